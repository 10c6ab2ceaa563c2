//! Proves one long step.
//!
//! The run from symbol `u` flows for the time `2 g(u)`, so `x' = g f(x)` for `s` in `[-1, 1]`. Let `y(u, s)`
//! be any polynomial, `S` the axes of a frame, and `z = S⁻¹ (x - y)`. While `z` stays in a box, `z' = A z + d`,
//! where `d = S⁻¹ (g f(y) - y')` and `A` is a mean of `g S⁻¹ Df S` over the tube `y + S box`.
//!
//! For any polynomial matrix `M(s)`, the rest `w = z - M z(-1)` obeys `w' = A w + d + (A M - M') z(-1)`.
//! `M` follows the slow modes, so that errors move along them without wrapping, and `w` is bounded by a
//! comparison. If that puts `z` strictly inside the box, the solution exists and never leaves it.

use super::comparison::{Comparison, Response};
use super::cylinder::{Cylinder, swing};
use super::frame::Frame;
use crate::kernel::algebra::{Basis, Field, Tape, TaylorModel};
use crate::kernel::sets::Set;
use crate::num::{Ball, Interval, up};
use nalgebra::DMatrix;

/// A field without disturbances, and its Jacobian.
pub struct Jacobian<'a> {
    pub field: &'a Field,
    /// The rates, and then the derivatives of each by the variables that the field reads.
    pub partials: Tape,
}

/// The solutions from a set during a long step.
pub struct StiffSegment {
    /// Every state on the way. Its last symbol is the share of the step that has passed.
    pub tube: Set,
    pub end: Set,
}

/// What is to be proved. Nothing in it but the frame's inverse has to be right.
pub struct Claim<'a> {
    pub set: &'a Set,
    pub cylinder: Cylinder,
    pub frame: Frame,
    /// `g`, without noise or error.
    pub half: TaylorModel,
    /// `y`, and the slow columns of `M`, for each power of `s`.
    pub path: Vec<DMatrix<f64>>,
    pub motion: Vec<DMatrix<f64>>,
}

/// A step, and estimates of the error that it adds to each coordinate.
pub struct Proof {
    pub leap: StiffSegment,
    /// What a shorter step would reduce, and what a higher degree in the symbols would.
    pub by_time: Vec<f64>,
    pub by_symbols: Vec<f64>,
}

fn combine<'a>(basis: &Basis, parts: impl Iterator<Item = (Ball, &'a TaylorModel)>) -> TaylorModel {
    let mut sum = TaylorModel::constant(basis, Ball::ZERO);
    parts.for_each(|(factor, form)| sum.add_scaled(factor, form));
    sum
}

impl Claim<'_> {
    /// `rounding` is about the defect of each coordinate that no step avoids.
    pub fn prove(&self, jacobian: &Jacobian, rounding: &[f64]) -> Option<Proof> {
        let Self { set, cylinder, frame, .. } = self;
        let (n, basis, line) = (set.rows.len(), &*cylinder.basis, &*cylinder.line);
        let path: Vec<TaylorModel> =
            (0..n).map(|var| cylinder.polynomial(|term, k| self.path[k][(var, term)])).collect();
        let (half, rates) = (cylinder.lift(&self.half), jacobian.field.values.on_forms(basis, &path).ok()?);
        let (mut defects, mut offsets) = (Vec::new(), set.rows.clone());
        for var in 0..n {
            defects.push(rates[var].times(&half, basis));
            defects[var].add_scaled(-Ball::ONE, &path[var].derivative(basis, set.symbols()));
            offsets[var].add_scaled(-Ball::ONE, &cylinder.face(&path[var], -1.0));
        }
        let (defects, beyond): (Vec<f64>, Vec<f64>) =
            self.coordinates(basis, &defects).iter().map(|defect| cylinder.magnitude(defect)).unzip();
        let offsets = self.coordinates(&set.basis, &offsets);
        let sizes: Vec<f64> = offsets.iter().map(|offset| offset.range(&set.basis).mag()).collect();

        let entry = |i: usize, k: usize| {
            let mut form = TaylorModel::constant(line, Ball::ZERO);
            form.terms.iter_mut().zip(&self.motion).for_each(|(term, power)| *term = power[(i, k)]);
            form
        };
        let motion: Vec<Vec<TaylorModel>> =
            (0..n).map(|i| (0..frame.slow).map(|k| entry(i, k)).collect()).collect();
        // Bounds each row of a matrix times z(-1), from bounds on its slow columns.
        let applied = |size: &dyn Fn(usize, usize) -> f64| -> Vec<f64> {
            (0..n).map(|i| up((0..frame.slow).map(|k| size(i, k) * sizes[k]).sum())).collect()
        };
        let carried = applied(&|i, k| swing(&motion[i][k].terms));
        let mut start = applied(&|i, k| (Ball::exact((i == k).into()) - value(&motion[i][k], -1.0)).mag());
        (frame.slow..n).for_each(|i| start[i] = up(start[i] + sizes[i]));

        // The first box has no width, and only serves to estimate the next.
        let mut room = vec![0.0; n];
        for _ in 0..4 {
            let matrix = self.matrix(jacobian, &self.around(&path, &room))?;
            let ranges: Vec<Vec<Interval>> =
                matrix.iter().map(|row| row.iter().map(|entry| entry.range(line)).collect()).collect();
            let comparison = Comparison::new(&ranges, &frame.modes)?;
            let leaks = applied(&|i, k| {
                let mut leak = motion[i][k].derivative(line, 0).negated();
                (0..n).for_each(|j| leak.add_scaled(Ball::ONE, &matrix[i][j].times(&motion[j][k], line)));
                swing(&leak.terms) + leak.remainder_radius()
            });
            let push: Vec<f64> = (0..n).map(|i| up(defects[i] + leaks[i])).collect();
            let Response { peak, end } = comparison.respond(&start, &push)?;
            let reach: Vec<f64> = (0..n).map(|i| up(carried[i] + peak[i])).collect();
            if (0..n).all(|i| reach[i] < room[i]) {
                let avoidable: Vec<f64> =
                    (0..n).map(|i| leaks[i] + (defects[i] - beyond[i] - rounding[i]).max(0.0)).collect();
                let rows = self.last_rows(&path, &motion, &offsets, &end);
                return Some(Proof {
                    leap: self.leap(jacobian, self.around(&path, &reach), rows)?,
                    by_time: comparison.respond(&start, &avoidable)?.end,
                    by_symbols: comparison.respond(&vec![0.0; n], &beyond)?.end,
                });
            }
            room = reach.iter().map(|reach| 1.5 * reach).collect();
        }
        None
    }

    /// `S⁻¹ vector`.
    fn coordinates(&self, basis: &Basis, vector: &[TaylorModel]) -> Vec<TaylorModel> {
        self.frame.inverse.iter().map(|row| combine(basis, row.iter().copied().zip(vector))).collect()
    }

    /// `y + S z` for every `z` up to `radii`.
    fn around(&self, path: &[TaylorModel], radii: &[f64]) -> Vec<TaylorModel> {
        let row = |(var, form): (usize, &TaylorModel)| {
            let noise: Vec<f64> = self.frame.axes.row(var).iter().zip(radii).map(|(a, r)| a * r).collect();
            let mut row = TaylorModel { terms: form.terms.clone(), noise, err: 0.0 };
            row.err = up(crate::num::EPS * row.remainder_radius());
            row
        };
        path.iter().enumerate().map(row).collect()
    }

    /// Contains `g S⁻¹ Df S` on a tube, at each time. Intervals are convex, so it contains each mean too.
    /// The products come before any range, so that what cancels in the slow modes does cancel.
    fn matrix(&self, jacobian: &Jacobian, tube: &[TaylorModel]) -> Option<Vec<Vec<TaylorModel>>> {
        let (n, basis, reads) = (tube.len(), &*self.cylinder.basis, jacobian.field.reads());
        let partials = jacobian.partials.on_forms(basis, tube).ok()?.split_off(n);
        let half = Ball::from(self.half.range(&self.set.basis));
        let mut matrix = vec![Vec::new(); n];
        for axis in self.frame.axes.column_iter() {
            let along = |row: &[TaylorModel]| {
                combine(basis, reads.iter().map(|&var| Ball::exact(axis[var])).zip(row))
            };
            let column: Vec<TaylorModel> = partials.chunks(reads.len()).map(along).collect();
            for (row, entry) in matrix.iter_mut().zip(self.coordinates(basis, &column)) {
                row.push(self.cylinder.flatten(&entry).scaled(half));
            }
        }
        Some(matrix)
    }

    /// `y(1) + S (M(1) z(-1) + w)`, with a new generator for each coordinate of `w`.
    fn last_rows(
        &self,
        path: &[TaylorModel],
        motion: &[Vec<TaylorModel>],
        offsets: &[TaylorModel],
        rest: &[f64],
    ) -> Vec<TaylorModel> {
        let columns = self.set.noise_columns();
        let mut rows: Vec<TaylorModel> = path.iter().map(|form| self.cylinder.face(form, 1.0)).collect();
        let mut moved = Vec::new();
        for (i, motion) in motion.iter().enumerate() {
            let mut z = combine(&self.set.basis, motion.iter().map(|entry| value(entry, 1.0)).zip(offsets));
            z.noise.resize(columns + i, 0.0);
            z.noise.push(up(std::mem::take(&mut z.err) + rest[i]));
            moved.push(z);
        }
        for (row, axes) in rows.iter_mut().zip(self.frame.axes.row_iter()) {
            row.add_scaled(
                Ball::ONE,
                &combine(&self.set.basis, axes.iter().map(|&a| Ball::exact(a)).zip(&moved)),
            );
        }
        rows
    }

    /// Makes sets of the rows. Those of a loose variable hold its change since the start.
    fn leap(
        &self,
        jacobian: &Jacobian,
        tube: Vec<TaylorModel>,
        mut rows: Vec<TaylorModel>,
    ) -> Option<StiffSegment> {
        let (start, field) = (self.set, jacobian.field);
        let length = self.half.range(&start.basis) * Interval::point(2.0);
        let finish = |basis: &std::sync::Arc<Basis>, rows: Vec<TaylorModel>, cuts: Vec<TaylorModel>| {
            let (loose, bounds) = (vec![false; rows.len()], vec![Interval::ENTIRE; rows.len()]);
            let mut set =
                Set { basis: basis.clone(), rows, cuts, bounds, loose, spans: Vec::new(), errors: 0 }
                    .refreshed()?;
            for var in (0..start.rows.len()).filter(|&var| start.loose[var]) {
                set.loosen(var, start.bounds[var] + set.spans[var]);
            }
            Some(set)
        };
        let cuts = start.cuts.iter().map(|cut| self.cylinder.lift(cut)).collect();
        let mut tube = finish(&self.cylinder.basis, tube, cuts)?;
        // The rates keep bounds exact where a variable is constant, a clock, or monotone.
        let rates = field.values.over(&tube.bounds).unwrap_or_else(|_| vec![Interval::ENTIRE; rows.len()]);
        for (var, row) in rows.iter_mut().enumerate() {
            if field.holds_still(var) || (field.is_clock(var) && rates[var].is_bounded()) {
                row.clone_from(&start.rows[var]);
                if field.is_clock(var) {
                    row.add_scaled((rates[var] + rates[var]).into(), &self.half);
                }
            }
        }
        let mut end = finish(&start.basis, rows, start.cuts.clone())?;
        for (var, &rate) in rates.iter().enumerate() {
            tube.bounds[var] =
                tube.bounds[var].meet(start.bounds[var] + rate * length.hull(Interval::ZERO))?;
            end.bounds[var] = end.bounds[var].meet(start.bounds[var] + rate * length)?;
        }
        (length.lo() > 0.0).then_some(StiffSegment { tube, end })
    }
}

/// A polynomial in time alone, without error, at `s`.
fn value(form: &TaylorModel, s: f64) -> Ball {
    form.terms.iter().rev().fold(Ball::ZERO, |sum, &term| sum * Ball::exact(s) + Ball::exact(term))
}

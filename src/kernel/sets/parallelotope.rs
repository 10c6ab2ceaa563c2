//! A parallelotope around several sets. Unlike a polynomial, it can be shown to contain another set.

use super::set::Set;
use crate::guess::best_frame;
use crate::kernel::algebra::{Accuracy, Basis, Shape, TaylorModel};
use crate::model::VarId;
use crate::num::{Ball, Interval, boxes, up};
use nalgebra::{DMatrix, DVector};

/// The most sets from which a frame is chosen. Any frame is sound, since all sets are measured in it.
const SAMPLE: usize = 256;

/// The states `x` in `bounds` with `normals * (x[vars] - centre)` in `extents`.
#[derive(Clone, Debug)]
pub struct Parallelotope {
    pub bounds: Vec<Interval>,
    pub extents: Vec<Interval>,
    vars: Vec<VarId>,
    centre: Vec<f64>,
    normals: DMatrix<f64>,
    /// Approximately the inverse of `normals`.
    edges: DMatrix<f64>,
    loose: Vec<bool>,
}

impl Parallelotope {
    /// The box around the sets, of which there is at least one.
    pub fn boxed(sets: &[&Set]) -> Self {
        let all = 0..sets[0].bounds.len();
        let side = |var: VarId| sets.iter().fold(sets[0].bounds[var], |side, set| side.hull(set.bounds[var]));
        Self {
            bounds: all.clone().map(side).collect(),
            loose: all.map(|var| sets.iter().any(|set| set.loose[var])).collect(),
            extents: Vec::new(),
            vars: Vec::new(),
            centre: Vec::new(),
            normals: DMatrix::zeros(0, 0),
            edges: DMatrix::zeros(0, 0),
        }
    }

    /// The box around the sets, cut by the smallest of a few parallelotopes around them.
    pub fn fitted(sets: &[&Set]) -> Self {
        let mut hull = Self::boxed(sets);
        let wide = |&var: &VarId| {
            !hull.loose[var]
                && hull.bounds[var].width() > 1e3 * Accuracy::FLOOR * hull.bounds[var].mag() + 1e-80
        };
        let vars: Vec<VarId> = (0..hull.bounds.len()).filter(wide).collect();
        let centre: Vec<f64> = vars.iter().map(|&var| hull.bounds[var].mid()).collect();
        let scales = DVector::from_iterator(vars.len(), vars.iter().map(|&var| hull.bounds[var].width()));
        let sample = sets.iter().step_by(sets.len().div_ceil(SAMPLE));
        let shapes: Vec<_> = sample.map(|set| set.generators(&vars, &centre, &scales)).collect();
        let Some((normals, edges)) = best_frame(&shapes) else { return hull };
        hull.normals = normals * DMatrix::from_diagonal(&scales.map(f64::recip));
        hull.edges = DMatrix::from_diagonal(&scales) * edges;
        (hull.vars, hull.centre) = (vars, centre);
        let extents = sets.iter().filter_map(|set| hull.measure(set)).reduce(|a, b| boxes::hull(&a, &b));
        match extents.filter(|extents| extents.iter().all(|extent| extent.is_bounded())) {
            Some(extents) => Self { extents, ..hull },
            None => Self::boxed(sets),
        }
    }

    /// The extents of a set along the normals. `None` if it is empty.
    pub fn measure(&self, set: &Set) -> Option<Vec<Interval>> {
        let along = |normal: usize| {
            let (mut form, mut plain) = (TaylorModel::constant(&set.basis, Ball::ZERO), Interval::ZERO);
            for ((&var, &centre), &factor) in
                self.vars.iter().zip(&self.centre).zip(self.normals.row(normal).iter())
            {
                let mut row = if set.loose[var] {
                    TaylorModel::constant(&set.basis, set.bounds[var].into())
                } else {
                    set.rows[var].clone()
                };
                row.add_constant(Ball::exact(-centre));
                form.add_scaled(Ball::exact(factor), &row);
                plain = plain + Interval::point(factor) * (set.bounds[var] - Interval::point(centre));
            }
            let tolerance = 2e-3 * form.spread();
            let [hi, lo] = [1.0, -1.0].map(|sign| {
                sign * set.highest(&form.scaled(Ball::exact(sign)), tolerance, f64::NEG_INFINITY).upper
            });
            if lo > hi { None } else { Interval::new(lo, hi).meet(plain) }
        };
        (0..self.vars.len()).map(along).collect()
    }

    /// Whether it is proved to contain the set.
    pub fn contains(&self, set: &Set) -> bool {
        let within =
            |outer: &[Interval], inner: &[Interval]| outer.iter().zip(inner).all(|(a, b)| a.encloses(*b));
        within(&self.bounds, &set.bounds)
            && self.measure(set).is_none_or(|extents| within(&self.extents, &extents))
    }

    /// Keeps a variable by its bounds alone in [`Self::to_set`].
    pub fn loosen(&mut self, var: VarId) {
        self.loose[var] = true;
    }

    /// The half-spaces besides the box, as factors of the variables and the range of their sum.
    pub fn slabs(&self) -> impl Iterator<Item = (Vec<(VarId, f64)>, Interval)> {
        self.extents.iter().enumerate().map(|(normal, &extent)| {
            let factors: Vec<_> =
                self.vars.iter().copied().zip(self.normals.row(normal).iter().copied()).collect();
            let shift =
                |sum, (&(_, factor), &centre)| sum + Interval::point(factor) * Interval::point(centre);
            let range = factors.iter().zip(&self.centre).fold(extent, shift);
            (factors, range)
        })
    }

    /// A set that contains the hull. `None` if that shows it to be empty.
    pub fn to_set(&self) -> Option<Set> {
        let framed = |var: &VarId| self.vars.contains(var);
        let usable = self.vars.iter().all(|&var| self.bounds[var].is_bounded());
        let mut sides = self.bounds.clone();
        for var in (0..sides.len()).filter(|var| self.loose[*var] || (usable && framed(var))) {
            sides[var] = Interval::ENTIRE;
        }
        let mut set = Set::from_box(&sides);
        set.bounds.clone_from(&self.bounds);
        if !usable || self.vars.is_empty() {
            return Some(set);
        }
        let first = set.symbols();
        let mut shape = Shape::uniform(first + self.vars.len(), 1);
        shape.weights[..first].copy_from_slice(&set.basis.shape().weights);
        set.rebase(&shape, &(0..shape.weights.len()).map(|i| (i < first).then_some(i)).collect::<Vec<_>>());
        let basis = set.basis.clone();
        // With y = normals (x - centre): x = centre + edges y + (I - edges normals)(x - centre).
        for (i, &var) in self.vars.iter().enumerate().filter(|(_, var)| !self.loose[**var]) {
            let mut row = TaylorModel::constant(&basis, Ball::exact(self.centre[i]));
            for (j, &extent) in self.extents.iter().enumerate() {
                row.add_scaled(
                    Ball::exact(self.edges[(i, j)]),
                    &TaylorModel::symbol(&basis, first + j, extent.into()),
                );
                let pairs = self
                    .edges
                    .row(i)
                    .iter()
                    .zip(self.normals.column(j).iter())
                    .map(|(&a, &b)| (Ball::exact(a), Ball::exact(b)))
                    .collect::<Vec<_>>();
                let defect = Ball::exact((i == j).into()) - Ball::dot(pairs.into_iter());
                row.widen(up(
                    defect.mag() * (self.bounds[self.vars[j]] - Interval::point(self.centre[j])).mag()
                ));
            }
            (set.rows[var], set.loose[var]) = (row, false);
        }
        Some(set.refreshed()?.cut_to_bounds().simplified())
    }
}

impl Set {
    /// The set's offset from `centre`, then its terms and noise, as columns in units of `scales`.
    fn generators(&self, vars: &[VarId], centre: &[f64], scales: &DVector<f64>) -> DMatrix<f64> {
        let (terms, noise) = (Basis::len(&self.basis), self.noise_columns());
        let all = DMatrix::from_fn(vars.len(), terms + noise + vars.len(), |i, j| {
            let row = &self.rows[vars[i]];
            let entry = match j {
                0 => row.centre() - centre[i],
                _ if j < terms => row.terms[j],
                _ if j < terms + noise => row.noise.get(j - terms).copied().unwrap_or(0.0),
                _ if j - terms - noise == i => row.err + 1e-9 * scales[i],
                _ => 0.0,
            };
            entry / scales[i]
        });
        all.select_columns(
            &(0..all.ncols()).filter(|&j| j == 0 || all.column(j).norm() > 1e-10).collect::<Vec<_>>(),
        )
    }
}

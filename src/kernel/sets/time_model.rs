//! The states of a stretch of time as one set, with time as one more symbol.
//!
//! Stretches of consecutive steps can be joined: one polynomial in time is fitted through them, and
//! its distance from each is bounded. A set that needs many steps to cross a guard then still
//! crosses it in one piece.

use super::set::Set;
use crate::kernel::algebra::{Accuracy, Basis, MAX_ORDER, Shape, TaylorModel, Weights};
use crate::num::{Ball, add_scaled, norm, up};
use nalgebra::DMatrix;

/// The states `Σ_j v^j rows[i][j]` for `v` in `[-1, 1]`. Only the first form of a row has noise.
#[derive(Clone, Debug)]
pub struct TimeModel {
    pub(in crate::kernel) rows: Vec<Vec<TaylorModel>>,
    /// Has the basis, the cuts and the bounds, and no rows.
    pub(in crate::kernel) frame: Set,
    pub(in crate::kernel) duration: f64,
}

/// `weights[j][k]` contains the coefficient of `v^j` in `(mid + rad v)^k`.
pub fn shift_weights(Ball { mid, rad }: Ball, order: usize) -> Vec<Weights> {
    let mut weights = vec![[Ball::ZERO; MAX_ORDER + 2]; order + 1];
    weights[0][0] = Ball::ONE;
    for k in 1..=order {
        for j in 0..=k {
            let lower = if j > 0 { weights[j - 1][k - 1] } else { Ball::ZERO };
            weights[j][k] =
                Ball::dot([(Ball::exact(mid), weights[j][k - 1]), (Ball::exact(rad), lower)].into_iter());
        }
    }
    weights
}

impl TimeModel {
    /// About how many coefficients it holds.
    pub fn size(&self) -> usize {
        self.rows.iter().map(Vec::len).sum::<usize>() * (self.frame.basis.len() + 20)
    }

    /// The error that a variable may take on.
    fn allowance(&self, var: usize, accuracy: &Accuracy) -> f64 {
        let bound = self.frame.bounds[var];
        0.25 * accuracy.jump * bound.width() + Accuracy::FLOOR * bound.mag() + 1e-90
    }

    /// As few sets as follow consecutive stretches of one flowpipe accurately. The symbols mean the
    /// same in all the stretches, though later ones may have more.
    pub fn gather(parts: &[Self], accuracy: &Accuracy) -> Vec<Set> {
        let joined = if parts.len() > 1 { Self::join(parts, accuracy) } else { None };
        let whole = joined.as_ref().or(parts.first().filter(|_| parts.len() == 1));
        match whole.map(|whole| (whole, whole.shape(accuracy))) {
            Some((whole, (excess, shape))) if excess <= 1.0 || parts.len() == 1 => {
                whole.to_set(&shape).into_iter().collect()
            }
            _ => parts
                .chunks(parts.len().div_ceil(2).max(1))
                .flat_map(|half| Self::gather(half, accuracy))
                .collect(),
        }
    }

    /// A basis with time as its last symbol, and the error of using it in multiples of what is allowed.
    pub fn shape(&self, accuracy: &Accuracy) -> (f64, Shape) {
        let source = &*self.frame.basis;
        let norms = |form: &TaylorModel| {
            let mut norms = vec![0.0; source.class_count()];
            source.class_norms(&form.terms, &mut norms);
            norms
        };
        let norms: Vec<Vec<_>> = self.rows.iter().map(|row| row.iter().map(norms).collect()).collect();
        let excess = |weight: u8, cap: u8| {
            let lost = |(power, classes): (usize, &Vec<f64>)| {
                norm(
                    classes
                        .get((usize::from(cap) + 1).saturating_sub(power * usize::from(weight))..)
                        .unwrap_or(&[]),
                )
            };
            let row = |(var, row): (usize, &Vec<Vec<f64>>)| {
                row.iter().enumerate().map(lost).sum::<f64>() / self.allowance(var, accuracy)
            };
            norms.iter().enumerate().map(row).fold(0.0, f64::max)
        };
        // The cheapest basis that is accurate enough, or else the most accurate one that is affordable.
        let mut best: Option<((f64, usize), Shape)> = None;
        for cap in source.shape().cap..=Shape::MAX_CAP {
            let mut affordable = false;
            for weight in [cap, 4, 3, 2, 1].into_iter().filter(|&weight| weight <= cap) {
                let shape = Shape { weights: [&source.shape().weights[..], &[weight]].concat(), cap };
                let score = (excess(weight, cap).max(1.0), shape.pairs());
                affordable |= score.1 <= 4 * accuracy.pairs;
                if best.as_ref().is_none_or(|best| score < best.0 && score.1 <= 4 * accuracy.pairs) {
                    best = Some((score, shape));
                }
            }
            if !affordable
                || best.as_ref().is_some_and(|((excess, _), shape)| *excess <= 1.0 && shape.cap + 2 <= cap)
            {
                break;
            }
        }
        best.map_or_else(
            || (f64::INFINITY, Shape::uniform(source.symbols() + 1, 1)),
            |((excess, _), shape)| (excess, shape),
        )
    }

    /// The stretch as a set whose last symbol is time. `None` if it is empty.
    pub fn to_set(&self, shape: &Shape) -> Option<Set> {
        let (source, basis) = (&*self.frame.basis, Basis::get(shape));
        let time = source.symbols();
        let mut mapping = source
            .mapping(&basis, &(0..=time).map(|symbol| (symbol < time).then_some(symbol)).collect::<Vec<_>>());
        let mut times_time = vec![None; basis.len()];
        basis
            .containing(time)
            .iter()
            .for_each(|o| times_time[o.lowered as usize] = Some(o.monomial as usize));

        let cuts = self.frame.cuts.iter().map(|cut| cut.moved(&basis, &mapping)).collect();
        let mut rows: Vec<TaylorModel> = self.rows.iter().map(|row| row[0].moved(&basis, &mapping)).collect();
        for power in 1..self.rows.iter().map(Vec::len).max().unwrap_or(0) {
            mapping.iter_mut().for_each(|place| *place = place.and_then(|place| times_time[place]));
            for (row, form) in
                rows.iter_mut().zip(&self.rows).filter_map(|(row, forms)| Some((row, forms.get(power)?)))
            {
                // The powers of time have no monomial in common, so this sum is exact.
                let part = form.moved(&basis, &mapping);
                add_scaled(&mut row.terms, 1.0, &part.terms);
                row.widen(part.err);
            }
        }
        Set { basis, rows, cuts, ..self.frame.clone() }.refreshed()
    }

    /// One stretch that contains the parts. `None` if no polynomial follows them within the accuracy.
    fn join(parts: &[Self], accuracy: &Accuracy) -> Option<Self> {
        let richest =
            parts.iter().map(|part| &part.frame.basis).max_by_key(|basis| (basis.symbols(), basis.len()))?;
        let convert = |part: &Self| {
            let sources: Vec<_> = (0..richest.symbols())
                .map(|symbol| (symbol < part.frame.symbols()).then_some(symbol))
                .collect();
            let mapping = part.frame.basis.mapping(richest, &sources);
            let moved = |forms: &[TaylorModel]| {
                forms.iter().map(|form| form.moved(richest, &mapping).without_noise()).collect::<Vec<_>>()
            };
            (part.rows.iter().map(|row| moved(row)).collect::<Vec<_>>(), moved(&part.frame.cuts))
        };
        let (rows, mut cuts): (Vec<_>, Vec<_>) = parts.iter().map(convert).unzip();

        // Any placing of the parts inside [-1, 1] is sound, since time is one of the variables.
        let duration: f64 = parts.iter().map(|part| part.duration).sum();
        if duration <= 0.0 {
            return None;
        }
        let mut left = -1.0;
        let place = |part: &Self| {
            let rad = part.duration / duration;
            left += 2.0 * rad;
            Ball { mid: (left - rad) * (1.0 - 1e-12), rad: rad * (1.0 - 1e-12) }
        };
        let places: Vec<Ball> = parts.iter().map(place).collect();
        let all = 0..parts[0].rows.len();
        let side = |var: usize| {
            parts.iter().fold(parts[0].frame.bounds[var], |side, part| side.hull(part.frame.bounds[var]))
        };
        let frame = Set {
            basis: richest.clone(),
            // The first part's cuts were known at its start, so they hold later too.
            cuts: cuts.swap_remove(0),
            errors: parts.iter().fold(0, |errors, part| errors | part.frame.errors),
            bounds: all.clone().map(side).collect(),
            loose: all.clone().map(|var| parts.iter().any(|part| part.frame.loose[var])).collect(),
            rows: Vec::new(),
            spans: Vec::new(),
        };
        let mut joined = Self { rows: Vec::new(), frame, duration };
        let fits: Vec<_> = [1, 3, 5, 8].into_iter().filter_map(|degree| Fit::new(degree, &places)).collect();
        for var in all {
            let pieces: Vec<&[TaylorModel]> = rows.iter().map(|rows| rows[var].as_slice()).collect();
            let own = pieces.iter().map(|piece| piece.iter().map(|form| form.err).sum()).fold(0.0, f64::max);
            let close = |row: &Vec<TaylorModel>| row[0].err <= 1.1 * own + joined.allowance(var, accuracy);
            let row = if joined.frame.loose[var] {
                vec![TaylorModel::constant(richest, Ball::ZERO)]
            } else {
                fits.iter().map(|fit| fit.through(richest, &pieces)).find(close)?
            };
            joined.rows.push(row);
        }
        Some(joined)
    }
}

/// Interpolation at Chebyshev points by a polynomial of one degree.
struct Fit {
    /// For each point, the part that it falls in and that part's own time there.
    points: Vec<(usize, f64)>,
    inverse: DMatrix<f64>,
    shifts: Vec<Vec<Weights>>,
}

impl Fit {
    fn new(degree: usize, places: &[Ball]) -> Option<Self> {
        let nodes: Vec<f64> =
            (0..=degree).map(|i| pxfm::f_cospi((i as f64 + 0.5) / (degree + 1) as f64)).collect();
        let locate = |&v: &f64| {
            let part = places.partition_point(|place| place.mid + place.rad < v).min(places.len() - 1);
            (part, (v - places[part].mid) / places[part].rad)
        };
        Some(Self {
            points: nodes.iter().map(locate).collect(),
            inverse: DMatrix::from_fn(degree + 1, degree + 1, |i, j| nodes[i].powi(j as i32))
                .try_inverse()?,
            shifts: places.iter().map(|&place| shift_weights(place, degree)).collect(),
        })
    }

    /// The fitted coefficients, the first with an error that covers every piece.
    fn through(&self, basis: &Basis, pieces: &[&[TaylorModel]]) -> Vec<TaylorModel> {
        let zero = TaylorModel::constant(basis, Ball::ZERO);
        let mut fitted = vec![zero.clone(); self.points.len()];
        for (point, &(part, time)) in self.points.iter().enumerate() {
            for (power, form) in pieces[part].iter().enumerate() {
                for (j, coefficient) in fitted.iter_mut().enumerate() {
                    add_scaled(
                        &mut coefficient.terms,
                        self.inverse[(j, point)] * time.powi(power as i32),
                        &form.terms,
                    );
                }
            }
        }
        let distance = |(piece, shift): (&&[TaylorModel], &Vec<Weights>)| {
            let gap = |power: usize| {
                let mut gap = piece.get(power).unwrap_or(&zero).clone();
                for (weight, coefficient) in shift.get(power).into_iter().flatten().zip(&fitted).skip(power) {
                    gap.add_scaled(-*weight, coefficient);
                }
                norm(&gap.terms) + gap.err
            };
            let distance = up((0..piece.len().max(fitted.len())).map(gap).sum());
            if distance.is_nan() { f64::INFINITY } else { distance }
        };
        fitted[0].err = pieces.iter().zip(&self.shifts).map(distance).fold(0.0, f64::max);
        fitted
    }
}

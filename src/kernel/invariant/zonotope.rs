//! Zonotopes in a few variables.

use crate::kernel::algebra::TaylorModel;
use crate::kernel::sets::Set;
use crate::model::VarId;
use crate::num::{Ball, EPS, Interval, add_scaled, norm, spend, sum_with, up};

/// The most variables of a zonotope.
pub const MAX_VARIABLES: usize = 16;
/// A strip cuts a zonotope only if it leaves less than this share of its width. A wider one costs more than it gains.
const NARROW_STRIP: f64 = 0.3;

/// One number for each variable, and zeros after them.
pub type Vector = [f64; MAX_VARIABLES];
pub const ZEROS: Vector = [0.0; MAX_VARIABLES];

/// The points `centre + rows ξ + e`, with each `ξ[k]` in `[-1, 1]` and each `|e[i]|` at most `error[i]`.
#[derive(Clone, Debug, Default)]
pub struct Zonotope {
    pub centre: Vector,
    /// For each variable, its part of every generator.
    pub rows: Vec<Vec<f64>>,
    pub error: Vector,
}

impl Zonotope {
    /// The sides have to be bounded, or else the errors are infinite.
    pub fn from_box(sides: impl Iterator<Item = Interval>) -> Self {
        let mut zonotope = Self::default();
        for (i, Ball { mid, rad }) in sides.map(Ball::from).enumerate() {
            (zonotope.centre[i], zonotope.error[i]) = (mid, rad);
            zonotope.rows.push(Vec::new());
        }
        zonotope
    }

    /// Contains the variables `vars` of a set.
    pub fn from_set(set: &Set, vars: &[VarId]) -> Self {
        let mut zonotope = Self::from_box(vars.iter().map(|&var| set.bounds[var]));
        for (i, &var) in vars.iter().enumerate() {
            let row = &mut zonotope.rows[i];
            if !set.loose[var] {
                let model = &set.rows[var];
                row.extend(model.terms[1..].iter().chain(&model.noise));
                (zonotope.centre[i], zonotope.error[i]) = (model.terms[0], model.err);
            }
            // Each monomial lies in [-1, 1], and so is one more generator.
            row.resize(set.basis.len() - 1 + set.noise_columns(), 0.0);
        }
        zonotope
    }

    /// A set without symbols, in which the other variables are known by `bounds` alone.
    pub fn to_set(&self, vars: &[VarId], bounds: &[Interval]) -> Set {
        let mut set = Set::from_box(&vec![Interval::ENTIRE; bounds.len()]);
        set.bounds = bounds.to_vec();
        for (i, &var) in vars.iter().enumerate() {
            set.rows[var] =
                TaylorModel { terms: vec![self.centre[i]], noise: self.rows[i].clone(), err: self.error[i] };
            (set.loose[var], set.spans[var]) = (false, self.side(i));
        }
        set
    }

    pub fn dimension(&self) -> usize {
        self.rows.len()
    }

    pub fn generators(&self) -> usize {
        self.rows.first().map_or(0, Vec::len)
    }

    pub fn radius(&self, i: usize) -> f64 {
        up(norm(&self.rows[i]) + self.error[i])
    }

    pub fn side(&self, i: usize) -> Interval {
        Ball { mid: self.centre[i], rad: self.radius(i) }.into()
    }

    pub fn push(&mut self, generator: impl Fn(usize) -> f64) {
        self.rows.iter_mut().enumerate().for_each(|(i, row)| row.push(generator(i)));
    }

    /// Adds a number to a variable.
    pub fn shift(&mut self, i: usize, by: Interval) {
        Ball { mid: self.centre[i], rad: self.error[i] } =
            Ball { mid: self.centre[i], rad: self.error[i] } + by.into();
    }

    /// Makes a generator of each error that is above its `floor`.
    pub fn settle(&mut self, floor: impl Fn(usize) -> f64) {
        for i in 0..self.dimension() {
            if self.error[i] > floor(i) {
                let error = std::mem::take(&mut self.error[i]);
                self.push(|j| if j == i { error } else { 0.0 });
            }
        }
    }

    /// Boxes all but the `keep` generators that would lose most by it (Girard, 2005).
    pub fn reduce(&mut self, keep: usize) {
        let (count, scales): (_, Vec<f64>) =
            (self.generators(), (0..self.dimension()).map(|i| 1.0 / self.radius(i)).collect());
        spend(count * (20 + 6 * self.dimension()));
        let loss = |k: usize| {
            let sizes = self.rows.iter().zip(&scales).map(|(row, scale)| (row[k] * scale).abs());
            let (sum, most) = sizes.fold((0.0, 0.0f64), |(sum, most), size| (sum + size, most.max(size)));
            sum - most
        };
        let losses: Vec<f64> = (0..count).map(loss).collect();
        let Some(last) = count.checked_sub(keep + 1) else { return };
        let limit = *losses.clone().select_nth_unstable_by(last, f64::total_cmp).1;
        for (row, error) in self.rows.iter_mut().zip(&mut self.error) {
            let (mut losses, mut boxed) = (losses.iter(), 0.0);
            row.retain(|entry| {
                let is_kept = losses.next().is_some_and(|loss| *loss > limit);
                boxed += if is_kept { 0.0 } else { entry.abs() };
                is_kept
            });
            *error = up(*error + boxed);
        }
    }

    /// About the product of `normal` with each generator, and a ball that holds the rest of its product with a point.
    fn along(&self, normal: &Vector) -> (Vec<f64>, Ball) {
        let (mut products, mut rest) = (vec![0.0; self.generators()], Ball::ZERO);
        spend(40 + self.dimension() * (10 + products.len() / 2));
        for (i, row) in self.rows.iter().enumerate().filter(|(i, _)| normal[*i] != 0.0) {
            add_scaled(&mut products, normal[i], row);
            let rad = up(self.error[i] + (MAX_VARIABLES + 1) as f64 * EPS * norm(row));
            rest = rest + Ball::exact(normal[i]) * Ball { mid: self.centre[i], rad };
        }
        (products, rest)
    }

    /// Contains the product of `normal` with each point.
    pub fn range(&self, normal: &Vector) -> Interval {
        let (products, rest) = self.along(normal);
        Ball { mid: rest.mid, rad: up(rest.rad + norm(&products)) }.into()
    }

    /// Narrows it round the points whose product with `normal` is `allowed`. `None` if there are none.
    pub fn cut(&mut self, normal: &Vector, allowed: Interval) -> Option<()> {
        self.settle(|i| if normal[i] == 0.0 { f64::INFINITY } else { 0.0 });
        let (products, rest) = self.along(normal);
        let reach = up(norm(&products));
        let Ball { mid, rad } = (allowed - rest.into()).meet(Interval::symmetric(reach))?.into();
        // At those points `products ξ - mid` is within `rad` of zero, so any multiple of it may be taken off
        // each variable. This one leaves the least sum of squares.
        let square = sum_with(&products, &products, |a, b| a * b) + rad * rad;
        if rad < NARROW_STRIP * reach && square.is_normal() {
            for (i, row) in self.rows.iter_mut().enumerate() {
                let (gain, size) =
                    (sum_with(row, &products, |a, b| a * b) / square, norm(row) + self.centre[i].abs());
                add_scaled(row, -gain, &products);
                row.push(gain * rad);
                self.centre[i] += gain * mid;
                self.error[i] =
                    up(self.error[i] + 2.0 * EPS * (size + gain.abs() * (reach + mid.abs() + rad)));
            }
        }
        Some(())
    }

    /// Contains the convex hull of the two, widened by `margin`. It is tight if their first generators correspond.
    pub fn joined(&self, later: &Self, margin: &Vector) -> Self {
        spend(100 + 4 * self.dimension() * later.generators());
        let (mut joined, count) = (Self::default(), self.generators().max(later.generators()));
        for (i, (before, after)) in self.rows.iter().zip(&later.rows).enumerate() {
            let entry = |row: &[f64], k: usize| 0.5 * row.get(k).copied().unwrap_or(0.0);
            let sums = [1.0, -1.0]
                .into_iter()
                .flat_map(|sign| (0..count).map(move |k| entry(after, k) + sign * entry(before, k)));
            let row: Vec<f64> = sums.chain([0.5 * (later.centre[i] - self.centre[i])]).collect();
            joined.centre[i] = 0.5 * (self.centre[i] + later.centre[i]);
            let rounding = 2.0 * EPS * (norm(&row) + joined.centre[i].abs());
            joined.error[i] = up(self.error[i].max(later.error[i]) + margin[i] + rounding);
            joined.rows.push(row);
        }
        joined
    }
}

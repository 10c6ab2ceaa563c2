//! Polynomials in the symbols of a set and in time, which is one more symbol `s`.

use crate::kernel::algebra::{Basis, Shape, TaylorModel};
use crate::num::{EPS, norm, spend, up};
use std::sync::Arc;

/// The degree in time of a guess.
pub const DEGREE: usize = 8;

/// The most multiply-adds in one product.
const MAX_PAIRS: usize = 600_000;

pub struct Cylinder {
    /// Holds each monomial of the set times each power of time up to [`DEGREE`], and some more.
    pub basis: Arc<Basis>,
    /// The powers of time alone, in order.
    pub line: Arc<Basis>,
    from_set: Vec<Option<usize>>,
    to_line: Vec<Option<usize>>,
    /// At each monomial without time: the positions of its products with the powers of time.
    columns: Vec<Vec<usize>>,
    /// Where the monomials of the set stand.
    homes: Vec<usize>,
}

impl Cylinder {
    /// `None` if it is not affordable.
    pub fn shape(base: &Shape) -> Option<Shape> {
        let stretch = ((Shape::MAX_CAP - DEGREE as u8) / base.cap.max(1)).min(3);
        let weights = base.weights.iter().map(|weight| weight * stretch).chain([1]).collect();
        let cap = if base.weights.is_empty() { 2 * DEGREE as u8 } else { base.cap * stretch + DEGREE as u8 };
        Some(Shape { weights, cap }).filter(|shape| stretch > 0 && shape.pairs() <= MAX_PAIRS)
    }

    pub fn new(base: &Basis) -> Option<Self> {
        let (basis, time) = (Basis::get(&Self::shape(base.shape())?), base.symbols());
        let line = Basis::get(&Shape { weights: vec![1], cap: 2 * DEGREE as u8 });
        let from_set = base.mapping(&basis, &(0..time).map(Some).chain([None]).collect::<Vec<_>>());
        let mut columns: Vec<_> = (0..basis.len())
            .map(|at| if basis.exponents(at)[time] == 0 { vec![at] } else { vec![] })
            .collect();
        basis.containing(time).iter().for_each(|o| columns[o.without as usize].push(o.monomial as usize));
        let homes = from_set.iter().copied().collect::<Option<_>>()?;
        Some(Self { to_line: basis.mapping(&line, &[Some(time)]), basis, line, from_set, columns, homes })
    }

    /// The polynomial with these coefficients, by the set's monomial and the power of time.
    pub fn polynomial(&self, coefficient: impl Fn(usize, usize) -> f64) -> TaylorModel {
        let mut terms = vec![0.0; self.basis.len()];
        for (term, &home) in self.homes.iter().enumerate() {
            (0..=DEGREE).for_each(|k| terms[self.columns[home][k]] = coefficient(term, k));
        }
        TaylorModel { terms, ..TaylorModel::default() }
    }

    /// A form of the set, as one that does not depend on time.
    pub fn lift(&self, form: &TaylorModel) -> TaylorModel {
        form.moved(&self.basis, &self.from_set)
    }

    /// A form as a function of time alone: the rest joins its error.
    pub fn flatten(&self, form: &TaylorModel) -> TaylorModel {
        form.moved(&self.line, &self.to_line).without_noise()
    }

    /// A [`Self::polynomial`] at `s`, which is 1 or -1, as a form of the set.
    pub fn face(&self, form: &TaylorModel, s: f64) -> TaylorModel {
        let value =
            |&home: &usize| self.columns[home].iter().rev().fold(0.0, |sum, &at| sum * s + form.terms[at]);
        // The constant term is the last to be added, so it meets one rounding.
        let rounding = EPS * (form.centre().abs() + (DEGREE + 1) as f64 * form.spread());
        TaylorModel { terms: self.homes.iter().map(value).collect(), noise: Vec::new(), err: up(rounding) }
    }

    /// Bounds the magnitude of a form, and estimates the part of it from monomials that the set lacks.
    pub fn magnitude(&self, form: &TaylorModel) -> (f64, f64) {
        spend(12 * self.basis.len());
        let size = |column: &Vec<usize>| swing(&column.iter().map(|&at| form.terms[at]).collect::<Vec<_>>());
        let sizes: Vec<f64> = self.columns.iter().map(size).collect();
        let (all, own) = (norm(&sizes), self.homes.iter().map(|&home| sizes[home]).sum::<f64>());
        (up(all + form.remainder_radius()), (all - own).max(0.0))
    }
}

/// Bounds a polynomial on `[-1, 1]` by its Chebyshev coefficients. For one that oscillates, as a defect
/// does, they are far smaller than those of its powers.
pub fn swing(powers: &[f64]) -> f64 {
    if powers.is_empty() {
        return 0.0;
    }
    let mut series = [0.0; Shape::MAX_CAP as usize + 3];
    for (degree, &coefficient) in powers.iter().rev().enumerate() {
        // Horner's rule, with s T_0 = T_1 and s T_k = (T_(k-1) + T_(k+1)) / 2.
        let mut below = 2.0 * series[0];
        series[0] = 0.5 * series[1] + coefficient;
        for k in 1..=degree {
            let next = 0.5 * (below + series[k + 1]);
            below = std::mem::replace(&mut series[k], next);
        }
    }
    // No round enlarges the norm of what it is given, and each rounds each coefficient once.
    up(norm(&series) + (powers.len() + 1) as f64 * EPS * norm(powers))
}

#[cfg(test)]
mod tests {
    use super::swing;

    #[test]
    fn swing_bounds_a_polynomial_and_is_one_for_a_chebyshev_polynomial() {
        assert!((1.0..1.000001).contains(&swing(&[-1.0, 0.0, 18.0, 0.0, -48.0, 0.0, 32.0])));
        let mut rng = fastrand::Rng::with_seed(2);
        for _ in 0..2000 {
            let powers: Vec<f64> = (0..rng.usize(1..38)).map(|_| (rng.f64() - 0.5).powi(7)).collect();
            for s in [-1.0, 1.0, 2.0 * rng.f64() - 1.0] {
                assert!(powers.iter().rev().fold(0.0, |sum, c| sum * s + c).abs() <= swing(&powers));
            }
        }
    }
}

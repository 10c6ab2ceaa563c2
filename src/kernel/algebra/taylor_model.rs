//! A quantity that depends on the symbols: a polynomial, shared noise and an error of its own.

use super::basis::{Basis, Shape};
use super::vector::reach;
use crate::num::{Ball, EPS, Interval, add_scaled, norm, spend, sum_with, up};

/// `Σ terms[α] u^α + Σ noise[j] ξ_j + e`, with `u` and `ξ` in `[-1, 1]` and `|e| <= err`.
///
/// `u` and `ξ` are shared by all the forms of one set, and `e` is not. Each operation contains its
/// exact result at the same `u` and `ξ`. Noise past the end of the vector is zero.
#[derive(Clone, Debug, Default)]
pub struct TaylorModel {
    pub terms: Vec<f64>,
    pub noise: Vec<f64>,
    pub err: f64,
}

impl TaylorModel {
    pub fn constant(basis: &Basis, value: Ball) -> Self {
        let mut terms = vec![0.0; basis.len()];
        terms[0] = value.mid;
        Self { terms, noise: Vec::new(), err: value.rad }
    }

    /// `range.mid + range.rad * u[symbol]`.
    pub fn symbol(basis: &Basis, symbol: usize, range: Ball) -> Self {
        let mut form = Self::constant(basis, Ball::exact(range.mid));
        form.terms[basis.linear()[symbol]] = range.rad;
        form
    }

    pub fn centre(&self) -> f64 {
        self.terms[0]
    }

    /// The magnitude of the polynomial without its constant, rounded to nearest.
    pub fn spread(&self) -> f64 {
        norm(&self.terms[1..])
    }

    /// The magnitude of the terms of degree two and more, rounded to nearest.
    pub fn curvature(&self, basis: &Basis) -> f64 {
        (self.spread() - self.slopes(basis).map(f64::abs).sum::<f64>()).max(0.0)
    }

    /// The coefficient of each symbol's linear term.
    pub fn slopes<'a>(&'a self, basis: &'a Basis) -> impl Iterator<Item = f64> + 'a {
        basis.linear().iter().map(|&term| self.terms[term])
    }

    /// Bounds the distance from the polynomial.
    pub fn remainder_radius(&self) -> f64 {
        let blur = norm(&self.noise) + self.err;
        if blur == 0.0 { 0.0 } else { up(blur) }
    }

    /// The same quantity with its noise counted as its own error.
    pub fn without_noise(&self) -> Self {
        Self { terms: self.terms.clone(), noise: Vec::new(), err: self.remainder_radius() }
    }

    pub fn widen(&mut self, extra: f64) {
        if extra != 0.0 {
            self.err = up(self.err + extra);
        }
    }

    pub fn add_constant(&mut self, value: Ball) {
        if value != Ball::ZERO {
            self.terms[0] += value.mid;
            self.widen(value.rad + EPS * self.terms[0].abs());
        }
    }

    /// `self += factor * other`.
    pub fn add_scaled(&mut self, factor: Ball, other: &Self) {
        if factor == Ball::ZERO {
            return;
        }
        if self.noise.len() < other.noise.len() {
            self.noise.resize(other.noise.len(), 0.0);
        }
        spend(30 + self.terms.len() / 2);
        add_scaled(&mut self.terms, factor.mid, &other.terms);
        add_scaled(&mut self.noise, factor.mid, &other.noise);
        // Each coefficient is rounded once as a product and once as a sum.
        let scaling = (factor.rad + EPS * factor.mid.abs()) * other.size();
        self.err = up(self.err + scaling + factor.mag() * other.err + EPS * self.size());
    }

    pub fn scaled(&self, factor: Ball) -> Self {
        let scale = |values: &[f64]| values.iter().map(|x| x * factor.mid).collect();
        let err = if factor.mid.abs() == 1.0 && factor.rad == 0.0 {
            self.err
        } else {
            up((factor.rad + EPS * factor.mid.abs()) * self.size() + factor.mag() * self.err)
        };
        Self { terms: scale(&self.terms), noise: scale(&self.noise), err }
    }

    pub fn negated(&self) -> Self {
        self.scaled(-Ball::ONE)
    }

    pub fn times(&self, other: &Self, basis: &Basis) -> Self {
        const CLASSES: usize = Shape::MAX_CAP as usize + 1;
        let (mut a, mut b) = ([0.0; CLASSES], [0.0; CLASSES]);
        let (a, b) = (&mut a[..basis.class_count()], &mut b[..basis.class_count()]);
        basis.class_norms(&self.terms, a);
        basis.class_norms(&other.terms, b);
        let (a_spread, b_spread) = (norm(&a[1..]), norm(&b[1..]));
        if a_spread == 0.0 && self.noise.is_empty() {
            return other.scaled(Ball { mid: self.centre(), rad: self.err });
        }
        if b_spread == 0.0 && other.noise.is_empty() {
            return self.scaled(Ball { mid: other.centre(), rad: other.err });
        }
        let mut terms = vec![0.0; basis.len()];
        spend(150 + basis.products().pairs.len() + 2 * basis.len());
        basis.products().multiply(&self.terms, &other.terms, &mut terms);
        let mut noise = vec![0.0; self.noise.len().max(other.noise.len())];
        add_scaled(&mut noise, other.centre(), &self.noise);
        add_scaled(&mut noise, self.centre(), &other.noise);

        // Degree w of one factor leaves the basis with degrees above cap - w of the other.
        let (mut truncated, mut tail) = (0.0, 0.0);
        for (a, b) in a[1..].iter().zip(b.iter().rev()) {
            tail += b;
            truncated += a * tail;
        }
        // (P + g)(Q + h) - PQ - P(0) h - Q(0) g = (P - P(0)) h + (Q - Q(0)) g + g h
        let (g, h) = (norm(&self.noise), norm(&other.noise));
        let mixed = a_spread * h + b_spread * g + g * h;
        let (a_size, b_size) = (a[0] + a_spread + g, b[0] + b_spread + h);
        // The constant term is one product; the others are sums of many.
        let varying = (a_spread + g) * b_size + a[0] * (b_spread + h);
        let rounding = EPS * (a[0] * b[0] + (basis.products().longest_sum() + 2.0) * varying);
        let inherited = self.err * (b_size + other.err) + other.err * a_size;
        Self { terms, noise, err: up(truncated + mixed + rounding + inherited) }
    }

    /// The same quantity after `u[symbol]` is replaced by `centre + radius * u[symbol]`.
    ///
    /// It stands for the original wherever the replaced value is in `[-1, 1]`; beyond that, the
    /// identity holds for the polynomial alone.
    pub fn restricted(&self, basis: &Basis, symbol: usize, centre: f64, radius: f64) -> Self {
        let list = basis.by_exponent(symbol);
        let list =
            &list[list.iter().position(|o| self.terms[o.monomial as usize] != 0.0).unwrap_or(list.len())..];
        let Some(degree) = list.first().map(|o| o.exponent) else { return self.clone() };
        let mut terms = self.terms.clone();
        spend(80 + terms.len() + 4 * list.len());
        // Repeated synthetic division shifts the polynomial; then its powers are scaled.
        if centre != 0.0 {
            for pass in 1..=degree {
                for o in list.iter().take_while(|o| o.exponent >= pass) {
                    terms[o.lowered as usize] += centre * terms[o.monomial as usize];
                }
            }
        }
        let mut powers = [1.0; Shape::MAX_CAP as usize + 1];
        for exponent in 1..=degree as usize {
            powers[exponent] = powers[exponent - 1] * radius;
        }
        let mut moved = 0.0;
        for o in list {
            terms[o.monomial as usize] *= powers[o.exponent as usize];
            moved += self.terms[o.monomial as usize].abs();
        }
        // The same steps on magnitudes give at most (|centre| + radius)^degree times the norm, and
        // no path has more than 4 degree + 1 roundings.
        let growth = (centre.abs() + radius).max(1.0).powi(degree as i32) * 1.001;
        let rounding = f64::from(4 * degree + 1) * EPS * (growth * moved + norm(&self.terms));
        Self { terms, noise: self.noise.clone(), err: up(self.err + rounding) }
    }

    /// The same quantity in another basis, by a [`Basis::mapping`]. Terms with no place there join the error.
    pub fn moved(&self, target: &Basis, mapping: &[Option<usize>]) -> Self {
        let mut form = Self { terms: vec![0.0; target.len()], noise: self.noise.clone(), err: self.err };
        let mut dropped = 0.0;
        for (&term, place) in self.terms.iter().zip(mapping) {
            match place {
                Some(place) => form.terms[*place] = term,
                None => dropped += term.abs(),
            }
        }
        form.widen(dropped);
        form
    }

    /// The derivative of the polynomial alone with respect to a symbol.
    pub fn derivative(&self, basis: &Basis, symbol: usize) -> Self {
        let mut terms = vec![0.0; basis.len()];
        for o in basis.containing(symbol) {
            terms[o.lowered as usize] = f64::from(o.exponent) * self.terms[o.monomial as usize];
        }
        Self { err: up(EPS * norm(&terms)), terms, noise: Vec::new() }
    }

    /// A quick bound on the values: each term is bounded by itself.
    pub fn range(&self, basis: &Basis) -> Interval {
        let (below, above) = self.bend(basis);
        let slopes: f64 = self.slopes(basis).map(f64::abs).sum();
        let (below, above) = (below + slopes, above + slopes);
        let blur = self.remainder_radius();
        if above + below + blur == 0.0 {
            return Interval::point(self.centre());
        }
        Interval::new(
            (self.centre() - up(below + blur)).next_down(),
            (self.centre() + up(above + blur)).next_up(),
        )
    }

    /// How far the terms of degree two and more can lower and raise the value, short of rounding.
    pub(super) fn bend(&self, basis: &Basis) -> (f64, f64) {
        spend(40 + self.terms.len() / 2);
        reach(&self.terms, basis.lowest())
    }

    /// The polynomial where the monomials have the [`Basis::values`], rounded to nearest.
    pub fn at(&self, values: &[f64]) -> f64 {
        sum_with(&self.terms, values, |term, value| term * value)
    }

    fn size(&self) -> f64 {
        norm(&self.terms) + norm(&self.noise)
    }
}

//! Solves an equation for one symbol, as a polynomial in the others with an interval Newton remainder.
//!
//! When that symbol is time, the solution is the instant at which each trajectory crosses a guard.
//! Where a trajectory only grazes the guard, another symbol usually still crosses it.

use super::set::Set;
use crate::kernel::algebra::{Accuracy, Basis, Shape, TaylorModel, Unary};
use crate::num::{Ball, Interval, up};

/// The polynomial of a form, as a polynomial in one symbol whose coefficients are in a basis without it.
struct Powers(Vec<TaylorModel>);

struct Splitter<'a> {
    source: &'a Basis,
    target: &'a Basis,
    symbol: usize,
    mapping: Vec<Option<usize>>,
}

impl<'a> Splitter<'a> {
    fn new(source: &'a Basis, target: &'a Basis, symbol: usize) -> Self {
        let sources: Vec<_> = (0..source.symbols()).filter(|&other| other != symbol).map(Some).collect();
        Self { mapping: source.mapping(target, &sources), source, target, symbol }
    }

    /// The target's cap is no lower than the source's, so every term has a place.
    fn split(&self, form: &TaylorModel) -> Powers {
        let zero = TaylorModel::constant(self.target, Ball::ZERO);
        let mut powers = vec![zero.clone()];
        let mut put = |power: usize, monomial: usize, term: f64| {
            if let Some(place) = self.mapping[monomial].filter(|_| term != 0.0) {
                powers.resize(powers.len().max(power + 1), zero.clone());
                powers[power].terms[place] = term;
            }
        };
        form.terms.iter().enumerate().for_each(|(monomial, &term)| put(0, monomial, term));
        for o in self.source.containing(self.symbol) {
            put(o.exponent as usize, o.without as usize, form.terms[o.monomial as usize]);
        }
        Powers(powers)
    }
}

impl Powers {
    fn at(&self, value: &TaylorModel, basis: &Basis) -> TaylorModel {
        let mut sum = self.0[self.0.len() - 1].clone();
        for coefficient in self.0.iter().rev().skip(1) {
            sum = sum.times(value, basis);
            sum.add_scaled(Ball::ONE, coefficient);
        }
        sum
    }

    /// An approximate root by Newton's method, as a polynomial with no error term.
    fn root(&self, slope: &Self, basis: &Basis) -> Option<TaylorModel> {
        let scalar = |powers: &Self, x: f64| powers.0.iter().rev().fold(0.0, |sum, c| sum * x + c.centre());
        let centre = (0..8).fold(0.0, |x, _| (x - scalar(self, x) / scalar(slope, x)).clamp(-2.0, 2.0));
        let mut root = TaylorModel::constant(basis, Ball::exact(centre));
        // Each round doubles the number of correct degrees.
        for _ in 0..=basis.degree().checked_ilog2().unwrap_or(0) {
            let inverse = Unary::Reciprocal.of(&TaylorModel { err: 0.0, ..slope.at(&root, basis) }, basis)?;
            let correction = self.at(&root, basis).times(&inverse, basis);
            root.add_scaled(-Ball::ONE, &correction);
            root.err = 0.0;
        }
        Some(root)
    }
}

impl Set {
    /// A set with one symbol fewer that contains the states where `equation` is zero, and the error
    /// that this added in multiples of what `accuracy` allows at the widths `scales`. Its spans are stale.
    pub(super) fn solved(
        &self,
        equation: &TaylorModel,
        accuracy: &Accuracy,
        scales: &[f64],
    ) -> Option<(Self, f64)> {
        let slopes: Vec<f64> = equation.slopes(&self.basis).map(f64::abs).collect();
        let steepest = (0..slopes.len()).max_by(|&a, &b| slopes[a].total_cmp(&slopes[b]))?;
        let mut best: Option<(Self, f64)> = None;
        // The newest symbol is time, if the set is a sweep.
        let newest = slopes.len() - 1;
        for symbol in [newest, steepest].into_iter().take(1 + usize::from(steepest != newest)) {
            let mut shape = self.basis.shape().clone();
            shape.weights.remove(symbol);
            let mut last = f64::INFINITY;
            while let Some((set, excess)) = self.solved_for(symbol, &shape, equation, accuracy, scales) {
                if best.as_ref().is_none_or(|best| excess < best.1) {
                    best = Some((set, excess));
                }
                if excess <= 1.0 {
                    return best;
                }
                shape.cap = (shape.cap + 2 * Shape::UNIT).min(Shape::MAX_CAP);
                if excess > 0.7 * last || shape.pairs() > accuracy.pairs {
                    break;
                }
                last = excess;
            }
        }
        best
    }

    fn solved_for(
        &self,
        symbol: usize,
        shape: &Shape,
        equation: &TaylorModel,
        accuracy: &Accuracy,
        scales: &[f64],
    ) -> Option<(Self, f64)> {
        let (source, basis) = (&*self.basis, Basis::get(shape));
        let slope = equation.derivative(source, symbol);
        if slope.tight_range(source).contains(0.0) {
            return None;
        }
        let splitter = Splitter::new(source, &basis, symbol);
        let powers = splitter.split(equation);
        let root = powers.root(&splitter.split(&slope), &basis)?;
        let reach = root.tight_range(&basis).mag().max(1.0);
        if reach > 4.0 {
            return None;
        }
        // The true value v of the symbol is in [-1, 1] and the root r in [-reach, reach]. By the mean
        // value theorem, |v - r| <= (|G(v)| + |G(r)|) / min |G'|, and |G(v)| is at most G's blur.
        let between =
            |form: &TaylorModel| form.derivative(source, symbol).restricted(source, symbol, 0.0, reach);
        let slope_between = |form: &TaylorModel, tight: bool| {
            let derivative = between(form);
            // The rounding of the derivative grows with the powers of the symbol, too.
            let rounding = Interval::symmetric(up(derivative.err * reach.powi(source.degree() as i32)));
            rounding + if tight { derivative.tight_range(source) } else { derivative.range(source) }
        };
        let residual = powers.at(&root, &basis).range(&basis).mag();
        let miss = up((residual + equation.remainder_radius()) / slope_between(equation, true).mig());
        if !miss.is_finite() {
            return None;
        }

        // Subtracting a multiple of the equation changes nothing where it holds. This multiple
        // cancels the first-order effect of the miss, and of the noise that causes it.
        let linear = source.linear()[symbol];
        let substitute = |form: &TaylorModel| {
            let mut flat = form.clone();
            flat.add_scaled(Ball::exact(-form.terms[linear] / equation.terms[linear]), equation);
            let mut result = splitter.split(&flat).at(&root, &basis);
            result.widen(slope_between(&flat, false).mag() * miss);
            let added = result.err;
            result.widen(flat.err);
            result.noise = flat.noise;
            (result, added)
        };
        let mut excess = 0.0f64;
        let mut rows = Vec::new();
        for (row, scale) in self.rows.iter().zip(scales) {
            let (result, added) = substitute(row);
            let unavoidable = 0.5 * row.remainder_radius() + Accuracy::FLOOR * row.centre().abs() + 1e-90;
            excess = excess.max(added / (accuracy.jump * scale + unavoidable));
            rows.push(if row.spread() == 0.0 { row.moved(&basis, &splitter.mapping) } else { result });
        }
        let mut cuts: Vec<_> = self.cuts.iter().map(|cut| substitute(cut).0.without_noise()).collect();
        for sign in [1.0, -1.0] {
            let mut within = root.scaled(Ball::exact(sign));
            within.add_constant(Ball { mid: -1.0, rad: miss });
            cuts.push(within);
        }
        let mut set = Self {
            basis,
            rows,
            cuts: Vec::new(),
            bounds: self.bounds.clone(),
            loose: self.loose.clone(),
            spans: Vec::new(),
            errors: self.errors_among(
                &(0..source.symbols()).filter(|&other| other != symbol).map(Some).collect::<Vec<_>>(),
            ),
        };
        cuts.into_iter().for_each(|cut| set.add_cut(cut));
        excess.is_finite().then_some((set, excess))
    }
}

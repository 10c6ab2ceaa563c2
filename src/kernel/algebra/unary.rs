//! Functions of one argument applied to forms: a Taylor polynomial and a bound on what it leaves out.

use super::basis::Basis;
use super::taylor_model::TaylorModel;
use crate::num::{Ball, Function, Interval, power_of_two_below, up};

#[derive(Clone, Debug, PartialEq)]
pub enum Unary {
    Reciprocal,
    /// A power whose exponent is a constant in this interval, of a base that is not negative.
    Power(Interval),
    Call(Function),
    /// Its coefficients, from the constant up.
    Polynomial(Vec<Interval>),
}

impl Unary {
    /// Contains the value at every member of `x`. `None` if it may be undefined at one.
    pub fn over(&self, x: Interval) -> Option<Interval> {
        match self {
            Self::Reciprocal => Interval::ONE.checked_div(x),
            Self::Power(exponent) => x.pow(*exponent),
            Self::Call(function) => function.over(x),
            Self::Polynomial(coefficients) => {
                // About the middle, large terms have already cancelled.
                let (middle, horner) = (Interval::point(x.mid()), |c: &[Interval], x| {
                    c.iter().rev().fold(Interval::ZERO, |sum, &c| sum * x + c)
                });
                let centred: Vec<Interval> =
                    shifted(coefficients, middle.into()).into_iter().map(Interval::from).collect();
                horner(&centred, x - middle).meet(horner(coefficients, x))
            }
        }
    }

    /// Whether the domain ends at an argument of zero and includes it, as for a square root.
    pub fn has_closed_edge(&self) -> bool {
        matches!(self, Self::Call(Function::Sqrt))
            || matches!(self, Self::Power(exponent) if exponent.lo() > 0.0)
    }

    /// Contains `f^(k)(y) scale^k / k!` for each `k <= order` and each `y` in `x`. The scale keeps
    /// them of the function's own size, whatever the units of its argument.
    fn coefficients(&self, x: Interval, order: usize, scale: Ball) -> Option<Vec<Ball>> {
        let mut c = Vec::with_capacity(order + 1);
        c.push(Ball::from(self.over(x)?));
        let whole = |k: usize| Ball::exact(k as f64);
        let inverse = |k: usize| Ball::rounded(1.0 / k as f64);
        let ratio = || Interval::from(scale).checked_div(x).map(Ball::from);
        let mut power = |exponent: Ball| {
            let ratio = ratio()?;
            (1..=order).for_each(|k| c.push(c[k - 1] * ((exponent - whole(k - 1)) * inverse(k) * ratio)));
            Some(())
        };
        match self {
            Self::Polynomial(coefficients) => {
                let mut factor = Ball::ONE;
                for coefficient in shifted(coefficients, x.into()).into_iter().skip(1) {
                    factor = factor * scale;
                    c.push(coefficient * factor);
                }
                c.resize(order + 1, Ball::ZERO);
            }
            Self::Reciprocal => power(-Ball::ONE)?,
            Self::Power(exponent) => power((*exponent).into())?,
            Self::Call(Function::Sqrt) => power(Ball::exact(0.5))?,
            Self::Call(Function::Exp) => (1..=order).for_each(|k| c.push(c[k - 1] * (scale * inverse(k)))),
            Self::Call(Function::Log) => {
                let (ratio, mut term) = (ratio()?, -Ball::ONE);
                for k in 1..=order {
                    term = -(term * ratio);
                    c.push(term * inverse(k));
                }
            }
            Self::Call(function @ (Function::Sin | Function::Cos)) => {
                let slope = if *function == Function::Sin {
                    Function::Cos.over(x)?
                } else {
                    -Function::Sin.over(x)?
                };
                c.push(Ball::from(slope) * scale);
                (2..=order).for_each(|k| c.push(-c[k - 2] * (scale * scale * inverse(k * (k - 1)))));
            }
            Self::Call(function @ (Function::Tan | Function::Tanh)) => {
                // f' = 1 ± f²
                for k in 0..order {
                    let square = Ball::dot((0..=k).map(|j| (c[j], c[k - j])));
                    let signed = if *function == Function::Tan { square } else { -square };
                    c.push((signed + whole((k == 0).into())) * (scale * inverse(k + 1)));
                }
            }
            Self::Call(Function::Atan) => {
                // f' = w, where (1 + x² + 2 x t + t²) w = 1.
                let first = Ball::from(Self::Reciprocal.over(Interval::ONE + x.powi(2))?);
                let (mut before, mut w) = (Ball::ZERO, first);
                for k in 1..=order {
                    c.push(w * scale * inverse(k));
                    (before, w) = (w, -(first * scale * (Ball::from(x + x) * w + scale * before)));
                }
            }
        }
        Some(c)
    }

    /// Bounds the error on `range` of the Taylor polynomial `coefficients` in `(x - centre) / scale`.
    fn remainder(&self, coefficients: &[Ball], centre: f64, scale: f64, range: Interval) -> Option<f64> {
        use Function::{Atan, Cos, Sin, Tan, Tanh};
        let offset = |x: Ball| (x - Ball::exact(centre)) * Ball::exact(1.0 / scale);
        if let Self::Call(Sin | Cos | Tan | Atan | Tanh) | Self::Polynomial(_) = self {
            let (order, radius) = (coefficients.len(), up(offset(range.into()).mag()));
            let lagrange = self.coefficients(range, order, Ball::exact(scale))?[order].mag();
            return Some(up((0..order).fold(lagrange, |bound, _| bound * radius)));
        }
        // Every derivative of the others keeps its sign, so the error grows away from the centre.
        let at = |end: f64| {
            let offset = offset(Ball::exact(end));
            let polynomial = coefficients.iter().rev().fold(Ball::ZERO, |sum, &c| sum * offset + c);
            Some(Interval::from(Ball::from(self.over(Interval::point(end))?) - polynomial).mag())
        };
        Some(at(range.lo())?.max(at(range.hi())?))
    }

    /// Contains the function of `x`. `None` if it may be undefined.
    pub fn of(&self, x: &TaylorModel, basis: &Basis) -> Option<TaylorModel> {
        let mut range = x.range(basis);
        if self.over(range).is_none() {
            range = x.tight_range(basis);
        }
        let plain = TaylorModel::constant(basis, self.over(range)?.into());
        if x.spread() == 0.0 && x.noise.is_empty() {
            return Some(plain);
        }
        let centre = x.centre();
        let order = if let Self::Polynomial(coefficients) = self {
            coefficients.len() - 1
        } else {
            basis.degree().max(1)
        };
        // A power of two, so that its reciprocal is exact.
        let scale = power_of_two_below(range.width().clamp(1e-60, 1e60));
        let series = self.coefficients(Interval::point(centre), order, Ball::exact(scale));
        let remainder = series
            .as_ref()
            .and_then(|c| self.remainder(c, centre, scale, range.hull(Interval::point(centre))));
        let (Some(coefficients), Some(remainder)) = (series, remainder) else { return Some(plain) };

        let mut offset = x.clone();
        offset.terms[0] = 0.0;
        let offset = offset.scaled(Ball::exact(1.0 / scale));
        let mut result = TaylorModel::constant(basis, coefficients[order]);
        for &coefficient in coefficients[..order].iter().rev() {
            result = result.times(&offset, basis);
            result.add_constant(coefficient);
        }
        result.widen(remainder);
        Some(if result.err < plain.err { result } else { plain })
    }
}

/// The coefficients of `p(centre + t)` in `t`.
fn shifted(coefficients: &[Interval], centre: Ball) -> Vec<Ball> {
    let mut c: Vec<Ball> = coefficients.iter().map(|&c| c.into()).collect();
    for low in 1..c.len() {
        (low..c.len()).rev().for_each(|k| c[k - 1] = c[k - 1] + centre * c[k]);
    }
    c
}

//! Functions of one argument applied to forms: a Taylor polynomial and a bound on what it leaves out.

use super::{Basis, Form};
use crate::num::{Ball, Function, Interval, up};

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

    /// Contains `f^(k)(y) / k!` for each `k <= order` and each `y` in `x`.
    pub fn coefficients(&self, x: Interval, order: usize) -> Option<Vec<Ball>> {
        let mut c = Vec::with_capacity(order + 1);
        c.push(Ball::from(self.over(x)?));
        let whole = |k: usize| Ball::exact(k as f64);
        let inverse = |k: usize| Ball::rounded(1.0 / k as f64);
        let reciprocal = |x| Self::Reciprocal.over(x).map(Ball::from);
        let mut power = |exponent: Ball| {
            let reciprocal = reciprocal(x)?;
            (1..=order).for_each(|k| c.push(c[k - 1] * (exponent - whole(k - 1)) * inverse(k) * reciprocal));
            Some(())
        };
        match self {
            _ if order == 0 => {}
            Self::Polynomial(coefficients) => {
                c.extend(shifted(coefficients, x.into()).into_iter().skip(1));
                c.resize(order + 1, Ball::ZERO);
            }
            Self::Reciprocal => power(-Ball::ONE)?,
            Self::Power(exponent) => power((*exponent).into())?,
            Self::Call(Function::Sqrt) => power(Ball::exact(0.5))?,
            Self::Call(Function::Exp) => (1..=order).for_each(|k| c.push(c[k - 1] * inverse(k))),
            Self::Call(Function::Log) => {
                let slope = Self::Reciprocal.coefficients(x, order - 1)?;
                c.extend(slope.iter().enumerate().map(|(k, &s)| s * inverse(k + 1)));
            }
            Self::Call(function @ (Function::Sin | Function::Cos)) => {
                let slope = if *function == Function::Sin {
                    Function::Cos.over(x)?
                } else {
                    -Function::Sin.over(x)?
                };
                c.push(slope.into());
                (2..=order).for_each(|k| c.push(-c[k - 2] * inverse(k * (k - 1))));
            }
            Self::Call(function @ (Function::Tan | Function::Tanh)) => {
                // f' = 1 ± f²
                for k in 0..order {
                    let square = Ball::dot((0..=k).map(|j| (c[j], c[k - j])));
                    let signed = if *function == Function::Tan { square } else { -square };
                    c.push((signed + whole((k == 0).into())) * inverse(k + 1));
                }
            }
            Self::Call(Function::Atan) => {
                // f' = w, where (1 + x² + 2 x t + t²) w = 1.
                let first = reciprocal(Interval::ONE + x.powi(2))?;
                let (mut before, mut w) = (Ball::ZERO, first);
                for k in 1..=order {
                    c.push(w * inverse(k));
                    (before, w) = (w, -(first * (Ball::from(x + x) * w + before)));
                }
            }
        }
        Some(c)
    }

    /// Bounds the error on `range` of the Taylor polynomial `coefficients` about `centre`.
    fn remainder(&self, coefficients: &[Ball], centre: f64, range: Interval) -> Option<f64> {
        use Function::{Atan, Cos, Sin, Tan, Tanh};
        if let Self::Call(Sin | Cos | Tan | Atan | Tanh) | Self::Polynomial(_) = self {
            let order = coefficients.len();
            let radius = (range - Interval::point(centre)).mag();
            let lagrange = self.coefficients(range, order)?[order].mag();
            return Some(up((0..order).fold(lagrange, |bound, _| bound * radius)));
        }
        // Every derivative of the others keeps its sign, so the error grows away from the centre.
        let at = |end: f64| {
            let offset = Ball::exact(end) - Ball::exact(centre);
            let polynomial = coefficients.iter().rev().fold(Ball::ZERO, |sum, &c| sum * offset + c);
            Some(Interval::from(Ball::from(self.over(Interval::point(end))?) - polynomial).mag())
        };
        Some(at(range.lo())?.max(at(range.hi())?))
    }

    /// Contains the function of `x`. `None` if it may be undefined.
    pub fn of(&self, x: &Form, basis: &Basis) -> Option<Form> {
        let mut range = x.range(basis);
        if self.over(range).is_none() {
            range = x.tight_range(basis);
        }
        let plain = Form::constant(basis, self.over(range)?.into());
        let centre = x.centre();
        let order = if let Self::Polynomial(coefficients) = self {
            coefficients.len() - 1
        } else {
            basis.degree().max(1)
        };
        let series = self.coefficients(Interval::point(centre), order);
        let remainder =
            series.as_ref().and_then(|c| self.remainder(c, centre, range.hull(Interval::point(centre))));
        let (Some(coefficients), Some(remainder)) = (series, remainder) else { return Some(plain) };

        let mut offset = x.clone();
        offset.terms[0] = 0.0;
        let mut result = Form::constant(basis, coefficients[order]);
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

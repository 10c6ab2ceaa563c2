//! Recognises monomials in one variable.

use super::{Expr, VarId};
use crate::num::Rational;
use num_traits::One;

const MAX_DEGREE: usize = 12;

impl Expr {
    /// The variable, if any, the factor and the degree of a monomial `c x^k`.
    pub fn monomial(&self) -> Option<(Option<VarId>, Rational, usize)> {
        let (var, factor, degree) = match self {
            Self::Number(value) => (None, value.clone(), 0),
            Self::Var(var) => (Some(*var), Rational::one(), 1),
            Self::Neg(inner) => inner.monomial().map(|(var, factor, degree)| (var, -factor, degree))?,
            Self::Mul(a, b) => {
                let (a, b) = (a.monomial()?, b.monomial()?);
                (a.0.is_none() || b.0.is_none() || a.0 == b.0).then(|| (a.0.or(b.0), a.1 * b.1, a.2 + b.2))?
            }
            Self::Pow(base, exponent) => match (&**base, usize::try_from(exponent.as_integer()?).ok()?) {
                (Self::Var(var), degree @ 1..) => (Some(*var), Rational::one(), degree),
                _ => return None,
            },
            _ => return None,
        };
        (degree <= MAX_DEGREE).then_some((var, factor, degree))
    }
}

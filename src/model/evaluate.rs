//! The value of an expression over a box of states.

use super::Expr;
use crate::num::{Interval, enclose};

impl Expr {
    /// Contains the value at every state in `states`. The error is the innermost part that may be
    /// undefined there.
    pub fn over(&self, states: &[Interval]) -> Result<Interval, &Self> {
        let value = match self {
            Self::Number(value) => Some(enclose(value)),
            Self::Pi => Some(Interval::PI),
            Self::Var(var) => states.get(*var).copied(),
            Self::Constant(_) | Self::Rate(_) => None,
            Self::Range(a, b) => Some(a.over(states)?.hull(b.over(states)?)),
            Self::Neg(a) => Some(-a.over(states)?),
            Self::Sum(terms) => {
                Some(terms.iter().try_fold(Interval::ZERO, |sum, term| Ok(sum + term.over(states)?))?)
            }
            Self::Mul(a, b) => Some(a.over(states)? * b.over(states)?),
            Self::Div(a, b) => a.over(states)?.checked_div(b.over(states)?),
            Self::Pow(a, b) => match b.as_integer() {
                Some(n) if n >= 0 => Some(a.over(states)?.powi(n.unsigned_abs())),
                Some(n) => Interval::ONE.checked_div(a.over(states)?.powi(n.unsigned_abs())),
                None => a.over(states)?.pow(b.over(states)?),
            },
            Self::Call(function, a) => function.over(a.over(states)?),
        };
        value.ok_or(self)
    }
}

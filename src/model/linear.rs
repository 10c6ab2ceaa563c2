//! Recognises the expressions that are linear with rational coefficients.

use super::{Expr, VarId};
use crate::num::{Rational, integer};
use num_traits::{One, Zero};
use std::collections::BTreeMap;

/// A sum whose denominator grows past this counts as nonlinear: each further term would cost more.
const DENOMINATOR_BITS: u64 = 1 << 15;

/// `constant + Σ values[x] x + Σ rates[x] x' + [-slack, slack]`. No coefficient is zero.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct LinearForm {
    pub values: BTreeMap<VarId, Rational>,
    pub rates: BTreeMap<VarId, Rational>,
    pub constant: Rational,
    /// The combined half-width of the ranges `[a, b]` in the expression.
    pub slack: Rational,
}

impl LinearForm {
    pub(super) fn as_constant(&self) -> Option<&Rational> {
        (self.values.is_empty() && self.rates.is_empty() && self.slack.is_zero()).then_some(&self.constant)
    }

    /// Adds `factor * expr`, or fails if that is not linear.
    fn add(&mut self, expr: &Expr, factor: &Rational) -> Option<()> {
        let constant = |part: &Expr| part.linear()?.as_constant().cloned();
        match expr {
            Expr::Number(value) => self.constant += factor * value,
            Expr::Var(var) => *self.values.entry(*var).or_default() += factor,
            Expr::Rate(var) => *self.rates.entry(*var).or_default() += factor,
            Expr::Range(a, b) => {
                let half = factor / integer(2);
                let (a, b) = (constant(a)? * &half, constant(b)? * &half);
                self.slack += num_traits::abs(&b - &a);
                self.constant += a + b;
            }
            Expr::Neg(a) => self.add(a, &-factor)?,
            Expr::Sum(terms) => terms.iter().try_for_each(|term| self.add(term, factor))?,
            Expr::Mul(a, b) => match (a.as_number(), b.as_number()) {
                (Some(k), _) => self.add(b, &(factor * k))?,
                (_, Some(k)) => self.add(a, &(factor * k))?,
                _ => return None,
            },
            _ => return None,
        }
        let changed = match expr {
            Expr::Var(var) => &self.values[var],
            Expr::Rate(var) => &self.rates[var],
            _ => &self.constant,
        };
        (changed.bits()[1] <= DENOMINATOR_BITS).then_some(())
    }
}

impl Expr {
    /// The factor of each `x'`, if the expression is linear in these with rational factors. Its other
    /// terms may be anything. No factor is zero.
    pub fn rate_factors(&self) -> Option<BTreeMap<VarId, Rational>> {
        fn primed_part(expr: &Expr) -> Option<Expr> {
            Some(match expr {
                _ if !expr.has_prime() => Expr::integer(0),
                Expr::Rate(_) => expr.clone(),
                Expr::Neg(a) => -primed_part(a)?,
                Expr::Sum(terms) => Expr::Sum(terms.iter().map(primed_part).collect::<Option<_>>()?),
                Expr::Mul(k, a) | Expr::Mul(a, k) if k.as_number().is_some() => {
                    (**k).clone() * primed_part(a)?
                }
                _ => return None,
            })
        }
        Some(primed_part(self)?.linear()?.rates)
    }

    /// The linear form of an expression whose constants are folded, if it has one.
    pub fn linear(&self) -> Option<LinearForm> {
        let mut form = LinearForm::default();
        form.add(self, &Rational::one())?;
        form.values.retain(|_, factor| !factor.is_zero());
        form.rates.retain(|_, factor| !factor.is_zero());
        Some(form)
    }
}

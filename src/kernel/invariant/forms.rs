//! Linear forms of several variables that a flow reads as a whole, as in `sqrt(h1 - h2)`. A zonotope bounds one far
//! better than a box does, so each counts as one more variable, after the model's.

use super::zonotope::{Vector, ZEROS};
use crate::model::{Expr, VarId};
use crate::num::{Interval, Rational, enclose};
use std::collections::BTreeMap;

/// The most forms of one regime.
const MAX_FORMS: usize = 32;

pub struct Form {
    exact: BTreeMap<VarId, Rational>,
    /// Contains the factor of each of the regime's variables.
    pub factors: Vec<Interval>,
    pub normal: Vector,
}

pub struct Forms {
    pub all: Vec<Form>,
    vars: Vec<VarId>,
    /// The number of the model's variables.
    pub first: usize,
}

impl Forms {
    pub fn new(vars: &[VarId], first: usize) -> Self {
        Self { all: Vec::new(), vars: vars.to_vec(), first }
    }

    /// If `expr` is a factor times a form plus a constant, the form's variable and those two.
    pub fn find(&mut self, expr: &Expr) -> Option<(VarId, Rational, Rational)> {
        let linear = expr
            .linear()
            .filter(|form| form.values.len() > 1 && form.rates.is_empty() && !expr.has_range())?;
        let leading = linear
            .values
            .values()
            .next()
            .filter(|_| linear.values.keys().all(|var| self.vars.contains(var)))?
            .clone();
        let exact: BTreeMap<_, _> =
            linear.values.into_iter().map(|(var, factor)| (var, factor / &leading)).collect();
        let index = self
            .all
            .iter()
            .position(|known| known.exact == exact)
            .or(Some(self.all.len()).filter(|count| *count < MAX_FORMS))?;
        if index == self.all.len() {
            let (factors, mut normal): (Vec<_>, _) =
                (self.vars.iter().map(|var| exact.get(var).map_or(Interval::ZERO, enclose)).collect(), ZEROS);
            normal.iter_mut().zip(&factors).for_each(|(entry, factor)| *entry = factor.mid());
            self.all.push(Form { exact, factors, normal });
        }
        Some((self.first + index, leading, linear.constant))
    }

    /// The same expression, with a variable for each form that is an operand of something nonlinear.
    pub fn name(&mut self, expr: &Expr) -> Expr {
        expr.substitute(&mut |part| match part {
            Expr::Mul(a, b) if a.as_number().or(b.as_number()).is_none() => {
                Some(self.operand(a) * self.operand(b))
            }
            Expr::Div(a, b) => Some(self.operand(a) / self.operand(b)),
            Expr::Pow(a, b) => Some(self.operand(a).pow(self.operand(b))),
            Expr::Call(function, a) => Some(self.operand(a).call(*function)),
            _ => None,
        })
    }

    fn operand(&mut self, expr: &Expr) -> Expr {
        match self.find(expr) {
            Some((var, factor, constant)) => Expr::Number(factor) * Expr::Var(var) + Expr::Number(constant),
            None => self.name(expr),
        }
    }

    /// Contains a form on a box.
    pub fn over(&self, form: &Form, states: &[Interval]) -> Interval {
        let terms = form.factors.iter().zip(&self.vars).filter(|(factor, _)| **factor != Interval::ZERO);
        terms.fold(Interval::ZERO, |sum, (&factor, &var)| sum + factor * states[var])
    }

    /// Contains each form on those states of a box at which the product with each normal is in its `range`.
    pub fn values<'a>(
        &'a self,
        states: &'a [Interval],
        range: &'a dyn Fn(&Vector) -> Interval,
    ) -> impl Iterator<Item = Interval> + 'a {
        self.all.iter().map(move |form| {
            let slips = form
                .factors
                .iter()
                .zip(&form.normal)
                .zip(&self.vars)
                .map(|((&factor, &entry), &var)| (factor - Interval::point(entry)) * states[var]);
            let plain = self.over(form, states);
            slips.fold(range(&form.normal), |sum, slip| sum + slip).meet(plain).unwrap_or(plain)
        })
    }

    /// Gives the forms' variables their values on a box of the model's.
    pub fn complete(&self, states: &mut [Interval]) {
        self.all
            .iter()
            .enumerate()
            .for_each(|(index, form)| states[self.first + index] = self.over(form, states));
    }
}

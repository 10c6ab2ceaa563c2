//! What is known exactly about the state of one run.
//!
//! Each variable is an affine function, with rational coefficients, of unknown reals such as the
//! length of a flow. So two clocks that were reset together stay equal, and reach a limit together,
//! even if the time of the reset is irrational. This is Karr's (1976) domain of affine equalities.

use crate::model::{Expr, VarId};
use crate::num::{Rational, spend};
use num_traits::{One, Zero};
use std::collections::BTreeMap;

/// A value whose numbers outgrow this becomes a new unknown.
const MAX_BITS: u64 = 4096;

#[derive(Clone, Default)]
struct Sum {
    constant: Rational,
    /// The factor of each unknown. None is zero.
    terms: BTreeMap<usize, Rational>,
}

impl Sum {
    fn add(&mut self, factor: &Rational, other: &Self) {
        spend(500 * (1 + other.terms.len()));
        self.constant += factor * &other.constant;
        other.terms.iter().for_each(|(&unknown, k)| *self.terms.entry(unknown).or_default() += factor * k);
        self.terms.retain(|_, k| !k.is_zero());
    }

    fn is_large(&self) -> bool {
        self.terms.values().chain([&self.constant]).any(|x| x.numer().bits().max(x.denom().bits()) > MAX_BITS)
    }
}

#[derive(Clone)]
pub struct Ledger {
    values: Vec<Sum>,
    unknowns: usize,
    /// Expressions that are not linear, with their values.
    facts: Vec<(Expr, Rational)>,
}

impl Ledger {
    pub fn new(values: impl Iterator<Item = Option<Rational>>) -> Self {
        let mut ledger = Self { values: Vec::new(), unknowns: 0, facts: Vec::new() };
        for value in values {
            let value = value.map_or_else(|| ledger.unknown(), |constant| Sum { constant, ..Sum::default() });
            ledger.values.push(value);
        }
        ledger
    }

    fn unknown(&mut self) -> Sum {
        self.unknowns += 1;
        Sum { constant: Rational::zero(), terms: [(self.unknowns, Rational::one())].into() }
    }

    pub fn value(&self, var: VarId) -> Option<&Rational> {
        self.values.get(var).filter(|sum| sum.terms.is_empty()).map(|sum| &sum.constant)
    }

    /// The expression with the exact values of the variables that `wanted` accepts written in.
    pub fn fold(&self, expr: &Expr, wanted: impl Fn(VarId) -> bool) -> Expr {
        expr.substitute(&mut |part| {
            spend(150);
            let Expr::Var(var) = part else { return None };
            self.value(*var).filter(|_| wanted(*var)).cloned().map(Expr::Number)
        })
    }

    fn sum(&self, expr: &Expr) -> Option<Sum> {
        let form = self
            .fold(expr, |_| true)
            .linear()
            .filter(|form| form.slack.is_zero() && form.rates.is_empty())?;
        let mut sum = Sum { constant: form.constant, ..Sum::default() };
        for (var, factor) in &form.values {
            sum.add(factor, self.values.get(*var)?);
        }
        Some(sum)
    }

    pub fn evaluate(&self, expr: &Expr) -> Option<Rational> {
        let fact = || self.facts.iter().find(|(known, _)| known == expr).map(|(_, value)| value.clone());
        self.sum(expr).filter(|sum| sum.terms.is_empty()).map(|sum| sum.constant).or_else(fact)
    }

    /// Records an equation that is proved to hold.
    pub fn learn(&mut self, expr: &Expr, value: &Rational) {
        match self.sum(expr) {
            Some(mut zero) => {
                zero.constant -= value;
                zero.terms.keys().next_back().into_iter().for_each(|&unknown| self.eliminate(unknown, &zero));
            }
            None => self.facts.push((expr.clone(), value.clone())),
        }
    }

    /// Removes an unknown from every value, by adding multiples of a sum that is zero.
    fn eliminate(&mut self, unknown: usize, zero: &Sum) {
        for value in &mut self.values {
            if let Some(factor) = value.terms.get(&unknown) {
                value.add(&(-factor / &zero.terms[&unknown]), zero);
            }
        }
    }

    /// Lets an unknown time pass.
    pub fn flow(&mut self, rates: &[Expr]) {
        let (delay, mut changes) = (self.unknown(), Vec::new());
        for (var, rate) in rates.iter().enumerate().filter(|(_, rate)| rate.as_integer() != Some(0)) {
            let moved = rate.as_number().map(|rate| {
                let mut value = self.values[var].clone();
                value.add(rate, &delay);
                value
            });
            changes.push((var, moved));
        }
        self.change(changes);
    }

    pub fn assign(&mut self, assignments: &[(VarId, Expr)]) {
        self.change(assignments.iter().map(|(var, value)| (*var, self.sum(value))).collect());
    }

    fn change(&mut self, changes: Vec<(VarId, Option<Sum>)>) {
        for (var, value) in changes {
            self.facts.retain(|(expr, _)| !expr.variables().contains(&var));
            self.values[var] = value.filter(|value| !value.is_large()).unwrap_or_else(|| self.unknown());
        }
        // A value with many unknowns is given a name of its own, which replaces one of them everywhere.
        for var in 0..self.values.len() {
            if self.values[var].terms.len() > self.values.len() + 4 {
                let mut zero = self.values[var].clone();
                zero.add(&-Rational::one(), &self.unknown());
                zero.terms.keys().next().into_iter().for_each(|&unknown| self.eliminate(unknown, &zero));
            }
        }
    }
}

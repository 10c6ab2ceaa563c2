//! Which values of a variable a model can tell apart, so that a search for all time need not follow the rest for ever.

use super::band::gather;
use super::{Comparison, Expr, Network, Predicate, VarId, VariableKind};
use crate::num::{Function, Interval, Rational, enclose};
use num_integer::Integer;
use num_traits::{One, Signed, Zero};
use std::collections::BTreeMap;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Usage {
    /// Nothing reads it.
    Unread,
    /// Adding a period, which lies in this interval, changes nothing that reads it.
    Periodic(Interval),
    /// A clock, of which nothing tells apart the values above this one.
    Below(f64),
    Whole,
}

impl Network {
    /// That of each variable of a folded model.
    pub fn usage(&self) -> Vec<Usage> {
        let locations = || self.automata.iter().flat_map(|automaton| &automaton.locations);
        let edges = || locations().flat_map(|location| &location.edges);
        let conditions =
            locations().map(|location| &location.invariant).chain(edges().map(|edge| &edge.guard));
        let mut tests: Vec<&Comparison> = Vec::new();
        for condition in
            conditions.chain([&self.invariant]).chain(self.properties.iter().map(|p| &p.condition))
        {
            condition.walk(&mut |part| {
                if let Predicate::Compare(comparison) = part {
                    tests.push(comparison);
                }
            });
        }
        let tests: Vec<Expr> = tests.iter().map(|test| test.atom().expr).collect();
        let equations =
            self.all_flows().map(|flow| &flow.constraint).chain(edges().flat_map(|edge| &edge.relations));
        let assigned = edges().flat_map(|edge| &edge.assignments).map(|assignment| &assignment.value);
        let values: Vec<&Expr> =
            equations.flat_map(|equation| [&equation.left, &equation.right]).chain(assigned).collect();
        let of = |var: VarId| {
            let reads = |expr: &&Expr| expr.any(|part| *part == Expr::Var(var));
            let (tests, values): (Vec<_>, Vec<_>) =
                (tests.iter().filter(reads).collect(), values.iter().copied().filter(reads).collect());
            if tests.is_empty() && values.is_empty() {
                return Usage::Unread;
            }
            let is_clock = self.variables[var].kind == VariableKind::Clock
                && self.all_flows().all(|flow| !flow.rates().contains(&var));
            let last = (is_clock && values.is_empty()).then(|| last_limit(&tests)).flatten();
            last.map(Usage::Below)
                .or_else(|| period(var, &[tests, values].concat()).map(Usage::Periodic))
                .unwrap_or(Usage::Whole)
        };
        (0..self.variables.len()).map(of).collect()
    }
}

/// At least the greatest zero, if each expression is linear in one variable.
fn last_limit(tests: &[&Expr]) -> Option<f64> {
    tests.iter().try_fold(0.0, |last: f64, test| {
        let form = test.linear().filter(|form| form.values.len() == 1 && form.slack.is_zero())?;
        Some(last.max(enclose(&(-&form.constant / form.values.values().next()?)).hi()))
    })
}

/// A period in `var` that the expressions share, if they read it only in sines and cosines.
fn period(var: VarId, readers: &[&Expr]) -> Option<Interval> {
    let mut frequencies = Vec::new();
    readers.iter().try_for_each(|expr| collect_frequencies(expr, var, &mut frequencies))?;
    // Each has to be a rational multiple of one constant.
    let (mut unit, mut divisor) = (None, Rational::zero());
    for frequency in &frequencies {
        let (mut terms, mut constant) = (BTreeMap::new(), Rational::zero());
        gather(frequency, Rational::one(), &mut terms, &mut constant);
        let (own, factor) = match (terms.pop_first(), terms.is_empty()) {
            (None, _) => (Expr::integer(1), constant),
            (Some((term, factor)), true) if constant.is_zero() => (term.clone(), factor),
            _ => return None,
        };
        (*unit.get_or_insert_with(|| own.clone()) == own).then_some(())?;
        divisor =
            Rational::new(divisor.numer().gcd(&factor.abs().numer()), divisor.denom().lcm(&factor.denom()));
    }
    let lowest = unit?.over(&[]).ok()? * enclose(&divisor);
    (Interval::PI + Interval::PI)
        .checked_div(if lowest.lo() < 0.0 { -lowest } else { lowest })
        .filter(|period| period.is_bounded())
}

fn collect_frequencies(expr: &Expr, var: VarId, found: &mut Vec<Expr>) -> Option<()> {
    if let Expr::Call(Function::Sin | Function::Cos, angle) = expr {
        let frequency = angle.derivative(&|other| Expr::integer((other == var).into()));
        if frequency.variables().is_empty()
            && !frequency.has_range()
            && angle.is_continuous()
            && !angle.has_prime()
        {
            found.extend((frequency != Expr::integer(0)).then_some(frequency));
            return Some(());
        }
    }
    (*expr != Expr::Var(var)).then_some(())?;
    expr.children().try_for_each(|child| collect_frequencies(child, var, found))
}

#[cfg(test)]
mod tests {
    use super::Usage;

    #[test]
    fn each_kind_of_use_is_recognised() {
        let usage = |rest: &str| {
            crate::format::parse(&format!("var x; clock t; {rest}")).unwrap().folded().usage()[1]
        };
        let has_period = |rest, value: f64| matches!(usage(rest), Usage::Periodic(period) if (period.mid() / value - 1.0).abs() < 1e-14);
        assert!(has_period("flow x' = sin(4*t + x) * cos(1 - 6*t)", std::f64::consts::PI));
        assert!(has_period("flow x' = sin(2*pi*t/24); always x <= cos(pi*t/9)", 72.0));
        assert_eq!(usage("flow x' = -x"), Usage::Unread);
        assert_eq!(usage("never 2*t >= 7 and t < 1"), Usage::Below(3.5));
        for rest in [
            "flow x' = sin(t) + sin(pi*t)",
            "flow x' = sin(t^2)",
            "flow x' = sin(x*t)",
            "flow x' = t*sin(t)",
            "never t >= x",
        ] {
            assert_eq!(usage(rest), Usage::Whole, "{rest}");
        }
    }
}

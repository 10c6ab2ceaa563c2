//! The right-hand side of a differential equation, compiled.

use super::tape::{Node, Tape};
use crate::model::{Expr, VarId};
use crate::num::{Function, Interval, exact};

/// What is known of one variable's derivative.
#[derive(Clone, Debug)]
pub enum Rate {
    Equals(Expr),
    Within(Interval),
}

/// Why a set cannot be advanced.
#[derive(Clone, Debug, PartialEq)]
pub enum Failure {
    /// The expression may be undefined or not smooth on the set.
    Domain(Expr),
    /// The steps shrink to nothing, because of this variable.
    Stall(VarId),
    /// The flow depends on this variable, which has no bound.
    Unbounded(VarId),
    /// The Jacobian's series would not fit in memory.
    TooLarge,
}

#[derive(Debug)]
pub struct Field {
    rates: Vec<Expr>,
    /// Added to each rate: zero, or an unbounded interval.
    pub(in crate::kernel) drift: Vec<Interval>,
    pub(in crate::kernel) series: Tape,
    pub(in crate::kernel) values: Tape,
    /// Whether the tapes read a variable as a disturbance.
    pub(in crate::kernel) has_inputs: bool,
}

impl Field {
    pub fn new(rates: Vec<Rate>) -> Self {
        let split = |rate| match rate {
            Rate::Equals(expr) => (expr, Interval::ZERO),
            Rate::Within(range) => match (exact(range.lo()), exact(range.hi())) {
                (Some(lo), Some(hi)) if lo == hi => (Expr::Number(lo), Interval::ZERO),
                (Some(lo), Some(hi)) => {
                    (Expr::Range(Expr::Number(lo).into(), Expr::Number(hi).into()), Interval::ZERO)
                }
                _ => (Expr::integer(0), range),
            },
        };
        let (rates, drift): (Vec<_>, Vec<_>) = rates.into_iter().map(split).unzip();
        Self {
            series: Tape::for_series(rates.len(), &rates),
            values: Tape::for_values(rates.len(), &rates),
            rates,
            drift,
            has_inputs: false,
        }
    }

    /// The same field for runs that stay in the box that `limits` gives. A variable that may change
    /// at any rate is then a disturbance within its limits, for the rates that read it.
    pub fn within(self, limits: impl FnOnce() -> Option<Vec<Interval>>) -> Self {
        let is_free = |var: &VarId| self.drift[*var] != Interval::ZERO;
        let Some(limits) = self.reads().iter().any(is_free).then(limits).flatten() else { return self };
        let mut has_inputs = false;
        let mut disturbance = |part: &Expr| match part {
            Expr::Var(var) if is_free(var) => {
                let [lo, hi] = [exact(limits[*var].lo())?, exact(limits[*var].hi())?].map(Expr::Number);
                has_inputs = true;
                Some(if lo == hi { lo } else { Expr::Range(lo.into(), hi.into()) })
            }
            _ => None,
        };
        let rates: Vec<_> = self.rates.iter().map(|rate| rate.substitute(&mut disturbance)).collect();
        let (series, values) = (Tape::for_series(rates.len(), &rates), Tape::for_values(rates.len(), &rates));
        Self { series, values, has_inputs, ..self }
    }

    pub fn dimension(&self) -> usize {
        self.rates.len()
    }

    /// The variables that some rate depends on.
    pub fn reads(&self) -> &[VarId] {
        self.series.reads()
    }

    /// The rates as tapes: for Taylor series, and for values.
    pub fn tapes(&self) -> [&Tape; 2] {
        [&self.series, &self.values]
    }

    pub fn rate(&self, var: VarId) -> &Expr {
        &self.rates[var]
    }

    /// Whether the variable never changes.
    pub fn holds_still(&self, var: VarId) -> bool {
        self.rates[var].as_integer() == Some(0) && self.drift[var] == Interval::ZERO
    }

    /// Whether the variable changes at a constant rate other than zero.
    pub fn is_clock(&self, var: VarId) -> bool {
        self.rates[var].as_number().is_some() && !self.holds_still(var)
    }

    /// Whether a state may have more than one future.
    pub fn is_disturbed(&self) -> bool {
        self.series.disturbances().next().is_some() || self.drift.iter().any(|drift| *drift != Interval::ZERO)
    }

    /// The rate at which `expr` changes along the flow, unless it reads a variable of unbounded rate.
    pub fn derivative_of(&self, expr: &Expr) -> Option<Expr> {
        let bounded = !expr.any(|part| matches!(part, Expr::Var(var) if self.drift[*var] != Interval::ZERO));
        (bounded && !expr.has_range()).then(|| expr.lie_derivative(&self.rates))
    }

    /// Contains the rates at the states of a box where the arguments of roots are not negative.
    pub fn rates_on(&self, states: &[Interval]) -> Result<Vec<Interval>, Failure> {
        let rates = self.values.over_domain(states).map_err(|node| Self::failure_at(&self.values, node))?;
        Ok(rates.into_iter().zip(&self.drift).map(|(rate, &drift)| rate + drift).collect())
    }

    /// A variable that may run off to infinity in finite time from an unbounded box. None does if
    /// its rate is bounded in each direction in which the box is open, or grows at most linearly.
    pub fn may_blow_up(&self, states: &[Interval]) -> Option<VarId> {
        let escapes = |&var: &VarId| {
            let side = states[var];
            let outward = |far: Interval, sign: f64| {
                let mut states = states.to_vec();
                states[var] = far;
                self.rates_on(&states)
                    .map_or(true, |rates| (rates[var] * Interval::point(sign)).hi() == f64::INFINITY)
            };
            !side.is_bounded()
                && growth(&self.rates[var], states) > 1.0
                && ((side.hi() == f64::INFINITY
                    && outward(Interval::new(side.lo().max(1.0), side.hi()), 1.0))
                    || (side.lo() == f64::NEG_INFINITY
                        && outward(Interval::new(side.lo(), side.hi().min(-1.0)), -1.0)))
        };
        self.reads().iter().copied().find(escapes)
    }

    pub fn is_defined_on(&self, states: &[Interval]) -> bool {
        self.values.over(states).is_ok()
    }

    pub fn failure_at(tape: &Tape, node: Node) -> Failure {
        tape.source(node).map_or(Failure::Stall(0), |source| Failure::Domain(source.clone()))
    }
}

/// A power of the unbounded variables that `expr` grows no faster than on the box.
fn growth(expr: &Expr, states: &[Interval]) -> f64 {
    let of = |part: &Expr| growth(part, states);
    match expr {
        _ if expr.over(states).is_ok_and(Interval::is_bounded) => 0.0,
        Expr::Var(_) => 1.0,
        Expr::Neg(a) | Expr::Call(Function::Log, a) => of(a),
        Expr::Div(a, b) if b.over(states).is_ok_and(|divisor| divisor.mig() > 0.0) => of(a),
        Expr::Call(Function::Sqrt, a) => 0.5 * of(a),
        Expr::Sum(terms) => terms.iter().map(of).fold(0.0, f64::max),
        Expr::Mul(a, b) => of(a) + of(b),
        Expr::Pow(a, b) => b
            .over(&[])
            .ok()
            .filter(|power| power.lo() > 0.0)
            .map_or(f64::INFINITY, |power| of(a) * power.hi()),
        _ => f64::INFINITY,
    }
}

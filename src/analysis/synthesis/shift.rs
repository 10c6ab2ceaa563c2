//! The other values of the parameters for which a violating run stays one.
//!
//! Let the parameters change by `d`. The *shifted* run takes the same edges at the same times, and each
//! variable is off by a linear function of `d`. It is a run if no flow reads a shifted variable, each
//! assignment is linear in them, and every comparison that held still does. That suits deadlines,
//! thresholds and delays, and it reaches values without bound.

use crate::kernel::witness::{Event, TraceState, Value};
use crate::model::{Atom, Clause, Expr, Mode, Sign, System, VarId, VariableKind};
use crate::num::{Interval, Rational, exact, integer};
use crate::polyhedra::{Budget, Constraint, LinearExpr, Polyhedron};
use num_traits::{Signed, Zero};

/// How a value changes with each parameter.
type Slope = Vec<Rational>;

struct Shift {
    /// The values of the parameters in the run.
    origin: Vec<Rational>,
    /// By variable.
    slopes: Vec<Slope>,
    constraints: Vec<Constraint>,
}

/// Values of the parameters that all violate `property`, as `run` is proved to.
pub fn violating(
    system: &System,
    parameters: &[VarId],
    property: usize,
    run: &[TraceState],
) -> Option<Polyhedron> {
    let (first, last) = (run.first()?, run.last()?);
    let value =
        |var: &VarId| if let Value::Exact(value) = &first.values[*var] { Some(value.clone()) } else { None };
    let unit = |var| parameters.iter().map(|&parameter| integer((parameter == var).into())).collect();
    let (origin, slopes) =
        (parameters.iter().map(value).collect::<Option<_>>()?, (0..system.dimension()).map(unit));
    let mut shift = Shift { origin, slopes: slopes.collect(), constraints: Vec::new() };

    let initial = system.initial().ok()?.into_iter().filter(|(place, _)| *place == first.place);
    let initial: Vec<Clause> =
        initial.map(|(_, clause)| clause).filter(|clause| may_hold(clause, first)).collect();
    shift.follow_equations(system, initial.first()?);
    shift.keep(&initial, first)?;
    for (index, state) in run.iter().enumerate() {
        let before = &run[index.saturating_sub(1)];
        match &state.event {
            Event::Start => {}
            Event::Flow => shift.flow(&system.mode(&state.place).ok()?, before, state)?,
            Event::Jump { label } => shift.jump(&system.mode(&before.place).ok()?, label, before, state)?,
        }
        shift.keep(&system.invariant(&state.place).ok()?, state)?;
    }
    shift.keep(&system.mode(&last.place).ok()?.bad[property], last)?;
    Polyhedron::new(parameters.len(), &shift.constraints, &Budget::default()).ok()
}

fn enclosures(state: &TraceState) -> Vec<Interval> {
    state.values.iter().map(Value::enclosure).collect()
}

/// False only if the clause fails in the state.
fn may_hold(clause: &Clause, state: &TraceState) -> bool {
    let values = enclosures(state);
    let fails =
        |atom: &Atom, value: Interval| value.lo() > 0.0 || atom.sign == Sign::Zero && value.hi() < 0.0;
    !clause.iter().any(|atom| atom.expr.over(&values).is_ok_and(|value| fails(atom, value)))
}

/// At least the value of `expr` in the state, if that is not positive.
fn ceiling(expr: &Expr, state: &TraceState) -> Rational {
    let known = expr.substitute(&mut |part| {
        let Expr::Var(var) = part else { return None };
        if let Value::Exact(value) = &state.values[*var] { Some(Expr::Number(value.clone())) } else { None }
    });
    let most = known.as_number().cloned().or_else(|| exact(known.over(&enclosures(state)).ok()?.hi()));
    most.filter(Signed::is_negative).unwrap_or_default()
}

impl Shift {
    fn is_shifted(&self, var: VarId) -> bool {
        self.slopes[var].iter().any(|factor| !factor.is_zero())
    }

    /// `None` unless `expr` is linear in the shifted variables.
    fn slope(&self, expr: &Expr) -> Option<Slope> {
        let mut slope = vec![Rational::zero(); self.origin.len()];
        let mut add = |factor: &Rational, other: &Slope| {
            slope.iter_mut().zip(other).for_each(|(a, b)| *a += factor * b)
        };
        match expr {
            _ if !expr.variables().into_iter().any(|var| self.is_shifted(var)) => {}
            Expr::Neg(inner) => add(&integer(-1), &self.slope(inner)?),
            Expr::Sum(terms) => {
                terms.iter().try_for_each(|term| self.slope(term).map(|own| add(&integer(1), &own)))?
            }
            _ => expr.linear()?.values.iter().for_each(|(var, factor)| add(factor, &self.slopes[*var])),
        }
        Some(slope)
    }

    /// Shifts the variables that an initial equation ties to shifted ones. [`Self::keep`] checks the result.
    fn follow_equations(&mut self, system: &System, clause: &Clause) {
        let is_free = |var: VarId| system.network().variables[var].kind != VariableKind::Parameter;
        let equations = || clause.iter().filter(|atom| atom.sign == Sign::Zero);
        for atom in equations().chain(equations()) {
            let Some((form, slope)) = atom.expr.linear().zip(self.slope(&atom.expr)) else { continue };
            if let Some((&var, factor)) =
                form.values.iter().rfind(|(var, _)| is_free(**var) && !self.is_shifted(**var))
            {
                self.slopes[var] = slope.iter().map(|change| -change / factor).collect();
            }
        }
    }

    /// Asks that an atom, if it holds with a value of at most `most <= 0`, holds after the shift.
    fn require(&mut self, atom: &Atom, most: Rational) -> Option<()> {
        let slope = self.slope(&atom.expr)?;
        let (most, sign) = match atom.sign {
            Sign::Zero => (Rational::zero(), Sign::Zero),
            // A value that does not grow keeps its sign.
            _ if most.is_zero() => (most, Sign::NonPositive),
            sign => (most, sign),
        };
        // The new value is at most `most + slope · (p - origin)`.
        let change = LinearExpr::dense(&slope, Rational::zero());
        let offset = most - change.at(&self.origin);
        self.constraints.push(Constraint::new(self.origin.len(), &change.plus(&offset), sign));
        Some(())
    }

    /// Keeps every clause true that may be true in the state.
    fn keep(&mut self, clauses: &[Clause], state: &TraceState) -> Option<()> {
        let mut atoms = clauses.iter().filter(|clause| may_hold(clause, state)).flatten();
        atoms.try_for_each(|atom| self.require(atom, ceiling(&atom.expr, state)))
    }

    fn flow(&mut self, mode: &Mode, from: &TraceState, to: &TraceState) -> Option<()> {
        let sides = mode.flows.iter().flat_map(|flow| [&flow.constraint.left, &flow.constraint.right]);
        sides.flat_map(Expr::variables).all(|var| !self.is_shifted(var)).then_some(())?;
        let is_steady = |var: &VarId| {
            mode.flows
                .iter()
                .filter_map(|flow| flow.equation())
                .any(|(own, rate)| own == *var && rate.as_number().is_some())
        };
        for atom in mode.invariant.iter().flatten() {
            // A value that changes at a constant rate is greatest at one end.
            let is_straight = atom.expr.linear().is_some_and(|form| form.values.keys().all(is_steady));
            let ends = is_straight.then(|| ceiling(&atom.expr, from).max(ceiling(&atom.expr, to)));
            self.require(atom, ends.unwrap_or_default())?;
        }
        // An atom of an urgent guard that was false stays so if its value does not fall.
        let mut urgent = mode.jumps.iter().filter(|jump| jump.urgent).flat_map(|jump| &jump.guard).flatten();
        urgent.try_for_each(|atom| {
            self.require(&Atom { expr: -atom.expr.clone(), sign: atom.sign }, Rational::zero())
        })
    }

    /// The run does not say which edge it took, so each that it may have taken has to shift alike.
    fn jump(
        &mut self,
        mode: &Mode,
        label: &Option<String>,
        from: &TraceState,
        to: &TraceState,
    ) -> Option<()> {
        let mut after = None;
        for jump in mode.jumps.iter().filter(|jump| jump.label == *label && jump.target == to.place) {
            if !jump.guard.iter().any(|clause| may_hold(clause, from)) {
                continue;
            }
            (!jump.is_relational()).then_some(())?;
            self.keep(&jump.guard, from)?;
            let mut slopes = self.slopes.clone();
            for assignment in &jump.assignments {
                slopes[assignment.var] = self.slope(&assignment.value)?;
            }
            (*after.get_or_insert_with(|| slopes.clone()) == slopes).then_some(())?;
        }
        after.map(|slopes| self.slopes = slopes)
    }
}

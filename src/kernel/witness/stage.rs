//! Composed locations, compiled for single runs when a run first gets there.
//!
//! A state lists the model's variables, then global time, then the inputs of the flow or the jump.

use super::pick::Picker;
use super::rates::{Inputs, Rates, solve};
use super::surface::{Condition, Surface, Surfaces};
use crate::control::Control;
use crate::kernel::algebra::{Accuracy, Field, Program};
use crate::kernel::flow::taylor::TaylorAdvice;
use crate::model::{
    Atom, Choices, Clause, Comparison, Expr, Jump, Outputs, Place, Relation, Sign, System, VarId, conjoin,
};
use crate::num::spend;
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// The values of some inputs, and whose they are.
pub struct Choice {
    pub owners: Vec<VarId>,
    /// `None` if no values are allowed.
    pub picker: Option<Picker>,
}

pub struct Edge {
    pub guard: Condition,
    /// The guard, with what the target's invariant asks of the state before the jump.
    pub enabled: Condition,
    pub label: Option<String>,
    pub target: Place,
    pub assignments: Vec<(VarId, Expr)>,
    pub reset: Program,
    /// What its relations ask of the state before the jump and the inputs, and the expressions of these.
    pub checks: Clause,
    pub differences: Program,
    pub inputs: Choice,
}

pub struct Stage {
    pub id: usize,
    pub place: Place,
    /// Of the variables and of time.
    pub rates: Vec<Expr>,
    pub field: Program,
    pub inputs: Choice,
    pub surfaces: Vec<Surface>,
    pub offsets: Program,
    /// It includes the horizon.
    pub invariant: Condition,
    /// What the flows ask of the state while time passes.
    pub checks: Condition,
    pub urgent: Condition,
    pub edges: Vec<Edge>,
    /// For each property, the states that violate it.
    pub bad: Vec<Condition>,
    pub at_horizon: Condition,
}

/// A convex part of the initial states.
pub struct Origin {
    pub place: Place,
    pub picker: Picker,
}

pub type Advisor = fn(&Field, Accuracy) -> Box<dyn TaylorAdvice>;

pub struct World<'a> {
    pub system: &'a System,
    pub control: Control,
    /// Makes the advice for the Taylor steps of one flow.
    pub advisor: Advisor,
    /// The one property whose bad states the stages have, if not all.
    focus: Option<usize>,
    /// With all properties, and with the one in focus.
    stages: [FxHashMap<Place, Option<Arc<Stage>>>; 2],
    ids: FxHashMap<Place, usize>,
}

/// With more properties than this, a search for one is not made to watch the surfaces of the others.
const MANY_PROPERTIES: usize = 8;

impl From<Inputs> for Choice {
    fn from(inputs: Inputs) -> Self {
        Self { picker: Picker::new(inputs.owners.len(), &inputs.limits), owners: inputs.owners }
    }
}

impl<'a> World<'a> {
    pub fn new(system: &'a System, control: &Control, advisor: Advisor) -> Self {
        let (focus, stages, ids) = Default::default();
        Self { system, control: control.clone(), advisor, focus, stages, ids }
    }

    /// From now on only this property is asked about, or any.
    pub fn focus(&mut self, property: Option<usize>) {
        self.focus = property.filter(|_| self.system.network().properties.len() > MANY_PROPERTIES);
        self.stages[1].clear();
    }

    /// The index of global time in a state.
    pub fn time(&self) -> VarId {
        self.system.dimension()
    }

    pub fn horizon(&self) -> Option<f64> {
        Some(self.system.network().horizon.as_ref()?.over(&[]).ok()?.mid())
    }

    /// `None` if its conditions have too many cases.
    pub fn stage(&mut self, place: &Place) -> Option<Arc<Stage>> {
        let cache = usize::from(self.focus.is_some());
        if !self.stages[cache].contains_key(place) {
            let next = self.ids.len();
            self.ids.entry(place.clone()).or_insert(next);
            let stage = self.compile(place).map(Arc::new);
            self.stages[cache].insert(place.clone(), stage);
        }
        self.stages[cache][place].clone()
    }

    /// The initial states that satisfy one of the clauses that `wanted` gives for their location.
    pub fn origins(&self, wanted: impl Fn(&Place) -> Vec<Clause>) -> Vec<Arc<Origin>> {
        let mut origins = Vec::new();
        for (place, clause) in self.system.initial().unwrap_or_default() {
            let parts =
                self.system.invariant(&place).and_then(|invariant| conjoin(invariant, &wanted(&place)));
            for part in
                parts.unwrap_or_default().into_iter().take_while(|_| self.control.stop_reason().is_none())
            {
                let picker = || Picker::new(self.time(), &[clause.as_slice(), &part].concat());
                let picker = self.control.stoppable(picker).ok().flatten();
                origins.extend(picker.map(|picker| Arc::new(Origin { place: place.clone(), picker })));
            }
        }
        origins
    }

    fn compile(&self, place: &Place) -> Option<Stage> {
        let (mut mode, time, outputs) =
            (self.system.mode_about(place, self.focus).ok()?, self.time(), self.system.outputs(place));
        outputs.remove_from(&mut mode);
        // An output equals its value on arrival, and goes on to if both have one derivative.
        for flow in &mut mode.flows {
            if flow.unbounded().is_some_and(|var| outputs.values.contains_key(&var)) {
                flow.constraint = Comparison {
                    relation: Relation::Equal,
                    right: Expr::integer(0),
                    left: flow.constraint.left.clone(),
                };
            }
        }
        let Rates { mut rates, inputs, checks } = solve(time, &mode.flows);
        for (&var, value) in &outputs.values {
            rates[var] = value.derivative(&|read| rates[read].clone());
        }
        let dimension = time + 1 + inputs.owners.len();
        rates.resize(dimension, Expr::integer(0));
        let field = Program::new(dimension, &rates);
        rates.truncate(time + 1);

        let mut surfaces = Surfaces::default();
        let overtime = self.system.network().horizon.iter().map(|horizon| Expr::Var(time) - horizon.clone());
        let horizon = |sign| overtime.clone().map(|expr| Atom { expr, sign }).collect::<Clause>();
        let urgent = mode.jumps.iter().filter(|jump| jump.urgent).flat_map(|jump| jump.guard.clone());
        let at_horizon: Vec<Clause> = horizon(Sign::Zero).into_iter().map(|atom| vec![atom]).collect();
        let stage = Stage {
            id: self.ids[place],
            place: place.clone(),
            rates,
            field,
            inputs: inputs.into(),
            at_horizon: surfaces.condition(&at_horizon),
            invariant: surfaces.condition(&conjoin(mode.invariant, &[horizon(Sign::NonPositive)]).ok()?),
            checks: surfaces.condition(&[checks]),
            urgent: surfaces.condition(&urgent.collect::<Vec<_>>()),
            edges: mode.jumps.iter().filter_map(|jump| self.edge(jump, &outputs, &mut surfaces)).collect(),
            bad: mode.bad.iter().map(|bad| surfaces.condition(bad)).collect(),
            offsets: Program::new(dimension, &surfaces.all.iter().map(Surface::offset).collect::<Vec<_>>()),
            surfaces: surfaces.all,
        };
        spend(10_000 * (1 + stage.edges.len()) + 5000 * (dimension + stage.surfaces.len()));
        Some(stage)
    }

    fn edge(&self, jump: &Jump, outputs: &Outputs, surfaces: &mut Surfaces) -> Option<Edge> {
        let mut inputs = Inputs::new(self.time() + 1);
        let changes = jump.assignments.iter().filter(|change| change.value != Expr::Var(change.var));
        let mut assignments: Vec<_> =
            changes.map(|change| (change.var, inputs.name_ranges(&change.value, change.var))).collect();
        let mut landing = self.system.invariant(&jump.target).ok()?;
        let is_convex = landing.len() == 1;
        let mut checks = Clause::new();
        if jump.is_relational() {
            let known = if is_convex { &landing[0][..] } else { &[] };
            let choices = Choices::new(jump, known, self.time() + 1 + inputs.owners.len());
            inputs.owners.extend(choices.owners);
            assignments.extend(choices.values);
            checks = choices.conditions;
        }
        let afterwards = |expr: &Expr| {
            let value = |part: &Expr| assignments.iter().find(|(var, _)| *part == Expr::Var(*var));
            expr.substitute(&mut |part| value(part).map(|(_, value)| value.clone()))
        };
        // The target's stage takes the equations of its outputs for granted.
        let defined = self.system.outputs(&jump.target);
        defined.remove_from_clauses(&mut landing);
        checks.extend(
            defined
                .equations()
                .filter_map(|atom| outputs.atom(Atom { expr: afterwards(&atom.expr), ..atom })),
        );
        checks.retain(|atom| !inputs.limit(atom));
        let on_state = |atom: &&Atom| atom.expr.variables().iter().all(|&var| var < self.time());
        let before: Clause = checks.iter().filter(on_state).cloned().collect();
        let differences: Vec<_> = checks.iter().map(|atom| atom.expr.clone()).collect();
        for clause in &mut landing {
            clause.retain_mut(|atom| {
                atom.expr = afterwards(&atom.expr);
                if is_convex {
                    inputs.limit(atom);
                }
                atom.expr.variables().iter().all(|&var| var < self.time())
            });
        }
        let values: Vec<_> = assignments.iter().map(|(_, value)| value.clone()).collect();
        Some(Edge {
            guard: surfaces.condition(&jump.guard),
            enabled: surfaces.condition(&conjoin(conjoin(landing, &[before]).ok()?, &jump.guard).ok()?),
            label: jump.label.clone(),
            target: jump.target.clone(),
            reset: Program::new(self.time() + 1 + inputs.owners.len(), &values),
            differences: Program::new(self.time() + 1 + inputs.owners.len(), &differences),
            checks,
            assignments,
            inputs: inputs.into(),
        })
    }
}

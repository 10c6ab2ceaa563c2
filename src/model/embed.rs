//! Moves a model into a larger one, and says what its parts read and write.

use super::{Automaton, Expr, Flow, Network, Predicate, VarId, Variable};
use std::collections::BTreeSet;

/// What some automata, flows and conditions mention.
#[derive(Debug, Default)]
pub struct Footprint {
    /// The variables whose value is read.
    pub read: BTreeSet<VarId>,
    /// Those whose derivative is named.
    pub flowing: BTreeSet<VarId>,
    /// Those that a jump may change.
    pub assigned: BTreeSet<VarId>,
    /// The automata whose location is tested.
    pub watched: BTreeSet<usize>,
    pub labels: BTreeSet<String>,
    /// The labels of urgent edges.
    pub urgent: BTreeSet<String>,
}

impl Footprint {
    /// Of the automata of `network` that `chosen` picks by index.
    pub fn of(network: &Network, chosen: impl Fn(usize) -> bool) -> Self {
        let mut found = Self::default();
        let automata = network.automata.iter().enumerate().filter(|(index, _)| chosen(*index));
        automata.for_each(|(_, automaton)| found.automaton(automaton));
        found
    }

    /// Adds what holds in every location of `network`.
    pub fn with_globals(mut self, network: &Network) -> Self {
        self.dynamics(&network.flows, &network.invariant);
        self
    }

    pub fn writes(&self, var: VarId) -> bool {
        self.flowing.contains(&var) || self.assigned.contains(&var)
    }

    fn automaton(&mut self, automaton: &Automaton) {
        self.labels.extend(automaton.labels.iter().cloned());
        for location in &automaton.locations {
            self.dynamics(&location.flows, &location.invariant);
            for edge in &location.edges {
                self.condition(&edge.guard);
                self.labels.extend(edge.label.clone());
                self.urgent.extend(edge.label.clone().filter(|_| edge.urgent));
                self.assigned.extend(edge.assignments.iter().map(|a| a.var).chain(edge.free.iter().copied()));
                let sides = edge.relations.iter().flat_map(|relation| [&relation.left, &relation.right]);
                self.read
                    .extend(sides.chain(edge.assignments.iter().map(|a| &a.value)).flat_map(Expr::variables));
            }
        }
    }

    fn dynamics(&mut self, flows: &[Flow], invariant: &Predicate) {
        self.condition(invariant);
        for flow in flows {
            self.flowing.extend(flow.rates());
            self.read.extend(
                [&flow.constraint.left, &flow.constraint.right].into_iter().flat_map(Expr::variables),
            );
        }
    }

    fn condition(&mut self, condition: &Predicate) {
        condition.walk(&mut |part| match part {
            Predicate::Compare(c) => {
                self.read.extend([&c.left, &c.right].into_iter().flat_map(Expr::variables))
            }
            Predicate::At { automaton, .. } => _ = self.watched.insert(*automaton),
            _ => {}
        });
    }
}

impl Network {
    /// The index of the variable with this name.
    pub fn variable(&self, name: &str) -> Option<VarId> {
        let names = || self.variables.iter().map(|variable| &variable.name);
        names().position(|own| own == name).or_else(|| names().position(|own| super::is_same_name(own, name)))
    }

    /// Only its behaviour, for all time: no constants, properties or bounds on runs. It must be folded.
    pub fn behaviour(&self) -> Self {
        let (constants, properties, temporal) = Default::default();
        Self { constants, properties, temporal, horizon: None, jumps: None, ..self.clone() }
    }

    /// Its [behaviour](Self::behaviour) over other variables, among which its own are at `var`, and with
    /// `before` automata to be put before its own.
    pub fn embedded(&self, variables: Vec<Variable>, var: impl Fn(VarId) -> VarId, before: usize) -> Self {
        let expr = |expr: &Expr| {
            expr.substitute(&mut |part| match *part {
                Expr::Var(own) => Some(Expr::Var(var(own))),
                Expr::Rate(own) => Some(Expr::Rate(var(own))),
                _ => None,
            })
        };
        let condition = |condition: &mut Predicate| {
            *condition = condition.map(&expr);
            shift(condition, before);
        };
        let flows =
            |flows: &mut [Flow]| flows.iter_mut().for_each(|f| f.constraint = f.constraint.map(&expr));
        let mut model = Self { variables, ..self.behaviour() };
        flows(&mut model.flows);
        model.init.iter_mut().chain([&mut model.invariant]).for_each(condition);
        for location in model.automata.iter_mut().flat_map(|automaton| &mut automaton.locations) {
            flows(&mut location.flows);
            condition(&mut location.invariant);
            for edge in &mut location.edges {
                condition(&mut edge.guard);
                edge.assignments.iter_mut().for_each(|a| (a.var, a.value) = (var(a.var), expr(&a.value)));
                edge.relations.iter_mut().for_each(|relation| *relation = relation.map(&expr));
                edge.free.iter_mut().for_each(|free| *free = var(*free));
                edge.free.sort_unstable();
            }
        }
        model
    }
}

fn shift(condition: &mut Predicate, by: usize) {
    match condition {
        Predicate::Compare(_) => {}
        Predicate::At { automaton, .. } => *automaton += by,
        Predicate::Not(inner) => shift(inner, by),
        Predicate::And(parts) | Predicate::Or(parts) => parts.iter_mut().for_each(|part| shift(part, by)),
    }
}

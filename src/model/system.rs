//! Parallel composition, one composed location at a time: the product is never built.

use super::{
    Assignment, Clause, Comparison, Edge, Expr, Flow, Location, Network, Predicate, Relation, TooManyCases,
    VariableKind, conjoin,
};
use std::collections::BTreeMap;

/// The most joint edges on one label out of one composed location, and the most initial locations.
const MAX_COMBINATIONS: usize = 10_000;

/// A composed location: for each automaton, the index of its location.
pub type Place = Vec<usize>;

/// An edge of the composition.
#[derive(Clone, Debug)]
pub struct Jump {
    pub guard: Vec<Clause>,
    /// Time cannot pass while the guard holds.
    pub urgent: bool,
    pub label: Option<String>,
    /// Simultaneous, and at most one for each variable.
    pub assignments: Vec<Assignment>,
    pub target: Place,
}

/// All that holds in one composed location. Conditions are unions of clauses.
#[derive(Clone, Debug)]
pub struct Mode {
    /// A conjunction that names the derivative of every variable.
    pub flows: Vec<Flow>,
    pub invariant: Vec<Clause>,
    pub jumps: Vec<Jump>,
    /// For each property, the states that violate it here.
    pub bad: Vec<Vec<Clause>>,
}

/// A checked model with its constants folded, ready to be explored.
#[derive(Clone, Debug)]
pub struct System {
    network: Network,
    bad: Vec<Predicate>,
    /// For each label, the automata that mention it.
    alphabet: BTreeMap<String, Vec<usize>>,
}

impl System {
    pub fn new(network: &Network) -> Self {
        let network = network.folded();
        let mut alphabet: BTreeMap<String, Vec<usize>> = BTreeMap::new();
        for (index, automaton) in network.automata.iter().enumerate() {
            for label in automaton.locations.iter().flat_map(|l| &l.edges).filter_map(|e| e.label.as_ref()) {
                let members = alphabet.entry(label.clone()).or_default();
                if members.last() != Some(&index) {
                    members.push(index);
                }
            }
        }
        let bad = network.properties.iter().map(|property| property.bad()).collect();
        Self { network, bad, alphabet }
    }

    pub fn network(&self) -> &Network {
        &self.network
    }

    /// The number of variables.
    pub fn dimension(&self) -> usize {
        self.network.variables.len()
    }

    /// `heater.on`, or `train.far, gate.open`. A model without automata has the one location `main`.
    pub fn name(&self, place: &[usize]) -> String {
        if place.is_empty() {
            return "main".into();
        }
        let parts = self.network.automata.iter().zip(self.locations(place));
        parts.map(|(a, l)| format!("{}.{}", a.name, l.name)).collect::<Vec<_>>().join(", ")
    }

    /// The initial states, before the invariants are applied. An automaton that an `init` line
    /// does not mention starts in its first location.
    pub fn initial(&self) -> Result<Vec<(Place, Clause)>, TooManyCases> {
        let everything = [Predicate::TRUE];
        let lines = if self.network.init.is_empty() { &everything[..] } else { &self.network.init };
        let mut states = Vec::new();
        for line in lines {
            for place in self.starting_places(line)? {
                states.extend(line.clauses(&place)?.into_iter().map(|clause| (place.clone(), clause)));
            }
        }
        Ok(states)
    }

    /// The composed locations that `line` does not rule out by location alone.
    fn starting_places(&self, line: &Predicate) -> Result<Vec<Place>, TooManyCases> {
        let mut mentioned = vec![false; self.network.automata.len()];
        line.walk(&mut |part| {
            if let Predicate::At { automaton, .. } = part {
                mentioned[*automaton] = true;
            }
        });
        let mut places = vec![Place::new()];
        for (automaton, mentioned) in self.network.automata.iter().zip(mentioned) {
            let choices = if mentioned { automaton.locations.len() } else { 1 };
            places = (places.iter())
                .flat_map(|prefix| {
                    (0..choices).map(move |location| [prefix.as_slice(), &[location]].concat())
                })
                .filter(|prefix| may_be(line, true, prefix))
                .take(MAX_COMBINATIONS + 1)
                .collect();
            if places.len() > MAX_COMBINATIONS {
                return Err(TooManyCases);
            }
        }
        Ok(places)
    }

    pub fn invariant(&self, place: &[usize]) -> Result<Vec<Clause>, TooManyCases> {
        self.locations(place).try_fold(self.network.invariant.clauses(place)?, |all, location| {
            conjoin(all, &location.invariant.clauses(place)?)
        })
    }

    pub fn mode(&self, place: &[usize]) -> Result<Mode, TooManyCases> {
        Ok(Mode {
            flows: self.flows(place),
            invariant: self.invariant(place)?,
            jumps: self.jumps(place)?,
            bad: self.bad.iter().map(|bad| bad.clauses(place)).collect::<Result<_, _>>()?,
        })
    }

    fn locations<'a>(&'a self, place: &'a [usize]) -> impl Iterator<Item = &'a Location> {
        self.network.automata.iter().zip(place).map(|(automaton, &index)| &automaton.locations[index])
    }

    fn flows(&self, place: &[usize]) -> Vec<Flow> {
        let written = self.network.flows.iter().chain(self.locations(place).flat_map(|l| &l.flows));
        let mut flows: Vec<Flow> = written.cloned().collect();
        let mut named = vec![false; self.dimension()];
        flows.iter().flat_map(Flow::rates).for_each(|var| named[var] = true);
        for (var, variable) in self.network.variables.iter().enumerate().filter(|(var, _)| !named[*var]) {
            let right = Expr::integer((variable.kind == VariableKind::Clock).into());
            let constraint = Comparison { left: Expr::Rate(var), relation: Relation::Equal, right };
            flows.push(Flow { constraint, span: Default::default() });
        }
        flows
    }

    fn jumps(&self, place: &[usize]) -> Result<Vec<Jump>, TooManyCases> {
        let mut jumps = Vec::new();
        for (automaton, location) in self.locations(place).enumerate() {
            for edge in &location.edges {
                let alone = [automaton];
                let members = edge.label.as_ref().map_or(&alone[..], |label| &self.alphabet[label]);
                // The first automaton that knows a label leads; the others join it.
                if members[0] != automaton {
                    continue;
                }
                let idle = Jump {
                    guard: vec![Vec::new()],
                    urgent: false,
                    label: edge.label.clone(),
                    assignments: Vec::new(),
                    target: place.to_vec(),
                };
                let mut joint = vec![idle.joined(automaton, edge, place)?];
                for &other in &members[1..] {
                    let edges = &self.network.automata[other].locations[place[other]].edges;
                    let mut next = Vec::new();
                    for partner in edges.iter().filter(|partner| partner.label == edge.label) {
                        for jump in &joint {
                            next.push(jump.clone().joined(other, partner, place)?);
                        }
                        if next.len() > MAX_COMBINATIONS {
                            return Err(TooManyCases);
                        }
                    }
                    joint = next;
                }
                jumps.extend(joint.into_iter().filter(|jump| !jump.guard.is_empty()));
            }
        }
        Ok(jumps)
    }
}

impl Jump {
    fn joined(mut self, automaton: usize, edge: &Edge, place: &[usize]) -> Result<Self, TooManyCases> {
        self.guard = conjoin(self.guard, &edge.guard.clauses(place)?)?;
        self.urgent |= edge.urgent;
        self.target[automaton] = edge.target;
        for assignment in &edge.assignments {
            // Reading a model refuses two different assignments to one variable in a joint edge.
            if self.assignments.iter().all(|earlier| earlier.var != assignment.var) {
                self.assignments.push(assignment.clone());
            }
        }
        Ok(self)
    }
}

/// Whether `condition` can have the value `truth` when the first automata are in `prefix`.
fn may_be(condition: &Predicate, truth: bool, prefix: &[usize]) -> bool {
    match condition {
        Predicate::Compare(_) => true,
        Predicate::At { automaton, location } => {
            prefix.get(*automaton).is_none_or(|at| (at == location) == truth)
        }
        Predicate::Not(inner) => may_be(inner, !truth, prefix),
        Predicate::And(parts) | Predicate::Or(parts) => {
            let mut parts = parts.iter().map(|part| may_be(part, truth, prefix));
            if matches!(condition, Predicate::And(_)) == truth {
                parts.all(|may| may)
            } else {
                parts.any(|may| may)
            }
        }
    }
}

//! Parallel composition, one composed location at a time: the product is never built.

use super::extent::implied_bounds;
use super::predicate::{MAX_TERMS, conjunction, terms};
use super::{
    Assignment, Clause, Comparison, Edge, Expr, Flow, Location, Network, Outputs, Predicate, Relation,
    TooManyCases, VarId, VariableKind, conjoin,
};
use std::collections::{BTreeMap, BTreeSet};

/// The most joint edges on one label out of one composed location, and the most initial locations.
const MAX_COMBINATIONS: usize = 10_000;

/// A composed location: for each automaton, the index of its location.
pub type Place = Vec<usize>;

/// An edge of the composition.
#[derive(Clone, Debug, Default)]
pub struct Jump {
    pub guard: Vec<Clause>,
    /// Time cannot pass while the guard holds.
    pub urgent: bool,
    pub label: Option<String>,
    /// Simultaneous, and at most one for each variable.
    pub assignments: Vec<Assignment>,
    /// Hold between the state before the jump and the new values of `free`, which are [`Expr::Rate`]s.
    /// A range in one stands for some value in it.
    pub relations: Vec<Comparison>,
    /// The variables that may take any value that the relations allow. In order, and none is assigned.
    pub free: Vec<VarId>,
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
        let mut network = network.folded();
        let locations = network.automata.iter_mut().flat_map(|automaton| &mut automaton.locations);
        for flow in network.flows.iter_mut().chain(locations.flat_map(|location| &mut location.flows)) {
            if flow.equation().is_some_and(|(_, rate)| rate.has_exponential_quotient()) {
                flow.constraint.right = flow.constraint.right.with_tame_quotients();
            }
        }
        let mut alphabet: BTreeMap<String, Vec<usize>> = BTreeMap::new();
        for (index, automaton) in network.automata.iter().enumerate() {
            let edges = automaton.locations.iter().flat_map(|l| &l.edges);
            for label in edges.filter_map(|e| e.label.as_ref()).chain(&automaton.labels) {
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
        let parts =
            self.network.automata.iter().zip(self.locations(place)).filter(|(a, _)| !a.name.is_empty());
        parts.map(|(a, l)| format!("{}.{}", a.name, l.name)).collect::<Vec<_>>().join(", ")
    }

    /// The initial states, before the invariants are applied. An automaton that an `init` line
    /// does not mention starts in its first location.
    pub fn initial(&self) -> Result<Vec<(Place, Clause)>, TooManyCases> {
        let everything = [Predicate::TRUE];
        let lines = if self.network.init.is_empty() { &everything[..] } else { &self.network.init };
        let (mut states, mut size) = (Vec::new(), 0);
        for line in lines {
            for place in self.starting_places(line)? {
                let clauses = line.clauses(&place)?;
                // A place takes about as much memory as one term for every eight automata.
                size += terms(&clauses) + clauses.len() * (1 + place.len() / 8);
                if size > MAX_TERMS && states.len() + clauses.len() > lines.len() {
                    return Err(TooManyCases);
                }
                for mut clause in clauses {
                    clause.extend(implied_bounds(&clause, self.dimension()));
                    states.push((place.clone(), clause));
                }
            }
        }
        Ok(states)
    }

    /// The composed locations that `line` does not rule out by location alone.
    fn starting_places(&self, line: &Predicate) -> Result<Vec<Place>, TooManyCases> {
        let mut is_named = vec![false; self.network.automata.len()];
        line.walk(&mut |part| {
            if let Predicate::At { automaton, .. } = part {
                is_named[*automaton] = true;
            }
        });
        // A disjunction would be tested whole for each automaton that it names, so the largest is split.
        let mut conjuncts = line.conjuncts();
        let size = |&index: &usize| {
            let mut count = 0;
            conjuncts[index].walk(&mut |part| count += usize::from(matches!(part, Predicate::At { .. })));
            count
        };
        let disjunctions = (0..conjuncts.len()).filter(|&index| matches!(conjuncts[index], Predicate::Or(_)));
        let largest = disjunctions.max_by_key(size).filter(|index| size(index) > conjuncts.len());
        let Some(Predicate::Or(cases)) = largest.map(|index| conjuncts.swap_remove(index)) else {
            return self.places_within(conjuncts, &is_named);
        };
        let (mut places, mut found) = (BTreeSet::new(), 0);
        for case in cases {
            let more = self.places_within([&conjuncts[..], &[case]].concat(), &is_named)?;
            found += more.len();
            places.extend(more);
            if places.len() > MAX_COMBINATIONS || found > 100 * MAX_COMBINATIONS {
                return Err(TooManyCases);
            }
        }
        Ok(places.into_iter().collect())
    }

    /// The composed locations that a conjunction allows. An automaton that is not named is in its first.
    fn places_within(
        &self,
        mut open: Vec<&Predicate>,
        is_named: &[bool],
    ) -> Result<Vec<Place>, TooManyCases> {
        // Choosing an automaton's location can only refute the conjuncts that mention it.
        let mut tests = vec![Vec::<&Predicate>::new(); is_named.len()];
        while let Some(conjunct) = open.pop() {
            match conjunct {
                Predicate::And(parts) => open.extend(parts),
                _ if !may_be(conjunct, true, &[]) => return Ok(Vec::new()),
                _ => conjunct.walk(&mut |part| {
                    if let Predicate::At { automaton, .. } = part
                        && !tests[*automaton].last().is_some_and(|&last| std::ptr::eq(last, conjunct))
                    {
                        tests[*automaton].push(conjunct);
                    }
                }),
            }
        }
        let mut places = vec![Place::new()];
        for (index, (automaton, tests)) in self.network.automata.iter().zip(tests).enumerate() {
            let choices = if is_named[index] { automaton.locations.len() } else { 1 };
            for mut prefix in std::mem::take(&mut places) {
                prefix.push(0);
                let fits = |&location: &usize| {
                    prefix[index] = location;
                    tests.iter().all(|test| may_be(test, true, &prefix))
                };
                let allowed: Vec<usize> = (0..choices).filter(fits).collect();
                if places.len() + allowed.len() > MAX_COMBINATIONS {
                    return Err(TooManyCases);
                }
                // The last choice takes the prefix itself, so a single one copies nothing.
                for (mut place, location) in std::iter::repeat_n(prefix, allowed.len()).zip(allowed) {
                    place[index] = location;
                    places.push(place);
                }
            }
        }
        Ok(places)
    }

    pub fn invariant(&self, place: &[usize]) -> Result<Vec<Clause>, TooManyCases> {
        let local = self.locations(place).map(|location| &location.invariant);
        conjunction([&self.network.invariant].into_iter().chain(local).map(|part| part.clauses(place)))
    }

    /// None are found where the invariant is not convex.
    pub fn outputs(&self, place: &[usize]) -> Outputs {
        let locations =
            self.network.automata.iter().zip(place).map(|(automaton, &at)| &automaton.locations[at]);
        let flows = self.network.flows.iter().chain(locations.flat_map(|location| &location.flows));
        match flows.clone().any(|flow| flow.unbounded().is_some()).then(|| self.invariant(place)) {
            Some(Ok(clauses)) if clauses.len() == 1 => Outputs::of(flows, &clauses[0]),
            _ => Outputs::default(),
        }
    }

    pub fn mode(&self, place: &[usize]) -> Result<Mode, TooManyCases> {
        self.mode_about(place, None)
    }

    /// With a property, no other has any bad states.
    pub fn mode_about(&self, place: &[usize], only: Option<usize>) -> Result<Mode, TooManyCases> {
        let bad = |(property, bad): (usize, &Predicate)| {
            if only.is_none_or(|only| only == property) { bad.clauses(place) } else { Ok(Vec::new()) }
        };
        Ok(Mode {
            flows: self.flows(place),
            invariant: self.invariant(place)?,
            jumps: self.jumps(place)?,
            bad: self.bad.iter().enumerate().map(bad).collect::<Result<_, _>>()?,
        })
    }

    /// The automata that take part in a label of the model, in order.
    pub fn members(&self, label: &str) -> &[usize] {
        &self.alphabet[label]
    }

    /// The jump out of `place` in which each given automaton takes its edge with the given index.
    /// `None` if its guard is plainly false.
    pub fn joint(
        &self,
        place: &[usize],
        edges: impl IntoIterator<Item = (usize, usize)>,
    ) -> Result<Option<Jump>, TooManyCases> {
        let mut jump = Jump { guard: vec![Vec::new()], target: place.to_vec(), ..Jump::default() };
        for (automaton, index) in edges {
            let edge = &self.network.automata[automaton].locations[place[automaton]].edges[index];
            jump.label.clone_from(&edge.label);
            jump = jump.joined(automaton, edge, place)?;
        }
        jump.settle();
        Ok((!jump.guard.is_empty()).then_some(jump))
    }

    fn locations<'a>(&'a self, place: &'a [usize]) -> impl Iterator<Item = &'a Location> {
        self.network.automata.iter().zip(place).map(|(automaton, &index)| &automaton.locations[index])
    }

    /// A conjunction that names the derivative of every variable.
    pub fn flows(&self, place: &[usize]) -> Vec<Flow> {
        let written = self.network.flows.iter().chain(self.locations(place).flat_map(|l| &l.flows));
        let mut flows: Vec<Flow> = written.filter(|flow| flow.claim.is_none()).cloned().collect();
        for (var, rate) in self.network.running(place) {
            let (left, right) = (Expr::Rate(var), Expr::Number(rate));
            flows.push(Flow::new(Comparison { left, relation: Relation::Equal, right }, Default::default()));
        }
        let mut named = vec![false; self.dimension()];
        flows.iter().flat_map(Flow::rates).for_each(|var| named[var] = true);
        for (var, variable) in self.network.variables.iter().enumerate().filter(|(var, _)| !named[*var]) {
            let right = Expr::integer((variable.kind == VariableKind::Clock).into());
            let constraint = Comparison { left: Expr::Rate(var), relation: Relation::Equal, right };
            flows.push(Flow::new(constraint, Default::default()));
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
                    label: edge.label.clone(),
                    target: place.to_vec(),
                    ..Jump::default()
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
                joint.iter_mut().for_each(Jump::settle);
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
        self.relations.extend_from_slice(&edge.relations);
        self.free.extend_from_slice(&edge.free);
        Ok(self)
    }
}

impl Predicate {
    /// False only if it holds in no state in which the first automata are in `prefix`.
    pub fn may_hold(&self, prefix: &[usize]) -> bool {
        may_be(self, true, prefix)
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

#[cfg(test)]
mod tests {
    use super::super::Automaton;
    use super::*;

    /// Automata with three locations each.
    fn system(automata: usize, init: Predicate) -> System {
        let location =
            Location { name: "l".into(), flows: Vec::new(), invariant: Predicate::TRUE, edges: Vec::new() };
        System::new(&Network {
            variables: Vec::new(),
            constants: Vec::new(),
            flows: Vec::new(),
            invariant: Predicate::TRUE,
            automata: vec![
                Automaton { name: "a".into(), labels: Vec::new(), locations: vec![location; 3] };
                automata
            ],
            scheduler: Default::default(),
            init: vec![init],
            horizon: None,
            jumps: None,
            written_jumps: None,
            properties: Vec::new(),
            temporal: Vec::new(),
        })
    }

    fn places(system: &System) -> Vec<Place> {
        system.initial().unwrap().into_iter().map(|(place, _)| place).collect()
    }

    fn random(rng: &mut fastrand::Rng, depth: u32) -> Predicate {
        let mut parts = || (0..rng.usize(..4)).map(|_| random(rng, depth.saturating_sub(1))).collect();
        match depth {
            0 => Predicate::At { automaton: rng.usize(..3), location: rng.usize(..3) },
            2 => Predicate::Not(Predicate::And(parts()).into()),
            1 => Predicate::Or(parts()),
            _ => Predicate::And(parts()),
        }
    }

    #[test]
    fn initial_places_agree_with_trying_them_all() {
        let mut rng = fastrand::Rng::with_seed(1);
        for round in 0..500 {
            let line = random(&mut rng, round % 5);
            let mut last = [0; 3];
            line.walk(&mut |part| {
                if let Predicate::At { automaton, .. } = part {
                    last[*automaton] = 2;
                }
            });
            let expected: Vec<Place> = (0..27)
                .map(|code| vec![code / 9, code / 3 % 3, code % 3])
                .filter(|place| (0..3).all(|i| place[i] <= last[i]))
                .filter(|place| !line.clauses(place).unwrap().is_empty())
                .collect();
            assert_eq!(places(&system(3, line.clone())), expected, "{line:?}");
        }
    }

    #[test]
    fn one_large_disjunction_over_many_automata_has_its_places() {
        let wanted: Vec<Place> = (0..3).map(|shift| (0..30_000).map(|a| (a + shift) % 3).collect()).collect();
        let at = |(automaton, &location)| Predicate::At { automaton, location };
        let cases = wanted.iter().map(|place| Predicate::And(place.iter().enumerate().map(at).collect()));
        assert_eq!(places(&system(30_000, Predicate::Or(cases.collect()))), wanted);
    }

    #[test]
    fn very_many_automata_have_an_initial_place() {
        let wanted: Place = (0..100_000).map(|automaton| automaton % 3).collect();
        let each =
            wanted.iter().enumerate().map(|(automaton, &location)| Predicate::At { automaton, location });
        assert_eq!(places(&system(wanted.len(), Predicate::And(each.collect()))), [wanted]);
    }
}

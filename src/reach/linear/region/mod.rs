//! Regions: sets of states of a linear model, as a union of polyhedra in each composed location
//! (Henzinger and Ho, HyTech, 1995). Every operation is exact unless it says otherwise.
//!
//! The operations on sets never list composed locations: `x > 0` is one polyhedron however many
//! automata there are. Only the steps of a model, which differ from one location to the next, do.

mod diagram;
mod effort;
pub mod pieces;
mod print;
mod steps;
#[cfg(test)]
mod tests;

pub use effort::{Effort, Envelope, shortfall};
pub use print::{Notation, condition};

use super::graph::{Graph, Halt};
use crate::model::{Place, Predicate, System, TooManyCases};
use crate::polyhedra::{Budget, Polyhedron, Stop};
use diagram::{Builder, Combiner, Diagram, Node, Rule, Shortcut, answer, fold};
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// The most composed locations that are listed one by one.
const MAX_PLACES: usize = 1_000_000;

/// A set of states. It may hold states that break an invariant. Clones share their data, and the
/// operands of an operation belong to the same model.
#[derive(Clone, Debug)]
pub struct Region {
    dimension: usize,
    root: Diagram,
}

impl Region {
    /// The same pieces in every location.
    pub fn everywhere(dimension: usize, pieces: Vec<Polyhedron>) -> Self {
        Self { dimension, root: Builder::default().leaf(pieces) }
    }

    pub fn empty(dimension: usize) -> Self {
        Self::everywhere(dimension, Vec::new())
    }

    pub fn universe(dimension: usize) -> Self {
        Self::everywhere(dimension, vec![Polyhedron::universe(dimension)])
    }

    /// The union of sets in single locations.
    pub fn from_states(graph: &Graph, states: impl IntoIterator<Item = (Place, Polyhedron)>) -> Self {
        let mut states: Vec<_> = states.into_iter().collect();
        states.sort_by(|a, b| a.0.cmp(&b.0));
        Self {
            dimension: graph.space.dimension(),
            root: Builder::default().gather(&sizes(graph.system), 0, &states),
        }
    }

    /// The states that satisfy a condition whose constants are folded.
    pub fn from_predicate(graph: &Graph, condition: &Predicate, budget: &Budget) -> Result<Self, Halt> {
        Self::with_truth(graph, condition, true, budget)
    }

    /// The initial states, before the invariants are applied.
    pub fn initial(graph: &Graph, budget: &Budget) -> Result<Self, Halt> {
        Ok(Self::from_states(graph, graph.initial(budget)?))
    }

    fn with_truth(graph: &Graph, condition: &Predicate, truth: bool, budget: &Budget) -> Result<Self, Halt> {
        let dimension = graph.space.dimension();
        let constant = |all: bool| if all { Self::universe(dimension) } else { Self::empty(dimension) };
        match condition {
            Predicate::Compare(comparison) => {
                let constraint = graph.space.constraint(&comparison.atom()).ok_or(Halt::Nonlinear)?;
                let cases = if truth { vec![constraint] } else { constraint.negation() };
                let pieces = cases.into_iter().map(|case| Polyhedron::new(dimension, &[case], budget));
                Ok(Self::everywhere(dimension, pieces.collect::<Result<_, _>>()?))
            }
            Predicate::At { automaton, location } => {
                let sides = [false, true].map(|all| constant(all).root);
                let size = graph.system.network().automata[*automaton].locations.len();
                let children = (0..size).map(|at| sides[usize::from((at == *location) == truth)].clone());
                Ok(Self { dimension, root: Builder::default().branch(*automaton, children.collect()) })
            }
            Predicate::Not(inner) => Self::with_truth(graph, inner, !truth, budget),
            Predicate::And(parts) | Predicate::Or(parts) => {
                let all = matches!(condition, Predicate::And(_)) == truth;
                parts.iter().try_fold(constant(all), |so_far, part| {
                    let part = Self::with_truth(graph, part, truth, budget)?;
                    Ok(if all { so_far.intersection(&part, budget) } else { so_far.union(&part, budget) }?)
                })
            }
        }
    }

    pub fn is_empty(&self) -> bool {
        self.root.is_empty()
    }

    /// Its states in one composed location. No piece is empty. `place` may be empty if the region is
    /// the same everywhere, as it is once all locations are hidden.
    pub fn pieces(&self, place: &[usize]) -> &[Polyhedron] {
        self.root.pieces(place)
    }

    /// The same as the constraints of each piece.
    pub fn clauses(&self, place: &[usize]) -> crate::kernel::exact::Clauses {
        self.pieces(place).iter().map(Polyhedron::constraints).collect()
    }

    /// The composed locations in which it has a state, in order.
    pub fn places(&self, system: &System) -> Result<Vec<Place>, TooManyCases> {
        let (sizes, mut places) = (sizes(system), Vec::new());
        let mut open = vec![(Place::new(), &self.root)];
        while let Some((prefix, node)) = open.pop() {
            match sizes.get(prefix.len()) {
                _ if node.is_empty() => {}
                None if places.len() == MAX_PLACES => return Err(TooManyCases),
                None => places.push(prefix),
                Some(&size) => open.extend(
                    (0..size).rev().map(|at| ([&prefix[..], &[at]].concat(), answer(node, prefix.len(), at))),
                ),
            }
        }
        Ok(places)
    }

    /// Each piece with its composed location.
    pub fn states(&self, system: &System) -> Result<Vec<(Place, Polyhedron)>, TooManyCases> {
        let places = self.places(system)?;
        Ok(places.iter().flat_map(|at| self.pieces(at).iter().map(|set| (at.clone(), set.clone()))).collect())
    }

    pub fn union(&self, other: &Self, budget: &Budget) -> Result<Self, Stop> {
        let plain: Shortcut =
            |a, b| (b.is_empty() || Arc::ptr_eq(a, b)).then_some(a).or(a.is_empty().then_some(b));
        self.combine(other, plain, &mut |a, b| pieces::pruned([a, b].concat(), budget), budget)
    }

    pub fn intersection(&self, other: &Self, budget: &Budget) -> Result<Self, Stop> {
        let plain: Shortcut =
            |a, b| (a.is_empty() || Arc::ptr_eq(a, b)).then_some(a).or(b.is_empty().then_some(b));
        self.combine(other, plain, &mut |a, b| pieces::intersection(a, b, budget), budget)
    }

    pub fn difference(&self, other: &Self, budget: &Budget) -> Result<Self, Stop> {
        let plain: Shortcut = |a, b| (a.is_empty() || b.is_empty()).then_some(a);
        self.combine(other, plain, &mut |a, b| pieces::difference(a, b, budget), budget)
    }

    /// Its pieces that lie in no single piece of `other`. They hold the difference, and perhaps more.
    pub fn weak_difference(&self, other: &Self, budget: &Budget) -> Result<Self, Stop> {
        let mut rule = |own: &[Polyhedron], taken: &[Polyhedron]| {
            let mut rest = Vec::new();
            for set in own {
                budget.spend(20 * taken.len())?;
                let mut inside = taken.iter().map(|piece| piece.contains(set, budget));
                rest.extend(
                    inside.find(|found| *found != Ok(false)).transpose()?.is_none().then(|| set.clone()),
                );
            }
            Ok(rest)
        };
        self.combine(other, |a, b| (a.is_empty() || b.is_empty()).then_some(a), &mut rule, budget)
    }

    /// All other states, whether or not they satisfy the invariants.
    pub fn complement(&self, budget: &Budget) -> Result<Self, Stop> {
        Self::universe(self.dimension).difference(self, budget)
    }

    /// Whether `other` is a subset.
    pub fn contains(&self, other: &Self, budget: &Budget) -> Result<bool, Stop> {
        let mut all = true;
        let mut check = |inner: &[Polyhedron], outer: &[Polyhedron]| {
            for set in inner {
                all = all && pieces::covers(outer, set, budget)?;
            }
            Ok(Vec::new())
        };
        other.combine(self, |inner, _| inner.is_empty().then_some(inner), &mut check, budget)?;
        Ok(all)
    }

    /// The states that differ from one of its own only in `vars`.
    pub fn hide_variables(&self, vars: &[usize], budget: &Budget) -> Result<Self, Stop> {
        self.map(|sets| pieces::freed(sets, vars, budget))
    }

    /// The states that differ from one of its own only in the locations of `automata`.
    pub fn hide_locations(&self, automata: &[usize], budget: &Budget) -> Result<Self, Stop> {
        let mut builder = Builder::default();
        fold(&self.root, &mut FxHashMap::default(), &mut |node, children: Vec<Self>| match node {
            Node::Leaf(pieces) => Ok(self.with(builder.leaf(pieces.clone()))),
            Node::Branch { automaton, .. } if automata.contains(automaton) => {
                children.iter().try_fold(Self::empty(self.dimension), |all, child| all.union(child, budget))
            }
            Node::Branch { automaton, .. } => {
                Ok(self
                    .with(builder.branch(*automaton, children.into_iter().map(|child| child.root).collect())))
            }
        })
    }

    /// In each location, the least polyhedron that contains its states there.
    pub fn hull(&self, budget: &Budget) -> Result<Self, Stop> {
        self.map(|sets| Ok(pieces::hull(sets, budget)?.into_iter().collect()))
    }

    /// Changes the pieces of each location in which it has any.
    pub fn map<E>(
        &self,
        mut change: impl FnMut(&[Polyhedron]) -> Result<Vec<Polyhedron>, E>,
    ) -> Result<Self, E> {
        let mut builder = Builder::default();
        let root = fold(&self.root, &mut FxHashMap::default(), &mut |node, children| match node {
            Node::Leaf(pieces) => {
                Ok(builder.leaf(if pieces.is_empty() { Vec::new() } else { change(pieces)? }))
            }
            Node::Branch { automaton, .. } => Ok(builder.branch(*automaton, children)),
        })?;
        Ok(self.with(root))
    }

    fn with(&self, root: Diagram) -> Self {
        Self { dimension: self.dimension, root }
    }

    fn combine<'a>(
        &self,
        other: &Self,
        shortcut: Shortcut,
        rule: &'a mut Rule<'a>,
        budget: &'a Budget,
    ) -> Result<Self, Stop> {
        Ok(self.with(Combiner::run([&self.root, &other.root], shortcut, rule, budget)?))
    }
}

/// The number of locations of each automaton.
fn sizes(system: &System) -> Vec<usize> {
    system.network().automata.iter().map(|automaton| automaton.locations.len()).collect()
}

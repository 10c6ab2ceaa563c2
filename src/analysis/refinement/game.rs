//! The greatest simulation relation, found by removing the pairs of states from which the implementation
//! has a step that the specification cannot answer into the pairs that are left.
//!
//! Only pairs whose implementation state may be reachable are ever removed. No run gets to the others,
//! so those that are left are a simulation on all that matter.

use super::board::{Board, Challenge, Response, Set, admitted, jumped};
use crate::model::Direction;
use crate::polyhedra::{Budget, Polyhedron};
use crate::reach::linear::region::Region;
use crate::reach::linear::region::pieces::{covers, difference, freed, intersection, merged};
use crate::reach::linear::{Halt, Site};
use rustc_hash::FxHashMap;
use std::collections::hash_map::Entry;
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

/// A site of the implementation and one of the specification, by index.
pub type Pair = [usize; 2];

/// Pairs of states that were removed together.
pub struct Loss {
    pub pair: Pair,
    pub states: Set,
    /// The index of the link that the implementation takes. `None` for a delay.
    pub link: Option<usize>,
    /// The pairs after that link, or the delays, that have no answer into the pairs that were left then.
    pub unanswered: Set,
}

struct Position {
    left: Set,
    /// The pairs with an answer that leads here.
    readers: BTreeSet<Pair>,
}

pub struct Game<'a> {
    pub board: &'a Board<'a>,
    /// In the order of their removal.
    pub losses: Vec<Loss>,
    /// Whether each answer that the specification could give to a delay is a single leg.
    pub answers_are_complete: bool,
    reachable: Region,
    positions: FxHashMap<Pair, Position>,
    waiting: BTreeSet<Pair>,
}

impl<'a> Game<'a> {
    /// `reachable` holds every reachable state of the implementation.
    pub fn new(board: &'a Board<'a>, reachable: Region) -> Self {
        let (losses, positions, waiting) = Default::default();
        Self { board, losses, answers_are_complete: true, reachable, positions, waiting }
    }

    /// Initial states of the implementation, with their site, that are related to no initial state of the
    /// specification. `None` if there are none at the fixpoint.
    pub fn solve(&mut self, budget: &Budget) -> Result<Option<(Rc<Site>, Polyhedron)>, Halt> {
        loop {
            let unrelated = self.unrelated_start(budget)?;
            if unrelated.is_some() || self.waiting.is_empty() {
                return Ok(unrelated);
            }
            std::mem::take(&mut self.waiting)
                .into_iter()
                .try_for_each(|pair| self.challenge(pair, budget))?;
        }
    }

    /// The pairs of states that are left at the fixpoint, whether or not the initial ones are among them.
    pub fn relation(mut self, budget: &Budget) -> Result<BTreeMap<Pair, Set>, Halt> {
        for (own, _) in self.board.implementation.initial(budget)? {
            for (other, _) in self.board.specification.initial(budget)? {
                let Board { implementation, specification, .. } = *self.board;
                self.position([implementation.site(&own).index, specification.site(&other).index], budget)?;
            }
        }
        while let Some(pair) = self.waiting.pop_first() {
            self.challenge(pair, budget)?;
        }
        Ok(self.positions.into_iter().map(|(pair, position)| (pair, position.left)).collect())
    }

    fn unrelated_start(&mut self, budget: &Budget) -> Result<Option<(Rc<Site>, Polyhedron)>, Halt> {
        let Board { implementation, specification, layout } = *self.board;
        let answers = specification.initial(budget)?;
        for (place, set) in implementation.initial(budget)? {
            let site = implementation.site(&place);
            let mut rest = admitted(implementation, &site, &[set], budget)?;
            for (place, set) in &answers {
                let left = &self.position([site.index, specification.site(place).index], budget)?.left;
                let related = intersection(left, std::slice::from_ref(set), budget)?;
                rest = difference(
                    &rest,
                    &freed(&related, &Vec::from_iter(layout.own[1].clone()), budget)?,
                    budget,
                )?;
            }
            if let Some(set) = rest.pop() {
                return Ok(Some((site, set)));
            }
        }
        Ok(None)
    }

    fn position(&mut self, pair: Pair, budget: &Budget) -> Result<&mut Position, Halt> {
        budget.spend(2000)?;
        Ok(match self.positions.entry(pair) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(new) => {
                let left = self.board.agreeing(&self.board.specification.at(pair[1]), budget)?;
                self.waiting.insert(pair);
                new.insert(Position { left, readers: BTreeSet::new() })
            }
        })
    }

    /// Tries each step of the implementation from the pairs of states that are left at `pair`.
    fn challenge(&mut self, pair: Pair, budget: &Budget) -> Result<(), Halt> {
        let (board, graph) = (self.board, self.board.implementation);
        let (site, nearby) = (graph.at(pair[0]), nearby(board, pair[1], budget)?);
        let reachable = admitted(graph, &site, self.reachable.pieces(&site.place), budget)?;
        let live = intersection(&self.positions[&pair].left, &reachable, budget)?;
        if live.is_empty() {
            return Ok(());
        }
        for (index, link) in graph.links(&site, Direction::Forward, budget)?.iter().enumerate() {
            let target = graph.across(&site, link);
            let arrivals =
                admitted(graph, &target, &jumped(link, &live, Direction::Forward, budget)?, budget)?;
            let unanswered =
                self.unanswered(pair, &nearby, Challenge::Jump(link), &target, arrivals, budget)?;
            let states =
                intersection(&live, &jumped(link, &unanswered, Direction::Backward, budget)?, budget)?;
            self.remove(Loss { pair, states, link: Some(index), unanswered }, budget)?;
        }
        let mut delays = intersection(&live, &board.legs(graph, &site, budget)?, budget)?;
        let own = &nearby[0];
        if board.internal(own, budget)?.next().is_some()
            || board.cells(board.specification, own, budget)?.len() > 1
        {
            self.answers_are_complete = false;
            delays = board.between_planes(delays, &nearby, budget)?;
        }
        let unanswered = self.unanswered(pair, &nearby, Challenge::Delay, &site, delays, budget)?;
        self.remove(Loss { pair, states: board.starts(&unanswered, budget)?, link: None, unanswered }, budget)
    }

    /// The `moves` of a challenge to `target` that the specification cannot answer.
    fn unanswered(
        &mut self,
        pair: Pair,
        nearby: &[Rc<Site>],
        challenge: Challenge,
        target: &Site,
        moves: Set,
        budget: &Budget,
    ) -> Result<Set, Halt> {
        if moves.is_empty() {
            return Ok(moves);
        }
        let mut answered = vec![Set::new(); nearby.len()];
        for (site, answered) in nearby.iter().zip(&mut answered) {
            for (response, end) in self.board.responses(site, challenge, budget)? {
                let position = self.position([target.index, end.index], budget)?;
                position.readers.insert(pair);
                let left = position.left.clone();
                answered.extend(self.board.respond(site, response, &left, Direction::Backward, budget)?);
            }
        }
        close(self.board, nearby, &mut answered, Direction::Backward, budget)?;
        Ok(difference(&moves, &answered[0], budget)?)
    }

    fn remove(&mut self, loss: Loss, budget: &Budget) -> Result<(), Halt> {
        if !loss.states.is_empty() {
            let position = self.position(loss.pair, budget)?;
            position.left = merged(&difference(&position.left, &loss.states, budget)?, budget)?;
            let readers = position.readers.clone();
            self.waiting.extend(readers);
            self.losses.push(loss);
        }
        Ok(())
    }
}

/// The specification's site with this index, and then those that its internal jumps lead to.
pub fn nearby(board: &Board, site: usize, budget: &Budget) -> Result<Vec<Rc<Site>>, Halt> {
    let (mut sites, mut next) = (vec![board.specification.at(site)], 0);
    while let Some(site) = sites.get(next).cloned() {
        for link in board.internal(&site, budget)? {
            budget.spend(20 + sites.len())?;
            let target = board.specification.across(&site, link);
            if sites.iter().all(|known| known.index != target.index) {
                sites.push(target);
            }
        }
        next += 1;
    }
    Ok(sites)
}

/// Adds to the set at each of the [`nearby`] sites what internal jumps link it with.
pub fn close(
    board: &Board,
    sites: &[Rc<Site>],
    sets: &mut [Set],
    direction: Direction,
    budget: &Budget,
) -> Result<(), Halt> {
    let (graph, mut grew) = (board.specification, true);
    let slots: FxHashMap<_, _> = sites.iter().enumerate().map(|(slot, site)| (site.index, slot)).collect();
    while std::mem::take(&mut grew) {
        for (source, site) in sites.iter().enumerate() {
            for link in board.internal(site, budget)? {
                let target = slots[&graph.across(site, link).index];
                let (from, to) =
                    if direction == Direction::Forward { (source, target) } else { (target, source) };
                let moved = board.respond(site, Response::Jump(link), &sets[from], direction, budget)?;
                for piece in admitted(graph, &sites[to], &moved, budget)? {
                    if !covers(&sets[to], &piece, budget)? {
                        sets[to].push(piece);
                        grew = true;
                    }
                }
            }
        }
    }
    Ok(())
}

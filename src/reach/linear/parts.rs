//! The locations and edges of each automaton, each compiled at most once, however many composed
//! locations it is a part of.

use super::graph::Halt;
use crate::kernel::exact::{Clauses, LinearJump, Rates, Space, bytes, conjoined};
use crate::model::{Direction, Place, Predicate, System, TooManyCases, VariableKind};
use crate::num::{Rational, integer};
use crate::polyhedra::{Budget, Constraint, LinearExpr};
use rustc_hash::FxHashMap;
use std::cell::{Cell, OnceCell, RefCell};
use std::rc::Rc;
use std::sync::Arc;

/// The work of compiling, for each byte of the result.
const WORK_PER_BYTE: usize = 10;

/// An edge of the composition, shared by the composed locations that differ only in other automata.
pub struct Transition {
    pub jump: LinearJump,
    pub label: Option<String>,
    /// The guard, if the edge is urgent. Otherwise empty.
    pub urgent: Clauses,
    /// The edges that are taken together.
    pub moves: Vec<Move>,
}

/// An edge of one automaton.
#[derive(Clone, Copy, Debug)]
pub struct Move {
    pub automaton: usize,
    pub from: usize,
    pub to: usize,
    /// Its index among the edges of `from`.
    pub edge: usize,
    label: Option<usize>,
}

/// A condition's clauses, kept if they are the same in every composed location.
#[derive(Default)]
struct Condition(OnceCell<Option<Rc<Clauses>>>);

#[derive(Default)]
struct Local {
    invariant: Condition,
    /// An index into [`Parts::flows`].
    flow: OnceCell<usize>,
    /// Indices into [`Parts::moves`], of the edges that leave it and of those that enter it.
    moves: [Vec<usize>; 2],
}

/// The constraints on rates that one location writes, and the variables that they name.
type Written = (Vec<Constraint>, Vec<usize>);

/// Each different flow, and its index.
type Flows = (Vec<Rc<Written>>, FxHashMap<Rc<Written>, usize>);

/// The flows of the automata, and the rates that the scheduler gives.
type Sources = (Vec<usize>, Vec<(usize, Rational)>);

pub(super) struct Parts<'a> {
    system: &'a System,
    space: Space,
    /// What holds in every location.
    global: Local,
    locals: Vec<Vec<Local>>,
    bad: Vec<(Predicate, Condition)>,
    moves: Vec<Move>,
    /// For each move, the automata whose location its guard asks for.
    observed: Vec<Vec<usize>>,
    /// For each label, the automata that take part in it.
    members: Vec<&'a [usize]>,
    flows: RefCell<Flows>,
    rates: RefCell<FxHashMap<Sources, Arc<Rates>>>,
    /// By the moves, followed by the locations that their guards observe. `None` if the guard is false.
    transitions: RefCell<FxHashMap<Vec<usize>, Option<Rc<Transition>>>>,
    /// An estimate of the memory that it holds.
    pub bytes: Cell<usize>,
}

/// The automata whose location `condition` asks for.
pub(super) fn observed(condition: &Predicate) -> Vec<usize> {
    let mut found = Vec::new();
    condition.walk(&mut |part| {
        if let Predicate::At { automaton, .. } = part {
            found.push(*automaton);
        }
    });
    found.sort_unstable();
    found.dedup();
    found
}

impl Move {
    /// The location that a search in this direction gets to.
    pub fn end(&self, direction: Direction) -> usize {
        if direction == Direction::Forward { self.to } else { self.from }
    }
}

impl<'a> Parts<'a> {
    pub fn new(system: &'a System, space: Space) -> Self {
        let network = system.network();
        let (mut moves, mut watching, mut members) = (Vec::new(), Vec::new(), Vec::new());
        let (mut labels, mut locals) = (FxHashMap::default(), Vec::new());
        for (automaton, written) in network.automata.iter().enumerate() {
            let mut own: Vec<Local> = written.locations.iter().map(|_| Local::default()).collect();
            for (from, location) in written.locations.iter().enumerate() {
                for (index, edge) in location.edges.iter().enumerate() {
                    let label = edge.label.as_ref().map(|label| {
                        *labels.entry(label).or_insert_with(|| {
                            members.push(system.members(label));
                            members.len() - 1
                        })
                    });
                    own[from].moves[Direction::Forward as usize].push(moves.len());
                    own[edge.target].moves[Direction::Backward as usize].push(moves.len());
                    moves.push(Move { automaton, from, to: edge.target, edge: index, label });
                    watching.push(observed(&edge.guard));
                }
            }
            locals.push(own);
        }
        Self {
            system,
            space,
            global: Local::default(),
            locals,
            bad: network.properties.iter().map(|property| (property.bad(), Condition::default())).collect(),
            moves,
            observed: watching,
            members,
            flows: RefCell::default(),
            rates: RefCell::default(),
            transitions: RefCell::default(),
            bytes: Cell::new(0),
        }
    }

    /// Counts the memory and the work of something that was compiled.
    pub fn charge(&self, bytes: usize, budget: &Budget) -> Result<(), Halt> {
        self.bytes.set(self.bytes.get() + bytes);
        Ok(budget.spend(WORK_PER_BYTE * bytes)?)
    }

    fn clauses(
        &self,
        written: &Predicate,
        compiled: &Condition,
        place: &[usize],
        budget: &Budget,
    ) -> Result<Rc<Clauses>, Halt> {
        match compiled.0.get() {
            Some(Some(clauses)) => return Ok(clauses.clone()),
            Some(None) if !written.may_hold(place) => return Ok(Rc::default()),
            _ => {}
        }
        let clauses = Rc::new(self.space.clauses(&written.clauses(place)?).ok_or(Halt::Nonlinear)?);
        compiled.0.get_or_init(|| observed(written).is_empty().then(|| clauses.clone()));
        self.charge(bytes(&clauses), budget)?;
        Ok(clauses)
    }

    pub fn invariant(&self, place: &[usize], budget: &Budget) -> Result<Clauses, Halt> {
        let network = self.system.network();
        let mut all = vec![self.clauses(&network.invariant, &self.global.invariant, place, budget)?];
        for ((automaton, locals), &at) in network.automata.iter().zip(&self.locals).zip(place) {
            all.push(self.clauses(
                &automaton.locations[at].invariant,
                &locals[at].invariant,
                place,
                budget,
            )?);
        }
        Ok(conjoined(&all.iter().map(|clauses| &clauses[..]).collect::<Vec<_>>())?)
    }

    pub fn bad(&self, property: usize, place: &[usize], budget: &Budget) -> Result<Rc<Clauses>, Halt> {
        let (written, compiled) = &self.bad[property];
        self.clauses(written, compiled, place, budget)
    }

    fn flow(&self, written: &[crate::model::Flow], local: &Local, budget: &Budget) -> Result<usize, Halt> {
        if let Some(&index) = local.flow.get() {
            return Ok(index);
        }
        let written: Vec<_> = written.iter().filter(|flow| flow.claim.is_none()).cloned().collect();
        let constraints = self.space.rates(&written).ok_or(Halt::Nonlinear)?;
        self.charge(bytes(std::slice::from_ref(&constraints)), budget)?;
        let flow = Rc::new((constraints, written.iter().flat_map(|flow| flow.rates()).collect()));
        let (flows, indices) = &mut *self.flows.borrow_mut();
        let index = *indices.entry(flow.clone()).or_insert_with(|| {
            flows.push(flow);
            flows.len() - 1
        });
        Ok(*local.flow.get_or_init(|| index))
    }

    pub fn rates(&self, place: &[usize], budget: &Budget) -> Result<Arc<Rates>, Halt> {
        let network = self.system.network();
        let mut key = vec![self.flow(&network.flows, &self.global, budget)?];
        for ((automaton, locals), &at) in network.automata.iter().zip(&self.locals).zip(place) {
            key.push(self.flow(&automaton.locations[at].flows, &locals[at], budget)?);
        }
        let key = (key, network.running(place));
        if let Some(rates) = self.rates.borrow().get(&key) {
            return Ok(rates.clone());
        }
        let (flows, mut named) = (&self.flows.borrow().0, vec![false; self.space.variables]);
        let mut constraints = Vec::new();
        for (written, variables) in key.0.iter().map(|&flow| &*flows[flow]) {
            constraints.extend_from_slice(written);
            variables.iter().for_each(|&var| named[var] = true);
        }
        for (var, variable) in network.variables.iter().enumerate().filter(|(var, _)| !named[*var]) {
            let share = key.1.iter().find(|running| running.0 == var).map(|running| running.1.clone());
            let rate = share.unwrap_or_else(|| integer((variable.kind == VariableKind::Clock).into()));
            let form = LinearExpr::variable(var).plus(&-rate);
            constraints.push(Constraint::new(self.space.dimension(), &form, crate::model::Sign::Zero));
        }
        let size = 8 * key.0.len() + 4 * bytes(std::slice::from_ref(&constraints));
        let rates = Arc::new(Rates::new(self.space, constraints));
        self.rates.borrow_mut().insert(key, rates.clone());
        self.charge(size, budget)?;
        Ok(rates)
    }

    /// The edges of the composition that leave `place`, or that enter it.
    pub fn transitions(
        &self,
        place: &[usize],
        direction: Direction,
        budget: &Budget,
    ) -> Result<Vec<Rc<Transition>>, Halt> {
        let around = |automaton: usize| &self.locals[automaton][place[automaton]].moves[direction as usize];
        let (mut found, mut source) = (Vec::new(), place.to_vec());
        for automaton in 0..place.len() {
            budget.spend(10 + 10 * around(automaton).len())?;
            for &first in around(automaton) {
                let label = self.moves[first].label;
                let others = match label.map(|label| self.members[label]) {
                    // The first automaton that knows a label leads; the others join it.
                    Some([leader, ..]) if *leader != automaton => continue,
                    Some([_, others @ ..]) => others,
                    _ => &[],
                };
                let partners = |other: usize| around(other).iter().filter(|&&m| self.moves[m].label == label);
                if others.iter().any(|&other| partners(other).next().is_none()) {
                    continue;
                }
                let mut joint = vec![vec![first]];
                for &other in others {
                    TooManyCases::check(joint.len().saturating_mul(partners(other).count()))?;
                    let longer = |&m: &usize| joint.iter().map(move |moves| [&moves[..], &[m]].concat());
                    joint = partners(other).flat_map(longer).collect();
                }
                for moves in joint {
                    found.extend(self.transition(moves, &mut source, budget)?);
                    source.copy_from_slice(place);
                }
            }
        }
        Ok(found)
    }

    /// Takes `moves` together, and sets `source` to where they start.
    fn transition(
        &self,
        mut key: Vec<usize>,
        source: &mut Place,
        budget: &Budget,
    ) -> Result<Option<Rc<Transition>>, Halt> {
        let count = key.len();
        budget.spend(150 + 20 * count + source.len())?;
        key.iter().for_each(|&m| source[self.moves[m].automaton] = self.moves[m].from);
        for index in 0..count {
            key.extend(self.observed[key[index]].iter().map(|&automaton| source[automaton]));
        }
        if let Some(known) = self.transitions.borrow().get(&key) {
            return Ok(known.clone());
        }
        let moves: Vec<Move> = key[..count].iter().map(|&m| self.moves[m]).collect();
        let joint = self.system.joint(source, moves.iter().map(|m| (m.automaton, m.edge)))?;
        let mut size = 64 + 48 * key.len();
        let transition = match joint {
            Some(joint) => {
                let jump = LinearJump::compile(&joint, self.space).ok_or(Halt::Nonlinear)?;
                let urgent = if joint.urgent { &joint.guard[..] } else { &[] };
                let urgent = self.space.clauses(urgent).ok_or(Halt::Nonlinear)?;
                size += jump.bytes() + bytes(&urgent);
                Some(Rc::new(Transition { jump, label: joint.label, urgent, moves }))
            }
            None => None,
        };
        self.transitions.borrow_mut().insert(key, transition.clone());
        self.charge(size, budget)?;
        Ok(transition)
    }
}

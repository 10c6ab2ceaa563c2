//! Forgets the variables that are *dead* in a composed location: no run from there reads one before
//! it is assigned. States that differ only in them have the same futures, so a search that lets
//! them take any value decides the same properties, with fewer and simpler sets.

use super::delay::Delay;
use super::graph::{Graph, Halt, Site};
use crate::kernel::exact::{LinearFlow, Rates};
use crate::model::{Comparison, Direction, Edge, Expr, Network, Predicate, VarId};
use crate::polyhedra::{Budget, Polyhedron};
use rustc_hash::{FxHashMap, FxHashSet};
use std::rc::Rc;
use std::sync::Arc;

/// The most pairs of a location and a variable, times the edges into the location, that are followed.
const MAX_WORK: usize = 20_000_000;

/// A variable is live in a composed location if it is live in some automaton alone. In every other
/// case, each automaton assigns it before reading it.
pub struct Liveness {
    /// The variables that the properties or the global invariant read.
    always: Vec<bool>,
    /// For each automaton and location, the other variables that it may read before it assigns them.
    local: Vec<Vec<Vec<VarId>>>,
}

fn in_expr(expr: &Expr, read: &mut impl FnMut(VarId)) {
    expr.walk(&mut |part| {
        if let Expr::Var(var) = part {
            read(*var);
        }
    });
}

fn in_comparison(Comparison { left, right, .. }: &Comparison, read: &mut impl FnMut(VarId)) {
    in_expr(left, read);
    in_expr(right, read);
}

fn in_condition(condition: &Predicate, read: &mut impl FnMut(VarId)) {
    condition.walk(&mut |part| {
        if let Predicate::Compare(comparison) = part {
            in_comparison(comparison, read);
        }
    });
}

fn writes(edge: &Edge, var: VarId) -> bool {
    edge.assignments.iter().any(|assignment| assignment.var == var) || edge.free.contains(&var)
}

impl Liveness {
    /// `None` if no variable can be dead anywhere, or if it would take long to tell. Flows read no value.
    pub fn new(network: &Network) -> Option<Self> {
        let mut always = vec![false; network.variables.len()];
        let conditions = network.properties.iter().map(|property| &property.condition);
        conditions.chain([&network.invariant]).for_each(|c| in_condition(c, &mut |var| always[var] = true));
        let (mut local, mut everywhere, mut work) = (Vec::new(), always.clone(), 0);
        for automaton in &network.automata {
            let locations = &automaton.locations;
            let (mut seen, mut open) = (FxHashSet::default(), Vec::new());
            let mut entering = vec![Vec::new(); locations.len()];
            for (at, location) in locations.iter().enumerate() {
                let mut read =
                    |var: VarId| open.extend((!always[var] && seen.insert((at, var))).then_some((at, var)));
                in_condition(&location.invariant, &mut read);
                for edge in &location.edges {
                    in_condition(&edge.guard, &mut read);
                    edge.assignments.iter().for_each(|assignment| in_expr(&assignment.value, &mut read));
                    edge.relations.iter().for_each(|relation| in_comparison(relation, &mut read));
                    entering[edge.target].push((at, edge));
                }
            }
            let (mut live, mut counts) = (vec![Vec::new(); locations.len()], FxHashMap::default());
            while let Some((at, var)) = open.pop() {
                live[at].push(var);
                let count = counts.entry(var).or_insert(0);
                *count += 1;
                everywhere[var] |= *count == locations.len();
                work += 1 + entering[at].len();
                if work > MAX_WORK {
                    return None;
                }
                let sources = entering[at].iter().filter(|(_, edge)| !writes(edge, var));
                open.extend(sources.map(|(from, _)| (*from, var)).filter(|&pair| seen.insert(pair)));
            }
            local.push(live);
        }
        everywhere.contains(&false).then_some(Self { always, local })
    }

    /// The same, in which `vars` are never dead.
    pub fn keeping(mut self, vars: &[VarId]) -> Self {
        vars.iter().for_each(|&var| self.always[var] = true);
        self
    }

    pub fn dead(&self, place: &[usize]) -> Vec<VarId> {
        let mut live = self.always.clone();
        self.local.iter().zip(place).flat_map(|(local, &at)| &local[at]).for_each(|&var| live[var] = true);
        (0..live.len()).filter(|&var| !live[var]).collect()
    }

    /// The dynamics of a forward search that forgets dead variables.
    pub fn dynamics<'a>(
        self: Rc<Self>,
        graph: &'a Graph<'a>,
    ) -> impl FnMut(&Site, &Budget) -> Result<Option<Rc<dyn Delay>>, Halt> + 'a {
        // The graph keeps its rates alive, so their addresses tell them apart.
        let mut shared: FxHashMap<(*const Rates, Vec<VarId>), Arc<Rates>> = FxHashMap::default();
        move |site, budget| {
            let dead = self.dead(&site.place);
            if dead.is_empty() {
                return Ok(Some(graph.flow(site, budget)?.clone()));
            }
            let all = graph.rates(site, budget)?;
            let key = (Arc::as_ptr(&all), dead.clone());
            let rates = match shared.get(&key) {
                Some(rates) => rates.clone(),
                None => shared.entry(key).or_insert(Arc::new(all.ignoring(&dead, budget)?)).clone(),
            };
            Ok(Some(Rc::new(Forgetful { flow: graph.flow_at(site, rates, budget)?, dead })))
        }
    }
}

struct Forgetful {
    flow: LinearFlow,
    dead: Vec<VarId>,
}

impl Delay for Forgetful {
    fn admit(&self, set: &Polyhedron, budget: &Budget) -> Result<Vec<(usize, Polyhedron)>, Halt> {
        let admitted = self.flow.admit(set, budget)?;
        admitted.iter().map(|set| Ok((0, set.unconstrain(&self.dead, budget)?))).collect()
    }

    /// A hull of sets in which the dead variables are free leaves them free too.
    fn elapse(
        &self,
        _: usize,
        set: &Polyhedron,
        direction: Direction,
        budget: &Budget,
    ) -> Result<Vec<Polyhedron>, Halt> {
        Ok(self.flow.delay(set, direction, budget)?)
    }
}

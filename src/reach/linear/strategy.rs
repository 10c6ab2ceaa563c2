//! Decides the properties of a linear model by several searches that take turns.
//!
//! No one search suits all models, and none can tell whether it will end. So each *lane* gets a
//! share of the work until every property is decided. Turns are measured in work, never by a
//! clock, so the result is the same on every machine. Only a search that has reached its fixpoint
//! proves a property, and only an exact run refutes one.

use super::cover::Cover;
use super::dead::Liveness;
use super::graph::Halt;
use super::guide::Guide;
use super::outline::Outline;
use super::pass::{Corridor, Decision, NEAR, Pass, Setting};
use super::plan::{EXACT, INTERVALS, Plan, cost};
use super::proved::Proved;
use super::search::MAX_BYTES;
use crate::kernel::exact::budget;
use crate::model::Direction::{Backward, Forward};
use crate::polyhedra::{Budget, Stop};
use crate::reach::{Approach, Finding, Method};
use std::rc::Rc;

/// The shortest turn. Later ones are a fraction of what the lane has had, so that any step fits one.
const TURN: u64 = 100_000;

/// The most approximate searches of a two-way refinement, before an exact one within its result.
const REFINEMENTS: usize = 6;

const PAUSE: Halt = Halt::Polyhedra(Stop::Work);

enum Task<'a> {
    /// The search that gives exact bounds, which is kept outside the lanes.
    Exact,
    Outline(Box<Outline<'a>>),
    /// A pass, and how many have gone before it in its refinement.
    Pass(Box<Pass<'a>>, usize),
}

struct Lane<'a> {
    task: Task<'a>,
    /// What to try if the task leaves a property open.
    later: Vec<Approach>,
    /// Its work, and that of the tasks before it.
    spent: u64,
    /// The number of lanes that share its part of the work, one for each property.
    siblings: u64,
}

/// Why a search ended early, the site that it worked on last, and the number of its sets.
pub type Failure = (Halt, Option<usize>, usize);

pub struct Analysis<'a> {
    setting: Setting<'a>,
    pub plan: Plan,
    pub decisions: Vec<Decision>,
    pub exact: Pass<'a>,
    exact_spent: u64,
    /// Why the exact search cannot go on.
    pub exact_halt: Option<Halt>,
    /// What is known to hold every reachable state.
    pub cover: Option<Cover<'a>>,
    /// The most telling failure of the other searches.
    pub failure: Option<Failure>,
    /// For each property, the last search that met its bad states, and the site where.
    pub touched: Vec<Option<(Approach, usize)>>,
    lanes: Vec<Lane<'a>>,
    liveness: Option<Rc<Liveness>>,
    /// The work of all searches.
    pub spent: u64,
}

impl<'a> Analysis<'a> {
    pub fn new(setting: Setting<'a>, plan: Plan) -> Self {
        let properties = setting.graph.system.network().properties.len();
        Self {
            exact: Pass::new(&setting, EXACT, (0..properties).collect(), None, None),
            setting,
            plan,
            decisions: vec![None; properties],
            exact_spent: 0,
            exact_halt: None,
            cover: None,
            failure: None,
            touched: vec![None; properties],
            lanes: Vec::new(),
            liveness: None,
            spent: 0,
        }
    }

    fn open(&self) -> Vec<usize> {
        (0..self.decisions.len()).filter(|&property| self.decisions[property].is_none()).collect()
    }

    pub fn all_violated(&self) -> bool {
        !self.decisions.is_empty()
            && self.decisions.iter().all(|d| matches!(d, Some((Finding::Unsafe(_), _))))
    }

    fn turn(&self, work: u64) -> Budget {
        let turn = budget(self.setting.control);
        turn.restrict(work);
        turn
    }

    /// Lets the exact search go on until it has had `total` work, or `violated` once every property
    /// is. If it is `hasty`, it stops as soon as the nodes that wait show that this is too little.
    pub fn search_exactly(&mut self, mut total: u64, violated: u64, hasty: bool) {
        let turn = self.turn(total.saturating_sub(self.exact_spent));
        while self.plan.exact && !self.exact.finished && self.exact_halt.is_none() {
            let spent = self.exact_spent + turn.spent();
            if self.all_violated() {
                total = total.min(violated);
                turn.restrict(total.saturating_sub(spent));
            }
            let (done, waiting) = self.exact.search.progress();
            if hasty && done > 0 && spent / done as u64 * (done + waiting.saturating_sub(1)) as u64 > total {
                break;
            }
            match self.exact.step(&self.setting, &mut self.decisions, &turn) {
                Ok(_) => {}
                Err(PAUSE) => break,
                Err(halt) => self.exact_halt = Some(halt),
            }
        }
        self.exact_spent += turn.spent();
        self.spent += turn.spent();
        record(&self.exact, &mut self.decisions, &mut self.touched);
    }

    /// Opens the lanes that start at once.
    fn start(&mut self) {
        let (graph, open) = (self.setting.graph, self.open());
        let (network, shortcuts) =
            (graph.system.network(), self.plan.free && self.plan.exact && !open.is_empty());
        if self.plan.outline {
            self.open_lane(Task::Outline(Outline::new(graph, None).into()));
        }
        self.liveness = shortcuts.then(|| Liveness::new(network)).flatten().map(Rc::new);
        self.climb(self.plan.forward.clone(), open.clone(), 0, 1);
        if !shortcuts {
            return;
        }
        let guide = Guide::new(network, &open).filter(|_| network.jumps.is_none());
        if guide.is_none() && self.liveness.is_none() {
            return self.open_lane(Task::Exact);
        }
        let mut pass = Pass::new(&self.setting, EXACT, open, None, self.liveness.clone());
        if let Some(guide) = guide {
            // The depth keeps the order fair: every node has its turn.
            pass.search = pass.search.ordered(move |site, depth| depth + 2 * guide.distance(&site.place));
        }
        self.open_lane(Task::Pass(pass.into(), 0));
    }

    fn open_lane(&mut self, task: Task<'a>) {
        self.lanes.push(Lane { task, later: Vec::new(), spent: 0, siblings: 1 });
    }

    /// Opens a lane for the first of the approaches, which keeps the others for later.
    fn climb(&mut self, approaches: Vec<Approach>, properties: Vec<usize>, spent: u64, siblings: u64) {
        let Some((&approach, later)) = approaches.split_first() else { return };
        let corridor = match (approach.direction, &self.cover) {
            (Forward, _) => None,
            // Where forward searches are allowed, two-way refinement brings in the bounds.
            (Backward, Some(cover)) => Some(cover.corridor(self.setting.graph, !self.plan.outline_decides)),
            (Backward, None) => return,
        };
        let pass = Pass::new(&self.setting, approach, properties, corridor, self.liveness.clone());
        self.lanes.push(Lane { task: Task::Pass(pass.into(), 0), later: later.to_vec(), spent, siblings });
    }

    /// Whether the lanes have nothing left to do. Without properties, they look for bounds.
    fn is_done(&self) -> bool {
        let may_improve = |cover: &Cover| cover.search.is_none() && !self.lanes.is_empty();
        let lacks_bounds = self.decisions.is_empty() && self.cover.as_ref().is_none_or(may_improve);
        self.exact.finished || !(lacks_bounds || self.decisions.contains(&None))
    }

    /// The lane with the least of this has the next turn.
    fn debt(&self, lane: &Lane) -> u64 {
        let cost = match &lane.task {
            Task::Exact => cost(EXACT) * self.exact.outlook(),
            Task::Pass(pass, _) => cost(pass.approach) * pass.outlook(),
            Task::Outline(outline) => {
                let mut properties = self.decisions.iter().zip(&outline.touched);
                let may_prove = properties.any(|(decision, touched)| decision.is_none() && touched.is_none());
                // Otherwise it is needed only to go backward.
                if may_prove || self.decisions.is_empty() { NEAR } else { 4 * NEAR }
            }
        };
        lane.spent.saturating_mul(cost * lane.siblings)
    }

    /// Runs the lanes until every property is decided. The exact forward search may take `limit`
    /// work, and the others half of that together.
    pub fn decide(&mut self, limit: u64) {
        if !self.is_done() {
            self.start();
        }
        let mut others = limit / 2;
        while !self.is_done() {
            if let Some(reason) = self.setting.control.stop_reason() {
                let search = &self.exact.search;
                let (_, site, sets) = self.failure.unwrap_or((PAUSE, search.current, search.nodes.len()));
                self.failure = Some((Stop::Asked(reason).into(), site, sets));
                break;
            }
            let next = (0..self.lanes.len()).min_by_key(|&index| self.debt(&self.lanes[index]));
            let Some(mut lane) = next.map(|index| self.lanes.remove(index)) else { break };
            let is_main = match &lane.task {
                Task::Pass(pass, _) => pass.approach == EXACT,
                task => matches!(task, Task::Exact),
            };
            let left = if is_main { limit.saturating_sub(lane.spent) } else { others };
            let (before, work) = (self.spent, (TURN + lane.spent / 4).min(left));
            let end = self.advance(&mut lane, work);
            lane.spent += self.spent - before;
            others = others.saturating_sub(if is_main { 0 } else { self.spent - before });
            match end {
                Ok(()) => self.conclude(lane),
                Err(PAUSE) if work < left && self.is_greedy(&lane) => self.fail(lane, Halt::Memory),
                Err(PAUSE) if work < left => self.lanes.push(lane),
                Err(halt) => self.fail(lane, halt),
            }
        }
        self.lanes.clear();
    }

    /// Whether the searches hold too much memory together, and this one the most.
    fn is_greedy(&self, lane: &Lane) -> bool {
        let bytes = |lane: &Lane| match &lane.task {
            Task::Exact => self.exact.search.bytes(),
            Task::Outline(outline) => outline.bytes(),
            Task::Pass(pass, _) => pass.search.bytes(),
        };
        let total = self.lanes.iter().chain([lane]).map(bytes).sum::<usize>() + self.setting.graph.bytes();
        total > MAX_BYTES && self.lanes.iter().all(|other| bytes(other) <= bytes(lane))
    }

    fn fail(&mut self, lane: Lane<'a>, halt: Halt) {
        match lane.task {
            Task::Exact => self.exact_halt = self.exact_halt.or(Some(halt).filter(|_| halt != PAUSE)),
            Task::Outline(_) => self.failure = self.failure.or(Some((halt, None, 0))),
            Task::Pass(pass, _) => {
                if self.failure.is_none() || pass.approach == EXACT {
                    self.failure = Some((halt, pass.search.current, pass.search.nodes.len()));
                }
                if halt != PAUSE {
                    self.climb(lane.later, pass.properties().collect(), lane.spent, lane.siblings);
                }
            }
        }
    }

    /// Gives a lane a turn. It succeeds when the lane's task is over.
    fn advance(&mut self, lane: &mut Lane<'a>, work: u64) -> Result<(), Halt> {
        let turn = self.turn(work);
        let end = match &mut lane.task {
            Task::Exact => {
                self.search_exactly(self.exact_spent.saturating_add(work), 0, false);
                if self.exact.finished { Ok(()) } else { Err(self.exact_halt.unwrap_or(PAUSE)) }
            }
            Task::Outline(outline) => {
                outline.finish(&turn).map(|boxes| Cover::include(&mut self.cover, boxes))
            }
            Task::Pass(pass, _) => self.run(pass, &turn),
        };
        self.spent += turn.spent();
        end
    }

    /// Runs a pass to its fixpoint, or until it is of no use.
    fn run(&mut self, pass: &mut Pass, turn: &Budget) -> Result<(), Halt> {
        // A refinement needs the whole set, and a forced approximation was asked for its bounds too.
        let persists =
            pass.approach.method == Method::TwoWay || !self.plan.free && pass.approach.direction == Forward;
        loop {
            let is_open = |property: usize| self.decisions[property].is_none();
            let useful =
                pass.clear.iter().copied().any(is_open) || persists && pass.properties().any(is_open);
            if !(useful || self.decisions.is_empty())
                || !pass.step(&self.setting, &mut self.decisions, turn)?
            {
                return Ok(());
            }
        }
    }

    /// Draws the conclusions from a task that is over, and opens the lanes that follow it.
    fn conclude(&mut self, Lane { task, later, spent, siblings }: Lane<'a>) {
        match task {
            Task::Exact => {}
            Task::Outline(outline) => {
                for property in self.open().into_iter().filter(|_| self.plan.outline_decides) {
                    self.touched[property] =
                        self.touched[property].or(outline.touched[property].map(|site| (INTERVALS, site)));
                    self.decisions[property] = Proved::by_outline(&outline, property)
                        .map(|proof| (Finding::Safe(proof.into()), INTERVALS));
                }
                let open = self.open();
                for approaches in std::mem::take(&mut self.plan.backward) {
                    open.iter()
                        .for_each(|&one| self.climb(approaches.clone(), vec![one], 0, open.len() as u64));
                }
            }
            Task::Pass(pass, count) => {
                record(&pass, &mut self.decisions, &mut self.touched);
                let open: Vec<_> = pass.properties().filter(|&p| self.decisions[p].is_none()).collect();
                let refines = pass.approach.method == Method::TwoWay && pass.approach.join.is_some();
                match open.is_empty() {
                    true => {}
                    false if refines && pass.finished => {
                        self.refine(&pass, count + 1, &open, spent, siblings)
                    }
                    false => self.climb(later, open, spent, siblings),
                }
                if pass.finished && pass.corridor.is_none() {
                    Cover::adopt(&mut self.cover, *pass);
                }
            }
        }
    }

    /// Turns round, within the states that `last` found. When that has stopped helping, the search is exact.
    fn refine(&mut self, last: &Pass, count: usize, properties: &[usize], spent: u64, siblings: u64) {
        let found: Rc<Corridor> = last.found().into();
        let approach = match count >= REFINEMENTS || last.corridor.as_ref() == Some(&found) {
            true => Approach::plain(Method::TwoWay, Backward),
            false => Approach { direction: last.approach.direction.reversed(), ..last.approach },
        };
        let (spent, siblings) = (spent / properties.len() as u64, siblings * properties.len() as u64);
        for &property in properties {
            let pass = Pass::new(&self.setting, approach, vec![property], Some(found.clone()), None);
            self.lanes.push(Lane {
                task: Task::Pass(pass.into(), count),
                later: Vec::new(),
                spent,
                siblings,
            });
        }
    }

    /// Spends up to `work` on an outline, if there are no bounds or none for the dead variables.
    pub fn outline(&mut self, work: u64) {
        let lacking = self.cover.as_ref().is_none_or(|cover| cover.forgets && !cover.outlined);
        if lacking && !self.exact.finished && self.setting.control.stop_reason().is_none() {
            let known = self.cover.as_ref().map(|cover| &cover.boxes);
            let found = Outline::new(self.setting.graph, known).finish(&self.turn(work));
            found.into_iter().for_each(|boxes| Cover::include(&mut self.cover, boxes));
        }
    }
}

/// Notes where a pass met bad states. If it has reached its fixpoint, the other properties hold.
fn record(pass: &Pass, decisions: &mut [Decision], touched: &mut [Option<(Approach, usize)>]) {
    pass.touched.iter().for_each(|&(property, site)| touched[property] = Some((pass.approach, site)));
    for (property, proof) in Proved::by_pass(pass) {
        decisions[property].get_or_insert((Finding::Safe(proof.into()), pass.approach));
    }
}

//! Runs partitioning or cone iteration at ever finer levels, until the properties are proved and the
//! bounds stop improving. If both run, they take turns by work. Only a search that has reached its
//! fixpoint proves or bounds anything.

use super::super::Delay;
use super::super::cover::boxes_of;
use super::super::explore::Request;
use super::super::graph::{Graph, Halt, Site};
use super::super::join::generous;
use super::super::outline::{Boxes, meet};
use super::super::pass::{Decision, Pass, Setting};
use super::super::proved::Proved;
use super::super::search::Covering;
use super::cells::Cells;
use super::cone::Cones;
use super::field::Field;
use super::grid::{Window, spread};
use super::growth::Growth;
use super::report::invariant;
use super::side::landmarks;
use crate::kernel::exact::budget;
use crate::model::{Direction, Place, System};
use crate::num::{Interval, boxes};
use crate::polyhedra::{Budget, Limit, Polyhedron, Size, Stop};
use crate::reach::{Approach, Finding, Hull, Method, Outcome};
use std::rc::Rc;

/// The shortest turn.
const TURN: u64 = 2_000_000;

/// If only the bounds can gain, a finer level is tried while the work is below the first of these,
/// and below the second if the last level narrowed some bound by `GAIN` of its width.
const POLISH: [u64; 2] = [30_000_000, 500_000_000];
const GAIN: f64 = 0.01;

/// What to approximate with, and for how long.
#[derive(Clone, Copy)]
pub struct ApproximationRequest<'a> {
    /// [`Method::Partition`], [`Method::Cone`] or both.
    pub methods: &'a [Method],
    /// The properties to prove. The others are left unknown.
    pub properties: &'a [usize],
    pub work: u64,
}

/// One sequence of ever finer searches.
#[derive(Clone, Copy, Debug)]
struct Style {
    method: Method,
    /// Whether the sets that enter a cell are bounded only in a few directions that the flow suggests.
    /// That is far cheaper than their convex hull, but may lose what a proof needs.
    templated: bool,
}

struct Lane<'a> {
    pass: Pass<'a>,
    style: Style,
    level: u32,
    /// The work at all levels, and at this one.
    spent: [u64; 2],
}

pub struct RefinementSchedule<'a> {
    pub setting: Setting<'a>,
    pub request: &'a Request,
    pub wanted: ApproximationRequest<'a>,
    windows: Vec<Window>,
    pub decisions: Vec<Decision>,
    /// For each property, the last site at which an approximation met its bad states.
    pub touched: Vec<Option<usize>>,
    /// The search to show, and what all finished searches say together.
    pub best: Option<(Pass<'a>, Boxes)>,
    /// Those of the last cone iteration that proved a property or improved the bounds.
    pub invariants: Vec<(Place, String)>,
    /// Why the last unfinished search failed, and where.
    pub failure: Option<(Halt, Option<usize>)>,
}

/// Bounds the states of a model whose conditions are linear, and proves the properties that it can.
pub fn approximate(system: &System, request: &Request, wanted: ApproximationRequest) -> Outcome {
    let (graph, work) = (Graph::new(system, false), budget(&request.control));
    work.restrict(wanted.work);
    let initial = graph.initial(&work);
    let failure = initial.as_ref().err().map(|halt| (*halt, None));
    let initial: Vec<_> =
        initial.into_iter().flatten().map(|(at, set)| (graph.site(&at).index, set)).collect();
    let properties = system.network().properties.len();
    let mut schedule = RefinementSchedule {
        setting: Setting {
            graph: &graph,
            control: &request.control,
            initial: &initial,
            size: generous(graph.space.dimension()),
        },
        request,
        wanted,
        windows: windows(&graph, &initial, &work),
        decisions: vec![None; properties],
        touched: vec![None; properties],
        best: None,
        invariants: Vec::new(),
        failure,
    };
    if failure.is_none() {
        schedule.climb();
    }
    schedule.conclude()
}

/// The first windows: round the initial states, and the invariants where they start.
fn windows(graph: &Graph, initial: &[(usize, Polyhedron)], work: &Budget) -> Vec<Window> {
    let mut values = vec![Vec::new(); graph.space.variables];
    for (site, set) in initial {
        let clauses = graph.invariant(&graph.at(*site), work).into_iter().flatten();
        let regions = clauses.filter_map(|clause| Polyhedron::new(set.dimension(), &clause, work).ok());
        let Some(own) = set.bounds() else { continue };
        for bounds in regions.filter_map(|region| region.bounds()).chain([own.clone()]) {
            for ((values, x), own) in values.iter_mut().zip(bounds).zip(&own) {
                // A far wall is there only to bound the model.
                let near = |end: &f64| own.mag() == 0.0 || end.abs() <= 16.0 * own.mag();
                values.extend([x.lo(), x.hi()].into_iter().filter(near));
            }
        }
    }
    values.iter().map(|values| Window::round(values)).collect()
}

/// Whether `new` lacks a site of `old`, or has a bound that is notably tighter.
fn improves(new: &Boxes, old: &Boxes) -> bool {
    let tighter = |(new, old): (&Interval, &Interval)| {
        let margin = GAIN * if new.is_bounded() { old.width().min(2.0 * new.width()) } else { 0.0 };
        new.lo() > old.lo() + margin || new.hi() < old.hi() - margin
    };
    old.iter().any(|(site, old)| new.get(site).is_none_or(|new| new.iter().zip(old).any(tighter)))
}

impl<'a> RefinementSchedule<'a> {
    fn open(&self) -> Vec<usize> {
        self.wanted
            .properties
            .iter()
            .copied()
            .filter(|&property| self.decisions[property].is_none())
            .collect()
    }

    fn lane(&self, style: Style, level: u32, spent: u64) -> Lane<'a> {
        let Style { method, templated } = style;
        let (graph, rank) = (self.setting.graph, level as usize);
        let (bits, sides) = match method {
            Method::Cone => (8 + rank, 4 * (graph.space.dimension() + rank)),
            _ => (10 + rank, 4 * graph.space.dimension()),
        };
        let bits = bits + spread(&self.windows);
        let size = self.request.strategy.size(Size {
            bits: Limit { above: 2 * bits, to: bits },
            constraints: Limit { above: 3 * sides / 2, to: sides },
        });
        let cut = |window: &Window| window.cuts(if method == Method::Cone { 0 } else { level }).into();
        let cuts: Vec<Rc<[f64]>> = self.windows.iter().map(cut).collect();
        let scales: Vec<f64> = (0..graph.space.dimension())
            .map(|var| self.windows.get(var).map_or(1.0, |window| window.radius))
            .collect();
        let rounds = match method {
            // The faces of a hull of invariants are seldom invariant.
            Method::Cone => rank.saturating_sub(2),
            _ => 10,
        };
        let growth = Growth::new(graph, templated.then(|| scales.clone()), rounds, size);
        let dynamics = move |site: &Site, budget: &Budget| -> Result<Option<Rc<dyn Delay>>, Halt> {
            match graph.flow(site, budget) {
                Err(Halt::Nonlinear) => {}
                constant => return Ok(Some(constant?.clone())),
            }
            let field = Field::new(graph, site, budget)?;
            Ok(Some(match method {
                Method::Cone => Rc::new(Cones {
                    field,
                    landmarks: landmarks(graph, site, budget)?,
                    scales: scales.clone(),
                    level,
                    size,
                }),
                _ => Rc::new(Cells::new(field, graph.space, &cuts, budget)?),
            }))
        };
        let approach =
            Approach { join: Some(Hull::ConvexHull), ..Approach::plain(method, Direction::Forward) };
        let mut pass = Pass::new(&self.setting, approach, self.open(), None, None);
        pass.search = pass.search.covering(Covering::Exact).with_dynamics(dynamics).joining(growth);
        Lane { pass, style, level, spent: [spent, 0] }
    }

    fn climb(&mut self) {
        // In the plane, what enters a cell through a wall is a segment, which is cheap anyway.
        let is_wide = self.setting.graph.space.dimension() > 2;
        let styles = self
            .wanted
            .methods
            .iter()
            .flat_map(|&method| [true, false].map(|templated| Style { method, templated }));
        let styles = styles.filter(|style| !style.templated || is_wide && style.method == Method::Partition);
        let (mut lanes, mut left) =
            (Vec::from_iter(styles.map(|style| self.lane(style, 0, 0))), self.wanted.work);
        let cost = |style: Style| {
            if is_wide && !style.templated && style.method == Method::Partition { 3 } else { 1 }
        };
        while let Some(next) =
            (0..lanes.len()).min_by_key(|&index| lanes[index].spent[0] * cost(lanes[index].style))
        {
            let mut lane = lanes.remove(next);
            let (share, turn) = (TURN + lane.spent[0] / 4, budget(self.setting.control));
            // The work of a step that is cut short is lost, so it may overdraw the turn.
            turn.restrict(share.saturating_mul(16).min(left));
            let end = self.run(&mut lane, share, &turn);
            lane.spent = lane.spent.map(|before| before + turn.spent());
            left = left.saturating_sub(turn.spent());
            let Lane { ref pass, style, level, spent } = lane;
            pass.touched.iter().for_each(|&(property, site)| self.touched[property] = Some(site));
            if let Err(halt) = end {
                self.failure = Some((halt, pass.search.current));
            }
            let gained = match end {
                Err(Halt::Polyhedra(Stop::Asked(_))) => return,
                Err(_) if left == 0 => return,
                // The coarsest levels may let the states run off, and then cost more than finer ones.
                Err(Halt::Polyhedra(Stop::Work))
                    if level >= 2 || !pass.clear.is_empty() || spent[1] < self.wanted.work / 4 =>
                {
                    let is_stale = self.is_settled() && spent[0] > 6 * self.polish(style, level > 2);
                    lanes.extend((!is_stale).then_some(lane));
                    continue;
                }
                Err(Halt::Memory | Halt::Cases(_)) => continue,
                // Only a coarse search leaves the domain of a flow that the runs stay in.
                Err(Halt::Nonlinear) if level >= 4 => continue,
                Ok(()) if pass.finished => self.adopt(lane.pass),
                _ => false,
            };
            let finest = if style.method == Method::Cone { 6 } else { 12 };
            if level < finest && (!self.is_settled() || spent[0] < self.polish(style, gained)) {
                lanes.push(self.lane(style, level + 1, spent[0]));
            }
        }
    }

    /// Whether only the bounds can still gain.
    fn is_settled(&self) -> bool {
        self.best.is_some() && self.open().is_empty()
    }

    /// The work up to which the bounds are worth a finer level.
    fn polish(&self, style: Style, gained: bool) -> u64 {
        let is_unbounded =
            self.best.iter().flat_map(|(_, boxes)| boxes.values().flatten()).any(|x| !x.is_bounded());
        let work = match style.method {
            // A level that is too coarse lets the states run off, and the next often does not.
            Method::Partition if is_unbounded => POLISH[1],
            _ if !self.decisions.is_empty() => POLISH[0] / if gained { 1 } else { 2 },
            // A finer invariant is seldom tighter than a finer partition.
            Method::Cone => POLISH[usize::from(gained && self.wanted.methods.len() == 1)],
            _ => POLISH[usize::from(gained)],
        };
        work * if self.request.tight { 8 } else { 1 }
    }

    /// Runs a pass for its share of work. It is over at its fixpoint, or once it can prove nothing
    /// and is not needed for bounds.
    fn run(&mut self, lane: &mut Lane, share: u64, turn: &Budget) -> Result<(), Halt> {
        while lane.pass.step(&self.setting, &mut self.decisions, turn)? {
            let is_costly = lane.level < 2 && lane.spent[1] > POLISH[0];
            if lane.pass.clear.is_empty() && (self.best.is_some() || is_costly) && !self.open().is_empty() {
                break;
            }
            if turn.spent() > share {
                return Err(Stop::Work.into());
            }
        }
        Ok(())
    }

    /// Takes in a finished search, and tells whether it improved the bounds.
    fn adopt(&mut self, pass: Pass<'a>) -> bool {
        let approach = Approach::plain(pass.approach.method, Direction::Forward);
        let proves = pass.clear.iter().any(|&property| self.decisions[property].is_none());
        for (property, proof) in Proved::by_pass(&pass) {
            self.decisions[property].get_or_insert((Finding::Safe(proof.into()), approach));
        }
        let own = boxes_of(&pass.search);
        if pass.approach.method == Method::Cone
            && (proves || self.best.as_ref().is_none_or(|(_, known)| improves(&own, known)))
        {
            let places = own.keys().map(|&site| self.setting.graph.at(site).place.clone());
            self.invariants = places.map(|place| (place.clone(), invariant(&pass.search, &place))).collect();
        }
        let (best, gained) = match self.best.take() {
            None => ((pass, own), true),
            Some((old, known)) => {
                let (gained, lost) = (improves(&own, &known), improves(&known, &own));
                let finer =
                    pass.approach.method == Method::Partition && (pass.approach == old.approach || gained);
                let both = |(site, own): (usize, Vec<Interval>)| Some((site, meet(&own, known.get(&site)?)?));
                let shown = if proves || gained && (finer || !lost) || finer && !lost { pass } else { old };
                ((shown, own.into_iter().filter_map(both).collect()), gained)
            }
        };
        let all = self.best.insert(best).1.values().cloned().reduce(|a, b| boxes::hull(&a, &b));
        self.windows.iter_mut().zip(all.into_iter().flatten()).for_each(|(window, x)| window.adapt(x));
        gained
    }
}

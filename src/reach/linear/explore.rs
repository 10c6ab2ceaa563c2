//! Decides a linear model: runs the searches within their limits, and says what they establish.

use super::cover::boxes_of;
use super::graph::{Graph, Halt, horizon};
use super::join::generous;
use super::outline::Boxes;
use super::pass::Setting;
use super::plan::{EXACT, Plan};
use super::search::{MAX_BYTES, Search};
use super::segments::Painter;
use super::strategy::Analysis;
use crate::control::Control;
use crate::kernel::exact::budget;
use crate::kernel::hybrid::Engine;
use crate::model::{Direction, Sign, System};
use crate::num::{Interval, Rational, boxes};
use crate::polyhedra::{Polyhedron, Stop};
use crate::reach::{Account, Finding, Method, Outcome, Reached, Strategy};

/// What a caller asks of the analysis of a linear model.
#[derive(Clone, Debug, Default)]
pub struct Request {
    /// Whether to keep the segments of the reach set.
    pub segments: bool,
    /// Whether exact bounds matter as much as the verdicts.
    pub tight: bool,
    pub strategy: Strategy,
    pub control: Control,
}

/// Amounts of work, in the units of a budget.
#[derive(Clone, Copy, Debug)]
pub(super) struct Limits {
    /// For the exact search before any other is tried. Half of it once every property is violated.
    pub cheap: u64,
    /// For better bounds, if the reach set is exported or drawn, or the exact search is forced.
    pub generous: u64,
    /// For deciding the properties, unless there is a timeout.
    pub search: u64,
    /// For following runs to the horizon, beyond four times the work of deciding the properties.
    pub to_horizon: u64,
    /// For the picture against time of a model without a horizon.
    pub prefix: u64,
}

const LIMITS: Limits = Limits {
    cheap: 30_000_000,
    generous: 1_000_000_000,
    search: 20_000_000_000,
    to_horizon: 2_000_000_000,
    prefix: 200_000_000,
};

/// Decides and bounds a model for which [`is_linear`](super::is_linear) holds. On any other, the
/// outcome is incomplete if something that is not linear is met.
pub fn explore(system: &System, request: &Request) -> Outcome {
    explore_within(system, request, LIMITS)
}

pub(super) fn explore_within(system: &System, request: &Request, limits: Limits) -> Outcome {
    let (control, graph) = (&request.control, Graph::new(system, false));
    let work = budget(control);
    work.restrict(control.work_limit(limits.search));
    let initial = match system.network().horizon {
        Some(_) if horizon(system).is_none() => Err(Halt::Nonlinear),
        _ => graph.initial(&work),
    };
    let unstarted = initial.as_ref().err().copied();
    let initial = initial.into_iter().flatten().map(|(place, set)| (graph.site(&place).index, set));
    let initial: Vec<(usize, Polyhedron)> = initial.collect();
    let size = request.strategy.size(generous(graph.space.dimension()));
    let mut analysis = Analysis::new(
        Setting { graph: &graph, control, initial: &initial, size },
        Plan::new(request.strategy),
    );
    match unstarted {
        None => run(&mut analysis, system, request, limits),
        Some(halt) => {
            analysis.exact_halt = Some(halt);
            // Intervals need no initial polyhedra.
            if matches!(halt, Halt::Polyhedra(_)) && analysis.plan.outline {
                analysis.plan =
                    Plan::new(Strategy { method: Some(Method::Intervals), ..Strategy::default() });
                analysis.decide(limits.search);
            }
        }
    }
    conclude(&graph, analysis, request, limits)
}

fn run(analysis: &mut Analysis, system: &System, request: &Request, limits: Limits) {
    let limit = request.control.work_limit(limits.search);
    if analysis.plan.is_only_exact() {
        return analysis.search_exactly(limit, limits.generous.min(limit), false);
    }
    analysis.search_exactly(limits.cheap, limits.cheap / 2, true);
    // Without properties, an approximation is what is left if the exact search does not end.
    let bounds_only = analysis.decisions.is_empty();
    analysis.decide(if bounds_only && analysis.plan.exact { limits.generous } else { limit });
    // A model with temporal properties asks for their verdicts first of all.
    if bounds_only && system.network().temporal.is_empty() || request.tight {
        analysis.search_exactly(limit / 4, limits.generous, false);
    } else if request.segments {
        analysis.search_exactly(limits.generous, limits.generous / 4, false);
    }
    analysis.outline(if analysis.all_violated() { limits.cheap / 8 } else { limits.cheap + analysis.spent });
}

fn conclude(graph: &Graph, mut analysis: Analysis, request: &Request, limits: Limits) -> Outcome {
    let stopped = explain(graph, &analysis);
    let finding = |property: usize| match (&analysis.decisions[property], analysis.touched[property]) {
        (Some((finding, _)), _) => finding.clone(),
        (_, Some((approach, site))) if stopped.is_none() || approach.method == Method::Exact => {
            let place = graph.system.name(&graph.at(site).place);
            Finding::Unknown(match approach.join.is_none() && approach.method != Method::Intervals {
                true => format!(
                    "a bad state was reached in {place}, but no run to it was found; this is a defect"
                ),
                false => format!(
                    "{approach} cannot rule out a violation (in {place}); leave the method to hybound, or try --method exact"
                ),
            })
        }
        _ => Finding::Unknown(stopped.clone().unwrap_or_default()),
    };
    let findings = (0..analysis.decisions.len()).map(finding).collect();
    let deciders = analysis.decisions.iter().map(|decision| Some(decision.as_ref()?.1)).collect();
    let mut outcome = Outcome { findings, ..Outcome::default() };

    let mut cover = analysis.cover.take().filter(|_| !analysis.exact.finished);
    let exact = match &cover {
        Some(cover) => cover.search.as_ref().filter(|search| search.is_exact()),
        None => Some(&analysis.exact.search).filter(|_| analysis.exact.finished),
    };
    let approach = cover.as_ref().map_or(EXACT, |cover| cover.approach);
    outcome.account = Some(Account { exact: exact.is_some(), bounds: approach, properties: deciders });
    if let Some(search) = exact {
        let mut painter = locate(graph, &boxes_of(search), &mut outcome, request);
        let sets: rustc_hash::FxHashMap<_, _> = search.sets().into_iter().collect();
        outcome
            .locations
            .iter()
            .for_each(|reached| outcome.decimals.note(&reached.bounds, &sets[&reached.place]));
        match horizon(graph.system) {
            Some(horizon) => {
                let work = limits.to_horizon.saturating_add(analysis.spent.saturating_mul(4));
                follow(search, horizon, work, &mut outcome, &mut painter, &request.control);
            }
            None => {
                painter.nodes(search, true);
                painter.prefix(search, &request.control, limits.prefix);
            }
        }
        return Outcome { segments: painter.segments, ..outcome };
    }
    let Some(cover) = &mut cover else {
        outcome.incomplete = Some(stopped.unwrap_or_else(|| "no forward search was finished".into()));
        let mut painter = locate(graph, &boxes_of(&analysis.exact.search), &mut outcome, request);
        painter.nodes(&analysis.exact.search, false);
        if horizon(graph.system).is_none() {
            painter.prefix(&analysis.exact.search, &request.control, limits.prefix);
        }
        return Outcome { segments: painter.segments, ..outcome };
    };
    let proved = (0..outcome.findings.len()).filter(|&property| outcome.findings[property].is_safe());
    proved.for_each(|property| cover.exclude(graph, property));
    let mut painter = locate(graph, &cover.boxes, &mut outcome, request);
    painter.cover(graph, cover);
    match horizon(graph.system) {
        Some(_) => outcome.at_horizon = outcome.bounds(),
        None => painter.prefix(&analysis.exact.search, &request.control, limits.prefix),
    }
    Outcome { segments: painter.segments, ..outcome }
}

/// Lists the locations of the boxes in the outcome, and gives a painter for them.
pub(super) fn locate(graph: &Graph, boxes: &Boxes, outcome: &mut Outcome, request: &Request) -> Painter {
    let mut sites: Vec<_> = boxes.iter().collect();
    sites.sort_unstable_by_key(|(site, _)| **site);
    let reached = |(&site, bounds): (&usize, &Vec<Interval>)| Reached {
        place: graph.at(site).place.clone(),
        engine: Engine::Polyhedra,
        bounds: bounds[..graph.space.variables].to_vec(),
    };
    outcome.locations = sites.into_iter().map(reached).collect();
    Painter::new(&outcome.locations, request.segments)
}

/// Follows every run to the horizon, for the final states and the segments.
fn follow(
    first: &Search,
    horizon: &Rational,
    work: u64,
    outcome: &mut Outcome,
    painter: &mut Painter,
    control: &Control,
) {
    let (graph, more) = (first.graph, budget(control));
    more.restrict(work);
    let mut timed = Search::new(graph, Direction::Forward, control).at_most(graph.system.network().jumps);
    let end = [graph.space.time(Sign::Zero, horizon)];
    let last = timed.start(&more).and_then(|()| timed.finish(&more)).and_then(|()| {
        timed.kept().map(|node| Ok(node.set.constrain(&end, &more)?)).collect::<Result<Vec<_>, _>>()
    });
    if let Ok(sets) = last {
        let last = sets.iter().filter_map(Polyhedron::bounds).reduce(|a, b| boxes::hull(&a, &b));
        outcome.at_horizon = last.map(|bounds| bounds[..graph.space.variables].to_vec());
        outcome.at_horizon.iter().for_each(|bounds| outcome.decimals.note(bounds, &sets));
        painter.nodes(&timed, true);
    } else {
        outcome.at_horizon = outcome.bounds();
        outcome.notes.push(
            "the runs were not followed all the way to the horizon: the verdicts and bounds are exact, but each \
             state is taken to occur at any time after its first, the horizon included"
                .into(),
        );
        painter.covers(first, None);
    }
}

/// Why a search ended early, where, and what to try. `None` if none did.
fn explain(graph: &Graph, analysis: &Analysis) -> Option<String> {
    let exact = |halt| (halt, analysis.exact.search.current, analysis.exact.search.nodes.len());
    let paused = analysis.plan.exact.then(|| exact(Stop::Work.into()));
    let (halt, site, sets) = match (analysis.exact_halt, analysis.failure) {
        _ if analysis.exact.finished => return None,
        (_, Some(asked @ (Halt::Polyhedra(Stop::Asked(_)), ..))) => asked,
        (Some(halt), _) => exact(halt),
        (None, failure) => failure.or(paused)?,
    };
    let place = site.map(|site| graph.system.name(&graph.at(site).place));
    let near = place.map_or(String::new(), |place| format!(" (last in {place})"));
    let advice = if analysis.plan.never_widens {
        "add --widen N, which makes an approximation end"
    } else if graph.space.with_time {
        "shorten the horizon, or look for a cycle of jumps that takes ever less time"
    } else {
        "set a horizon, or bound the variables that keep growing"
    };
    Some(match halt {
        Halt::Polyhedra(Stop::Work) | Halt::Memory if analysis.all_violated() => {
            format!("every property is violated, so the search was ended after {sets} sets")
        }
        Halt::Polyhedra(Stop::Work) => format!(
            "no fixpoint within the work limit, after {sets} sets{near}; {advice}, or give --timeout to search for longer"
        ),
        Halt::Memory => format!(
            "no fixpoint within the memory limit of {} GiB, after {sets} sets{near}; {advice}",
            MAX_BYTES >> 30
        ),
        Halt::Polyhedra(Stop::Asked(reason)) => format!("{reason} after {sets} sets{near}"),
        Halt::Polyhedra(stop @ Stop::TooLarge) => format!("{stop}{near}"),
        Halt::Cases(cases) => format!("{cases}{near}"),
        Halt::Nonlinear => format!("the model is not linear{near}"),
    })
}

//! Tightens the bounds, by refining the cells that set them.

use super::cells::{MAX_LEVEL, Move, RefinedCell, Refinement};
use crate::falsify::{Extreme, Inner, Runs};
use crate::kernel::hybrid::ReachSummary;
use crate::kernel::witness::Attained;
use crate::model::clocks::steady_rates;
use crate::num::{Interval, Meter, SECOND};

/// The work that is worth spending on bounds when no tolerance is asked for.
const POLISH_WORK: u64 = SECOND;

/// A tolerance is given up after this many rounds in which no gap shrank.
const MAX_STALLS: u32 = 6;

/// The width that a variable's errors are compared with: its own, or what rounding allows.
fn scales(bounds: &[Interval]) -> Vec<f64> {
    // A variable that stays at zero has nothing but rounding for a width.
    let floor = 1e-25 * bounds.iter().map(|range| range.mid().abs()).fold(1e-30, f64::max);
    bounds.iter().map(|range| range.width().max(1e-5 * range.mag()).max(floor)).collect()
}

/// Refines the cells in which errors account for much of a reported width. The more a search has
/// cost, the less a tighter one is worth.
pub fn polish(cells: &mut Refinement) {
    let first_work = cells.all.iter().map(|cell| cell.found.work).sum::<u64>();
    let start = cells.work - first_work.min(cells.work);
    while cells.may_go_on() && cells.is_complete() && cells.work - start < POLISH_WORK {
        let accepted = ((cells.work - start) as f64 / 1e8).clamp(0.02, 0.45);
        let (all, last) = (
            scales(&cells.hull(ReachSummary::bounds)),
            scales(&cells.hull(|summary| summary.at_horizon.clone())),
        );
        let step = |cell: &RefinedCell| {
            let shares = cell
                .summary()
                .estimates
                .overestimation
                .iter()
                .zip(&all)
                .chain(cell.summary().estimates.overestimation_at_horizon.iter().zip(&last));
            let is_coarse = shares.map(|(error, scale)| error / scale).any(|share| share > accepted);
            if is_coarse && !cell.settled && cell.setbacks == 0 && cell.level() < MAX_LEVEL {
                Move::Sharpen(1)
            } else {
                Move::Keep
            }
        };
        let moves: Vec<_> = cells.all.iter().map(step).collect();
        if moves.iter().all(|step| *step == Move::Keep) {
            return;
        }
        cells.open(moves, 4 * POLISH_WORK);
        cells.run(u64::MAX, |now, before| is_tighter(now.summary(), before.summary(), 0.02));
    }
}

/// Whether some reported width is less than before by the fraction `share`.
fn is_tighter(now: &ReachSummary, before: &ReachSummary, share: f64) -> bool {
    let boxes = [(now.bounds(), before.bounds()), (now.at_horizon.clone(), before.at_horizon.clone())];
    boxes.into_iter().any(|(now, before)| {
        let (now, before) = (now.unwrap_or_default(), before.unwrap_or_default());
        now.iter()
            .zip(&before)
            .zip(scales(&before))
            .any(|((now, before), scale)| now.width() < before.width() - share * scale)
    })
}

/// One reported bound, mirrored so that it is an upper one.
struct Side {
    goal: Extreme,
    outer: f64,
    inner: f64,
    scale: f64,
}

impl Side {
    fn top(&self, range: Interval) -> f64 {
        if self.goal.is_max { range.hi() } else { -range.lo() }
    }

    /// How far a bound lies beyond what is attained, as a share of the width.
    fn gap(&self, outer: f64) -> f64 {
        (outer - self.inner) / self.scale
    }

    /// A cell's own bound, and the share of the width that its errors account for.
    fn of(&self, summary: &ReachSummary) -> Option<(f64, f64)> {
        let (bounds, error) = if self.goal.at_horizon {
            (summary.at_horizon.clone()?, &summary.estimates.overestimation_at_horizon)
        } else {
            (summary.bounds()?, &summary.estimates.overestimation)
        };
        Some((
            self.top(bounds[self.goal.var]),
            error.get(self.goal.var).map_or(0.0, |error| 0.5 * error / self.scale),
        ))
    }
}

/// The bounds of the variables that are bounded, beside what is attained.
fn sides(cells: &Refinement, inner: &Inner) -> Vec<Side> {
    let (mut sides, steady) = (Vec::new(), steady_rates(cells.cache.system.network()));
    for (at_horizon, bounds) in
        [(false, cells.hull(ReachSummary::bounds)), (true, cells.hull(|summary| summary.at_horizon.clone()))]
    {
        let attained = if at_horizon { &inner.at_horizon } else { &inner.anywhere };
        for (var, scale) in scales(&bounds).into_iter().enumerate().filter(|(_, scale)| scale.is_finite()) {
            // The time alone gives such a variable its value.
            if at_horizon && steady.contains_key(&var) {
                continue;
            }
            let Attained { low, high } = attained.get(var).copied().unwrap_or(Attained::NONE);
            for (is_max, outer, inner) in [(true, bounds[var].hi(), high), (false, -bounds[var].lo(), -low)] {
                sides.push(Side { goal: Extreme { var, is_max, at_horizon }, outer, inner, scale });
            }
        }
    }
    sides
}

/// Refines the enclosure and searches for extreme runs until each bound is within `tolerance` of an
/// attained value. Returns what is attained, and a note if the tolerance was not met.
pub fn meet(cells: &mut Refinement, runs: &mut Runs, tolerance: f64) -> (Inner, Option<String>) {
    let goals: Vec<_> = sides(cells, &Inner::default()).into_iter().map(|side| side.goal).collect();
    let explored = cells.all.iter().map(|cell| cell.found.closed_at).fold(0.0, f64::max);
    let span = (!cells.cache.has_horizon())
        .then(|| (8.0 * explored).max(2.0 * last_time(cells)).max(runs.natural_span()));
    let (mut effort, mut stalls, mut best) = (0, 0, f64::INFINITY);
    cells.all.iter_mut().for_each(|cell| (cell.settled, cell.setbacks) = (false, 0));
    loop {
        let meter = Meter::start();
        let inner = runs.attain(&goals, span, effort).clone();
        cells.work += meter.read();
        let mut open = sides(cells, &inner);
        open.retain(|side| side.gap(side.outer) > tolerance);
        let Some(worst) = open.iter().max_by(|a, b| a.gap(a.outer).total_cmp(&b.gap(b.outer))) else {
            return (inner, None);
        };
        let total: f64 = open.iter().map(|side| side.gap(side.outer).min(10.0)).sum();
        (stalls, best) = if total < 0.95 * best { (0, total) } else { (stalls + 1, best) };
        if stalls > MAX_STALLS || !cells.may_go_on() {
            return (inner, Some(shortfall(cells, worst, tolerance)));
        }
        let moves: Vec<_> = cells.all.iter().map(|cell| step(cell, &open, tolerance)).collect();
        // A gap that errors do not explain may be the inner bound's.
        let unexplained = open.iter().any(|side| {
            cells
                .all
                .iter()
                .filter_map(|cell| side.of(cell.summary()))
                .all(|(_, error)| 2.0 * error < side.gap(side.outer))
        });
        let affordable = (SECOND / 20) << (2 * effort) < cells.work.max(SECOND);
        if (unexplained || stalls > 0) && affordable {
            effort += 1;
            if effort == 1 || !worst.inner.is_finite() {
                continue;
            }
        }
        cells.open(moves, u64::MAX);
        cells.run(u64::MAX, |now, before| is_tighter(now.summary(), before.summary(), 0.1 * tolerance));
    }
}

/// The latest time that the search reached.
fn last_time(cells: &Refinement) -> f64 {
    let times = cells.all.iter().filter_map(|cell| Some(cell.summary().bounds()?.pop()?.hi()));
    times.filter(|time| time.is_finite()).fold(0.0, f64::max)
}

/// What to do with a cell, given the bounds that are still too far out.
fn step(cell: &RefinedCell, open: &[Side], tolerance: f64) -> Move {
    let own = open
        .iter()
        .filter(|side| side.inner.is_finite())
        .filter_map(|side| side.of(cell.summary()).map(|(outer, error)| (side.gap(outer), error)));
    let Some((gap, error)) =
        own.filter(|(gap, _)| *gap > tolerance).max_by(|a, b| a.0.total_cmp(&b.0)).filter(|_| !cell.settled)
    else {
        return Move::Keep;
    };
    if cell.level() >= MAX_LEVEL
        || (cell.widest().is_some()
            && (cell.setbacks % 2 == 1 || (error < 0.2 * gap && cell.level() > 2 + cell.depth() / 2)))
    {
        Move::Halve
    } else {
        // Each level divides the errors by three or more. Falling short costs a whole further search.
        Move::Sharpen(((2.0 * error / tolerance).log(3.0).ceil() as u32).clamp(1, 4))
    }
}

fn shortfall(cells: &Refinement, side: &Side, tolerance: f64) -> String {
    let name = &cells.cache.system.network().variables[side.goal.var].name;
    let bound = format!(
        "the {} bound of {name}{}",
        if side.goal.is_max { "upper" } else { "lower" },
        if side.goal.at_horizon { " at the horizon" } else { "" }
    );
    let advice = if cells.may_go_on() { "" } else { "; a longer --timeout may close the gap" };
    if side.inner.is_finite() {
        format!(
            "the tolerance of {tolerance} was not met: {bound} is {:.2e} of its width from an attained value{advice}",
            side.gap(side.outer)
        )
    } else {
        format!("the tolerance of {tolerance} was not met: no run was proved to come near {bound}{advice}")
    }
}

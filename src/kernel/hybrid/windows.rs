//! What one step of a flowpipe meets: the edge of the invariant, bad sets, the horizon and guards.
//!
//! Nothing is assumed about guards. Each step is searched for the windows of time in which one may
//! hold; windows that adjoin are joined, and each is cut down to the guard and jumps as one set.

use super::flowpipe::Flowpipe;
use super::record::DwellTime;
use super::state::{Visit, leads_back};
use crate::kernel::flow::taylor::{TaylorSegment, TimeModel};
use crate::kernel::sets::{Condition, Set};
use crate::model::Region;

/// The most coefficients that a window may hold before it jumps.
const MAX_WINDOW: usize = 400_000;

/// Stretches of consecutive steps during which an exit may be enabled.
pub struct Window {
    parts: Vec<TimeModel>,
    facts: Region,
}

impl Flowpipe<'_> {
    /// Handles one step, and returns the states that go on to the next.
    pub fn take(&mut self, step: &TaylorSegment, limit: f64) -> Option<Set> {
        let (site, request) = (self.site, self.context.request);
        request.control.count_step();
        let (dwell, probes) = self.dwell(step);
        let facts = self.past.facts.clone();
        let facts_until = |time: f64| {
            site.derivatives.after(&site.field, &facts, step.start().bounds(), &step.range(0.0, time))
        };
        // The instant at which the step starts has been dealt with before it.
        let windows = |condition: &Condition| {
            let mut windows = step.windows(&condition.constraints, 0.0, dwell.end);
            let related = facts.bands.keys().any(|base| condition.region.bands.contains_key(base));
            windows.retain(|&(_, to)| to > 0.0 && !(related && facts_until(to).excludes(&condition.region)));
            windows
        };
        let lasting = site.derivatives.after(&site.field, &facts, step.start().bounds(), step.enclosure());

        self.recorder.add_step(step, dwell);
        self.check(&lasting, |bad, splits| {
            windows(bad)
                .into_iter()
                .find_map(|window| step.touches(&bad.constraints, window, &request.accuracy, splits))
        });
        for last in &site.last {
            for (from, to) in windows(last) {
                step.sweeps(from, to, &request.accuracy).iter().for_each(|set| self.reach_horizon(set, last));
            }
        }
        let mut open = Vec::new();
        for (index, exit) in site.exits.iter().enumerate().filter(|(_, exit)| !leads_back(site, exit, &[])) {
            for (clause, timed) in
                exit.timed.iter().enumerate().filter(|(_, timed)| !lasting.excludes(&timed.region))
            {
                for (from, to) in windows(timed) {
                    if from > 0.0 {
                        self.close_windows(|key| key == (index, clause));
                    }
                    let on_arrival = self.steps == 0 && from == 0.0;
                    if on_arrival && timed.region == exit.instant.region {
                        self.taken_on_arrival.push(index);
                    }
                    let facts = if from == 0.0 { facts.shared(&lasting) } else { lasting.clone() };
                    let window = self
                        .windows
                        .entry((index, clause))
                        .or_insert_with(|| Window { parts: Vec::new(), facts: facts.clone() });
                    window.facts = window.facts.shared(&facts);
                    window.parts.extend(step.time_models(from, to, &request.accuracy));
                    if to == dwell.end && window.parts.iter().map(TimeModel::size).sum::<usize>() < MAX_WINDOW
                    {
                        open.push((index, clause));
                    }
                }
            }
        }
        self.close_windows(|key| !open.contains(&key));
        self.visit.summary.subdivided |= request.grid.is_some_and(|grid| step.length() < grid.min(limit));
        self.past.facts = lasting;
        self.steps += 1;

        if dwell.end < step.length() {
            return None;
        }
        let set = match &site.stay[..] {
            _ if dwell.certain == dwell.end => return step.at(dwell.end),
            [only] => step.survivors(dwell.end, &probes, &only.constraints)?,
            stay => step
                .at(dwell.end)
                .filter(|set| stay.iter().any(|stay| set.clone().cut(&stay.constraints).is_some()))?,
        };
        // An open window needs the inputs to keep their meaning.
        if self.windows.is_empty() { set.compacted() } else { Some(set) }
    }

    /// How long runs can stay in the step, and the times at which some are most likely to be outside.
    fn dwell(&self, step: &TaylorSegment) -> (DwellTime, Vec<f64>) {
        let (stay, length) = (&self.site.stay, step.length());
        if stay.iter().any(|stay| stay.holds(step.enclosure())) {
            return (DwellTime { certain: length, end: length }, Vec::new());
        }
        let breaches: Vec<(f64, f64)> = match stay.len() {
            1 => self
                .site
                .breaches
                .iter()
                .flat_map(|breach| step.windows(&breach.constraints, 0.0, length))
                .collect(),
            _ => (0..4)
                .map(|part| (length * f64::from(part) / 4.0, length * f64::from(part + 1) / 4.0))
                .collect(),
        };
        let certain = breaches.iter().map(|breach| breach.0).fold(length, f64::min);
        let mut probes: Vec<f64> = breaches
            .iter()
            .flat_map(|&(from, to)| [0.5 * (from + to), to])
            .filter(|&time| time > 0.0)
            .collect();
        probes.sort_unstable_by(f64::total_cmp);
        probes.dedup();
        let gone = probes.iter().find(|&&time| stay.iter().all(|stay| step.misses(&stay.constraints, time)));
        let Some(&gone) = gone else {
            // Where a trajectory leaves and comes back, the middle of its absence cuts most.
            let interior = breaches.iter().filter(|breach| breach.1 < length && breach.1 > 0.0);
            return (
                DwellTime { certain, end: length },
                interior.map(|breach| 0.5 * (breach.0 + breach.1)).collect(),
            );
        };
        // No run lives through a time at which none is inside.
        let mut inside: Vec<_> =
            stay.iter().flat_map(|stay| step.windows(&stay.constraints, 0.0, gone)).collect();
        inside.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let end =
            inside.into_iter().fold(0.0, |end: f64, (from, to)| if from <= end { end.max(to) } else { end });
        (DwellTime { certain: certain.min(end), end }, Vec::new())
    }

    /// Takes the jumps of the chosen open windows.
    pub fn close_windows(&mut self, chosen: impl Fn((usize, usize)) -> bool) {
        if self.visit.summary.incomplete.is_some() {
            return;
        }
        let keys: Vec<_> = self.windows.keys().copied().filter(|&key| chosen(key)).collect();
        let accuracy = &self.context.request.accuracy;
        for (index, clause) in keys {
            let Some(window) = self.windows.remove(&(index, clause)) else { continue };
            let timed = &self.site.exits[index].timed[clause];
            let Some(known) = window.facts.meet(&timed.region) else { continue };
            for set in TimeModel::gather(&window.parts, accuracy) {
                if self.is_out_of_time(&set) {
                    return;
                }
                for piece in set.intersect(&timed.constraints, accuracy) {
                    // On arrival the runs may have been elsewhere too, but that is only known of some of them.
                    self.visit.jump(
                        self.context,
                        self.site,
                        index,
                        piece,
                        Visit::past_after(self.site, index, &known, &self.past, false),
                    );
                }
            }
        }
    }
}

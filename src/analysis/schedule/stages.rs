//! Decides which tasks are searched, with which reductions and for how long.

use super::explore::{Exploration, Extent, Limit, MAX_BACKLOG, Seen};
use super::influence::{self, Goal};
use super::{End, Findings, Proof, Reduction, Response, demand, phases};
use crate::control::Control;
use crate::format::quoted;
use crate::kernel::exact::budget;
use crate::model::tasks::{Task, Ticks, in_order_of_precedence, ticks};
use crate::num::{Rational, integer};
use crate::polyhedra::{Budget, Stop};
use crate::reach::Verdict;
use crate::reach::linear::Halt;
use std::cell::Cell;

/// A busy period with more jobs is left to arithmetic.
const SEARCHED_JOBS: Ticks = 2000;

/// Work, in the units of a budget: for the busy periods together, for a search along a single run,
/// and unless there is a timeout for the best responses and for the searches of all runs.
const BOUNDS_WORK: u64 = 4_000_000_000;
const RUN_WORK: u64 = 1_000_000_000;
const PHASES_WORK: u64 = 8_000_000_000;
const SEARCH_WORK: u64 = 20_000_000_000;

struct Analysis<'a> {
    tasks: Vec<Task>,
    /// The tasks, each after its predecessors.
    order: Vec<usize>,
    loads: Vec<Rational>,
    /// For each task, itself and those that have a bearing on it.
    cones: Vec<Vec<usize>>,
    without: &'a [Reduction],
    control: &'a Control,
    found: Findings,
}

/// Finds the response times with all reductions but `without`.
pub fn schedule(tasks: &[Task], without: &[Reduction], control: &Control) -> Findings {
    let (mut tasks, mut found) = (tasks.to_vec(), Findings::nothing(tasks, Vec::new()));
    let order = in_order_of_precedence(&tasks).expect("reading refuses a cycle");
    for (response, least) in found.responses.iter_mut().zip(demand::chains(&tasks, &order)) {
        response.best.value = Some(ticks(least));
    }
    let instants = !without.contains(&Reduction::Instants);
    if instants {
        influence::drop_implied_precedence(&mut tasks, &order);
    }
    let cones = (0..tasks.len()).map(|index| influence::cone(&tasks, [index])).collect();
    let mut analysis =
        Analysis { loads: demand::loads(&tasks), tasks, order, cones, without, control, found };
    let mut run = |wanted: bool, stage: fn(&mut Analysis)| {
        if wanted && control.stop_reason().is_none() {
            stage(&mut analysis);
        }
    };
    run(instants, |analysis| analysis.critical_instants());
    run(true, |analysis| analysis.overloads());
    run(true, |analysis| analysis.heaviest_run());
    run(instants, |analysis| analysis.favourable_instants());
    run(true, |analysis| analysis.all_runs());
    run(true, |analysis| analysis.overloads());
    let mut found = analysis.found;
    if found.responses.iter().all(|response| response.is_exact()) {
        found.reasons.clear();
    } else if found.reasons.is_empty() {
        found.reasons.push(control.stop_reason().unwrap_or("the work limit was reached").into());
    }
    found
}

impl Analysis<'_> {
    fn budget(&self, work: u64) -> Budget {
        let budget = budget(self.control);
        budget.restrict(work);
        budget
    }

    fn verdict(&self, index: usize) -> Verdict {
        self.found.responses[index].verdict(&self.tasks[index])
    }

    /// Searches `tasks`, which have some of the runs of those in `cone`. It keeps the misses that it
    /// sees, and the bounds that runs reach. It stops early if those settle the `target`.
    fn search(
        &mut self,
        cone: &[usize],
        tasks: &[Task],
        extent: Extent,
        target: Option<(usize, Goal)>,
        work: &Budget,
    ) -> Seen {
        let reduced = !self.without.contains(&Reduction::PartialOrder);
        let wants_timeline = self.found.timeline.is_none();
        let target = target.and_then(|(index, goal)| Some((cone.binary_search(&index).ok()?, index, goal)));
        let is_enough = &|seen: &Seen| {
            target.is_some_and(|(local, index, goal)| {
                let Response { best, worst, .. } = &self.found.responses[index];
                (goal == Goal::Worst || best.is_settled_by(&seen.shortest[local]))
                    && (goal == Goal::Best || worst.is_settled_by(&seen.longest[local]))
            })
        };
        let mut seen =
            Exploration { tasks, extent, reduced, wants_timeline, is_enough, control: self.control }
                .run(work);
        for (local, &index) in cone.iter().enumerate() {
            let Response { best, worst, is_missed } = &mut self.found.responses[index];
            *is_missed |= seen.longest[local] > Some(ticks(self.tasks[index].deadline));
            for (end, reached) in [(best, &seen.shortest[local]), (worst, &seen.longest[local])] {
                end.proof = end.proof.or(end.is_settled_by(reached).then_some(Proof::Search));
            }
        }
        if let Some(timeline) = seen.timeline.take() {
            self.found.timeline = Some(timeline.renumbered(cone));
        }
        self.found.sets += seen.sets;
        seen
    }

    /// Without precedence, the worst response is in the busy period that starts at time 0, on the run
    /// with the longest jobs and the shortest periods.
    fn critical_instants(&mut self) {
        // Each call gets a part of what is left, so that a few endless busy periods do not stop the rest.
        let calls = Cell::new(0);
        let share =
            || self.budget(BOUNDS_WORK / (self.tasks.len() as u64).max(calls.replace(calls.get() + 1)));
        let busy = demand::bounds(&self.tasks, &self.order, &self.loads, share);
        let mut short = vec![Vec::new(); self.tasks.len()];
        for (index, (busy, task)) in busy.iter().zip(&self.tasks).enumerate() {
            let response = &mut self.found.responses[index];
            response.worst.value = busy.jobs.map(|_| ticks(busy.response));
            if influence::is_unblocked(&self.tasks, &self.cones[index]) {
                response.is_missed = busy.response > task.deadline;
                response.worst.proof = busy.jobs.map(|_| Proof::Arithmetic);
                short[task.processor].extend(busy.jobs.filter(|jobs| *jobs <= SEARCHED_JOBS).map(|_| index));
                if busy.jobs.is_none() && self.loads[index] <= integer(1) {
                    let name = quoted(&task.name);
                    self.found
                        .reasons
                        .push(format!("the busy period of {name} is too long to follow to its end"));
                }
            }
        }
        let work = self.budget(RUN_WORK);
        for targets in short.into_iter().filter(|targets| !targets.is_empty()) {
            let cone = influence::cone(&self.tasks, targets);
            let tasks = influence::heaviest(&influence::extract(&self.tasks, &cone));
            let seen = self.search(&cone, &tasks, Extent::BusyPeriod, None, &work);
            self.settle(&cone, seen, Goal::Worst);
        }
    }

    /// Takes the response times of a search that was finished.
    fn settle(&mut self, cone: &[usize], seen: Seen, goal: Goal) {
        let ends = seen.shortest.into_iter().zip(seen.longest).filter(|_| seen.limit.is_none());
        for (&index, (shortest, longest)) in cone.iter().zip(ends) {
            let response = &mut self.found.responses[index];
            if goal != Goal::Worst {
                debug_assert!(shortest >= response.best.value, "a lower bound was not sound");
                response.best = End { value: shortest, proof: Some(Proof::Search) };
            }
            if goal != Goal::Best {
                debug_assert!(
                    response.worst.value.is_none() || longest <= response.worst.value,
                    "an upper bound was not sound"
                );
                response.worst = End { value: longest, proof: Some(Proof::Search) };
            }
        }
    }

    /// A response is unbounded if a predecessor's is, or if the task and those more urgent ones whose
    /// jobs are sure to become ready ask for more than the processor has.
    fn overloads(&mut self) {
        for &index in &self.order {
            let (task, responses) = (&self.tasks[index], &mut self.found.responses);
            let worst = |earlier: &usize| &responses[*earlier].worst;
            let held_up =
                |other: &&Task| other.preempts(task) && other.after.iter().any(|e| worst(e).value.is_none());
            let unsure: Rational = self.tasks.iter().filter(held_up).map(Task::most_load).sum();
            if &self.loads[index] - unsure > integer(1)
                || task.after.iter().map(worst).any(|end| end.value.is_none() && end.proof.is_some())
            {
                responses[index].worst = End { value: None, proof: Some(Proof::Arithmetic) };
            }
        }
    }

    /// Follows the run with the longest jobs and the shortest periods, where most misses show.
    fn heaviest_run(&mut self) {
        let with =
            |verdict| Vec::from_iter((0..self.tasks.len()).filter(|&index| self.verdict(index) == verdict));
        let first = with(Verdict::Unsafe).into_iter().min_by_key(|&index| self.cones[index].len());
        let targets = first.map_or_else(|| with(Verdict::Unknown), |first| vec![first]);
        // Without the other reductions, the search of all runs is wanted for what it can decide.
        let is_wanted =
            first.is_some() || !self.without.contains(&Reduction::Instants) || self.is_overloaded(&targets);
        if self.found.timeline.is_none() && !targets.is_empty() && is_wanted {
            let cone = influence::cone(&self.tasks, targets);
            let tasks = influence::heaviest(&influence::extract(&self.tasks, &cone));
            self.search(&cone, &tasks, Extent::FirstMiss, None, &self.budget(RUN_WORK));
        }
    }

    fn is_overloaded(&self, tasks: &[usize]) -> bool {
        tasks.iter().any(|&index| self.loads[index] > integer(1))
    }

    fn favourable_instants(&mut self) {
        let mut left = self.control.work_limit(PHASES_WORK);
        for index in self
            .by_size()
            .into_iter()
            .filter(|&index| influence::is_independent(&self.tasks, &self.cones[index]))
        {
            let task = &self.tasks[index];
            let above: Vec<_> = self.tasks.iter().filter(|other| other.preempts(task)).collect();
            let work = self.budget(left / 2);
            let best = &mut self.found.responses[index].best;
            match phases::best(task, &above, &work) {
                Ok(value) => *best = End { value: value.map(ticks), proof: Some(Proof::Arithmetic) },
                Err(_) if best.proof.is_some() => {}
                Err((stop, floor)) => {
                    best.value = best.value.clone().max(Some(ticks(floor)));
                    let name = quoted(&task.name);
                    self.found
                        .reasons
                        .push(format!("{stop} in the search for the most favourable release of {name}"));
                }
            }
            left = left.saturating_sub(work.spent());
        }
    }

    /// The tasks, those with small cones first.
    fn by_size(&self) -> Vec<usize> {
        let mut all = self.order.clone();
        all.sort_by_key(|&index| self.cones[index].len());
        all
    }

    /// Searches the cone of each task that is still open, unless that of a part of it has failed.
    fn all_runs(&mut self) {
        let (mut left, mut failed) = (self.control.work_limit(SEARCH_WORK), Vec::new());
        let instants = !self.without.contains(&Reduction::Instants);
        for index in self.by_size() {
            let cone = self.cones[index].clone();
            // Arithmetic is far cheaper than a search, so there is no hope where it failed.
            let is_hopeless = instants && influence::is_independent(&self.tasks, &cone);
            if self.found.responses[index].is_exact() || is_hopeless {
                continue;
            }
            let (tasks, name) = (influence::extract(&self.tasks, &cone), quoted(&self.tasks[index].name));
            let substitutes = !self.without.contains(&Reduction::Substitution)
                && [Goal::Worst, Goal::Best]
                    .iter()
                    .any(|&goal| influence::substituted(&tasks, goal) != tasks);
            for &goal in if substitutes { &[Goal::Worst, Goal::Best][..] } else { &[Goal::Both] } {
                let response = &self.found.responses[index];
                let is_known = (goal == Goal::Best || response.worst.proof.is_some())
                    && (goal == Goal::Worst || response.best.proof.is_some());
                let is_doomed = |&(task, lost): &(usize, Goal)| {
                    (lost == goal || lost == Goal::Both) && cone.contains(&task)
                };
                if is_known || failed.iter().any(is_doomed) || self.control.stop_reason().is_some() {
                    continue;
                }
                let tasks = influence::substituted(&tasks, goal);
                if let Some(full) = demand::loads(&tasks).iter().position(|load| *load > integer(1)) {
                    let full = quoted(&tasks[full].name);
                    self.found.reasons.push(format!(
                        "{full} may overload its processor, so there is no end to the states to search"
                    ));
                    failed.push((index, goal));
                    continue;
                }
                // Once the verdict is known, only the figures would gain.
                let verdicts = || (0..self.tasks.len()).map(|index| self.verdict(index));
                let is_decided =
                    verdicts().any(|v| v == Verdict::Unsafe) || verdicts().all(|v| v == Verdict::Safe);
                let work = self.budget(left / if is_decided { 6 } else { 2 });
                let seen =
                    self.search(&cone, &tasks, Extent::Everything, instants.then_some((index, goal)), &work);
                left = left.saturating_sub(work.spent());
                if let Some(reason) =
                    seen.limit.and_then(|limit| explain(limit, goal, &name, cone.len(), seen.sets))
                {
                    self.found.reasons.push(reason);
                    failed.push((index, goal));
                }
                self.settle(&cone, seen, goal);
            }
        }
        self.found.reasons.dedup();
    }
}

fn explain(limit: Limit, goal: Goal, name: &str, tasks: usize, sets: usize) -> Option<String> {
    let (cause, advice) = match limit {
        Limit::Enough => return None,
        Limit::Backlog => (format!("a task had more than {MAX_BACKLOG} unfinished jobs"), ""),
        Limit::Search(Halt::Polyhedra(Stop::Work)) => {
            (Stop::Work.to_string(), "; --timeout searches for longer")
        }
        Limit::Search(Halt::Polyhedra(Stop::Asked(reason))) => (reason.into(), ""),
        Limit::Search(Halt::Memory) => {
            ("the memory limit was reached".into(), "; round the periods, or narrow the ranges")
        }
        Limit::Search(_) => ("a set became too complex".into(), "; give some ranges a single value"),
    };
    let wanted = match goal {
        Goal::Best => "best response",
        Goal::Worst => "worst response",
        Goal::Both => "responses",
    };
    Some(format!(
        "{cause} after {sets} sets, in the search of {tasks} tasks for the {wanted} of {name}{advice}"
    ))
}

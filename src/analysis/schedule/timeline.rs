//! A run up to a missed deadline, as what each task did when.

use super::automata::Slot;
use crate::kernel::witness::{TraceState, Value};
use crate::model::tasks::{Task, ticks};
use crate::num::Rational;
use std::collections::BTreeSet;

/// What a task does while it has a job.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Activity {
    Running,
    Preempted,
    /// It waits for a predecessor.
    Blocked,
}

#[derive(Clone, Debug)]
pub struct Slice {
    pub activity: Activity,
    pub from: Rational,
    pub to: Rational,
}

#[derive(Clone, Debug)]
pub struct Lane {
    pub task: usize,
    pub releases: BTreeSet<Rational>,
    /// In order of time.
    pub slices: Vec<Slice>,
}

/// It goes from time 0 to the deadline. Times are in ticks.
#[derive(Clone, Debug)]
pub struct Timeline {
    /// The task of the late job.
    pub task: usize,
    pub release: Rational,
    pub deadline: Rational,
    /// The compute time that the job still needs then.
    pub work_left: Rational,
    /// The tasks that have a bearing on it.
    pub lanes: Vec<Lane>,
}

fn exact(value: &Value) -> Option<&Rational> {
    if let Value::Exact(value) = value { Some(value) } else { None }
}

impl Timeline {
    /// `run` is exact, and ends with the oldest job of the task `late` past its deadline.
    pub(super) fn new(tasks: &[Task], slots: &[Slot], run: &[TraceState], late: usize) -> Option<Self> {
        let end = run.last()?;
        let release = exact(&end.time)? - exact(&end.values[slots[late].age])?;
        let deadline = &release + ticks(tasks[late].deadline);
        let (mut work_left, mut lanes) = (-exact(&end.values[slots[late].work])?, Vec::new());
        for (task, slot) in slots.iter().enumerate() {
            let mut lane = Lane { task, releases: BTreeSet::new(), slices: Vec::new() };
            for (before, after) in
                run.iter().zip(&run[1..]).filter(|(before, _)| before.place[slot.automaton] > 0)
            {
                let (from, to) = (exact(&before.time)?, exact(&after.time)?);
                for job in 0..before.place[slot.automaton] {
                    lane.releases.insert(from - exact(&before.values[slot.age + job])?);
                }
                let activity = match slot.is_ready(&before.place) {
                    false => Activity::Blocked,
                    true if before.values[slot.work] == after.values[slot.work] => Activity::Preempted,
                    true => Activity::Running,
                };
                if task == late && activity == Activity::Running && *to > deadline {
                    work_left += to - from.max(&deadline);
                }
                lane.add(Slice { activity, from: from.clone(), to: to.min(&deadline).clone() });
            }
            // A task that is released alone does not notice a release while it is busy.
            let period = tasks[task].is_periodic().then(|| ticks(tasks[task].min_period));
            let next = |time: &Rational| Some(time + period.as_ref()?).filter(|next| *next <= deadline);
            let last = lane.releases.last().cloned();
            lane.releases.extend(std::iter::successors(last, next).take(run.len()));
            lane.releases.retain(|time| *time <= deadline);
            lanes.push(lane);
        }
        Some(Self { task: late, release, deadline, work_left, lanes })
    }

    /// The same with each task's index replaced.
    pub(super) fn renumbered(mut self, indices: &[usize]) -> Self {
        self.task = indices[self.task];
        self.lanes.iter_mut().for_each(|lane| lane.task = indices[lane.task]);
        self
    }
}

impl Lane {
    fn add(&mut self, slice: Slice) {
        match self.slices.last_mut() {
            _ if slice.from >= slice.to => {}
            Some(last) if last.activity == slice.activity && last.to == slice.from => last.to = slice.to,
            _ => self.slices.push(slice),
        }
    }
}

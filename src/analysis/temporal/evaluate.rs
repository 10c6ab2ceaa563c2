//! The states in which a formula has a given value, by fixpoints.
//!
//! A subformula is worked out only on the states that matter to the formula round it: an envelope of
//! what runs reach from there. Results are right for every reachable state, whatever its timers
//! read, and may be anything for the other states.
//!
//! With `P ~> Q` for the states from which a finite run within P gets to Q, a backward search:
//!
//! - `potentially always P` is the greatest X within P such that X is `X ~> X` by a run that lasts
//!   some fixed positive time. Such runs join up to one on which time diverges.
//! - `possibly (P until Q)` is `(P or Q) ~> (Q and potentially always true)`.
//! - `inevitably (P until Q)` fails where `potentially always not Q`, or `possibly (not Q until not P and not Q)`.
//! - `always P` fails where `possibly not P`.

use super::arena::Arena;
use super::truth::{Truth, merged};
use crate::kernel::witness::TraceState;
use crate::model::Direction::{Backward, Forward};
use crate::model::{Formula, Place, Predicate, Runs, Sign};
use crate::num::integer;
use crate::reach::linear::Halt;
use crate::reach::linear::region::{Effort, Envelope, Region};

pub struct Evaluator<'a> {
    pub arena: &'a Arena<'a>,
    pub effort: &'a Effort<'a>,
    /// Of the runs from the initial states, with any values of the timers.
    reachable: Envelope,
    /// The states from which time can diverge, once they were needed.
    divergent: Option<Truth>,
    /// The run that was last asked to be shown.
    pub run: Option<Vec<TraceState>>,
}

impl<'a> Evaluator<'a> {
    /// `None` if the effort is too small to bound the reachable states.
    pub fn new(arena: &'a Arena<'a>, effort: &'a Effort<'a>, initial: &Region) -> Result<Option<Self>, Halt> {
        let everything = Region::universe(arena.graph.space.dimension());
        let reachable = effort.envelope(|| arena.search(Forward, &everything), initial)?;
        Ok(reachable.map(|reachable| Self { arena, effort, reachable, divergent: None, run: None }))
    }

    /// A location in which a run is proved to get where time cannot diverge, if one is found.
    pub fn timelock(&mut self, initial: &Region) -> Result<Option<Place>, Halt> {
        let stuck = self.divergent()?.outside(&self.reachable.hull, &self.effort.total)?.sure;
        let (mut search, mut run) = (self.arena.search(Backward, &self.reachable.hull), None);
        self.effort.attempt(|budget| {
            stuck.seed(&mut search, budget)?;
            initial.trace(&mut search, budget).map(|found| run = found)
        })?;
        Ok(run.and_then(|mut run| run.pop()).map(|last| last.place))
    }

    /// The states of `care` in which `formula` has the value `truth`. `care` does not bound the clock of progress.
    pub fn states(&mut self, formula: &Formula, truth: bool, care: &Region) -> Result<Truth, Halt> {
        let budget = &self.effort.total;
        match formula {
            _ if care.is_empty() => Ok(Truth::exactly(care.clone())),
            Formula::State(condition) => {
                let wanted = if truth { condition.clone() } else { Predicate::Not(condition.clone().into()) };
                let region = Region::from_predicate(self.arena.graph, &wanted, budget)?;
                Ok(Truth::exactly(care.intersection(&region, budget)?))
            }
            Formula::Not(inner) => self.states(inner, !truth, care),
            Formula::Start(timer, inner) => {
                let timer = self.arena.timer(*timer);
                let zero = self.arena.reading(timer, Sign::Zero, &integer(0), budget)?;
                let started = care.hide_variables(&[timer], budget)?.intersection(&zero, budget)?;
                let found = self.states(inner, truth, &started)?;
                Ok(found.map(|states| states.hide_variables(&[timer], budget)?.intersection(care, budget))?)
            }
            Formula::And(parts) | Formula::Or(parts) => {
                // The plain conditions go first, and leave fewer states to the others.
                let mut parts: Vec<_> = parts.iter().collect();
                parts.sort_by_key(|part| !matches!(part, Formula::State(_)));
                if matches!(formula, Formula::And(_)) == truth {
                    parts.iter().try_fold(Truth::exactly(care.clone()), |all, part| {
                        Ok(all.and(&self.states(part, truth, all.possible())?, budget)?)
                    })
                } else {
                    parts.iter().try_fold(Truth::exactly(self.nothing()), |any, part| {
                        let rest = merged(&care.difference(&any.sure, budget)?, budget)?;
                        Ok(any.or(&self.states(part, truth, &rest)?, budget)?)
                    })
                }
            }
            Formula::Until(runs, _) | Formula::Always(runs, _) => {
                let has_run = (*runs == Runs::Some) == truth;
                let found = self.witnessed(formula, care, false)?;
                let found = found.map(|states| states.intersection(care, budget))?;
                Ok(if has_run { found } else { found.outside(care, budget)? })
            }
        }
    }

    /// The states with a run that proves a formula about some runs, or refutes one about all. It is right on
    /// `care`. If `is_shown`, a finite such run from there is kept.
    pub fn witnessed(&mut self, formula: &Formula, care: &Region, is_shown: bool) -> Result<Truth, Halt> {
        let (budget, shown) = (&self.effort.total, is_shown.then_some(care));
        let ahead = self.effort.envelope(|| self.arena.search(Forward, &self.reachable.hull), care)?;
        let ahead = ahead.unwrap_or_else(|| Envelope { hull: self.reachable.hull.clone(), exact: None });
        let anywhere = Truth::exactly(ahead.hull.clone());
        match formula {
            Formula::Always(Runs::All, inner) => {
                let goal = self.states(inner, false, &ahead.hull)?;
                self.until(&anywhere, &goal, &ahead, shown)
            }
            Formula::Always(Runs::Some, inner) => {
                let hold = self.states(inner, true, &ahead.hull)?;
                self.sustained(&hold, &ahead, care)
            }
            Formula::Until(Runs::Some, parts) => {
                let goal = self.states(&parts[1], true, &ahead.hull)?;
                let hold = self.states(&parts[0], true, &ahead.hull)?.or(&goal, budget)?;
                self.until(&hold, &goal, &ahead, shown)
            }
            Formula::Until(Runs::All, parts) => {
                let unmet = self.states(&parts[1], false, &ahead.hull)?;
                let broken = unmet.and(&self.states(&parts[0], false, unmet.possible())?, budget)?;
                let early = self.until(&unmet, &broken, &ahead, shown)?;
                Ok(early.or(&self.sustained(&unmet, &ahead, care)?, budget)?)
            }
            _ => unreachable!("it is called for temporal operators"),
        }
    }

    fn nothing(&self) -> Region {
        Region::empty(self.arena.graph.space.dimension())
    }

    /// The states with a divergent run that stays in `hold` up to a state of `goal`, which is a part of
    /// `hold`. Such a run from a state of `shown` is kept.
    fn until(
        &mut self,
        hold: &Truth,
        goal: &Truth,
        ahead: &Envelope,
        shown: Option<&Region>,
    ) -> Result<Truth, Halt> {
        let budget = &self.effort.total;
        if ahead.exact.as_ref().unwrap_or(&ahead.hull).intersection(goal.possible(), budget)?.is_empty() {
            return Ok(Truth::exactly(self.nothing()));
        }
        let goal = goal.and(&self.divergent()?, budget)?;
        let mut search = self.arena.search(Backward, &hold.sure);
        let has_ended = self.effort.finish(&mut search, &goal.sure)?;
        let sure = Region::from_search(&search);
        if let Some(start) = shown
            && !start.intersection(&sure, budget)?.is_empty()
        {
            self.run = start.trace(&mut search, budget)?;
        }
        let is_exact = hold.doubtful.is_none() && goal.doubtful.is_none();
        if is_exact && has_ended {
            return Ok(Truth::exactly(merged(&sure, budget)?));
        }
        let fresh = || self.arena.search(Backward, hold.possible());
        let outer = match is_exact {
            true => self.effort.widened(fresh, goal.possible())?,
            false => {
                self.effort.envelope(fresh, goal.possible())?.map(|outer| outer.exact.unwrap_or(outer.hull))
            }
        };
        Ok(Truth { sure, doubtful: Some(outer.unwrap_or_else(|| hold.possible().clone())) })
    }

    fn divergent(&mut self) -> Result<Truth, Halt> {
        if let Some(known) = &self.divergent {
            return Ok(known.clone());
        }
        let all = &self.reachable.hull;
        let found = self.sustained(&Truth::exactly(all.clone()), &self.reachable, all)?;
        Ok(self.divergent.insert(found).clone())
    }

    /// The states with a divergent run that stays in `hold`. It is right on `care`.
    fn sustained(&self, hold: &Truth, ahead: &Envelope, care: &Region) -> Result<Truth, Halt> {
        let (outer, has_ended) = self.shrunk(hold.possible(), ahead, care)?;
        if has_ended && (hold.doubtful.is_none() || outer.is_empty()) {
            return Ok(Truth::exactly(outer));
        }
        let inner = hold.doubtful.as_ref().map(|_| self.shrunk(&hold.sure, ahead, care)).transpose()?;
        let sure =
            inner.filter(|(_, has_ended)| *has_ended).map_or_else(|| self.nothing(), |(inner, _)| inner);
        Ok(Truth { sure, doubtful: Some(outer) })
    }

    /// Iterates down to the states with a divergent run in `hold`. The result holds all those of `care`,
    /// and no others if the iteration has ended.
    fn shrunk(&self, hold: &Region, ahead: &Envelope, care: &Region) -> Result<(Region, bool), Halt> {
        let (arena, clock) = (self.arena, self.arena.progress());
        let (mut kept, mut span) = (hold.clone(), integer(1));
        let has_ended = self.effort.attempt(|budget| {
            let zero = arena.reading(clock, Sign::Zero, &integer(0), budget)?;
            let started = arena.reading(clock, Sign::NonPositive, &integer(0), budget)?;
            while !kept.intersection(care, budget)?.is_empty() {
                let mut search = arena.search(Backward, &kept.intersection(&started, budget)?);
                let late = arena.late(&span, budget)?;
                kept.intersection(&late, budget)?.seed(&mut search, budget)?;
                search.finish(budget)?;
                let lasting = Region::from_search(&search).intersection(&zero, budget)?;
                let lasting = merged(&lasting.hide_variables(&[clock], budget)?, budget)?;
                // No run leaves the states that are reached, so the others need not settle.
                let reached = match &ahead.exact {
                    Some(exact) => kept.intersection(exact, budget)?,
                    None => kept.admissible(arena.graph, budget)?,
                };
                let is_stable = lasting.contains(&reached, budget)?;
                // Any positive span will do, and a growing one gets past a long deadline in few steps.
                (kept, span) = (lasting, &span * integer(2));
                if is_stable {
                    return Ok(());
                }
            }
            kept = self.nothing();
            Ok(())
        })?;
        Ok((kept, has_ended))
    }
}

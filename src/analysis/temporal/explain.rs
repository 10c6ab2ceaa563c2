//! A run that shows why a state gives a formula its value. No verdict rests on this file.
//!
//! One run can show only the operators that claim a run to exist, one inside the other. An endless
//! run is shown until it has passed the formula's longest deadline.

use super::evaluate::Evaluator;
use crate::kernel::witness::{TraceState, Value};
use crate::model::Direction::Forward;
use crate::model::{Formula, Predicate, Runs, Sign};
use crate::num::{Rational, integer};
use crate::polyhedra::Polyhedron;
use crate::reach::linear::Halt;
use crate::reach::linear::region::Region;
use num_traits::Signed;

fn rational(value: &Value) -> Rational {
    if let Value::Exact(value) = value { value.clone() } else { Rational::default() }
}

/// Goes on from the last state of `run` as `more` does, which starts there.
fn append(run: &mut Vec<TraceState>, more: Vec<TraceState>) {
    let start = run.last().map(|last| rational(&last.time)).unwrap_or_default();
    let later =
        |state: TraceState| TraceState { time: Value::Exact(rational(&state.time) + &start), ..state };
    run.extend(more.into_iter().skip(1).map(later));
}

/// The largest number that the formula compares a timer with. Timers are the variables from `first` on.
fn deadline(formula: &Formula, first: usize) -> Option<Rational> {
    let of_all = |parts: &[Formula]| parts.iter().filter_map(|part| deadline(part, first)).max();
    match formula {
        Formula::State(condition) => {
            let mut latest = None;
            condition.walk(&mut |part| {
                if let Predicate::Compare(comparison) = part
                    && let Some(form) = comparison.atom().expr.linear()
                    && let Some((_, factor)) = form.values.range(first..).next()
                {
                    latest = latest.take().max(Some((&form.constant / factor).abs()));
                }
            });
            latest
        }
        Formula::Not(inner) | Formula::Always(_, inner) | Formula::Start(_, inner) => deadline(inner, first),
        Formula::And(parts) | Formula::Or(parts) => of_all(parts),
        Formula::Until(_, parts) => of_all(&parts[..]),
    }
}

impl Evaluator<'_> {
    /// Lengthens `run`, in whose last state `formula` has the value `truth`. A failure leaves it a run.
    pub fn explain(&mut self, formula: &Formula, truth: bool, run: &mut Vec<TraceState>) -> Result<(), Halt> {
        let (arena, budget) = (self.arena, &self.effort.total);
        let Some(last) = run.last_mut() else { return Ok(()) };
        last.values[arena.progress()] = Value::Exact(integer(0));
        let point = Polyhedron::point(&Vec::from_iter(last.values.iter().map(rational)), budget)?;
        let here = Region::from_states(arena.graph, [(last.place.clone(), point)]);
        // The fixpoints need the clock of progress to be free.
        let care = here.hide_variables(&[arena.progress()], budget)?;
        match formula {
            Formula::State(_) => Ok(()),
            Formula::Not(inner) => self.explain(inner, !truth, run),
            Formula::Start(timer, inner) => {
                last.values[arena.timer(*timer)] = Value::Exact(integer(0));
                self.explain(inner, truth, run)
            }
            Formula::And(parts) | Formula::Or(parts) => {
                for part in parts.iter().filter(|part| !matches!(part, Formula::State(_))) {
                    if !self.states(part, truth, &care)?.sure.is_empty() {
                        return self.explain(part, truth, run);
                    }
                }
                Ok(())
            }
            Formula::Until(runs, _) | Formula::Always(runs, _) if (*runs == Runs::Some) != truth => Ok(()),
            _ => {
                let found = self.witnessed(formula, &care, true)?.sure;
                if let Some(more) = self.run.take() {
                    append(run, more);
                    return match formula {
                        Formula::Always(_, inner) => self.explain(inner, false, run),
                        Formula::Until(Runs::Some, parts) => self.explain(&parts[1], true, run),
                        _ => Ok(()),
                    };
                }
                let Some(deadline) = deadline(formula, arena.timer(0)) else { return Ok(()) };
                let late = arena.reading(arena.progress(), Sign::Negative, &deadline, budget)?;
                let mut search = arena.search(Forward, &found);
                let follow = |budget: &_| {
                    here.seed(&mut search, budget)?;
                    late.trace(&mut search, budget).map(|more| append(run, more.unwrap_or_default()))
                };
                self.effort.attempt(follow).map(drop)
            }
        }
    }
}

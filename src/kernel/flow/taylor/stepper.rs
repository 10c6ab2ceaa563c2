//! Taylor steps inside an invariant.

use super::segment::TaylorSegment;
use crate::kernel::algebra::{Accuracy, Failure, Field};
use crate::kernel::flow::segment::{Cover, DwellTime, Empty, FlowSegment, Invariant, Sealed, Stepper, Times};
use crate::kernel::sets::{Condition, Set};
use crate::model::{Region, VarId};
use crate::num::Interval;

/// An invariant that is a union is tested at the middles and the ends of this many parts of a step.
const PARTS: u32 = 4;

/// Chooses the representation, the orders and the length of a step.
pub trait TaylorAdvice {
    /// Adapts, expands and validates `step`, for at most `limit`. Nothing that it does there loses a state.
    fn steer(&mut self, step: &mut TaylorSegment, limit: f64) -> Result<(), Failure>;
}

pub struct TaylorStepper<'a> {
    step: TaylorSegment<'a>,
    invariant: Invariant<'a>,
    /// The times at which some runs are most likely to be outside the invariant.
    probes: Vec<f64>,
    /// The states after the latest commit.
    end: Option<Set>,
}

impl TaylorSegment<'_> {
    /// Proves one step from `set` as the advice has it.
    pub(in crate::kernel) fn advance(
        &mut self,
        advice: &mut dyn TaylorAdvice,
        limit: f64,
    ) -> Result<(), Failure> {
        advice.steer(self, limit)?;
        if self.length() > 0.0 { Ok(()) } else { Err(Failure::Stall(0)) }
    }
}

impl<'a> TaylorStepper<'a> {
    pub(in crate::kernel) fn new(field: &'a Field, invariant: Invariant<'a>) -> Self {
        Self { step: TaylorSegment::new(field), invariant, probes: Vec::new(), end: None }
    }

    pub fn step(&self) -> &TaylorSegment<'a> {
        &self.step
    }

    /// The length of the step that the advice would take from any set. It proves nothing about a flowpipe.
    pub fn probe(mut self, set: Set, advice: &mut dyn TaylorAdvice, limit: f64) -> Option<f64> {
        self.step.restart(set, true);
        self.step.advance(advice, limit).ok().map(|()| self.step.length())
    }

    fn dwell(&mut self) -> DwellTime {
        let (step, Invariant { stay, breaches }, length) = (&self.step, self.invariant, self.step.length());
        self.probes.clear();
        if stay.iter().any(|stay| stay.holds(step.enclosure())) {
            return DwellTime { certain: length, end: length, is_last: false };
        }
        let knot = |part: u32| length * f64::from(part) / f64::from(PARTS);
        let breaches: Vec<Times> = match stay.len() {
            1 => breaches.iter().flat_map(|breach| step.windows(&breach.constraints, 0.0, length)).collect(),
            _ => (0..PARTS).map(|part| (knot(part), knot(part + 1))).collect(),
        };
        let certain = breaches.iter().map(|breach| breach.0).fold(length, f64::min);
        let mut times: Vec<f64> = breaches
            .iter()
            .flat_map(|&(from, to)| [0.5 * (from + to), to])
            .filter(|&time| time > 0.0)
            .collect();
        times.sort_unstable_by(f64::total_cmp);
        times.dedup();
        let gone = times.iter().find(|&&time| stay.iter().all(|stay| step.misses(&stay.constraints, time)));
        let Some(&gone) = gone else {
            // Where a trajectory leaves and comes back, the middle of its absence cuts most.
            let interior = breaches.iter().filter(|breach| breach.1 < length && breach.1 > 0.0);
            self.probes.extend(interior.map(|breach| 0.5 * (breach.0 + breach.1)));
            return DwellTime { certain, end: length, is_last: false };
        };
        // No run lives through a time at which none is inside.
        let mut inside: Vec<_> =
            stay.iter().flat_map(|stay| step.windows(&stay.constraints, 0.0, gone)).collect();
        inside.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let end =
            inside.into_iter().fold(0.0, |end: f64, (from, to)| if from <= end { end.max(to) } else { end });
        DwellTime { certain: certain.min(end), end, is_last: end < length }
    }

    fn survivors(&self, DwellTime { certain, end, .. }: DwellTime) -> Option<Set> {
        match self.invariant.stay {
            _ if certain == end => self.step.at(end),
            [only] => self.step.survivors(end, &self.probes, &only.constraints),
            stay => self
                .step
                .at(end)
                .filter(|set| stay.iter().any(|stay| set.clone().cut(&stay.constraints).is_some())),
        }
    }
}

impl FlowSegment for TaylorStepper<'_> {
    fn time_scale(&self) -> f64 {
        1.0
    }

    fn polynomial_start(&self) -> Option<&Set> {
        Some(self.step.start())
    }

    fn enclosure(&self) -> &[Interval] {
        self.step.enclosure()
    }

    fn range(&self, (from, to): Times) -> Option<Vec<Interval>> {
        Some(if to == 0.0 { self.step.start().bounds().to_vec() } else { self.step.range(from, to) })
    }

    fn extreme(&self, var: VarId, sign: f64, times: Times, [tolerance, enough]: [f64; 2]) -> f64 {
        self.step.extreme(var, sign, times, tolerance, enough)
    }

    fn windows(&self, condition: &Condition, end: f64) -> Vec<Times> {
        self.step.windows(&condition.constraints, 0.0, end)
    }

    fn cover(&self, _: &Condition, (from, to): Times, accuracy: &Accuracy) -> Vec<Cover> {
        self.step.time_models(from, to, accuracy).into_iter().map(Cover::Model).collect()
    }

    fn sets(&self, (from, to): Times, accuracy: &Accuracy) -> Vec<Set> {
        self.step.sweeps(from, to, accuracy)
    }

    fn touches(
        &self,
        condition: &Condition,
        times: Times,
        accuracy: &Accuracy,
        splits: u32,
    ) -> Option<Vec<Interval>> {
        self.step.touches(&condition.constraints, times, accuracy, splits)
    }
}

impl Sealed for TaylorStepper<'_> {}

impl Stepper for TaylorStepper<'_> {
    /// With the longest step that is of use.
    type Advice<'a> = (&'a mut dyn TaylorAdvice, f64);

    const KEEPS_SYMBOLS: bool = true;

    fn load(&mut self, set: Set, _: &Region, may_renumber: bool) -> Result<(), Empty> {
        self.end = None;
        self.step.restart(set, may_renumber);
        Ok(())
    }

    fn attempt(&mut self, (advice, limit): Self::Advice<'_>) -> Result<DwellTime, Failure> {
        // The step before may have opened a window.
        self.end.take().into_iter().for_each(|set| self.step.restart(set, false));
        self.step.advance(advice, limit)?;
        Ok(self.dwell())
    }

    fn commit(&mut self, dwell: DwellTime) -> Result<(), Empty> {
        self.end = Some(self.survivors(dwell).ok_or(Empty(()))?);
        Ok(())
    }

    fn unload(&mut self) -> Result<Set, Empty> {
        Ok(self.end.take().unwrap_or_else(|| self.step.start().clone()))
    }
}

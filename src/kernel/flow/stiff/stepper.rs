//! Long steps, which are guessed outside and proved here. Times are fractions of a step.

use super::cylinder::{Cylinder, DEGREE};
use super::frame::Frame;
use super::proof::{Claim, Jacobian, StiffSegment};
use crate::kernel::algebra::{Accuracy, Failure, Field, Tape, TaylorModel};
use crate::kernel::flow::segment::{Cover, DwellTime, Empty, FlowSegment, Sealed, Stepper, Times};
use crate::kernel::sets::{Adaptation, Condition, Set};
use crate::model::{Expr, Region, VarId};
use crate::num::Interval;
use nalgebra::DMatrix;

/// The halvings of a tube in the search for a state that satisfies a condition.
const WINDOW_SPLITS: u32 = 4;

/// A guess at the solutions. None of it has to be right.
pub struct Guess {
    pub frame: Frame,
    /// Half the length of the step, as the terms of a polynomial in the symbols.
    pub half: Vec<f64>,
    /// For each power of time: the terms of each variable, and how the frame's slow axes move.
    pub path: Vec<DMatrix<f64>>,
    pub motion: Vec<DMatrix<f64>>,
    /// About the defect of each of the frame's coordinates that no step avoids.
    pub rounding: Vec<f64>,
}

/// Guesses a step.
pub trait StiffAdvice {
    /// Leaves a proved step in `draft`, and says whether it is accurate enough.
    fn steer(&mut self, draft: &mut StiffDraft) -> bool;
}

/// A step in the making. Nothing that can be done to it loses a state.
pub struct StiffDraft<'a> {
    jacobian: Jacobian<'a>,
    start: Set,
    proved: Option<StiffSegment>,
}

pub struct StiffStepper<'a> {
    draft: StiffDraft<'a>,
    /// The states, untouched by any attempt.
    states: Set,
    /// The latest step that was proved, and about its length.
    step: StiffSegment,
    length: f64,
}

/// The rates, and then the derivatives of each by the variables that the field reads.
pub fn with_partials(field: &Field) -> Vec<Expr> {
    let (all, partial) =
        (0..field.dimension(), |var, by| field.rate(var).derivative(&|v| Expr::integer((v == by).into())));
    let partials = all.clone().flat_map(|var| field.reads().iter().map(move |&by| partial(var, by)));
    all.map(|var| field.rate(var).clone()).chain(partials).collect()
}

impl StiffDraft<'_> {
    pub fn start(&self) -> &Set {
        &self.start
    }

    /// The states at the end of the step that is proved.
    pub fn end(&self) -> Option<&Set> {
        self.proved.as_ref().map(|step| &step.end)
    }

    pub fn adapt_start(&mut self, change: Adaptation) {
        self.start.adapt(change, true);
    }

    pub fn adapt_end(&mut self, change: Adaptation) {
        self.proved.iter_mut().for_each(|step| step.end.adapt(change, true));
    }

    /// Whether the theorem applies: the flow is an equation, and reads only variables that have rows.
    pub fn is_provable(&self) -> bool {
        let field = self.jacobian.field;
        !field.is_disturbed()
            && !field.reads().is_empty()
            && field.reads().iter().all(|&var| !self.start.loose[var])
    }

    /// Proves a step. Returns estimates of the error in each of the frame's coordinates that a shorter
    /// step would reduce, and that a higher degree in the symbols would.
    pub fn prove(&mut self, Guess { frame, half, path, motion, rounding }: Guess) -> Option<[Vec<f64>; 2]> {
        let (set, n) = (&self.start, self.start.rows.len());
        let fits = |powers: &[DMatrix<f64>], columns| {
            powers.len() == DEGREE + 1
                && powers
                    .iter()
                    .all(|power| power.shape() == (n, columns) && power.iter().all(|x| x.is_finite()))
        };
        self.proved = None;
        let is_whole = frame.axes.nrows() == n && rounding.len() == n && half.len() == set.basis.len();
        (self.is_provable() && is_whole && fits(&path, half.len()) && fits(&motion, frame.slow))
            .then_some(())?;
        let half = TaylorModel { terms: half, ..TaylorModel::default() };
        // Each run has to get further, and the comparison holds only forward in time.
        (half.range(&set.basis).lo() > 0.0).then_some(())?;
        let claim = Claim { set, cylinder: Cylinder::new(&set.basis)?, frame, half, path, motion };
        let proof = claim.prove(&self.jacobian, &rounding)?;
        self.proved = Some(proof.leap);
        Some([proof.by_time, proof.by_symbols])
    }
}

impl<'a> StiffStepper<'a> {
    pub(in crate::kernel) fn new(field: &'a Field) -> Self {
        let (partials, blank) =
            (Tape::for_values(field.dimension(), &with_partials(field)), Set::from_box(&[]));
        Self {
            draft: StiffDraft { jacobian: Jacobian { field, partials }, start: blank.clone(), proved: None },
            step: StiffSegment { tube: blank.clone(), end: blank.clone() },
            states: blank,
            length: 0.0,
        }
    }

    /// The states at the end of the latest step that was proved.
    pub fn end(&self) -> &Set {
        &self.step.end
    }

    fn set(&self, (from, to): Times) -> Option<Set> {
        let tube = self.step.tube.clone();
        let side = (Interval::new(from, to) * Interval::point(2.0) - Interval::ONE).meet(Interval::UNIT)?;
        if side == Interval::UNIT {
            Some(tube)
        } else {
            tube.restricted([(self.step.tube.symbols() - 1, side)])
        }
    }
}

impl FlowSegment for StiffStepper<'_> {
    fn time_scale(&self) -> f64 {
        self.length
    }

    fn polynomial_start(&self) -> Option<&Set> {
        Some(&self.states)
    }

    fn enclosure(&self) -> &[Interval] {
        self.step.tube.bounds()
    }

    fn range(&self, times: Times) -> Option<Vec<Interval>> {
        Some(if times.1 == 0.0 { self.states.bounds().to_vec() } else { self.set(times)?.bounds })
    }

    fn extreme(&self, var: VarId, sign: f64, _: Times, [tolerance, enough]: [f64; 2]) -> f64 {
        self.step.tube.extreme(var, sign, tolerance, enough)
    }

    fn windows(&self, condition: &Condition, end: f64) -> Vec<Times> {
        let near = condition
            .narrow(self.enclosure())
            .and_then(|_| self.step.tube.touches(&condition.constraints, WINDOW_SPLITS));
        near.map(|_| (0.0, end)).into_iter().collect()
    }

    fn cover(&self, _: &Condition, times: Times, _: &Accuracy) -> Vec<Cover> {
        self.set(times).map(Cover::Set).into_iter().collect()
    }

    fn sets(&self, times: Times, _: &Accuracy) -> Vec<Set> {
        self.set(times).into_iter().collect()
    }
}

impl Sealed for StiffStepper<'_> {}

impl Stepper for StiffStepper<'_> {
    type Advice<'a> = &'a mut dyn StiffAdvice;

    fn load(&mut self, set: Set, _: &Region, _: bool) -> Result<(), Empty> {
        self.states = set;
        Ok(())
    }

    fn attempt(&mut self, advice: Self::Advice<'_>) -> Result<DwellTime, Failure> {
        let draft = &mut self.draft;
        (draft.start, draft.proved) = (self.states.clone(), None);
        draft.jacobian.field.reads().iter().for_each(|&var| draft.start.track(var));
        let is_accurate = advice.steer(draft);
        self.step = draft.proved.take().filter(|_| is_accurate).ok_or(Failure::Stall(0))?;
        let time = self.states.bounds().len() - 1;
        self.length = (self.step.end.bounds()[time].lo() - self.states.bounds()[time].lo()).max(0.0);
        Ok(DwellTime::whole(false))
    }

    fn commit(&mut self, _: DwellTime) -> Result<(), Empty> {
        self.states = self.step.end.clone();
        Ok(())
    }

    fn unload(&mut self) -> Result<Set, Empty> {
        Ok(self.states.clone())
    }
}

//! Guesses a long step through a stiff flow, and judges the accuracy of its proof.

use super::collocation::{Collocation, Linearisation};
use crate::guess::{modal_axes, spectrum};
use crate::kernel::algebra::{Accuracy, Field, Shape, TaylorModel};
use crate::kernel::flow::stiff::{Cylinder, DEGREE, Frame, Guess, StiffAdvice, StiffDraft};
use crate::kernel::sets::{Adaptation, Set};
use crate::model::VarId;
use crate::num::{Ball, EPS, Interval, add_scaled};
use nalgebra::DMatrix;

/// The most variables, counting time. The cost of a step grows with their cube.
const MAX_VARIABLES: usize = 40;
/// The error generators that a set keeps for each variable.
const GENERATORS: usize = 20;
/// A mode is fast if it shrinks by this power of `e` in a step.
const FAST: f64 = 4.0;
/// How much more error a fast mode may take on than a slow one, since the next step forgets it.
const FORGIVEN: f64 = 100.0;
/// No variable counts as smaller than this share of the largest: one that stays at zero gets their rounding.
const SMALLEST: f64 = 1e-16;
/// A guess whose last coefficient is this share of a variable's size is not worth proving.
const ROUGH: f64 = 1e-3;
/// The share of its allowed error that the next step aims at, and the least and most that a length changes by.
const AIM: f64 = 0.3;
const CHANGE: [f64; 2] = [0.2, 3.0];
/// A length shrinks to this share after a failed proof, and at least to the second after an inaccurate one.
const RETREAT: [f64; 2] = [0.3, 0.6];
/// A long step's error as a share of a Taylor step's: beside a variable's size, beside its width, and beside
/// the width of a set that is being made thin.
const ERROR_SHARES: [f64; 3] = [1e-8, 1e-2, 1e-5];
/// It may also add this share to the errors so far.
const COMPOUNDING: f64 = 0.005;
/// Errors become symbols from this share of a variable's size on. Past this many symbols, one goes for each that comes.
const NAMED: f64 = 1e-10;
const MAX_SYMBOLS: usize = 6;
/// The most that the lengths of one step differ between runs, as a share of it.
const CATCH_UP: f64 = 0.1;

/// How the length of a step depends on the run.
#[derive(Clone, Copy, PartialEq)]
pub enum Pace {
    Equal,
    /// Runs that are behind in this clock catch up.
    Clock(VarId),
    /// The same, unless the flow gathers speed. Then runs that are behind on the path catch up, so that
    /// they go through a sudden transition together and differ in their clocks instead.
    Path(VarId),
}

/// The advice for one step of about `length`.
pub struct StiffGuess<'a> {
    pub flow: &'a Linearisation<'a>,
    pub length: f64,
    pub pace: Pace,
    /// The range of each variable so far.
    pub seen: &'a [Interval],
    pub accuracy: Accuracy,
    /// Afterwards, by what factor to change the length.
    pub factor: f64,
}

/// About the rate of the mode that decays fastest at the centre of a set. `None` if long steps cannot serve.
pub fn decay(field: &Field, set: &Set) -> Option<f64> {
    let (n, reads, [_, values]) = (field.dimension(), field.reads(), field.tapes());
    if n > MAX_VARIABLES || reads.is_empty() || field.is_disturbed() {
        return None;
    }
    let centre: Vec<Interval> = set.centre().into_iter().map(Interval::point).collect();
    let (rates, mut jacobian) = (values.over(&centre).ok()?, DMatrix::zeros(n, n));
    for &var in reads {
        let (mut near, nudge) = (centre.clone(), 1e-7 * centre[var].mag() + 1e-13);
        near[var] = Interval::point(centre[var].lo() + nudge);
        for (i, rate) in values.over(&near).ok()?.iter().enumerate() {
            jacobian[(i, var)] = Some((rate.mid() - rates[i].mid()) / nudge).filter(|x| x.is_finite())?;
        }
    }
    Some(spectrum(&jacobian)?.iter().fold(0.0, |most, value| most.max(-value.re)))
}

impl StiffAdvice for StiffGuess<'_> {
    fn steer(&mut self, draft: &mut StiffDraft) -> bool {
        draft.adapt_start(Adaptation::Reduce(GENERATORS * self.seen.len()));
        self.factor = RETREAT[0];
        while let Some([by_time, by_symbols]) = self.judge(draft) {
            let shape = draft.start().basis().shape();
            let richer = shape.with_cap(shape.cap + Shape::UNIT);
            if by_symbols > 1.0 && richer.pairs() <= self.accuracy.pairs && Cylinder::shape(&richer).is_some()
            {
                draft.adapt_start(Adaptation::Reshape(&richer));
                continue;
            }
            let strain = by_time.max(by_symbols / FORGIVEN);
            let factor = (AIM / strain).powf(1.0 / DEGREE as f64).clamp(CHANGE[0], CHANGE[1]);
            self.factor = if strain <= 1.0 { factor } else { factor.min(RETREAT[1]) };
            return strain <= 1.0;
        }
        false
    }
}

impl StiffGuess<'_> {
    /// Has a step proved, and returns its errors from its length and from the degree, in multiples of what is allowed.
    fn judge(&self, draft: &mut StiffDraft) -> Option<[f64; 2]> {
        let (set, field, length) =
            (Some(draft.start()).filter(|_| draft.is_provable())?, self.flow.field, self.length);
        let (n, centre) = (set.rows().len(), set.rows().iter().map(TaylorModel::centre).collect::<Vec<_>>());
        let past = |var: VarId| if self.seen[var].is_bounded() { 1e-6 * self.seen[var].mag() } else { 0.0 };
        let mut sizes: Vec<f64> = (0..n).map(|var| set.spans()[var].mag() + past(var) + 1e-40).collect();
        let states = field.reads().iter().filter(|&&var| !field.is_clock(var));
        let least = SMALLEST * states.map(|&var| sizes[var]).fold(0.0, f64::max);
        sizes.iter_mut().for_each(|size| *size = size.max(least));
        let collocation = Collocation::new(self.flow, &centre, 0.5 * length, &sizes)?;
        (0..n).for_each(|var| sizes[var] += 2.0 * collocation.coefficient(var, 1));
        if (0..n).any(|var| collocation.coefficient(var, DEGREE) > ROUGH * sizes[var]) {
            return None;
        }
        let (_, jacobian) = self.flow.at(&centre)?;
        let (axes, slow, modes) = modal_axes(&jacobian, &spectrum(&jacobian)?, FAST / length)?;
        let frame = Frame::new(axes.clone(), slow, modes)?;
        let (inverse, variations) =
            (frame.inverse(), collocation.variations(&axes.columns(0, slow).into_owned())?);
        let (half, follows_path) = self.half(set, &collocation);
        let coarse = self.accuracy.step * ERROR_SHARES[1 + usize::from(half.spread() > 0.0)];
        let terms = jacobian.abs() * DMatrix::from_column_slice(n, 1, &sizes);
        let errors = draft.prove(Guess {
            path: collocation.family(field, set, &half)?,
            motion: variations.iter().map(|power| &inverse * power).collect(),
            rounding: (inverse.abs() * terms * (20.0 * EPS * length)).as_slice().to_vec(),
            half: half.terms,
            frame,
        })?;
        let (set, end, digits) =
            (draft.start(), draft.end()?, (ERROR_SHARES[0] * self.accuracy.step).max(2.0 * Accuracy::FLOOR));
        let strains = errors.map(|errors| {
            let of = |var: VarId| {
                let share = |i: usize| if i < slow { 1.0 } else { 1.0 / FORGIVEN };
                let error: f64 = (0..n).map(|i| share(i) * axes[(var, i)].abs() * errors[i]).sum();
                let width = set.spans()[var].width().max(2.0 * end.rows()[var].spread());
                error / (coarse * width + digits * sizes[var] + COMPOUNDING * set.overestimation(var))
            };
            (0..n).filter(|&var| !field.holds_still(var)).map(of).fold(0.0, f64::max)
        });
        if follows_path {
            self.name_errors(draft, &sizes);
        }
        Some(strains)
    }

    /// Turns the errors of a thin set into symbols once they have grown, so that the next step can move
    /// them from the path into time. A sudden transition would magnify them.
    fn name_errors(&self, draft: &mut StiffDraft, sizes: &[f64]) -> Option<()> {
        let (field, set) = (self.flow.field, draft.end()?);
        let has_grown =
            |var: VarId| set.overestimation(var) > (NAMED * sizes[var]).max(set.rows()[var].spread());
        field.reads().iter().all(|&var| has_grown(var) || field.holds_still(var)).then_some(())?;
        if set.symbols() > MAX_SYMBOLS {
            draft.adapt_end(Adaptation::Demote(1));
        }
        let set = draft.end()?;
        let scale = |var: VarId| if field.reads().contains(&var) { set.overestimation(var) } else { 0.0 };
        let (scales, cap): (Vec<f64>, _) = ((0..sizes.len()).map(scale).collect(), set.basis().shape().cap);
        draft.adapt_end(Adaptation::Reduce(usize::MAX));
        draft.adapt_end(Adaptation::Promote(&scales, cap));
        Some(())
    }

    /// Half the length of the step, as a polynomial in the symbols, and whether it lines runs up on the path.
    fn half(&self, set: &Set, collocation: &Collocation) -> (TaylorModel, bool) {
        let mut half = TaylorModel::constant(set.basis(), Ball::exact(0.5 * self.length));
        let (Pace::Clock(clock) | Pace::Path(clock)) = self.pace else { return (half, false) };
        let (field, mut lead) = (self.flow.field, set.rows()[clock].clone());
        let [first, last] = [-1.0, 1.0].map(|s| collocation.velocity(s) / (0.5 * self.length));
        let speed =
            |velocity: &DMatrix<f64>| field.reads().iter().map(|&var| velocity[var].powi(2)).sum::<f64>();
        let is_autonomous = !field.reads().iter().any(|&var| field.is_clock(var));
        let follows_path = self.pace == Pace::Path(clock) && is_autonomous && speed(&last) > speed(&first);
        if follows_path {
            lead.terms.fill(0.0);
            for &var in field.reads() {
                add_scaled(&mut lead.terms, first[var] / speed(&first), &set.rows()[var].terms);
            }
        }
        if lead.spread().is_normal() {
            let share = (CATCH_UP * self.length / lead.spread()).min(1.0);
            add_scaled(&mut half.terms[1..], -0.5 * share, &lead.terms[1..]);
        }
        (half, follows_path)
    }
}

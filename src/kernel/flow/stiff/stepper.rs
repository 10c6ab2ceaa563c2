//! Prepares a long step and judges its accuracy. Nothing here affects soundness but the Jacobian's expressions.

use super::collocation::{Collocation, DEGREE};
use super::cylinder::Cylinder;
use super::frame::{Frame, spectrum};
use super::proof::{Guess, Leap};
use crate::kernel::algebra::{Accuracy, Field, Program, Shape, Tape, TaylorModel, add_scaled};
use crate::kernel::sets::Set;
use crate::model::{Expr, VarId};
use crate::num::{Ball, EPS, Interval};
use nalgebra::DMatrix;

/// The most variables, counting time. The cost of a step grows with their cube.
const MAX_VARIABLES: usize = 40;

/// A mode is fast if it shrinks by this power of `e` in a step.
const FAST: f64 = 4.0;

/// How much more error a fast mode may take on than a slow one, since the next step forgets it.
const FORGIVEN: f64 = 100.0;

/// No variable counts as smaller than this share of the largest: one that stays at zero gets their rounding.
const SMALLEST: f64 = 1e-16;

/// Errors become symbols from this share of a variable's size on. Past this many symbols, one goes for each that comes.
const NAMED: f64 = 1e-10;
const MAX_SYMBOLS: usize = 6;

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

/// A field without disturbances, and its Jacobian.
pub struct Stiff<'a> {
    pub(super) field: &'a Field,
    /// The rates, and then the derivatives of each by the variables that the field reads.
    pub(super) partials: Tape,
    program: Program,
}

impl<'a> Stiff<'a> {
    /// About the rate of the mode that decays fastest at the centre of a set. `None` if long steps cannot serve.
    pub fn decay(field: &Field, set: &Set) -> Option<f64> {
        let (n, reads) = (field.dimension(), field.reads());
        if n > MAX_VARIABLES || reads.is_empty() || field.is_disturbed() {
            return None;
        }
        let centre: Vec<Interval> = set.centre().into_iter().map(Interval::point).collect();
        let (rates, mut jacobian) = (field.values.over(&centre).ok()?, DMatrix::zeros(n, n));
        for &var in reads {
            let (mut near, nudge) = (centre.clone(), 1e-7 * centre[var].mag() + 1e-13);
            near[var] = Interval::point(centre[var].lo() + nudge);
            for (i, rate) in field.values.over(&near).ok()?.iter().enumerate() {
                jacobian[(i, var)] = Some((rate.mid() - rates[i].mid()) / nudge).filter(|x| x.is_finite())?;
            }
        }
        Some(spectrum(&jacobian)?.iter().fold(0.0, |most, value| most.max(-value.re)))
    }

    pub fn new(field: &'a Field) -> Self {
        let n = field.dimension();
        let partial =
            |var: VarId, by: VarId| field.rate(var).derivative(&|v| Expr::integer((v == by).into()));
        let partials = (0..n).flat_map(|var| field.reads().iter().map(move |&by| partial(var, by)));
        let outputs: Vec<Expr> = (0..n).map(|var| field.rate(var).clone()).chain(partials).collect();
        Self { field, partials: Tape::for_values(n, &outputs), program: Program::new(n, &outputs) }
    }

    /// About the rates and the Jacobian at a state.
    pub(super) fn linearise(&self, state: &[f64]) -> Option<(DMatrix<f64>, DMatrix<f64>)> {
        let (n, reads) = (state.len(), self.field.reads());
        let (mut outputs, mut jacobian) = (vec![0.0; n + n * reads.len()], DMatrix::zeros(n, n));
        self.program.evaluate(state, &mut Vec::with_capacity(self.partials.len()), &mut outputs);
        for (at, &partial) in outputs[n..].iter().enumerate() {
            jacobian[(at / reads.len(), reads[at % reads.len()])] = partial;
        }
        outputs
            .iter()
            .all(|x| x.is_finite())
            .then(|| (DMatrix::from_column_slice(n, 1, &outputs[..n]), jacobian))
    }

    /// Tries a step of about `length`. Returns it if it is proved and accurate, and by what factor to
    /// change the length. `seen` is the range of each variable so far.
    pub fn attempt(
        &self,
        set: &Set,
        (length, pace): (f64, Pace),
        seen: &[Interval],
        accuracy: &Accuracy,
    ) -> (Option<Leap>, f64) {
        let mut set = set.clone();
        self.field.reads().iter().for_each(|&var| set.track(var));
        set.settle(20 * set.rows.len());
        loop {
            let Some((leap, by_time, by_symbols)) = self.judge(&set, (length, pace), seen, accuracy) else {
                return (None, 0.3);
            };
            let shape = set.basis.shape();
            let richer = shape.with_cap(shape.cap + Shape::UNIT);
            if by_symbols > 1.0 && richer.pairs() <= accuracy.pairs && Cylinder::shape(&richer).is_some() {
                set.reshape(&richer);
                continue;
            }
            let strain = by_time.max(by_symbols / FORGIVEN);
            let factor = (0.3 / strain).powf(1.0 / DEGREE as f64).clamp(0.2, 3.0);
            return if strain <= 1.0 { (Some(leap), factor) } else { (None, factor.min(0.6)) };
        }
    }

    /// A step, and its errors from its length and from the degree, in multiples of what is allowed.
    fn judge(
        &self,
        set: &Set,
        (length, pace): (f64, Pace),
        seen: &[Interval],
        accuracy: &Accuracy,
    ) -> Option<(Leap, f64, f64)> {
        if self.field.is_disturbed() || self.field.reads().iter().any(|&var| set.loose[var]) {
            return None;
        }
        let (n, centre) = (set.rows.len(), set.rows.iter().map(TaylorModel::centre).collect::<Vec<_>>());
        let past = |var: VarId| if seen[var].is_bounded() { 1e-6 * seen[var].mag() } else { 0.0 };
        let mut sizes: Vec<f64> = (0..n).map(|var| set.spans[var].mag() + past(var) + 1e-40).collect();
        let states = self.field.reads().iter().filter(|&&var| !self.field.is_clock(var));
        let least = SMALLEST * states.map(|&var| sizes[var]).fold(0.0, f64::max);
        sizes.iter_mut().for_each(|size| *size = size.max(least));
        let collocation = Collocation::new(self, &centre, 0.5 * length, &sizes)?;
        (0..n).for_each(|var| sizes[var] += 2.0 * collocation.coefficient(var, 1));
        if (0..n).any(|var| collocation.coefficient(var, DEGREE) > 1e-3 * sizes[var]) {
            return None;
        }
        let (_, jacobian) = self.linearise(&centre)?;
        let frame = Frame::new(&jacobian, &spectrum(&jacobian)?, FAST / length)?;
        let inverse = DMatrix::from_fn(n, n, |i, j| frame.inverse[i][j].mid);
        let variations = collocation.variations(&frame.axes.columns(0, frame.slow).into_owned())?;
        let (half, follows_path) = self.half(set, &collocation, length, pace);
        let guess = Guess {
            path: collocation.family(self, set, &half)?,
            motion: variations.iter().map(|power| &inverse * power).collect(),
            cylinder: Cylinder::new(&set.basis)?,
            set,
            frame,
            half,
        };
        let terms = jacobian.abs() * DMatrix::from_column_slice(n, 1, &sizes);
        let proof = guess.prove(self, (inverse.abs() * terms * (20.0 * EPS * length)).as_slice())?;

        let digits = (1e-8 * accuracy.step).max(2.0 * Accuracy::FLOOR);
        // A set that is being made thin has no use for errors in proportion to its present width.
        let coarse = accuracy.step * if guess.half.spread() > 0.0 { 1e-5 } else { 1e-2 };
        let strain = |errors: &[f64]| {
            let of = |var: VarId| {
                let axes = guess.frame.axes.row(var);
                let share = |i: usize| if i < guess.frame.slow { 1.0 } else { 1.0 / FORGIVEN };
                let error: f64 = (0..n).map(|i| share(i) * axes[i].abs() * errors[i]).sum();
                let width = set.spans[var].width().max(2.0 * proof.leap.end.rows[var].spread());
                error / (coarse * width + digits * sizes[var] + 0.005 * set.overestimation(var))
            };
            (0..n).filter(|&var| !self.field.holds_still(var)).map(of).fold(0.0, f64::max)
        };
        let (by_time, by_symbols) = (strain(&proof.by_time), strain(&proof.by_symbols));
        let mut leap = proof.leap;
        if follows_path {
            self.name_errors(&mut leap.end, &sizes);
        }
        Some((leap, by_time, by_symbols))
    }

    /// Turns the errors of a thin set into symbols once they have grown, so that the next step can move
    /// them from the path into time. A sudden transition would magnify them.
    fn name_errors(&self, set: &mut Set, sizes: &[f64]) {
        let reads = self.field.reads();
        let grown = |var: VarId| set.overestimation(var) > (NAMED * sizes[var]).max(set.rows[var].spread());
        if reads.iter().all(|&var| grown(var) || self.field.holds_still(var)) {
            if set.symbols() > MAX_SYMBOLS {
                set.demote(1);
            }
            let scale = |var: VarId| if reads.contains(&var) { set.overestimation(var) } else { 0.0 };
            let scales: Vec<f64> = (0..sizes.len()).map(scale).collect();
            set.settle(usize::MAX);
            set.promote(&scales, set.basis.shape().cap);
        }
    }

    /// Half the length of the step, as a polynomial in the symbols, and whether it lines runs up on the path.
    fn half(&self, set: &Set, collocation: &Collocation, length: f64, pace: Pace) -> (TaylorModel, bool) {
        let mut half = TaylorModel::constant(&set.basis, Ball::exact(0.5 * length));
        let (Pace::Clock(clock) | Pace::Path(clock)) = pace else { return (half, false) };
        let (field, mut lead) = (self.field, set.rows[clock].clone());
        let [first, last] = [-1.0, 1.0].map(|s| collocation.velocity(s) / (0.5 * length));
        let speed =
            |velocity: &DMatrix<f64>| field.reads().iter().map(|&var| velocity[var].powi(2)).sum::<f64>();
        let autonomous = !field.reads().iter().any(|&var| field.is_clock(var));
        let follows_path = pace == Pace::Path(clock) && autonomous && speed(&last) > speed(&first);
        if follows_path {
            lead.terms.fill(0.0);
            for &var in field.reads() {
                add_scaled(&mut lead.terms, first[var] / speed(&first), &set.rows[var].terms);
            }
        }
        if lead.spread().is_normal() {
            let share = (0.1 * length / lead.spread()).min(1.0);
            add_scaled(&mut half.terms[1..], -0.5 * share, &lead.terms[1..]);
        }
        (half, follows_path)
    }
}

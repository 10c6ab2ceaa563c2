//! Chooses the length of each Taylor step and its orders in time.

use super::TINY;
use super::symbols::{LEAK, Symbols};
use crate::kernel::algebra::{Accuracy, Failure, Field, Weights};
use crate::kernel::flow::taylor::{TaylorAdvice, TaylorSegment, shorten};
use crate::kernel::hybrid::Notes;
use crate::kernel::sets::Adaptation;
use crate::model::VarId;
use crate::num::{Interval, spend};

/// A step this many times shorter than the longest so far means that the solution ends.
const STALL: f64 = 1e-10;
/// The orders of the first step: up to which coefficients are polynomials, and are computed at all.
const FIRST_ORDERS: (usize, usize) = (8, 12);
const HIGHEST_ORDER: usize = 20;
/// The polynomial orders: the fewest, the usual number, and the number for errors below [`FINE`].
const POLYNOMIAL_ORDERS: [usize; 3] = [4, 8, 12];
const FINE: f64 = 1e-9;
/// With more monomials than this, each polynomial order has to pay for itself.
const LARGE_BASIS: usize = 100;
/// The error generators for each variable, without disturbances and with them.
const GENERATORS: [usize; 2] = [40, 100];
/// The truncation, in multiples of what is allowed, above which a step is tried again on a richer basis.
const TOLERATED: f64 = 3.0;
/// A richer basis has not helped if this share of the truncation is left.
const STUCK: f64 = 0.7;
/// No shortage of degree relaxes the error of a step beyond this.
const COARSEST: f64 = 1e-4;
/// The shares of a step's error, and of the rounding floor, that the series in time may use.
const TIME_SHARE: f64 = 0.1;
const FLOOR_SHARE: f64 = 0.05;
/// The coefficients are computed again in another unit if they suit a step this much shorter.
const WRONG_UNIT: f64 = 1e-3;
/// The most attempts to find a unit, and to validate a step.
const MAX_EXPANSIONS: u32 = 40;
const MAX_VALIDATIONS: u32 = 60;
/// A step is taken if at least this share of the trial was proved. A failure shortens the trial by as much.
const ACCEPTED: f64 = 0.4;
/// The remainder grows faster than its order, because its box grows too, so only this power of the room is used.
const CAUTION: f64 = 0.6;
const MAX_GROWTH: f64 = 3.0;
/// The width of a step's Jacobian may be this constant plus this multiple of its first-order part.
const JACOBIAN_WIDTH: [f64; 2] = [0.03, 1.8];
/// The counted work of one expansion or failed validation, besides that of its arithmetic.
const STEP_WORK: usize = 4000;

/// The advice for the Taylor steps of one flow.
pub struct StepControl {
    pub symbols: Symbols,
    /// Whether a set that no affordable basis follows may be halved, and along which symbol it then should be.
    pub may_halve: bool,
    pub symbol_to_halve: Option<usize>,
    /// Whether to look for invariant faces, and then whether among the start's own bounds too.
    pub faces: Option<bool>,
    trial: f64,
    pub longest: f64,
    orders: (usize, usize),
}

/// The advice for following one run.
pub fn witness_advice(field: &Field, accuracy: Accuracy) -> Box<dyn TaylorAdvice> {
    Box::new(StepControl::new(field, accuracy, &Notes::default()))
}

impl TaylorAdvice for StepControl {
    fn steer(&mut self, step: &mut TaylorSegment, limit: f64) -> Result<(), Failure> {
        let (field, (p, q)) = (step.field(), self.orders);
        (self.symbol_to_halve, self.orders) = (None, (p, q.clamp(p + 2, HIGHEST_ORDER)));
        if step.coefficients().is_empty() {
            self.symbols.start_at(step.start());
        } else {
            self.symbols.review(step);
        }
        if self.symbols.leak >= LEAK {
            self.symbols.stop_leak(step);
        }
        // Many variables cannot afford as many each.
        let generators = (GENERATORS[usize::from(field.is_disturbed())] * field.dimension())
            .min(4 * field.dimension() + 300);
        step.adapt(Adaptation::Reduce(generators));
        self.symbols.widths.iter_mut().chain(&mut self.symbols.sizes).for_each(|scale| *scale *= 0.5);
        let mut length = self.expand(step, self.trial.min(limit))?;
        for failures in 0.. {
            let truncation = self.truncation_at(step, length);
            let before = std::mem::replace(&mut self.symbols.truncation, truncation);
            if truncation <= TOLERATED {
                break;
            }
            let is_stuck = failures > 1 && truncation > STUCK * before;
            let Some(shape) = self.symbols.richer(step.start()).filter(|_| !is_stuck) else {
                self.symbol_to_halve = self.symbols.worst(step.start()).filter(|_| self.may_halve);
                if self.symbol_to_halve.is_some() {
                    return Err(Failure::Stall(0));
                }
                // What is out of reach here is not worth paying for in the other errors, or later.
                let error = &mut self.symbols.accuracy.step;
                *error = error.max((TIME_SHARE * truncation * *error).min(COARSEST));
                break;
            };
            step.adapt(Adaptation::Reshape(&shape));
            step.adapt(Adaptation::Reduce(generators));
            length = self.expand(step, length)?;
        }
        self.validate(step, length, limit)?;
        (self.symbols.widths, self.symbols.sizes) = self.scales(step, step.length());
        if step.length() < limit.min(STALL * self.longest) {
            return Err(self.diagnose(step, step.length()));
        }
        self.symbols.follow(step);
        self.faces.into_iter().for_each(|everywhere| step.find_barriers(everywhere));
        Ok(())
    }
}

impl StepControl {
    /// `notes` are those of a flow that has begun.
    pub fn new(field: &Field, accuracy: Accuracy, notes: &Notes) -> Self {
        let has_begun = notes.longest_step > 0.0;
        Self {
            symbols: Symbols::new(
                accuracy,
                if has_begun { notes.widest.clone() } else { vec![0.0; field.dimension()] },
            ),
            may_halve: false,
            symbol_to_halve: None,
            faces: None,
            trial: if has_begun { notes.longest_step } else { 1.0 },
            longest: notes.longest_step,
            orders: FIRST_ORDERS,
        }
    }

    /// Computes the coefficients in a unit of time that suits them, and returns a length to try.
    fn expand(&self, step: &mut TaylorSegment, mut length: f64) -> Result<f64, Failure> {
        let ceiling = length;
        for _ in 0..MAX_EXPANSIONS {
            step.expand(length, self.orders)?;
            count_work(step);
            let predicted = self.predict(step, ceiling);
            if predicted > WRONG_UNIT * length {
                return Ok(predicted);
            }
            length = if predicted > 0.0 { predicted } else { 0.1 * WRONG_UNIT * length };
            if length < STALL * self.longest || length < 1e-200 {
                break;
            }
        }
        Err(self.diagnose(step, length))
    }

    /// The width and the magnitude of each variable during a step of this length.
    fn scales(&self, step: &TaylorSegment, length: f64) -> (Vec<f64>, Vec<f64>) {
        let (time, Symbols { widths, sizes, .. }) = (length / step.scheme().0, &self.symbols);
        let scale = |(var, spans): (VarId, &Weights)| {
            let (rad, mid) = spans[1..=4]
                .iter()
                .rev()
                .fold((0.0, 0.0), |(rad, mid), c| ((rad + c.rad) * time, (mid + c.mid.abs()) * time));
            (widths[var].max(2.0 * spans[0].rad).max(0.2 * rad), sizes[var].max(spans[0].mag() + mid))
        };
        step.coefficients().iter().enumerate().map(scale).unzip()
    }

    /// The error that each variable may take on from the series in time.
    fn allowances(&self, step: &TaylorSegment, length: f64) -> Vec<f64> {
        let (widths, sizes) = self.scales(step, length);
        let floor = 1e-40 * sizes.iter().copied().fold(1e-40, f64::max);
        let share =
            TIME_SHARE * self.symbols.accuracy.step * self.symbols.truncation.clamp(1.0, 1.0 / TIME_SHARE);
        widths
            .iter()
            .zip(sizes)
            .map(|(width, size)| (share * width).max(FLOOR_SHARE * Accuracy::FLOOR * size).max(floor))
            .collect()
    }

    /// The longest step, up to `length`, for which the coefficients promise a small error.
    fn predict(&self, step: &TaylorSegment, mut length: f64) -> f64 {
        let (unit, p, q) = step.scheme();
        // The allowances depend on the length, but little.
        for _ in 0..4 {
            let mut time = f64::INFINITY;
            for (var, allowed) in self.allowances(step, length).into_iter().enumerate() {
                let (last, first_dropped) =
                    (step.coefficients()[var][q], step.series().1.coefficients(var)[p + 1]);
                for (room, order) in
                    [(allowed / last.mag(), q), (TOLERATED * allowed / first_dropped.rad, p + 1)]
                {
                    if room.is_nan() {
                        return 0.0;
                    }
                    if (length / unit).min(time).powi(order as i32) > room {
                        time = room.powf(1.0 / order as f64);
                    }
                }
            }
            let before = length;
            length = length.min(time * unit);
            if length > STUCK * before {
                break;
            }
        }
        self.keep_jacobian_narrow(step, length)
    }

    /// Errors grow with the width of the step's Jacobian. Some width is inherent, in proportion to the
    /// step; this shortens the step until interval arithmetic does not add much more.
    fn keep_jacobian_narrow(&self, step: &TaylorSegment, mut length: f64) -> f64 {
        let ((widths, _), reads, balls) = (self.scales(step, length), step.field().reads(), step.series().1);
        let growth = |k: usize| {
            let row = |&var: &VarId| {
                let terms = reads
                    .iter()
                    .enumerate()
                    .map(|(seed, &read)| balls.partial(var, k, seed).rad * widths[read]);
                terms.sum::<f64>() / widths[var]
            };
            reads.iter().filter(|&&var| widths[var] > TINY).map(row).sum::<f64>()
        };
        let growths: [f64; 6] = std::array::from_fn(|k| growth(k + 1));
        for _ in 0..12 {
            let time = length / step.scheme().0;
            let total = growths.iter().rev().fold(0.0, |sum, growth| (sum + growth) * time);
            if total <= JACOBIAN_WIDTH[0] + JACOBIAN_WIDTH[1] * growths[0] * time {
                break;
            }
            length *= 0.8;
        }
        length
    }

    /// The truncation in the symbols of a step of this length, in multiples of what is allowed.
    fn truncation_at(&self, step: &TaylorSegment, length: f64) -> f64 {
        if step.start().symbols() == 0 {
            return 0.0;
        }
        let ((widths, sizes), (unit, orders, _)) = (self.scales(step, length), step.scheme());
        let ratio = |var: VarId| {
            let error = (1..=orders)
                .rev()
                .fold(0.0, |sum, k| (sum + step.series().0.summary(var, k).2) * (length / unit));
            error / (self.symbols.accuracy.step * widths[var] + 10.0 * Accuracy::FLOOR * sizes[var] + TINY)
        };
        (0..widths.len()).map(ratio).fold(0.0, f64::max)
    }

    fn validate(&mut self, step: &mut TaylorSegment, mut length: f64, limit: f64) -> Result<(), Failure> {
        let mut reason = None;
        for _ in 0..MAX_VALIDATIONS {
            if length < limit {
                length = shorten(length);
            }
            let allowed = self.allowances(step, length);
            match step.validate(length, &allowed) {
                Ok((room, _)) => {
                    // Within one step the effects of disturbances are boxed, so it is short beside their mixing.
                    let resolution = 4.0 * self.symbols.accuracy.jump.sqrt().min(0.1) * 0.1 / step.coupling();
                    if room > ACCEPTED && length < 1.5 * resolution {
                        self.longest = self.longest.max(step.length());
                        let next = length * room.powf(CAUTION).min(MAX_GROWTH);
                        self.trial = if length < limit { next } else { self.trial.max(next) }.min(resolution);
                        self.choose_orders(step, &allowed);
                        return Ok(());
                    }
                    length = (length * room.sqrt().clamp(0.1, 1.0)).min(resolution);
                }
                Err(failure) => (reason, length) = (Some(failure), length * ACCEPTED),
            }
            spend(STEP_WORK);
            if length < STALL * self.longest {
                break;
            }
        }
        Err(reason
            .filter(|reason| matches!(reason, Failure::Domain(_)))
            .unwrap_or_else(|| self.diagnose(step, length)))
    }

    /// Chooses the orders of the next step from the coefficients of this one.
    fn choose_orders(&mut self, step: &TaylorSegment, allowed: &[f64]) {
        let (unit, _, order) = step.scheme();
        let time = 1.15 * self.trial.min(2.0 * step.length()) / unit;
        let demand = |var: VarId| step.coefficients()[var][2].mag() / allowed[var];
        let digits = (0..allowed.len()).map(demand).fold(1.0, f64::max).log10();
        let most = POLYNOMIAL_ORDERS[1 + usize::from(self.symbols.accuracy.step < FINE)];
        let suffices = |&p: &usize| {
            let dropped = |var| step.series().1.coefficients(var)[p + 1].rad * time.powi(p as i32 + 1);
            (0..allowed.len()).all(|var| dropped(var) <= TOLERATED * allowed[var])
        };
        let fewest = (POLYNOMIAL_ORDERS[0]..most.min(order))
            .find(suffices)
            .filter(|_| step.start().basis().len() > LARGE_BASIS);
        // About one order for each digit is the cheapest per unit of time.
        self.orders = (fewest.unwrap_or(most), 6 + (digits as usize).min(HIGHEST_ORDER));
    }

    /// Steps have shrunk to `length`: looks just ahead for an expression that stops being defined, or else
    /// blames the variable whose coefficients grow fastest.
    fn diagnose(&self, step: &TaylorSegment, length: f64) -> Failure {
        let ([tape, _], here, spans) = (step.field().tapes(), step.start().spans(), step.coefficients());
        let speed = |var: VarId| {
            let speed = spans[var][3].mag() / (spans[var][0].mag() + self.symbols.sizes[var] + TINY);
            if speed.is_nan() { f64::INFINITY } else { speed }
        };
        let stall =
            Failure::Stall((0..spans.len()).max_by(|&a, &b| speed(a).total_cmp(&speed(b))).unwrap_or(0));
        let ahead = Interval::new(0.0, 1e3 * length.max(STALL * self.longest));
        let Ok(rates) = tape.over(here) else { return stall };
        let states: Vec<_> = here.iter().zip(rates).map(|(&x, rate)| x + ahead * rate).collect();
        tape.over(&states).err().map_or(stall, |node| Field::failure_at(tape, node))
    }
}

/// A fit to the measured time of one expansion, in nanoseconds.
fn count_work(step: &TaylorSegment) {
    let ([tape, _], basis, (_, exact_order, order)) =
        (step.field().tapes(), step.start().basis(), step.scheme());
    let products = tape.nonlinear_ops() * (basis.shape().pairs() / 2 + 6 * basis.len() + 150);
    let models = exact_order * (products + tape.len() * (basis.len() / 2 + 20));
    spend(STEP_WORK + models + order * tape.len() * (20 + order) * (2 + tape.reads().len() / 4) / 2);
}

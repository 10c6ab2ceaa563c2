//! Chooses the length of each step and its orders in time. Nothing here affects soundness.

use super::segment::{TaylorSegment, shorten};
use crate::kernel::algebra::{Accuracy, Failure, Field};
use crate::kernel::sets::Set;
use crate::model::VarId;
use crate::num::{Interval, spend};

/// A step this many times shorter than the longest so far means that the solution ends.
const STALL: f64 = 1e-10;

/// Noise is turned into symbols once the Jacobian's width has made it grow by this exponent.
const LEAK: f64 = 0.7;

/// What became of a set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Advance {
    /// [`Integrator::step`] now encloses its solutions.
    Stepped,
    /// It is better followed in halves, along this symbol.
    TooWide(usize),
}

/// What a flowpipe remembers of its past when it goes on with another integrator.
#[derive(Clone, Debug, Default)]
pub struct History {
    longest: f64,
    /// The greatest width of each variable.
    pub(in crate::kernel) widest: Vec<f64>,
}

impl History {
    /// The longest step so far.
    pub fn longest(&self) -> f64 {
        self.longest
    }
}

/// Advances one flowpipe.
pub struct Integrator<'a> {
    pub(in crate::kernel) step: TaylorSegment<'a>,
    pub(in crate::kernel) accuracy: Accuracy,
    /// The error that a step was first meant to keep to.
    pub(in crate::kernel) wanted: f64,
    trial: f64,
    pub(in crate::kernel) history: History,
    /// The width and the magnitude that each variable's errors are compared with.
    pub(in crate::kernel) widths: Vec<f64>,
    pub(in crate::kernel) sizes: Vec<f64>,
    /// The last step's truncation in the symbols, in multiples of what is allowed.
    pub(in crate::kernel) truncation: f64,
    /// The steps until the basis is next reviewed.
    pub(in crate::kernel) countdown: u32,
    next_orders: (usize, usize),
    /// By what exponent the Jacobian's width has made the noise grow since it was last turned into symbols.
    pub(in crate::kernel) leak: f64,
}

impl<'a> Integrator<'a> {
    pub fn new(field: &'a Field, accuracy: Accuracy) -> Self {
        let n = field.dimension();
        let mut step = TaylorSegment::new(field, Set::from_box(&[]));
        (step.exact_order, step.order) = (8, 12);
        Self {
            step,
            accuracy,
            wanted: accuracy.step,
            trial: 1.0,
            history: History { longest: 0.0, widest: vec![0.0; n] },
            widths: vec![0.0; n],
            sizes: vec![0.0; n],
            truncation: 0.0,
            countdown: 2,
            next_orders: (8, 12),
            leak: 0.0,
        }
    }

    /// Goes on with a flow that has begun.
    pub fn after(self, history: &History) -> Self {
        if history.longest > 0.0 {
            Self { trial: history.longest, history: history.clone(), ..self }
        } else {
            self
        }
    }

    pub fn history(&self) -> &History {
        &self.history
    }

    /// The latest step. After a failure, its start is the set that failed.
    pub fn step(&self) -> &TaylorSegment<'a> {
        &self.step
    }

    /// See [`TaylorSegment::find_barriers`].
    pub fn find_barriers(&mut self, everywhere: bool) {
        self.step.find_barriers(everywhere);
    }

    /// The largest share of a variable's width that errors account for, in a set from the latest step.
    pub fn blur(&self, set: &Set, counted: usize) -> f64 {
        let floor = 1e-25 * self.sizes.iter().copied().fold(1e-30, f64::max);
        let share = |var: VarId| {
            set.overestimation(var)
                / (self.widths[var].max(set.spans[var].width()) + 1e-7 * self.sizes[var] + floor)
        };
        (0..counted).map(share).fold(0.0, f64::max)
    }

    /// Takes a step of at most `limit` from `set`. Symbols may be added; unless `may_renumber`, the
    /// present ones keep their meaning.
    pub fn advance(
        &mut self,
        mut set: Set,
        limit: f64,
        may_split: bool,
        may_renumber: bool,
    ) -> Result<Advance, Failure> {
        let field = self.step.field;
        for &var in field.reads() {
            set.track(var);
        }
        set.discard_swamped_rows();
        if self.step.spans.is_empty() {
            (self.widths, self.sizes) = set.spans.iter().map(|span| (span.width(), span.mag())).unzip();
        }
        let (p, q) = self.next_orders;
        (self.step.exact_order, self.step.order) = (p, q.clamp(p + 2, 20));
        self.review(&mut set);
        if self.leak >= LEAK {
            self.stop_leak(&mut set, may_renumber);
        }
        let generators = (if field.is_disturbed() { 100 } else { 40 } * field.dimension())
            .min(4 * field.dimension() + 300);
        set.settle(generators);
        self.step.start = set;
        self.widths.iter_mut().chain(&mut self.sizes).for_each(|scale| *scale *= 0.5);

        let mut length = self.expand(self.trial.min(limit))?;
        let mut failures = 0;
        loop {
            let before = self.truncation;
            self.truncation = self.truncation_at(length);
            let stuck = failures > 1 && self.truncation > 0.7 * before;
            if self.truncation <= 3.0 {
                break;
            }
            match self.richer(&self.step.start).filter(|_| !stuck) {
                Some(shape) => self.step.start.reshape(&shape),
                None => match self.symbol_to_halve().filter(|_| may_split) {
                    Some(symbol) => return Ok(Advance::TooWide(symbol)),
                    None => {
                        // What is out of reach here is not worth paying for in the other errors, or later.
                        let reached = (0.1 * self.truncation * self.accuracy.step).min(1e-4);
                        self.accuracy.step = self.accuracy.step.max(reached);
                        break;
                    }
                },
            }
            failures += 1;
            self.step.start.settle(generators);
            length = self.expand(length)?;
        }
        self.validate(length, limit)?;
        (self.widths, self.sizes) = self.scales(self.step.length());
        if self.step.length() < limit.min(STALL * self.history.longest) {
            return Err(self.diagnose(self.fastest(), self.step.length()));
        }
        self.history
            .widest
            .iter_mut()
            .zip(&self.widths)
            .for_each(|(widest, width)| *widest = widest.max(*width));
        self.leak += self.leak_of_step();
        Ok(Advance::Stepped)
    }

    /// Computes the coefficients in a unit of time that suits them, and returns a length to try.
    fn expand(&mut self, mut length: f64) -> Result<f64, Failure> {
        let ceiling = length;
        for _ in 0..40 {
            self.step.unit = f64::from_bits(length.to_bits() & (0x7ff << 52));
            self.step.expand()?;
            self.count_work();
            let predicted = self.predict(ceiling);
            if predicted > 1e-3 * length {
                return Ok(predicted);
            }
            length = if predicted > 0.0 { predicted } else { 1e-4 * length };
            if length < STALL * self.history.longest || length < 1e-200 {
                break;
            }
        }
        Err(self.diagnose(self.fastest(), length))
    }

    fn count_work(&self) {
        let (step, tape) = (&self.step, &self.step.field.series);
        let basis = &step.start.basis;
        let forms = step.exact_order
            * (tape.nonlinear_ops() * (basis.shape().pairs() / 2 + 6 * basis.len() + 150)
                + tape.len() * (basis.len() / 2 + 20));
        let balls = step.order * tape.len() * (20 + step.order) * (2 + tape.reads().len() / 4) / 2;
        spend(4000 + forms + balls);
    }

    /// The width and the magnitude of each variable during a step of this length.
    fn scales(&self, length: f64) -> (Vec<f64>, Vec<f64>) {
        let (step, time) = (&self.step, length / self.step.unit);
        let scale = |var: VarId| {
            let spans = &step.spans[var];
            let (rad, mid) = spans[1..=4]
                .iter()
                .rev()
                .fold((0.0, 0.0), |(rad, mid), c| ((rad + c.rad) * time, (mid + c.mid.abs()) * time));
            (
                self.widths[var].max(2.0 * spans[0].rad).max(0.2 * rad),
                self.sizes[var].max(spans[0].mag() + mid),
            )
        };
        (0..step.spans.len()).map(scale).unzip()
    }

    /// The error that each variable may take on from the series in time.
    fn allowances(&self, length: f64) -> Vec<f64> {
        let (widths, sizes) = self.scales(length);
        let floor = 1e-40 * sizes.iter().copied().fold(1e-40, f64::max);
        let share = 0.1 * self.accuracy.step * self.truncation.clamp(1.0, 10.0);
        widths
            .iter()
            .zip(sizes)
            .map(|(width, size)| (share * width).max(0.05 * Accuracy::FLOOR * size).max(floor))
            .collect()
    }

    /// The longest step, up to `length`, for which the coefficients promise a small error.
    fn predict(&self, mut length: f64) -> f64 {
        let step = &self.step;
        let (p, q) = (step.exact_order, step.order);
        for _ in 0..4 {
            let mut time = f64::INFINITY;
            for (var, allowed) in self.allowances(length).into_iter().enumerate() {
                let rest = step.balls.coefficients(var);
                for (room, order) in
                    [(allowed / step.spans[var][q].mag(), q), (3.0 * allowed / rest[p + 1].rad, p + 1)]
                {
                    if room.is_nan() {
                        return 0.0;
                    }
                    if (length / step.unit).min(time).powi(order as i32) > room {
                        time = room.powf(1.0 / order as f64);
                    }
                }
            }
            let shorter = length.min(time * step.unit);
            let settled = shorter > 0.7 * length;
            length = shorter;
            if settled {
                break;
            }
        }
        self.keep_jacobian_narrow(length)
    }

    /// Errors grow with the width of the step's Jacobian. Some width is inherent, in proportion to the
    /// step; this shortens the step until interval arithmetic does not add much more.
    fn keep_jacobian_narrow(&self, mut length: f64) -> f64 {
        let (step, (widths, _)) = (&self.step, self.scales(length));
        let reads = step.field.reads();
        let growth = |k: usize| {
            let row = |&var: &VarId| {
                reads
                    .iter()
                    .enumerate()
                    .map(|(seed, &read)| step.balls.partial(var, k, seed).rad * widths[read])
                    .sum::<f64>()
                    / widths[var]
            };
            reads.iter().filter(|&&var| widths[var] > 1e-60).map(row).sum::<f64>()
        };
        let growths: [f64; 6] = std::array::from_fn(|k| growth(k + 1));
        for _ in 0..12 {
            let time = length / step.unit;
            let total = growths.iter().rev().fold(0.0, |sum, growth| (sum + growth) * time);
            if total <= 0.03 + 1.8 * growths[0] * time {
                break;
            }
            length *= 0.8;
        }
        length
    }

    /// The truncation in the symbols of a step of this length, in multiples of what is allowed.
    fn truncation_at(&self, length: f64) -> f64 {
        let (step, (widths, sizes)) = (&self.step, self.scales(length));
        if step.start.symbols() == 0 {
            return 0.0;
        }
        let time = length / step.unit;
        let ratio = |var: VarId| {
            let error =
                (1..=step.exact_order).rev().fold(0.0, |sum, k| (sum + step.forms.summary(var, k).2) * time);
            error / (self.accuracy.step * widths[var] + 10.0 * Accuracy::FLOOR * sizes[var] + 1e-60)
        };
        (0..widths.len()).map(ratio).fold(0.0, f64::max)
    }

    fn validate(&mut self, mut length: f64, limit: f64) -> Result<(), Failure> {
        let mut reason = None;
        for _ in 0..60 {
            if length < limit {
                length = shorten(length);
            }
            let allowed = self.allowances(length);
            match self.step.validate(length, &allowed) {
                Ok((room, tightest)) => {
                    let resolution =
                        4.0 * self.accuracy.jump.sqrt().min(0.1) * 0.1 / self.step.deviation.coupling;
                    if room > 0.4 && length < 1.5 * resolution {
                        self.history.longest = self.history.longest.max(self.step.length());
                        // The remainder grows faster than its order, because its box grows too.
                        let next = if room < 1.0 { room.powf(0.6) } else { room.powf(0.6).min(3.0) };
                        self.trial =
                            if length < limit { length * next } else { self.trial.max(length * next) }
                                .min(resolution);
                        self.choose_orders(&allowed);
                        return Ok(());
                    }
                    reason.get_or_insert(Failure::Stall(tightest));
                    length = (length * room.sqrt().clamp(0.1, 1.0)).min(resolution);
                }
                Err(failure) => {
                    reason = Some(failure);
                    length *= 0.4;
                }
            }
            spend(4000);
            if length < STALL * self.history.longest {
                break;
            }
        }
        Err(match reason {
            Some(failure @ Failure::Domain(_)) => failure,
            _ => self.diagnose(self.fastest(), length),
        })
    }

    /// Chooses the orders of the next step from the coefficients of this one.
    fn choose_orders(&mut self, allowed: &[f64]) {
        let (step, time) = (&self.step, 1.15 * self.trial.min(2.0 * self.step.length()) / self.step.unit);
        let demand = |var: VarId| step.spans[var][2].mag() / allowed[var];
        let digits = (0..allowed.len()).map(demand).fold(1.0, f64::max).log10();
        // Polynomial orders are dear on a large basis: only as many as matter at this length.
        let most = if self.accuracy.step < 1e-9 { 12 } else { 8 };
        let suffices = |&p: &usize| {
            (0..allowed.len()).all(|var| {
                step.balls.coefficients(var)[p + 1].rad * time.powi(p as i32 + 1) <= 3.0 * allowed[var]
            })
        };
        let fewest = (4..most.min(step.order)).find(suffices).filter(|_| step.start.basis.len() > 100);
        self.next_orders = (fewest.unwrap_or(most), 6 + digits.min(20.0) as usize);
    }

    /// The variable whose Taylor coefficients grow fastest.
    fn fastest(&self) -> VarId {
        let speed = |var: VarId| {
            let speed =
                self.step.spans[var][3].mag() / (self.step.spans[var][0].mag() + self.sizes[var] + 1e-60);
            if speed.is_nan() { f64::INFINITY } else { speed }
        };
        (0..self.step.spans.len()).max_by(|&a, &b| speed(a).total_cmp(&speed(b))).unwrap_or(0)
    }

    /// Steps have shrunk to `length`: looks just ahead for an expression that stops being defined.
    fn diagnose(&self, var: VarId, length: f64) -> Failure {
        let (tape, here) = (&self.step.field.series, &self.step.start.spans);
        let ahead = Interval::new(0.0, 1e3 * length.max(STALL * self.history.longest));
        let Ok(rates) = tape.over(here) else { return Failure::Stall(var) };
        let states: Vec<_> = here.iter().zip(rates).map(|(&x, rate)| x + ahead * rate).collect();
        tape.over(&states).err().map_or(Failure::Stall(var), |node| Field::failure_at(tape, node))
    }
}

//! Chooses the step, the orders in time and the degree in the inputs. Nothing here affects soundness.

use super::algebra::Shape;
use super::step::shorten;
use super::{Accuracy, Failure, Field, Set, Step};
use crate::model::VarId;
use crate::num::{Interval, spend};

/// A step this many times shorter than the longest so far means that the solution ends.
const STALL: f64 = 1e-10;

/// What became of a set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Advance {
    /// [`Integrator::step`] now encloses its solutions.
    Stepped,
    /// No affordable polynomial follows it: it should be split.
    TooWide,
}

/// Advances one flowpipe.
pub struct Integrator<'a> {
    step: Step<'a>,
    accuracy: Accuracy,
    trial: f64,
    longest: f64,
    /// The width and the magnitude that each variable's errors are compared with.
    widths: Vec<f64>,
    sizes: Vec<f64>,
    /// The last step's truncation in the inputs, in multiples of what is allowed.
    truncation: f64,
    /// The steps until the basis is next reviewed, and how many to wait after that.
    countdown: u32,
    patience: u32,
    next_orders: (usize, usize),
    /// By what exponent the Jacobian's width has made the noise grow since it was last turned into inputs.
    leak: f64,
}

impl<'a> Integrator<'a> {
    pub fn new(field: &'a Field, accuracy: Accuracy) -> Self {
        let n = field.dimension();
        let mut step = Step::new(field, Set::from_box(&[]));
        (step.exact_order, step.order) = (8, 12);
        Self {
            step,
            accuracy,
            trial: 1.0,
            longest: 0.0,
            widths: vec![0.0; n],
            sizes: vec![0.0; n],
            truncation: 0.0,
            countdown: 2,
            patience: 4,
            next_orders: (8, 12),
            leak: 0.0,
        }
    }

    /// Goes on with a flow whose longest step so far was this, so that a stall is still recognised.
    pub fn after(self, longest: f64) -> Self {
        Self { longest, trial: if longest > 0.0 { longest } else { self.trial }, ..self }
    }

    /// The latest step. After a failure, its start is the set that failed.
    pub fn step(&self) -> &Step<'a> {
        &self.step
    }

    /// See [`Step::find_barriers`].
    pub fn find_barriers(&mut self) {
        self.step.find_barriers();
    }

    /// The largest share of a variable's width that errors account for, in a set from the latest step.
    pub fn blur(&self, set: &Set, counted: usize) -> f64 {
        let floor = 1e-25 * self.sizes.iter().copied().fold(1e-30, f64::max);
        let share = |var: VarId| {
            set.blur(var) / (self.widths[var].max(set.spans[var].width()) + 1e-7 * self.sizes[var] + floor)
        };
        (0..counted).map(share).fold(0.0, f64::max)
    }

    /// Takes a step of at most `limit` from `set`. Inputs may be added; unless `may_renumber`, the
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
        self.review(&mut set);
        self.stop_leak(&mut set, may_renumber);
        let generators = (if field.is_disturbed() { 100 } else { 40 } * field.dimension())
            .min(4 * field.dimension() + 300);
        set.settle(generators);
        self.step.start = set;
        self.widths.iter_mut().chain(&mut self.sizes).for_each(|scale| *scale *= 0.5);

        let mut length = self.expand(self.trial.min(limit))?;
        let mut failures = 0;
        loop {
            let before = std::mem::replace(&mut self.truncation, f64::NAN);
            self.truncation = self.truncation_at(length);
            let stuck = failures > 1 && self.truncation > 0.7 * before;
            if self.truncation <= 3.0 {
                break;
            }
            match self.richer(&self.step.start).filter(|_| !stuck) {
                Some(shape) => self.step.start.reshape(&shape),
                None if may_split && self.splitting_pays() => return Ok(Advance::TooWide),
                None => break,
            }
            failures += 1;
            self.step.start.settle(generators);
            length = self.expand(length)?;
        }
        self.validate(length, limit)?;
        (self.widths, self.sizes) = self.scales(self.step.length());
        if self.step.length() < limit.min(STALL * self.longest) {
            return Err(self.diagnose(self.fastest(), self.step.length()));
        }
        self.leak += self.leak_of_step();
        Ok(Advance::Stepped)
    }

    /// The share by which the width of the latest step's Jacobian enlarged the noise.
    fn leak_of_step(&self) -> f64 {
        let (step, reads) = (&self.step, self.step.field.reads());
        let powers = step.powers(step.length(), step.length());
        let (mut added, mut present) = (0.0, 1e-300);
        for &var in reads.iter().filter(|&&var| self.widths[var] > 1e-7 * self.sizes[var] + 1e-30) {
            let slopes = step.balls.gradient(var, &powers[..=4]).zip(reads);
            added +=
                slopes.map(|(slope, &read)| slope.rad * step.blurs[read]).sum::<f64>() / self.widths[var];
            present += step.blurs[var] / self.widths[var];
        }
        // It hardly matters while each step's own errors are larger.
        if added > 0.3 * self.accuracy.step { added / present } else { 0.0 }
    }

    fn stop_leak(&mut self, set: &mut Set, may_renumber: bool) {
        if self.leak < 0.7 {
            return;
        }
        self.leak = 0.0;
        if set.basis.shape().pairs() > 2 * self.accuracy.pairs || self.truncation * self.accuracy.step > 1e-2
        {
            return;
        }
        let room = 16 + 2 * self.step.field.reads().len();
        if set.inputs() > room {
            if !may_renumber {
                return;
            }
            set.demote(set.inputs() - room + 2);
        }
        set.settle(usize::MAX);
        let cap = set.basis.shape().cap.max(2 * Shape::UNIT);
        set.reshape(&set.basis.shape().with_cap(cap));
        let widths: Vec<f64> =
            self.widths.iter().zip(&self.sizes).map(|(width, size)| width + 1e-7 * size + 1e-30).collect();
        // The same rule as for the other inputs, with the noise's share of the width as its effect.
        let share = (0..widths.len()).map(|var| set.blur(var) / widths[var]).fold(1e-300, f64::max);
        set.promote(&widths, self.weight(share, cap));
    }

    /// The weight of an input whose effect is the fraction `share` of the dominant one's, which
    /// loses a factor `step` over `cap` units of degree.
    fn weight(&self, share: f64, cap: u8) -> u8 {
        let weight = f64::from(Shape::UNIT) + f64::from(cap) * share.ln() / self.accuracy.step.ln();
        (weight as u8).min(cap.saturating_sub(Shape::UNIT)).max(Shape::UNIT)
    }

    /// Halving one of many inputs gains little, so it is a last resort there.
    fn splitting_pays(&self) -> bool {
        self.truncation > 30.0
            && (self.step.start.basis.shape().main_inputs() <= 3
                || self.truncation * self.accuracy.step > 1e-2)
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
            if length < STALL * self.longest || length < 1e-200 {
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
        let share = (0.1 * self.accuracy.step * self.truncation.max(1.0).sqrt()).min(1e-4);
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

    /// The truncation in the inputs of a step of this length, in multiples of what is allowed.
    fn truncation_at(&self, length: f64) -> f64 {
        let (step, (widths, sizes)) = (&self.step, self.scales(length));
        if step.start.inputs() == 0 {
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
                        self.longest = self.longest.max(self.step.length());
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
            if length < STALL * self.longest {
                break;
            }
        }
        Err(match reason {
            Some(failure @ Failure::Domain(_)) => failure,
            _ => self.diagnose(self.fastest(), length),
        })
    }

    fn choose_orders(&mut self, allowed: &[f64]) {
        let demand = |var: VarId| self.step.spans[var][2].mag() / allowed[var];
        let digits = (0..allowed.len()).map(demand).fold(1.0, f64::max).log10();
        self.next_orders = (if self.accuracy.step < 1e-9 { 12 } else { 8 }, 6 + digits.min(20.0) as usize);
    }

    /// The variable whose Taylor coefficients grow fastest.
    fn fastest(&self) -> VarId {
        let speed = |var: VarId| {
            self.step.spans[var][3].mag() / (self.step.spans[var][0].mag() + self.sizes[var] + 1e-60)
        };
        (0..self.step.spans.len()).max_by(|&a, &b| speed(a).total_cmp(&speed(b))).unwrap_or(0)
    }

    /// Steps have shrunk to `length`: looks just ahead for an expression that stops being defined.
    fn diagnose(&self, var: VarId, length: f64) -> Failure {
        let (tape, here) = (&self.step.field.series, &self.step.start.spans);
        let ahead = Interval::new(0.0, 1e3 * length.max(STALL * self.longest));
        let Ok(rates) = tape.over(here) else { return Failure::Stall(var) };
        let states: Vec<_> = here.iter().zip(rates).map(|(&x, rate)| x + ahead * rate).collect();
        tape.over(&states).err().map_or(Failure::Stall(var), |node| Field::failure_at(tape, node))
    }

    /// Between steps: raises the degree if the last step was rough, and now and then tries a cheaper basis.
    fn review(&mut self, set: &mut Set) {
        if self.step.spans.is_empty() {
            return;
        }
        let (p, q) = self.next_orders;
        (self.step.exact_order, self.step.order) = (p, q.clamp(p + 2, 20));
        if self.truncation > 1.0 {
            if let Some(shape) = self.richer(set) {
                set.reshape(&shape);
            }
            return;
        }
        self.countdown = self.countdown.saturating_sub(1);
        let shape = set.basis.shape();
        if self.countdown > 0 || shape.cap <= Shape::UNIT || self.truncation > 0.3 {
            return;
        }
        let cheaper =
            [shape.cap, shape.cap - 1, shape.cap - 2].map(|cap| self.weighted(set, cap.max(Shape::UNIT)));
        let lossless = cheaper
            .into_iter()
            .filter(|cheaper| 10 * cheaper.pairs() < 8 * shape.pairs() && self.loss(set, cheaper) < 0.5);
        match lossless.max_by_key(Shape::pairs) {
            Some(shape) => {
                set.reshape(&shape);
                self.countdown = 1;
            }
            None => self.countdown = self.patience,
        }
    }

    /// The next larger basis, if it is affordable.
    fn richer(&self, set: &Set) -> Option<Shape> {
        let shape = set.basis.shape();
        let raise = if self.truncation > 300.0 { 2 * Shape::UNIT } else { 1 };
        let larger = |cap: u8| {
            let weighted = self.weighted(set, cap);
            if self.loss(set, &weighted) < 0.5 {
                weighted
            } else {
                Shape {
                    weights: weighted.weights.iter().zip(&shape.weights).map(|(a, b)| *a.min(b)).collect(),
                    cap,
                }
            }
        };
        let growing = |raise: u8| {
            (shape.cap + raise..=Shape::MAX_CAP)
                .map(larger)
                .find(|richer| 10 * richer.pairs() > 12 * shape.pairs())
        };
        [raise, 1].into_iter().filter_map(growing).find(|richer| richer.pairs() <= self.accuracy.pairs)
    }

    /// Weights under which the monomials at the cap are of about equal size.
    fn weighted(&self, set: &Set, cap: u8) -> Shape {
        let mut bends = vec![0.0; set.inputs()];
        for (row, width) in set.rows.iter().zip(&self.widths).filter(|(_, width)| **width > 1e-60) {
            bends.iter_mut().zip(row.bends(&set.basis)).for_each(|(sum, bend)| *sum += bend / width);
        }
        let most = bends.iter().copied().fold(0.0, f64::max);
        if most == 0.0 {
            let weights = vec![Shape::UNIT; bends.len()];
            return Shape { weights, cap };
        }
        Shape { weights: bends.iter().map(|bend| self.weight(bend / most, cap)).collect(), cap }
    }

    /// The terms that another shape has no place for, in multiples of the error that a step may add.
    fn loss(&self, set: &Set, shape: &Shape) -> f64 {
        let degree = |monomial| {
            set.basis
                .exponents(monomial)
                .iter()
                .zip(&shape.weights)
                .map(|(&e, &w)| usize::from(e) * usize::from(w))
                .sum::<usize>()
        };
        let lost: Vec<usize> =
            (0..set.basis.len()).filter(|&monomial| degree(monomial) > shape.cap.into()).collect();
        let ratio = |var: VarId| {
            let size: f64 = lost.iter().map(|&monomial| set.rows[var].terms[monomial].abs()).sum();
            size / (self.accuracy.step * self.widths[var] + Accuracy::FLOOR * self.sizes[var] + 1e-60)
        };
        (0..set.rows.len()).map(ratio).fold(0.0, f64::max)
    }
}

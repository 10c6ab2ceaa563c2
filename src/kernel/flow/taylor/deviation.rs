//! How far a disturbed solution can drift from the undisturbed one during a step.
//!
//! While both stay in a convex box, their difference obeys `e' = A e + d`, with `A` in the range of
//! the Jacobian and `|d| <= push`. Then `|e|` is at most the solution from zero of `r' = M r + push`,
//! where `M` has the upper ends of `A` on its diagonal and their magnitudes elsewhere. This holds for
//! any measurable disturbance (Walter, *Differential and Integral Inequalities*, 1970).

use crate::kernel::algebra::{BallSeries, Failure, Field, Node, Tape};
use crate::num::{Function, Interval, up};

/// The bound is tabulated at this many equal parts of the step.
const PARTS: usize = 8;

#[derive(Default)]
pub struct Deviation {
    series: BallSeries,
    length: f64,
    /// For each part of the step, a bound on each variable up to its end. Empty without disturbances.
    table: Vec<Vec<f64>>,
    /// An estimate of how fast deviations mix between variables.
    pub coupling: f64,
}

impl Deviation {
    /// Bounds the deviation of one variable up to `time`.
    pub fn until(&self, var: usize, time: f64) -> f64 {
        if self.table.is_empty() || time == 0.0 {
            return 0.0;
        }
        self.table[((time / self.length * PARTS as f64 * 1.000001) as usize).min(PARTS - 1)][var]
    }

    /// Computes the bounds for `length`, valid while both solutions stay in `states`.
    pub fn bound(&mut self, tape: &Tape, states: &[Interval], length: f64) -> Result<(), Failure> {
        let (reads, n) = (tape.reads(), states.len());
        let seeds: Vec<Node> =
            reads.iter().copied().chain(tape.disturbances().map(|(node, _)| node)).collect();
        self.series.expand(tape, states, 1, 1.0, &seeds).map_err(|node| Field::failure_at(tape, node))?;
        let slope = |var, seed| Interval::from(self.series.partial(var, 1, seed));
        let part = up(length / PARTS as f64);

        let (mut push, mut decay, mut gain, mut links) =
            (vec![0.0; n], vec![1.0; n], vec![part; n], Vec::new());
        for var in 0..n {
            for (index, (_, range)) in tape.disturbances().enumerate() {
                push[var] +=
                    slope(var, reads.len() + index).mag() * (range - Interval::point(range.mid())).mag();
            }
            for (seed, &other) in reads.iter().enumerate() {
                let a = slope(var, seed);
                if other != var {
                    links.push((var, other, a.mag()));
                    continue;
                }
                // Over a part: r becomes e^(a t) r + (e^(a t) - 1) / a times the forcing.
                let exponent = Interval::point(a.hi()) * Interval::point(part);
                let growth = Function::Exp.over(exponent).unwrap_or(Interval::ENTIRE);
                let exact = (growth - Interval::ONE)
                    .checked_div(Interval::point(a.hi()))
                    .map_or(f64::INFINITY, Interval::hi);
                (decay[var], gain[var]) = (growth.hi(), exact.min(up(part * growth.hi().max(1.0))));
            }
        }
        let spread = |r: &[f64], base: &[f64]| {
            let mut sum = base.to_vec();
            links.iter().for_each(|&(var, other, size)| sum[var] += size * r[other]);
            sum
        };
        let mut bound = vec![0.0; n];
        self.table.clear();
        for _ in 0..PARTS {
            let advance = |ceiling: &[f64]| -> Vec<f64> {
                let forcing = spread(ceiling, &push);
                (0..n).map(|i| up(decay[i] * bound[i] + gain[i] * forcing[i]).max(bound[i])).collect()
            };
            // If r stays below a ceiling on the assumption that it does, then it does.
            let mut ceiling = advance(&bound);
            let mut rounds = 0;
            bound = loop {
                let next = advance(&ceiling);
                match (0..n).find(|&i| next[i] >= ceiling[i] || !ceiling[i].is_finite()) {
                    None => break next,
                    Some(var) if rounds > 20 + n => return Err(Failure::Stall(var)),
                    Some(_) => ceiling = next.iter().map(|r| r * 1.02).collect(),
                }
                rounds += 1;
            };
            self.table.push(bound.clone());
        }
        self.length = length;
        // Two rounds of the power method, from the deviation itself.
        let (zero, scale) = (vec![0.0; n], &bound);
        let size =
            |r: &[f64]| (0..n).filter(|&i| push[i] > 1e-80).map(|i| r[i] / scale[i]).fold(0.0, f64::max);
        let twice = spread(&spread(scale, &zero), &zero);
        let own = (0..n).filter(|&i| scale[i] > 1e-80).map(|i| decay[i].ln().abs() / part);
        self.coupling = size(&twice).sqrt().max(0.1 * own.fold(0.0, f64::max));
        Ok(())
    }
}

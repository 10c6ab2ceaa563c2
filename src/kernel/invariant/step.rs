//! One step of a flight.
//!
//! While a run is in a box `X` and in the invariant, `y = x - c` obeys `y' = Ay + b + v(t)`, where `v` is in a zonotope
//! round zero. If all solutions of that stay strictly inside `X` for the time `h`, then so does every run. With
//! `H = |A| h`, any `u >= v + H u` bounds `exp(H) v`, and so everything below.

use super::linearisation::{Affine, Scratch};
use super::regime::Regime;
use super::zonotope::{MAX_VARIABLES, Vector, ZEROS, Zonotope};
use crate::kernel::algebra::Failure;
use crate::kernel::sets::include;
use crate::model::VarId;
use crate::num::{Ball, EPS, Interval, add_scaled, spend, up};

/// The order of the series of `exp(Ah)`, and more than one over the factorial of the next.
const ORDER: u32 = 9;
const TRUNCATION: f64 = 2.8e-7;
/// The series and its products round each term fewer than `(ORDER + 3) (MAX_VARIABLES + 3)` times.
const ROUNDING: f64 = 1e-13;
/// An error below this share of the radius stays a box, which saves a generator.
const NEGLIGIBLE: f64 = 1e-5;
/// The guesses at `X`, and how much more room each has than the last one needed.
const GUESSES: u32 = 3;
const ROOM: f64 = 1.3;
/// The first also has these shares of the width and of the magnitude.
const BULGE_ROOM: f64 = 0.02;
const LEAST_ROOM: f64 = 1e-9;

type Matrix = [Vector; MAX_VARIABLES];

/// The states in a zonotope of a regime's variables, and in a box of all the model's.
#[derive(Clone, Default)]
pub struct States {
    pub zonotope: Zonotope,
    pub bounds: Vec<Interval>,
}

/// Each state of the latest step is in `cover`, and within `bulge` of the convex hull of `before` and `after`.
#[derive(Default)]
pub struct Step {
    pub before: Zonotope,
    pub after: Zonotope,
    pub bulge: Vector,
    pub cover: Vec<Interval>,
    /// A box round its last states.
    pub end: Vec<Interval>,
    pub flow: Affine,
    scratch: Scratch,
    /// `Ah`, `exp(Ah)` and a buffer.
    matrices: Box<[Matrix; 3]>,
}

impl States {
    fn with_forms(&self, regime: &Regime) -> Vec<Interval> {
        self.bounds
            .iter()
            .copied()
            .chain(regime.forms.values(&self.bounds, &|normal| self.zonotope.range(normal)))
            .collect()
    }
}

fn apply(matrix: &[Vector], vector: &Vector, entry: impl Fn(f64) -> f64) -> Vector {
    let mut image = ZEROS;
    for (sum, row) in image.iter_mut().zip(matrix) {
        *sum = row[..matrix.len()].iter().zip(vector).map(|(a, x)| entry(*a) * x).sum();
    }
    image
}

fn each(n: usize, entry: impl Fn(usize) -> f64) -> Vector {
    let mut vector = ZEROS;
    (0..n).for_each(|i| vector[i] = entry(i));
    vector
}

/// Bounds `exp(|matrix|) vector`. `None` if the matrix is too large.
fn majorant(matrix: &[Vector], vector: &Vector) -> Option<Vector> {
    let (n, mut bound) = (matrix.len(), *vector);
    for round in 0..4 * ORDER {
        let image = apply(matrix, &bound, f64::abs);
        if round > 0 && (0..n).all(|i| up(vector[i] + image[i]) <= bound[i]) {
            return Some(bound);
        }
        bound = each(n, |i| up(1.05 * up(vector[i] + image[i])));
    }
    None
}

impl Step {
    /// Linearises the flow near some states. False if the invariants leave none of them.
    pub fn prepare(&mut self, regime: &Regime, states: &States) -> Result<bool, Failure> {
        self.linearise(regime, &states.with_forms(regime))
    }

    /// The same on a box of the variables and the forms.
    fn linearise(&mut self, regime: &Regime, states: &[Interval]) -> Result<bool, Failure> {
        let mut parts: Vec<_> = regime
            .members
            .iter()
            .filter_map(|member| {
                let mut inside = None;
                member
                    .stay
                    .iter()
                    .filter_map(|stay| stay.clip(states))
                    .for_each(|part| include(&mut inside, &part));
                let mut inside = inside?;
                member
                    .limited
                    .iter()
                    .try_for_each(|&(var, range)| inside[var].meet(range).map(|both| inside[var] = both))?;
                Some((member, inside))
            })
            .collect();
        if parts.len() > 1 {
            // The location that holds the middle leads.
            let middle: Vec<_> = parts[0]
                .1
                .iter()
                .enumerate()
                .map(|(var, side)| {
                    Interval::point(if regime.vars().contains(&var) { states[var] } else { *side }.mid())
                })
                .collect();
            parts.sort_by_cached_key(|(member, _)| {
                member.stay.iter().all(|stay| stay.clip(&middle).is_none())
            });
        }
        for (index, (member, inside)) in parts.iter().enumerate() {
            member.flow.enclose(
                &regime.forms,
                inside,
                (index == 0, &member.limited),
                &mut self.flow,
                &mut self.scratch,
            )?;
        }
        regime
            .free
            .iter()
            .filter(|_| !parts.is_empty())
            .for_each(|&var| self.flow.rates[var] = Interval::ENTIRE);
        Ok(!parts.is_empty())
    }

    /// Encloses a step from `states`. The flow has been linearised near them. False if no run lasts for any time.
    pub fn take(&mut self, regime: &Regime, states: &States, length: f64) -> Result<bool, Failure> {
        let (vars, width, span) = (regime.vars(), regime.columns.len(), Interval::new(0.0, length));
        if !(length.is_normal() && length > 0.0) {
            return Err(Failure::Stall(0));
        }
        // Only global time is known of the other variables beforehand.
        let (start, time) = (states.with_forms(regime), states.bounds.len() - 1);
        let (mut around, mut rates) =
            (vec![Interval::ENTIRE; start.len()], vec![Interval::ZERO; start.len()]);
        around[time] = start[time] + span;
        for (i, &var) in vars.iter().enumerate() {
            let terms = (0..width).map(|j| {
                let Ball { mid, rad } =
                    if j < vars.len() { start[vars[j]] } else { regime.inputs.side(j - vars.len()) }.into();
                (Ball::exact(self.flow.matrix[i * width + j]), Ball { mid: mid - self.flow.centre[j], rad })
            });
            rates[var] = Interval::from(Ball::dot(terms)) + self.flow.rest[i];
        }
        regime.forms.complete(&mut rates);
        let guessed = || vars.iter().copied().chain(time + 1..start.len());
        let padded = |side: Interval, margin: f64| {
            side + Interval::symmetric(margin + LEAST_ROOM * side.mag() + 1e-60)
        };
        guessed().for_each(|var| {
            around[var] = padded(
                start[var] + span * rates[var],
                (ROOM - 1.0) * length * rates[var].mag() + BULGE_ROOM * start[var].width(),
            )
        });
        for _ in 0..GUESSES {
            if let Some(&var) = vars.iter().find(|&&var| !around[var].is_bounded()) {
                return Err(Failure::Stall(var));
            }
            let mut allowed = around.clone();
            let signs = self.keep_signs(regime, &states.bounds, &mut allowed);
            if !self.linearise(regime, &allowed)? {
                return Ok(false);
            }
            self.integrate(regime, states, length).ok_or(Failure::Stall(0))?;
            for (var, half) in signs {
                [&mut self.cover[var], &mut self.end[var]]
                    .into_iter()
                    .for_each(|side| *side = side.meet(half).unwrap_or(*side));
            }
            let forms: Vec<_> = regime.forms.values(&self.cover, &|normal| self.range(normal)).collect();
            let reached = |var: VarId| if var > time { forms[var - time - 1] } else { self.cover[var] };
            if guessed()
                .all(|var| around[var].lo() < reached(var).lo() && reached(var).hi() < around[var].hi())
            {
                return Ok(true);
            }
            for var in guessed() {
                around[var] = around[var].hull(padded(
                    reached(var),
                    (ROOM - 1.0) * (reached(var).width() - start[var].width()).max(0.0),
                ));
            }
        }
        Err(Failure::Stall(0))
    }

    /// The variables that cannot change sign while the runs from `start` are in the box `around`, each with its half of
    /// the line, to which it narrows the box. A flow stays in an orthant if it points strictly inward on each face, or if
    /// it is Lipschitz and points outward on none (Nagumo). A population that dies out then never becomes negative.
    fn keep_signs(
        &mut self,
        regime: &Regime,
        start: &[Interval],
        around: &mut [Interval],
    ) -> Vec<(VarId, Interval)> {
        let half = |&var: &VarId| {
            let half = [Interval::NON_NEGATIVE, -Interval::NON_NEGATIVE]
                .into_iter()
                .find(|half| half.encloses(start[var]))?;
            (around[var].lo() < 0.0 && around[var].hi() > 0.0).then_some((var, half))
        };
        let mut signs: Vec<_> = regime.vars().iter().filter_map(half).collect();
        if signs.is_empty() {
            return signs;
        }
        let mut whole = around.to_vec();
        regime.columns[regime.dimension..]
            .iter()
            .enumerate()
            .for_each(|(input, &var)| whole[var] = regime.inputs.side(input));
        regime.forms.complete(&mut whole);
        let is_lipschitz =
            regime.members.iter().all(|member| member.flow.is_lipschitz(&whole, &mut self.scratch));
        loop {
            let (mut inside, before) = (whole.clone(), signs.len());
            signs.iter().for_each(|&(var, half)| inside[var] = inside[var].meet(half).unwrap_or(half));
            signs.retain(|&(var, half)| {
                let side = std::mem::replace(&mut inside[var], Interval::ZERO);
                regime.forms.complete(&mut inside);
                let holds = regime.members.iter().all(|member| {
                    let rate = member.flow.rate(var, &inside, &mut self.scratch);
                    half.encloses(rate) && (is_lipschitz || !rate.contains(0.0))
                });
                inside[var] = side;
                holds
            });
            if signs.len() == before {
                signs.iter().for_each(|&(var, _)| around[var] = inside[var]);
                return signs;
            }
        }
    }

    fn integrate(&mut self, regime: &Regime, states: &States, h: f64) -> Option<()> {
        let (n, width, flow, start) = (regime.dimension, regime.columns.len(), &self.flow, &states.zonotope);
        let [scaled, series, buffer] = self.matrices.each_mut().map(|matrix| &mut matrix[..n]);
        spend(500 + n * n * (60 + 6 * n + start.generators() / 2));
        // The effect on each rate of the middle of the inputs, and of each of their generators, times h.
        let gain = |i: usize, input: &dyn Fn(usize) -> Ball| {
            Ball::dot((n..width).map(|j| (Ball::exact(flow.matrix[i * width + j]), input(j - n))))
        };
        let (mut forcing, mut noise, mut pushes) =
            (ZEROS, ZEROS, vec![ZEROS; regime.inputs.generators.len()]);
        for i in 0..n {
            let middle = gain(i, &|k| Ball::exact(regime.inputs.centre[k]) - Ball::exact(flow.centre[n + k]));
            Ball { mid: forcing[i], rad: noise[i] } = (Ball::from(flow.rest[i]) + middle) * Ball::exact(h);
            for (push, generator) in pushes.iter_mut().zip(&regime.inputs.generators) {
                let effect = gain(i, &|k| Ball::exact(generator[k])) * Ball::exact(h);
                (push[i], noise[i]) = (effect.mid, noise[i] + effect.rad);
            }
            scaled[i] = each(n, |j| flow.matrix[i * width + j] * h);
            series[i] = each(n, |j| f64::from(i == j));
        }
        let (offset, radius) = (each(n, |i| start.centre[i] - flow.centre[i]), each(n, |i| start.radius(i)));
        let spread = each(n, |i| noise[i] + pushes.iter().map(|push| push[i].abs()).sum::<f64>());
        let grown = |vector: &Vector| apply(scaled, vector, f64::abs);
        let (motion, reach) = (
            apply(scaled, &offset, |a| a),
            majorant(scaled, &each(n, |i| offset[i].abs() + radius[i] + forcing[i].abs() + spread[i]))?,
        );
        let (motion, far, swelling) = (each(n, |i| motion[i] + forcing[i]), grown(&reach), grown(&radius));
        // A function strays from its chord by at most h²/8 times its second derivative, and by h²/12 on average.
        let bend = majorant(
            scaled,
            &grown(&each(n, |i| motion[i].abs() + swelling[i] + spread[i] + ROUNDING * (far[i] + reach[i]))),
        )?;
        let chord = grown(&majorant(scaled, &grown(&spread))?);

        // Horner's rule gives S = (exp(Ah) - I) / Ah, and then exp(Ah).
        let mut travel = ZEROS;
        for order in (1..=ORDER).rev() {
            if order == 1 {
                travel = apply(series, &motion, |a| a);
            }
            for (i, row) in buffer.iter_mut().enumerate() {
                row[..n].fill(0.0);
                (0..n).for_each(|k| {
                    add_scaled(&mut row[..n], scaled[i][k] / f64::from(order), &series[k][..n])
                });
                row[i] += 1.0;
            }
            series.iter_mut().zip(&*buffer).for_each(|(row, new)| row[..n].copy_from_slice(&new[..n]));
        }

        // The magnitude of a chord is convex, so half of what `v` does acts at each end of the step.
        self.before.centre = start.centre;
        self.before.rows.clone_from(&start.rows);
        self.before.error = each(n, |i| up(start.error[i] + 0.5 * noise[i]));
        self.before.settle(|i| NEGLIGIBLE * radius[i] + 10.0 * ROUNDING * start.centre[i].abs());
        pushes.iter().for_each(|push| self.before.push(|i| 0.5 * push[i]));
        let (boxed, count) = (apply(series, &self.before.error, f64::abs), self.before.generators());
        self.after.rows.resize(n, Vec::new());
        for (i, row) in self.after.rows.iter_mut().enumerate() {
            row.clear();
            row.resize(count, 0.0);
            series[i]
                .iter()
                .zip(&self.before.rows)
                .filter(|(a, _)| **a != 0.0)
                .for_each(|(&a, old)| add_scaled(row, a, old));
            row.extend(pushes.iter().map(|push| 0.5 * push[i]));
            self.after.centre[i] = start.centre[i] + travel[i];
            let slips =
                2.0 * TRUNCATION * far[i] + ROUNDING * (reach[i] + far[i]) + EPS * self.after.centre[i].abs();
            self.after.error[i] = up(boxed[i] + 0.5 * noise[i] + chord[i] / 12.0 + slips);
            self.bulge[i] = up(bend[i] / 8.0);
        }

        let moved = |times: Interval| {
            states
                .bounds
                .iter()
                .zip(&flow.rates)
                .map(move |(&x, &rate)| if rate == Interval::ZERO { x } else { x + times * rate })
        };
        self.cover.clear();
        self.cover.extend(moved(Interval::new(0.0, h)));
        self.end.clear();
        self.end.extend(moved(Interval::point(h)));
        for (i, &var) in regime.vars().iter().enumerate() {
            let (first, last) =
                (Interval::from(Ball { mid: start.centre[i], rad: radius[i] }), self.after.side(i));
            // Boxes that have nothing in common would show that no run is left, so either will do.
            self.cover[var] = self.cover[var]
                .meet(first.hull(last) + Interval::symmetric(self.bulge[i]))
                .unwrap_or(self.cover[var]);
            self.end[var] = self.end[var].meet(last).unwrap_or(self.end[var]);
        }
        (0..n).all(|i| self.after.radius(i).is_finite() && self.after.centre[i].is_finite()).then_some(())
    }

    /// Contains the product of `normal` with each state of the step.
    pub fn range(&self, normal: &Vector) -> Interval {
        let bulge: f64 = normal
            .iter()
            .zip(&self.bulge)
            .take(self.after.dimension())
            .map(|(a, bulge)| a.abs() * bulge)
            .sum();
        self.before.range(normal).hull(self.after.range(normal)) + Interval::symmetric(up(bulge))
    }
}

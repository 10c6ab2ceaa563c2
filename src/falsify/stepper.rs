//! Integration in plain floats, with an estimate of the error and no bound on it.
//!
//! The method is the explicit 5(4) pair of Dormand and Prince (1980) with its dense output. Where
//! stability and not accuracy keeps the steps short, it is the Rosenbrock 2(3) pair of Shampine and
//! Reichelt (1997).

use crate::kernel::algebra::Program;
use crate::num::spend;
use nalgebra::{DMatrix, DVector};
use std::f64::consts::SQRT_2;

const STAGES: [&[f64]; 6] = [
    &[1.0 / 5.0],
    &[3.0 / 40.0, 9.0 / 40.0],
    &[44.0 / 45.0, -56.0 / 15.0, 32.0 / 9.0],
    &[19372.0 / 6561.0, -25360.0 / 2187.0, 64448.0 / 6561.0, -212.0 / 729.0],
    &[9017.0 / 3168.0, -355.0 / 33.0, 46732.0 / 5247.0, 49.0 / 176.0, -5103.0 / 18656.0],
    &[35.0 / 384.0, 0.0, 500.0 / 1113.0, 125.0 / 192.0, -2187.0 / 6784.0, 11.0 / 84.0],
];
const ERROR: [f64; 7] =
    [71.0 / 57600.0, 0.0, -71.0 / 16695.0, 71.0 / 1920.0, -17253.0 / 339200.0, 22.0 / 525.0, -1.0 / 40.0];
const DENSE: [f64; 7] = [
    -12715105075.0 / 11282082432.0,
    0.0,
    87487479700.0 / 32700410799.0,
    -10690763975.0 / 1880347072.0,
    701980252875.0 / 199316789632.0,
    -1453857185.0 / 822651844.0,
    69997945.0 / 29380423.0,
];

/// After this many more stiff steps than others, the implicit method takes over.
const STIFF_STEPS: u32 = 40;

/// The states during one step, as a polynomial in the share of the step for each variable.
#[derive(Clone)]
pub struct Curve {
    pub length: f64,
    polynomials: Vec<[f64; 5]>,
}

impl Curve {
    pub fn at(&self, share: f64, state: &mut [f64]) {
        spend(10 + 3 * self.polynomials.len());
        for (x, c) in state.iter_mut().zip(&self.polynomials) {
            *x = c[0] + share * (c[1] + share * (c[2] + share * (c[3] + share * c[4])));
        }
    }
}

pub struct Stepper {
    tolerance: f64,
    trial: f64,
    stiffness: u32,
    /// The largest magnitude that each variable has had.
    peaks: Vec<f64>,
    slopes: [Vec<f64>; 7],
    nodes: Vec<f64>,
    /// Counts the accepted steps.
    pub steps: usize,
}

impl Stepper {
    pub fn new(tolerance: f64) -> Self {
        let (peaks, nodes) = (Vec::new(), Vec::new());
        Self {
            tolerance,
            trial: f64::INFINITY,
            stiffness: 0,
            peaks,
            slopes: Default::default(),
            nodes,
            steps: 0,
        }
    }

    /// A step of at most `limit`. `None` if none longer than `shortest` is accurate.
    pub fn step(&mut self, field: &Program, state: &[f64], limit: f64, shortest: f64) -> Option<Curve> {
        self.peaks.resize(state.len(), 0.0);
        self.peaks.iter_mut().zip(state).for_each(|(peak, x)| *peak = peak.max(x.abs()));
        self.slopes.iter_mut().for_each(|slope| slope.resize(state.len(), 0.0));
        field.evaluate(state, &mut self.nodes, &mut self.slopes[0]);
        if !self.slopes[0].iter().chain(state).all(|x| x.abs() < 1e150) {
            return None;
        }
        loop {
            let (length, is_stiff) = (self.trial.min(limit), self.stiffness >= STIFF_STEPS);
            spend(200 + 60 * state.len());
            let (polynomials, error) = if is_stiff {
                self.implicit(field, state, length)
            } else {
                self.explicit(field, state, length)
            };
            // Square roots stand in for a power whose last bit might depend on the platform.
            let root = error.sqrt().sqrt();
            let factor = if error.is_nan() {
                0.25
            } else {
                0.9 / if is_stiff { root } else { root / root.sqrt().sqrt() }
            };
            if error <= 1.0 {
                let next = length * factor.min(5.0);
                self.trial = if length < self.trial && factor >= 1.0 { self.trial.max(next) } else { next };
                self.steps += 1;
                return Some(Curve { length, polynomials });
            }
            self.trial = length * factor.max(0.1);
            if self.trial <= shortest {
                return None;
            }
        }
    }

    /// The largest error in multiples of what is allowed, or NaN.
    fn measure(&self, errors: impl Iterator<Item = f64>, from: &[f64], to: &[f64], tolerance: f64) -> f64 {
        let floor = 1e-9 * self.peaks.iter().copied().fold(1e-30, f64::max);
        let ratio = |(var, error): (usize, f64)| {
            error.abs() / (tolerance * (from[var].abs().max(to[var].abs()) + 1e-3 * self.peaks[var] + floor))
        };
        errors
            .enumerate()
            .map(ratio)
            .fold(0.0, |most, ratio| if ratio.is_nan() || ratio > most { ratio } else { most })
    }

    fn explicit(&mut self, field: &Program, state: &[f64], h: f64) -> (Vec<[f64; 5]>, f64) {
        // The weights are applied to differences, which keeps a constant rate free of rounding.
        let blend = |slopes: &[Vec<f64>], weights: &[f64], var: usize| -> f64 {
            weights
                .iter()
                .zip(slopes)
                .skip(1)
                .map(|(weight, slope)| weight * (slope[var] - slopes[0][var]))
                .sum()
        };
        let (mut point, mut before) = (state.to_vec(), state.to_vec());
        for (stage, (weights, share)) in STAGES.iter().zip([0.2, 0.3, 0.8, 8.0 / 9.0, 1.0, 1.0]).enumerate() {
            std::mem::swap(&mut point, &mut before);
            for (var, x) in point.iter_mut().enumerate() {
                *x = state[var] + h * (share * self.slopes[0][var] + blend(&self.slopes, weights, var));
            }
            field.evaluate(&point, &mut self.nodes, &mut self.slopes[stage + 1]);
        }
        let k = &self.slopes;
        let errors = (0..state.len()).map(|var| h * blend(k, &ERROR, var));
        let error = self.measure(errors, state, &point, self.tolerance);
        let polynomial = |var: usize| {
            let bend = h * blend(k, STAGES[5], var);
            let (twist, rest) = (2.0 * bend - h * (k[6][var] - k[0][var]), h * blend(k, &DENSE, var));
            [state[var], h * k[0][var], bend + twist + rest, -twist - 2.0 * rest, rest]
        };
        let polynomials = (0..state.len()).map(polynomial).collect();
        if error <= 1.0 {
            // The last two stages are at one time, so their difference shows the stiffest eigenvalue.
            let gap = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| (a - b).abs()).sum::<f64>();
            let is_stiff = h * gap(&k[6], &k[5]) > 1.5 * gap(&point, &before);
            self.stiffness = if is_stiff { self.stiffness + 1 } else { self.stiffness.saturating_sub(1) };
        }
        (polynomials, error)
    }

    fn implicit(&mut self, field: &Program, state: &[f64], h: f64) -> (Vec<[f64; 5]>, f64) {
        let (n, d) = (state.len(), 1.0 / (2.0 + SQRT_2));
        spend(1500 + n * n * (10 + n / 3));
        let (y, f0) = (DVector::from_column_slice(state), DVector::from_column_slice(&self.slopes[0]));
        let mut rate = |point: &DVector<f64>| {
            let mut rate = DVector::zeros(n);
            field.evaluate(point.as_slice(), &mut self.nodes, rate.as_mut_slice());
            rate
        };
        let mut jacobian = DMatrix::zeros(n, n);
        for var in 0..n {
            let (mut moved, nudge) = (y.clone(), 1e-8 * (state[var].abs() + 1e-4 * self.peaks[var] + 1e-12));
            moved[var] += nudge;
            jacobian.set_column(var, &((rate(&moved) - &f0) / nudge));
        }
        if h * jacobian.amax() < 1.0 {
            self.stiffness = 0;
        }
        let factors = (DMatrix::identity(n, n) - jacobian * (h * d)).lu();
        let solve = |right: DVector<f64>| factors.solve(&right).unwrap_or_else(|| right * f64::NAN);
        let k1 = solve(f0.clone());
        let f1 = rate(&(&y + &k1 * (0.5 * h)));
        let k2 = solve(&f1 - &k1) + &k1;
        let end = &y + &k2 * h;
        let k3 = solve(rate(&end) - (&k2 - f1) * (6.0 + SQRT_2) - (&k1 - f0) * 2.0);
        let errors = (0..n).map(|var| h / 6.0 * (k1[var] - 2.0 * k2[var] + k3[var]));
        let polynomial = |var: usize| {
            let bend = h * (k2[var] - k1[var]) / (1.0 - 2.0 * d);
            [state[var], h * k2[var] - bend, bend, 0.0, 0.0]
        };
        (
            (0..n).map(polynomial).collect(),
            self.measure(errors, state, end.as_slice(), self.tolerance.max(1e-8)),
        )
    }
}

//! Advice that is drawn at random, for tests: mostly plausible, and often nonsense.

use super::stiff::{DEGREE, Frame, Guess, StiffAdvice, StiffDraft};
use super::taylor::{TaylorAdvice, TaylorSegment};
use crate::kernel::algebra::{Failure, Field, Shape};
use crate::kernel::sets::{Adaptation, Set};
use crate::num::Interval;
use fastrand::Rng;
use nalgebra::DMatrix;

pub struct RandomAdvice<'a>(pub Rng, pub &'a Field);

impl RandomAdvice<'_> {
    /// `plausible`, or now and then a number that nothing should accept.
    pub fn spoilt(&mut self, plausible: f64, odds: u32) -> f64 {
        let wild = [f64::NAN, f64::INFINITY, f64::NEG_INFINITY, 0.0, -plausible, 1e300, 1e-310];
        if self.0.u32(..odds) == 0 { wild[self.0.usize(..wild.len())] } else { plausible }
    }

    /// A power of ten between two exponents.
    pub fn number(&mut self, least: f64, most: f64) -> f64 {
        let plausible = 10f64.powf(least + (most - least) * self.0.f64());
        self.spoilt(plausible, 16)
    }

    fn adapt(&mut self, set: &Set, apply: impl FnOnce(Adaptation)) {
        let count = set.symbols() + usize::from(self.0.u8(..8) == 0);
        let shape = Shape { weights: (0..count).map(|_| self.0.u8(..8)).collect(), cap: self.0.u8(..14) };
        let widths: Vec<f64> = set.bounds().iter().map(|_| self.number(-3.0, 1.0)).collect();
        apply(match self.0.u8(..8) {
            0..4 => Adaptation::Reshape(&shape),
            4 => Adaptation::Demote(self.0.usize(..3)),
            5 if set.symbols() < 4 => Adaptation::Promote(&widths, self.0.u8(..12)),
            _ => Adaptation::Reduce(self.0.usize(..12)),
        });
    }
}

impl TaylorAdvice for RandomAdvice<'_> {
    fn steer(&mut self, step: &mut TaylorSegment, _: f64) -> Result<(), Failure> {
        // It mostly keeps to the proper order, and ignores every error.
        for stage in 0..4 {
            let length = self.number(-2.0, -0.3);
            match if self.0.u8(..8) == 0 { self.0.u8(..3) } else { stage } {
                0 => self.adapt(&step.start().clone(), |change| step.adapt(change)),
                1 => drop(step.expand(
                    length,
                    (self.0.usize(..6), self.0.usize(..8) + 30 * usize::from(self.0.u8(..20) == 0)),
                )),
                2 => drop(step.validate(
                    length,
                    &Vec::from_iter((0..self.1.dimension()).map(|_| self.number(-5.0, -1.0))),
                )),
                _ => step.find_barriers(self.0.bool()),
            }
        }
        Ok(())
    }
}

impl StiffAdvice for RandomAdvice<'_> {
    /// Guesses a straight line with some noise on it, in random coordinates.
    fn steer(&mut self, draft: &mut StiffDraft) -> bool {
        self.adapt(&draft.start().clone(), |change| draft.adapt_start(change));
        let set = draft.start().clone();
        let (n, terms, noise) = (set.rows().len(), set.basis().len(), 10f64.powi(-self.0.i32(3..12)));
        let mut half = vec![0.0; terms];
        half[0] = self.number(-3.0, -1.3);
        half[terms - 1] += if self.0.bool() { half[0] * (self.0.f64() * 2.4 - 1.2) } else { 0.0 };
        let Ok(rates) = self.1.rates_on(&Vec::from_iter(set.centre().into_iter().map(Interval::point)))
        else {
            return false;
        };
        let (slow, skew) = (self.0.usize(..=n), self.0.f64() * f64::from(self.0.bool()));
        let mut matrix = |columns: usize, noise: f64, exact: &dyn Fn(usize, usize) -> f64| {
            DMatrix::from_fn(n, columns, |i, j| {
                let plausible = exact(i, j) + noise * (self.0.f64() - 0.5);
                self.spoilt(plausible, 2000)
            })
        };
        let line = |k: usize, var: usize, term: usize| {
            f64::from(k == 0) * set.rows()[var].terms[term] + f64::from(k < 2) * rates[var].mid() * half[term]
        };
        let path = (0..=DEGREE).map(|k| matrix(terms, noise, &|var, term| line(k, var, term))).collect();
        let motion = (0..=DEGREE).map(|k| matrix(slow, noise, &|i, j| f64::from(k == 0 && i == j))).collect();
        let axes = matrix(n, skew, &|i, j| f64::from(i == j));
        let modes = if self.0.bool() && slow + 2 <= n { [0..0, n - 2..n] } else { [n - 2..n - 1, n - 1..n] };
        let modes = (0..n - 2).map(|i| i..i + 1).chain(modes).filter(|mode| !mode.is_empty()).collect();
        let Some(frame) = Frame::new(axes, slow, modes) else { return true };
        draft.prove(Guess { frame, half, path, motion, rounding: vec![self.number(-16.0, 0.0); n] });
        draft.end().cloned().into_iter().for_each(|end| self.adapt(&end, |change| draft.adapt_end(change)));
        true
    }
}

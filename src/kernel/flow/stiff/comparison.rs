//! Bounds the solutions of `w' = A w + d` for `s` in `[-1, 1]`, where `A` varies within a matrix of intervals.
//!
//! The Euclidean norm `r_i` of mode `i` obeys `r_i' <= a_i r_i + Σ b_ij r_j + |d_i|`, where `a_i` bounds the
//! logarithmic norm of the mode's own block and `b_ij` the norms of the others (Walter, *Differential
//! and Integral Inequalities*, 1970). Time is cut into parts that start as short as the fastest mode.

use crate::num::{Function, Interval, spend, up};
use std::ops::Range;

/// The longest part. All are powers of two, so they add up exactly.
const LONGEST: f64 = 0.25;

pub struct Comparison<'a> {
    modes: &'a [Range<usize>],
    links: Vec<Vec<f64>>,
    /// For each part and mode: over the part, `r` becomes `decay r + gain forcing`.
    parts: Vec<Vec<(f64, f64)>>,
}

/// Bounds on each coordinate: at all times, and at the end.
pub struct Response {
    pub peak: Vec<f64>,
    pub end: Vec<f64>,
}

impl<'a> Comparison<'a> {
    pub fn new(matrix: &[Vec<Interval>], modes: &'a [Range<usize>]) -> Option<Self> {
        if !matrix.iter().flatten().all(|entry| entry.is_bounded()) {
            return None;
        }
        // Gershgorin's theorem for the symmetric part of the block.
        let own = |mode: &Range<usize>| {
            let (i, j) = (mode.start, mode.end - 1);
            let skew = if i == j { 0.0 } else { up(0.5 * (matrix[i][j] + matrix[j][i]).mag()) };
            (matrix[i][i].hull(matrix[j][j]) + Interval::point(skew)).hi()
        };
        let link = |to: &Range<usize>, from: &Range<usize>| {
            let entries = matrix[to.clone()].iter().flat_map(|row| &row[from.clone()]);
            if to == from { 0.0 } else { up(entries.map(|entry| entry.mag()).sum()) }
        };
        let rates: Vec<f64> = modes.iter().map(own).collect();
        let fastest = rates.iter().fold(0.0, |most: f64, rate| most.max(-rate));
        let mut lengths = vec![LONGEST; (2.0 / LONGEST) as usize];
        while lengths[0] * fastest > 1.0 && lengths.len() < 80 {
            lengths[0] *= 0.5;
            lengths.insert(0, lengths[0]);
        }
        let factors = |rate: f64, length: f64| {
            let decay = Function::Exp.over(Interval::point(rate) * Interval::point(length))?;
            let gain = (decay - Interval::ONE).checked_div(Interval::point(rate));
            // The gain is the integral of e^(rate s), which is also at most the length times its largest value.
            Some((decay.hi(), gain.map_or(f64::INFINITY, Interval::hi).min(up(length * decay.hi().max(1.0)))))
        };
        spend(100 * lengths.len() * modes.len());
        let part = |&length: &f64| rates.iter().map(|&rate| factors(rate, length)).collect::<Option<_>>();
        Some(Self {
            links: modes.iter().map(|to| modes.iter().map(|from| link(to, from)).collect()).collect(),
            parts: lengths.iter().map(part).collect::<Option<_>>()?,
            modes,
        })
    }

    /// From bounds on each coordinate of `w` at the start, and of `d`. `None` if the modes feed each other too much.
    pub fn respond(&self, start: &[f64], push: &[f64]) -> Option<Response> {
        let norms = |sizes: &[f64]| -> Vec<f64> {
            self.modes.iter().map(|mode| up(sizes[mode.clone()].iter().sum())).collect()
        };
        let (mut now, push, count) = (norms(start), norms(push), self.modes.len());
        let (mut peak, mut ceiling, mut next) = (now.clone(), now.clone(), now.clone());
        for part in &self.parts {
            ceiling.iter_mut().zip(&now).for_each(|(ceiling, now)| *ceiling = 1.02 * now);
            // Under a constant forcing each bound is monotone, so its ends show whether it stays below the
            // ceiling. If all do on the assumption that they do, then they do.
            (0..20 + count).find(|_| {
                spend(20 + count * count);
                for (i, (decay, gain)) in part.iter().enumerate() {
                    let forcing: f64 = self.links[i].iter().zip(&ceiling).map(|(link, r)| link * r).sum();
                    next[i] = up(decay * now[i] + gain * (forcing + push[i]));
                }
                let holds = (0..count).all(|i| next[i] < ceiling[i] && ceiling[i].is_finite());
                (0..count).for_each(|i| ceiling[i] = 1.02 * now[i].max(next[i]));
                holds
            })?;
            now.copy_from_slice(&next);
            peak.iter_mut().zip(&now).for_each(|(peak, &now)| *peak = peak.max(now));
        }
        let spread = |norms: Vec<f64>| {
            self.modes.iter().zip(norms).flat_map(|(mode, norm)| mode.clone().map(move |_| norm)).collect()
        };
        Some(Response { peak: spread(peak), end: spread(now) })
    }
}

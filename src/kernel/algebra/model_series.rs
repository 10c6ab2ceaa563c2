//! Taylor coefficients in time whose numbers are polynomials in the symbols. This is where the
//! engine spends its time.
//!
//! A product of two series keeps both factors with time along the lanes of a vector, one rising
//! and one falling, so that one fused multiply-add serves a pair of monomials for eight orders.

use super::basis::Basis;
use super::recurrence::{Series, expand};
use super::tape::{Node, Tape, Term};
use super::taylor_model::TaylorModel;
use super::unary::Unary;
use super::vector::{LANES, Lanes};
use crate::num::{Ball, EPS, Interval, add_scaled, norm, sum_with, up};

/// What is known of a polynomial besides its terms.
#[derive(Clone, Copy, Default)]
struct Summary {
    centre: f64,
    /// The sum of the magnitudes of the other terms.
    spread: f64,
    err: f64,
}

impl Summary {
    fn size(self) -> f64 {
        self.centre.abs() + self.spread
    }
}

/// The two factors of one product of series, as far as they are known.
#[derive(Default)]
struct Factors {
    /// Lane `j` of block `c` holds order `8c + j` of the left factor, and order `k - 8c - j` of the right.
    left: Vec<Lanes>,
    right: Vec<Lanes>,
    /// For each order and weighted degree `w`: the norm of the left terms of degree `w`, and of the
    /// right terms that leave the basis when multiplied by them.
    left_norms: Vec<f64>,
    right_tails: Vec<f64>,
    summaries: Vec<(Summary, Summary)>,
}

impl Factors {
    /// Takes in the next order of both factors, the left one times `scale`.
    fn push(
        &mut self,
        basis: &Basis,
        k: usize,
        scale: f64,
        left: (&[f64], Summary),
        right: (&[f64], Summary),
    ) {
        let (len, classes, blocks) = (basis.len(), basis.class_count(), k / LANES + 1);
        if k.is_multiple_of(LANES) {
            for lanes in [&mut self.left, &mut self.right] {
                lanes.truncate((blocks - 1) * len);
                lanes.resize(blocks * len, Lanes::default());
            }
        }
        for (lanes, term) in self.left[(blocks - 1) * len..].iter_mut().zip(left.0) {
            lanes.0[k % LANES] = scale * term;
        }
        let shift = |lanes: &mut Lanes, first: f64| {
            let [a, b, c, d, e, f, g, _] = lanes.0;
            lanes.0 = [first, a, b, c, d, e, f, g];
        };
        for i in (len..blocks * len).rev() {
            let carry = self.right[i - len].0[LANES - 1];
            shift(&mut self.right[i], carry);
        }
        self.right.iter_mut().zip(right.0).for_each(|(lanes, &term)| shift(lanes, term));

        self.left_norms.resize((k + 1) * classes, 0.0);
        self.right_tails.resize((k + 1) * classes, 0.0);
        let (norms, tails) = (&mut self.left_norms[k * classes..], &mut self.right_tails[k * classes..]);
        basis.class_norms(left.0, norms);
        norms.iter_mut().for_each(|norm| *norm *= scale);
        basis.class_norms(right.0, tails);
        tails.reverse();
        tails.iter_mut().fold(0.0, |above, slot| above + std::mem::replace(slot, above));

        let Summary { centre, spread, err } = left.1;
        self.summaries.truncate(k);
        self.summaries
            .push((Summary { centre: scale * centre, spread: scale * spread, err: scale * err }, right.1));
    }

    /// Writes the newest order of the product, and returns its error.
    fn product(&self, basis: &Basis, symmetric: bool, out: &mut [f64]) -> f64 {
        let (len, classes, k) = (basis.len(), basis.class_count(), self.summaries.len() - 1);
        out.fill(0.0);
        for (left, right) in self.left.chunks(len).zip(self.right.chunks(len)) {
            basis.products().convolve(left, right, symmetric, out);
        }
        let (mut truncated, mut inherited, mut centres, mut varying) = (0.0, 0.0, 0.0, 0.0);
        for j in 0..=k {
            let (a, b) = (self.summaries[j].0, self.summaries[k - j].1);
            let (norms, tails) =
                (&self.left_norms[j * classes..][..classes], &self.right_tails[(k - j) * classes..]);
            truncated += sum_with(norms, tails, |norm, tail| norm * tail);
            inherited += a.err * (b.size() + b.err) + b.err * a.size();
            centres += (a.centre * b.centre).abs();
            varying += a.spread * b.size() + a.centre.abs() * b.spread;
        }
        // A product meets one rounding when it is scaled and one when it is formed, then one for each
        // addition of a non-zero number: at most k for the constant term, and for the others at most
        // one for each pair of its group, each lane and each block.
        let sums = basis.products().longest_sum() + (LANES + k + 4) as f64;
        up(truncated + inherited + EPS * ((k + 2) as f64 * centres + sums * varying))
    }
}

/// A workspace that is reused from step to step.
#[derive(Default)]
pub struct ModelSeries {
    len: usize,
    nodes: usize,
    /// By order, then node, then monomial.
    terms: Vec<f64>,
    summaries: Vec<Summary>,
    factors: Vec<Factors>,
    scratch: Vec<f64>,
}

impl ModelSeries {
    /// Computes the coefficients up to `order` of the solution from the polynomials of `rows`,
    /// without their noise and error. Each disturbance is the middle of its range.
    pub fn expand(
        &mut self,
        tape: &Tape,
        basis: &Basis,
        rows: &[TaylorModel],
        order: usize,
        unit: f64,
    ) -> Result<(), Node> {
        (self.len, self.nodes) = (basis.len(), tape.len());
        self.summaries.resize((order + 1) * self.nodes, Summary::default());
        self.terms.resize(self.summaries.len() * self.len, 0.0);
        self.factors.resize_with(self.nodes, Factors::default);
        self.scratch.resize(self.len, 0.0);
        for (var, row) in rows.iter().enumerate() {
            self.scratch.copy_from_slice(&row.terms);
            self.store(var, 0, 0.0);
        }
        expand(tape, &mut Pass { series: self, basis }, order, unit)
    }

    /// The terms of coefficient `k` of a variable.
    pub fn terms(&self, var: Node, k: usize) -> &[f64] {
        &self.terms[(k * self.nodes + var) * self.len..][..self.len]
    }

    /// The constant term, the sum of the magnitudes of the others, and the error.
    pub fn summary(&self, var: Node, k: usize) -> (f64, f64, f64) {
        let Summary { centre, spread, err } = self.summaries[k * self.nodes + var];
        (centre, spread, err)
    }

    /// Moves the scratch polynomial into place.
    fn store(&mut self, node: Node, k: usize, err: f64) {
        let at = k * self.nodes + node;
        self.terms[at * self.len..][..self.len].copy_from_slice(&self.scratch);
        self.summaries[at] = Summary { centre: self.scratch[0], spread: norm(&self.scratch[1..]), err };
    }

    /// Sets a coefficient to `constant + Σ factor * coefficient[from]`, over pairs `(factor, from)`.
    #[inline(always)]
    fn sum(&mut self, node: Node, k: usize, constant: Ball, parts: impl Iterator<Item = (Ball, usize)>) {
        self.scratch.fill(0.0);
        self.scratch[0] = constant.mid;
        let (mut err, mut size, mut count) =
            (constant.rad, constant.mid.abs(), f64::from(constant.mid != 0.0));
        for (factor, from) in parts {
            let part = self.summaries[from];
            let used = if part.spread == 0.0 { 1 } else { self.len };
            add_scaled(&mut self.scratch, factor.mid, &self.terms[from * self.len..][..used]);
            err += factor.rad * part.size() + factor.mag() * part.err;
            size += factor.mid.abs() * part.size();
            count += 1.0;
        }
        self.store(node, k, up(err + count * EPS * size));
    }

    /// Extends the product at `node` by `scale * left` and `right`, and leaves its order `k` in the scratch.
    fn convolve(
        &mut self,
        basis: &Basis,
        node: Node,
        k: usize,
        scale: f64,
        left: usize,
        right: usize,
    ) -> f64 {
        let get = |at: usize| (&self.terms[at * self.len..][..self.len], self.summaries[at]);
        self.factors[node].push(basis, k, scale, get(left), get(right));
        self.factors[node].product(basis, left == right, &mut self.scratch)
    }
}

struct Pass<'a> {
    series: &'a mut ModelSeries,
    basis: &'a Basis,
}

impl Series for Pass<'_> {
    fn disturbance(&mut self, node: Node, k: usize, range: Interval) {
        self.series.sum(node, k, Ball::exact(if k == 0 { range.mid() } else { 0.0 }), std::iter::empty());
    }

    fn combine(&mut self, node: Node, k: usize, terms: &[Term], constant: Interval) {
        let first = k * self.series.nodes;
        let constant = if k == 0 { constant.into() } else { Ball::ZERO };
        self.series.sum(node, k, constant, terms.iter().map(|term| (term.ball, first + term.node)));
    }

    fn integrate(&mut self, var: Node, k: usize, rate: Node, inverse: Ball) {
        let from = (k - 1) * self.series.nodes + rate;
        self.series.sum(var, k, Ball::ZERO, std::iter::once((inverse, from)));
    }

    fn multiply(&mut self, node: Node, k: usize, a: Node, b: Node) {
        let first = k * self.series.nodes;
        let err = self.series.convolve(self.basis, node, k, 1.0, first + a, first + b);
        self.series.store(node, k, err);
    }

    fn apply(&mut self, node: Node, function: &Unary, x: Node, _: Node) -> bool {
        let argument = TaylorModel {
            terms: self.series.terms(x, 0).to_vec(),
            noise: Vec::new(),
            err: self.series.summaries[x].err,
        };
        let Some(value) = function.of(&argument, self.basis) else { return false };
        self.series.scratch.copy_from_slice(&value.terms);
        self.series.store(node, 0, value.err);
        true
    }

    fn chain(&mut self, node: Node, k: usize, x: Node, slope: Node) {
        let series = &mut *self.series;
        let (left, right) = (k * series.nodes + x, (k - 1) * series.nodes + slope);
        let err = series.convolve(self.basis, node, k - 1, k as f64, left, right);
        let inverse = 1.0 / k as f64;
        series.scratch.iter_mut().for_each(|term| *term *= inverse);
        // Two more roundings: of the inverse and of the product with it.
        let rounding = 2.0 * EPS * norm(&series.scratch);
        series.store(node, k, up(err * inverse + rounding));
    }
}

//! Guesses the solutions by collocation at the Radau points, which damps fast modes at any step
//! (Hairer and Wanner, *Solving Ordinary Differential Equations II*). Nothing here is a bound.
//!
//! Time is `s` in `[-1, 1]`, and a guess is `start + Σ c_k (s^k - (-1)^k)` for `k` from 1 to [`DEGREE`].

use crate::kernel::algebra::{Field, Program, TaylorModel};
use crate::kernel::flow::stiff::{DEGREE, with_partials};
use crate::kernel::sets::Set;
use crate::num::{add_scaled, spend};
use nalgebra::{DMatrix, Dyn, LU};

/// The roots of the difference of the Legendre polynomials of degrees 8 and 7.
const NODES: [f64; DEGREE] =
    [-0.887474879, -0.639518617, -0.294750566, 0.094307253, 0.468420354, 0.770641894, 0.955041227, 1.0];

fn shape(k: usize, s: f64) -> f64 {
    s.powi(k as i32) - (-1f64).powi(k as i32)
}

fn slope(k: usize, s: f64) -> f64 {
    k as f64 * s.powi(k as i32 - 1)
}

/// `Σ weight(k) c_k`. Row `(k - 1) n + var` of `c` holds `c_k` of a variable, for several guesses.
fn sum(c: &DMatrix<f64>, weight: impl Fn(usize) -> f64) -> DMatrix<f64> {
    let (n, weights): (_, [f64; DEGREE]) = (c.nrows() / DEGREE, std::array::from_fn(|k| weight(k + 1)));
    DMatrix::from_fn(n, c.ncols(), |var, j| (0..DEGREE).map(|k| weights[k] * c[(k * n + var, j)]).sum())
}

/// The coefficients of the powers of `s`, from the constant up.
fn powers(start: &DMatrix<f64>, c: &DMatrix<f64>) -> Vec<DMatrix<f64>> {
    let n = start.nrows();
    let constant = start + sum(c, |k| shape(k, 0.0));
    std::iter::once(constant).chain((0..DEGREE).map(|k| c.rows(k * n, n).into_owned())).collect()
}

/// A field and its Jacobian, in floats.
pub struct Linearisation<'a> {
    pub field: &'a Field,
    program: Program,
}

impl<'a> Linearisation<'a> {
    pub fn new(field: &'a Field) -> Self {
        Self { field, program: Program::new(field.dimension(), &with_partials(field)) }
    }

    /// About the rates and the Jacobian at a state.
    pub fn at(&self, state: &[f64]) -> Option<(DMatrix<f64>, DMatrix<f64>)> {
        let (n, reads) = (state.len(), self.field.reads());
        let (mut outputs, mut jacobian) = (vec![0.0; n + n * reads.len()], DMatrix::zeros(n, n));
        self.program.evaluate(state, &mut Vec::with_capacity(4 * outputs.len()), &mut outputs);
        for (at, &partial) in outputs[n..].iter().enumerate() {
            jacobian[(at / reads.len(), reads[at % reads.len()])] = partial;
        }
        outputs
            .iter()
            .all(|x| x.is_finite())
            .then(|| (DMatrix::from_column_slice(n, 1, &outputs[..n]), jacobian))
    }
}

/// The guess from the centre of a set, and the equations linearised about it.
pub struct Collocation {
    centre: DMatrix<f64>,
    /// At each node, per unit of `s`.
    jacobians: Vec<DMatrix<f64>>,
    newton: LU<f64, Dyn, Dyn>,
}

impl Collocation {
    /// Solves for a step of `2 half` by Newton's method. `None` if that does not settle.
    pub fn new(flow: &Linearisation, start: &[f64], half: f64, sizes: &[f64]) -> Option<Self> {
        let (n, unknowns) = (start.len(), start.len() * DEGREE);
        let mut c = DMatrix::zeros(unknowns, 1);
        for _ in 0..10 {
            spend(6000 + unknowns.pow(2) * (30 + unknowns) / 8);
            let (mut matrix, mut residual) = (DMatrix::zeros(unknowns, unknowns), c.clone());
            let mut jacobians = Vec::new();
            for (node, &s) in NODES.iter().enumerate() {
                let state: Vec<f64> =
                    sum(&c, |k| shape(k, s)).iter().zip(start).map(|(a, b)| a + b).collect();
                let (rates, jacobian) = flow.at(&state)?;
                let jacobian = jacobian * half;
                residual.rows_mut(node * n, n).copy_from(&(rates * half - sum(&c, |k| slope(k, s))));
                for k in 1..=DEGREE {
                    let mut block = matrix.view_mut((node * n, (k - 1) * n), (n, n));
                    let (shape, slope) = (shape(k, s), slope(k, s));
                    block.zip_apply(&jacobian, |entry, partial| *entry = -shape * partial);
                    (0..n).for_each(|var| block[(var, var)] += slope);
                }
                jacobians.push(jacobian);
            }
            let newton = matrix.lu();
            let change = newton.solve(&residual)?;
            c += &change;
            // Convergence is quadratic, so the next change would be rounding.
            if (0..unknowns).all(|i| change[i].abs() <= 1e-8 * (sizes[i % n] + c[i % n].abs())) {
                return Some(Self { centre: c, jacobians, newton });
            }
        }
        None
    }

    /// The derivative of the guess with respect to `s`.
    pub fn velocity(&self, s: f64) -> DMatrix<f64> {
        sum(&self.centre, |k| slope(k, s))
    }

    /// The magnitude of the coefficient of `s^k` of a variable, for `k` from 1.
    pub fn coefficient(&self, var: usize, k: usize) -> f64 {
        self.centre[(k - 1) * self.centre.nrows() / DEGREE + var].abs()
    }

    /// The guess from each state of the set, for a step of `2 half`: for each power of `s`, a row of
    /// terms for each variable. Each round gets one more degree in the symbols right.
    pub fn family(&self, field: &Field, set: &Set, half: &TaylorModel) -> Option<Vec<DMatrix<f64>>> {
        let (n, len) = (set.rows().len(), set.basis().len());
        let start = DMatrix::from_fn(n, len, |var, term| set.rows()[var].terms[term]);
        let mut c = self.centre.clone().resize_horizontally(len, 0.0);
        for _ in 0..if len == 1 { 0 } else { set.basis().degree() + 1 } {
            spend(len * (n * DEGREE).pow(2));
            let mut residual = c.clone();
            for (node, &s) in NODES.iter().enumerate() {
                let (states, slopes) = (&start + sum(&c, |k| shape(k, s)), sum(&c, |k| slope(k, s)));
                let row = |var| TaylorModel {
                    terms: states.row(var).iter().copied().collect(),
                    ..TaylorModel::default()
                };
                let rows: Vec<TaylorModel> = (0..n).map(row).collect();
                for (var, rate) in field.tapes()[1].on_forms(set.basis(), &rows).ok()?.iter().enumerate() {
                    let mut terms = rate.times(half, set.basis()).terms;
                    add_scaled(&mut terms, -1.0, slopes.row(var).transpose().as_slice());
                    residual.row_mut(node * n + var).copy_from_slice(&terms);
                }
            }
            c += self.newton.solve(&residual)?;
        }
        Some(powers(&start, &c))
    }

    /// How small offsets from the centre move, for each power of `s`.
    pub fn variations(&self, offsets: &DMatrix<f64>) -> Option<Vec<DMatrix<f64>>> {
        let n = offsets.nrows();
        let mut rates = DMatrix::zeros(n * DEGREE, offsets.ncols());
        for (node, jacobian) in self.jacobians.iter().enumerate() {
            rates.rows_mut(node * n, n).copy_from(&(jacobian * offsets));
        }
        Some(powers(offsets, &self.newton.solve(&rates)?))
    }
}

//! Dense products, and the bounds on their rounding that [`crate::num::Ball`] derives.

use crate::num::{Ball, EPS, add_scaled, spend, up};
use std::ops::Range;

pub type Matrix = nalgebra::DMatrix<f64>;

/// A product that takes more work is made in parts, between which it can be stopped. A part with few
/// columns would spend its time on reading the left factor.
const LONGEST_PRODUCT: usize = 30_000_000;
const NARROWEST_PART: usize = 96;

/// [`up`], with a failed computation as infinity so that a later `max` cannot drop it.
pub fn bound(x: f64) -> f64 {
    if x.is_nan() { f64::INFINITY } else { up(x) }
}

pub fn bounded(mut matrix: Matrix) -> Matrix {
    matrix.apply(|x| *x = bound(*x));
    matrix
}

pub fn product(a: &Matrix, b: &Matrix) -> Matrix {
    let work = 100 + a.len() * (b.ncols() + 8) / 14 + 2 * b.len();
    let parts = work.div_ceil(LONGEST_PRODUCT).min(b.ncols() / NARROWEST_PART);
    if parts < 2 {
        spend(work);
        return a * b;
    }
    let mut result = Matrix::zeros(a.nrows(), b.ncols());
    for part in 0..parts {
        let share = |total: usize| total * part / parts..total * (part + 1) / parts;
        spend(share(work).len());
        a.mul_to(&b.columns_range(share(b.ncols())), &mut result.columns_range_mut(share(b.ncols())));
    }
    result
}

/// Sets to zero what would soon be subnormal and slow. One [`up`] covers `10^20` such entries.
pub fn flushed(mut matrix: Matrix) -> Matrix {
    matrix.apply(|x| *x = if x.abs() < 1e-120 { 0.0 } else { *x });
    matrix
}

fn column(matrix: &Matrix, index: usize) -> &[f64] {
    &matrix.as_slice()[index * matrix.nrows()..][..matrix.nrows()]
}

/// Bounds the product of a non-negative matrix and a non-negative vector.
pub fn apply(matrix: &Matrix, vector: &[f64]) -> Vec<f64> {
    spend(60 + matrix.len() / 5);
    let mut sums = vec![0.0; matrix.nrows()];
    for (index, &factor) in vector.iter().enumerate().filter(|(_, factor)| **factor != 0.0) {
        add_scaled(&mut sums, factor, column(matrix, index));
    }
    sums.into_iter().map(bound).collect()
}

/// Bounds the sum of the magnitudes of some columns.
pub fn sizes(matrix: &Matrix, columns: Range<usize>) -> Vec<f64> {
    let mut sums = vec![0.0; matrix.nrows()];
    for index in columns {
        sums.iter_mut().zip(column(matrix, index)).for_each(|(sum, x)| *sum += x.abs());
    }
    sums.into_iter().map(bound).collect()
}

/// Bounds the sum of two non-negative vectors.
pub fn plus(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| bound(a + b)).collect()
}

/// The relative rounding of a product with this matrix on the left. Zeros are added exactly.
pub fn roundoff(matrix: &Matrix) -> f64 {
    let mut counts = vec![1u32; matrix.nrows()];
    for index in 0..matrix.ncols() {
        counts.iter_mut().zip(column(matrix, index)).for_each(|(count, x)| *count += u32::from(*x != 0.0));
    }
    f64::from(counts.into_iter().max().unwrap_or(1)) * EPS
}

/// A real matrix `M` that is known approximately: `|M X - fl(mid X)| <= slip |X|` for every `X`.
#[derive(Debug)]
pub struct Operator {
    pub mid: Matrix,
    pub slip: Matrix,
}

impl Operator {
    /// For `|M - mid| <= radius`.
    pub fn new(mid: Matrix, radius: &Matrix) -> Self {
        Self { slip: bounded(radius + mid.abs() * roundoff(&mid)), mid }
    }

    pub fn from_fn(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> Ball) -> Self {
        let radius = Matrix::from_fn(rows, columns, |i, j| entry(i, j).rad);
        Self::new(Matrix::from_fn(rows, columns, |i, j| entry(i, j).mid), &radius)
    }

    /// Bounds `|M|`.
    pub fn magnitude(&self) -> Matrix {
        bounded(self.mid.abs() + &self.slip)
    }

    pub fn squared(&self) -> Self {
        // |M M - fl(mid mid)| <= |M| |M - mid| + |M mid - fl(mid mid)|
        let radius = product(&self.magnitude(), &self.slip) + product(&self.slip, &self.mid.abs());
        Self::new(product(&self.mid, &self.mid), &radius)
    }
}

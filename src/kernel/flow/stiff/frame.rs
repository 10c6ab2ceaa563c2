//! Coordinates for a long step. Any axes are sound, given the enclosure of their inverse.

use crate::num::{Ball, up};
use nalgebra::DMatrix;
use std::ops::Range;

pub struct Frame {
    /// The slow axes come first.
    pub(super) axes: DMatrix<f64>,
    pub(super) slow: usize,
    /// Contains the inverse of `axes`, by rows.
    pub(super) inverse: Vec<Vec<Ball>>,
    /// The coordinates of each mode: two for a fast one that turns, else one.
    pub(super) modes: Vec<Range<usize>>,
}

impl Frame {
    /// `None` unless the axes are independent, and the modes share them out by ones and twos.
    pub fn new(axes: DMatrix<f64>, slow: usize, modes: Vec<Range<usize>>) -> Option<Self> {
        let is_shared_out = modes.iter().flat_map(Range::clone).eq(0..axes.nrows());
        (axes.is_square()
            && slow <= axes.nrows()
            && is_shared_out
            && modes.iter().all(|mode| (1..=2).contains(&mode.len())))
        .then_some(())?;
        Some(Self { inverse: enclose_inverse(&axes)?, axes, slow, modes })
    }

    /// About the inverse of the axes.
    pub fn inverse(&self) -> DMatrix<f64> {
        DMatrix::from_fn(self.axes.nrows(), self.axes.nrows(), |i, j| self.inverse[i][j].mid)
    }
}

/// With `E = I - W S` for any `W`, the inverse `X` of `S` is `W + E X`.
fn enclose_inverse(matrix: &DMatrix<f64>) -> Option<Vec<Vec<Ball>>> {
    let (n, guess) = (matrix.nrows(), matrix.clone().lu().try_inverse()?);
    let residual = DMatrix::from_fn(n, n, |i, j| {
        let product = Ball::dot((0..n).map(|k| (Ball::exact(guess[(i, k)]), Ball::exact(matrix[(k, j)]))));
        up((Ball::exact((i == j).into()) - product).mag())
    });
    if !residual.row_iter().all(|row| up(row.sum()) < 0.5) {
        return None;
    }
    // The norm of E is below a half, so no column of X is over twice as large as that of W.
    let mut radii = DMatrix::from_fn(n, n, |_, j| guess.column(j).amax());
    for _ in 0..3 {
        radii = (&residual * (guess.abs() + radii)).map(up);
    }
    Some((0..n).map(|i| (0..n).map(|j| Ball { mid: guess[(i, j)], rad: radii[(i, j)] }).collect()).collect())
}

//! Coordinates that part the fast modes of a Jacobian from each other and from the slow ones.
//! Any axes are sound; only the enclosure of their inverse is a bound.

use crate::num::{Ball, spend, up};
use nalgebra::{Complex, DMatrix, DVector};
use std::ops::Range;

type Number = Complex<f64>;

pub struct Frame {
    /// The slow axes come first.
    pub axes: DMatrix<f64>,
    pub slow: usize,
    /// Contains the inverse of `axes`, by rows.
    pub inverse: Vec<Vec<Ball>>,
    /// The coordinates of each mode: two for a fast one that turns, else one.
    pub modes: Vec<Range<usize>>,
}

/// About the eigenvalues of a finite matrix.
pub fn spectrum(matrix: &DMatrix<f64>) -> Option<Vec<Number>> {
    spend(2000 + 30 * matrix.nrows().pow(3));
    let values = matrix.clone().try_schur(1e-14, 100 * matrix.nrows())?.complex_eigenvalues();
    values.iter().all(|value| value.is_finite()).then(|| values.iter().copied().collect())
}

/// Real axes for the modes, by inverse iteration. Those of nearly equal eigenvalues are made orthogonal,
/// which leaves the matrix triangular on them where it has too few eigenvectors.
fn axes_of(matrix: &DMatrix<f64>, values: &[Number]) -> Option<DMatrix<f64>> {
    let (n, mut rng) = (matrix.nrows(), fastrand::Rng::with_seed(1));
    let (mut found, mut axes) = (Vec::<DVector<Number>>::new(), Vec::new());
    for value in values {
        spend(1500 + 2 * n.pow(3));
        let shift = DMatrix::from_diagonal_element(n, n, value * (1.0 + 1e-6));
        let solver = (matrix.map(Number::from) - shift).lu();
        let mut vector = DVector::from_fn(n, |_, _| Number::from(rng.f64() - 0.5));
        for _ in 0..4 {
            vector = solver.solve(&vector)?;
            for (earlier, other) in found.iter().zip(values) {
                if (other - value).norm_sqr() < 1e-3 * value.norm_sqr() {
                    vector -= earlier * earlier.dotc(&vector);
                }
            }
            vector.normalize_mut();
        }
        axes.push(vector.map(|x| x.re));
        axes.extend((value.im != 0.0).then(|| vector.map(|x| x.im)));
        found.push(vector);
    }
    (!axes.is_empty()).then(|| DMatrix::from_columns(&axes))
}

impl Frame {
    /// A mode is fast if it decays at more than `rate`. `None` if none does, or the axes are not independent.
    pub fn new(jacobian: &DMatrix<f64>, spectrum: &[Number], rate: f64) -> Option<Self> {
        let n = jacobian.nrows();
        let straight = |value: &Number| {
            if value.im.abs() < -1e-4 * value.re { Number::from(value.re) } else { *value }
        };
        let fast: Vec<Number> =
            spectrum.iter().map(straight).filter(|value| value.re < -rate && value.im >= 0.0).collect();
        let (right, left) = (axes_of(jacobian, &fast)?, axes_of(&jacobian.transpose(), &fast)?.transpose());
        let projector = DMatrix::identity(n, n) - &right * (&left * &right).try_inverse()? * left;

        // The slow axes are the projections of the variables that take most part in the slow modes.
        let slow = n.checked_sub(right.ncols())?;
        let (mut axes, mut rest) = (right.insert_columns(0, slow, 0.0), projector.clone());
        for axis in 0..slow {
            let var = rest.diagonal().iamax();
            axes.set_column(axis, &projector.column(var));
            rest -= rest.column(var) * rest.row(var) / rest[(var, var)];
        }
        let mut modes: Vec<_> = (0..slow).map(|axis| axis..axis + 1).collect();
        for value in fast {
            let first = modes.last().map_or(0, |mode| mode.end);
            modes.push(first..first + 1 + usize::from(value.im != 0.0));
        }
        Some(Self { inverse: enclose_inverse(&axes)?, axes, slow, modes })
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

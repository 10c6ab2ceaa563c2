//! Coordinates that part the fast modes of a Jacobian from each other and from the slow ones.

use crate::num::spend;
use nalgebra::{Complex, DMatrix, DVector};
use std::ops::Range;

type Number = Complex<f64>;

/// Eigenvalues count as equal if the square of their relative distance is below this.
const NEARLY_EQUAL: f64 = 1e-3;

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
                if (other - value).norm_sqr() < NEARLY_EQUAL * value.norm_sqr() {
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

/// Within a group of real modes with nearly equal rates, any axes would do, and those of [`axes_of`] mix
/// variables of very different sizes. This gives each axis a variable that the others lack, by
/// Gauss-Jordan elimination, unless the modes would then feed each other too much.
fn separate(axes: &mut DMatrix<f64>, matrix: &DMatrix<f64>, values: &[Number]) {
    let columns = values.iter().scan(0, |next, value| {
        Some((std::mem::replace(next, *next + 1 + usize::from(value.im != 0.0)), value))
    });
    let mut real: Vec<_> =
        columns.filter(|(_, value)| value.im == 0.0).map(|(at, value)| (at, value.re)).collect();
    real.sort_by(|a, b| a.1.total_cmp(&b.1));
    for group in
        real.chunk_by(|a, b| (a.1 - b.1).powi(2) < NEARLY_EQUAL * a.1.powi(2)).filter(|g| g.len() > 1)
    {
        let (mut own, mut pivots) = (axes.select_columns(group.iter().map(|(at, _)| at)), Vec::new());
        for axis in 0..group.len() {
            let (var, best) = own.columns_range(axis..).iamax_full();
            own.swap_columns(axis, axis + best);
            let unit = own.column(axis) / own[(var, axis)];
            own -= &unit * own.row(var);
            own.set_column(axis, &unit);
            pivots.push(var);
        }
        // The comparison system of the modes decays if this matrix has a positive inverse.
        let on_axes = (matrix * &own).select_rows(&pivots);
        let feeding = on_axes.map_with_location(|i, j, x| if i == j { -x } else { -2.0 * x.abs() });
        let response = feeding.lu().solve(&DVector::repeat(group.len(), 1.0));
        if response.is_some_and(|response| response.iter().all(|x| *x > 0.0)) {
            group.iter().zip(own.column_iter()).for_each(|((at, _), axis)| axes.set_column(*at, &axis));
        }
    }
}

/// One where a chain of non-zero entries leads from the column's variable to the row's, and else zero.
fn influence(matrix: &DMatrix<f64>) -> DMatrix<f64> {
    let mut linked = matrix.map_with_location(|i, j, x| f64::from(i == j || x != 0.0));
    for via in 0..linked.nrows() {
        linked = linked.sup(&(linked.column(via) * linked.row(via)));
    }
    linked
}

/// Axes with the slow ones first, the number of those, and the axes of each mode. A mode is fast if it decays
/// at more than `rate`. `None` if none does.
pub fn modal_axes(
    jacobian: &DMatrix<f64>,
    spectrum: &[Number],
    rate: f64,
) -> Option<(DMatrix<f64>, usize, Vec<Range<usize>>)> {
    let n = jacobian.nrows();
    let straight = |value: &Number| {
        if value.im.abs() < -1e-4 * value.re { Number::from(value.re) } else { *value }
    };
    let fast: Vec<Number> =
        spectrum.iter().map(straight).filter(|value| value.re < -rate && value.im >= 0.0).collect();
    let (mut right, left) = (axes_of(jacobian, &fast)?, axes_of(&jacobian.transpose(), &fast)?.transpose());
    separate(&mut right, jacobian, &fast);
    let mut projector = DMatrix::identity(n, n) - &right * (&left * &right).try_inverse()? * left;
    // It is a polynomial in the Jacobian. Rounding must not link a variable that stays at zero to others.
    projector.component_mul_assign(&influence(jacobian));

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
    Some((axes, slow, modes))
}

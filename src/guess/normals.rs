//! Directions along which to bound a zonotope, so that the slabs fit it whatever its shape.

use crate::num::{spend, sum_with};

/// `rows` are the generators' entries for each variable. The axes are the rows of the inverse of the Cholesky factor of
/// their second moments, plus `floor` squared; in those coordinates the zonotope is about round.
pub fn whitening<const N: usize>(rows: &[Vec<f64>], floor: &[f64]) -> Vec<[f64; N]> {
    let n = rows.len();
    spend(50 + n * n * (8 + rows.first().map_or(0, Vec::len) / 4));
    let (mut factor, mut axes) = (vec![[0.0; N]; n], vec![[0.0; N]; n]);
    for i in 0..n {
        for j in 0..=i {
            let moment = sum_with(&rows[i], &rows[j], |a, b| a * b)
                - (0..j).map(|k| factor[i][k] * factor[j][k]).sum::<f64>();
            factor[i][j] =
                if j < i { moment / factor[j][j] } else { (moment.max(0.0) + floor[i] * floor[i]).sqrt() };
        }
        let entry = |j: usize| {
            (f64::from(i == j) - (j..i).map(|k| factor[i][k] * axes[k][j]).sum::<f64>()) / factor[i][i]
        };
        axes[i] = std::array::from_fn(|j| if j <= i { entry(j) } else { 0.0 });
    }
    axes
}

//! Frames along which sets are boxed.

use crate::num::{add_scaled, norm};
use nalgebra::{DMatrix, DVector};

/// One axis of the frame: its direction, and the coordinate of each column along it.
pub struct Axis {
    pub direction: Vec<f64>,
    pub coordinates: Vec<f64>,
}

/// Gram-Schmidt with pivoting on the columns, with each row in units of its scale. It stops when
/// what is left of the columns is less than the fraction `leave` of them.
pub fn orthogonal_axes(rows: &[&[f64]], scales: &[f64], leave: f64) -> Vec<Axis> {
    let columns = rows[0].len();
    let live: Vec<usize> = (0..rows.len()).filter(|&i| scales[i].is_normal()).collect();
    let mut rest: Vec<Vec<f64>> =
        live.iter().map(|&i| rows[i].iter().map(|x| x / scales[i]).collect()).collect();
    let size = |rest: &[Vec<f64>]| rest.iter().map(|line| norm(line)).sum::<f64>();
    let (mut axes, enough) = (Vec::new(), leave * size(&rest));
    while axes.len() < live.len() && size(&rest) > enough {
        let mut squares = vec![0.0; columns];
        rest.iter().for_each(|line| squares.iter_mut().zip(line).for_each(|(sum, x)| *sum += x * x));
        let longest = (0..columns).max_by(|&a, &b| squares[a].total_cmp(&squares[b]));
        let Some(pivot) = longest.filter(|&pivot| squares[pivot] > 1e-28) else { break };
        let unit: Vec<f64> = rest.iter().map(|line| line[pivot] / squares[pivot].sqrt()).collect();
        let mut axis = Axis { direction: vec![0.0; rows.len()], coordinates: vec![0.0; columns] };
        rest.iter().zip(&unit).for_each(|(line, &x)| add_scaled(&mut axis.coordinates, x, line));
        for ((line, &x), &i) in rest.iter_mut().zip(&unit).zip(&live) {
            add_scaled(line, -x, &axis.coordinates);
            axis.direction[i] = x * scales[i];
        }
        axes.push(axis);
    }
    axes
}

/// The normals and edges of the smallest parallelotope among those along the principal axes and
/// along the longest generators. `None` if the box is about as small.
pub fn best_frame(shapes: &[DMatrix<f64>]) -> Option<(DMatrix<f64>, DMatrix<f64>)> {
    let n = shapes[0].nrows();
    if n < 2 || shapes.iter().any(|shape| shape.iter().any(|x| !x.is_finite())) {
        return None;
    }
    let moments = shapes.iter().fold(DMatrix::zeros(n, n), |sum, shape| sum + shape * shape.transpose());
    let principal = moments.try_symmetric_eigen(f64::EPSILON, 1000).map(|eigen| eigen.eigenvectors);

    let columns: Vec<DVector<f64>> =
        shapes.iter().flat_map(|shape| shape.column_iter().map(|c| c.into_owned())).collect();
    let mut rest = columns.clone();
    let mut longest = DMatrix::zeros(n, n);
    for slot in 0..n {
        let pick =
            (0..rest.len()).max_by(|&a, &b| rest[a].norm_squared().total_cmp(&rest[b].norm_squared()))?;
        let direction = rest[pick].normalize();
        // A generator that nearly repeats the earlier ones would make the frame ill-conditioned.
        let independent = rest[pick].norm() > 1e-3 * columns[pick].norm();
        longest.set_column(slot, &if independent { columns[pick].normalize() } else { direction.clone() });
        rest.iter_mut().for_each(|column| *column -= &direction * direction.dot(column));
    }

    let volume = |normals: &DMatrix<f64>| {
        let images: Vec<_> = shapes.iter().map(|shape| normals * shape).collect();
        let extent = |i: usize| {
            let sides =
                images.iter().map(|image| (image[(i, 0)], image.row(i).abs().sum() - image[(i, 0)].abs()));
            let (lo, hi) = sides
                .fold((f64::MAX, f64::MIN), |(lo, hi), (mid, rad)| (lo.min(mid - rad), hi.max(mid + rad)));
            (hi - lo).ln()
        };
        (0..n).map(extent).sum::<f64>() - normals.determinant().abs().ln()
    };
    let frames = principal
        .into_iter()
        .chain([longest])
        .filter_map(|edges| Some((edges.clone().try_inverse()?, edges)));
    let (size, frame) = frames
        .map(|frame| (volume(&frame.0), frame))
        .filter(|(size, _)| size.is_finite())
        .min_by(|a, b| a.0.total_cmp(&b.0))?;
    (size < volume(&DMatrix::identity(n, n)) - 0.05).then_some(frame)
}

//! Numbers read off a polyhedron: exact ranges, an outward box, a point.

use super::bits;
use super::constraint::Affine;
use super::polyhedron::{Body, Polyhedron};
use super::row::Row;
use crate::num::{Interval, Rational, enclose};
use num_traits::{Signed, Zero};
use std::cmp::Ordering;

/// The supremum or infimum of a function.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct End {
    pub value: Rational,
    /// Whether some point has this value.
    pub attained: bool,
}

/// The values of an affine function on a polyhedron. A missing end is infinite.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Range {
    pub lower: Option<End>,
    pub upper: Option<End>,
}

impl Polyhedron {
    /// The exact range of `form`. `None` if the set is empty.
    pub fn range(&self, form: &Affine) -> Option<Range> {
        let body = self.body()?;
        let slope =
            |row: &Row| -> Rational { form.terms.iter().map(|(var, x)| x * row.get(var + 1).big()).sum() };
        let generators = &body.cone.generators;
        if generators.flats.iter().any(|line| !slope(line).is_zero()) {
            return Some(Range { lower: None, upper: None });
        }
        let rays = &generators.rows;
        let value = |ray: &Row| if ray.uses(0) { slope(ray) / ray.get(0).big() } else { slope(ray) };
        let values: Vec<Rational> = rays.iter().map(value).collect();
        let of_kind =
            |point: bool| values.iter().zip(rays).filter(move |(_, ray)| ray.uses(0) == point).map(|x| x.0);
        let end = |best: &Rational| {
            let face = bits::select(rays.len(), |i| {
                if rays[i].uses(0) { values[i] == *best } else { values[i].is_zero() }
            });
            End { value: best + &form.constant, attained: body.touches(&face) }
        };
        Some(Range {
            lower: of_kind(true).min().filter(|_| !of_kind(false).any(Signed::is_negative)).map(end),
            upper: of_kind(true).max().filter(|_| !of_kind(false).any(Signed::is_positive)).map(end),
        })
    }

    /// The least box of floats that contains it. `None` if it is empty.
    pub fn bounds(&self) -> Option<Vec<Interval>> {
        let generators = &self.body()?.cone.generators;
        let end = |column: usize, side: Ordering| {
            if generators.flats.iter().any(|line| line.uses(column))
                || generators.rows.iter().any(|ray| !ray.uses(0) && ray.get(column).sign() == side)
            {
                return None;
            }
            let points = generators.rows.iter().filter(|ray| ray.uses(0));
            let best = points
                .reduce(|best, point| if compare(point, best, column) == side { point } else { best })?;
            Some(enclose(&coordinate(best, column)))
        };
        let interval = |column| {
            let lo = end(column, Ordering::Less).map_or(f64::NEG_INFINITY, Interval::lo);
            Interval::new(lo, end(column, Ordering::Greater).map_or(f64::INFINITY, Interval::hi))
        };
        Some((1..=self.dimension()).map(interval).collect())
    }

    /// One of its points: a vertex if it has one, the first in its last variable. `None` if it is empty.
    pub fn pick(&self) -> Option<Vec<Rational>> {
        let body = self.body()?;
        let rays = &body.cone.generators.rows;
        let is_cut = |ray: usize| body.cuts.iter().any(|cut| bits::has(&cut.face, ray));
        let points = (0..rays.len()).filter(|&ray| rays[ray].uses(0));
        let first = points
            .min_by(|&a, &b| is_cut(a).cmp(&is_cut(b)).then(compare(&rays[a], &rays[b], self.dimension())))?;
        let mut point = rays[first].clone();
        for cut in &body.cuts {
            // No generator is negative on a cut, so adding one that is positive leaves it for good.
            if cut.row.dot(&point).is_zero() {
                point = point.plus(&rays[(0..rays.len()).find(|&ray| !bits::has(&cut.face, ray))?]);
            }
        }
        Some((1..=self.dimension()).map(|column| coordinate(&point, column)).collect())
    }
}

impl Body {
    /// A point of the relative interior: a positive combination of all generators.
    pub(super) fn centre(&self) -> Row {
        let rays = &self.cone.generators.rows;
        rays[1..].iter().fold(rays[0].clone(), |sum, ray| sum.plus(ray))
    }
}

fn coordinate(point: &Row, column: usize) -> Rational {
    let (value, divisor) = (point.get(column).big(), point.get(0).big());
    if num_traits::One::is_one(&divisor) {
        Rational::from_integer(value)
    } else {
        Rational::new(value, divisor)
    }
}

/// Compares one coordinate of two points.
fn compare(a: &Row, b: &Row, column: usize) -> Ordering {
    if let (Row::Small { words: a, .. }, Row::Small { words: b, .. }) = (a, b) {
        return (i128::from(a[column]) * i128::from(b[0])).cmp(&(i128::from(b[column]) * i128::from(a[0])));
    }
    (a.get(column).big() * b.get(0).big()).cmp(&(b.get(column).big() * a.get(0).big()))
}

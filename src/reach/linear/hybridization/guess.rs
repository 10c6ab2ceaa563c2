//! Guesses directions in which the states may be bounded: from the flow, and by extrapolating where
//! the faces of a growing sequence of polyhedra are turning to (Sankaranarayanan, Sipma and Manna,
//! 2006, section 3.4). A wrong guess costs only time.

use super::field::Field;
use super::numbers::simplest;
use super::side::normals;
use crate::model::Sign;
use crate::num::{Rational, enclose, exact};
use crate::polyhedra::{Budget, Constraint, LinearExpr, Polyhedron, Stop};
use num_traits::{Signed, Zero};

/// How far ahead a guess may lie, in multiples of the last move: up to the limit of a sequence that
/// converges fast, and past that of a slower one.
const LEADS: [(f64, f64); 2] = [(0.0, 4.0), (3.0, 16.0)];

/// The most faces that are followed.
const FACES: usize = 8;

/// The most bits of a direction that counts as simple.
const BITS: usize = 7;

fn bits(direction: &LinearExpr, dimension: usize) -> usize {
    Constraint::new(dimension, direction, Sign::NonPositive).bits()
}

/// The direction itself if it is simple, and otherwise a near one. Its factors have `level + 2` bits
/// once each variable is divided by its scale, a power of two.
pub fn coarse(direction: LinearExpr, scales: &[f64], level: u32) -> LinearExpr {
    if bits(&direction, scales.len()) <= BITS.min(3 + level as usize) {
        return direction;
    }
    let scaled = |(var, x): &(usize, Rational)| enclose(x).mid() * scales[*var];
    let largest = direction.terms.iter().map(|term| scaled(term).abs()).fold(0.0, f64::max);
    let round = |term: &(usize, Rational)| {
        Some((term.0, exact((scaled(term) / largest * f64::from(4 << level)).round() / scales[term.0])?))
    };
    LinearExpr { terms: direction.terms.iter().filter_map(round).collect(), constant: Rational::zero() }
}

/// The functions that never rise, and above level 0 both signs of `x + step x'` for each variable.
pub fn natural(field: &Field, scales: &[f64], level: u32, budget: &Budget) -> Result<Vec<LinearExpr>, Stop> {
    budget.spend(5000 * field.dimension.pow(2))?;
    let origin = Polyhedron::point(&vec![Rational::zero(); field.dimension], budget)?;
    let cone = origin.elapse(&field.rates(&field.affine, budget)?, budget)?.pop();
    let mut directions = cone.map_or(Vec::new(), |cone| normals(&cone.closure()));
    for (var, row) in field.jacobian.row_iter().enumerate().filter(|_| level > 0) {
        let mut form = LinearExpr::variable(var);
        let term = |(var, x): (usize, &f64)| Some((var, exact(field.step(level) * x)?));
        form.terms.extend(row.iter().enumerate().filter_map(term));
        let form = coarse(Constraint::new(field.dimension, &form, Sign::NonPositive).form(), scales, level);
        directions.extend([form.clone(), -form]);
    }
    Ok(directions)
}

/// The outward directions of a set, each with a largest factor of magnitude one.
fn directions(set: &Polyhedron) -> Vec<Vec<f64>> {
    let unit = |form: LinearExpr| {
        let largest = form.terms.iter().map(|(_, x)| x.abs()).max()?;
        let mut unit = vec![0.0; set.dimension()];
        form.terms.iter().for_each(|(var, x)| unit[*var] = enclose(&(x / &largest)).mid());
        Some(unit)
    };
    normals(set).into_iter().filter_map(unit).collect()
}

/// Pairs each new face of `last` with the nearest of `before`, and gives the simplest directions
/// that lie further the same way: from `5x + 4y` and `14x + 13y`, that is `x + y`.
pub fn extrapolated(
    before: &Polyhedron,
    last: &Polyhedron,
    budget: &Budget,
) -> Result<Vec<LinearExpr>, Stop> {
    let (old, new) = (directions(before), directions(last));
    budget.spend((old.len() + new.len() + 8 * FACES) * 3000 * last.dimension())?;
    let distance = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max);
    let nearest = |face: &'_ Vec<f64>| {
        let moves = old.iter().map(|other| (distance(face, other), other));
        let (moved, from) = moves.min_by(|a, b| a.0.total_cmp(&b.0))?;
        (moved > 0.0 && moved < 0.25).then(|| (moved, from, face.clone()))
    };
    let mut pairs: Vec<_> = new.iter().filter_map(nearest).collect();
    pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut guesses = Vec::new();
    for (_, from, to) in pairs.iter().take(FACES) {
        for (near, far) in LEADS {
            let factor = |(from, to): (&f64, &f64)| {
                let [near, far] = [near, far].map(|lead| exact(to + lead * (to - from)).unwrap_or_default());
                let blur = exact(1e-9 * to.abs()).unwrap_or_default();
                simplest(&((&near).min(&far) - &blur), &(near.max(far) + blur))
            };
            let guess = LinearExpr::dense(&Vec::from_iter(from.iter().zip(to).map(factor)), Rational::zero());
            guesses.extend((bits(&guess, last.dimension()) <= BITS).then_some(guess));
        }
    }
    Ok(guesses)
}

//! Passes sets between the engines, rounding outward and keeping relations between variables.

use super::location::CompiledLocation;
use crate::kernel::algebra::Accuracy;
use crate::kernel::exact::{Space, faces};
use crate::kernel::sets::{Constraint, Parallelotope, Set};
use crate::model::{Atom, Expr, Region, Sign};
use crate::num::{Interval, exact};
use crate::polyhedra::{self, Budget, LinearExpr, Polyhedron, Stop};

/// Above this many uncertain variables, a parallelotope inside a box has too many vertices, and the
/// box goes alone.
const MAX_RELATED: usize = 7;
/// How close the box of a polyhedron is to the set, as a share of each width.
const TIGHTNESS: f64 = 1e-3;
/// A bound nearer to zero is rounded outward to zero or to this, or it would bring hundreds of bits with it.
const TINY: f64 = 1.0 / (1u128 << 99) as f64;

/// A polyhedron that contains the states of `set` at which `facts` hold, for exploring `site`.
pub fn to_polyhedron(
    set: &Set,
    site: &CompiledLocation,
    facts: &Region,
    budget: &Budget,
) -> Result<Polyhedron, Stop> {
    let space = Space { variables: set.bounds().len(), with_time: false };
    let mut constraints: Vec<_> = facts.atoms().iter().filter_map(|atom| space.constraint(atom)).collect();
    let mut limit = |terms: &[(usize, f64)], range: Interval| {
        for (sign, end) in [(1.0, range.hi()), (-1.0, range.lo())] {
            let terms: Option<Vec<_>> =
                terms.iter().map(|&(var, factor)| Some((var, exact(sign * factor)?))).collect();
            if let (Some(terms), Some(constant)) = (terms, exact(-sign * end)) {
                constraints.push(polyhedra::Constraint::new(
                    space.variables,
                    &LinearExpr { terms, constant },
                    Sign::NonPositive,
                ));
            }
        }
    };
    let Some(set) = set.clone().tightened(TIGHTNESS) else { return Ok(Polyhedron::empty(space.variables)) };
    let coarse = |x: f64| if x.abs() < TINY { f64::from(x > 0.0) * TINY } else { x };
    for (var, range) in set.bounds().iter().enumerate() {
        limit(&[(var, 1.0)], Interval::new(-coarse(-range.lo()), coarse(range.hi())));
    }
    // Relations are of no use where runs end and only their location is asked about.
    let asked = !site.exits.is_empty() || site.bad.iter().flatten().any(|bad| !bad.constraints.is_empty());
    if asked || (0..space.variables - 1).any(|var| !site.field.holds_still(var)) {
        let hull = Parallelotope::fitted(&[&set]);
        if hull.extents.len() <= MAX_RELATED {
            hull.slabs().for_each(|(terms, range)| limit(&terms, range));
        }
    }
    Polyhedron::new(space.variables, &constraints, budget)
}

/// The constraints of a polyhedron as exact facts.
pub fn region(set: &Polyhedron) -> Region {
    let atom = |face: crate::kernel::exact::Face| {
        let terms =
            face.factors.into_iter().enumerate().map(|(var, factor)| Expr::Number(factor) * Expr::Var(var));
        Atom { expr: Expr::sum(terms.chain([Expr::Number(face.constant)])), sign: face.sign }
    };
    Region::of(&faces(set).into_iter().map(atom).collect::<Vec<_>>()).unwrap_or_default()
}

/// Sets that cover a polyhedron, whose constraints are `region`.
pub fn to_sets(region: &Region, set: &Polyhedron, accuracy: &Accuracy) -> Vec<Set> {
    set.bounds().map(|bounds| within(region, &bounds, accuracy)).unwrap_or_default()
}

/// Sets that cover the part of a box that is in a region.
pub fn within(region: &Region, bounds: &[Interval], accuracy: &Accuracy) -> Vec<Set> {
    let mut relations = region.clone();
    relations.bands.retain(|base, _| !matches!(base, Expr::Var(_)));
    let set = Set::from_box(bounds);
    if relations.bands.is_empty() {
        return vec![set];
    }
    let pieces = set.intersect(&Constraint::all(bounds.len(), &relations, None), accuracy);
    // A thin slanted set is a poor fit for the symbols of its box.
    let refit = |piece: Set| {
        let hull = Parallelotope::fitted(&[&piece]);
        let slanted = piece.has_cuts() && !hull.extents.is_empty();
        if slanted {
            hull.to_set()?.cut(&Constraint::all(bounds.len(), &relations, None))
        } else {
            Some(piece)
        }
    };
    pieces.into_iter().filter_map(refit).collect()
}

/// Sets that cover the part of a hull where the facts hold.
pub fn fill(hull: &Parallelotope, facts: &Region, accuracy: &Accuracy) -> Vec<Set> {
    let (constraints, mut hull) = (Constraint::all(hull.bounds.len(), facts, None), hull.clone());
    let Some(bounds) = Constraint::narrow(&constraints, &hull.bounds) else { return Vec::new() };
    hull.bounds = bounds;
    hull.to_set().map(|set| set.intersect(&constraints, accuracy)).unwrap_or_default()
}

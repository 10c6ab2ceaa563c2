//! Each operation on constraints alone, against the one on generators.

use super::Faces;
use crate::model::Sign;
use crate::num::integer;
use crate::polyhedra::{Budget, Constraint, LinearExpr, Polyhedron, Reset, Stop, Update};
use fastrand::Rng;

fn constraint(dimension: usize, terms: &[(usize, i64)], constant: i64, sign: Sign) -> Constraint {
    let terms = terms.iter().map(|&(var, factor)| (var, integer(factor))).collect();
    Constraint::new(dimension, &LinearExpr { terms, constant: integer(constant) }, sign)
}

/// The same set twice. Small numbers make it degenerate, and now and then one is past a word.
fn random(rng: &mut Rng, dimension: usize) -> (Polyhedron, Faces) {
    let one = |_| {
        let scale = if rng.u8(..40) == 0 { 1 << 61 } else { 1 };
        let terms: Vec<_> =
            (0..dimension).map(|var| (var, rng.i64(-2..=2) * if var == 0 { scale } else { 1 })).collect();
        let sign = [Sign::Zero, Sign::Negative, Sign::Negative].get(rng.usize(..9)).copied();
        constraint(dimension, &terms, rng.i64(-3..=1), sign.unwrap_or(Sign::NonPositive))
    };
    let constraints: Vec<_> = (0..=2 * dimension).map(one).collect();
    let constraints = &constraints[..rng.usize(..=constraints.len())];
    let faces = Faces::of(&Polyhedron::universe(dimension)).constrain(constraints);
    (Polyhedron::new(dimension, constraints, &Budget::default()).unwrap(), faces)
}

fn is_same(a: &Polyhedron, b: &Polyhedron) -> bool {
    let budget = Budget::default();
    a.contains(b, &budget).unwrap() && b.contains(a, &budget).unwrap()
}

#[test]
fn each_operation_agrees_with_the_double_description() -> Result<(), Stop> {
    let (budget, mut contained) = (&Budget::default(), 0);
    for seed in 0..600 {
        let rng = &mut Rng::with_seed(seed);
        let dimension = rng.usize(1..=4);
        let ((set, faces), (other, its_faces)) = (random(rng, dimension), random(rng, dimension));
        let contains = other.contains(&set, budget)?;
        assert_eq!(its_faces.contains(&faces, budget)?, contains, "seed {seed}");
        assert_eq!(faces.contains(&Faces::of(&set.closure()), budget)?, set.is_closed(), "seed {seed}");
        contained += usize::from(contains && !set.is_empty());

        let reduced = faces.clone().reduced(budget)?;
        assert!(is_same(&reduced.polyhedron(budget)?, &set), "seed {seed}");
        for skipped in 0..reduced.faces.len() {
            let mut fewer = reduced.clone();
            fewer.faces.remove(skipped);
            assert!(!set.contains(&fewer.polyhedron(budget)?, budget)?, "seed {seed}");
        }

        let mut vars: Vec<_> = (0..dimension).filter(|_| rng.bool()).collect();
        rng.shuffle(&mut vars);
        let freed = faces.clone().unconstrain(&vars, budget)?.polyhedron(budget)?;
        assert!(is_same(&freed, &set.unconstrain(&vars, budget)?), "seed {seed}");
        assert!(
            is_same(&faces.project(&vars, budget)?.polyhedron(budget)?, &set.project(&vars, budget)?),
            "seed {seed}"
        );

        let fixed =
            Polyhedron::point(&Vec::from_iter((0..dimension).map(|_| integer(rng.i64(-2..=2)))), budget)?;
        for rates in
            [&fixed, &other].into_iter().filter(|rates| !rates.is_empty() && !set.is_empty() && dimension < 4)
        {
            let (found, expected) = (set.later(rates, budget)?, set.elapse(rates, budget)?);
            assert!(
                found.len() == expected.len() && found.iter().zip(&expected).all(|(a, b)| is_same(a, b)),
                "seed {seed}"
            );
        }
    }
    assert!(contained > 50);
    Ok(())
}

/// With both rates in `[1, 2]`, the expressions of `x + y = 0` and `x - y = 0` have the rates `[2, 4]`
/// and `[-1, 1]`. The paper pairs them into `x <= 3 y`, where `x <= 2 y` holds.
#[test]
fn ranges_of_rates_move_all_constraints_together() -> Result<(), Stop> {
    let budget = &Budget::default();
    let origin = [1, -1].map(|factor| constraint(2, &[(0, 1), (1, factor)], 0, Sign::Zero));
    let origin = Faces::of(&Polyhedron::universe(2)).constrain(&origin);
    let later = origin.later(&Faces::of(&cube(2, 0..2, 1, 2)), true, budget)?.polyhedron(budget)?;
    assert!(
        later.contains_point(&[integer(2), integer(1)]) && !later.contains_point(&[integer(3), integer(1)])
    );
    Ok(())
}

fn cube(dimension: usize, vars: std::ops::Range<usize>, low: i64, high: i64) -> Polyhedron {
    let side = |var, factor, constant| constraint(dimension, &[(var, factor)], constant, Sign::NonPositive);
    let sides: Vec<_> = vars.flat_map(|var| [side(var, -1, low), side(var, 1, -high)]).collect();
    Polyhedron::new(dimension, &sides, &Budget::default()).unwrap()
}

/// Clocks that started up to `spread` apart, within a time of 10. It has about `2^count` vertices.
fn clocks(count: usize, spread: i64) -> Result<Polyhedron, Stop> {
    let budget = &Budget::default();
    let start = cube(count + 1, 0..count, 0, spread)
        .intersection(&cube(count + 1, count..count + 1, 0, 0), budget)?;
    let later = start.elapse(&cube(count + 1, 0..count + 1, 1, 1), budget)?.remove(0);
    later.intersection(&cube(count + 1, count..count + 1, 0, 10), budget)
}

#[test]
fn sets_pass_through_more_vertices_than_a_polyhedron_may_have() -> Result<(), Stop> {
    let budget = &Budget::default();
    let pieces = cube(20, 0..2, 0, 0).elapse(&cube(20, 0..20, 1, 2), budget)?;
    let plane = cube(2, 0..2, 0, 0).elapse(&cube(2, 0..2, 1, 2), budget)?;
    assert!(pieces.len() == 1 && is_same(&pieces[0], &plane[0].extended(18)));

    let shift = |var| Update { var, value: LinearExpr::variable(var).plus(&integer(1)), slack: integer(1) };
    let image =
        Reset::related(9, &Vec::from_iter((0..8).map(shift)), &[], &[]).image(&clocks(8, 1)?, budget)?;
    assert!(is_same(&image, &clocks(8, 3)?));

    let (narrow, wide) = (clocks(11, 1)?, clocks(11, 2)?);
    let cut = wide.constrain(&[constraint(12, &[(0, 1), (1, -1)], 0, Sign::NonPositive)], budget)?;
    assert!(narrow.parts().unwrap().has_many_generators());
    assert!(is_same(&narrow.unconstrain(&[3], budget)?, &narrow.freed(&[3], budget)?));
    assert!(wide.contains(&narrow, budget)? && !cut.contains(&narrow, budget)?);
    Ok(())
}

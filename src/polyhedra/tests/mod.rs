//! Seeded comparisons of each operation with Fourier-Motzkin elimination and with grids of points.

mod factored;
mod words;

use super::oracle::Naive;
use super::plain::Plain;
use super::*;
use crate::model::Sign;
use crate::num::{Interval, Rational, enclose, integer};
use fastrand::Rng;
use num_traits::{Signed, Zero};
use std::sync::Arc;

/// Small numbers make degenerate polyhedra; in one case of six, some are near or past the size of a word.
struct Source {
    rng: Rng,
    dimension: usize,
    large: bool,
}

impl Source {
    fn number(&mut self, most: i64) -> Rational {
        let small = integer(self.rng.i64(-most..=most));
        if self.large && self.rng.u8(..4) == 0 {
            small * integer(2).pow([31, 61, 62, 63, 70][self.rng.usize(..5)]) + integer(self.rng.i64(-1..=1))
        } else {
            small
        }
    }

    fn factors(&mut self) -> Vec<Rational> {
        let most = self.rng.i64(1..=2);
        (0..self.dimension).map(|_| self.number(most)).collect()
    }

    /// The same set twice.
    fn set(&mut self) -> (Polyhedron, Naive) {
        let mut naive = Naive::universe(self.dimension);
        let mut constraints = Vec::new();
        for _ in 0..self.rng.usize(..=self.dimension + 3) {
            let (factors, constant) = (self.factors(), self.number(2) - integer(1));
            let sign = match self.rng.u8(..10) {
                0 => Sign::Zero,
                1..=4 => Sign::Negative,
                _ => Sign::NonPositive,
            };
            constraints.push(Constraint::new(
                self.dimension,
                &LinearExpr::dense(&factors, constant.clone()),
                sign,
            ));
            naive.push(factors, constant, sign);
        }
        let mut set = Polyhedron::new(self.dimension, &constraints, &Budget::default()).unwrap();
        // Cut off a face of lower dimension, which random rows seldom do.
        if let ([a, b, ..], true) = (&naive.rows[..], self.rng.u8(..3) == 0) {
            let factors: Vec<_> = a.factors.iter().zip(&b.factors).map(|(a, b)| a + b).collect();
            let form = LinearExpr::dense(&factors, &a.constant + &b.constant);
            set = set
                .constrain(&[Constraint::new(self.dimension, &form, Sign::Negative)], &Budget::default())
                .unwrap();
            naive.push(factors, form.constant, Sign::Negative);
        }
        (set, naive)
    }
}

fn cases(count: u64, most_dimensions: usize, check: impl Fn(&mut Source, &Budget)) {
    for seed in 0..count {
        let mut rng = Rng::with_seed(seed);
        let dimension = if seed % 50 == 0 { 0 } else { rng.usize(1..=most_dimensions) };
        let mut source = Source { rng, dimension, large: seed % 6 == 5 };
        let run = std::panic::AssertUnwindSafe(|| check(&mut source, &Budget::default()));
        assert!(std::panic::catch_unwind(run).is_ok(), "seed {seed}");
    }
}

/// The set in one piece.
fn flat(set: &Polyhedron) -> Option<Arc<Plain>> {
    let parts = set.parts()?;
    let equalities: Vec<_> = parts.definitions().map(|(_, row)| row).collect();
    Some(parts.gather((0..parts.width()).collect(), &equalities, &Budget::default()).unwrap().set)
}

/// Compares the constraints by elimination, and the generators through containment.
#[track_caller]
fn assert_same(set: &Polyhedron, truth: &Naive) {
    let (found, budget) = (Naive::of(set), Budget::default());
    assert!(truth.contains(&found), "too large: {found:?} for {truth:?}");
    assert!(found.contains(truth), "too small: {found:?} for {truth:?}");
    assert_eq!(set.is_empty(), truth.is_empty());
    let rebuilt = truth.polyhedron();
    assert!(rebuilt.contains(set, &budget).unwrap() && set.contains(&rebuilt, &budget).unwrap());
    let size = |set: &Polyhedron| flat(set).map(|set| set.size());
    assert_eq!(size(set), size(&rebuilt), "a description is not minimal");
    assert!(set.pick().is_none_or(|point| truth.holds(&point)));
}

#[test]
fn constraints_are_equivalent_and_minimal() {
    cases(600, 4, |source, _| {
        let (set, truth) = source.set();
        assert_same(&set, &truth);
        assert_eq!(set.pick().is_none(), truth.is_empty());
        let constraints = set.constraints();
        for skipped in 0..constraints.len() {
            let others = [&constraints[..skipped], &constraints[skipped + 1..]].concat();
            assert!(!truth.contains(&Naive::from_constraints(source.dimension, &others)));
        }
    });
}

#[test]
fn membership_agrees_on_a_grid() {
    cases(200, 3, |source, budget| {
        let ((a, in_a), (b, in_b)) = (source.set(), source.set());
        let (both, outside) =
            (a.intersection(&b, budget).unwrap(), a.without(&b.constraints(), budget).unwrap());
        for index in 0..7i64.pow(source.dimension as u32) {
            let coordinate = |i| integer(index / 7i64.pow(i as u32) % 7 - 3) / integer(2);
            let point: Vec<_> = (0..source.dimension).map(coordinate).collect();
            let (in_a, in_b) = (in_a.holds(&point), in_b.holds(&point));
            assert_eq!(both.contains_point(&point), in_a && in_b);
            assert_eq!(
                outside.iter().filter(|piece| piece.contains_point(&point)).count(),
                usize::from(in_a && !in_b)
            );
        }
    });
}

#[test]
fn intersection_and_containment_agree_with_elimination() {
    cases(600, 3, |source, budget| {
        let ((a, in_a), (b, in_b)) = (source.set(), source.set());
        assert_same(&a.intersection(&b, budget).unwrap(), &in_a.and(&in_b.rows));
        assert_eq!(a.contains(&b, budget).unwrap(), in_a.contains(&in_b));
        assert_eq!(a.contains(&a.closure(), budget).unwrap(), a.is_closed());
    });
}

#[test]
fn containment_in_a_union_agrees_with_elimination() {
    cases(400, 3, |source, budget| {
        let (set, truth) = source.set();
        // A set and its complement, at times with a piece missing, make close calls.
        let (first, _) = source.set();
        let mut pieces =
            Polyhedron::universe(source.dimension).without(&first.constraints(), budget).unwrap();
        pieces.extend([first, source.set().0]);
        pieces.swap_remove(source.rng.usize(..pieces.len()));
        let expected = truth.is_covered(&pieces.iter().map(Naive::of).collect::<Vec<_>>());
        let mut union = Union::default();
        pieces.into_iter().for_each(|piece| drop(union.insert(piece, (), budget).unwrap()));
        assert_eq!(union.covers(&set, usize::MAX, budget).unwrap(), expected);
    });
}

#[test]
fn a_long_union_finds_each_member_and_each_gap() {
    let budget = Budget::default();
    let point = |x: i64| Polyhedron::point(&[integer(x) / integer(3)], &budget).unwrap();
    let mut union = Union::default();
    (0..5000).for_each(|i| assert!(union.insert(point(2 * i), i, &budget).unwrap().is_empty()));
    (0..10_000).for_each(|x| assert_eq!(union.covers(&point(x), 0, &budget).unwrap(), x % 2 == 0));
    let span = point(8189).hull(&point(8194), &budget).unwrap();
    assert_eq!(union.insert(span, -1, &budget).unwrap(), [4095, 4096, 4097]);
}

#[test]
fn projection_agrees_with_elimination() {
    cases(600, 4, |source, budget| {
        let (set, truth) = source.set();
        let kept = source.rng.usize(..=source.dimension);
        let (first, last): (Vec<_>, Vec<_>) = (0..source.dimension).partition(|&var| var < kept);
        let shadow = truth.first(kept);
        assert_same(&set.project(&first, budget).unwrap(), &shadow);
        assert_same(&set.unconstrain(&last, budget).unwrap(), &shadow.shifted(source.dimension, 0));
        assert_same(&set.extended(1), &truth.shifted(source.dimension + 1, 0));
    });
}

#[test]
fn the_hull_is_the_least_polyhedron_round_both() {
    cases(400, 2, |source, budget| {
        let ((a, in_a), (b, in_b)) = (source.set(), source.set());
        let (hull, n) = (a.hull(&b, budget).unwrap(), source.dimension);
        let found = Naive::of(&hull);
        assert!(found.contains(&in_a) && found.contains(&in_b));
        if a.is_empty() || b.is_empty() {
            return assert_same(&hull, if a.is_empty() { &in_b } else { &in_a });
        }
        if in_a.rows.len() + in_b.rows.len() > 7 {
            return;
        }
        // Balas: the closure is the set of `y + (x - y)` with `y` in `s cl a` and `x - y` in `(1 - s) cl b`.
        let mut lifted = Naive::universe(2 * n + 1);
        let zeros = vec![integer(0); n];
        for (side, constant) in [(-1, 0), (1, -1)] {
            lifted.push([zeros.clone(), vec![integer(side)]].concat(), integer(constant), Sign::NonPositive);
        }
        for row in &in_a.rows {
            let factors = [zeros.clone(), vec![row.constant.clone()], row.factors.clone()].concat();
            lifted.push(factors, integer(0), Sign::NonPositive);
        }
        for row in &in_b.rows {
            let factors = [row.factors.clone(), vec![-&row.constant], row.negation().factors].concat();
            lifted.push(factors, row.constant.clone(), Sign::NonPositive);
        }
        let closure = lifted.first(n).pruned();
        assert_same(&hull.closure(), &closure);
        // In the plane, a face is where one or two constraints are tight. It stays if `a` or `b` touches it.
        let rows = Naive::of(&hull.closure()).rows;
        for (p, q) in rows.iter().flat_map(|p| rows.iter().map(move |q| (p, q))) {
            let face = [p, q].map(|row| oracle::Inequality { strict: false, ..row.negation() });
            let touched = !(in_a.and(&face).is_empty() && in_b.and(&face).is_empty());
            assert_eq!(!found.and(&face).is_empty(), touched);
        }
    });
}

#[test]
fn the_constraint_hull_is_the_tightest_with_the_directions_of_both() {
    cases(300, 3, |source, budget| {
        let ((a, in_a), (b, in_b)) = (source.set(), source.set());
        let hull = a.constraint_hull(&b, budget).unwrap();
        assert!(Naive::of(&hull).contains(&in_a) && Naive::of(&hull).contains(&in_b));
        let exact = a.hull(&b, budget).unwrap();
        for side in [a, b].iter().flat_map(Polyhedron::constraints).flat_map(|c| c.halves()) {
            let form = LinearExpr::dense(&side.factors(), integer(0));
            let upper = |set: &Polyhedron| set.range(&form).and_then(|range| range.upper);
            assert_eq!(upper(&hull), upper(&exact));
            if let Some(bound) = hull.support(&side) {
                let end = hull
                    .range(&LinearExpr::dense(&bound.factors(), bound.constant()))
                    .unwrap()
                    .upper
                    .unwrap();
                assert!(end.value.is_zero() && end.attained == (bound.sign() == Sign::NonPositive));
            }
        }
    });
}

#[test]
fn time_elapse_agrees_with_elimination() {
    cases(500, 3, |source, budget| {
        let ((set, start), (rates, speeds)) = (source.set(), source.set());
        if source.dimension == 3 && start.rows.len() + speeds.rows.len() > 6 {
            return;
        }
        let pieces = set.elapse(&rates, budget).unwrap();
        let later = start.later(&speeds);
        let found: Vec<_> = pieces.iter().map(Naive::of).collect();
        assert!(start.is_covered(&found) && later.is_covered(&found));
        assert!(found.iter().all(|piece| piece.is_covered(&[later.clone(), start.clone()])));
        for end in pieces.iter().filter_map(Polyhedron::pick) {
            let departure = set.departure(&rates, &end, budget).unwrap();
            assert_eq!(departure.is_some(), later.holds(&end));
            if let Some((point, delay)) = departure {
                let rate: Vec<_> = end.iter().zip(&point).map(|(b, a)| (b - a) / &delay).collect();
                assert!(delay.is_positive() && start.holds(&point) && speeds.holds(&rate));
            }
        }
    });
}

#[test]
fn time_elapse_under_a_polytope_of_rates_is_one_exact_piece() {
    cases(300, 3, |source, budget| {
        let (set, start) = source.set();
        if source.dimension == 3 && start.rows.len() > 3 {
            return;
        }
        let mut speeds = Naive::universe(source.dimension);
        for var in 0..source.dimension {
            let unit = |sign| (0..=var).map(|i| integer(if i == var { sign } else { 0 })).collect();
            let low = source.rng.i64(-1..=1);
            speeds.push(unit(-1), integer(low), Sign::NonPositive);
            speeds.push(unit(1), integer(-low - source.rng.i64(0..=1)), Sign::NonPositive);
        }
        let later = start.later(&speeds);
        let pieces = set.elapse(&speeds.polyhedron(), budget).unwrap();
        assert_eq!(pieces.len(), usize::from(!start.is_empty()));
        for found in pieces.iter().map(Naive::of) {
            assert!(found.contains(&start) && found.contains(&later));
            assert!(found.is_covered(&[start.clone(), later.clone()]));
        }
    });
}

#[test]
fn images_and_preimages_agree_with_elimination() {
    cases(400, 3, |source, budget| {
        let ((set, before), (target, after), n) = (source.set(), source.set(), source.dimension);
        if n == 3 && before.rows.len().max(after.rows.len()) > 4 {
            return;
        }
        // Each row is (factors of the new values, of the old values, constant, sign).
        let (mut updates, mut relation) = (Vec::new(), Vec::new());
        for var in 0..n {
            let unit: Vec<_> = (0..n).map(|i| integer((i == var).into())).collect();
            let (factors, constant, slack) = match source.rng.u8(..4) {
                0 => (source.factors(), source.number(2), source.number(1).abs()),
                1 => (vec![integer(0); n], source.number(2), source.number(1).abs()),
                _ => (unit.clone(), integer(0), integer(0)),
            };
            if factors != unit || !constant.is_zero() || !slack.is_zero() {
                updates.push(Update {
                    var,
                    value: LinearExpr::dense(&factors, constant.clone()),
                    slack: slack.clone(),
                });
            }
            for side in [integer(1), integer(-1)] {
                let times = |row: &[Rational], k: &Rational| row.iter().map(|x| x * k).collect::<Vec<_>>();
                relation.push((times(&unit, &-&side), times(&factors, &side), &constant * &side - &slack));
            }
        }
        let (mut forward, mut backward) = (before.shifted(2 * n, n), after.shifted(2 * n, n));
        for (new, old, constant) in relation {
            forward.push([new.clone(), old.clone()].concat(), constant.clone(), Sign::NonPositive);
            backward.push([old, new].concat(), constant, Sign::NonPositive);
        }
        let reset = Reset::related(n, &updates, &[], &[]);
        assert_same(&reset.image(&set, budget).unwrap(), &forward.first(n).pruned());
        assert_same(
            &reset.preimage(&target, &set, budget).unwrap(),
            &backward.first(n).pruned().and(&before.rows),
        );
    });
}

#[test]
fn ranges_and_boxes_agree_with_elimination() {
    cases(500, 3, |source, _| {
        let ((set, truth), n) = (source.set(), source.dimension);
        let form = LinearExpr::dense(&source.factors(), source.number(2) / integer(3));
        let Some(range) = set.range(&form) else { return assert!(truth.is_empty()) };
        let mut graph = truth.shifted(n + 1, 1);
        let factors = std::iter::once(integer(-1)).chain(form.terms.iter().map(|term| term.1.clone()));
        graph.push(factors.collect(), form.constant.clone(), Sign::Zero);
        let mut found = Naive::universe(1);
        for (end, side) in [(range.lower, integer(-1)), (range.upper, integer(1))] {
            if let Some(end) = end {
                let sign = if end.attained { Sign::NonPositive } else { Sign::Negative };
                found.push(vec![side.clone()], -end.value * side, sign);
            }
        }
        assert!(found.contains(&graph.first(1)) && graph.first(1).contains(&found));
        for (var, bounds) in set.bounds().unwrap().into_iter().enumerate() {
            let range = set.range(&LinearExpr::variable(var)).unwrap();
            let lo = range.lower.map_or(f64::NEG_INFINITY, |end| enclose(&end.value).lo());
            assert_eq!(
                bounds,
                Interval::new(lo, range.upper.map_or(f64::INFINITY, |end| enclose(&end.value).hi()))
            );
        }
    });
}

fn cube(dimension: usize, free: usize, budget: &Budget) -> Result<Polyhedron, Stop> {
    let side = |var| {
        Constraint::within(
            dimension,
            LinearExpr::variable(var),
            &integer((var + free >= dimension).into()),
            Sign::Zero,
        )
    };
    Polyhedron::new(dimension, &(0..dimension).flat_map(side).collect::<Vec<_>>(), budget)
}

#[test]
fn a_cube_and_its_dual_have_the_known_numbers_of_faces() {
    // More rows than a word of a bit set.
    let budget = Budget::default();
    assert_eq!(flat(&cube(70, 8, &budget).unwrap()).unwrap().size(), (256, 62 + 16));
    let mut cross = Polyhedron::empty(8);
    for (var, side) in (0..8).flat_map(|var| [(var, -1), (var, 1)]) {
        let vertex: Vec<_> = (0..8).map(|i| integer(if i == var { side } else { 0 })).collect();
        cross = cross.hull(&Polyhedron::point(&vertex, &budget).unwrap(), &budget).unwrap();
    }
    assert_eq!(cross.constraints().len(), 256);
    let rebuilt = Polyhedron::new(8, &cross.constraints(), &budget).unwrap();
    assert_eq!(flat(&rebuilt).unwrap().size(), (16, 256));
}

#[test]
fn an_exploding_operation_stops_and_says_why() {
    // A chain of differences is a cube that does not factor.
    let link = |var: usize| {
        let form =
            LinearExpr { terms: vec![(var, integer(1)), (var + 1, integer(-1))], constant: integer(0) };
        Constraint::within(31, form, &integer(1), Sign::Zero)
    };
    let chain: Vec<_> = (0..30).flat_map(link).collect();
    let stop = |budget: Budget| Polyhedron::new(31, &chain, &budget).err();
    assert_eq!(stop(Budget::watched(|| Some("enough"))), Some(Stop::Asked("enough")));
    let budget = Budget::default();
    budget.restrict(100_000);
    assert_eq!(stop(budget), Some(Stop::Work));
    let sum = Constraint::new(30, &LinearExpr::dense(&vec![integer(1); 30], integer(0)), Sign::Zero);
    let cube = cube(30, 30, &Budget::default()).unwrap();
    assert_eq!(cube.constrain(&[sum], &Budget::default()).err(), Some(Stop::TooLarge));
}

const _: fn() = || {
    fn shareable<T: Send + Sync>() {}
    shareable::<(Polyhedron, Union<usize>, Reset, Budget)>();
};

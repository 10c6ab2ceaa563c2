//! Regions against the truth of their conditions at single states.

use super::pieces::simplified;
use super::{Notation, Region};
use crate::control::Control;
use crate::format::{Overrides, read};
use crate::kernel::exact::Space;
use crate::model::{Direction, Predicate, System};
use crate::num::{Rational, integer};
use crate::polyhedra::{Budget, LinearExpr};
use crate::reach::linear::{Graph, Search};
use num_traits::{Signed, Zero};

const TWO_AUTOMATA: &str = "var x, y
    automaton a { location p {}; location q {}; location r {} }
    automaton b { location p {}; location q {} }";

fn system(text: &str) -> System {
    System::new(
        &read(text, &Overrides::default()).unwrap_or_else(|error| panic!("{error:?} in\n{text}")).network,
    )
}

fn predicate(model: &str, condition: &str) -> Predicate {
    system(&format!("{model}\nnever it: {condition}")).network().properties[0].condition.clone()
}

fn region(model: &str, condition: &str) -> Region {
    Region::from_predicate(
        &Graph::new(&system(model), false),
        &predicate(model, condition),
        &Budget::default(),
    )
    .unwrap()
}

fn random(rng: &mut fastrand::Rng, depth: u32) -> String {
    match if depth == 0 { rng.u32(3..7) } else { rng.u32(..4) } {
        0 => format!("({} and {})", random(rng, depth - 1), random(rng, depth - 1)),
        1 => format!("({} or {})", random(rng, depth - 1), random(rng, depth - 1)),
        2 => format!("(not {})", random(rng, depth - 1)),
        3 => ["a.p", "a.q", "a.r", "b.p", "b.q"][rng.usize(..5)].into(),
        _ => {
            let relation = ["<", "<=", "==", ">=", ">"][rng.usize(..5)];
            format!("{}*x + {}*y {relation} {}", rng.i32(-2..=2), rng.i32(-2..=2), rng.i32(-2..=2))
        }
    }
}

fn satisfies(condition: &Predicate, place: &[usize], point: &[Rational]) -> bool {
    let space = Space { variables: 2, with_time: false };
    let holds = |c: &crate::polyhedra::Constraint| {
        let value = LinearExpr::dense(&c.factors(), c.constant()).at(point);
        match c.sign() {
            crate::model::Sign::Negative => value.is_negative(),
            crate::model::Sign::NonPositive => !value.is_positive(),
            crate::model::Sign::Zero => value.is_zero(),
        }
    };
    space.clauses(&condition.clauses(place).unwrap()).unwrap().iter().any(|clause| clause.iter().all(holds))
}

#[test]
fn operations_and_printing_agree_with_single_states() {
    let (mut rng, budget, model) = (fastrand::Rng::with_seed(7), Budget::default(), system(TWO_AUTOMATA));
    for _ in 0..60 {
        let texts = [random(&mut rng, 3), random(&mut rng, 3)];
        let [a, b] = texts.each_ref().map(|text| region(TWO_AUTOMATA, text));
        let conditions = texts.each_ref().map(|text| predicate(TWO_AUTOMATA, text));
        let (both, either) = (a.intersection(&b, &budget).unwrap(), a.union(&b, &budget).unwrap());
        let (only, other) = (a.difference(&b, &budget).unwrap(), a.complement(&budget).unwrap());
        let printed =
            either.map(|sets| simplified(sets, &budget)).unwrap().lines(&model, Notation::Model).unwrap();
        let reread = region(TWO_AUTOMATA, &printed.join(" or "));
        let hidden = a.hide_locations(&[0], &budget).unwrap();
        assert!(reread.contains(&either, &budget).unwrap() && either.contains(&reread, &budget).unwrap());
        assert_eq!(b.contains(&a, &budget).unwrap(), only.is_empty(), "{texts:?}");
        for _ in 0..30 {
            let place = [rng.usize(..3), rng.usize(..2)];
            let point = [(); 2].map(|()| integer(rng.i64(-4..=4)) / integer(2));
            let has = |region: &Region| region.pieces(&place).iter().any(|set| set.contains_point(&point));
            let [p, q] = conditions.each_ref().map(|condition| satisfies(condition, &place, &point));
            let somewhere = (0..3).any(|at| satisfies(&conditions[0], &[at, place[1]], &point));
            let found = [&both, &either, &only, &other, &reread, &hidden].map(has);
            assert_eq!(found, [p && q, p || q, p && !q, !p, p || q, somewhere], "{texts:?}");
        }
    }
}

#[test]
fn a_region_of_many_automata_stays_small() {
    let automata = (0..24).map(|i| format!("automaton a{i} {{ location idle {{}}; location busy {{}} }}\n"));
    let model = format!("var x\n{}", automata.collect::<String>());
    let pairs = (0..24).flat_map(|i| (0..i).map(move |j| format!("a{i}.busy and a{j}.busy")));
    let clash = region(&model, &pairs.collect::<Vec<_>>().join(" or "));
    let calm = clash.complement(&Budget::default()).unwrap();
    assert_eq!(calm.places(&system(&model)).unwrap().len(), 25);
}

#[test]
fn conditions_are_printed_as_people_write_them() {
    let (model, budget) = ("var w, L, U, eps", Budget::default());
    let printed = |region: Region| {
        region.map(|sets| simplified(sets, &budget)).unwrap().lines(&system(model), Notation::Readable)
    };
    for (condition, expected) in [
        ("w < 184/9", "9w < 184"),
        ("1/15 <= eps", "15 eps >= 1"),
        ("23*L/45 + w < 23*U/45", "45w < 23(U - L)"),
        ("L + 9 < U", "U - L > 9"),
        ("w in [0, 1] or w in [1, 2]", "w >= 0 and w <= 2"),
        ("w < 0 or w >= 0", "true"),
        ("w < 0 and w >= 0", "false"),
        ("L == 2 and w + L <= U", "L == 2 and U - w >= 2"),
    ] {
        assert_eq!(printed(region(model, condition)).unwrap(), [expected]);
    }
    let hidden = region(model, "w < L and L <= 3").hide_variables(&[1], &budget).unwrap();
    assert_eq!(printed(hidden).unwrap(), ["w < 3"]);
    let hull = region(model, "w == 1 or w == 3").hull(&budget).unwrap();
    assert_eq!(printed(hull).unwrap(), ["w >= 1 and w <= 3"]);
}

#[test]
fn steps_go_both_ways() {
    let text = "clock x
        automaton a {
          location p { invariant x <= 2; when x >= 1 do x := x + 10 goto q }
          location q { invariant x <= 20 }
        }
        init a.p, x == 0";
    let (model, budget, control) = (system(text), Budget::default(), Control::default());
    let graph = Graph::new(&model, false);
    let shown = |region: Result<Region, _>| {
        region
            .unwrap()
            .map(|sets| simplified(sets, &budget))
            .unwrap()
            .lines(&model, Notation::Model)
            .unwrap()
            .join("; ")
    };
    let (start, goal) = (Region::initial(&graph, &budget).unwrap(), region(text, "a.q and 2*x == 23"));
    let waited = start.delay(&graph, Direction::Forward, &budget).unwrap();
    assert_eq!(shown(waited.jump(&graph, Direction::Forward, &budget)), "a.q and x >= 11 and x <= 12");
    assert_eq!(shown(goal.jump(&graph, Direction::Backward, &budget)), "a.p and 2*x == 3");
    assert_eq!(
        shown(goal.reach(&graph, Direction::Backward, &control, &budget)),
        "a.p and 2*x <= 3; a.q and 2*x <= 23"
    );
    let mut search = Search::new(&graph, Direction::Forward, &control);
    start.seed(&mut search, &budget).unwrap();
    let run = goal.trace(&mut search, &budget).unwrap().unwrap();
    assert_eq!(run.last().unwrap().time.enclosure().mid(), 1.5);
    assert_eq!(region(text, "a.q and x < 11").trace(&mut search, &budget), Ok(None));
}

//! Seeded random automata. No simulated state is missing from the result, and sampled states of
//! the result have runs that the simulator accepts.

use super::super::dead::Liveness;
use super::super::join::Hulls;
use super::super::{Graph, Search};
use super::simulator::{State, replay, run};
use super::{EXACT, Limits, checked};
use crate::control::Control;
use crate::format::parse;
use crate::model::{Direction, Network, Sign, System};
use crate::num::integer;
use crate::polyhedra::{Budget, Constraint, LinearExpr, Polyhedron};
use crate::reach::{Hull, Method, Strategy, Verdict};
use fastrand::Rng;
use std::rc::Rc;

fn one_of<'a>(rng: &mut Rng, choices: &[&'a str]) -> &'a str {
    choices[rng.usize(..choices.len())]
}

fn atom(rng: &mut Rng) -> String {
    let term = one_of(rng, &["x", "y", "x", "y", "x + y", "x - y", "2*x - y"]);
    format!("{term} {} {}", one_of(rng, &["<", "<=", "<=", "==", ">=", ">=", ">"]), rng.i32(-2..=2))
}

fn condition(rng: &mut Rng) -> String {
    let (a, b, c) = (atom(rng), atom(rng), atom(rng));
    match rng.u8(..6) {
        0 => format!("{a} and {b}"),
        1 => format!("{a} or {b}"),
        2 => format!("not ({a} and {b})"),
        3 => format!("({a} and {b}) or {c}"),
        _ => a,
    }
}

fn automaton(name: &str, moves: bool, rng: &mut Rng) -> String {
    let (mut text, locations) = (format!("automaton {name} {{\n"), rng.usize(1..=3));
    for location in 0..locations {
        text += &format!("location l{location} {{\n");
        if moves {
            let x = ["x' = 1", "x' = -1", "x' = 0", "x' in [-1, 1]", "x' in [1, 2]", "x' > 0", "0 < x' < 1"];
            let y = ["y' = 1", "y' = -2", "y' in [-1, 0]", "y' >= 1", "x' + y' = 1", "-1 <= y', x' + y' < 2"];
            text += &format!("flow {}, {}\n", one_of(rng, &x), one_of(rng, &y));
        }
        if rng.u8(..3) > u8::from(!moves) {
            text += &format!("invariant {}\n", condition(rng));
        }
        for _ in 0..rng.usize(..=2) {
            let guard =
                condition(rng) + one_of(rng, &["", "", " urgent"]) + one_of(rng, &["", "", " sync go"]);
            let resets = [
                "",
                " do x := 0",
                " do y := [-1, 1]",
                " do x := y, y := x",
                " do x := 1 - x",
                " do y := x + y - [0, 1]",
            ];
            let reset = if moves { one_of(rng, &resets) } else { "" };
            text += &format!("when {guard}{reset} goto l{}\n", rng.usize(..locations));
        }
        text += "}\n";
    }
    text + "}\n"
}

fn model(rng: &mut Rng) -> String {
    let mut text = format!("var x, y\n{}", automaton("a", true, rng));
    if rng.u8(..3) == 0 {
        text += &automaton("b", false, rng);
    }
    text += one_of(rng, &["", "invariant -3 <= x <= 3, -3 < y <= 3\n"]);
    text += one_of(rng, &["", "", "horizon 5/2\n"]);
    let init =
        ["x == 0, y == 0", "-1 <= x <= 0, y == 1", "-2 < x < 1, -1 <= y < 1", "x == y, (x <= -1 or x > 1)"];
    text += &format!("init {}\n", one_of(rng, &init));
    match rng.u8(..3) {
        0 => text + &format!("never p: not a.l0\nnever q: a.l0, x > {}\n", rng.u8(..4)),
        _ => text + &format!("never p: {}, {}\nalways q: {}\n", atom(rng), atom(rng), condition(rng)),
    }
}

/// `HYBOUND_ROUNDS` multiplies the number of models.
fn models(count: u64, mut check: impl FnMut(&System, &mut Rng)) {
    let factor = std::env::var("HYBOUND_ROUNDS").map_or(1, |rounds| rounds.parse().unwrap());
    for seed in 0..count * factor {
        let mut rng = Rng::with_seed(seed);
        let text = model(&mut rng);
        let system = System::new(&parse(&text).unwrap_or_else(|error| panic!("{error:?} in\n{text}")));
        let run = std::panic::AssertUnwindSafe(|| check(&system, &mut rng));
        assert!(std::panic::catch_unwind(run).is_ok(), "seed {seed}:\n{text}");
    }
}

/// The exact search, each other method when it is forced, and the choice that is made without flags.
fn strategies() -> Vec<Strategy> {
    let mut all = vec![EXACT, Strategy::default()];
    all.push(Strategy { method: Some(Method::Intervals), ..EXACT });
    all.push(Strategy { direction: Some(Direction::Backward), ..EXACT });
    all.push(Strategy { method: None, limit_bits: Some(2), limit_constraints: Some(3), ..EXACT });
    for direction in [Direction::Forward, Direction::Backward].map(Some) {
        for (join, widen) in [(Hull::ConvexHull, None), (Hull::ConstraintHull, Some(1)), (Hull::Box, Some(3))]
        {
            all.push(Strategy { method: None, direction, join: Some(join), widen, ..EXACT });
        }
        all.push(Strategy { method: Some(Method::TwoWay), direction, widen: Some(0), ..EXACT });
    }
    all
}

#[test]
fn all_strategies_agree_and_cover_every_simulated_state() {
    let limits = Limits { cheap: 0, generous: 0, search: 400_000, to_horizon: 200_000, prefix: 20_000 };
    let (mut states, mut decided) = (0, vec![0; strategies().len()]);
    models(60, |system, rng| {
        let simulated: Vec<_> = (0..3).flat_map(|_| run(system, 10, rng)).collect();
        let mut verdicts = [Verdict::Unknown; 2];
        for (strategy, decided) in strategies().into_iter().zip(&mut decided) {
            let generous = if strategy == EXACT { limits.search } else { 0 };
            let outcome = checked(system, strategy, Limits { generous, ..limits });
            for (property, finding) in
                outcome.findings.iter().enumerate().filter(|(_, f)| f.verdict() != Verdict::Unknown)
            {
                let earlier = std::mem::replace(&mut verdicts[property], finding.verdict());
                assert!(earlier == Verdict::Unknown || earlier == finding.verdict(), "{strategy:?}");
                *decided += 1;
            }
            for state in simulated.iter().filter(|_| outcome.incomplete.is_none()) {
                states += 1;
                let is_drawn = outcome.segments.iter().any(|segment| state.is_in(segment, &outcome));
                assert!(is_drawn, "{strategy:?} loses {state:?}");
                assert!(
                    outcome.locations.iter().any(|at| at.place == state.place && state.is_in_box(&at.bounds))
                );
                assert!(
                    !state.is_at_horizon(system) || state.is_in_box(outcome.at_horizon.as_ref().unwrap())
                );
            }
        }
        for (property, verdict) in verdicts.into_iter().enumerate() {
            assert!(
                verdict != Verdict::Safe || !simulated.iter().any(|state| state.violates(system, property))
            );
        }
    });
    assert!(
        states > 5000 && decided.iter().all(|&count| count > 15),
        "{states} states, {decided:?} verdicts"
    );
}

/// Finishes a search in turns that grow from a few units of work, as far as `limit` allows.
fn in_turns(search: &mut Search, limit: u64) -> bool {
    let turns =
        std::iter::successors(Some(200), |work| Some(work + work / 4)).take_while(|&work| work < limit / 5);
    let mut started = false;
    turns.into_iter().any(|work| {
        let turn = Budget::default();
        turn.restrict(work);
        started = started || search.start(&turn).is_ok();
        started && search.finish(&turn).is_ok()
    })
}

#[test]
fn every_approximation_contains_the_exact_set_however_it_is_paused() {
    let (mut sets, mut retraced, control, budget) = (0, 0, Control::default(), Budget::default());
    models(100, |system, _| {
        let graph = Graph::new(system, false);
        let new = || Search::new(&graph, Direction::Forward, &control).at_most(system.network().jumps);
        let mut exact = new();
        exact.start(&budget).unwrap();
        while exact.nodes.len() < 20 && exact.step(&budget).unwrap() {}
        let mut searches = vec![new()];
        for (hull, widen) in [(Hull::ConvexHull, Some(0)), (Hull::ConstraintHull, None), (Hull::Box, Some(2))]
        {
            searches.push(new().joining(Hulls::new(&graph, Direction::Forward, hull, widen)));
        }
        // Without properties that read them, variables are often dead.
        let silent = Network { properties: Vec::new(), ..system.network().clone() };
        searches
            .extend(Liveness::new(&silent).map(|live| new().with_dynamics(Rc::new(live).dynamics(&graph))));
        for (index, mut search) in searches.into_iter().enumerate() {
            if !in_turns(&mut search, 1_000_000) {
                continue;
            }
            for node in exact.kept() {
                let pieces: Vec<_> = search.covered(node.site).collect();
                assert!(node.set.is_covered(&pieces, usize::MAX, &budget).unwrap(), "search {index}");
                sets += 1;
            }
            for (at, node) in
                search.nodes.iter().enumerate().filter(|(_, node)| index == 4 && !node.swallowed).take(5)
            {
                let end = replay(system, &search.retrace(at, &node.set, &budget).unwrap().unwrap());
                assert!(
                    node.set
                        .contains_point(&[end.values, vec![end.time]].concat()[..graph.space.dimension()])
                );
                retraced += 1;
            }
        }
    });
    assert!(sets > 250 && retraced >= 10, "only {sets} sets and {retraced} runs were checked");
}

#[test]
fn sampled_states_of_every_node_have_a_run() {
    let (mut runs, control, budget) = (0, Control::default(), Budget::default());
    models(100, |system, rng| {
        let graph = Graph::new(system, rng.bool());
        let mut search = Search::new(&graph, Direction::Forward, &control);
        search.start(&budget).unwrap();
        while search.nodes.len() < 15 && search.step(&budget).unwrap() {}
        let sets = search.nodes.iter().map(|node| &node.set).enumerate().filter(|(_, set)| !set.is_empty());
        for (node, set) in sets.flat_map(|node| [node; 2]) {
            let mut number = || integer(rng.i64(-2..=2));
            let plane = Constraint::new(
                set.dimension(),
                &LinearExpr::dense(&[number(), number()], number()),
                Sign::Zero,
            );
            let slice = set.constrain(&[plane], &budget).unwrap();
            let states = if slice.is_empty() { set.clone() } else { slice };
            let run = search.trace(node, &states, &budget).unwrap().unwrap();
            let end = replay(system, &run);
            let point = [end.values, vec![end.time]].concat();
            assert!(states.contains_point(&point[..set.dimension()]));
            runs += 1;
        }
    });
    assert!(runs > 300, "only {runs} runs were checked");
}

#[test]
fn a_backward_search_finds_every_earlier_state_of_a_run_and_has_runs_from_its_own() {
    let (mut earlier, mut runs, control) = (0, 0, Control::default());
    models(100, |system, rng| {
        let (graph, budget) = (Graph::new(system, false), Budget::default());
        let point = |state: &State| {
            [&state.values[..], std::slice::from_ref(&state.time)].concat()[..graph.space.dimension()]
                .to_vec()
        };
        let states = run(system, 5, rng);
        let Some(last) = states.last() else { return };
        let mut search = Search::new(&graph, Direction::Backward, &control).at_most(Some(5));
        search.seed(&last.place, &Polyhedron::point(&point(last), &budget).unwrap(), &budget).unwrap();
        budget.restrict(500_000);
        if search.finish(&budget).is_ok() {
            for state in &states {
                let site = graph.site(&state.place).index;
                assert!(
                    search.covered(site).any(|set| set.contains_point(&point(state))),
                    "{state:?} is lost"
                );
                earlier += 1;
            }
        }
        let budget = Budget::default();
        for (place, initial) in graph.initial(&budget).unwrap() {
            let site = graph.site(&place).index;
            for (index, node) in search.nodes.iter().enumerate().filter(|(_, node)| node.site == site).take(8)
            {
                let starts = node.set.intersection(&initial, &budget).unwrap();
                if !starts.is_empty() {
                    let end = replay(system, &search.trace(index, &starts, &budget).unwrap().unwrap());
                    assert_eq!((point(&end), &end.place), (point(last), &last.place));
                    runs += 1;
                }
            }
        }
    });
    assert!(earlier > 250 && runs > 60, "only {earlier} states and {runs} runs were checked");
}

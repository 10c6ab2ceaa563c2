//! Whether the specification can match one run at all, by any choices and at any instants. If it cannot,
//! the run disproves every kind of refinement.

use super::board::Layout;
use crate::kernel::witness::{Event, TraceState, Value};
use crate::model::{
    Assignment, Automaton, Comparison, Direction, Edge, Expr, Flow, Location, Network, Predicate, Relation,
    System, Variable, VariableKind,
};
use crate::num::Rational;
use crate::reach::linear::region::{Effort, Region};
use crate::reach::linear::{Graph, Halt, Search};

fn number(value: &Value) -> Rational {
    match value {
        Value::Exact(value) => value.clone(),
        Value::Enclosed(_) => unreachable!("a play has exact states"),
    }
}

fn compare(left: Expr, relation: Relation, right: Rational) -> Comparison {
    Comparison { left, relation, right: Expr::Number(right) }
}

/// The specification beside one more automaton, which replays `run` on copies of the shared variables and
/// gets to its last location only if the specification keeps up.
pub fn following(specification: &Network, layout: &Layout, run: &[TraceState]) -> Network {
    let mut model = specification.behaviour();
    let (first, span) = (model.variables.len(), Default::default());
    let clock = first + layout.shared.len();
    let kind = |var| if var == clock { VariableKind::Clock } else { VariableKind::Real };
    model.variables.extend((first..=clock).map(|var| Variable { name: String::new(), kind: kind(var) }));
    let copies = || (first..).zip(&layout.shared);
    let values = |state: &TraceState| -> Vec<_> {
        copies()
            .map(|(copy, [var, _])| (copy, number(&state.values[*var])))
            .chain([(clock, number(&state.time))])
            .collect()
    };
    let time = |relation, state: &TraceState| {
        Predicate::Compare(compare(Expr::Var(clock), relation, number(&state.time)))
    };
    let agree = copies().map(|(copy, [_, var])| {
        compare(Expr::Var(copy) - Expr::Var(*var), Relation::Equal, Rational::default())
    });
    let agree = Predicate::And(agree.map(Predicate::Compare).collect());
    let location = |flows, conditions| Location {
        name: String::new(),
        flows,
        invariant: Predicate::And(conditions),
        edges: Vec::new(),
    };
    let arrived = |state| location(Vec::new(), vec![time(Relation::Equal, state), agree.clone()]);

    let mut locations = vec![arrived(&run[0])];
    for [before, after] in run.windows(2).map(|states| [&states[0], &states[1]]) {
        let (here, until) = (locations.len() - 1, time(Relation::LessEqual, after));
        let mut edge = Edge::plain(Predicate::TRUE, here + 1);
        let mut step = if let Event::Jump { label } = &after.event {
            // The specification may take silent jumps before the values have to agree again.
            edge.label = label.clone().filter(|label| layout.visible.contains(label));
            let assign = |(var, value)| Assignment { var, value: Expr::Number(value), span };
            edge.assignments = values(after).into_iter().map(assign).collect();
            location(Vec::new(), vec![until])
        } else {
            let duration = number(&after.time) - number(&before.time);
            let rate = |((var, end), (_, start)): ((_, Rational), (_, Rational))| {
                Flow::new(compare(Expr::Rate(var), Relation::Equal, (end - start) / &duration), span)
            };
            location(
                values(after).into_iter().zip(values(before)).map(rate).collect(),
                vec![until, agree.clone()],
            )
        };
        locations[here].edges.push(edge);
        step.edges.push(Edge::plain(Predicate::TRUE, here + 2));
        locations.extend([step, arrived(after)]);
    }
    model.automata.push(Automaton {
        name: String::new(),
        labels: layout.visible.iter().cloned().collect(),
        locations,
    });

    let start =
        values(&run[0]).into_iter().map(|(var, value)| compare(Expr::Var(var), Relation::Equal, value));
    let start = Predicate::And(start.map(Predicate::Compare).collect());
    model.init.extend(model.init.is_empty().then_some(Predicate::TRUE));
    model.init.iter_mut().for_each(|line| *line = Predicate::And(vec![line.clone(), start.clone()]));
    model
}

/// Whether the last automaton can get to its last location. `None` if the search needs more work.
pub fn can_finish(system: &System, effort: &Effort) -> Result<Option<bool>, Halt> {
    let graph = Graph::new(system, false);
    let mut search = Search::new(&graph, Direction::Forward, effort.control);
    let is_complete = effort.finish(&mut search, &Region::initial(&graph, &effort.total)?)?;
    let last = system.network().automata.last().map(|automaton| automaton.locations.len() - 1);
    let finishes = search.nodes.iter().any(|node| graph.at(node.site).place.last() == last.as_ref());
    Ok((finishes || is_complete).then_some(finishes))
}

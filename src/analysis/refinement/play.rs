//! A lost game, played out: the implementation takes the step for which its pair of states was removed,
//! and the specification the answer that was removed last. Each pair was removed before the one before
//! it, so the play ends, in a step that has no answer at all.

use super::board::{Board, Challenge, Set, jumped};
use super::game::{Game, Loss, close, nearby};
use crate::kernel::witness::{Event, TraceState, Value};
use crate::model::Direction;
use crate::num::Rational;
use crate::polyhedra::{Budget, Polyhedron};
use crate::reach::linear::region::pieces::{difference, intersection};
use crate::reach::linear::{Halt, Site};
use std::rc::Rc;

/// Sets of pairs of states, each with the index of the specification's site.
type Answers = Vec<(usize, Set)>;

/// The run of the implementation from one of the states of `start`, and why its end has no answer.
pub fn play(
    game: &Game,
    (mut site, start): (Rc<Site>, Polyhedron),
    budget: &Budget,
) -> Result<(Vec<TraceState>, String), Halt> {
    let board = game.board;
    let Board { implementation, specification, layout } = *board;
    let only = |vars: Vec<usize>, point: &[Rational]| {
        Polyhedron::new(layout.dimension(), &board.fixed(vars, point), budget).map(|set| vec![set])
    };
    let (own, both): (Vec<_>, Vec<_>) = (layout.own[0].clone().collect(), (0..layout.width()).collect());
    let (mut run, mut time) = (Vec::new(), Rational::default());
    let mut record = |event, site: &Site, time: &Rational, point: &[Rational]| {
        let values = point[layout.own[0].clone()].iter().cloned().map(Value::Exact).collect();
        run.push(TraceState {
            event,
            place: site.place.clone(),
            time: Value::Exact(time.clone()),
            values,
            course: None,
        });
    };

    let point = pick(&[start]);
    record(Event::Start, &site, &time, &point);
    let (here, mut answers) = (only(own.clone(), &point)?, Answers::new());
    for (place, set) in specification.initial(budget)? {
        let other = specification.site(&place);
        let agreeing = intersection(&board.agreeing(&other, budget)?, &[set], budget)?;
        answers.push((other.index, intersection(&agreeing, &here, budget)?));
    }
    let mut reason = "the specification has no initial state with these values".to_string();
    while let Some((loss, point)) = last_removed(game, &site, answers, budget)? {
        let (source, here) = (site.clone(), only(both.clone(), &point)?);
        let (challenge, step) = match loss.link {
            Some(index) => {
                let link = &implementation.links(&source, Direction::Forward, budget)?[index];
                let arrivals = jumped(link, &here, Direction::Forward, budget)?;
                let end = pick(&intersection(&arrivals, &loss.unanswered, budget)?);
                site = implementation.across(&source, link);
                record(Event::Jump { label: link.transition.label.clone() }, &site, &time, &end);
                (Challenge::Jump(link), only(both.clone(), &end)?)
            }
            None => {
                let delay = pick(&intersection(&here, &loss.unanswered, budget)?);
                time += &delay[layout.duration()];
                record(Event::Flow, &site, &time, &delay[layout.width()..]);
                let known = (0..layout.width() + own.len()).chain([layout.duration()]).collect();
                (Challenge::Delay, only(known, &delay)?)
            }
        };
        reason = explain(board, &specification.at(loss.pair[1]), challenge, &step, budget)?;
        answers = respond(board, loss.pair[1], challenge, step, budget)?;
    }
    Ok((run, reason))
}

fn pick(set: &[Polyhedron]) -> Vec<Rational> {
    set.iter().find_map(Polyhedron::pick).expect("a removed pair has the step that it was removed for")
}

/// All that the specification can do from `site` in answer to one step.
fn respond(
    board: &Board,
    site: usize,
    challenge: Challenge,
    step: Set,
    budget: &Budget,
) -> Result<Answers, Halt> {
    let sites = nearby(board, site, budget)?;
    let mut sets = vec![Set::new(); sites.len()];
    sets[0] = step;
    close(board, &sites, &mut sets, Direction::Forward, budget)?;
    let mut answers = Answers::new();
    for (site, set) in sites.iter().zip(&sets) {
        for (response, end) in board.responses(site, challenge, budget)? {
            let moved = board.respond(site, response, set, Direction::Forward, budget)?;
            answers.push((end.index, intersection(&moved, &board.agreeing(&end, budget)?, budget)?));
        }
    }
    Ok(answers)
}

/// The answer that stayed in the relation longest, and the loss that first held it.
fn last_removed<'g>(
    game: &'g Game,
    site: &Site,
    mut answers: Answers,
    budget: &Budget,
) -> Result<Option<(&'g Loss, Vec<Rational>)>, Halt> {
    let mut last = None;
    for loss in &game.losses {
        for (_, set) in answers.iter_mut().filter(|(other, _)| loss.pair == [site.index, *other]) {
            let common = intersection(set, &loss.states, budget)?;
            if !common.is_empty() {
                (last, *set) = (Some((loss, pick(&common))), difference(set, &loss.states, budget)?);
            }
        }
    }
    Ok(last)
}

/// Why the specification cannot answer a step from `site`, if it cannot.
fn explain(
    board: &Board,
    site: &Rc<Site>,
    challenge: Challenge,
    step: &Set,
    budget: &Budget,
) -> Result<String, Halt> {
    let graph = board.specification;
    let cause = match challenge {
        Challenge::Jump(link) => {
            let responses = board.responses(site, challenge, budget)?;
            let moved =
                |(response, _): &(_, _)| board.respond(site, *response, step, Direction::Forward, budget);
            let is_blocked = responses.iter().map(moved).collect::<Result<Vec<_>, _>>()?.concat().is_empty();
            match board.label(link) {
                Some(label) if responses.is_empty() => format!("has no edge `{label}`"),
                Some(label) if is_blocked => format!("has no edge `{label}` whose guard holds"),
                Some(label) => format!("cannot get to these values by an edge `{label}`"),
                None => "cannot change its variables to these values".into(),
            }
        }
        Challenge::Delay => {
            let stride = board.strides(graph, site, budget)?;
            let agreeing = board.turned(&[board.equal(budget)?], budget)?;
            match intersection(&intersection(step, &[stride], budget)?, &agreeing, budget)?.is_empty() {
                true => "does not allow these rates".into(),
                false => "cannot wait so long: an invariant or an urgent edge ends its stay".into(),
            }
        }
    };
    Ok(format!("at the last step the specification is in {}, and {cause}", graph.system.name(&site.place)))
}

//! Whether one linear model refines another: whether the specification can answer every step of the
//! implementation for ever (a simulation relation; Frehse, PHAVer, 2005).
//!
//! The two agree at every instant on the variables that both declare, and take the specification's
//! labels together. Other jumps are silent. docs/refinement.md has the whole definition.

mod assume;
mod board;
mod game;
mod play;
mod replay;

pub use assume::{Split, replace};
pub use board::Layout;

use crate::control::Control;
use crate::kernel::witness::TraceState;
use crate::model::{Direction, Network, System};
use crate::polyhedra::Budget;
use crate::reach::Verdict;
use crate::reach::linear::region::{Effort, Notation, Region, condition, shortfall};
use crate::reach::linear::{Graph, Halt, Search};
use board::{Board, admitted};
use game::Game;

/// The answer to one question of refinement.
#[derive(Clone, Debug)]
pub struct Answer {
    pub verdict: Verdict,
    /// Why the implementation was rejected, or why that is not known.
    pub reason: Option<String>,
    /// The run of the implementation that the reason is about.
    pub run: Vec<TraceState>,
}

/// One step of a proof by assumptions.
#[derive(Clone, Debug)]
pub struct Premise {
    pub claim: String,
    pub answer: Answer,
}

/// The answer for a whole model, and the steps that were tried on the way.
#[derive(Clone, Debug)]
pub struct Judgement {
    pub answer: Answer,
    pub premises: Vec<Premise>,
    /// Whether those steps gave the proof.
    pub is_compositional: bool,
}

/// Tries the assumptions, each of which has taken its automata's place in the next, and else the whole model.
pub fn judge(whole: &Network, splits: &[Split], wanted: &Network, control: &Control) -> Judgement {
    let premise = |claim, model, wanted| Premise { claim, answer: refines(model, wanted, control) };
    let claim = |split: &Split| format!("{} refines its assumption", split.names.join(" with "));
    let mut premises: Vec<_> =
        splits.iter().map(|split| premise(claim(split), &split.premise[0], &split.premise[1])).collect();
    let all_hold =
        |premises: &[Premise]| premises.iter().all(|premise| premise.answer.verdict == Verdict::Safe);
    if let Some(split) = splits.last().filter(|_| all_hold(&premises)) {
        premises.push(premise(
            "the rest, with the assumptions, refines the specification".into(),
            &split.reduced,
            wanted,
        ));
    }
    let proof = premises.last().filter(|_| all_hold(&premises)).map(|last| last.answer.clone());
    Judgement {
        is_compositional: proof.is_some(),
        answer: proof.unwrap_or_else(|| refines(whole, wanted, control)),
        premises,
    }
}

/// Whether a folded, linear model is seen to have no initial state, and so would refine anything.
pub fn never_starts(model: &Network, control: &Control) -> bool {
    let system = System::new(&model.behaviour());
    let (graph, budget) = (Graph::new(&system, false), Effort::new(control).total);
    let initial = Region::initial(&graph, &budget).and_then(|initial| initial.admissible(&graph, &budget));
    initial.is_ok_and(|initial| initial.is_empty())
}

/// Both models are folded and linear.
pub fn refines(implementation: &Network, specification: &Network, control: &Control) -> Answer {
    let layout = Layout::new(implementation, specification);
    let [own, other] = layout.systems(implementation, specification);
    let graphs = [Graph::new(&own, false), Graph::new(&other, false)];
    let mut answer = None;
    let end = Effort::new(control).deepen(|effort| {
        answer = decide(&Board::new(&layout, &graphs), specification, effort)?;
        Ok(answer.is_some())
    });
    answer.unwrap_or(Answer { verdict: Verdict::Unknown, reason: end.err().map(shortfall), run: Vec::new() })
}

/// A simulation relation of two folded, linear models, in the pairs of locations that the initial ones
/// lead to: a line for each pair. It is the greatest if the specification has no silent jumps or turns.
pub fn relation(
    implementation: &Network,
    specification: &Network,
    budget: &Budget,
) -> Result<Vec<String>, Halt> {
    let layout = Layout::new(implementation, specification);
    let [own, other] = layout.systems(implementation, specification);
    let graphs = [Graph::new(&own, false), Graph::new(&other, false)];
    let board = Board::new(&layout, &graphs);
    // The specification's copy of a shared variable equals the implementation's, and is left out.
    let is_copy = |var: usize| layout.shared.iter().any(|pair| layout.own[1].start + pair[1] == var);
    let shown: Vec<_> = (0..layout.width()).filter(|var| !is_copy(*var)).collect();
    let variables: Vec<_> = implementation.variables.iter().chain(&specification.variables).collect();
    let names: Vec<_> = shown.iter().map(|var| variables[*var].name.as_str()).collect();
    let mut lines = Vec::new();
    for (pair, left) in Game::new(&board, Region::universe(layout.dimension())).relation(budget)? {
        let sites = [graphs[0].at(pair[0]), graphs[1].at(pair[1])];
        let pieces = admitted(&graphs[0], &sites[0], &left, budget)?;
        let pieces =
            pieces.iter().map(|piece| piece.project(&shown, budget)).collect::<Result<Vec<_>, _>>()?;
        if !pieces.is_empty() {
            let (first, second) = (own.name(&sites[0].place), other.name(&sites[1].place));
            lines.push(format!("{first} ~ {second}: {}", condition(&pieces, &names, Notation::Model)));
        }
    }
    Ok(lines)
}

/// `None` if a fixpoint needs more work.
fn decide(board: &Board, specification: &Network, effort: &Effort) -> Result<Option<Answer>, Halt> {
    let graph = board.implementation;
    let fresh = || Search::new(graph, Direction::Forward, effort.control);
    let reachable = match effort.envelope(fresh, &Region::initial(graph, &effort.total)?)? {
        Some(envelope) => envelope.exact.unwrap_or(envelope.hull),
        None => Region::universe(graph.space.dimension()),
    };
    let (mut game, mut start) = (Game::new(board, reachable), None);
    if !effort.attempt(|budget| game.solve(budget).map(|found| start = found))? {
        return Ok(None);
    }
    let Some(start) = start else {
        return Ok(Some(Answer { verdict: Verdict::Safe, reason: None, run: Vec::new() }));
    };
    let (run, reason) = play::play(&game, start, &effort.total)?;
    let matched = System::new(&replay::following(specification, board.layout, &run));
    let (verdict, reason) = match replay::can_finish(&matched, effort)? {
        Some(false) => (Verdict::Unsafe, reason),
        _ if game.answers_are_complete => {
            (Verdict::Unsafe, format!("{reason}; its other choices lose against other runs"))
        }
        None => return Ok(None),
        Some(true) => {
            let advice = "but it can match this run by other choices, perhaps by a jump or a turn within a delay; \
                          give such jumps a label of the implementation";
            (Verdict::Unknown, format!("no simulation was found: {reason}; {advice}"))
        }
    };
    Ok(Some(Answer { verdict, reason: Some(reason), run }))
}

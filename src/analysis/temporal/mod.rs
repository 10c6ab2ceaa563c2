//! Decides the temporal properties of a linear model (Henzinger and Ho, HyTech, 1995, section 3.3).
//!
//! The states that violate a formula are bounded from both sides, so a fixpoint that is cut short
//! still says something. A property holds if no initial state may violate it, and fails if one surely does.

mod arena;
mod evaluate;
mod explain;
mod truth;

use crate::control::Control;
use crate::kernel::exact::is_linear;
use crate::kernel::witness::{Event, TraceState, Value};
use crate::model::{System, Temporal};
use crate::polyhedra::Polyhedron;
use crate::reach::Finding;
use crate::reach::linear::Proved;
use crate::reach::linear::region::{Effort, Region, shortfall};
use crate::reach::linear::{Graph, Halt};
use arena::Arena;
use evaluate::Evaluator;

/// The initial states that violate a property. Their first variables are the model's.
pub struct Violations {
    pub sure: Vec<Polyhedron>,
    /// They include the sure ones.
    pub possible: Vec<Polyhedron>,
    /// Starts in a sure one. It goes on to where the formula fails, if one run can show that.
    run: Option<Vec<TraceState>>,
    /// A location that is reached with a state from which time cannot grow without bound.
    timelock: Option<String>,
}

/// Why the temporal properties of a model cannot be decided at all, if they cannot.
pub fn obstacle(system: &System) -> Option<&'static str> {
    let reason = "temporal properties are decided for constant-rate linear models only, and this is not one; write a \
                  safety property with `always` or `never`, with any clock that it needs in the model";
    (!is_linear(&arena::timed(system, None))).then_some(reason)
}

/// A finding for each temporal property, and notes on them.
pub fn decide(system: &System, control: &Control) -> (Vec<Finding>, Vec<String>) {
    let (network, mut notes) = (system.network(), Vec::new());
    if let Some(reason) = network.temporal.first().and_then(|_| obstacle(system)) {
        return (vec![Finding::Unknown(reason.into()); network.temporal.len()], notes);
    }
    let (everything, mut timelock) = ([Polyhedron::universe(system.dimension())], None);
    let finding = |property| {
        let mut finding = None;
        let end = Effort::new(control).deepen(|effort| {
            let Some(found) = violations(system, property, &everything, effort, true)? else {
                return Ok(false);
            };
            timelock = timelock.take().or(found.timelock);
            finding = found
                .run
                .map(Finding::Unsafe)
                .or(Proved::by_region(&found.possible).map(|proof| Finding::Safe(proof.into())));
            Ok(finding.is_some())
        });
        finding.unwrap_or_else(|| Finding::Unknown(end.err().map(shortfall).unwrap_or_default()))
    };
    let findings: Vec<_> = network.temporal.iter().map(finding).collect();
    notes.extend(timelock.map(|place| {
        format!(
            "a run gets to a state in {place} from which time cannot grow without bound; temporal properties \
             say nothing of such runs"
        )
    }));
    notes.extend(scope_note(system));
    (findings, notes)
}

/// Says that a bound on runs does not hold for the temporal properties, if the model has both.
pub fn scope_note(system: &System) -> Option<String> {
    let network = system.network();
    (!network.temporal.is_empty() && (network.horizon.is_some() || network.jumps.is_some())).then(|| {
        "temporal properties speak of endless runs, so no horizon or bound on jumps applies to them".into()
    })
}

/// The violations among the initial states in `among`. `None` if the effort is too small to say anything.
/// If `is_explained`, it also looks for a run that shows a violation, or for a timelock.
pub fn violations(
    system: &System,
    property: &Temporal,
    among: &[Polyhedron],
    effort: &Effort,
    is_explained: bool,
) -> Result<Option<Violations>, Halt> {
    let (timed, budget) = (arena::timed(system, Some(property)), &effort.total);
    let graph = Graph::new(&timed, false);
    let among = among.iter().map(|set| set.extended(timed.dimension() - system.dimension())).collect();
    let among = Region::everywhere(timed.dimension(), among);
    let initial =
        Region::initial(&graph, budget)?.admissible(&graph, budget)?.intersection(&among, budget)?;
    let arena = Arena::new(&graph, &property.timers, effort.control);
    let Some(mut evaluator) = Evaluator::new(&arena, effort, &initial)? else { return Ok(None) };
    let failing = evaluator.states(&property.formula, false, &initial)?;
    let sure = failing.sure.states(&timed)?;
    let start = |(place, set): &(_, Polyhedron)| {
        let (values, time) =
            (set.pick()?.into_iter().map(Value::Exact).collect(), Value::Exact(Default::default()));
        Some(vec![TraceState { event: Event::Start, place: Vec::clone(place), time, values, course: None }])
    };
    let mut run = sure.first().and_then(start);
    if let Some(run) = run.as_mut().filter(|_| is_explained) {
        // The violation stands, however little of it is shown.
        let _ = evaluator.explain(&property.formula, false, run);
    }
    run.iter_mut().flatten().for_each(|state| state.values.truncate(system.dimension()));
    let is_proved = is_explained && failing.possible().is_empty();
    let timelock = is_proved.then(|| evaluator.timelock(&initial).ok()?).flatten();
    Ok(Some(Violations {
        possible: failing.possible().states(&timed)?.into_iter().map(|(_, set)| set).collect(),
        sure: sure.into_iter().map(|(_, set)| set).collect(),
        run,
        timelock: timelock.map(|place| system.name(&place)),
    }))
}

//! Sets and runs as the lines that a script prints, and as the files that it saves.

use super::{Failure, Machine, Tried};
use crate::kernel::exact::budget;
use crate::kernel::witness::{Event, TraceState, Value};
use crate::model::Sign;
use crate::model::script::Layout;
use crate::num::{Rational, decimal};
use crate::polyhedra::{Budget, Constraint, LinearExpr, Polyhedron, Stop};
use crate::reach::linear::region::{Notation, Region, pieces};
use num_traits::{ToPrimitive, Zero};

/// The work spent on printing one set in fewer pieces.
const TIDYING_WORK: u64 = 200_000_000;

impl Machine<'_> {
    pub(super) fn lines(&self, region: &Region) -> Tried<Vec<String>> {
        let work = budget(self.control);
        work.restrict(TIDYING_WORK);
        let tidy = region.map(|sets| match pieces::simplified(sets, &work) {
            Err(Stop::Work | Stop::TooLarge) => Ok(sets.to_vec()),
            result => result,
        })?;
        self.budget.spend(work.spent() as usize)?;
        Ok(tidy.lines(self.graph.system, Notation::Readable)?)
    }

    pub(super) fn size(&self, region: &Region) -> Tried<Vec<String>> {
        let places = region.places(self.graph.system)?;
        let pieces: usize = places.iter().map(|place| region.pieces(place).len()).sum();
        Ok(vec![format!("locations: {}, convex pieces: {pieces}", places.len())])
    }

    /// The last state of a run, in place of a set that has it.
    pub(super) fn sample(&self, run: &[TraceState]) -> Vec<String> {
        let state = run.last().map(|state| self.state(state));
        state.into_iter().chain(["(one of its states; --full-sets prints them all)".into()]).collect()
    }

    pub(super) fn run_lines(&self, run: Option<&[TraceState]>) -> Vec<String> {
        let line = |state: &TraceState| {
            let event = match &state.event {
                Event::Start => "start",
                Event::Flow => "flow",
                Event::Jump { label } => label.as_deref().unwrap_or("jump"),
            };
            format!("time {}, {event}: {}", number(&state.time), self.state(state))
        };
        run.map_or(vec!["no run leads there".into()], |run| run.iter().map(line).collect())
    }

    fn state(&self, state: &TraceState) -> String {
        let system = self.graph.system;
        let relation = |value: &Value| if matches!(value, Value::Exact(_)) { "==" } else { "in" };
        let values = system.network().variables.iter().zip(&state.values);
        let values = values
            .map(|(variable, value)| format!(" and {} {} {}", variable.name, relation(value), number(value)));
        system.name(&state.place).replace(", ", " and ") + &values.collect::<String>()
    }

    /// The numbers are the nearest floats, and a blank line ends each convex piece.
    pub(super) fn file(&self, region: &Region, layout: Layout) -> Tried<String> {
        if layout == Layout::Conditions {
            return Ok(self.lines(region)?.join("\n") + "\n");
        }
        let mut text = String::new();
        for piece in region.cases()?.iter().flat_map(|case| case.pieces) {
            let rows = if layout == Layout::Vertices {
                vertex_rows(piece, &self.budget)?
            } else {
                constraint_rows(piece)
            };
            text.extend(
                rows.iter().map(|row| row.iter().map(f64::to_string).collect::<Vec<_>>().join(" ") + "\n"),
            );
            text.push('\n');
        }
        Ok(text)
    }
}

fn number(value: &Value) -> String {
    match value {
        Value::Exact(exact) => decimal::rational(exact),
        Value::Enclosed(enclosure) => format!("[{}]", decimal::outward(*enclosure, 7).join(", ")),
    }
}

fn floats(row: impl IntoIterator<Item = Rational>) -> Vec<f64> {
    row.into_iter().map(|number| number.to_f64().unwrap_or(f64::NAN)).collect()
}

/// `a1 ... an b` for each inequality `a1 x1 + ... + an xn <= b` of the closure.
fn constraint_rows(piece: &Polyhedron) -> Vec<Vec<f64>> {
    let constraints = piece.closure().constraints();
    let halves = constraints.iter().flat_map(Constraint::halves);
    halves.map(|half| floats(half.factors().into_iter().chain([-half.constant()]))).collect()
}

/// The vertices of the closure, in the variables that it constrains. Those of a polygon go round it,
/// back to the first.
fn vertex_rows(piece: &Polyhedron, budget: &Budget) -> Tried<Vec<Vec<f64>>> {
    let factors: Vec<_> = piece.constraints().iter().map(Constraint::factors).collect();
    let shown: Vec<_> =
        (0..piece.dimension()).filter(|&var| factors.iter().any(|row| !row[var].is_zero())).collect();
    let set = piece.closure().project(&shown, budget)?;
    let (mut found, mut inner, mut face) = (Vec::new(), Polyhedron::empty(shown.len()), set.clone());
    // A constraint of the hull so far that cuts the set points to a face with a new vertex.
    while let Some(vertex) = face.pick() {
        inner = inner.hull(&Polyhedron::point(&vertex, budget)?, budget)?;
        found.push(floats(vertex));
        let Some(cut) = inner.constraints().iter().flat_map(Constraint::halves).find(|c| !set.implies(c))
        else {
            break;
        };
        let far = set.support(&cut).ok_or(Failure("an unbounded set has no list of vertices".into()))?;
        let border =
            Constraint::new(shown.len(), &LinearExpr::dense(&far.factors(), far.constant()), Sign::Zero);
        face = set.constrain(&[border], budget)?;
    }
    if shown.len() == 2 {
        let centre = [0, 1].map(|axis| found.iter().map(|row| row[axis]).sum::<f64>() / found.len() as f64);
        let angle = |row: &Vec<f64>| (row[1] - centre[1]).atan2(row[0] - centre[0]);
        found.sort_by(|a, b| angle(a).total_cmp(&angle(b)));
        found.extend(found.first().cloned());
    }
    Ok(found)
}

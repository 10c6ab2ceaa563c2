//! Proves that a violating run exists for every value of the parameters in a box.
//!
//! Each step of the prover holds for whichever state of its enclosure the run is in. So if the enclosure
//! starts with the whole box, and with an initial state for each value, the proof is one for each value.

use super::plan::Plan;
use super::prove::{State, follow};
use super::stage::World;
use super::surface::Sides;
use super::trace::Value;
use crate::kernel::sets::Set;
use crate::model::{Expr, Region, VarId, VariableKind};
use crate::num::Interval;

const WORK: u64 = 400_000_000;

/// The most parts of the initial states that are tried.
const MAX_ORIGINS: usize = 8;

/// Whether a plan violates the property for all values in `ranges` that some initial state has. It may have
/// been made for a model that differs in its initial states.
pub fn violates_throughout(
    mut world: World,
    plan: &Plan,
    property: usize,
    ranges: &[(VarId, Interval)],
) -> bool {
    let whole = world.system;
    let Some(mut values) = plan.origin.picker.pick(&plan.fractions).map(|point| point.values) else {
        return false;
    };
    ranges.iter().for_each(|&(var, range)| values[var] = Value::Enclosed(range));
    let origins = world.origins(|_| vec![Vec::new()]);
    let is_parameter = |var: &VarId| whole.network().variables[*var].kind == VariableKind::Parameter;
    let start = |region: &Region| {
        // A value that breaks what all initial states ask of the parameters is not spoken of.
        let mut own = region.clone();
        own.bands.retain(|base, band| {
            let is_common = origins.iter().all(|other| other.picker.region.bands.get(base) == Some(band));
            !(is_common && base.variables().iter().all(is_parameter))
        });
        solved(State::new(values.clone(), Set::from_box)?, &own, is_parameter)
    };
    let nearby = origins.iter().filter(|origin| origin.place == plan.origin.place).take(MAX_ORIGINS);
    let states: Vec<_> = nearby.filter_map(|origin| start(&origin.picker.region)).collect();
    // A stop may have cut the list of origins short.
    world.control.stop_reason().is_none()
        && states.into_iter().any(|state| {
            follow(&mut world, plan, state, WORK).and_then(|proof| proof.violation(property)).is_some()
        })
}

/// Moves one variable for each equation of `region` so that it holds. `None` unless all of the region then does.
fn solved(mut state: State, region: &Region, is_parameter: impl Fn(&VarId) -> bool) -> Option<State> {
    let mut moved = Vec::new();
    let equations = || region.bands.iter().filter_map(|(base, band)| Some((base, band.point()?)));
    for (base, value) in equations() {
        if state.side(base, value) == Sides::ON {
            moved.extend(base.variables());
        }
    }
    for (base, value) in equations() {
        let factor = |var: VarId| {
            let slope = base.derivative(&|other| Expr::integer((other == var).into()));
            (slope.as_number().is_some() && slope.as_integer() != Some(0)).then_some((var, slope))
        };
        let mut free = base.variables().into_iter().filter(|var| !is_parameter(var) && !moved.contains(var));
        if let Some((var, factor)) = free.find_map(factor) {
            // `base` is `factor * var` plus terms without `var`.
            state.assign(&[(var, Expr::Var(var) - (base.clone() - Expr::Number(value.clone())) / factor)])?;
            state.ledger.learn(base, value);
            moved.push(var);
        }
    }
    state.lies_in(region).then_some(state)
}

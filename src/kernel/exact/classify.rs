//! Which models the exact engine takes.

use super::jump::LinearJump;
use super::space::{Space, over_rates};
use crate::model::{Predicate, System};

/// Whether all rates are constant, all conditions and assignments linear, and the horizon rational.
pub fn is_linear(system: &System) -> bool {
    system.network().all_flows().all(|flow| over_rates(&flow.constraint.atom().expr).is_some())
        && has_linear_conditions(system)
}

/// Whether all conditions and assignments are linear and the horizon is rational, whatever the flows.
pub fn has_linear_conditions(system: &System) -> bool {
    let network = system.network();
    let space = Space { variables: system.dimension(), with_time: false };
    let linear = |condition: &Predicate| {
        let mut all = true;
        condition.walk(&mut |part| {
            if let Predicate::Compare(comparison) = part {
                all &= space.constraint(&comparison.atom()).is_some();
            }
        });
        all
    };
    let locations = || network.automata.iter().flat_map(|automaton| &automaton.locations);
    let edges = || locations().flat_map(|location| &location.edges);
    network.horizon.as_ref().is_none_or(|horizon| horizon.as_number().is_some())
        && edges().all(LinearJump::accepts)
        && (network.init.iter().chain([&network.invariant]))
            .chain(locations().map(|location| &location.invariant))
            .chain(edges().map(|edge| &edge.guard))
            .chain(network.properties.iter().map(|property| &property.condition))
            .all(linear)
}

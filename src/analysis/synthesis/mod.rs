//! Finds the values of the parameters for which every property of a model holds.
//!
//! A value is *safe* if it is proved to satisfy them all, and *unsafe* if it is proved to violate one.
//! Only the values that some initial state has are spoken of.

mod exact;
mod gist;
mod paving;
mod shift;
mod tile;

pub use tile::{Side, Tile};

use super::{Settings, temporal};
use crate::kernel::exact::is_linear;
use crate::model::{Sign, System, VarId, VariableKind};
use crate::polyhedra::Polyhedron;
use crate::reach::Verdict;

/// Unions of polyhedra over the parameters.
#[derive(Clone, Debug, Default)]
pub struct Division {
    /// The parameters that can have more than one value.
    pub parameters: Vec<VarId>,
    /// The values that initial states have. For a paving, a box round them.
    pub domain: Vec<Polyhedron>,
    /// Safe, unsafe and undecided values. The part of each outside the domain means nothing.
    pub parts: [Vec<Polyhedron>; 3],
    /// For a nonlinear model, the boxes that the parts consist of.
    pub tiles: Option<Vec<(Verdict, Tile)>>,
    /// Why it stopped before it had decided all values, or for a paving all but thin boxes.
    pub shortfall: Option<String>,
    pub notes: Vec<String>,
}

/// The verdict of each of a division's parts.
pub const VERDICTS: [Verdict; 3] = [Verdict::Safe, Verdict::Unsafe, Verdict::Unknown];

/// What a model lacks, so that it has no division.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lack {
    Property,
    Parameter,
    InitialState,
}

fn parameters(system: &System) -> Vec<VarId> {
    let is_parameter = |var: &VarId| system.network().variables[*var].kind == VariableKind::Parameter;
    (0..system.dimension()).filter(is_parameter).collect()
}

/// The parameters that no one equation fixes in all cases of `init`. They include those of a division.
pub fn candidates(system: &System) -> Vec<VarId> {
    let initial = system.initial().unwrap_or_default();
    let is_fixed = |var: VarId| {
        let mut own = initial.iter().take(1).flat_map(|(_, clause)| clause);
        own.any(|atom| {
            atom.sign == Sign::Zero
                && atom.expr.linear().is_some_and(|form| form.values.keys().eq([&var]))
                && initial.iter().all(|(_, clause)| clause.contains(atom))
        })
    };
    parameters(system).into_iter().filter(|&var| !is_fixed(var)).collect()
}

pub fn synthesize(system: &System, settings: &Settings) -> Result<Division, Lack> {
    let (network, control) = (system.network(), settings.control.with_timeout(settings.timeout));
    let parameters = parameters(system);
    if parameters.is_empty() {
        return Err(Lack::Parameter);
    }
    if network.properties.is_empty() && network.temporal.is_empty() {
        return Err(Lack::Property);
    }
    let mut division = match is_linear(system) {
        true => exact::divide(system, parameters, &control),
        false => paving::divide(system, parameters, settings, &control),
    }?;
    division.notes.extend(temporal::scope_note(system));
    Ok(division)
}

impl Division {
    /// The division that says nothing.
    fn undecided(parameters: Vec<VarId>, why: String) -> Self {
        let domain = vec![Polyhedron::universe(parameters.len())];
        let parts = [Vec::new(), Vec::new(), domain.clone()];
        Self { parameters, domain, parts, shortfall: Some(why), ..Self::default() }
    }
}

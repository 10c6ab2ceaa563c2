//! The ways in which polyhedra prove a property.

use super::outline::Outline;
use super::pass::Pass;
use crate::polyhedra::Polyhedron;

/// No run of the model violates a property.
#[derive(Debug)]
pub struct Proved(());

impl Proved {
    /// The properties whose bad states a search has not met, once it has reached its fixpoint.
    pub(super) fn by_pass(pass: &Pass) -> impl Iterator<Item = (usize, Self)> {
        pass.clear.iter().filter(|_| pass.finished).map(|&property| (property, Self(())))
    }

    pub(super) fn by_outline(outline: &Outline, property: usize) -> Option<Self> {
        (outline.finished && outline.touched[property].is_none()).then_some(Self(()))
    }

    /// `violating` contains every initial state from which the property fails.
    pub fn by_region(violating: &[Polyhedron]) -> Option<Self> {
        violating.is_empty().then_some(Self(()))
    }
}

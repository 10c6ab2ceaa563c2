//! From finished searches to the proof of a property.

use super::cache::LocationCache;
use super::cell::{InitialCell, Lineage};
use super::summary::{Incomplete, ReachSummary};
use crate::model::TooManyCases;
use std::collections::BTreeSet;
use std::ops::Deref;

/// No run of the model violates a property.
#[derive(Debug)]
pub struct Proved(());

/// What a search from one cell has found. Unless it says that it is incomplete, it covers every run from there.
#[derive(Clone, Debug)]
pub struct Explored {
    pub(super) lineage: Option<Lineage>,
    pub(super) summary: ReachSummary,
    /// The properties that it says nothing about.
    pub(super) unchecked: Vec<usize>,
}

/// Cells that hold all the initial states of a model.
pub struct InitialCover(Vec<InitialCell>);

impl Deref for Explored {
    type Target = ReachSummary;

    fn deref(&self) -> &ReachSummary {
        &self.summary
    }
}

impl Explored {
    fn is_clear_of(&self, property: usize) -> bool {
        self.incomplete.is_none()
            && !self.touches.contains_key(&property)
            && !self.unchecked.contains(&property)
    }

    /// Forgets all about a property.
    pub fn disregard(&mut self, property: usize) {
        self.summary.touches.remove(&property);
        self.unchecked.extend((!self.unchecked.contains(&property)).then_some(property));
    }

    /// Drops what `whole` has ruled out, if that is a complete search from a cell that contains this one's.
    pub fn keep_within(&mut self, whole: &Self) {
        let lineages = self.lineage.as_ref().zip(whole.lineage.as_ref());
        let is_part = lineages
            .is_some_and(|(own, other)| own.root == other.root && own.halvings.starts_with(&other.halvings));
        if is_part && whole.incomplete.is_none() {
            self.summary.touches.retain(|&property, _| !whole.is_clear_of(property));
            self.summary.keep_within(whole);
        }
    }
}

impl InitialCover {
    pub fn new(cache: &LocationCache) -> Result<Self, TooManyCases> {
        InitialCell::all(cache).map(Self)
    }

    pub fn cells(&self) -> &[InitialCell] {
        &self.0
    }

    /// Each cell, or both halves of it in turn, needs a search that is clear of the property's bad states.
    pub fn conclude<'a>(&self, all: impl Iterator<Item = &'a Explored>, property: usize) -> Option<Proved> {
        self.is_covered_by(all.filter(|explored| explored.is_clear_of(property))).then_some(Proved(()))
    }

    /// All that the searches have found. It says that it is incomplete unless they cover every run.
    pub fn gather(&self, all: Vec<Explored>) -> ReachSummary {
        let (is_covered, mut sum) = (self.is_covered_by(all.iter()), ReachSummary::default());
        all.into_iter().for_each(|explored| sum.absorb(explored.summary));
        sum.incomplete = sum.incomplete.or((!is_covered).then_some(Incomplete::Dropped));
        sum
    }

    fn is_covered_by<'a>(&self, all: impl Iterator<Item = &'a Explored>) -> bool {
        let mut covered = BTreeSet::new();
        for mut lineage in all.filter_map(|explored| explored.lineage.clone()) {
            covered.insert(lineage.clone());
            while let Some((_, _, is_upper)) = lineage.halvings.last_mut() {
                *is_upper = !*is_upper;
                if !covered.contains(&lineage) {
                    break;
                }
                lineage.halvings.pop();
                covered.insert(lineage.clone());
            }
        }
        (0..self.0.len()).all(|root| covered.contains(&Lineage { root, halvings: Vec::new() }))
    }
}

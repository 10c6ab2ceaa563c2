//! What a search is asked for, and what the exploration of one set may consult.

use super::cache::LocationCache;
use super::candidate::Candidates;
use crate::control::Control;
use crate::kernel::algebra::Accuracy;
use std::collections::BTreeSet;

#[derive(Clone, Debug)]
pub struct Request {
    pub accuracy: Accuracy,
    /// How often a set may be halved to clear it of a bad set.
    pub property_splits: u32,
    /// The properties that are known to be violated. They are not checked, and cannot be proved.
    pub violated: Vec<usize>,
    pub segments: bool,
    pub grid: Option<f64>,
    pub control: Control,
}

/// What the exploration of one set may use.
#[derive(Clone, Copy, Default)]
pub struct Allowance {
    pub work: u64,
    /// The work of the exact engine.
    pub exact_work: u64,
    /// About how many slices it may record.
    pub slices: usize,
}

pub(super) struct Context<'a> {
    pub cache: &'a LocationCache<'a>,
    pub request: &'a Request,
    pub candidates: &'a Candidates,
    /// The properties that need no more checking.
    pub touched: BTreeSet<usize>,
    pub allowance: Allowance,
}

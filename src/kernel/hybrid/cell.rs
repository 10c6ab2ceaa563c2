//! A convex part of the initial states, which can be halved.

use super::cache::LocationCache;
use super::context::Context;
use super::handover::within;
use super::location::Key;
use super::state::{PathInfo, States};
use super::visit::Visit;
use crate::kernel::exact::{Space, budget};
use crate::kernel::sets::Constraint;
use crate::model::{Atom, Expr, Place, Region, Sign, TooManyCases, VarId};
use crate::num::{Interval, exact};
use crate::polyhedra::{Budget, Polyhedron};

/// A side that is relatively this narrow is one value and its rounding.
const THIN: f64 = 1e-11;
/// How often the box is narrowed by each constraint in turn.
const NARROWINGS: usize = 4;

/// Names the initial states of one of the model's own cells that lie on given sides of some planes.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Lineage {
    pub root: usize,
    /// The variable, the bits of the value at which it was cut, and whether this is the upper side.
    pub halvings: Vec<(VarId, u64, bool)>,
}

#[derive(Clone, Debug)]
pub struct InitialCell {
    pub(in crate::kernel) place: Place,
    /// `None` if it is empty.
    pub(in crate::kernel) region: Option<Region>,
    bounds: Vec<Interval>,
    /// It contains all of these states. `None` for a mere sample.
    pub(super) lineage: Option<Lineage>,
}

impl InitialCell {
    /// The model's initial states.
    pub(super) fn all(cache: &LocationCache) -> Result<Vec<Self>, TooManyCases> {
        let mut starts = Vec::<Self>::new();
        for (place, mut clause) in cache.system.initial()? {
            clause.push(Atom { expr: Expr::Var(cache.time()), sign: Sign::Zero });
            for invariant in cache.system.invariant(&place)? {
                TooManyCases::check(starts.len())?;
                let region = Region::of(clause.iter().chain(&invariant));
                starts.extend(region.and_then(|region| {
                    Self::new(place.clone(), region, &vec![Interval::ENTIRE; cache.time() + 1])
                }));
            }
        }
        for (root, start) in starts.iter_mut().enumerate() {
            start.lineage = Some(Lineage { root, halvings: Vec::new() });
        }
        Ok(starts)
    }

    fn new(place: Place, region: Region, around: &[Interval]) -> Option<Self> {
        // A tape is as long as the state, so limits on single variables do without.
        let (mut bounds, mut constraints) = (around.to_vec(), Vec::new());
        for (base, band) in &region.bands {
            match base {
                Expr::Var(var) => bounds[*var] = bounds[*var].meet(band.enclosure())?,
                _ => constraints.push(Constraint::new(around.len(), base, band, None)),
            }
        }
        bounds = (0..NARROWINGS).try_fold(bounds, |bounds, _| Constraint::narrow(&constraints, &bounds))?;
        // Relations such as those of a triangle bound their variables only together.
        if region.bands.keys().any(|base| base.variables().len() > 1)
            && bounds.iter().any(|side| !side.is_bounded())
        {
            let space = Space { variables: bounds.len(), with_time: false };
            let linear: Vec<_> = region.atoms().iter().filter_map(|atom| space.constraint(atom)).collect();
            if let Ok(set) = Polyhedron::new(bounds.len(), &linear, &Budget::default()) {
                bounds = set.bounds()?.iter().zip(bounds).map(|(a, b)| a.meet(b)).collect::<Option<_>>()?;
                bounds = Constraint::narrow(&constraints, &bounds)?;
            }
        }
        Some(Self { place, region: Some(region), bounds, lineage: None })
    }

    /// A box around it, which ends with the time.
    pub fn bounds(&self) -> &[Interval] {
        &self.bounds
    }

    /// The part in which `atom` holds, as a sample.
    fn with(&self, atom: Atom) -> Option<Self> {
        Self::new(self.place.clone(), self.region.clone()?.with(&atom)?, &self.bounds)
    }

    /// The variables that it can be halved along.
    pub fn uncertain(&self) -> impl Iterator<Item = VarId> {
        (0..self.bounds.len()).filter(|&var| {
            self.bounds[var].is_bounded() && self.bounds[var].width() > THIN * self.bounds[var].mag()
        })
    }

    pub fn halves(&self, var: VarId) -> Vec<Self> {
        let middle = self.bounds[var].mid();
        let Some(offset) = exact(middle).map(|middle| Expr::Var(var) - Expr::Number(middle)) else {
            return vec![self.clone()];
        };
        let sides = [offset.clone(), -offset].into_iter();
        let mut halves: Vec<_> =
            sides.filter_map(|expr| self.with(Atom { expr, sign: Sign::NonPositive })).collect();
        if halves.is_empty() {
            return vec![Self { region: None, ..self.clone() }];
        }
        // A half whose twin is empty stands for the whole.
        let has_twin = halves.len() == 2;
        for (half, is_upper) in halves.iter_mut().zip([false, true]) {
            half.lineage.clone_from(&self.lineage);
            let lineage = half.lineage.iter_mut().filter(|_| has_twin);
            lineage.for_each(|lineage| lineage.halvings.push((var, middle.to_bits(), is_upper)));
        }
        halves
    }

    /// The part at which each uncertain variable in turn is in the middle of its range.
    pub fn middle(&self) -> Option<Self> {
        let mut sample = self.clone();
        for var in self.uncertain() {
            let side = sample.bounds[var];
            if side.width() > THIN * side.mag() {
                let expr = Expr::Var(var) - Expr::Number(exact(side.mid())?);
                sample = sample.with(Atom { expr, sign: Sign::Zero })?;
            }
        }
        Some(sample)
    }

    pub(super) fn arrive(&self, context: &Context) -> Visit {
        let (key, mut visit) = (Key { place: self.place.clone(), sides: Vec::new() }, Visit::default());
        let Some(region) = &self.region else { return visit };
        let path = PathInfo { facts: region.clone(), ..PathInfo::default() };
        let is_exact = context.cache.site(&key).is_ok_and(|site| site.exact.is_some());
        let (space, budget) =
            (Space { variables: self.bounds.len(), with_time: false }, budget(&context.request.control));
        let linear = space.clause(&region.atoms()).filter(|_| is_exact);
        match linear.and_then(|constraints| Polyhedron::new(space.variables, &constraints, &budget).ok()) {
            Some(set) => visit.arrive(context, &key, States::Exact(set), path),
            None => {
                for set in within(region, &self.bounds, &context.request.accuracy) {
                    visit.arrive(context, &key, States::Enclosed(set), path.clone());
                }
            }
        }
        visit
    }
}

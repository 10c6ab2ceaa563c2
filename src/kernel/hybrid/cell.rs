//! A convex part of the initial states, which can be halved.

use super::cache::LocationCache;
use super::handover::within;
use super::location::Key;
use super::search::Context;
use super::state::{PathInfo, States, Visit};
use crate::kernel::exact::Space;
use crate::kernel::sets::Constraint;
use crate::model::{Atom, Expr, Place, Region, Sign, TooManyCases, VarId};
use crate::num::{Interval, exact};
use crate::polyhedra::{Budget, Polyhedron};

#[derive(Clone, Debug)]
pub struct InitialCell {
    pub place: Place,
    region: Region,
    /// A box around the region. It ends with the time.
    pub bounds: Vec<Interval>,
}

impl InitialCell {
    /// The model's initial states.
    pub fn all(cache: &LocationCache) -> Result<Vec<Self>, TooManyCases> {
        let mut starts = Vec::new();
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
        bounds = (0..4).try_fold(bounds, |bounds, _| Constraint::narrow(&constraints, &bounds))?;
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
        Some(Self { place, region, bounds })
    }

    /// The variables that it can be halved along.
    pub fn uncertain(&self) -> impl Iterator<Item = VarId> {
        (0..self.bounds.len()).filter(|&var| {
            self.bounds[var].is_bounded() && self.bounds[var].width() > 1e-11 * self.bounds[var].mag()
        })
    }

    pub fn halves(&self, var: VarId) -> Vec<Self> {
        let Some(middle) = exact(self.bounds[var].mid()) else { return vec![self.clone()] };
        let offset = Expr::Var(var) - Expr::Number(middle);
        let half = |expr| {
            Self::new(
                self.place.clone(),
                self.region.clone().with(&Atom { expr, sign: Sign::NonPositive })?,
                &self.bounds,
            )
        };
        [offset.clone(), -offset].into_iter().filter_map(half).collect()
    }

    /// The part at which each uncertain variable in turn is in the middle of its range.
    pub fn middle(&self) -> Option<Self> {
        let mut sample = self.clone();
        for var in self.uncertain() {
            let side = sample.bounds[var];
            if side.width() > 1e-11 * side.mag() {
                let expr = Expr::Var(var) - Expr::Number(exact(side.mid())?);
                sample = Self::new(
                    sample.place,
                    sample.region.with(&Atom { expr, sign: Sign::Zero })?,
                    &sample.bounds,
                )?;
            }
        }
        Some(sample)
    }

    pub(super) fn arrive(&self, context: &Context) -> Visit {
        let key = Key { place: self.place.clone(), sides: Vec::new() };
        let (mut visit, past) =
            (Visit::default(), PathInfo { facts: self.region.clone(), ..PathInfo::default() });
        let exact = context.cache.site(&key).is_ok_and(|site| site.exact.is_some());
        let space = Space { variables: self.bounds.len(), with_time: false };
        let linear = space.clause(&self.region.atoms()).filter(|_| exact);
        match linear
            .and_then(|constraints| Polyhedron::new(space.variables, &constraints, &context.budget).ok())
        {
            Some(set) => visit.arrive(context, &key, States::Exact(set), past),
            None => {
                for set in within(&self.region, &self.bounds, &context.request.accuracy) {
                    visit.arrive(context, &key, States::Enclosed(set), past.clone());
                }
            }
        }
        visit
    }
}

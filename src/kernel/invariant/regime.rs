//! The locations of a model as flights see them.
//!
//! Locations that runs may pass between, both ways, in one state and with no change, as at the limit of an actuator,
//! form one *regime*. Its flow is any of theirs whose invariant holds. That adds little, and no flight has to end there.

use super::fence::Fence;
use super::forms::Forms;
use super::inputs::Inputs;
use super::linearisation::Linearisation;
use super::zonotope::MAX_VARIABLES;
use crate::kernel::algebra::Failure;
use crate::kernel::hybrid::{
    CompiledLocation, Incomplete, InitialCover, Key, LocationCache, PathInfo, Transition,
};
use crate::kernel::sets::{Condition, narrow_any};
use crate::model::{Band, Expr, Region, TooManyCases, Usage, VarId};
use crate::num::{Interval, enclose};
use rustc_hash::FxHashMap;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

/// The most locations of one regime. The edges to any more are ordinary jumps.
const MAX_MEMBERS: usize = 27;

pub struct Member {
    pub site: Arc<CompiledLocation>,
    pub flow: Linearisation,
    pub invariant: Vec<Fence>,
    pub stay: Vec<Fence>,
    /// The forms that all of `stay` limits, each with its range there.
    pub limited: Vec<(VarId, Interval)>,
    /// For each property, the states that violate it.
    pub bad: Vec<Vec<Fence>>,
}

pub struct Exit {
    pub member: usize,
    index: usize,
    /// Where it can be taken at any time, and where after time has passed.
    pub instant: Fence,
    pub timed: Vec<Fence>,
    /// For each variable of the regime, whether the jump and what follows it can tell its values apart.
    pub matters: Vec<bool>,
    targets: OnceLock<Result<Vec<Entry>, Incomplete>>,
}

/// A way into a regime.
pub struct Entry {
    /// Its number among the regimes.
    pub regime: usize,
    /// What holds exactly on arrival, and where time can then pass. `None` if it cannot.
    pub facts: Region,
    pub departure: Option<Fence>,
}

pub struct Regime {
    pub number: usize,
    /// The variables of its zonotopes, and then its inputs.
    pub columns: Vec<VarId>,
    pub dimension: usize,
    pub inputs: Inputs,
    pub forms: Forms,
    /// The variables that may change at any rate.
    pub free: Vec<VarId>,
    pub members: Vec<Member>,
    pub exits: Vec<Exit>,
}

/// The number of the regime of each location, and the regimes.
type Known = (FxHashMap<Key, usize>, Vec<Arc<Regime>>);

/// The regimes of a model, compiled when they are first reached.
pub struct Regimes<'a> {
    pub cache: &'a LocationCache<'a>,
    pub usage: Vec<Usage>,
    /// Whether a bounded variable whose rate is only a range counts as an input, which may jump about within its bounds.
    is_relaxed: bool,
    known: Mutex<Known>,
}

impl Regime {
    pub fn vars(&self) -> &[VarId] {
        &self.columns[..self.dimension]
    }

    pub fn transition(&self, exit: &Exit) -> &Transition {
        &self.members[exit.member].site.exits[exit.index]
    }
}

impl<'a> Regimes<'a> {
    /// `wraps` says whether to fold a variable that has some period.
    pub fn new(
        cache: &'a LocationCache<'a>,
        is_relaxed: bool,
        wraps: impl Fn(VarId, Interval) -> bool,
    ) -> Self {
        let own = cache.system.network().usage().into_iter().enumerate().map(|(var, usage)| match usage {
            Usage::Periodic(period) if !wraps(var, period) => Usage::Whole,
            usage => usage,
        });
        // Global time only orders the flights, and ends them at the horizon.
        Self { cache, usage: own.chain([Usage::Unread]).collect(), is_relaxed, known: Mutex::default() }
    }

    /// Whether it takes a variable of some initial location for an input that has a bounded rate.
    pub fn relaxes_any(&self, cover: &InitialCover) -> bool {
        let entries = cover.cells().iter().filter_map(|cell| {
            self.entries(&Key { place: cell.place.clone(), sides: Vec::new() }, &Region::default()).ok()
        });
        entries
            .flatten()
            .map(|entry| self.get(entry.regime))
            .any(|regime| regime.free.iter().any(|&var| regime.members[0].site.field.rate(var).has_range()))
    }

    pub(super) fn get(&self, number: usize) -> Arc<Regime> {
        self.known.lock().unwrap_or_else(PoisonError::into_inner).1[number].clone()
    }

    /// The ways in which an exit arrives.
    pub(super) fn targets<'r>(&self, regime: &'r Regime, exit: &'r Exit) -> Result<&'r [Entry], Incomplete> {
        let (site, transition) = (&regime.members[exit.member].site, regime.transition(exit));
        let facts = || PathInfo::default().after(site, exit.index, &transition.instant.region, false).facts;
        exit.targets
            .get_or_init(|| self.entries(&transition.target, &facts()))
            .as_deref()
            .map_err(Clone::clone)
    }

    /// The ways into a location, for states at which `facts` hold: one for each part that it is divided into.
    pub(super) fn entries(&self, key: &Key, facts: &Region) -> Result<Vec<Entry>, Incomplete> {
        let site = self.site(key)?;
        if let Some(divider) = site.dividers.get(key.sides.len()) {
            let part = |side| {
                self.entries(
                    &Key { place: key.place.clone(), sides: [&key.sides[..], &[side]].concat() },
                    facts,
                )
            };
            return Ok([part(divider.clone())?, part(-divider.clone())?].into_iter().flatten().collect());
        }
        let regime = self.regime(site.clone())?;
        // A fact about a variable that is folded or forgotten on the way would not hold of what stands for it.
        let mut facts = facts.clone();
        facts.bands.retain(|base, _| {
            regime.members.len() == 1
                && base
                    .variables()
                    .iter()
                    .all(|&var| !matches!(self.usage[var], Usage::Unread | Usage::Periodic(_)))
        });
        let is_urgent =
            regime.members.len() == 1 && site.urgent.iter().any(|guard| facts.implies(&guard.region));
        let departure =
            site.departure(&facts).filter(|departure| !is_urgent && facts.meet(departure).is_some());
        let fence =
            |region| Fence::new(&Condition::new(region, &site.field), regime.vars(), site.field.dimension());
        Ok(vec![Entry { regime: regime.number, departure: departure.map(fence), facts }])
    }

    fn site(&self, key: &Key) -> Result<Arc<CompiledLocation>, Incomplete> {
        let name = |cases: TooManyCases| {
            Incomplete::Stopped(format!("in {}, {cases}", self.cache.system.name(&key.place)))
        };
        self.cache.site(key).map_err(name)
    }

    fn regime(&self, first: Arc<CompiledLocation>) -> Result<Arc<Regime>, Incomplete> {
        let (mut sites, mut next) = (vec![first], 0);
        while let Some(site) = sites.get(next).cloned() {
            next += 1;
            for exit in site.exits.iter().filter(|exit| is_idle(&site, exit)) {
                let other = self.site(&exit.target)?;
                let returns = |back: &Transition| {
                    let both = back
                        .instant
                        .region
                        .meet(&exit.instant.region)
                        .filter(|_| is_idle(&other, back) && back.target == site.key);
                    both.is_some_and(|both| {
                        Condition::new(both, &site.field)
                            .narrow(&vec![Interval::ENTIRE; site.field.dimension()])
                            .is_some()
                    })
                };
                if sites.len() < MAX_MEMBERS
                    && sites.iter().all(|known| known.key != other.key)
                    && other.exits.iter().any(returns)
                {
                    sites.push(other);
                }
            }
        }
        // Which regime a location is in must not depend on the order in which threads come upon them.
        if sites.len() < MAX_MEMBERS {
            sites.sort_by(|a, b| a.key.cmp(&b.key));
        }
        let mut known = self.known.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(&number) = known.0.get(&sites[0].key) {
            let regime = &known.1[number];
            if regime.members.iter().map(|member| &member.site.key).eq(sites.iter().map(|site| &site.key)) {
                return Ok(regime.clone());
            }
        }
        let regime = Arc::new(self.compile(&sites, known.1.len())?);
        known.0.insert(sites[0].key.clone(), regime.number);
        known.1.push(regime.clone());
        Ok(regime)
    }

    fn compile(&self, sites: &[Arc<CompiledLocation>], number: usize) -> Result<Regime, Incomplete> {
        let all = vec![Interval::ENTIRE; self.usage.len()];
        let stay: Vec<Condition> = sites.iter().flat_map(|site| site.stay.clone()).collect();
        let around = narrow_any(&stay, &all).unwrap_or_else(|| vec![Interval::ZERO; all.len()]);
        let is_free = |&var: &VarId| {
            let wanders = |site: &Arc<CompiledLocation>| {
                site.field.rate(var).has_range() && site.field.rate(var).variables().is_empty()
            };
            sites.iter().any(|site| site.field.drift[var] != Interval::ZERO)
                || (self.is_relaxed && around[var].is_bounded() && sites.iter().all(wanders))
        };
        let (free, vars): (Vec<_>, Vec<_>) = (0..all.len()).partition(is_free);
        let vars: Vec<_> = vars.into_iter().filter(|&var| self.usage[var] != Usage::Unread).collect();
        let is_read = |var: &VarId| {
            sites.iter().any(|site| vars.iter().any(|&own| site.field.rate(own).variables().contains(var)))
        };
        let inputs: Vec<_> = free.iter().copied().filter(is_read).collect();
        let unbounded =
            inputs.iter().find(|&&var| !around[var].is_bounded()).map(|&var| Failure::Unbounded(var));
        if let Some(failure) = unbounded.or((vars.len() > MAX_VARIABLES).then_some(Failure::TooLarge)) {
            return Err(Incomplete::Failed { place: sites[0].key.place.clone(), states: around, failure });
        }
        let (columns, fence) =
            ([&vars[..], &inputs].concat(), |condition: &Condition| Fence::new(condition, &vars, all.len()));
        let fences = |conditions: &[Condition]| conditions.iter().map(fence).collect::<Vec<_>>();
        let mut forms = Forms::new(&vars, all.len());
        let rates: Vec<Vec<_>> = sites
            .iter()
            .map(|site| (0..all.len()).map(|var| forms.name(site.field.rate(var))).collect())
            .collect();
        let limited = |site: &Arc<CompiledLocation>| {
            let bands = site
                .stay
                .iter()
                .filter(|_| site.stay.len() == 1 && (sites.len() > 1 || !forms.all.is_empty()))
                .flat_map(|stay| &stay.region.bands);
            let bands: Vec<_> = bands.collect();
            let limit = |(base, band): (&Expr, &Band)| {
                let (var, factor, constant) = forms.find(base)?;
                Some((var, (band.enclosure() - enclose(&constant)).checked_div(enclose(&factor))?))
            };
            bands.into_iter().filter_map(limit).collect()
        };
        let mut limits: Vec<Vec<_>> = sites.iter().map(limited).collect();
        let read: Vec<_> = columns.iter().copied().chain((all.len()..).take(forms.all.len())).collect();
        let (mut members, mut exits) = (Vec::new(), Vec::new());
        for (member, site) in sites.iter().enumerate() {
            for (index, exit) in site.exits.iter().enumerate() {
                if site.leads_back(exit, &[])
                    || (is_idle(site, exit) && sites.iter().any(|other| other.key == exit.target))
                {
                    continue;
                }
                let is_tested =
                    |var: &VarId| exit.instant.region.bands.keys().any(|base| base.variables().contains(var));
                exits.push(Exit {
                    matters: vars
                        .iter()
                        .map(|var| !exit.assigned.contains(var) || exit.map.reads(*var) || is_tested(var))
                        .collect(),
                    instant: fence(&exit.instant),
                    // In a larger regime, a run may arrive in the exit's location at any time.
                    timed: if sites.len() == 1 { fences(&exit.timed) } else { vec![fence(&exit.instant)] },
                    targets: OnceLock::new(),
                    member,
                    index,
                });
            }
            members.push(Member {
                flow: Linearisation::new(&rates[member], &read, vars.len(), all.len() + forms.all.len()),
                limited: std::mem::take(&mut limits[member]),
                invariant: fences(&site.invariant),
                stay: fences(&site.stay),
                bad: site.bad.iter().map(|bad| fences(bad)).collect(),
                site: site.clone(),
            });
        }
        Ok(Regime {
            number,
            dimension: vars.len(),
            inputs: Inputs::new(inputs, &stay, &around),
            columns,
            forms,
            free,
            members,
            exits,
        })
    }
}

/// Whether a jump changes nothing but the location, and joins two that are not divided.
fn is_idle(site: &CompiledLocation, exit: &Transition) -> bool {
    exit.assigned.is_empty() && !exit.is_crossing && site.dividers.is_empty() && site.key.sides.is_empty()
}

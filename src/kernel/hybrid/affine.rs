//! Decides when a flow goes to the affine sweep instead of Taylor steps. Nothing here affects soundness.
//!
//! The sweep carries a set up to the next time at which an exit may be enabled. Taylor steps take it
//! through that window, and the sweep resumes behind it. Where they would take too long, the sweep
//! takes the jumps itself.

use super::affine_run::{End, Run};
use super::flowpipe::Flowpipe;
use super::location::CompiledLocation;
use crate::kernel::flow::affine::{AffineFlow, ExponentialTable};
use crate::kernel::sets::{Condition, Set, narrow_any};
use crate::model::VarId;
use crate::num::{Interval, Meter};

/// From this many dynamic variables on, the sweep is always the cheaper method.
const LARGE: usize = 12;

/// From this many on, inputs make it worth passing sets back and forth at the exits.
const MEDIUM: usize = 6;

/// A flow is stiff if Taylor steps would number more than this, and this many times more than the
/// radians that its living modes turn through.
const STIFF_STEPS: f64 = 300.0;
const STIFF_RATIO: f64 = 20.0;

/// The Taylor steps that a stiff flow may spend on one window.
const PATIENCE: u32 = 48;

/// The rows of a sweep that a condition limits, each with an interval around its band.
pub struct Limits(Vec<(usize, Interval)>);

/// A site with an affine flow. The limits are arranged like the site's conditions.
pub struct Plan {
    pub flow: AffineFlow,
    pub stay: Vec<Limits>,
    pub last: Vec<Limits>,
    pub bad: Vec<Vec<Limits>>,
    pub exits: Vec<Vec<Limits>>,
    /// The affine outputs, each with its row.
    pub outputs: Vec<(VarId, usize)>,
    /// Whether the flow has inputs, and ends only at instants that clocks decide. No guard then has to
    /// cut a set's noise, which is mostly the inputs' effect, and simplifying it would only widen the set.
    pub keeps_noise: bool,
}

impl Limits {
    fn new(flow: &mut AffineFlow, condition: &Condition) -> Self {
        let bands = condition.region.bands.iter();
        let limits = bands.filter_map(|(base, band)| Some((flow.row_for(base)?, band.enclosure())));
        Self(limits.collect())
    }

    /// A box around the states within `rows` that satisfy the condition. `None` if there are none.
    pub fn narrow(
        &self,
        condition: &Condition,
        rows: &[Interval],
        dimension: usize,
    ) -> Option<Vec<Interval>> {
        self.0.iter().try_for_each(|&(row, band)| rows[row].meet(band).map(drop))?;
        condition.narrow(&rows[..dimension])
    }

    /// Whether the rows decide the condition as well as any set could.
    pub fn suffice(&self, condition: &Condition, flow: &AffineFlow) -> bool {
        let dynamic = |row: usize| row >= flow.dimension() || flow.is_dynamic(row);
        self.0.len() == condition.constraints.len()
            && self.0.iter().filter(|limit| dynamic(limit.0)).count() <= 1
    }
}

impl Plan {
    fn new(site: &CompiledLocation) -> Option<Self> {
        let limits = narrow_any(&site.stay, &vec![Interval::ENTIRE; site.field.dimension()])?;
        let mut flow = AffineFlow::new(&site.field, &limits)?;
        let values = site.outputs.defined.values.iter();
        let outputs = values.filter_map(|(var, value)| Some((*var, flow.row_for(value)?))).collect();
        let conditions = site.stay.iter().chain(site.exits.iter().flat_map(|exit| &exit.timed));
        let mut read =
            conditions.flat_map(|condition| condition.region.bands.keys()).flat_map(|base| base.variables());
        let is_instant = |guard: &Condition| guard.region.bands.values().any(|band| band.point().is_some());
        let keeps_noise = flow.has_inputs()
            && read.all(|var| !flow.is_dynamic(var))
            && site.exits.iter().flat_map(|exit| &exit.timed).all(is_instant);
        if keeps_noise && !site.exits.is_empty() {
            flow.keep_generators();
        }
        let mut all = |conditions: &[Condition]| -> Vec<Limits> {
            conditions.iter().map(|condition| Limits::new(&mut flow, condition)).collect()
        };
        Some(Self {
            stay: all(&site.stay),
            last: all(&site.last),
            bad: site.bad.iter().map(|bad| all(bad)).collect(),
            exits: site.exits.iter().map(|exit| all(&exit.timed)).collect(),
            flow,
            outputs,
            keeps_noise,
        })
    }
}

impl CompiledLocation {
    /// `None` unless the flow is affine.
    pub fn plan(&self) -> Option<&Plan> {
        self.affine.get_or_init(|| Plan::new(self)).as_ref()
    }
}

/// The sweep's part in one flow.
pub struct Glider<'a> {
    pub plan: &'a Plan,
    pub table: ExponentialTable<'a>,
    /// The error allowed in a variable, as a fraction of its range.
    pub tolerance: f64,
    /// Where no clock ends the flow: the level from [`ExponentialTable::settling`].
    pub settling: Option<usize>,
    /// Whether the sweep takes the jumps itself.
    pub jumps: bool,
    pub meter: Meter,
    stiff: bool,
    /// The Taylor steps since the sweep last got far.
    waited: u32,
}

impl<'a> Flowpipe<'a> {
    /// How long the flow from a set can last.
    pub fn span(&self, set: &Set) -> f64 {
        let cache = self.context.cache;
        let horizon = cache.system.network().horizon.as_ref().and_then(|horizon| horizon.over(&[]).ok());
        let left = horizon.map_or(f64::INFINITY, |end| (end.hi() - set.bounds()[cache.time()].lo()).max(0.0));
        self.time_left(set).min(left * (1.0 + 1e-8) + 1e-9)
    }

    /// `None` if Taylor steps suit the flow from this set better.
    pub fn glider(&self, set: &Set) -> Option<Glider<'a>> {
        let site: &'a CompiledLocation = self.site;
        let plan = site.plan()?;
        let (flow, span, meter) = (&plan.flow, self.span(set), Meter::start());
        let dynamic = (0..flow.dimension()).filter(|&var| flow.is_dynamic(var)).count();
        // The sweep ignores what cuts and invariants remove from a set.
        let walled = site
            .stay
            .iter()
            .flat_map(|stay| stay.region.bands.keys())
            .any(|base| base.variables().into_iter().any(|var| flow.is_dynamic(var)));
        let driven =
            flow.has_inputs() && !walled && !set.has_cuts() && (site.exits.is_empty() || dynamic >= MEDIUM);
        // Taylor steps would reduce the inputs' effect.
        let jumps = flow.has_free_inputs(&site.field) || (driven && plan.keeps_noise);
        let wanted = dynamic >= LARGE || driven || jumps;
        if dynamic == 0 || !(wanted || flow.speed() * span > STIFF_STEPS) {
            return None;
        }
        // Small systems can afford more digits.
        let thrift = (dynamic as f64 / 100.0).powi(2).clamp(0.01, 1.0);
        let tolerance = (thrift * self.context.request.accuracy.jump).max(1e-9);
        let mut table = ExponentialTable::new(flow, span, tolerance)?;
        let settling = if span.is_finite() { None } else { Some(table.settling()?) };
        let top = settling.unwrap_or_else(|| table.level_of(span));
        let steps = flow.speed() * table.step(top);
        let stiff = steps > STIFF_STEPS && steps > STIFF_RATIO * table.turning(top);
        (wanted || stiff).then_some(Glider {
            plan,
            table,
            tolerance,
            settling,
            jumps,
            meter,
            stiff,
            waited: 0,
        })
    }

    /// Carries a set as far as the sweep should. Returns the states that need a Taylor step next.
    pub fn glide(&mut self, mut set: Set, slot: &mut Option<Glider<'a>>, in_window: bool) -> Option<Set> {
        let Some(glider) = slot else { return Some(set) };
        glider.jumps |= glider.stiff && glider.waited >= PATIENCE;
        // Attempts that get nowhere become rarer.
        let due = glider.waited < 4 || glider.waited.is_multiple_of(1 << (glider.waited.ilog2() - 1));
        glider.waited += 1;
        if !glider.jumps && (in_window || !due) {
            return Some(set);
        }
        self.close_windows(|_| true);
        loop {
            let Some(run) = Run::new(self, glider, &set) else { return Some(set) };
            let (end, elapsed, rest) = run.finish()?;
            if elapsed > 0.0 {
                (set, self.steps) = (rest?, self.steps + 1);
            }
            if elapsed * glider.plan.flow.speed() > f64::from(PATIENCE) {
                glider.waited = 1;
            }
            match end {
                End::Worn => {}
                End::Window => return Some(set),
                End::Stuck => {
                    *slot = None;
                    return Some(set);
                }
            }
        }
    }
}

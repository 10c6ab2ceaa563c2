//! Follows all runs from one box for a while, and lands them in cells.
//!
//! A flight may go on past its landing for the time of a *warm-up*. A flight from such a warm cell then need not record
//! or check its own first states, which are the ones that its box has widened most.

use super::grid::{Grid, Index, Polytope};
use super::regime::{Entry, Exit, Regime, Regimes};
use super::step::{States, Step};
use super::zonotope::{MAX_VARIABLES, Vector, ZEROS, Zonotope};
use crate::control::Control;
use crate::kernel::algebra::{Accuracy, Failure};
use crate::kernel::hybrid::{Engine, Incomplete, PossibleViolation, ReachSummary};
use crate::kernel::sets::include;
use crate::model::{Region, Usage, VarId};
use crate::num::{Interval, Meter};
use std::sync::Arc;

/// How often a step that fails is halved.
const MAX_HALVINGS: u32 = 12;
/// The most cells that one set may land in.
const MAX_LANDING: usize = 20_000;
/// A flight lands, whatever its pilot says, after this many steps and jumps.
const MAX_MOVES: u32 = 100_000;

/// What a pilot sees of a flight.
pub struct View<'a> {
    pub vars: &'a [VarId],
    /// A box round the states, and about the rate there, for every variable of the model.
    pub bounds: &'a [Interval],
    pub rates: &'a [Interval],
    /// About the Jacobian, by rows of `width` entries that start with those for `vars`.
    pub jacobian: &'a [f64],
    pub width: usize,
    /// About how much linearisation has added to the radius of each of `vars` in this flight.
    pub excess: &'a Vector,
    pub elapsed: f64,
    /// The last step in this regime, or zero.
    pub last: f64,
    /// About when a clock ends the first run, and the last.
    pub expiry: [f64; 2],
}

/// Advises flights. Any answers are sound.
pub trait Pilot: Sync {
    fn step(&self, view: &View) -> f64;
    /// Whether to land here, or before the jump that the states are about to take.
    fn should_land(&self, view: &View, is_jumping: bool) -> bool;
    /// The most generators of a zonotope.
    fn generators(&self) -> usize;
}

/// Which states a cell holds: those that flow in a regime, or that are about to take one of its exits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Gate {
    pub regime: usize,
    pub exit: Option<usize>,
    /// Whether the flights that land here have covered their runs for the time of a warm-up.
    pub is_warm: bool,
}

/// States that are to join a cell.
pub struct Landing {
    pub gate: Gate,
    pub index: Index,
    pub sides: Vec<Interval>,
    /// None of them occurs earlier.
    pub time: f64,
}

/// Whether a cell already holds all of a landing.
type IsKnown<'a> = dyn Fn(Gate, &Index, &[Interval], f64) -> bool + Sync + 'a;

/// What all flights of one paving share.
pub struct Sky<'a> {
    pub regimes: &'a Regimes<'a>,
    pub pilot: &'a dyn Pilot,
    pub grid: &'a Grid,
    /// Flights give up outside this box.
    pub window: &'a [Interval],
    pub warm_up: f64,
    pub segments: bool,
    /// The properties that are still to be checked.
    pub open: Vec<usize>,
    pub control: &'a Control,
    pub work: u64,
    pub is_known: &'a IsKnown<'a>,
}

/// What a flight has found.
#[derive(Default)]
pub struct Log {
    pub summary: ReachSummary,
    pub landings: Vec<Landing>,
    /// Boxes that cover what it recorded, each with its regime and member, if they are asked for.
    pub boxes: Vec<(usize, usize, Vec<Interval>)>,
}

/// States that are about to take an exit, and how long the flight has taken them.
struct Hit {
    exit: usize,
    states: States,
    elapsed: Interval,
}

pub struct Flight<'a> {
    sky: &'a Sky<'a>,
    step: Step,
    log: Log,
    /// Until this time, other flights have covered its runs.
    covered: f64,
    elapsed: Interval,
    /// When it landed, if it is going on for a warm-up.
    landed: Option<f64>,
    excess: Vector,
    moves: u32,
    meter: Meter,
}

impl<'a> Flight<'a> {
    pub fn new(sky: &'a Sky<'a>, is_warm: bool) -> Self {
        let (step, log, landed, moves) = Default::default();
        let covered = if is_warm { sky.warm_up } else { f64::NEG_INFINITY };
        Self {
            sky,
            step,
            log,
            covered,
            elapsed: Interval::ZERO,
            landed,
            excess: ZEROS,
            moves,
            meter: Meter::start(),
        }
    }

    /// From a box of all the model's variables: as initial states that arrive, or else as those of a gate's cell.
    pub fn fly(mut self, regime: Arc<Regime>, from: Result<&Entry, Gate>, bounds: Vec<Interval>) -> Log {
        let states =
            States { zonotope: Zonotope::from_box(regime.vars().iter().map(|&var| bounds[var])), bounds };
        let mut next = match from {
            Ok(entry) => self
                .stay(&regime, Some(entry), states)
                .map(|hit| Vec::from_iter(hit.map(|hit| (regime, hit)))),
            Err(Gate { exit: None, .. }) => {
                self.stay(&regime, None, states).map(|hit| Vec::from_iter(hit.map(|hit| (regime, hit))))
            }
            Err(Gate { exit: Some(exit), .. }) => {
                Ok(vec![(regime, Hit { exit, states, elapsed: Interval::ZERO })])
            }
        };
        while let Some((regime, hit)) = next.as_mut().ok().and_then(Vec::pop) {
            next = self.jump(&regime, hit);
        }
        self.log.summary.incomplete = next.err();
        self.log
    }

    /// Takes an exit, and stays in its target. Returns the jump to follow next, if there is just one.
    fn jump(
        &mut self,
        regime: &Regime,
        Hit { exit, mut states, elapsed }: Hit,
    ) -> Result<Vec<(Arc<Regime>, Hit)>, Incomplete> {
        let exit = &regime.exits[exit];
        let Some(bounds) = exit.instant.meet(&states.bounds, &|normal| states.zonotope.range(normal)) else {
            return Ok(Vec::new());
        };
        if exit.instant.cut(&mut states.zonotope, &bounds).is_none() {
            return Ok(Vec::new());
        }
        let images = regime
            .transition(exit)
            .map
            .apply(states.zonotope.to_set(regime.vars(), &bounds), &Accuracy::level(0));
        let images = images.map_err(|failure| failed(regime, &bounds, failure))?;
        let entries = self.sky.regimes.targets(regime, exit)?;
        let (landed, mut next) = (self.landed, Vec::new());
        for (image, entry) in images.iter().flat_map(|image| entries.iter().map(move |entry| (image, entry)))
        {
            let target = self.sky.regimes.get(entry.regime);
            if target.vars() != regime.vars() {
                self.excess = ZEROS;
            }
            (self.elapsed, self.landed, self.moves) = (elapsed, landed, self.moves + 1);
            let states = States {
                zonotope: Zonotope::from_set(image, target.vars()),
                bounds: image.bounds().to_vec(),
            };
            match self.stay(&target, Some(entry), states)? {
                Some(hit) if images.len() * entries.len() == 1 => next.push((target, hit)),
                Some(hit) => self.land(&target, Some(hit.exit), false, &hit.states)?,
                None => {}
            }
        }
        Ok(next)
    }

    /// Lets time pass, after an arrival or from a cell. Returns the jump that ends every run, if it is to be followed.
    fn stay(
        &mut self,
        regime: &Regime,
        arrival: Option<&Entry>,
        mut states: States,
    ) -> Result<Option<Hit>, Incomplete> {
        let mut stay =
            Stay { regime, seen: vec![None; regime.members.len()], hit: None, has_parted: false, last: 0.0 };
        let mut is_over = false;
        if let Some(entry) = arrival {
            let range = |normal: &Vector| states.zonotope.range(normal);
            let Some(bounds) = self.observe(&mut stay, &states.bounds, &range, self.elapsed.hi(), true)
            else {
                return Ok(None);
            };
            for (exit, Exit { instant, .. }) in regime.exits.iter().enumerate() {
                if let Some(bounds) =
                    instant.meet(&bounds, &range).filter(|_| !entry.facts.excludes(&instant.condition.region))
                {
                    self.note(
                        &mut stay,
                        Hit {
                            exit,
                            states: States { zonotope: states.zonotope.clone(), bounds },
                            elapsed: self.elapsed,
                        },
                    )?;
                }
            }
            match entry.departure.as_ref().and_then(|departure| departure.meet(&bounds, &range)) {
                Some(bounds) => states.bounds = bounds,
                None => is_over = true,
            }
        }
        is_over = is_over
            || self.flow(&mut stay, states, arrival.map(|entry| entry.facts.clone()).unwrap_or_default())?;
        for (member, bounds) in
            regime.members.iter().zip(&stay.seen).filter_map(|(member, seen)| Some((member, seen.as_ref()?)))
        {
            self.log.summary.reach(&member.site.key.place, Engine::Interval, bounds);
        }
        let Some(hit) = stay.hit.take() else { return Ok(None) };
        if is_over && !stay.has_parted && self.moves < MAX_MOVES && !self.is_done(hit.elapsed) {
            if self.landed.is_some() || !self.sky.pilot.should_land(&self.view(&stay, &hit.states), true) {
                return Ok(Some(hit));
            } else if self.sky.warm_up > 0.0 {
                self.land(regime, Some(hit.exit), true, &hit.states)?;
                self.landed = Some(hit.elapsed.hi());
                return Ok(Some(hit));
            }
        }
        // A jump at the end of a warm-up belongs to the flights that follow.
        if !self.is_done(hit.elapsed) {
            self.land(regime, Some(hit.exit), false, &hit.states)?;
        }
        Ok(None)
    }

    /// Whether states that it reaches after this time are left to the flights that follow.
    fn is_done(&self, elapsed: Interval) -> bool {
        self.landed.is_some_and(|landed| (elapsed - Interval::point(landed)).lo() > self.sky.warm_up)
    }

    /// Takes steps until the states have landed, or until no run is left. True in that case.
    fn flow(&mut self, stay: &mut Stay, mut states: States, mut facts: Region) -> Result<bool, Incomplete> {
        let (regime, site) = (stay.regime, &stay.regime.members[0].site);
        if let Some(&var) = regime.vars().iter().find(|&&var| !states.bounds[var].is_bounded()) {
            return Err(failed(regime, &states.bounds, Failure::Unbounded(var)));
        }
        regime.free.iter().for_each(|&var| states.bounds[var] = Interval::ENTIRE);
        let mut has_flow =
            self.step.prepare(regime, &states).map_err(|failure| failed(regime, &states.bounds, failure))?;
        while has_flow {
            let has_moved = stay.last > 0.0;
            if has_moved
                && self.landed.is_none()
                && self.sky.pilot.should_land(&self.view(stay, &states), false)
            {
                // The runs that have jumped are not among these, so the landing does not cover their future.
                if let Some(hit) = stay.hit.take() {
                    self.land(regime, Some(hit.exit), false, &hit.states)?;
                }
                self.land(regime, None, self.sky.warm_up > 0.0, &states)?;
                self.landed = Some(self.elapsed.hi());
            }
            if self.landed.is_some() && (self.sky.warm_up <= 0.0 || self.is_done(self.elapsed)) {
                return Ok(false);
            }
            self.poll(regime, &states.bounds)?;
            let mut length = self.sky.pilot.step(&self.view(stay, &states));
            let mut outcome = Err(Failure::Stall(0));
            for _ in (0..MAX_HALVINGS).take_while(|_| self.moves < MAX_MOVES || !has_moved) {
                outcome = self.step.take(regime, &states, length);
                if outcome.is_ok() || self.step.prepare(regime, &states) != Ok(true) {
                    break;
                }
                length *= 0.5;
            }
            match outcome {
                Ok(false) => break,
                Ok(true) => (stay.last, self.moves) = (length, self.moves + 1),
                // Smaller boxes may get further.
                Err(_) if has_moved => return self.land(regime, None, false, &states).map(|()| false),
                Err(failure) => return Err(failed(regime, &states.bounds, failure)),
            }
            if !facts.bands.is_empty() {
                facts = site.derivatives.after(&site.field, &facts, &states.bounds, &self.step.cover);
            }
            let step = std::mem::take(&mut self.step);
            let checked = self.check(stay, &step, length, &mut facts);
            self.step = step;
            let range = |normal: &Vector| self.step.after.range(normal);
            let mut end = None;
            regime
                .members
                .iter()
                .flat_map(|member| &member.stay)
                .filter_map(|stay| stay.within(&self.step.end, &range))
                .for_each(|part| include(&mut end, &part));
            has_flow = checked? && end.is_some();
            (0..regime.dimension).for_each(|i| self.excess[i] += length * self.step.flow.excess[i]);
            (self.elapsed, states.bounds) = (self.elapsed + Interval::point(length), end.unwrap_or_default());
            std::mem::swap(&mut states.zonotope, &mut self.step.after);
            if states.zonotope.generators() > self.sky.pilot.generators() {
                states.zonotope.reduce(self.sky.pilot.generators() / 2);
            }
        }
        Ok(true)
    }

    /// Records and checks a step, at each instant of which but the first the `facts` hold. False if it has no state.
    fn check(
        &mut self,
        stay: &mut Stay,
        step: &Step,
        length: f64,
        facts: &mut Region,
    ) -> Result<bool, Incomplete> {
        let (elapsed, range) =
            (self.elapsed + Interval::new(0.0, length), |normal: &Vector| step.range(normal));
        let Some(cover) = self.observe(stay, &step.cover, &range, elapsed.hi(), false) else {
            return Ok(false);
        };
        let mut is_near = false;
        for (exit, Exit { timed, .. }) in stay.regime.exits.iter().enumerate() {
            let mut bounds = None;
            for (guard, part) in timed.iter().filter_map(|guard| Some((guard, guard.meet(&cover, &range)?))) {
                is_near = true;
                if !facts.excludes(&guard.condition.region) {
                    include(&mut bounds, &part);
                }
            }
            if let Some(bounds) = bounds {
                self.note(
                    stay,
                    Hit {
                        exit,
                        states: States { zonotope: step.before.joined(&step.after, &step.bulge), bounds },
                        elapsed,
                    },
                )?;
            }
        }
        // Facts serve only to get clear of the guards that the states arrived on.
        if !is_near {
            facts.bands.clear();
        }
        Ok(true)
    }

    /// Records states that the flight reaches by the time `until`, and looks for bad ones. Returns a box round those
    /// that satisfy an invariant.
    fn observe(
        &mut self,
        stay: &mut Stay,
        states: &[Interval],
        range: &dyn Fn(&Vector) -> Interval,
        until: f64,
        is_arrival: bool,
    ) -> Option<Vec<Interval>> {
        let (regime, mut all) = (stay.regime, None);
        for (number, member) in regime.members.iter().enumerate() {
            let (fences, mut inside) =
                (if is_arrival || regime.members.len() > 1 { &member.invariant } else { &member.stay }, None);
            fences
                .iter()
                .filter_map(|fence| fence.within(states, range))
                .for_each(|part| include(&mut inside, &part));
            let Some(mut inside) = inside else { continue };
            include(&mut all, &inside);
            if until <= self.covered {
                continue;
            }
            for &property in &self.sky.open {
                if let Some(states) = member.bad[property].iter().find_map(|bad| bad.meet(&inside, range)) {
                    self.log
                        .summary
                        .touches
                        .entry(property)
                        .or_insert(PossibleViolation { place: member.site.key.place.clone(), states });
                }
            }
            for (side, usage) in inside.iter_mut().zip(&self.sky.regimes.usage) {
                match *usage {
                    Usage::Periodic(_) => *side = Interval::ENTIRE,
                    Usage::Below(last) if side.hi() > last => {
                        *side = Interval::new(side.lo().min(last), f64::INFINITY)
                    }
                    _ => {}
                }
            }
            member.site.outputs.narrow(&mut inside);
            member
                .site
                .last
                .iter()
                .filter_map(|last| last.narrow(&inside))
                .for_each(|last| include(&mut self.log.summary.at_horizon, &last));
            include(&mut stay.seen[number], &inside);
            self.log.boxes.extend(self.sky.segments.then_some((regime.number, number, inside)));
        }
        all
    }

    /// Holds back the first hit of a stay, which may turn out to be the only one, and lands the others.
    fn note(&mut self, stay: &mut Stay, hit: Hit) -> Result<(), Incomplete> {
        let Some(earlier) = stay.hit.replace(hit) else { return Ok(()) };
        stay.has_parted = true;
        self.land(stay.regime, Some(earlier.exit), false, &earlier.states)
    }

    fn poll(&self, regime: &Regime, states: &[Interval]) -> Result<(), Incomplete> {
        if let Some(reason) = self.sky.control.stop_reason().filter(|_| self.moves.is_multiple_of(16)) {
            return Err(Incomplete::Stopped(reason.into()));
        }
        let now = states[states.len() - 1].lo();
        match regime.vars().iter().find(|&&var| !self.sky.window[var].encloses(states[var])) {
            Some(_) => Err(Incomplete::TooCoarse(now)),
            None if self.meter.read() > self.sky.work => Err(Incomplete::Work(now)),
            None => Ok(()),
        }
    }

    fn view<'v>(&'v self, stay: &Stay<'v>, states: &'v States) -> View<'v> {
        let (regime, flow) = (stay.regime, &self.step.flow);
        let mut expiry = [f64::INFINITY; 2];
        if let [only] = &regime.members[..]
            && let [fence] = &only.stay[..]
        {
            for &(var, side) in fence.limits() {
                let (rate, now) =
                    (flow.rates.get(var).copied().unwrap_or(Interval::ZERO), states.bounds[var]);
                let gaps = if rate.lo() > 0.0 {
                    [side.hi() - now.hi(), side.hi() - now.lo()]
                } else {
                    [now.lo() - side.lo(), now.hi() - side.lo()]
                };
                if only.site.field.is_clock(var) && rate.mig() > 0.0 {
                    expiry = [expiry[0].min(gaps[0] / rate.mag()), expiry[1].min(gaps[1] / rate.mig())];
                }
            }
        }
        View {
            vars: regime.vars(),
            bounds: &states.bounds,
            rates: &flow.rates,
            jacobian: &flow.matrix,
            width: regime.columns.len(),
            excess: &self.excess,
            elapsed: self.elapsed.lo(),
            last: stay.last,
            expiry,
        }
    }

    /// Shares out states among the cells of a gate.
    fn land(
        &mut self,
        regime: &Regime,
        exit: Option<usize>,
        is_warm: bool,
        states: &States,
    ) -> Result<(), Incomplete> {
        let (Sky { grid, regimes, .. }, vars, gate) =
            (self.sky, regime.vars(), Gate { regime: regime.number, exit, is_warm });
        let (mut zonotope, mut bounds, exit) =
            (states.zonotope.clone(), states.bounds.clone(), exit.map(|exit| &regime.exits[exit]));
        let mut polytope = Polytope { sides: [Interval::ZERO; MAX_VARIABLES], slabs: Vec::new() };
        if let Some(Exit { instant, .. }) = exit {
            let Some(()) = instant.cut(&mut zonotope, &bounds) else { return Ok(()) };
            polytope.slabs.extend(instant.slabs(&bounds));
        }
        for (i, &var) in vars.iter().enumerate() {
            let Some(mut side) = bounds[var].meet(zonotope.side(i)) else { return Ok(()) };
            // A value that nothing can tell from another is replaced by that one.
            let mut is_replaced = true;
            match regimes.usage[var] {
                _ if exit.is_some_and(|exit| !exit.matters[i]) => {
                    side = Interval::point(self.sky.window[var].mid())
                }
                Usage::Below(last) if side.lo() > last => {
                    side = Interval::point(side.lo().min(last + grid.widths[var].abs()).max(last.next_up()))
                }
                Usage::Periodic(period) => {
                    let shift =
                        Interval::point(((side.mid() - grid.origins[var]) / period.mid()).floor()) * period;
                    zonotope.shift(i, -shift);
                    (side, is_replaced) = (side - shift, false);
                }
                _ => is_replaced = false,
            }
            if is_replaced {
                zonotope.rows[i].fill(0.0);
                (zonotope.centre[i], zonotope.error[i]) = (side.lo(), 0.0);
            }
            (polytope.sides[i], bounds[var]) = (side, side);
        }
        self.poll(regime, &bounds)?;
        polytope.fit(&zonotope, vars.iter().map(|&var| grid.widths[var].min(self.sky.window[var].width())));
        let (time, mut count) = (bounds[bounds.len() - 1].lo(), 0);
        grid.share(vars, &polytope, &mut |index, sides| {
            count += 1;
            if !(self.sky.is_known)(gate, index, sides, time) {
                self.log.landings.push(Landing { gate, index: *index, sides: sides.to_vec(), time });
            }
            if count > MAX_LANDING { Err(Incomplete::TooCoarse(time)) } else { Ok(()) }
        })
    }
}

/// One stay of a flight in a regime.
struct Stay<'a> {
    regime: &'a Regime,
    /// For each member, a box round what has been recorded.
    seen: Vec<Option<Vec<Interval>>>,
    /// The latest hit, which has not landed yet, and whether others have.
    hit: Option<Hit>,
    has_parted: bool,
    /// The latest step, or zero.
    last: f64,
}

fn failed(regime: &Regime, states: &[Interval], failure: Failure) -> Incomplete {
    Incomplete::Failed { place: regime.members[0].site.key.place.clone(), states: states.to_vec(), failure }
}

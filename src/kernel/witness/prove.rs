//! Proves that a run exists along a plan. Every witness rests on this file and those that it imports.
//!
//! The run starts at one point and has constant inputs in each flow, so it is a single solution. A
//! thin set encloses its state, and a ledger has what is known of it exactly. The plan is not
//! trusted: each invariant, guard and limit on an input is checked here.

use super::ledger::Ledger;
use super::passage::{Passage, Track, Watch};
use super::pick::{Picker, Point};
use super::plan::{Move, Plan, Until};
use super::stage::{Advisor, Choice, Stage, World};
use super::surface::{Condition, Sides, Surface};
use super::trace::{Attained, Course, Event, TraceState, Value};
use crate::kernel::algebra::{Accuracy, Field, Rate};
use crate::kernel::flow::taylor::TaylorSegment;
use crate::kernel::maps::Map;
use crate::kernel::sets::Set;
use crate::model::{Atom, Band, Expr, Region, Sign, VarId};
use crate::num::{Interval, Meter, Rational, decimal, enclose, spend};
use num_traits::Zero;
use std::sync::Arc;

const ACCURACY_LEVEL: u32 = 4;

/// The points of a flow's path for each step, and the most that are kept of one flow.
const PATH_POINTS: usize = 16;
const MAX_PATH: usize = 4000;

/// The state of the run.
pub struct State {
    set: Set,
    pub ledger: Ledger,
}

/// As much of a plan as was proved.
pub struct Proof {
    stage: Arc<Stage>,
    state: State,
    trace: Vec<TraceState>,
    pub anywhere: Vec<Attained>,
    pub at_horizon: Vec<Attained>,
    is_whole: bool,
}

/// `None` if not even the initial state is proved.
pub fn prove(world: &mut World, plan: &Plan, work: u64) -> Option<Proof> {
    follow(world, plan, State::pick(&plan.origin.picker, &plan.fractions)?, work)
}

/// Follows the plan's moves from a state that is proved to be initial.
pub fn follow(world: &mut World, plan: &Plan, mut state: State, work: u64) -> Option<Proof> {
    let (meter, stage) = (Meter::start(), world.stage(&plan.origin.place)?);
    state.pin_exact()?;
    let none = vec![Attained::NONE; world.time()];
    let mut proof =
        Proof { stage, state, trace: Vec::new(), anywhere: none.clone(), at_horizon: none, is_whole: false };
    proof.arrive(Event::Start, None)?;
    let control = world.control.clone();
    let has_time = || meter.read() < work && control.stop_reason().is_none();
    let mut jumps = 0..world.system.network().jumps.unwrap_or(usize::MAX);
    proof.is_whole = plan.moves.iter().all(|next| match next {
        _ if !has_time() => false,
        Move::Flow { inputs, until } => proof.flow(inputs, *until, world.advisor, &has_time).is_some(),
        Move::Jump { edge, inputs } => jumps.next().and_then(|_| proof.jump(world, *edge, inputs)).is_some(),
    });
    Some(proof)
}

impl State {
    /// A state that is proved to be in the picker's region, at time zero.
    fn pick(picker: &Picker, fractions: &[f64]) -> Option<Self> {
        let Point { values, solved } = picker.pick(fractions)?;
        let mut state = Self::new(values, Set::thin)?;
        solved.iter().for_each(|(base, value)| state.ledger.learn(base, value));
        state.lies_in(&picker.region).then_some(state)
    }

    /// Any state with these values, at time zero. `enclose` makes a set of their box.
    pub fn new(mut values: Vec<Value>, enclose: fn(&[Interval]) -> Set) -> Option<Self> {
        values.push(Value::Exact(Rational::zero()));
        let exact = |value: &Value| if let Value::Exact(value) = value { Some(value.clone()) } else { None };
        let states: Vec<_> = values.iter().map(Value::enclosure).collect();
        states.iter().all(|side| side.is_bounded()).then_some(())?;
        Some(Self { set: enclose(&states), ledger: Ledger::new(values.iter().map(exact)) })
    }

    pub fn lies_in(&self, region: &Region) -> bool {
        let fits = |(base, band): (&Expr, &Band)| {
            [(&band.lo, Sides::ABOVE), (&band.hi, Sides::BELOW)].into_iter().all(|(limit, side)| {
                let allowed = |strict: bool| if strict { side } else { side.or(Sides::ON) };
                limit.as_ref().is_none_or(|limit| self.side(base, &limit.value).within(allowed(limit.strict)))
            })
        };
        region.bands.iter().all(fits)
    }

    /// The assignments are simultaneous. `None` unless their values are defined.
    pub fn assign(&mut self, assignments: &[(VarId, Expr)]) -> Option<()> {
        assignments.iter().try_for_each(|(_, value)| value.over(self.set.bounds()).ok().map(drop))?;
        let map = Map::new(self.set.bounds().len(), assignments.iter().map(|(var, value)| (*var, value)));
        self.set = map.apply(self.set.clone(), &Accuracy::level(ACCURACY_LEVEL)).ok()?.pop()?;
        self.ledger.assign(assignments);
        self.pin_exact()
    }

    pub fn side(&self, base: &Expr, value: &Rational) -> Sides {
        spend(1500);
        let sides =
            base.over(self.set.bounds()).map_or(Sides::UNKNOWN, |range| Sides::of(range - enclose(value)));
        let known = (!sides.is_single()).then(|| self.ledger.evaluate(base)).flatten();
        known.map_or(sides, |known| Sides::from_order(known.cmp(value)))
    }

    /// The sides of the surfaces that a condition has.
    fn sides(&self, stage: &Stage, condition: &Condition) -> Vec<Sides> {
        let mut sides = vec![Sides::UNKNOWN; stage.surfaces.len()];
        for index in condition.surfaces() {
            if sides[index] == Sides::UNKNOWN {
                sides[index] = self.side(&stage.surfaces[index].base, &stage.surfaces[index].value);
            }
        }
        sides
    }

    fn satisfies(&self, stage: &Stage, condition: &Condition) -> bool {
        condition.holds(&self.sides(stage, condition))
    }

    /// Narrows the set to the exact values. `None` if it has no bound.
    fn pin_exact(&mut self) -> Option<()> {
        for var in 0..self.set.bounds().len() {
            self.ledger.value(var).into_iter().for_each(|value| self.set.pin(var, enclose(value)));
        }
        self.set.bounds().iter().all(|side| side.is_bounded()).then_some(())
    }

    /// The rates with the values of the variables that are proved to stay where they are written in.
    /// If their rates are zero whatever the others are, then keeping them constant solves the equations.
    fn settled(&self, rates: &[Expr]) -> Vec<Expr> {
        let mut still: Vec<bool> = (0..rates.len()).map(|var| self.ledger.value(var).is_some()).collect();
        loop {
            let folded: Vec<Expr> =
                rates.iter().map(|rate| self.ledger.fold(rate, |var| still[var])).collect();
            let is_zero = |rate: &Expr| rate.as_integer() == Some(0);
            if still.iter().zip(&folded).all(|(&still, rate)| !still || is_zero(rate)) {
                return folded;
            }
            still.iter_mut().zip(&folded).for_each(|(still, rate)| *still &= is_zero(rate));
        }
    }
}

/// Exact values of inputs, which are proved to be allowed.
struct Inputs {
    first: VarId,
    values: Vec<Rational>,
}

impl Inputs {
    fn pick(choice: &Choice, fractions: &[f64], first: VarId) -> Option<Self> {
        let state = State::pick(choice.picker.as_ref()?, fractions)?;
        let values = (0..choice.owners.len()).map(|input| state.ledger.value(input).cloned());
        Some(Self { first, values: values.collect::<Option<_>>()? })
    }

    fn fill(&self, expr: &Expr) -> Expr {
        expr.substitute(&mut |part| match part {
            Expr::Var(var) => self.values.get(var.checked_sub(self.first)?).cloned().map(Expr::Number),
            _ => None,
        })
    }
}

impl Proof {
    pub fn is_whole(&self) -> bool {
        self.is_whole
    }

    /// The run, if its last state is proved to violate the property.
    pub fn violation(self, property: usize) -> Option<Vec<TraceState>> {
        (self.is_whole && self.state.satisfies(&self.stage, &self.stage.bad[property])).then_some(self.trace)
    }

    /// Accepts the present state as the run's next, if it is in the invariant.
    fn arrive(&mut self, event: Event, course: Option<Course>) -> Option<()> {
        let (stage, state) = (&self.stage, &self.state);
        state.satisfies(stage, &stage.invariant).then_some(())?;
        Attained::include(&mut self.anywhere, state.set.bounds());
        if state.satisfies(stage, &stage.at_horizon) {
            Attained::include(&mut self.at_horizon, state.set.bounds());
        }
        let value = |(var, range): (VarId, &Interval)| {
            state.ledger.value(var).cloned().map_or(Value::Enclosed(*range), Value::Exact)
        };
        let mut values: Vec<Value> = state.set.bounds().iter().enumerate().map(value).collect();
        self.trace.push(TraceState {
            event,
            place: stage.place.clone(),
            time: values.pop()?,
            values,
            course,
        });
        Some(())
    }

    fn jump(&mut self, world: &mut World, edge: usize, fractions: &[f64]) -> Option<()> {
        let (stage, dimension) = (self.stage.clone(), self.stage.rates.len());
        let edge = stage.edges.get(edge).filter(|edge| self.state.satisfies(&stage, &edge.guard))?;
        let inputs = Inputs::pick(&edge.inputs, fractions, dimension)?;
        let holds = |atom: &Atom| {
            let allowed = match atom.sign {
                Sign::Negative => Sides::BELOW,
                Sign::NonPositive => Sides::BELOW.or(Sides::ON),
                Sign::Zero => Sides::ON,
            };
            self.state.side(&inputs.fill(&atom.expr), &Rational::zero()).within(allowed)
        };
        edge.checks.iter().all(holds).then_some(())?;
        let value =
            |(var, value): &(VarId, Expr)| (*var, self.state.ledger.fold(&inputs.fill(value), |_| true));
        let assignments: Vec<_> = edge.assignments.iter().map(value).collect();
        self.state.assign(&assignments)?;
        self.stage = world.stage(&edge.target)?;
        self.arrive(Event::Jump { label: edge.label.clone() }, None)
    }

    fn flow(
        &mut self,
        fractions: &[f64],
        until: Until,
        advisor: Advisor,
        has_time: &dyn Fn() -> bool,
    ) -> Option<()> {
        let (stage, state) = (self.stage.clone(), &self.state);
        let inputs = Inputs::pick(&stage.inputs, fractions, stage.rates.len())?;
        let filled = |surface: &Surface| Surface { base: inputs.fill(&surface.base), ..surface.clone() };
        let clock = stage.rates.len() - 1;
        let (base, value, mut delay) = match until {
            Until::Surface(index, delay) => {
                let Surface { base, value, .. } = filled(stage.surfaces.get(index)?);
                (base, value, delay)
            }
            Until::Time(time) => {
                (Expr::Var(clock), decimal::nearest(time, 15)?, time - state.set.bounds()[clock].mid())
            }
        };
        stage.urgent.fails(&state.sides(&stage, &stage.urgent)).then_some(())?;

        let written: Vec<Expr> = stage.rates.iter().map(|rate| inputs.fill(rate)).collect();
        let rates = state.settled(&written);
        let mut watched: Vec<usize> = stage
            .invariant
            .surfaces()
            .chain(stage.checks.surfaces())
            .chain(stage.urgent.surfaces())
            .collect();
        watched.sort_unstable();
        watched.dedup();
        let watch = |index: usize| {
            let surface = filled(&stage.surfaces[index]);
            let (first, track) =
                (state.side(&surface.base, &surface.value), Track::new(surface.offset(), &rates));
            Watch {
                index,
                surface,
                track,
                first,
                latest: first,
                arrives: false,
                is_constant: Default::default(),
            }
        };
        let watches = watched.into_iter().map(watch).collect();
        let mut passage = Passage { stage: &stage, ledger: &state.ledger, watches, has_left: false };
        let end = Track::new(base.clone() - Expr::Number(value.clone()), &rates);

        rates.iter().for_each(|rate| rate.walk(&mut |_| spend(600)));
        let field = Field::new(rates.iter().cloned().map(Rate::Equals).collect());
        let (mut segment, mut advice) =
            (TaylorSegment::new(&field), advisor(&field, Accuracy::level(ACCURACY_LEVEL)));
        let (mut set, mut path) = (state.set.clone(), Path::default());
        // The last step has the expected end well inside it.
        while delay > 0.0 && has_time() {
            segment.restart(set, true);
            segment.advance(&mut *advice, 1.25 * delay).ok()?;
            let step = &segment;
            if delay > 0.9 * step.length() {
                let length = if delay > 1.2 * step.length() { step.length() } else { 0.5 * step.length() };
                passage.cover(step, Interval::point(length), false)?;
                path.follow(step, length);
                (set, delay) = (step.at(length)?, delay - length);
                Attained::include(&mut self.anywhere, set.bounds());
                continue;
            }
            let (times, set) = step.crossing(end.probe(0), end.probe(1), delay)?;
            let mut after = State { set, ledger: state.ledger.clone() };
            after.ledger.flow(&rates);
            after.ledger.learn(&base, &value);
            after.pin_exact()?;
            for watch in &mut passage.watches {
                watch.arrives = after.side(&watch.surface.base, &watch.surface.value) == Sides::ON;
            }
            passage.cover(step, times, true)?;
            path.follow(step, times.lo());
            let owners = &stage.inputs.owners;
            let chosen = written.into_iter().enumerate().filter(|(var, _)| owners.contains(var)).collect();
            let disturbances = owners.iter().copied().zip(inputs.values).collect();
            self.state = after;
            return self.arrive(Event::Flow, Some(Course { disturbances, rates: chosen, path: path.points }));
        }
        None
    }
}

/// Points along a flow, for a plot. They thin out as it goes on.
#[derive(Default)]
struct Path {
    points: Vec<Vec<f64>>,
    seen: usize,
    halvings: u32,
}

impl Path {
    fn follow(&mut self, step: &TaylorSegment, length: f64) {
        for point in 1..=PATH_POINTS {
            self.seen += 1;
            if self.seen.is_multiple_of(1 << self.halvings) {
                self.points.push(step.estimate(length * point as f64 / PATH_POINTS as f64));
            }
        }
        if self.points.len() > MAX_PATH {
            self.halvings += 1;
            self.points = std::mem::take(&mut self.points).into_iter().skip(1).step_by(2).collect();
        }
    }
}

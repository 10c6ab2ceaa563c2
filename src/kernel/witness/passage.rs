//! Proves that one run may stay in a location throughout a stretch of a validated step.
//!
//! Each surface that matters gets the set of sides that the run can be on. An enclosure settles
//! that away from the surface. Next to it the derivatives do: the run leaves a surface in the
//! direction of the first that is not zero, and comes to one against the direction of the first.

use super::ledger::Ledger;
use super::stage::Stage;
use super::surface::{Sides, Surface};
use crate::kernel::flow::taylor::{Probe, TaylorSegment};
use crate::model::{Atom, Expr, Region, Sign};
use crate::num::{Interval, spend};
use num_traits::Zero;
use std::cell::OnceCell;

/// The highest derivative that a departure is judged by.
const MAX_ORDER: usize = 3;

/// The most stretches that one step is cut into.
const MAX_STRETCHES: usize = 300;

/// The most surfaces whose sides are gone through case by case.
const MAX_CASES: usize = 3;

/// The offset from a surface and its derivatives along a flow, compiled when they are first needed.
pub struct Track<'a> {
    rates: &'a [Expr],
    offset: Expr,
    derivatives: [OnceCell<(Expr, Probe)>; MAX_ORDER + 1],
}

impl<'a> Track<'a> {
    pub fn new(offset: Expr, rates: &'a [Expr]) -> Self {
        Self { rates, offset, derivatives: Default::default() }
    }

    fn derivative(&self, order: usize) -> &(Expr, Probe) {
        self.derivatives[order].get_or_init(|| {
            let expr = match order {
                0 => self.offset.clone(),
                _ => self.derivative(order - 1).0.derivative(&|var| self.rates[var].clone()),
            };
            expr.walk(&mut |_| spend(500));
            let probe = Probe::new(self.rates.len(), &expr);
            (expr, probe)
        })
    }

    pub fn probe(&self, order: usize) -> &Probe {
        &self.derivative(order).1
    }

    /// Whether the terms of the first derivative cancel.
    fn is_constant(&self) -> bool {
        let zero = Atom { expr: self.derivative(1).0.clone(), sign: Sign::Zero };
        Region::of([&zero]).is_some_and(|region| region.bands.is_empty())
    }
}

pub struct Watch<'a> {
    pub index: usize,
    pub surface: Surface,
    pub track: Track<'a>,
    /// The sides at the start of the flow, and at the time up to which it is proved.
    pub first: Sides,
    pub latest: Sides,
    /// Whether the flow ends on the surface.
    pub arrives: bool,
    pub is_constant: OnceCell<bool>,
}

pub struct Passage<'a> {
    pub stage: &'a Stage,
    /// About the state at the start of the flow.
    pub ledger: &'a Ledger,
    pub watches: Vec<Watch<'a>>,
    pub has_left: bool,
}

/// The times after `from` and up to `to`; or if it `is_last`, those before the flow's end, which is no later than `to`.
struct Stretch {
    from: f64,
    to: f64,
    is_last: bool,
    states: Vec<Interval>,
}

impl Passage<'_> {
    /// Proves the step up to a time that is in `end`: inclusive, unless the flow ends there.
    pub fn cover(&mut self, step: &TaylorSegment, end: Interval, is_last: bool) -> Option<()> {
        let (mut from, mut ends) = (0.0, vec![end.hi()]);
        for _ in 0..MAX_STRETCHES {
            let Some(&to) = ends.last() else { return Some(()) };
            let stretch =
                Stretch { from, to, is_last: is_last && ends.len() == 1, states: step.range(from, to) };
            let mut sides = vec![Sides::UNKNOWN; self.stage.surfaces.len()];
            self.watches.iter().for_each(|watch| sides[watch.index] = self.sides(watch, step, &stretch));
            if self.may_stay(&mut sides, MAX_CASES) {
                self.watches.iter_mut().for_each(|watch| watch.latest = sides[watch.index]);
                (from, self.has_left) = (to, true);
                ends.pop();
            } else {
                let middle = 0.5 * (from + to);
                ends.push(Some(middle).filter(|&middle| from < middle && middle < end.lo().min(to))?);
            }
        }
        None
    }

    fn may_stay(&self, sides: &mut [Sides], cases: usize) -> bool {
        let stage = self.stage;
        if stage.invariant.holds(sides) && stage.checks.holds(sides) && stage.urgent.fails(sides) {
            return true;
        }
        // A union may hold across a surface although none of its parts does.
        let open = self.watches.iter().map(|watch| watch.index).find(|&index| !sides[index].is_single());
        let Some(index) = open.filter(|_| cases > 0) else { return false };
        let all = sides[index];
        let holds = all.each().all(|side| {
            sides[index] = side;
            self.may_stay(sides, cases - 1)
        });
        sides[index] = all;
        holds
    }

    /// Contains the side of the run at each time of the stretch.
    fn sides(&self, watch: &Watch, step: &TaylorSegment, stretch: &Stretch) -> Sides {
        let over = |order: usize| watch.track.probe(order).over(&stretch.states);
        let Some(sides) = over(0).map(Sides::of) else { return Sides::UNKNOWN };
        let Some(rate) = (!sides.is_single()).then(|| over(1)).flatten() else { return sides };
        if *watch.is_constant.get_or_init(|| watch.track.is_constant()) {
            return sides.and(watch.first);
        }
        let slope = Sides::of(rate);
        for side in [Sides::BELOW, Sides::ABOVE] {
            // It starts on this side and does not turn back, or at worst on the surface and moves away.
            let or_on = side.or(Sides::ON);
            if (watch.latest == side && slope.within(or_on)) || (watch.latest.within(or_on) && slope == side)
            {
                return side;
            }
        }
        if let Some(side) = slope.opposite().filter(|_| stretch.is_last && watch.arrives) {
            return side;
        }
        if !self.has_left && watch.first == Sides::ON {
            // By Taylor's theorem g(t) = g^(k)(ξ) t^k / k! if the lower derivatives are zero at the start.
            let vanishes = |order: usize| {
                self.ledger.evaluate(&watch.track.derivative(order).0).is_some_and(|x| x.is_zero())
            };
            let mut signs =
                (2..=MAX_ORDER).take_while(|&order| vanishes(order - 1)).map_while(over).map(Sides::of);
            if let Some(side) = signs.find(|sign| sign.opposite().is_some()) {
                return side;
            }
        }
        // The mean value theorem.
        let Some(start) = watch.track.probe(0).over(&step.range(stretch.from, stretch.from)) else {
            return sides;
        };
        let delays = (Interval::point(stretch.to) - Interval::point(stretch.from)).hull(Interval::ZERO);
        sides.and(Sides::of(start + rate * delays))
    }
}

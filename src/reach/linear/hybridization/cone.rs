//! Time elapse by cone iteration (Sankaranarayanan, Sipma and Manna, "Fixed point iteration for
//! computing the time elapse operator", 2006): one polyhedron that no run leaves, for all time.
//!
//! The paper refines the cone of the affine functions `g` that are not negative on a set, keeping
//! those for which `λ g + g'` is in the cone too. On the polyhedron that the cone describes, that is
//! the hull with its own Euler step of length `1 / λ`, or for `λ = 0` the sum with the cone of its
//! rates. The iterates and their extrapolation only propose inequalities.
//!
//! Soundness rests on the test in [`Cones::narrowed`] alone. If `λ g + g' >= 0` holds on the
//! polyhedron for each of its functions `g`, then by Farkas's lemma `g' >= -λ g + Σ μ h` holds in all of
//! the invariant, over its functions `h` and with `μ >= 0`. No solution of such inequalities that
//! starts with all `g >= 0` makes one negative.

use super::super::Delay;
use super::super::graph::Halt;
use super::field::Field;
use super::guess::{coarse, extrapolated, natural};
use super::numbers::{outward, short};
use super::side::{Side, axes, normals, polyhedron, top};
use crate::kernel::exact::split;
use crate::model::{Direction, Sign};
use crate::num::{Interval, Rational, exact, integer};
use crate::polyhedra::{Budget, Constraint, LinearExpr, Polyhedron, Size};
use num_traits::{Signed, Zero};

/// The test uses a `λ` this many times that of the iteration. A larger one accepts more.
const FINER: i64 = 256;

/// After so many sweeps, a side that fails is dropped at once.
const SWEEPS: usize = 40;

/// The sweeps that take back what was pushed too far.
const TIGHTENINGS: usize = 3;

pub struct Cones {
    pub field: Field,
    pub landmarks: Vec<Constraint>,
    /// The size of each variable, a power of two.
    pub scales: Vec<f64>,
    /// At level 0, `λ` is zero. From there on it doubles with each level. Level 1 only narrows.
    pub level: u32,
    pub size: Size,
}

impl Cones {
    /// `1 / λ`, and at level 0 a time in which the flow changes little.
    fn step(&self) -> Rational {
        exact(self.field.step(self.level)).unwrap_or_default()
    }

    /// The states of `set` with their rates. Flows that are not affine are bounded a little beyond
    /// the set, where a run would have to go to leave it.
    fn relation(&self, set: &Polyhedron, budget: &Budget) -> Result<Polyhedron, Halt> {
        let around = |(x, most): (Interval, Interval)| {
            let margin = [x.width(), x.lo().abs(), x.hi().abs()].into_iter().find(|size| size.is_normal());
            let x = outward(x + Interval::symmetric(margin.unwrap_or(1e-3) / 256.0), 0.0);
            x.meet(most).unwrap_or(x)
        };
        let boxes = set.bounds().zip(self.field.region.bounds());
        let Some((own, most)) = boxes else { return Ok(Polyhedron::empty(2 * self.field.dimension)) };
        let mut laws = self.field.affine.constraints();
        laws.extend(self.field.local(&Vec::from_iter(own.into_iter().zip(most).map(around)), budget)?);
        Ok(set.extended(self.field.dimension).constrain(&laws, budget)?)
    }

    /// `form` at the end of an Euler step, as a function of the state and its rate.
    fn ahead(&self, form: &LinearExpr, step: &Rational) -> LinearExpr {
        let rates = form.terms.iter().map(|(var, factor)| (self.field.dimension + var, factor * step));
        LinearExpr { terms: form.terms.iter().cloned().chain(rates).collect(), constant: Rational::zero() }
    }

    /// One refinement of the cone.
    fn refined(&self, set: &Polyhedron, region: &Polyhedron, budget: &Budget) -> Result<Polyhedron, Halt> {
        let (dimension, relation) = (self.field.dimension, self.relation(set, budget)?);
        let wider = if self.level == 0 {
            let rates = self.field.rates(&relation, budget)?;
            set.elapse(&rates, budget)?.pop().unwrap_or_else(|| set.clone()).closure()
        } else {
            let end = |var: usize| {
                let mut form = self.ahead(&LinearExpr::variable(var), &self.step());
                form.terms.push((2 * dimension + var, integer(-1)));
                Constraint::new(3 * dimension, &form, Sign::Zero)
            };
            let steps =
                relation.extended(dimension).constrain(&Vec::from_iter((0..dimension).map(end)), budget)?;
            set.hull(&steps.project(&Vec::from_iter(2 * dimension..3 * dimension), budget)?, budget)?
        };
        let wider = wider.intersection(region, budget)?;
        match wider.limited(self.size, budget)? {
            Some(limited) => Ok(limited.intersection(region, budget)?),
            None => Ok(wider),
        }
    }

    /// Inequalities that hold on `start`, and may hold for ever.
    fn candidates(
        &self,
        start: &Polyhedron,
        region: &Polyhedron,
        budget: &Budget,
    ) -> Result<Vec<Side>, Halt> {
        let (mut before, mut last) = (start.clone(), start.clone());
        for _ in 0..[4, 0].get(self.level as usize).copied().unwrap_or(self.level << self.level) {
            let next = self.refined(&last, region, budget)?;
            before = std::mem::replace(&mut last, next);
            if before.contains(&last, budget)? {
                break;
            }
        }
        let rough = normals(&last).into_iter().map(|normal| coarse(normal, &self.scales, self.level));
        let directions = axes(self.field.dimension)
            .chain(natural(&self.field, &self.scales, self.level, budget)?)
            .chain(extrapolated(&before, &last, budget)?)
            .chain(rough);
        Ok(Side::round(&last, directions, &self.landmarks, budget)?)
    }

    /// Pushes the sides that fail the test outward, and in the end drops them, until all pass. Gives
    /// their polyhedron within `region`, and its relation.
    fn narrowed(
        &self,
        sides: &mut Vec<Side>,
        region: &Polyhedron,
        budget: &Budget,
    ) -> Result<(Polyhedron, Polyhedron), Halt> {
        let (step, mut sweep) = (self.step() / integer(FINER), 0);
        loop {
            let set = polyhedron(self.field.dimension, sides, budget)?.intersection(region, budget)?;
            let (relation, mut passed) = (self.relation(&set, budget)?, true);
            if relation.is_empty() {
                return Ok((set, relation));
            }
            for mut side in std::mem::take(sides) {
                // With g = limit - form and λ = 1 / step, λ g + g' >= 0 says that the excess is not positive.
                let excess =
                    top(&relation, &self.ahead(&side.form, &step), budget)?.map(|top| top - &side.limit);
                let holds = excess.as_ref().is_some_and(|excess| !excess.is_positive());
                passed &= holds;
                if holds || sweep < SWEEPS && excess.is_some_and(|x| side.push(&(x * integer(FINER / 2)))) {
                    sides.push(side);
                }
            }
            if passed {
                return Ok((set, relation));
            }
            sweep += 1;
        }
    }

    /// A closed polyhedron round `start` that no run leaves while it stays in `region`.
    fn invariant(
        &self,
        start: &Polyhedron,
        region: &Polyhedron,
        budget: &Budget,
    ) -> Result<Polyhedron, Halt> {
        let (mut sides, step) = (self.candidates(start, region, budget)?, self.step());
        let (mut set, mut relation) = self.narrowed(&mut sides, region, budget)?;
        for _ in 0..TIGHTENINGS {
            let mut moved = false;
            for side in &mut sides {
                let ahead = top(&relation, &self.ahead(&side.form, &step), budget)?;
                let needed =
                    ahead.zip(top(start, &side.form, budget)?).map(|(ahead, start)| ahead.max(start));
                if let Some(needed) = needed.filter(|needed| *needed < side.limit) {
                    side.limit = short(&needed, &(&needed + (&side.limit - &needed) / integer(4)));
                    moved = true;
                }
            }
            if !moved {
                break;
            }
            (set, relation) = self.narrowed(&mut sides, region, budget)?;
        }
        Ok(set)
    }

    /// A closed convex set that holds every delay from `set` that takes time. A delay ends where it
    /// meets an urgent guard; only those of one comparison keep the set convex.
    fn region(&self, set: &Polyhedron, budget: &Budget) -> Result<Polyhedron, Halt> {
        let mut region = self.field.region.clone();
        for guard in &self.field.urgent {
            let walls = match &guard[..] {
                [] => return Ok(Polyhedron::empty(self.field.dimension)),
                [only] if only.sign() == Sign::Zero => {
                    only.halves().into_iter().filter(|half| set.implies(half)).collect()
                }
                [only] => only.negation(),
                _ => Vec::new(),
            };
            region = region.constrain(&walls, budget)?.closure();
        }
        Ok(region)
    }
}

impl Delay for Cones {
    fn admit(&self, set: &Polyhedron, budget: &Budget) -> Result<Vec<(usize, Polyhedron)>, Halt> {
        Ok(split(set, &self.field.invariant, budget)?.into_iter().map(|set| (0, set)).collect())
    }

    fn elapse(
        &self,
        _: usize,
        set: &Polyhedron,
        _: Direction,
        budget: &Budget,
    ) -> Result<Vec<Polyhedron>, Halt> {
        let region = self.region(set, budget)?;
        let start = set.closure().intersection(&region, budget)?;
        let moved = if start.is_empty() { start } else { self.invariant(&start, &region, budget)? };
        let mut pieces = split(&moved, &self.field.invariant, budget)?;
        // Time cannot pass in the states that are left.
        for still in set.without(&region.constraints(), budget)? {
            pieces.extend(split(&still, &self.field.invariant, budget)?);
        }
        Ok(pieces)
    }
}

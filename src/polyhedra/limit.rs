//! Keeps polyhedra small by limiting the bits of their coefficients and the number of their
//! constraints (Frehse, PHAVer, 2005, section 4). The result always contains the original.
//!
//! Equalities are kept, so the set keeps its dimension, and so is every finite bound's finiteness.

use super::budget::{Budget, Stop};
use super::constraint::{Constraint, LinearExpr};
use super::polyhedron::Polyhedron;
use crate::model::Sign;
use crate::num::{Interval, Rational, enclose, integer};
use num_traits::{Signed, Zero};

/// A quantity that passes `above` is brought down `to` less. Between the two, sets are left exact,
/// which gives a cycle time to close.
#[derive(Clone, Copy, Debug)]
pub struct Limit {
    pub above: usize,
    pub to: usize,
}

/// How large a polyhedron may get.
#[derive(Clone, Copy, Debug)]
pub struct Size {
    /// Of the magnitude of a factor or a constant.
    pub bits: Limit,
    /// Counts the inequalities.
    pub constraints: Limit,
}

impl Constraint {
    /// The bits of its largest coefficient.
    pub fn bits(&self) -> usize {
        self.row.iter().map(|(_, x)| x.big().bits() as usize).max().unwrap_or(0)
    }
}

impl Polyhedron {
    /// A superset within `size`, or `None` if the set is small enough as it is. It passes a limit only
    /// by the inequalities that cannot be rounded, and by bounds on variables that would lose theirs.
    pub fn limited(&self, size: Size, budget: &Budget) -> Result<Option<Self>, Stop> {
        budget.spend(self.bytes())?;
        let (mut kept, mut sides): (Vec<_>, Vec<_>) =
            self.constraints().into_iter().partition(|constraint| constraint.sign() == Sign::Zero);
        let many = sides.len() > size.constraints.above;
        let long = sides.iter().any(|side| side.bits() > size.bits.above);
        let Some(bounds) = (many || long).then(|| self.bounds()).flatten() else { return Ok(None) };
        if many {
            budget.spend(sides.len() * (2000 + 10 * size.constraints.to * self.dimension()))?;
            sides = spread(sides, size.constraints.to, &bounds);
        }
        let shortened = |side: Constraint| {
            if !long || side.bits() <= size.bits.to {
                return Ok(side);
            }
            Ok(self.rounded(&side, size.bits.to, budget)?.unwrap_or(side))
        };
        kept.extend(sides.into_iter().map(shortened).collect::<Result<Vec<_>, Stop>>()?);
        let wide = Self::new(self.dimension(), &kept, budget)?;

        let mut lost = Vec::new();
        for (var, (old, new)) in bounds.iter().zip(wide.bounds().into_iter().flatten()).enumerate() {
            let x = LinearExpr::variable(var);
            for (form, old, new) in [(-x.clone(), old.lo(), new.lo()), (x, old.hi(), new.hi())] {
                if old.is_finite() && !new.is_finite() {
                    let side = self.support(&Constraint::new(self.dimension(), &form, Sign::NonPositive));
                    lost.extend(side.map(shortened).transpose()?);
                }
            }
        }
        wide.constrain(&lost, budget).map(Some)
    }

    /// An inequality that every point satisfies, nearly parallel to `side`, whose coefficients have
    /// at most `bits` bits. `None` if the set is unbounded in the rounded direction, or too far out.
    fn rounded(&self, side: &Constraint, bits: usize, budget: &Budget) -> Result<Option<Constraint>, Stop> {
        let LinearExpr { terms, constant } = side.form();
        let most = integer(2).pow(bits.min(side.bits()) as i32) - integer(1);
        let largest = terms.iter().map(|(_, x)| x.abs()).fold(constant.abs(), Ord::max);
        let mut scale = (&most - integer(1)) / largest;
        loop {
            budget.spend(3000 * self.dimension() + self.bytes())?;
            let terms = terms.iter().map(|(var, x)| (*var, (x * &scale).round()));
            let terms: Vec<_> = terms.filter(|(_, x)| !x.is_zero()).collect();
            let form = LinearExpr { terms, constant: Rational::zero() };
            let top = self.range(&form).and_then(|range| range.upper).filter(|_| !form.terms.is_empty());
            // Every point has form <= top <= ceil(top).
            let Some(top) = top.map(|top| top.value.ceil()) else { return Ok(None) };
            if top.abs() <= most {
                return Ok(Some(Constraint::new(self.dimension(), &form.plus(&-top), Sign::NonPositive)));
            }
            scale /= integer(2);
        }
    }
}

/// Chooses `count` of the inequalities: those on one variable first, and then each time the one at
/// the widest angle to all that are chosen. Angles are measured with the set's box scaled to a cube.
fn spread(mut sides: Vec<Constraint>, count: usize, bounds: &[Interval]) -> Vec<Constraint> {
    sides.sort_by_cached_key(Constraint::bits);
    let scale = |x: &Interval| Some(x.width()).filter(|width| width.is_normal()).unwrap_or(1.0);
    let scales: Vec<f64> = bounds.iter().map(scale).collect();
    let mut left: Vec<_> = sides.into_iter().map(|side| (normal(&side, &scales), -1.0, side)).collect();
    let mut chosen = Vec::new();
    while chosen.len() < count {
        let rank = |&index: &usize| {
            let (normal, cosine, _): &(Vec<f64>, f64, _) = &left[index];
            cosine - if normal.iter().filter(|x| **x != 0.0).count() == 1 { 2.0 } else { 0.0 }
        };
        let Some(best) = (0..left.len()).min_by(|a, b| rank(a).total_cmp(&rank(b))) else { break };
        let (normal, _, side) = left.remove(best);
        for (other, cosine, _) in &mut left {
            *cosine = other.iter().zip(&normal).map(|(a, b)| a * b).sum::<f64>().max(*cosine);
        }
        chosen.push(side);
    }
    chosen
}

/// The approximate unit normal of an inequality, after each variable is divided by its scale.
fn normal(side: &Constraint, scales: &[f64]) -> Vec<f64> {
    let factors = side.factors();
    let largest = factors.iter().map(Signed::abs).fold(integer(1), Ord::max);
    let float = |x: &Rational| enclose(&(x / &largest)).mid();
    let scaled: Vec<f64> = factors.iter().zip(scales).map(|(x, scale)| float(x) * scale).collect();
    let length = scaled.iter().map(|x| x * x).sum::<f64>().sqrt().max(f64::MIN_POSITIVE);
    scaled.into_iter().map(|x| x / length).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Planes that touch a ball from outside, with factors of 40 bits.
    fn ball(rng: &mut fastrand::Rng, dimension: usize, planes: usize) -> Polyhedron {
        let centre: Vec<_> = (0..dimension).map(|_| integer(rng.i64(-3..=3))).collect();
        let mut plane = |index| {
            let factors: Vec<i64> = (0..dimension).map(|_| rng.i64(-1 << 40..1 << 40)).collect();
            let length = factors.iter().map(|&x| (x as f64).powi(2)).sum::<f64>().sqrt() as i64;
            let form = LinearExpr::dense(&Vec::from_iter(factors.into_iter().map(integer)), Rational::zero());
            let limit = form.at(&centre) + integer(length);
            let sign = if index % 5 == 0 { Sign::Negative } else { Sign::NonPositive };
            Constraint::new(dimension, &form.plus(&-limit), sign)
        };
        Polyhedron::new(dimension, &Vec::from_iter((0..planes).map(&mut plane)), &Budget::default()).unwrap()
    }

    fn size(bits: usize, constraints: usize) -> Size {
        Size {
            bits: Limit { above: 2 * bits, to: bits },
            constraints: Limit { above: 2 * constraints, to: constraints },
        }
    }

    #[test]
    fn a_limited_set_contains_the_original_and_is_small() {
        let (mut rng, budget) = (fastrand::Rng::with_seed(5), Budget::default());
        for _ in 0..60 {
            let (dimension, planes, bits) = (rng.usize(2..=3), rng.usize(2..30), rng.usize(5..16));
            let set = ball(&mut rng, dimension, planes);
            let Some(wide) = set.limited(size(bits, 6), &budget).unwrap() else { panic!("40 bits stay") };
            assert!(wide.contains(&set, &budget).unwrap());
            for (old, new) in set.bounds().unwrap().into_iter().zip(wide.bounds().unwrap()) {
                assert_eq!(old.is_bounded(), new.is_bounded());
            }
            if planes > 20 {
                assert!(wide.constraints().len() <= 6 + 2 * dimension);
                assert!(wide.constraints().iter().all(|side| side.bits() <= bits), "{bits} {wide:?}");
            }
        }
    }

    #[test]
    fn limiting_loses_little_and_then_leaves_the_set_alone() {
        let budget = Budget::default();
        let set = ball(&mut fastrand::Rng::with_seed(1), 2, 200);
        assert!(set.limited(size(30, 100), &budget).unwrap().is_none());
        let wide = set.limited(size(16, 16), &budget).unwrap().unwrap();
        // Sixteen tangents to the unit circle, at most 45 degrees apart, meet within 1 / cos(22.5).
        assert!(wide.bounds().unwrap().iter().all(|x| (2.0..2.17).contains(&x.width())));
        assert!(wide.limited(size(16, 16), &budget).unwrap().is_none());
    }
}

//! Conditions as functions of the side that a state is on of each of some surfaces.
//!
//! Atoms that differ only in form share a surface, so `x <= 3`, `x == 3` and `2x >= 6` are all
//! settled by one fact. The simulator guesses the sides and the prover proves them.

use crate::model::{Clause, Expr, Region, VarId};
use crate::num::{Interval, Rational, enclose};
use std::cmp::Ordering;
use std::collections::BTreeMap;

/// The states at which `base` has the given value.
#[derive(Clone, Debug)]
pub struct Surface {
    pub base: Expr,
    pub value: Rational,
    /// The value as a float.
    pub level: f64,
    pub reads: Vec<VarId>,
    /// Whether some variable enters in a way that is not linear.
    pub is_curved: bool,
}

impl Surface {
    /// An expression whose sign is the side.
    pub fn offset(&self) -> Expr {
        self.base.clone() - Expr::Number(self.value.clone())
    }
}

/// A set of the sides of one surface.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Sides(u8);

impl Sides {
    pub const BELOW: Self = Self(1);
    pub const ON: Self = Self(2);
    pub const ABOVE: Self = Self(4);
    pub const UNDEFINED: Self = Self(8);
    pub const UNKNOWN: Self = Self(15);

    /// The signs of the members of an interval.
    pub fn of(range: Interval) -> Self {
        Self(
            u8::from(range.lo() < 0.0) | u8::from(range.contains(0.0)) << 1 | u8::from(range.hi() > 0.0) << 2,
        )
    }

    pub fn from_order(order: Ordering) -> Self {
        match order {
            Ordering::Less => Self::BELOW,
            Ordering::Equal => Self::ON,
            Ordering::Greater => Self::ABOVE,
        }
    }

    /// The side of a float, which counts as zero up to `noise`.
    pub fn near(offset: f64, noise: f64) -> Self {
        match offset.partial_cmp(&0.0) {
            None => Self::UNDEFINED,
            Some(_) if offset.abs() <= noise => Self::ON,
            Some(order) => Self::from_order(order),
        }
    }

    pub fn or(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub fn and(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    pub fn within(self, other: Self) -> bool {
        self.and(other) == self
    }

    pub fn is_single(self) -> bool {
        self.0.count_ones() == 1
    }

    /// The other side, if this is one side and not the surface.
    pub fn opposite(self) -> Option<Self> {
        match self {
            Self::BELOW => Some(Self::ABOVE),
            Self::ABOVE => Some(Self::BELOW),
            _ => None,
        }
    }

    pub fn each(self) -> impl Iterator<Item = Self> {
        [Self::BELOW, Self::ON, Self::ABOVE, Self::UNDEFINED]
            .into_iter()
            .filter(move |side| side.within(self))
    }
}

/// A union of conjunctions. Each atom is the index of a surface, and the sides on which it holds.
#[derive(Clone, Debug, Default)]
pub struct Condition(Vec<Vec<(usize, Sides)>>);

impl Condition {
    /// Whether it holds whichever of the given sides the state is on.
    pub fn holds(&self, sides: &[Sides]) -> bool {
        self.0.iter().any(|clause| clause.iter().all(|&(surface, allowed)| sides[surface].within(allowed)))
    }

    /// Whether it fails whichever of the given sides the state is on.
    pub fn fails(&self, sides: &[Sides]) -> bool {
        let excluded = |&(surface, allowed): &(usize, Sides)| {
            sides[surface].and(allowed.or(Sides::UNDEFINED)) == Sides(0)
        };
        self.0.iter().all(|clause| clause.iter().any(excluded))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn surfaces(&self) -> impl Iterator<Item = usize> {
        self.0.iter().flatten().map(|&(surface, _)| surface)
    }

    /// How far it is from holding, given each surface's offset. Negative inside.
    pub fn distance(&self, offsets: &[f64]) -> f64 {
        let gap = |&(surface, allowed): &(usize, Sides)| match offsets[surface] {
            offset if offset.is_nan() => f64::INFINITY,
            offset if Sides::BELOW.within(allowed) => offset,
            offset if Sides::ABOVE.within(allowed) => -offset,
            offset => offset.abs(),
        };
        let distance = |clause: &Vec<_>| match clause.iter().map(gap).reduce(f64::max).unwrap_or(0.0) {
            inside @ ..=0.0 => inside,
            _ => clause.iter().map(|atom| gap(atom).max(0.0).powi(2)).sum::<f64>().sqrt(),
        };
        self.0.iter().map(distance).fold(f64::INFINITY, f64::min)
    }
}

/// Numbers the surfaces of the conditions that it compiles.
#[derive(Default)]
pub struct Surfaces {
    pub all: Vec<Surface>,
    known: BTreeMap<(Expr, Rational), usize>,
}

impl Surfaces {
    pub fn condition(&mut self, clauses: &[Clause]) -> Condition {
        Condition(clauses.iter().filter_map(Region::of).map(|region| self.conjunction(&region)).collect())
    }

    fn conjunction(&mut self, region: &Region) -> Vec<(usize, Sides)> {
        let mut atoms = Vec::new();
        for (base, band) in &region.bands {
            if let Some(value) = band.point() {
                atoms.push((self.index(base, value), Sides::ON));
                continue;
            }
            for (limit, side) in [(&band.lo, Sides::ABOVE), (&band.hi, Sides::BELOW)] {
                let Some(limit) = limit else { continue };
                atoms.push((
                    self.index(base, &limit.value),
                    if limit.strict { side } else { side.or(Sides::ON) },
                ));
            }
        }
        atoms
    }

    fn index(&mut self, base: &Expr, value: &Rational) -> usize {
        *self.known.entry((base.clone(), value.clone())).or_insert_with(|| {
            let (level, reads) = (to_float(value), base.variables());
            let is_curved = reads.iter().any(|&read| {
                base.derivative(&|var| Expr::integer((var == read).into())).as_number().is_none()
            });
            self.all.push(Surface { base: base.clone(), value: value.clone(), level, reads, is_curved });
            self.all.len() - 1
        })
    }
}

/// The float that compiled expressions use for a rational.
pub fn to_float(value: &Rational) -> f64 {
    enclose(value).mid()
}

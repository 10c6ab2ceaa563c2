//! Closed boxes of parameter values, with ends that are short decimals where there is a choice.

use crate::model::{Comparison, Expr, Predicate, Relation, Sign, VarId};
use crate::num::{Interval, Rational, enclose, integer};
use crate::polyhedra::{Budget, Constraint, LinearExpr, Polyhedron, Stop};
use num_traits::Signed;

/// The values of one parameter. A missing end is infinite.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Side {
    pub lo: Option<Rational>,
    pub hi: Option<Rational>,
}

/// One side for each parameter.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Tile(pub Vec<Side>);

impl Side {
    pub fn enclosure(&self) -> Interval {
        let lo = self.lo.as_ref().map_or(f64::NEG_INFINITY, |lo| enclose(lo).lo());
        Interval::new(lo, self.hi.as_ref().map_or(f64::INFINITY, |hi| enclose(hi).hi()))
    }

    /// A short decimal near its middle, or ten times as far out as its only end. It has more than one value.
    fn cut(&self) -> Rational {
        let beyond = |end: &Rational| {
            if end.is_negative() { integer(0) } else { (end * integer(10)).max(integer(1)).ceil() }
        };
        let (lo, hi) = match (&self.lo, &self.hi) {
            (Some(lo), Some(hi)) => (lo, hi),
            (Some(lo), None) => return beyond(lo),
            (None, Some(hi)) => return -beyond(&-hi),
            (None, None) => return integer(0),
        };
        let (middle, leeway) = ((lo + hi) / integer(2), (hi - lo) / integer(5));
        let mut unit = integer(10).pow(enclose(&leeway).hi().log10().clamp(-400.0, 400.0) as i32 + 2);
        loop {
            let near = (&middle / &unit).round() * &unit;
            if (&near - &middle).abs() <= leeway {
                return near;
            }
            unit /= integer(10);
        }
    }
}

impl Tile {
    /// Its parts on either side of a cut across one side.
    pub fn halves(&self, side: usize) -> [Self; 2] {
        let (cut, mut lower, mut upper) = (self.0[side].cut(), self.clone(), self.clone());
        (lower.0[side].hi, upper.0[side].lo) = (Some(cut.clone()), Some(cut));
        [lower, upper]
    }

    pub fn volume(&self) -> f64 {
        self.0.iter().map(|side| side.enclosure().width()).product()
    }

    /// A point well inside it.
    pub fn middle(&self) -> Self {
        Self(self.0.iter().map(Side::cut).map(|cut| Side { lo: Some(cut.clone()), hi: Some(cut) }).collect())
    }

    /// Each finite end: the index of its side, how the parameter relates to it, and its value.
    fn ends(&self) -> impl Iterator<Item = (usize, Relation, &Rational)> {
        self.0.iter().enumerate().flat_map(|(index, side)| {
            let ends = [(Relation::GreaterEqual, &side.lo), (Relation::LessEqual, &side.hi)];
            ends.into_iter().filter_map(move |(relation, end)| Some((index, relation, end.as_ref()?)))
        })
    }

    pub fn predicate(&self, parameters: &[VarId]) -> Predicate {
        let compare = |(index, relation, end): (usize, _, &Rational)| {
            let (left, right) = (Expr::Var(parameters[index]), Expr::Number(end.clone()));
            Predicate::Compare(Comparison { left, relation, right })
        };
        Predicate::And(self.ends().map(compare).collect())
    }

    pub fn polyhedron(&self, budget: &Budget) -> Result<Polyhedron, Stop> {
        let constraint = |(index, relation, end): (usize, _, &Rational)| {
            let excess = LinearExpr::variable(index).plus(&-end);
            let form = if relation == Relation::LessEqual { excess } else { -excess };
            Constraint::new(self.0.len(), &form, Sign::NonPositive)
        };
        Polyhedron::new(self.0.len(), &Vec::from_iter(self.ends().map(constraint)), budget)
    }
}

/// The same union, with the neighbours that together are a box joined: in order along one
/// parameter, and otherwise the largest first.
pub fn joined(mut tiles: Vec<Tile>) -> Vec<Tile> {
    loop {
        let before = tiles.len();
        for along in (0..tiles.first().map_or(0, |tile| tile.0.len())).rev() {
            let others = |tile: &Tile| [&tile.0[..along], &tile.0[along + 1..]].concat();
            tiles.sort_by_cached_key(|tile| (others(tile), tile.0[along].clone()));
            tiles.dedup_by(|next, last| {
                let touches = last.0[along].hi.is_some() && last.0[along].hi == next.0[along].lo;
                let joins = touches && others(last) == others(next);
                if joins {
                    last.0[along].hi = next.0[along].hi.take();
                }
                joins
            });
        }
        if tiles.len() == before {
            tiles.sort();
            if tiles.first().is_some_and(|tile| tile.0.len() > 1) {
                tiles.sort_by(|a, b| b.volume().total_cmp(&a.volume()));
            }
            return tiles;
        }
    }
}

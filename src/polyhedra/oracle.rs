//! A slow model of polyhedra for the tests: lists of rational inequalities and Fourier-Motzkin
//! elimination. It shares no arithmetic with the code under test.

use super::{Budget, Constraint, LinearExpr, Polyhedron};
use crate::model::Sign;
use crate::num::{Rational, integer};
use num_traits::{Signed, Zero};
use std::collections::BTreeMap;

/// `factors · x + constant` is negative, or not positive.
#[derive(Clone, Debug)]
pub struct Inequality {
    pub factors: Vec<Rational>,
    pub constant: Rational,
    pub strict: bool,
}

impl Inequality {
    pub fn negation(&self) -> Self {
        Self {
            factors: self.factors.iter().map(|x| -x).collect(),
            constant: -&self.constant,
            strict: !self.strict,
        }
    }
}

#[derive(Clone, Debug)]
pub struct Naive {
    pub dimension: usize,
    pub rows: Vec<Inequality>,
}

impl Naive {
    pub fn universe(dimension: usize) -> Self {
        Self { dimension, rows: Vec::new() }
    }

    pub fn push(&mut self, mut factors: Vec<Rational>, constant: Rational, sign: Sign) {
        factors.resize(self.dimension, integer(0));
        let row = Inequality { factors, constant, strict: sign == Sign::Negative };
        if sign == Sign::Zero {
            self.rows.push(Inequality { strict: false, ..row.negation() });
        }
        self.rows.push(row);
    }

    pub fn from_constraints(dimension: usize, constraints: &[Constraint]) -> Self {
        let mut naive = Self::universe(dimension);
        constraints.iter().for_each(|c| naive.push(c.factors(), c.constant(), c.sign()));
        naive
    }

    pub fn of(set: &Polyhedron) -> Self {
        Self::from_constraints(set.dimension(), &set.constraints())
    }

    pub fn polyhedron(&self) -> Polyhedron {
        let constraint = |row: &Inequality| {
            let sign = if row.strict { Sign::Negative } else { Sign::NonPositive };
            Constraint::new(self.dimension, &LinearExpr::dense(&row.factors, row.constant.clone()), sign)
        };
        let constraints: Vec<_> = self.rows.iter().map(constraint).collect();
        Polyhedron::new(self.dimension, &constraints, &Budget::default()).unwrap()
    }

    pub fn and(&self, rows: &[Inequality]) -> Self {
        Self { dimension: self.dimension, rows: [&self.rows, rows].concat() }
    }

    /// The same rows in a larger space, with variable `i` renamed `offset + i`.
    pub fn shifted(&self, dimension: usize, offset: usize) -> Self {
        let mut rows = self.rows.clone();
        for row in &mut rows {
            row.factors.splice(0..0, vec![integer(0); offset]);
            row.factors.resize(dimension, integer(0));
        }
        Self { dimension, rows }
    }

    pub fn holds(&self, point: &[Rational]) -> bool {
        self.rows.iter().all(|row| {
            let value = row.factors.iter().zip(point).map(|(a, x)| a * x).sum::<Rational>() + &row.constant;
            value.is_negative() || value.is_zero() && !row.strict
        })
    }

    fn on_side(&self, var: usize, side: fn(&Rational) -> bool) -> impl Iterator<Item = (usize, &Inequality)> {
        self.rows.iter().enumerate().filter(move |(_, row)| side(&row.factors[var]))
    }

    /// Two rows that together fix `var`. Combining the rest with these is substitution.
    fn equality(&self, var: usize) -> Option<(usize, usize)> {
        self.on_side(var, Signed::is_positive).filter(|(_, up)| !up.strict).find_map(|(i, up)| {
            let opposite = up.negation();
            let is_opposite = |row: &Inequality| {
                !row.strict && row.constant == opposite.constant && row.factors == opposite.factors
            };
            Some((i, self.rows.iter().position(is_opposite)?))
        })
    }

    /// Frees one variable.
    pub fn eliminate(&self, var: usize) -> Self {
        let mut rows: Vec<_> = self.rows.iter().filter(|row| row.factors[var].is_zero()).cloned().collect();
        let equality = self.equality(var);
        for (i, up) in self.on_side(var, Signed::is_positive) {
            for (j, down) in self.on_side(var, Signed::is_negative) {
                if equality.is_some_and(|pair| i != pair.0 && j != pair.1) {
                    continue;
                }
                let mix = |a: &Rational, b: &Rational| b * &up.factors[var] - a * &down.factors[var];
                let factors = up.factors.iter().zip(&down.factors).map(|(a, b)| mix(a, b)).collect();
                let (constant, strict) = (mix(&up.constant, &down.constant), up.strict || down.strict);
                rows.push(Inequality { factors, constant, strict });
            }
        }
        // Of parallel rows, the tightest is enough.
        let mut tightest: BTreeMap<Vec<Rational>, (Rational, bool)> = BTreeMap::new();
        for row in rows {
            let scale = row.factors.iter().find(|x| !x.is_zero()).map_or(integer(1), Signed::abs);
            let bound = (&row.constant / &scale, row.strict);
            let known =
                tightest.entry(row.factors.iter().map(|x| x / &scale).collect()).or_insert(bound.clone());
            *known = bound.max(known.clone());
        }
        let rows = tightest.into_iter().map(|(factors, (constant, strict))| Inequality {
            factors,
            constant,
            strict,
        });
        Self { dimension: self.dimension, rows: rows.collect() }
    }

    /// The projection on the first `dimension` variables.
    pub fn first(&self, dimension: usize) -> Self {
        let (mut set, mut left): (_, Vec<_>) = (self.clone(), (dimension..self.dimension).collect());
        while !left.is_empty() {
            let pairs = |var| {
                set.on_side(var, Signed::is_positive).count() * set.on_side(var, Signed::is_negative).count()
            };
            left.sort_by_cached_key(|&var| (set.equality(var).is_none(), pairs(var)));
            set = set.eliminate(left.remove(0));
        }
        let mut rows = set.rows;
        rows.iter_mut().for_each(|row| row.factors.truncate(dimension));
        Self { dimension, rows }
    }

    pub fn is_empty(&self) -> bool {
        !self.first(0).holds(&[])
    }

    /// Whether it lies in the union of `pieces`.
    pub fn is_covered(&self, pieces: &[Self]) -> bool {
        self.is_empty()
            || pieces.split_first().is_some_and(|(piece, rest)| {
                piece.rows.iter().all(|row| self.and(&[row.negation()]).is_covered(rest))
            })
    }

    /// The same set without the rows that the ones before them imply.
    pub fn pruned(&self) -> Self {
        let mut set = Self::universe(self.dimension);
        for row in &self.rows {
            if !set.and(&[row.negation()]).is_empty() {
                set.rows.push(row.clone());
            }
        }
        set
    }

    pub fn contains(&self, other: &Self) -> bool {
        other.is_covered(std::slice::from_ref(self))
    }

    /// `{x + t r : x in self, r in rates, t > 0}`, over the variables (result, t, x).
    pub fn later(&self, rates: &Self) -> Self {
        let n = self.dimension;
        let mut all = self.shifted(2 * n + 1, n + 1);
        all.push([vec![integer(0); n], vec![integer(-1)]].concat(), integer(0), Sign::Negative);
        for row in &rates.rows {
            let factors = [row.factors.clone(), vec![row.constant.clone()], row.negation().factors].concat();
            all.rows.push(Inequality { factors, constant: integer(0), strict: row.strict });
        }
        all.first(n).pruned()
    }
}

//! Remembers which bounds of a result are short decimals that no float is. The float above 8.6
//! would be printed as 8.600001.

use crate::model::{Sign, VarId};
use crate::num::{Interval, Rational, decimal, exact};
use crate::polyhedra::{Constraint, LinearExpr, Polyhedron};
use rustc_hash::FxHashMap;

/// The most significant digits that a bound is printed with.
const DIGITS: usize = 10;

/// By variable, side and float: whether a short decimal just inside that float bounds all that it does.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Decimals(FxHashMap<(VarId, usize, u64), bool>);

/// The next float towards the inside of a lower (0) or an upper (1) bound.
fn inward(end: f64, side: usize) -> f64 {
    if side == 0 { end.next_up() } else { end.next_down() }
}

impl Decimals {
    /// The short decimal strictly between a bound and the next float inside it, if there is one.
    pub fn hidden(end: f64, side: usize) -> Option<Rational> {
        (end.is_normal() && end.fract() != 0.0).then_some(())?;
        let (short, [a, b]) = (decimal::nearest(end, DIGITS)?, [exact(end)?, exact(inward(end, side))?]);
        (a != short && b != short && (a < short) != (b < short)).then_some(short)
    }

    /// Takes in a box that will be reported, and the sets that it is the least box round. Every such box
    /// of an outcome has to be taken in, or none.
    pub fn note(&mut self, bounds: &[Interval], sets: &[Polyhedron]) {
        self.note_with(bounds, |var, side, short| {
            let excess = LinearExpr::variable(var).plus(&-short);
            let form = if side == 0 { -excess } else { excess };
            sets.iter().all(|set| set.implies(&Constraint::new(set.dimension(), &form, Sign::NonPositive)))
        });
    }

    /// The same for a box with exact limits on some of its sides.
    pub fn note_limits<'a>(
        &mut self,
        bounds: &[Interval],
        limit: impl Fn((VarId, usize)) -> Option<&'a Rational>,
    ) {
        self.note_with(bounds, |var, side, short| {
            limit((var, side)).is_some_and(|limit| if side == 0 { *limit >= short } else { *limit <= short })
        });
    }

    fn note_with(&mut self, bounds: &[Interval], is_bound: impl Fn(VarId, usize, Rational) -> bool) {
        for (var, side, end) in
            bounds.iter().enumerate().flat_map(|(var, x)| [(var, 0, x.lo()), (var, 1, x.hi())])
        {
            if let Some(short) = Self::hidden(end, side) {
                *self.0.entry((var, side, end.to_bits())).or_insert(true) &= is_bound(var, side, short);
            }
        }
    }

    /// Floats that bound what `x` does once they are rounded outward to ten digits or fewer: no other
    /// such decimal lies as near to one as the float next to it.
    pub fn ends(&self, var: VarId, x: Interval) -> [f64; 2] {
        let end = |side: usize, end: f64| {
            if self.0.get(&(var, side, end.to_bits())) == Some(&true) { inward(end, side) } else { end }
        };
        [end(0, x.lo()), end(1, x.hi())]
    }
}

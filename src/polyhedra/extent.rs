//! Bounding boxes on an integer grid, to answer most questions of containment without arithmetic.

use super::cone::Side;
use super::row::Row;
use num_integer::Integer;
use num_traits::{Signed, ToPrimitive};

/// The grid has `2^FRACTION_BITS` steps to the unit.
const FRACTION_BITS: u32 = 24;
const UNBOUNDED: i64 = 1 << 61;
const LOWEST: i64 = -(1 << 60);

/// For each variable `x`, the grid values of `sup x` and `sup -x`. The grid value of `v` is
/// `floor(2^FRACTION_BITS v)` clamped to `[LOWEST, UNBOUNDED]`, which is monotone in `v`.
#[derive(Clone, Debug)]
pub struct Extent(Box<[[i64; 2]]>);

impl Extent {
    pub fn new(dimension: usize, generators: &Side) -> Self {
        let mut ends = vec![[LOWEST; 2]; dimension];
        for (index, row) in generators.all().enumerate() {
            let (line, point) = (index < generators.flats.len(), row.uses(0));
            for (end, column) in ends.iter_mut().zip(1..) {
                let reach = if point {
                    on_grid(row, column)
                } else {
                    let sign = row.get(column).sign();
                    [sign.is_gt(), sign.is_lt()]
                        .map(|far| if far || line && sign.is_ne() { UNBOUNDED } else { LOWEST })
                };
                *end = [end[0].max(reach[0]), end[1].max(reach[1])];
            }
        }
        Self(ends.into())
    }

    /// False only if the other set is not a subset of this one.
    #[inline]
    pub fn may_contain(&self, other: &Self) -> bool {
        self.0.iter().zip(&other.0).all(|(a, b)| (a[0] >= b[0]) & (a[1] >= b[1]))
    }

    /// False only if the sets are disjoint: `floor(a) + floor(b) <= -2` gives `a + b < 0`, and a value
    /// that was clamped from above is in no negative sum.
    #[inline]
    pub fn may_meet(&self, other: &Self) -> bool {
        self.0.iter().zip(&other.0).all(|(a, b)| (a[0] + b[1] > -2) & (a[1] + b[0] > -2))
    }

    pub fn include(&mut self, other: &Self) {
        self.0.iter_mut().zip(&other.0).for_each(|(a, b)| *a = [a[0].max(b[0]), a[1].max(b[1])]);
    }
}

/// The grid values of a point's coordinate and of its negative.
fn on_grid(point: &Row, column: usize) -> [i64; 2] {
    if let Row::Small { words, .. } = point
        && let Some(scaled) = words[column].checked_mul(1 << FRACTION_BITS).filter(|&x| x != i64::MIN)
    {
        let (floor, rest) = if words[0] == 1 { (scaled, 0) } else { scaled.div_mod_floor(&words[0]) };
        return [floor, -floor - i64::from(rest != 0)].map(|x| x.clamp(LOWEST, UNBOUNDED));
    }
    let (scaled, divisor) = (point.get(column).big() << FRACTION_BITS, point.get(0).big());
    [scaled.div_floor(&divisor), (-scaled).div_floor(&divisor)].map(|x| {
        x.to_i64().unwrap_or(if x.is_negative() { LOWEST } else { UNBOUNDED }).clamp(LOWEST, UNBOUNDED)
    })
}

//! Shares out a set of states among the cells of a grid.

use super::zonotope::{MAX_VARIABLES, Vector, ZEROS, Zonotope};
use crate::guess::whitening;
use crate::model::VarId;
use crate::num::{Ball, EPS, Interval, spend, up};

/// With more variables than this, only the axes of a zonotope's own frame bound it, and not their diagonals too.
const MAX_DIAGONAL: usize = 5;
/// A frame ignores what is thinner than this share of a cell.
const THINNEST: f64 = 1e-3;

/// The numbers of a cell along each variable of a regime.
pub type Index = [i16; MAX_VARIABLES];
/// A box of a regime's variables.
pub type Sides = [Interval; MAX_VARIABLES];

/// Any numbers are sound: a cell only names the states that have landed in it.
#[derive(Clone, Debug)]
pub struct Grid {
    /// For each variable of the model, where its cell 0 starts and how wide each cell is.
    pub origins: Vec<f64>,
    pub widths: Vec<f64>,
}

/// Takes a cell and its share of a set.
type Put<'a, E> = dyn FnMut(&Index, &[Interval]) -> Result<(), E> + 'a;

/// A set to share out: the points of a box at which the product with each normal is in its interval.
pub struct Polytope {
    pub sides: Sides,
    pub slabs: Vec<(Vector, Interval)>,
}

impl Polytope {
    /// Adds slabs that fit a zonotope.
    pub fn fit(&mut self, zonotope: &Zonotope, widths: impl Iterator<Item = f64>) {
        let n = zonotope.dimension();
        let floor: Vec<f64> =
            widths.zip(zonotope.error).map(|(width, error)| error + THINNEST * width).collect();
        let mut normals = whitening::<MAX_VARIABLES>(&zonotope.rows, &floor);
        for (i, j) in (0..n).flat_map(|i| (0..i).map(move |j| (i, j))).filter(|_| n <= MAX_DIAGONAL) {
            normals.extend(
                [1.0, -1.0].map(|sign| std::array::from_fn(|k| normals[i][k] + sign * normals[j][k])),
            );
        }
        let slanted = normals.into_iter().skip(1).filter(|normal| normal.iter().all(|x| x.is_finite()));
        self.slabs.extend(slanted.map(|normal| (normal, zonotope.range(&normal))));
    }

    /// Narrows a bounded box round its points that are in every slab. `None` if there are none.
    fn contract(&self, sides: &mut [Interval]) -> Option<()> {
        spend(10 + 6 * self.slabs.len() * sides.len());
        let (mut mids, mut rads) = (ZEROS, ZEROS);
        sides.iter().enumerate().for_each(|(i, &side)| Ball { mid: mids[i], rad: rads[i] } = side.into());
        for (normal, allowed) in &self.slabs {
            let (mut mid, mut rad, mut size) = (0.0, 0.0, 0.0);
            for i in 0..sides.len() {
                (mid, rad, size) = (
                    mid + normal[i] * mids[i],
                    rad + normal[i].abs() * rads[i],
                    size + (normal[i] * mids[i]).abs(),
                );
            }
            // How far the product may rise above its least value on the box, and fall below its greatest.
            let slack = (MAX_VARIABLES + 4) as f64 * EPS * size + up(rad);
            let pad = |gap: f64| gap + slack + 4.0 * EPS * gap.abs();
            let rooms = [pad(allowed.hi() - mid), pad(mid - allowed.lo())];
            if rooms[0] < 0.0 || rooms[1] < 0.0 {
                return None;
            }
            for (i, side) in sides.iter_mut().enumerate() {
                let reach = 2.0 * normal[i].abs() * rads[i];
                if rooms[0] < reach || rooms[1] < reach {
                    let [rise, fall] = if normal[i] > 0.0 { rooms } else { [rooms[1], rooms[0]] }
                        .map(|room| up(room / normal[i].abs()));
                    let (lo, hi) = (
                        ((mids[i] + rads[i]).next_down() - fall).next_down(),
                        ((mids[i] - rads[i]).next_up() + rise).next_up(),
                    );
                    *side = if lo > hi { None } else { side.meet(Interval::new(lo, hi)) }?;
                }
            }
            sides.iter().enumerate().for_each(|(i, &side)| Ball { mid: mids[i], rad: rads[i] } = side.into());
        }
        Some(())
    }
}

impl Grid {
    fn index(&self, var: VarId, x: f64) -> i16 {
        ((x - self.origins[var]) / self.widths[var]).floor() as i16
    }

    /// About the cell with this number.
    pub fn cell(&self, var: VarId, index: i16) -> [f64; 2] {
        [0.0, 1.0].map(|end| self.origins[var] + (f64::from(index) + end) * self.widths[var])
    }

    /// The cell that holds the middle of a box of all the model's variables.
    pub fn locate(&self, vars: &[VarId], states: &[Interval]) -> Index {
        let mut index = Index::default();
        vars.iter().zip(&mut index).for_each(|(&var, number)| *number = self.index(var, states[var].mid()));
        index
    }

    /// Calls `put` with boxes that cover a bounded polytope, each beside its cell, until that fails.
    pub(super) fn share<E>(
        &self,
        vars: &[VarId],
        polytope: &Polytope,
        put: &mut Put<'_, E>,
    ) -> Result<(), E> {
        self.divide(
            vars,
            polytope,
            polytope.sides,
            [[i16::MIN; MAX_VARIABLES], [i16::MAX; MAX_VARIABLES]],
            put,
        )
    }

    fn divide<E>(
        &self,
        vars: &[VarId],
        polytope: &Polytope,
        mut sides: Sides,
        [mut first, mut last]: [Index; 2],
        put: &mut Put<'_, E>,
    ) -> Result<(), E> {
        let n = vars.len();
        if polytope.contract(&mut sides[..n]).is_none() {
            return Ok(());
        }
        for (i, &var) in vars.iter().enumerate() {
            first[i] = self.index(var, sides[i].lo()).clamp(first[i], last[i]);
            last[i] = self.index(var, sides[i].hi()).clamp(first[i], last[i]);
            // A side that ends on a wall, as that of a parameter does, stays out of the cell behind it.
            first[i] += i16::from(first[i] < last[i] && sides[i].lo() >= self.cell(var, first[i])[1]);
            last[i] -= i16::from(first[i] < last[i] && sides[i].hi() <= self.cell(var, last[i])[0]);
        }
        let Some(i) = (0..n).filter(|&i| first[i] < last[i]).max_by_key(|&i| last[i].abs_diff(first[i]))
        else {
            first[n..].fill(0);
            return put(&first, &sides[..n]);
        };
        let upper = ((i32::from(first[i]) + i32::from(last[i]) + 1) >> 1) as i16;
        let (whole, ends) = (sides[i], [first[i], last[i]]);
        let wall = self.cell(vars[i], upper)[0].max(whole.lo()).min(whole.hi());
        (sides[i], last[i]) = (Interval::new(whole.lo(), wall), upper - 1);
        self.divide(vars, polytope, sides, [first, last], put)?;
        (sides[i], first[i], last[i]) = (Interval::new(wall, whole.hi()), upper, ends[1]);
        self.divide(vars, polytope, sides, [first, last], put)
    }
}

//! Numbers read off a polyhedron: exact ranges, an outward box, a point.

use super::constraint::LinearExpr;
use super::int::{Int, Ratio};
use super::parts::{Parts, Role};
use super::plain::{Limit, Vector, View};
use super::polyhedron::Polyhedron;
use super::row::{Row, split, tidy};
use crate::num::{Interval, Rational, integer};

/// The supremum or infimum of a function.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct End {
    pub value: Rational,
    /// Whether some point has this value.
    pub attained: bool,
}

/// The values of an affine function on a polyhedron. A missing end is infinite.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Range {
    pub lower: Option<End>,
    pub upper: Option<End>,
}

impl Polyhedron {
    /// The exact range of `form`. `None` if the set is empty.
    pub fn range(&self, form: &LinearExpr) -> Option<Range> {
        let (mut terms, scale) = form.scaled();
        tidy(&mut terms);
        let end = |Limit { mut value, attained }| {
            value.denom = &value.denom * &scale;
            End { value: value.rational(), attained }
        };
        let [lower, upper] = self.parts()?.probe().limits(&terms).map(|limit| limit.map(end));
        Some(Range { lower, upper })
    }

    /// The least box of floats that contains it. `None` if it is empty.
    pub fn bounds(&self) -> Option<Vec<Interval>> {
        let interval = |[lo, hi]: [Option<Ratio>; 2]| {
            let lo = lo.map_or(f64::NEG_INFINITY, |lo| lo.enclosure().lo());
            Interval::new(lo, hi.map_or(f64::INFINITY, |hi| hi.enclosure().hi()))
        };
        Some(self.parts()?.ranges().map(interval).collect())
    }

    /// One of its points: a vertex if it has one, the first in its last variable. `None` if it is empty.
    pub fn pick(&self) -> Option<Vec<Rational>> {
        let parts = self.parts()?;
        let (last, mut order) = (Row::unit(self.dimension()), Vector::default());
        let last = parts.reduce(&last).0;
        let point = parts.point(|index| {
            parts.restrict(&last, index, &mut order);
            parts.blocks[index].set.pick(order.view())
        });
        Some(point[1..].iter().map(Ratio::rational).collect())
    }

    pub fn contains_point(&self, point: &[Rational]) -> bool {
        let point: Vector =
            LinearExpr::dense(point, integer(1)).scaled().0.into_iter().map(|term| term.1).collect();
        self.parts().is_some_and(|parts| parts.holds(point.view(), &mut Vector::default()))
    }
}

impl Parts {
    /// The infimum and the supremum of each variable, where they are finite.
    pub fn ranges(&self) -> impl Iterator<Item = [Option<Ratio>; 2]> {
        let mut probe = self.probe();
        (1..self.width()).map(move |column| match &self.roles[column] {
            Role::Free => [None, None],
            Role::Bound { block, local } => self.blocks[*block as usize].set.range(*local as usize),
            Role::Defined(row) => match split(row) {
                (constant, [(_, factor)]) => {
                    let value = Ratio { numer: -constant, denom: factor.clone() };
                    [Some(value.clone()), Some(value)]
                }
                _ => probe.limits(&[(column, Int::ONE)]).map(|limit| limit.map(|limit| limit.value)),
            },
        })
    }

    /// The value of each column, given a point of each block. Free variables are zero.
    fn point(&self, mut of_block: impl FnMut(usize) -> Vector) -> Vec<Ratio> {
        let mut values = vec![Ratio::whole(Int::ZERO); self.width()];
        for (index, block) in self.blocks.iter().enumerate() {
            let point = of_block(index);
            for (local, &column) in block.columns.iter().enumerate() {
                values[column] = point.view().coordinate(local);
            }
        }
        values[0] = Ratio::whole(Int::ONE);
        for (column, row) in self.definitions() {
            // The column's own value is still zero.
            let rest = row.iter().fold(Ratio::whole(Int::ZERO), |sum, (other, factor)| {
                sum.plus(&Ratio {
                    numer: factor * &values[*other].numer,
                    denom: values[*other].denom.clone(),
                })
            });
            values[column] = Ratio { numer: -&rest.numer, denom: &rest.denom * &row.get(column) };
        }
        values
    }

    /// Points of the relative interior, over the common denominator in column 0: one in the middle, and
    /// then up to `more` that are close to different vertices or far along rays.
    pub fn samples(&self, more: usize) -> impl Iterator<Item = Vector> {
        let centres: Vec<_> = self.blocks.iter().map(|block| block.set.centre()).collect();
        let count = self.blocks.iter().map(|block| block.set.generators().rows.len()).max().unwrap_or(0);
        let generators = (0..count).step_by(count.div_ceil(more.max(1)).max(1)).take(more);
        [None].into_iter().chain(generators.map(Some)).map(move |generator| {
            let values = self.point(|index| match generator {
                Some(generator) => self.blocks[index].set.toward(generator, centres[index].view()),
                None => centres[index].clone(),
            });
            let scale = values.iter().fold(Int::ONE, |scale, value| scale.lcm(&value.denom));
            values.iter().map(|value| &value.numer * &(&scale / &value.denom)).collect()
        })
    }

    /// Whether it holds the point `point[1..] / point[0]`. `local` is scratch space.
    pub fn holds(&self, point: View, local: &mut Vector) -> bool {
        self.blocks.iter().all(|block| {
            local.clear();
            block.columns.iter().for_each(|&column| local.push(point.get(column)));
            block.set.holds(local.view())
        }) && self.definitions().all(|(_, row)| row.dot(|column| point.get(column)).is_zero())
    }
}

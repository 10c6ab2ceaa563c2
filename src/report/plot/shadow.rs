//! Projects sets of states onto the plotted plane: linear ones exactly, and others by paving the plane
//! with interval arithmetic.

use super::mask::{Mask, Point};
use super::view::View;
use crate::analysis::compare::Axis;
use crate::model::{Atom, Sign, VarId};
use crate::num::{Interval, Rational, exact};
use crate::polyhedra::{Budget, Constraint, LinearExpr, Polyhedron};
use crate::reach::Segment;
use num_traits::{Signed, ToPrimitive, Zero};
use std::collections::{BTreeSet, VecDeque};

/// The work allowed for projecting one polyhedron. Past it, a larger set is drawn.
const PROJECTION_WORK: u64 = 20_000_000;

/// The dimensions past which the projection of a condition is not tried.
const PROJECTED_VARIABLES: usize = 32;

/// A comparison with zero of an affine function of numbered coordinates.
type Bound = (LinearExpr, Sign);

/// The projection of a polyhedron onto two of its coordinates, cut to the view.
fn project(bounds: &[Bound], dimension: usize, plane: [usize; 2], view: View) -> Option<Vec<Point>> {
    let budget = Budget::default();
    budget.restrict(PROJECTION_WORK);
    let constraints: Vec<_> =
        bounds.iter().map(|(form, sign)| Constraint::new(dimension, form, *sign)).collect();
    let flat = Polyhedron::new(dimension, &constraints, &budget).ok()?.project(&plane, &budget).ok()?;
    if flat.is_empty() {
        return Some(Vec::new());
    }
    let [x, y] = view.map(|scale| [scale.lo, scale.hi].map(|end| exact(end).unwrap_or_default()));
    let mut corners = [(0, 0), (1, 0), (1, 1), (0, 1)].map(|(i, j)| [x[i].clone(), y[j].clone()]).to_vec();
    for constraint in flat.constraints() {
        let form = LinearExpr::dense(&constraint.factors(), constraint.constant());
        corners = cut(&corners, &form);
        if constraint.sign() == Sign::Zero {
            corners = cut(&corners, &-form);
        }
    }
    corners.iter().map(|[x, y]| Some([x.to_f64()?, y.to_f64()?])).collect()
}

/// The part of a convex polygon where `form <= 0` (Sutherland and Hodgman, 1974).
fn cut(corners: &[[Rational; 2]], form: &LinearExpr) -> Vec<[Rational; 2]> {
    let values: Vec<_> = corners.iter().map(|corner| (corner, form.at(corner))).collect();
    let mut kept = Vec::new();
    for ((a, at_a), (b, at_b)) in values.iter().zip(values.iter().cycle().skip(1)) {
        if !at_a.is_positive() {
            kept.push((*a).clone());
        }
        if at_a.is_positive() && at_b.is_negative() || at_a.is_negative() && at_b.is_positive() {
            kept.push([0, 1].map(|i| &a[i] + (&b[i] - &a[i]) * at_a / (at_a - at_b)));
        }
    }
    kept.dedup();
    kept
}

fn within(coordinate: usize, range: Interval) -> impl Iterator<Item = Bound> {
    let beyond = move |end: f64| Some(LinearExpr::variable(coordinate).plus(&-exact(end)?));
    beyond(range.lo())
        .map(|form| -form)
        .into_iter()
        .chain(beyond(range.hi()))
        .map(|form| (form, Sign::NonPositive))
}

/// Whether the segment says which of its states occur when, and not just from when on.
pub fn is_timed(segment: &Segment) -> bool {
    let dimension = segment.bounds.len();
    let ties_time = |factors: &[Rational]| {
        factors.get(dimension).is_some_and(|k| !k.is_zero())
            && factors[..dimension].iter().any(|k| !k.is_zero())
    };
    segment.time.is_bounded() || segment.faces.iter().flatten().any(|face| ties_time(&face.factors))
}

pub fn mark_segment(mask: &mut Mask, segment: &Segment, plane: [Axis; 2]) {
    let time = segment.bounds.len();
    let coordinates = plane.map(|axis| if let Axis::Variable(var) = axis { var } else { time });
    let corners = segment.faces.as_ref().and_then(|faces| {
        let faces =
            faces.iter().map(|face| (LinearExpr::dense(&face.factors, face.constant.clone()), face.sign));
        let sides = coordinates.into_iter().zip(plane).flat_map(|(i, axis)| within(i, axis.of(segment)));
        project(&faces.chain(sides).collect::<Vec<_>>(), time + 1, coordinates, mask.view)
    });
    match corners {
        Some(corners) => mask.polygon(&corners),
        None => mask.rectangle(plane.map(|axis| axis.of(segment))),
    }
}

/// The atoms of a clause that bear on the plotted variables, directly or through other variables.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Condition {
    pub atoms: Vec<Atom>,
    /// The variables in them that are not plotted.
    hidden: Vec<VarId>,
}

impl Condition {
    pub fn new(clause: &[Atom], plane: [Axis; 2]) -> Self {
        let is_plotted = |var: &VarId| plane.contains(&Axis::Variable(*var));
        let mut rest: Vec<_> = clause.iter().map(|atom| (atom, atom.expr.variables())).collect();
        let (mut atoms, mut hidden) = (Vec::new(), BTreeSet::new());
        for _ in 0..PROJECTED_VARIABLES {
            let known = hidden.len();
            let bears =
                |vars: &[VarId]| vars.is_empty() || vars.iter().any(|v| is_plotted(v) || hidden.contains(v));
            for (atom, vars) in rest.extract_if(.., |(_, vars)| bears(vars)).collect::<Vec<_>>() {
                atoms.push(atom.clone());
                hidden.extend(vars.into_iter().filter(|var| !is_plotted(var)));
            }
            if hidden.len() == known {
                break;
            }
        }
        Self { atoms, hidden: hidden.into_iter().collect() }
    }

    /// Whether it is all of `clause`, and the plotted variables alone decide it.
    pub fn decides(&self, clause: &[Atom]) -> bool {
        self.hidden.is_empty() && self.atoms.len() == clause.len()
    }

    /// Marks where it holds at some instant of `time`, for some values in `ranges` of the hidden
    /// variables. A nonlinear condition is evaluated on about `effort` boxes.
    pub fn mark(
        &self,
        mask: &mut Mask,
        plane: [Axis; 2],
        ranges: &[Interval],
        time: Interval,
        effort: usize,
    ) {
        match self.polygon(plane, ranges, time, mask.view) {
            Some(corners) => mask.polygon(&corners),
            None => self.pave(mask, plane, ranges, time, effort),
        }
    }

    fn polygon(
        &self,
        plane: [Axis; 2],
        ranges: &[Interval],
        time: Interval,
        view: View,
    ) -> Option<Vec<Point>> {
        if self.hidden.len() > PROJECTED_VARIABLES {
            return None;
        }
        let axes: Vec<_> =
            plane.into_iter().chain(self.hidden.iter().map(|var| Axis::Variable(*var))).collect();
        let coordinate = |axis| axes.iter().position(|known| *known == axis);
        let mut bounds = Vec::new();
        for atom in &self.atoms {
            let form = atom.expr.linear()?;
            let terms = form.values.into_iter().map(|(var, k)| Some((coordinate(Axis::Variable(var))?, k)));
            bounds.push((
                LinearExpr { terms: terms.collect::<Option<_>>()?, constant: form.constant },
                atom.sign,
            ));
        }
        bounds.extend(self.hidden.iter().enumerate().flat_map(|(i, var)| within(2 + i, ranges[*var])));
        bounds.extend(coordinate(Axis::Time).into_iter().flat_map(|i| within(i, time)));
        project(&bounds, axes.len(), [0, 1], view)
    }

    /// Whether it holds in all of the box or in none of it. The error is for one where it may be undefined.
    fn truth(&self, state: &[Interval]) -> Result<Option<bool>, ()> {
        let mut truth = Ok(Some(true));
        for atom in &self.atoms {
            match atom.expr.over(state) {
                Ok(x) if x.lo() > 0.0 || atom.sign == Sign::Zero && x.hi() < 0.0 => return Ok(Some(false)),
                Ok(x) if x.hi() <= 0.0 && atom.sign != Sign::Zero => {}
                Ok(_) => truth = truth.map(|_| None),
                Err(_) => truth = Err(()),
            }
        }
        truth
    }

    /// Halves undecided blocks of cells, largest first, and marks those still undecided at the end.
    fn pave(
        &self,
        mask: &mut Mask,
        plane: [Axis; 2],
        ranges: &[Interval],
        time: Interval,
        mut effort: usize,
    ) {
        let mut whole = mask.size.map(|cells| [0, cells - 1]);
        if let Some(i) = plane.iter().position(|axis| *axis == Axis::Time) {
            whole[i] =
                [time.lo(), time.hi()].map(|end| (mask.view[i].share(end) * whole[i][1] as f64) as usize);
        }
        let (mut blocks, mut state) = (VecDeque::from([whole]), ranges.to_vec());
        while let Some(block) = blocks.pop_front() {
            for (i, axis) in plane.into_iter().enumerate() {
                let edge = |cell: usize| mask.view[i].value(cell as f64 / mask.size[i] as f64);
                if let Axis::Variable(var) = axis {
                    state[var] = Interval::new(edge(block[i][0]), edge(block[i][1] + 1));
                }
            }
            let mut with_hidden = |choose: fn(Interval) -> Interval| {
                self.hidden.iter().for_each(|var| state[*var] = choose(ranges[*var]));
                self.truth(&state)
            };
            let truth = with_hidden(|range| range);
            let samples: [fn(Interval) -> Interval; 3] =
                [|x| Interval::point(x.mid()), |x| Interval::point(x.lo()), |x| Interval::point(x.hi())];
            let inside = truth == Ok(Some(true))
                || truth != Ok(Some(false))
                    && !self.hidden.is_empty()
                    && samples.map(with_hidden).contains(&Ok(Some(true)));
            let extent = |i: usize| if plane[i] == Axis::Time { 0 } else { block[i][1] - block[i][0] };
            let longer = usize::from(extent(1) > extent(0));
            effort = effort.saturating_sub(1);
            if !inside && truth != Ok(Some(false)) && extent(longer) > 0 && effort > 0 {
                let (mut first, mut second, middle) = (block, block, block[longer][0] + extent(longer) / 2);
                (first[longer][1], second[longer][0]) = (middle, middle + 1);
                blocks.extend([first, second]);
            } else if inside || truth == Ok(None) {
                mask.block(block);
            }
        }
    }
}

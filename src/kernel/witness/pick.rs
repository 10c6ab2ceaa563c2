//! Picks a point of a conjunction, one variable after another, each at a given fraction of the range
//! that the earlier ones leave it.
//!
//! A pick is only a proposal, which the prover checks. The exception is [`root`]: the prover takes its
//! word that an equation has a solution in an interval.

use super::surface::to_float;
use super::trace::Value;
use crate::kernel::exact::Space;
use crate::kernel::sets::Constraint;
use crate::model::{Atom, Band, Expr, Limit, Region, Sign, VarId};
use crate::num::{Interval, Rational, enclose, exact, integer, spend};
use crate::polyhedra::{Budget, LinearExpr, Polyhedron};
use num_traits::{Signed, Zero};

/// Fractions are whole multiples of one over this.
pub const GRAIN: f64 = 1e9;

/// The work that projecting the linear relations may take.
const PROJECTION_WORK: u64 = 20_000_000;

#[derive(Debug)]
pub struct Picker {
    pub region: Region,
    /// A box around the region.
    pub bounds: Vec<Interval>,
    rules: Vec<Rules>,
    /// The whole region, unless it is a box.
    constraints: Option<Vec<Constraint>>,
}

/// What limits a variable, given the earlier ones.
#[derive(Debug, Default)]
struct Rules {
    own: Band,
    /// Linear forms that end with this variable, and how they compare with zero.
    linear: Vec<(LinearExpr, Sign)>,
    /// An equation that ends with this variable.
    equation: Option<(Expr, Rational)>,
}

pub struct Point {
    pub values: Vec<Value>,
    /// Equations that hold at some one point within the values.
    pub solved: Vec<(Expr, Rational)>,
}

impl Picker {
    /// `None` if the conjunction is seen to be empty.
    pub fn new(dimension: usize, atoms: &[Atom]) -> Option<Self> {
        let region = Region::of(atoms)?;
        let mut rules: Vec<Rules> = (0..dimension).map(|_| Rules::default()).collect();
        let (mut related, mut is_box) = (Vec::new(), true);
        for (base, band) in &region.bands {
            if let Expr::Var(var) = base {
                rules[*var].own = band.clone();
                continue;
            }
            is_box = false;
            let reads = base.variables();
            if let Some((&last, value)) = reads.last().zip(band.point()) {
                rules[last].equation = Some((base.clone(), value.clone()));
            }
            related.extend(base.linear().map(|_| reads).into_iter().flatten());
        }
        let end =
            |limit: &Option<Limit>| limit.as_ref().map_or(Interval::ENTIRE, |limit| enclose(&limit.value));
        let side = |rules: &Rules| Interval::new(end(&rules.own.lo).lo(), end(&rules.own.hi).hi());
        let mut picker = Self { bounds: rules.iter().map(side).collect(), region, rules, constraints: None };
        if !is_box {
            related.sort_unstable();
            related.dedup();
            picker.relate(&related)?;
            let constraints = Constraint::all(dimension, &picker.region, None);
            picker.bounds =
                (0..3).try_fold(picker.bounds, |bounds, _| Constraint::narrow(&constraints, &bounds))?;
            picker.constraints = Some(constraints);
        }
        Some(picker)
    }

    /// Gives each of the related variables the faces of the linear part's projection on those up to it.
    fn relate(&mut self, related: &[VarId]) -> Option<()> {
        let (space, budget) = (Space { variables: related.len(), with_time: false }, Budget::default());
        budget.restrict(PROJECTION_WORK);
        let renamed = |atom: Atom| {
            let position = |var: &VarId| related.binary_search(var).ok();
            atom.expr.variables().iter().try_for_each(|var| position(var).map(drop))?;
            let rename = &mut |part: &Expr| {
                if let Expr::Var(var) = part { position(var).map(Expr::Var) } else { None }
            };
            space.constraint(&Atom { expr: atom.expr.substitute(rename), sign: atom.sign })
        };
        let mut faces: Vec<_> = self.region.atoms().into_iter().filter_map(renamed).collect();
        if let Ok(set) = Polyhedron::new(related.len(), &faces, &budget) {
            for (&var, side) in related.iter().zip(set.bounds()?) {
                self.bounds[var] = side;
            }
            let shadows =
                (1..related.len()).map_while(|count| set.project(&Vec::from_iter(0..count), &budget).ok());
            faces.extend(shadows.flat_map(|shadow| shadow.constraints()));
        }
        for face in faces {
            let terms = related.iter().copied().zip(face.factors()).filter(|(_, factor)| !factor.is_zero());
            let form = LinearExpr { terms: terms.collect(), constant: face.constant() };
            if let Some(&(last, _)) = form.terms.last() {
                self.rules[last].linear.push((form, face.sign()));
            }
        }
        Some(())
    }

    /// Whether the variable's fraction makes a difference.
    pub fn is_free(&self, var: VarId) -> bool {
        self.bounds[var].lo().next_up() < self.bounds[var].hi()
    }

    /// The point that [`Self::pick`] gives, to within rounding.
    pub fn estimate(&self, fractions: &[f64]) -> Option<Vec<f64>> {
        if self.constraints.is_some() || !self.bounds.iter().all(|side| side.is_bounded()) {
            return Some(self.pick(fractions)?.values.iter().map(|value| value.enclosure().mid()).collect());
        }
        let value =
            |((side, rules), &fraction): ((&Interval, &Rules), &f64)| match inset(&rules.own, fraction) {
                _ if side.lo().next_up() >= side.hi() => side.mid(),
                0.0 => rules.own.lo.as_ref().map_or(side.lo(), |limit| to_float(&limit.value)),
                1.0 => rules.own.hi.as_ref().map_or(side.hi(), |limit| to_float(&limit.value)),
                fraction => side.lo() + fraction * side.width(),
            };
        spend(300 * fractions.len());
        Some(self.bounds.iter().zip(&self.rules).zip(fractions).map(value).collect())
    }

    pub fn pick(&self, fractions: &[f64]) -> Option<Point> {
        let (mut point, mut around) = (Point { values: Vec::new(), solved: Vec::new() }, self.bounds.clone());
        for (var, (rules, &fraction)) in self.rules.iter().zip(fractions).enumerate() {
            spend(2000 * (1 + rules.linear.len()));
            let mut limits = rules.linear.iter().filter_map(|(form, sign)| limit(form, *sign, &point.values));
            let mut band = limits.try_fold(rules.own.clone(), |band, limit| band.meet(&limit))?;
            if let Some(constraints) = &self.constraints {
                around = Constraint::narrow(constraints, &around)?;
            }
            let value = match (band.point(), &rules.equation) {
                (Some(value), _) => Value::Exact(value.clone()),
                (None, Some((base, value))) => {
                    point.solved.push((base.clone(), value.clone()));
                    Value::Enclosed(root(base, enclose(value), &around, var, fraction)?)
                }
                (None, None) => {
                    if self.constraints.is_some() {
                        band = band.meet(&inside(around[var], &band))?;
                    }
                    Value::Exact(at_fraction(&band, fraction))
                }
            };
            around[var] = value.enclosure();
            point.values.push(value);
        }
        let fails = |constraint: &Constraint| constraint.truth(&around) == Some(false);
        (!self.constraints.iter().flatten().any(fails)).then_some(point)
    }

    /// The fraction at which a variable has about this value, if the region is a box.
    pub fn fraction(&self, var: VarId, value: f64) -> f64 {
        let (side, unstretch) = (self.bounds[var], |x: f64| 1.01 * x.sqrt() / (1.0 + x.sqrt()));
        let fraction = match (side.lo().is_finite(), side.hi().is_finite()) {
            (true, true) => (value - side.lo()) / side.width(),
            (true, false) => unstretch(value - side.lo()),
            (false, true) => 1.0 - unstretch(side.hi() - value),
            (false, false) => 0.5 + 0.5 * unstretch(value.abs()).copysign(value),
        };
        if fraction.is_nan() { 0.5 } else { fraction.clamp(0.0, 1.0) }
    }
}

/// What a linear rule says of its last variable. `None` unless the earlier values are exact.
fn limit(form: &LinearExpr, sign: Sign, values: &[Value]) -> Option<Band> {
    let ((_, factor), earlier) = form.terms.split_last()?;
    let rest = earlier.iter().try_fold(form.constant.clone(), |sum, (var, k)| match &values[*var] {
        Value::Exact(value) => Some(sum + k * value),
        Value::Enclosed(_) => None,
    })?;
    let limit = Some(Limit { value: -rest / factor, strict: sign == Sign::Negative });
    Some(match sign {
        Sign::Zero => Band { lo: limit.clone(), hi: limit },
        _ if factor.is_positive() => Band { lo: None, hi: limit },
        _ => Band { lo: limit, hi: None },
    })
}

/// The ends of `side` that say more than the band, as limits to stay off: they are rounded outward.
fn inside(side: Interval, band: &Band) -> Band {
    let end = |end: f64, known: &Option<Limit>| {
        let same =
            known.as_ref().is_some_and(|limit| (to_float(&limit.value) - end).abs() <= 1e-13 * end.abs());
        exact(end).filter(|_| !same).map(|value| Limit { value, strict: true })
    };
    Band { lo: end(side.lo(), &band.lo), hi: end(side.hi(), &band.hi) }
}

/// Keeps a fraction off the ends that are not included.
fn inset(band: &Band, fraction: f64) -> f64 {
    let gap = |limit: &Option<Limit>| {
        if limit.as_ref().is_some_and(|limit| limit.strict) { 1.0 / GRAIN } else { 0.0 }
    };
    fraction.clamp(gap(&band.lo), 1.0 - gap(&band.hi))
}

fn at_fraction(band: &Band, fraction: f64) -> Rational {
    let grains = |x: f64| integer((x * GRAIN).round() as i64) / integer(GRAIN as i64);
    // Takes [0, 1] to [0, 10000], and one half to about one.
    let stretch = |x: f64| grains((x / (1.01 - x)).powi(2).max(if x > 0.0 { 1.0 / GRAIN } else { 0.0 }));
    let fraction = inset(band, fraction);
    match (&band.lo, &band.hi) {
        (Some(lo), Some(hi)) => &lo.value + grains(fraction) * (&hi.value - &lo.value),
        (Some(lo), None) => &lo.value + stretch(fraction),
        (None, Some(hi)) => &hi.value - stretch(1.0 - fraction),
        (None, None) => stretch((2.0 * fraction - 1.0).max(0.0)) - stretch((1.0 - 2.0 * fraction).max(0.0)),
    }
}

/// An interval in which `var` solves `base == value`, whichever values in the box the others have:
/// `base` is continuous there and lies on opposite sides of the value at its ends.
fn root(base: &Expr, value: Interval, around: &[Interval], var: VarId, fraction: f64) -> Option<Interval> {
    const CELLS: usize = 16;
    let mut states = around.to_vec();
    let mut offset = |range: Interval| {
        spend(3000);
        states[var] = range;
        Some(base.over(&states).ok()? - value)
    };
    let mut above = |x: f64| offset(Interval::point(x)).filter(|g| !g.contains(0.0)).map(|g| g.lo() > 0.0);
    let side = around[var].meet(Interval::symmetric(1e3)).filter(|_| !around[var].is_bounded());
    let side = side.unwrap_or(around[var]);
    let side = side + Interval::symmetric(1e-13 * side.mag() + 1e-30);
    let knots = (0..=CELLS).map(|i| side.lo() + side.width() * i as f64 / CELLS as f64);
    let signs: Vec<_> = knots.filter_map(|x| Some((x, above(x)?))).collect();
    let cells: Vec<_> = signs.windows(2).filter(|cell| cell[0].1 != cell[1].1).collect();
    let cell = cells.get(((fraction * cells.len() as f64) as usize).min(cells.len().max(1) - 1))?;
    let (mut lo, mut hi) = (cell[0].0, cell[1].0);
    for _ in 0..100 {
        let trials = [0.5, 0.2, 0.8].map(|share| lo + share * (hi - lo));
        match trials.into_iter().filter(|&x| lo < x && x < hi).find_map(|x| Some((x, above(x)?))) {
            Some((x, sign)) if sign == cell[0].1 => lo = x,
            Some((x, _)) => hi = x,
            None => break,
        }
    }
    offset(Interval::new(lo, hi)).map(|_| Interval::new(lo, hi))
}

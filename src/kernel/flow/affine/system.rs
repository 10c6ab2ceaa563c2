//! Recognises an affine flow and encloses its coefficients.

use super::matrix::{Matrix, Operator, apply};
use crate::kernel::algebra::Field;
use crate::kernel::sets::Condition;
use crate::model::{Expr, VarId};
use crate::num::{Ball, Interval};

/// A table for more variables than this would take gigabytes.
const MAX_DIMENSION: usize = 600;

/// `z' = Az + Bw`, where `z` is the state followed by the constant 1, and each `w[k]` is any
/// measurable function of time with values in `[-1, 1]`.
///
/// Its *rows* are the variables and then the directions: further linear forms that a sweep bounds.
#[derive(Debug)]
pub struct AffineFlow {
    pub(super) matrix: Operator,
    /// `B`, and the sum over its columns of their errors.
    pub(super) inputs: Matrix,
    pub(super) input_error: Vec<f64>,
    pub(super) directions: Vec<Vec<Interval>>,
    /// The rate of each variable that depends on no variable and no input.
    pub(super) steady: Vec<Option<Interval>>,
    /// The range of each variable that may change at any rate. It is an input to all that read it.
    pub(super) free: Vec<Option<Interval>>,
    pub(super) read: Vec<bool>,
    /// Positive weights with `|A| weights <= speed * weights`: a norm in which `A` is balanced.
    pub(super) weights: Vec<f64>,
    pub(super) speed: f64,
    /// The least limit on the generators of a set's noise.
    pub(super) generators: usize,
}

/// `Σ factors[i] x_i + factors[n]`, plus a value in `forcing` that may vary with time.
struct Terms {
    factors: Vec<Interval>,
    forcing: Interval,
}

impl Terms {
    fn of(expr: &Expr, dimension: usize) -> Option<Self> {
        let mut terms = Self { factors: vec![Interval::ZERO; dimension + 1], forcing: Interval::ZERO };
        terms.add(expr, Interval::ONE)?;
        (terms.forcing.is_bounded() && terms.factors.iter().all(|x| x.is_bounded())).then_some(terms)
    }

    fn add(&mut self, expr: &Expr, factor: Interval) -> Option<()> {
        let constant = |part: &Expr| part.over(&[]).ok().filter(|_| !part.has_range());
        let (slot, value) = match expr {
            Expr::Var(var) => (&mut self.factors[*var], Interval::ONE),
            Expr::Neg(a) => return self.add(a, -factor),
            Expr::Sum(parts) => return parts.iter().try_for_each(|part| self.add(part, factor)),
            Expr::Mul(a, b) if expr.any(|part| matches!(part, Expr::Var(_))) => {
                let (scale, rest) = constant(a).map(|k| (k, b)).or_else(|| Some((constant(b)?, a)))?;
                return self.add(rest, factor * scale);
            }
            Expr::Div(a, b) if !b.has_range() => return self.add(a, factor.checked_div(constant(b)?)?),
            _ if expr.has_range() => (&mut self.forcing, expr.over(&[]).ok()?),
            _ => (self.factors.last_mut()?, constant(expr)?),
        };
        *slot = *slot + factor * value;
        Some(())
    }
}

impl AffineFlow {
    /// `None` unless the field is affine. `limits` is a box that no run leaves.
    pub fn new(field: &Field, limits: &[Interval]) -> Option<Self> {
        let n = Some(field.dimension()).filter(|&n| n <= MAX_DIMENSION)?;
        let mut rows: Vec<Terms> = (0..n).map(|var| Terms::of(field.rate(var), n)).collect::<Option<_>>()?;
        let free: Vec<_> =
            (0..n).map(|var| (field.drift[var] != Interval::ZERO).then(|| limits[var])).collect();
        let is_read = |rows: &[Terms], var: VarId| rows.iter().any(|row| row.factors[var] != Interval::ZERO);

        // Each column is what one input adds to the rates. The middle of its range joins the constants.
        let mut columns: Vec<Vec<Interval>> = Vec::new();
        let mut add_input = |rows: &mut [Terms], gains: Vec<Interval>, range: Interval| {
            let Ball { mid, rad } = Some(range).filter(|range| range.is_bounded())?.into();
            for (row, &gain) in rows.iter_mut().zip(&gains) {
                row.factors[n] = row.factors[n] + gain * Interval::point(mid);
            }
            columns.extend((rad > 0.0).then(|| gains.iter().map(|&g| g * Interval::point(rad)).collect()));
            Some(())
        };
        for var in 0..n {
            if let Some(range) = free[var].filter(|_| is_read(&rows, var)) {
                let take = |row: &mut Terms| std::mem::replace(&mut row.factors[var], Interval::ZERO);
                let gains = rows.iter_mut().map(take).collect();
                add_input(&mut rows, gains, range)?;
            }
            let forcing = rows[var].forcing;
            if forcing != Interval::ZERO {
                add_input(
                    &mut rows,
                    (0..n).map(|i| Interval::point(f64::from(i == var))).collect(),
                    forcing,
                )?;
            }
        }

        let entry = |i: usize, j: usize| rows.get(i).map_or(Ball::ZERO, |row| row.factors[j].into());
        let input = |i: usize, k: usize| columns[k].get(i).map_or(Ball::ZERO, |&gain| gain.into());
        let steady = |var: VarId| {
            let mut others = rows[var].factors[..n].iter().chain(columns.iter().map(|column| &column[var]));
            (free[var].is_none() && others.all(|x| *x == Interval::ZERO)).then(|| rows[var].factors[n])
        };
        let steady = (0..n).map(steady).collect();
        let matrix = Operator::from_fn(n + 1, n + 1, entry);
        let (weights, speed) = balance(&matrix.magnitude());
        speed.is_finite().then(|| Self {
            inputs: Matrix::from_fn(n + 1, columns.len(), |i, k| input(i, k).mid),
            input_error: (0..=n).map(|i| (0..columns.len()).map(|k| input(i, k).rad).sum()).collect(),
            steady,
            read: (0..n).map(|var| is_read(&rows, var)).collect(),
            directions: Vec::new(),
            generators: 0,
            matrix,
            free,
            weights,
            speed,
        })
    }

    /// The row that bounds `expr`, which is added if it is new. `None` unless `expr` is affine.
    pub fn row_for(&mut self, expr: &Expr) -> Option<usize> {
        if let Expr::Var(var) = expr {
            return Some(*var);
        }
        let terms = Terms::of(expr, self.dimension()).filter(|terms| terms.forcing == Interval::ZERO)?;
        let index = self.directions.iter().position(|known| *known == terms.factors).unwrap_or_else(|| {
            self.directions.push(terms.factors);
            self.directions.len() - 1
        });
        Some(self.dimension() + index)
    }

    pub fn dimension(&self) -> usize {
        self.steady.len()
    }

    /// Bounds the magnitude of every eigenvalue.
    pub fn speed(&self) -> f64 {
        self.speed
    }

    pub fn has_inputs(&self) -> bool {
        self.inputs.ncols() > 0
    }

    /// Lets sweeps keep as many generators as are cheap to move. Those of an input's effect point in
    /// all directions, so boxing them loses much.
    pub fn keep_generators(&mut self) {
        self.generators = (1_000_000 / self.dimension().pow(2)).min(4000);
    }

    pub(super) fn reads_a_clock(&self) -> bool {
        self.read
            .iter()
            .zip(&self.steady)
            .any(|(read, steady)| *read && steady.is_some_and(|rate| rate.mag() != 0.0))
    }

    /// Makes a row of each affine expression that the condition limits.
    pub(in crate::kernel) fn watch(&mut self, condition: &Condition) {
        let bands = condition.region.bands.iter();
        condition.rows.get_or_init(|| {
            bands.filter_map(|(base, band)| Some((self.row_for(base)?, band.enclosure()))).collect()
        });
    }

    /// Whether a variable is an input that only an invariant limits.
    pub fn has_free_inputs(&self, field: &Field) -> bool {
        field.has_inputs || field.reads().iter().any(|&var| self.free[var].is_some())
    }

    /// Whether the variable is more than a constant, a clock or an input.
    pub fn is_dynamic(&self, var: VarId) -> bool {
        var < self.dimension() && self.steady[var].is_none() && self.free[var].is_none()
    }

    /// Appends to a box of states the range of each direction's linear part on it.
    pub(super) fn with_directions(&self, mut states: Vec<Interval>) -> Vec<Interval> {
        for factors in &self.directions {
            let terms = factors.iter().zip(&states[..self.dimension()]);
            let terms = terms.filter(|(k, x)| **k != Interval::ZERO && **x != Interval::ZERO);
            let range = terms.fold(Interval::ZERO, |sum, (&k, &x)| sum + k * x);
            states.push(range);
        }
        states
    }
}

/// Power iteration towards the Perron vector. The bound holds for any positive weights.
fn balance(magnitude: &Matrix) -> (Vec<f64>, f64) {
    let mut weights = vec![1.0; magnitude.nrows()];
    let (mut speed, mut rounds) = (f64::INFINITY, 0);
    loop {
        let image = apply(magnitude, &weights);
        let before = speed;
        speed = crate::num::up(image.iter().zip(&weights).map(|(a, b)| a / b).fold(0.0, f64::max));
        rounds += 1;
        if rounds > 40 || speed > 0.95 * before || !speed.is_finite() {
            return (weights, speed);
        }
        weights.iter_mut().zip(image).for_each(|(weight, image)| *weight += image / speed);
    }
}

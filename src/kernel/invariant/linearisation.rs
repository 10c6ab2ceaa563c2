//! Encloses a flow on a box by an affine one with bounded errors (conservative linearisation; Althoff,
//! Stursberg and Buss, 2008).

use super::forms::Forms;
use super::zonotope::{MAX_VARIABLES, ZEROS};
use crate::kernel::algebra::{Failure, Field, Tape};
use crate::model::{Expr, VarId};
use crate::num::Interval;

/// The rates of some variables with their first two derivatives. A range in them counts as a constant that may
/// have any of its values, which holds at each instant. The columns are the variables of the rows, the inputs, and the forms.
pub struct Linearisation {
    /// The rate of every variable.
    values: Tape,
    /// The chosen rates, and then their first derivatives that are not zero, each with its row and column.
    first: Tape,
    slopes: Vec<[usize; 2]>,
    /// Their second derivatives that are not zero, each with its row and its two columns in order.
    second: Tape,
    curvatures: Vec<[usize; 3]>,
    columns: Vec<VarId>,
    rows: usize,
}

/// Buffers that serve every step.
#[derive(Default)]
pub struct Scratch {
    nodes: Vec<Interval>,
    outputs: Vec<Interval>,
    point: Vec<Interval>,
    /// Contains each entry of the Jacobian at the point, by rows.
    jacobian: Vec<Interval>,
}

/// `x' = matrix (x - centre) + rest`, where `x` lists the columns: the variables of the rows, and then the inputs.
#[derive(Default)]
pub struct Affine {
    pub centre: Vec<f64>,
    pub matrix: Vec<f64>,
    pub rest: Vec<Interval>,
    /// About how much of the radius of each `rest` would vanish on a small box.
    pub excess: Vec<f64>,
    /// Contains the rate of every variable of the model.
    pub rates: Vec<Interval>,
}

impl Linearisation {
    /// `rates` are those of all the model's variables. Those of the first `rows` of `columns` read only columns.
    pub fn new(rates: &[Expr], columns: &[VarId], rows: usize, variables: usize) -> Self {
        let by = |expr: &Expr, column: usize| {
            Some(expr.derivative(&|var| Expr::integer((var == columns[column]).into())))
                .filter(|slope| slope.as_integer() != Some(0))
        };
        let (mut first, mut slopes, mut second, mut curvatures) =
            (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        first.extend(columns[..rows].iter().map(|&var| rates[var].clone()));
        for (i, j) in (0..rows).flat_map(|i| (0..columns.len()).map(move |j| (i, j))) {
            let Some(slope) = by(&first[i], j) else { continue };
            for (k, curvature) in (j..columns.len()).filter_map(|k| Some((k, by(&slope, k)?))) {
                second.push(curvature);
                curvatures.push([i, j, k]);
            }
            first.push(slope);
            slopes.push([i, j]);
        }
        let tape = |outputs: &[Expr]| Tape::for_values(variables, outputs);
        Self {
            values: tape(rates),
            first: tape(&first),
            slopes,
            second: tape(&second),
            curvatures,
            columns: columns.to_vec(),
            rows,
        }
    }

    /// Whether the flow is proved to be Lipschitz on a box.
    pub fn is_lipschitz(&self, states: &[Interval], Scratch { nodes, outputs, .. }: &mut Scratch) -> bool {
        self.first.over_into(states, nodes, outputs).is_ok() && outputs.iter().all(|x| x.is_bounded())
    }

    /// Contains the rate of one variable on a box.
    pub fn rate(
        &self,
        var: VarId,
        states: &[Interval],
        Scratch { nodes, outputs, .. }: &mut Scratch,
    ) -> Interval {
        self.values.over_into(states, nodes, outputs).map_or(Interval::ENTIRE, |()| outputs[var])
    }

    /// Makes `affine` hold for this flow on a box of the variables and the forms. If it `is_first`, this flow chooses the
    /// centre and the matrix. Otherwise `affine` goes on holding for what it did, and the forms that are `limited` part the two.
    pub fn enclose(
        &self,
        forms: &Forms,
        states: &[Interval],
        (is_first, limited): (bool, &[(VarId, Interval)]),
        affine: &mut Affine,
        scratch: &mut Scratch,
    ) -> Result<(), Failure> {
        let (Scratch { nodes, outputs, point, jacobian }, Self { columns, rows, .. }) = (scratch, self);
        let (rows, all, width) = (*rows, columns.len(), columns.len() - forms.all.len());
        point.clear();
        point.extend(states.iter().map(|side| Interval::point(side.mid())));
        jacobian.clear();
        jacobian.resize(rows * all, Interval::ZERO);
        let mut is_smooth =
            self.first.over_into(point, nodes, outputs).is_ok() && outputs.iter().all(|x| x.is_bounded());
        let (mut rest, mut inherent) = ([Interval::ENTIRE; MAX_VARIABLES], ZEROS);
        if is_smooth {
            self.slopes
                .iter()
                .zip(&outputs[rows..])
                .for_each(|(&[i, j], &slope)| jacobian[i * all + j] = slope);
            (0..rows).for_each(|i| (rest[i], inherent[i]) = (outputs[i], outputs[i].width()));
        }
        // Taylor's theorem about the middle of the box, which needs the flow to be smooth on all of it.
        let offset = |j: usize| states[columns[j]] - point[columns[j]];
        is_smooth &= self.curvatures.is_empty() || self.second.over_into(states, nodes, outputs).is_ok();
        for (&[i, j, k], &curvature) in self.curvatures.iter().zip(&*outputs).filter(|_| is_smooth) {
            rest[i] = rest[i]
                + curvature
                    * if j == k { Interval::point(0.5) * offset(j).powi(2) } else { offset(j) * offset(k) };
        }
        // The middle of the slope of each form is that of its variables.
        for (i, (j, form)) in (0..rows).flat_map(|i| (width..).zip(&forms.all).map(move |form| (i, form))) {
            if jacobian[i * all + j] != Interval::ZERO {
                let slope = Interval::point(jacobian[i * all + j].mid());
                rest[i] = rest[i]
                    + (jacobian[i * all + j] - slope) * offset(j)
                    + slope * (forms.over(form, point) - point[columns[j]]);
                (0..rows)
                    .for_each(|k| jacobian[i * all + k] = jacobian[i * all + k] + slope * form.factors[k]);
            }
        }
        self.values
            .over_into(states, nodes, outputs)
            .map_err(|node| Field::failure_at(&self.values, node))?;
        if is_first {
            affine.centre.clear();
            affine.centre.extend(columns[..width].iter().map(|&var| point[var].lo()));
            affine.matrix.clear();
            affine
                .matrix
                .extend(jacobian.chunks(all.max(1)).flat_map(|row| &row[..width]).map(|slope| slope.mid()));
            affine.rates.clone_from(outputs);
            affine.rest.clear();
            affine.excess.clear();
        }
        affine.rates.iter_mut().zip(&*outputs).for_each(|(rate, own)| *rate = rate.hull(*own));
        for (i, slopes) in jacobian.chunks_mut(all.max(1)).enumerate() {
            let mut direct = outputs[columns[i]];
            for (j, &var) in
                columns[..width].iter().enumerate().filter(|(j, _)| affine.matrix[i * width + j] != 0.0)
            {
                let (slope, centre) =
                    (Interval::point(affine.matrix[i * width + j]), Interval::point(affine.centre[j]));
                (direct, slopes[j]) = (direct - slope * (states[var] - centre), slopes[j] - slope);
                rest[i] = if is_first { rest[i] } else { rest[i] - slope * (point[var] - centre) };
            }
            // Two flows that agree on a surface differ by a multiple of the distance from it, of which any may be taken out.
            for (var, form) in
                limited.iter().filter(|_| !is_first).map(|&(var, _)| (var, &forms.all[var - forms.first]))
            {
                let weighted = |of: &dyn Fn(usize) -> f64| {
                    (0..rows).map(|j| of(j) * form.normal[j] * offset(j).width().powi(2)).sum::<f64>()
                };
                let share = weighted(&|j| slopes[j].mid()) / weighted(&|j| form.normal[j]);
                if share.is_normal() {
                    rest[i] = rest[i] + Interval::point(share) * (states[var] - forms.over(form, point));
                    (0..rows).for_each(|j| slopes[j] = slopes[j] - Interval::point(share) * form.factors[j]);
                }
            }
            let terms = slopes[..width].iter().enumerate().filter(|(_, slope)| **slope != Interval::ZERO);
            let own = terms
                .fold(rest[i], |sum, (j, &slope)| sum + slope * offset(j))
                .meet(direct)
                .filter(|_| is_smooth)
                .unwrap_or(direct);
            if is_first {
                affine.rest.push(own);
                affine.excess.push(0.5 * (own.width() - inherent[i]).max(0.0));
            } else {
                affine.excess[i] += 0.5 * (affine.rest[i].hull(own).width() - affine.rest[i].width());
                affine.rest[i] = affine.rest[i].hull(own);
            }
        }
        Ok(())
    }
}

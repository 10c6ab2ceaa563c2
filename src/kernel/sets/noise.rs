//! Keeps the zonotope of errors small.
//!
//! Errors travel as generators, so that rotation never wraps them into boxes. When there are too
//! many, the ones that lose least by it are boxed (Girard, 2005), in an orthogonal frame that follows
//! the longest generators (Lohner, 1987). Old errors line up with that frame, so boxing them is nearly
//! free. A frame made of generators themselves would shear with the flow, and is much worse.

use super::set::Set;
use crate::guess::{Axis, orthogonal_axes};
use crate::kernel::algebra::TaylorModel;
use crate::num::{EPS, add_scaled, norm, up};

/// Noise keeps the linear effect of a symbol, and loses only its relation to the cuts and the other symbols.
const SLOPE_IN_LOSSES: f64 = 0.05;

impl Set {
    /// Turns each row's own error into a generator, so that it can be moved exactly, after reducing
    /// the generators if there are more than `limit`.
    pub(in crate::kernel) fn settle(&mut self, limit: usize) {
        let mut columns = self.noise_columns();
        if columns > limit {
            self.rows.iter_mut().for_each(|row| row.noise.resize(columns, 0.0));
            columns = absorb(&mut self.rows, limit / 2);
        }
        for row in self.rows.iter_mut().filter(|row| row.err != 0.0) {
            row.noise.resize(columns, 0.0);
            row.noise.push(std::mem::take(&mut row.err));
            columns += 1;
        }
    }

    /// Makes symbols of the noise's main directions, given each variable's width.
    ///
    /// Noise moves with the range of the Jacobian over the whole set, which makes it grow where the
    /// set is wide. A symbol moves with the Jacobian at each state.
    pub(in crate::kernel) fn promote(&mut self, widths: &[f64], weight: u8) {
        let columns = self.noise_columns();
        self.rows.iter_mut().for_each(|row| row.noise.resize(columns, 0.0));
        let axes = frame(&self.rows, widths, 0.1);
        let shares: Vec<_> = axes.iter().map(|axis| axis.coordinates.clone()).collect();
        let (first, shape) = (self.symbols(), self.basis.shape().with_more(axes.len(), weight));
        self.rebase(
            &shape,
            &(0..first + axes.len()).map(|symbol| (symbol < first).then_some(symbol)).collect::<Vec<_>>(),
        );
        self.errors |= (first..(first + axes.len()).min(64)).map(|symbol| 1 << symbol).sum::<u64>();
        for (i, row) in self.rows.iter_mut().enumerate().filter(|(_, row)| norm(&row.noise) != 0.0) {
            let (generators, rounding) = extract(&mut row.noise, i, &axes, &shares);
            generators
                .iter()
                .zip(&self.basis.linear()[first..])
                .for_each(|(&generator, &term)| row.terms[term] = generator);
            row.widen(rounding);
            self.spans[i] = row.tight_range(&self.basis);
        }
    }

    /// Makes noise of the `count` symbols that lose least by it: those that bend the rows least.
    pub fn demote(&mut self, count: usize) {
        let wide =
            self.rows.iter().chain(&self.cuts).filter(|form| form.spread() > 1e-12 * form.centre().abs());
        let losses = self.scores(wide.map(|form| (form, form.spread())), SLOPE_IN_LOSSES);
        let mut symbols: Vec<usize> = (0..self.symbols()).collect();
        symbols.sort_by(|&a, &b| losses[a].total_cmp(&losses[b]));
        let mut kept = symbols.split_off(count.min(symbols.len()));
        kept.sort_unstable();
        let columns = self.noise_columns();
        for row in &mut self.rows {
            row.noise.resize(columns, 0.0);
            row.noise.extend(
                symbols.iter().map(|&symbol| std::mem::take(&mut row.terms[self.basis.linear()[symbol]])),
            );
        }
        self.keep_symbols(&kept);
        self.spans = self.rows.iter().map(|row| row.tight_range(&self.basis)).collect();
    }
}

fn frame(rows: &[TaylorModel], scales: &[f64], leave: f64) -> Vec<Axis> {
    orthogonal_axes(&Vec::from_iter(rows.iter().map(|row| &row.noise[..])), scales, leave)
}

/// Keeps at most `keep` columns, boxes the others, and returns the new number of columns.
fn absorb(rows: &mut [TaylorModel], keep: usize) -> usize {
    let axes = frame(rows, &rows.iter().map(|row| norm(&row.noise)).collect::<Vec<_>>(), 0.0);
    let cost = |j: usize| {
        let sizes = axes.iter().map(|axis| axis.coordinates[j].abs());
        let (sum, max) = sizes.fold((0.0, 0.0f64), |(sum, max), size| (sum + size, max.max(size)));
        (sum - max, j)
    };
    let mut columns: Vec<_> = (0..rows[0].noise.len()).map(cost).collect();
    columns.sort_unstable_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
    let (kept, boxed) = columns.split_at(keep.min(columns.partition_point(|column| column.0 > 0.0)));
    let pick = |line: &[f64], from: &[(f64, usize)]| from.iter().map(|&(_, j)| line[j]).collect::<Vec<_>>();
    let shares: Vec<_> = axes.iter().map(|axis| pick(&axis.coordinates, boxed)).collect();
    for (i, row) in rows.iter_mut().enumerate() {
        let mut residual = pick(&row.noise, boxed);
        let (generators, rounding) = extract(&mut residual, i, &axes, &shares);
        row.widen(norm(&residual) + rounding);
        row.noise = [pick(&row.noise, kept), generators].concat();
    }
    kept.len() + axes.len()
}

/// Takes the axes out of row `i` of some columns: columns = directions * shares + residual, whatever
/// the frame is. Each direction becomes a generator as long as its shares together. Returns the
/// row's part of those, and a bound on the rounding.
fn extract(columns: &mut [f64], i: usize, axes: &[Axis], shares: &[Vec<f64>]) -> (Vec<f64>, f64) {
    let before = norm(columns);
    let generator = |(axis, share): (&Axis, &Vec<f64>)| {
        add_scaled(columns, -axis.direction[i], share);
        axis.direction[i] * up(norm(share))
    };
    let generators: Vec<f64> = axes.iter().zip(shares).map(generator).collect();
    let rounding = (axes.len() + 2) as f64 * EPS * (before + norm(&generators));
    (generators, rounding)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A zonotope contains another exactly when it reaches as far in every direction.
    #[test]
    fn reduction_reaches_as_far_in_every_direction() {
        let mut rng = fastrand::Rng::with_seed(8);
        for _ in 0..200 {
            let scales: Vec<f64> = (0..rng.usize(1..5)).map(|_| 10f64.powi(rng.i32(-9..9))).collect();
            let row = |scale: &f64| TaylorModel {
                noise: (0..40).map(|_| (rng.f64() - 0.5).powi(5) * scale).collect(),
                ..TaylorModel::default()
            };
            let before: Vec<_> = scales.iter().map(row).collect();
            let mut after = before.clone();
            assert!(absorb(&mut after, 8) <= 8 + scales.len());
            let direction: Vec<f64> = scales.iter().map(|scale| (rng.f64() - 0.5) / scale).collect();
            let reach = |rows: &[TaylorModel]| {
                let mut sum = vec![0.0; rows[0].noise.len()];
                rows.iter().zip(&direction).for_each(|(row, &d)| add_scaled(&mut sum, d, &row.noise));
                norm(&sum) + rows.iter().zip(&direction).map(|(row, d)| row.err * d.abs()).sum::<f64>()
            };
            assert!((1.0..3.0).contains(&(reach(&after) / reach(&before))));
        }
    }
}

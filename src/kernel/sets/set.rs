//! A set of states as a function of uncertain symbols.

use crate::kernel::algebra::{Accuracy, Basis, Maximum, Shape, TaylorModel, contract_symbols, maximize};
use crate::model::VarId;
use crate::num::{Ball, Interval};
use std::sync::Arc;

/// A box of initial states with more uncertain variables than this keeps the rest as noise.
const MAX_SYMBOLS: usize = 24;

/// A symbol that only widens a set is halved last, and so counts this little beside one that bends it.
const SLOPE_IN_SPLITS: f64 = 0.02;

/// The states `x` in `bounds` for which some symbol `u` satisfies every cut and, with some noise,
/// gives `x[i] = rows[i]` for each variable that is not loose.
///
/// A loose variable is known by its bounds alone, which may be infinite; its row is zero.
#[derive(Clone, Debug)]
pub struct Set {
    pub(in crate::kernel) basis: Arc<Basis>,
    pub(in crate::kernel) rows: Vec<TaylorModel>,
    pub(in crate::kernel) cuts: Vec<TaylorModel>,
    pub(in crate::kernel) bounds: Vec<Interval>,
    pub(in crate::kernel) loose: Vec<bool>,
    /// The range of each row over all symbols, whatever the cuts and bounds.
    pub(in crate::kernel) spans: Vec<Interval>,
    /// One bit for each symbol that was made from noise. It only serves to judge tightness.
    pub(in crate::kernel) errors: u64,
}

impl Set {
    pub fn from_box(bounds: &[Interval]) -> Self {
        let wide = |range: &Interval| range.is_bounded() && range.width() > Accuracy::FLOOR * range.mag();
        let symbols: Vec<VarId> =
            (0..bounds.len()).filter(|&var| wide(&bounds[var])).take(MAX_SYMBOLS).collect();
        let basis = Basis::get(&Shape::uniform(symbols.len(), 1));
        let row = |(var, range): (VarId, &Interval)| match symbols.binary_search(&var) {
            Ok(symbol) => TaylorModel::symbol(&basis, symbol, (*range).into()),
            Err(_) => {
                TaylorModel::constant(&basis, if range.is_bounded() { (*range).into() } else { Ball::ZERO })
            }
        };
        let rows: Vec<_> = bounds.iter().enumerate().map(row).collect();
        Self {
            spans: rows.iter().map(|row| row.range(&basis)).collect(),
            loose: bounds.iter().map(|range| !range.is_bounded()).collect(),
            bounds: bounds.to_vec(),
            cuts: Vec::new(),
            errors: 0,
            rows,
            basis,
        }
    }

    /// A box around the set.
    pub fn bounds(&self) -> &[Interval] {
        &self.bounds
    }

    pub fn basis(&self) -> &Basis {
        &self.basis
    }

    pub fn rows(&self) -> &[TaylorModel] {
        &self.rows
    }

    /// The range of each row over all symbols.
    pub fn spans(&self) -> &[Interval] {
        &self.spans
    }

    pub fn symbols(&self) -> usize {
        self.basis.symbols()
    }

    /// Whether its rows reach noticeably less far than those of the set that it was trimmed from.
    pub fn is_smaller_than(&self, other: &Self) -> bool {
        self.spans.iter().zip(&other.spans).any(|(a, b)| a.width() < 0.9 * b.width())
    }

    /// The number of generators of its noise.
    pub(in crate::kernel) fn noise_columns(&self) -> usize {
        self.rows.iter().map(|row| row.noise.len()).max().unwrap_or(0)
    }

    pub fn has_cuts(&self) -> bool {
        !self.cuts.is_empty()
    }

    /// The width of a variable's noise.
    pub fn noise(&self, var: VarId) -> f64 {
        2.0 * self.rows[var].remainder_radius()
    }

    /// The width of a variable that errors account for.
    pub fn overestimation(&self, var: VarId) -> f64 {
        let slopes =
            self.rows[var].slopes(&self.basis).enumerate().filter(|(symbol, _)| self.is_error(*symbol));
        2.0 * (self.rows[var].remainder_radius() + slopes.map(|(_, slope)| slope.abs()).sum::<f64>())
    }

    /// Forgets all about a variable but that it lies in `range`.
    pub fn loosen(&mut self, var: VarId, range: Interval) {
        self.rows[var] = TaylorModel::constant(&self.basis, Ball::ZERO);
        (self.loose[var], self.bounds[var], self.spans[var]) = (true, range, Interval::ZERO);
    }

    /// Gives a loose variable a row again, if it is bounded.
    pub fn track(&mut self, var: VarId) {
        if self.loose[var] && self.bounds[var].is_bounded() {
            self.rows[var] = self.fresh_symbol(self.bounds[var].into());
            (self.loose[var], self.spans[var]) = (false, self.rows[var].range(&self.basis));
        }
    }

    /// A form that takes each value of `range`, independently of all else.
    pub(in crate::kernel) fn fresh_symbol(&mut self, range: Ball) -> TaylorModel {
        if range.rad <= Accuracy::FLOOR * range.mag() || self.symbols() >= MAX_SYMBOLS {
            return TaylorModel::constant(&self.basis, range);
        }
        let shape = self.basis.shape().with_more(1, Shape::UNIT);
        let sources: Vec<_> = (0..self.symbols()).map(Some).chain([None]).collect();
        self.rebase(&shape, &sources);
        TaylorModel::symbol(&self.basis, self.symbols() - 1, range)
    }

    /// Recomputes the spans after the rows changed, and narrows the bounds. `None` if no state is left.
    pub(in crate::kernel) fn refreshed(mut self) -> Option<Self> {
        self.spans.clear();
        for (var, row) in self.rows.iter().enumerate() {
            self.spans.push(row.fair_range(&self.basis));
            if !self.loose[var] {
                self.bounds[var] = self.bounds[var].meet(self.spans[var])?;
            }
        }
        Some(self)
    }

    /// Moves to another basis, whose symbol `i` is the present symbol `sources[i]`.
    pub(in crate::kernel) fn rebase(&mut self, shape: &Shape, sources: &[Option<usize>]) {
        let target = Basis::get(shape);
        let mapping = self.basis.mapping(&target, sources);
        for (row, span) in self.rows.iter_mut().zip(&mut self.spans) {
            let err = row.err;
            *row = row.moved(&target, &mapping);
            // The polynomial moved by no more than the terms that it lost.
            if row.err != err {
                *span = *span + Interval::symmetric(row.err);
            }
        }
        self.cuts.iter_mut().for_each(|cut| *cut = cut.moved(&target, &mapping));
        self.basis = target;
        self.errors = self.errors_among(sources);
    }

    pub(super) fn is_error(&self, symbol: usize) -> bool {
        symbol < 64 && self.errors >> symbol & 1 == 1
    }

    /// The bits of [`Self::errors`] for symbols that are the present symbols `sources`.
    pub(super) fn errors_among(&self, sources: &[Option<usize>]) -> u64 {
        let is_error = |source: &Option<usize>| source.is_some_and(|source| self.is_error(source));
        sources
            .iter()
            .take(64)
            .enumerate()
            .map(|(symbol, source)| u64::from(is_error(source)) << symbol)
            .sum()
    }

    pub(in crate::kernel) fn reshape(&mut self, shape: &Shape) {
        if shape != self.basis.shape() {
            self.rebase(shape, &(0..self.symbols()).map(Some).collect::<Vec<_>>());
        }
    }

    /// The part of the set whose symbols are in `sides`. `None` if it is empty.
    pub(in crate::kernel) fn restricted(
        mut self,
        sides: impl IntoIterator<Item = (usize, Interval)>,
    ) -> Option<Self> {
        for (symbol, side) in sides {
            let Ball { mid, rad } = side.into();
            for form in self.rows.iter_mut().chain(&mut self.cuts) {
                *form = form.restricted(&self.basis, symbol, mid, rad);
            }
        }
        self.cuts.retain(|cut| cut.range(&self.basis).hi() > cut.err);
        self.refreshed()
    }

    /// For each symbol, the sum over some Taylor models of its nonlinear terms and the share `slopes` of its
    /// linear one, each model in units of the size beside it.
    pub fn scores<'a>(&self, models: impl Iterator<Item = (&'a TaylorModel, f64)>, slopes: f64) -> Vec<f64> {
        let mut scores = vec![0.0; self.symbols()];
        for (model, size) in models {
            let terms = model.nonlinearities(&self.basis).zip(model.slopes(&self.basis));
            scores
                .iter_mut()
                .zip(terms)
                .for_each(|(score, (bend, slope))| *score += (bend + slopes * slope.abs()) / size);
        }
        scores
    }

    /// How much each symbol contributes to the set's nonlinearity, and less so to its width.
    pub fn split_scores(&self) -> Vec<f64> {
        let wide = self.rows.iter().filter(|row| row.spread() > Accuracy::FLOOR * row.centre().abs());
        self.scores(wide.map(|row| (row, row.spread() + row.remainder_radius())), SLOPE_IN_SPLITS)
    }

    /// The symbol with the greatest split score.
    pub fn hardest_symbol(&self) -> Option<usize> {
        let scores = self.split_scores();
        (0..scores.len())
            .filter(|&symbol| scores[symbol] > 0.0)
            .max_by(|&a, &b| scores[a].total_cmp(&scores[b]))
    }

    /// The halves of the set along a symbol, without an empty one.
    pub fn halves(&self, symbol: usize) -> Vec<Self> {
        let half = |side| self.clone().restricted([(symbol, side)])?.contracted(&[], 0.9);
        [Interval::new(-1.0, 0.0), Interval::new(0.0, 1.0)].into_iter().filter_map(half).collect()
    }

    /// Shrinks the range of each symbol that the cuts, with `extra`, confine to less than the
    /// fraction `share` of it. `None` if they leave nothing.
    pub(in crate::kernel) fn contracted(self, extra: &[TaylorModel], share: f64) -> Option<Self> {
        if self.cuts.is_empty() && extra.is_empty() {
            return Some(self);
        }
        let sides = contract_symbols(&self.basis, &[self.cuts.as_slice(), extra].concat())?;
        let narrow: Vec<_> =
            sides.into_iter().enumerate().filter(|(_, side)| side.width() < 2.0 * share).collect();
        if narrow.is_empty() { Some(self) } else { self.restricted(narrow) }
    }

    /// Keeps a cut unless it removes nothing. When there are many, the least useful one goes.
    pub(in crate::kernel) fn add_cut(&mut self, cut: TaylorModel) {
        let depth = |cut: &TaylorModel, others: &[TaylorModel]| {
            let highest = maximize(&self.basis, cut, others, f64::INFINITY, 0.0, 0).upper;
            (highest - 2.0 * cut.err) / cut.spread()
        };
        if depth(&cut, &self.cuts) > 1e-6 {
            self.cuts.push(cut);
        }
        if self.cuts.len() > 2 * self.basis.symbols() + 4 {
            let mut depths = Vec::new();
            for _ in 0..self.cuts.len() {
                depths.push(depth(&self.cuts[0], &self.cuts[1..]));
                self.cuts.rotate_left(1);
            }
            let least = (0..depths.len()).min_by(|&a, &b| depths[a].total_cmp(&depths[b]));
            self.cuts.remove(least.unwrap_or(0));
        }
    }

    /// Bounds a form over the set, to within `tolerance` if a few splits achieve that.
    pub(in crate::kernel) fn highest(&self, form: &TaylorModel, tolerance: f64, enough: f64) -> Maximum {
        // Under cuts, each split costs many times more.
        let symbols = self.basis.shape().main_symbols();
        let (tolerance, splits) =
            if self.cuts.is_empty() { (tolerance, 4 + 4 * symbols) } else { (16.0 * tolerance, 2 + symbols) };
        maximize(&self.basis, form, &self.cuts, tolerance, enough, splits)
    }

    /// Bounds one variable from above (`sign` 1), or its negative (`sign` -1). It spends no effort
    /// on getting below `enough`.
    pub fn extreme(&self, var: VarId, sign: f64, tolerance: f64, enough: f64) -> f64 {
        let known = self.bounds[var].top(sign);
        if self.loose[var] || known <= enough || self.bounds[var].width() <= tolerance {
            return known;
        }
        self.highest(&self.rows[var].scaled(Ball::exact(sign)), tolerance, enough).upper.min(known)
    }

    /// As [`Self::tightened`], with the much greater effort that a reported box deserves. A folded
    /// set has its extreme along a whole ridge of symbols, which takes many splits.
    pub fn measured(self, share: f64) -> Option<Self> {
        let mut set = self;
        let splits = (200_000 / (set.basis.len() * (1 + set.cuts.len()).pow(2) + 200)).clamp(8, 600);
        for var in (0..set.rows.len()).filter(|&var| !set.loose[var] && set.rows[var].spread() > 0.0) {
            let tolerance = share * set.bounds[var].width() + 0.05 * set.overestimation(var);
            let reach = |sign: f64| {
                sign * maximize(
                    &set.basis,
                    &set.rows[var].scaled(Ball::exact(sign)),
                    &set.cuts,
                    tolerance,
                    f64::NEG_INFINITY,
                    splits,
                )
                .upper
            };
            let (lo, hi) = (reach(-1.0), reach(1.0));
            set.bounds[var] = Some(Interval::new(lo, hi)).filter(|_| lo <= hi)?.meet(set.bounds[var])?;
        }
        Some(set)
    }

    /// Narrows the bounds to within the fraction `share` of the set's true extent. `None` if it is empty.
    pub fn tightened(mut self, share: f64) -> Option<Self> {
        for var in 0..self.rows.len() {
            let tolerance = share * self.bounds[var].width().min(f64::MAX);
            let [hi, lo] =
                [1.0, -1.0].map(|sign| sign * self.extreme(var, sign, tolerance, f64::NEG_INFINITY));
            self.bounds[var] = Some(Interval::new(lo, hi)).filter(|_| lo <= hi)?;
        }
        Some(self)
    }

    /// Records as cuts the bounds that the rows reach well past, since time passing forgets bounds.
    pub fn cut_to_bounds(mut self) -> Self {
        for var in 0..self.rows.len() {
            let (span, bound) = (self.spans[var], self.bounds[var]);
            for (sign, limit, excess) in
                [(1.0, bound.hi(), span.hi() - bound.hi()), (-1.0, bound.lo(), bound.lo() - span.lo())]
            {
                if !self.loose[var] && excess > 0.02 * span.width() && self.rows[var].spread() > 0.0 {
                    let mut cut = self.rows[var].without_noise().scaled(Ball::exact(sign));
                    cut.add_constant(Ball::exact(-sign * limit));
                    self.add_cut(cut);
                }
            }
        }
        self
    }

    /// Drops the symbols that no longer matter, and makes a constant of each variable whose bounds
    /// say much more than its row.
    pub fn simplified(mut self) -> Self {
        for var in (0..self.rows.len()).filter(|&var| !self.loose[var]) {
            if self.bounds[var].width() <= 1e-3 * self.spans[var].width() {
                self.rows[var] = TaylorModel::constant(&self.basis, self.bounds[var].into());
                self.spans[var] = self.rows[var].range(&self.basis);
            }
        }
        let matters = |&symbol: &usize| {
            self.rows.iter().any(|row| {
                let effect: f64 =
                    self.basis.containing(symbol).iter().map(|o| row.terms[o.monomial as usize].abs()).sum();
                effect > (1e-9 * row.spread() + 1e-16 * row.centre().abs()).max(1e-3 * row.remainder_radius())
            })
        };
        let kept: Vec<usize> = (0..self.symbols()).filter(matters).collect();
        if kept.len() < self.symbols() {
            self.keep_symbols(&kept);
        }
        self
    }

    /// Lowers the degree as far as that adds at most the fraction `share` to any row.
    pub fn economize(&mut self, share: f64) {
        let mut norms = vec![0.0; self.basis.class_count()];
        let needed = |row: &TaylorModel| {
            self.basis.class_norms(&row.terms, &mut norms);
            let mut left = share * row.spread();
            norms.iter().rposition(|norm| {
                left -= norm;
                left < 0.0
            })
        };
        let shape = self.basis.shape();
        let cap = self.rows.iter().filter_map(needed).max().unwrap_or(0) as u8;
        self.reshape(&shape.with_cap(cap.max(Shape::UNIT).min(shape.cap)));
    }

    /// Drops all other symbols. Their terms join the errors.
    pub(super) fn keep_symbols(&mut self, kept: &[usize]) {
        let old = self.basis.shape();
        let shape = Shape { weights: kept.iter().map(|&symbol| old.weights[symbol]).collect(), cap: old.cap };
        self.rebase(&shape, &kept.iter().copied().map(Some).collect::<Vec<_>>());
        self.cuts.retain(|cut| cut.range(&self.basis).hi() > 2.0 * cut.err);
    }

    /// Replaces each row that has become mostly error, and reaches far past its bounds, with those bounds.
    pub(in crate::kernel) fn discard_swamped_rows(&mut self) {
        for var in (0..self.rows.len()).filter(|&var| !self.loose[var]) {
            if self.rows[var].remainder_radius() > self.bounds[var].width() {
                self.rows[var] = TaylorModel::constant(&self.basis, self.bounds[var].into());
                self.spans[var] = self.rows[var].range(&self.basis);
            }
        }
    }

    /// A state near the middle of the set. It need not belong to it.
    pub fn centre(&self) -> Vec<f64> {
        let pick =
            |var: usize| if self.loose[var] { self.bounds[var].mid() } else { self.rows[var].centre() };
        (0..self.rows.len())
            .map(|var| pick(var).clamp(self.bounds[var].lo(), self.bounds[var].hi()))
            .collect()
    }
}

//! The part of a set that satisfies some constraints.

use super::constraint::Constraint;
use super::set::Set;
use crate::kernel::algebra::{Accuracy, TaylorModel, is_infeasible};
use crate::num::{Ball, Interval, boxes};

/// The most times that one intersection halves a set.
const MAX_SPLITS: u32 = 3;

impl Set {
    /// The cuts of the constraints that the bounds leave open. `None` if the bounds refute one.
    pub(in crate::kernel) fn cuts_for(&self, constraints: &[Constraint]) -> Option<Vec<TaylorModel>> {
        let mut cuts = Vec::new();
        // The rows may reach past the bounds, and a constraint that trimmed the bounds still cuts them.
        let reach = boxes::hull(&self.spans, &self.bounds);
        for constraint in constraints {
            if constraint.truth(&self.bounds) == Some(false) {
                return None;
            }
            let Some(form) = (constraint.truth(&reach).is_none()).then(|| constraint.form(self)).flatten()
            else {
                continue;
            };
            cuts.extend(constraint.cuts(&form).filter(|cut| cut.range(&self.basis).hi() > 0.0));
        }
        Some(cuts)
    }

    /// Shrinks the bounds and the symbols' ranges around the states that satisfy the constraints.
    fn confined(mut self, constraints: &[Constraint]) -> Option<Self> {
        for _ in 0..8 {
            self.bounds = Constraint::narrow(constraints, &self.bounds)?;
            let (cuts, before) = (self.cuts_for(constraints)?, self.spans.clone());
            self = self.contracted(&cuts, 0.9)?;
            if before == self.spans {
                break;
            }
        }
        Some(self)
    }

    /// Records that the constraints hold, without changing what the symbols mean. `None` if they cannot.
    pub fn cut(mut self, constraints: &[Constraint]) -> Option<Self> {
        let cuts = self.cuts_for(constraints)?;
        self.bounds = Constraint::narrow(constraints, &self.bounds)?;
        if !cuts.is_empty() && is_infeasible(&self.basis, &[self.cuts.as_slice(), &cuts].concat()) {
            return None;
        }
        cuts.into_iter().for_each(|cut| self.add_cut(cut));
        Some(self)
    }

    /// Shrinks the symbols' ranges if the cuts remove much of them. `None` if they leave nothing.
    pub fn compacted(self) -> Option<Self> {
        self.contracted(&[], 0.75)
    }

    /// Whether a state of the set may satisfy the constraints, after at most `splits` halvings
    /// along any branch. If so, returns a box around some that could not be ruled out.
    pub fn touches(&self, constraints: &[Constraint], splits: u32) -> Option<Vec<Interval>> {
        let set = self.clone().confined(constraints)?;
        let cuts = set.cuts_for(constraints)?;
        let centre_is_inside = cuts.iter().chain(&set.cuts).all(|cut| cut.centre() <= cut.err);
        match set.worst_symbol(&cuts).filter(|_| splits > 0 && !centre_is_inside) {
            Some(symbol) => set.halves(symbol).iter().find_map(|half| half.touches(constraints, splits - 1)),
            None => Some(set.bounds),
        }
    }

    /// The symbol that nonlinearities the forms most.
    fn worst_symbol(&self, forms: &[TaylorModel]) -> Option<usize> {
        let scores = self
            .scores(forms.iter().filter(|form| form.spread() > 0.0).map(|form| (form, form.spread())), 0.0);
        (0..scores.len())
            .filter(|&symbol| scores[symbol] > 1e-6)
            .max_by(|&a, &b| scores[a].total_cmp(&scores[b]))
    }

    /// Sets that cover the states that satisfy the constraints. Each equation is solved for an
    /// symbol where it can be, so that a crossing stays one piece that depends on the other symbols.
    pub fn intersect(&self, constraints: &[Constraint], accuracy: &Accuracy) -> Vec<Self> {
        let mut pieces = Vec::new();
        let scales: Vec<f64> = self.spans.iter().map(|span| span.width()).collect();
        self.clone().intersect_into(constraints.to_vec(), accuracy, &scales, MAX_SPLITS, &mut pieces);
        pieces
    }

    fn intersect_into(
        self,
        mut open: Vec<Constraint>,
        accuracy: &Accuracy,
        scales: &[f64],
        splits: u32,
        pieces: &mut Vec<Self>,
    ) -> Option<()> {
        let mut set = self.confined(&open)?;
        let mut next = 0;
        while let Some(constraint) = open.get(next) {
            let equation = constraint.is_equation.then(|| constraint.form(&set)).flatten();
            let Some(mut equation) = equation.filter(|form| form.spread() > 0.0) else {
                next += 1;
                continue;
            };
            equation.add_constant(-Ball::from(constraint.allowed));
            let solved = set.solved(&equation, accuracy, scales);
            let worth_splitting = splits > 0 && equation.spread() > 4.0 * equation.remainder_radius();
            if solved.as_ref().is_none_or(|(_, excess)| *excess > 1.0)
                && let Some(symbol) = set.worst_symbol(&[equation]).filter(|_| worth_splitting)
            {
                for half in set.halves(symbol) {
                    half.intersect_into(open.clone(), accuracy, scales, splits - 1, pieces);
                }
                return None;
            }
            match solved.filter(|(_, excess)| *excess * accuracy.jump < 0.1) {
                Some((solved, _)) => {
                    open.remove(next);
                    set = solved.refreshed()?.confined(&open)?;
                }
                None => next += 1,
            }
        }
        pieces.push(set.cut(&open)?.simplified());
        Some(())
    }
}

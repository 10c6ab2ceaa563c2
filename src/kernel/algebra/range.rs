//! Tight bounds on forms, also under cuts.
//!
//! A cut is a form that is at most zero at every symbol that matters. For multipliers `λ >= 0`,
//! `f <= f - Σ λ cut` there, so any bound on the right side over the whole cube bounds `f`.

use super::basis::Basis;
use super::taylor_model::TaylorModel;
use crate::guess::{Row, solve};
use crate::num::{Ball, EPS, Interval, norm, spend, up};

impl TaylorModel {
    /// Bounds the values, exactly if the polynomial is monotone in each symbol.
    pub fn tight_range(&self, basis: &Basis) -> Interval {
        let quick = self.range(basis);
        if self.curvature(basis) <= 1e-12 * self.spread() {
            return quick;
        }
        let lo = -self.negated().climb(basis).1;
        Interval::new(lo, self.clone().climb(basis).1).meet(quick).unwrap_or(quick)
    }

    /// Bounds the values: tightly if the polynomial is curved enough for that to matter, and else quickly.
    pub fn fair_range(&self, basis: &Basis) -> Interval {
        if self.curvature(basis) > 0.02 * self.spread() { self.tight_range(basis) } else { self.range(basis) }
    }

    /// Fixes each symbol in which the polynomial is monotone at its higher end. Returns what is left,
    /// which has the same maximum, and an upper bound.
    fn climb(mut self, basis: &Basis) -> (Self, f64) {
        (self.err, self.noise) = (self.remainder_radius(), Vec::new());
        let size = norm(&self.terms);
        spend(200 + 8 * basis.len());
        let mut free: Vec<usize> = (0..basis.symbols()).collect();
        loop {
            let before = free.len();
            free.retain(|&symbol| {
                let (list, terms) = (basis.containing(symbol), &mut self.terms);
                let slope = terms[list[0].monomial as usize];
                let bend: f64 =
                    list[1..].iter().map(|o| f64::from(o.exponent) * terms[o.monomial as usize].abs()).sum();
                // |derivative - slope| <= bend everywhere.
                let monotone = bend == 0.0 || slope.abs() >= up(bend);
                if monotone {
                    for o in list {
                        let term = std::mem::take(&mut terms[o.monomial as usize]);
                        terms[o.without as usize] +=
                            if slope < 0.0 && o.exponent % 2 == 1 { -term } else { term };
                    }
                }
                !monotone
            });
            if free.len() == before || free.is_empty() {
                break;
            }
        }
        self.widen((basis.degree() * (basis.symbols() - free.len())) as f64 * EPS * size);
        // b u + a u² with a < 0 is at most b² / 4|a|, and at most |b| - |a| once |b| >= 2|a|.
        let mut rest = self.clone();
        for &symbol in &free {
            let list = basis.containing(symbol);
            let Some(square) = list.iter().find(|o| o.lowered == list[0].monomial && o.exponent == 2) else {
                continue;
            };
            let (linear, square) = (list[0].monomial as usize, square.monomial as usize);
            let (a, b) = (-rest.terms[square], rest.terms[linear].abs());
            if a > 0.0 {
                rest.add_constant(Ball::exact(up(if b >= 2.0 * a { b - a } else { b / a * b / 4.0 })));
                (rest.terms[linear], rest.terms[square]) = (0.0, 0.0);
            }
        }
        let upper = rest.range(basis).hi();
        (self, upper)
    }

    /// For each symbol, the size of the nonlinear terms that contain it, weighted by its exponent.
    pub fn nonlinearities<'a>(&'a self, basis: &'a Basis) -> impl Iterator<Item = f64> + 'a {
        spend(30 + 3 * basis.len());
        (0..basis.symbols()).map(|symbol| {
            let list = &basis.containing(symbol)[1..];
            list.iter().map(|o| f64::from(o.exponent) * self.terms[o.monomial as usize].abs()).sum()
        })
    }
}

/// The half-spaces that the cuts imply.
fn relax(basis: &Basis, cuts: &[TaylorModel]) -> Vec<Row> {
    let relax = |cut: &TaylorModel| {
        let bound =
            Interval::point(up(cut.bend(basis).0 + cut.remainder_radius())) - Interval::point(cut.centre());
        Row { slopes: cut.slopes(basis).collect(), bound: bound.hi() }
    };
    cuts.iter().map(relax).collect()
}

/// `form - Σ multipliers * cuts`.
fn penalised(mut form: TaylorModel, multipliers: &[f64], cuts: &[TaylorModel]) -> TaylorModel {
    for (&multiplier, cut) in multipliers.iter().zip(cuts).filter(|(m, _)| **m > 0.0) {
        form.add_scaled(Ball::exact(-multiplier), cut);
    }
    form
}

fn contradicts(basis: &Basis, multipliers: &[f64], cuts: &[TaylorModel]) -> bool {
    // -Σ λ cut is not negative at any feasible symbol.
    penalised(TaylorModel::constant(basis, Ball::ZERO), multipliers, cuts).climb(basis).1 < 0.0
}

/// Whether it is proved that no symbol satisfies all the cuts.
pub fn is_infeasible(basis: &Basis, cuts: &[TaylorModel]) -> bool {
    if cuts.iter().any(|cut| cut.centre() > 0.0 && cut.negated().climb(basis).1 < 0.0) {
        return true;
    }
    cuts.len() > 1 && {
        let solution = solve(&vec![0.0; basis.symbols()], &relax(basis, cuts));
        !solution.feasible && contradicts(basis, &solution.multipliers, cuts)
    }
}

/// A box that contains every symbol that satisfies the cuts. `None` if there is none.
pub fn contract_symbols(basis: &Basis, cuts: &[TaylorModel]) -> Option<Vec<Interval>> {
    if is_infeasible(basis, cuts) {
        return None;
    }
    let (rows, symbols) = (relax(basis, cuts), basis.symbols());
    let reach = |symbol: usize, sign: f64| {
        let mut objective = vec![0.0; symbols];
        objective[symbol] = sign;
        if rows.iter().all(|row| row.slopes[symbol] == 0.0) {
            return 1.0;
        }
        let solution = solve(&objective, &rows);
        let used = || solution.multipliers.iter().zip(&rows).filter(|(m, _)| **m > 0.0);
        let combined = |pick: &dyn Fn(&Row) -> f64| {
            Ball::dot(used().map(|(&m, row)| (Ball::exact(m), Ball::exact(pick(row)))))
        };
        // c·u <= λ·b + (c - λA)·u
        let loose: f64 =
            (0..symbols).map(|j| (Ball::exact(objective[j]) - combined(&|row| row.slopes[j])).mag()).sum();
        Interval::from(combined(&|row| row.bound) + Ball::exact(up(loose))).hi().min(1.0)
    };
    let side = |symbol| Some((-reach(symbol, -1.0), reach(symbol, 1.0))).filter(|(lo, hi)| lo <= hi);
    (0..symbols).map(|symbol| side(symbol).map(|(lo, hi)| Interval::new(lo, hi))).collect()
}

/// The result of [`maximize`].
#[derive(Clone, Copy, Debug)]
pub struct Maximum {
    /// No feasible value is higher. Negative infinity if there is none.
    pub upper: f64,
    /// What the bound would be at one nearly feasible symbol: how low more effort could bring it.
    pub estimate: f64,
}

struct Branch {
    objective: TaylorModel,
    cuts: Vec<TaylorModel>,
    bound: Maximum,
    split: Option<usize>,
}

impl Branch {
    fn new(
        basis: &Basis,
        mut objective: TaylorModel,
        mut cuts: Vec<TaylorModel>,
        ceiling: f64,
    ) -> Option<Self> {
        cuts.retain(|cut| cut.range(basis).hi() > 0.0);
        let (upper, estimate);
        let mut nonlinearities = vec![0.0; basis.symbols()];
        if cuts.is_empty() {
            (objective, upper) = objective.climb(basis);
            let corner: Vec<f64> = objective.slopes(basis).map(f64::signum).collect();
            estimate = objective.at(&basis.values(&corner)).max(objective.centre()) + objective.err;
        } else {
            let solution = solve(&objective.slopes(basis).collect::<Vec<_>>(), &relax(basis, &cuts));
            if !solution.feasible && contradicts(basis, &solution.multipliers, &cuts) {
                return None;
            }
            let multipliers = if solution.feasible { solution.multipliers } else { vec![0.0; cuts.len()] };
            let lagrangian = penalised(objective.clone(), &multipliers, &cuts);
            let point = basis.values(&solution.point);
            let excess = |cut: &TaylorModel| (cut.at(&point) - cut.err).max(0.0);
            let penalty: f64 = multipliers.iter().zip(&cuts).map(|(m, cut)| m * excess(cut)).sum();
            let nearly_feasible = cuts.iter().all(|cut| excess(cut) <= 0.05 * cut.spread());
            let value = objective.at(&point) + objective.remainder_radius() - penalty;
            estimate = if solution.feasible && nearly_feasible { value } else { f64::NEG_INFINITY };
            upper = lagrangian.climb(basis).1.min(objective.range(basis).hi());
            for (multiplier, cut) in
                multipliers.iter().zip(&cuts).filter(|(m, cut)| **m > 0.0 || excess(cut) > 0.0)
            {
                let weight = multiplier.max(1e-3 * objective.spread() / cut.spread().max(1e-300));
                nonlinearities
                    .iter_mut()
                    .zip(cut.nonlinearities(basis))
                    .for_each(|(sum, bend)| *sum += weight * bend);
            }
        }
        nonlinearities.iter_mut().zip(objective.nonlinearities(basis)).for_each(|(sum, bend)| *sum += bend);
        let split = (0..nonlinearities.len())
            .filter(|&i| nonlinearities[i] > 0.0)
            .max_by(|&a, &b| nonlinearities[a].total_cmp(&nonlinearities[b]));
        Some(Self { objective, cuts, bound: Maximum { upper: upper.min(ceiling), estimate }, split })
    }
}

/// Bounds `objective` from above under the cuts, by branch and bound. It stops once the bound is
/// within `tolerance` of the best possible or below `enough`, or after `splits` splits.
pub fn maximize(
    basis: &Basis,
    objective: &TaylorModel,
    cuts: &[TaylorModel],
    tolerance: f64,
    enough: f64,
    splits: usize,
) -> Maximum {
    let mut open: Vec<_> =
        Branch::new(basis, objective.without_noise(), cuts.to_vec(), f64::INFINITY).into_iter().collect();
    let mut estimate = f64::NEG_INFINITY;
    for round in 0.. {
        estimate = open.iter().fold(estimate, |best, branch| best.max(branch.bound.estimate));
        let Some(top) = (0..open.len()).max_by(|&a, &b| open[a].bound.upper.total_cmp(&open[b].bound.upper))
        else {
            break;
        };
        let Branch { objective, cuts, bound: Maximum { upper, .. }, split } = open.swap_remove(top);
        let Some(symbol) = split.filter(|_| round < splits && upper > enough && upper > estimate + tolerance)
        else {
            return Maximum { upper, estimate };
        };
        for centre in [-0.5, 0.5] {
            let half = |form: &TaylorModel| form.restricted(basis, symbol, centre, 0.5);
            open.extend(Branch::new(basis, half(&objective), cuts.iter().map(half).collect(), upper));
        }
    }
    Maximum { upper: f64::NEG_INFINITY, estimate }
}

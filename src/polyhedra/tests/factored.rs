//! Chains of operations on sparse sets of many variables, in factored form and in one piece.

use super::flat;
use crate::model::Sign;
use crate::num::{Rational, integer};
use crate::polyhedra::plain::{Conditions, Matrix, Motion, Plain, Side, Vector};
use crate::polyhedra::{Budget, Constraint, LinearExpr, Polyhedron};
use fastrand::Rng;

/// The same set in both forms.
#[derive(Clone)]
struct Twin {
    set: Polyhedron,
    plain: Plain,
}

struct Source {
    rng: Rng,
    dimension: usize,
    large: bool,
    budget: Budget,
}

impl Source {
    fn number(&mut self) -> Rational {
        let small = integer([-2, -1, -1, 1, 1, 3][self.rng.usize(..6)]);
        if self.large && self.rng.u8(..5) == 0 {
            small * integer(2).pow([20, 30, 31, 61, 62, 70][self.rng.usize(..6)])
                + integer(self.rng.i64(-1..=1))
        } else {
            small
        }
    }

    fn form(&mut self) -> LinearExpr {
        let count = [1, 1, 1, 2, 2, 3][self.rng.usize(..6)];
        let terms = (0..count).map(|_| (self.rng.usize(..self.dimension), self.number())).collect();
        LinearExpr { terms, constant: integer(self.rng.i64(-4..=1)) }
    }

    fn constraint(&mut self) -> Constraint {
        let sign = [Sign::Zero, Sign::Negative, Sign::NonPositive, Sign::NonPositive][self.rng.usize(..4)];
        Constraint::new(self.dimension, &self.form(), sign)
    }

    fn constrain(&self, twin: &Twin, constraints: &[Constraint]) -> Twin {
        let mut conditions = Conditions::new(self.dimension + 1);
        constraints.iter().for_each(|c| conditions.push(c.row.iter().cloned(), c.sign));
        let set = twin.set.constrain(constraints, &self.budget).unwrap();
        let plain = twin.plain.constrain(&conditions, &self.budget).unwrap();
        assert_eq!(set.is_empty(), plain.is_none());
        plain.map_or(twin.clone(), |plain| Twin { set, plain })
    }

    fn universe(&self) -> Twin {
        let plain = Plain::product(self.dimension + 1, &[], &self.budget).unwrap();
        Twin { set: Polyhedron::universe(self.dimension), plain }
    }

    /// About `ranged` of twelve variables have a range or none, and the others one value.
    fn boxed(&mut self, ranged: u8) -> Twin {
        let mut sides = Vec::new();
        for var in 0..self.dimension {
            let form = LinearExpr::variable(var).plus(&integer(self.rng.i64(-1..=0)));
            match self.rng.u8(..12) {
                0 => {}
                1 => sides.push(Constraint::new(self.dimension, &form, Sign::Negative)),
                kind => sides.extend(Constraint::within(
                    self.dimension,
                    form,
                    &integer((kind < ranged).into()),
                    Sign::Zero,
                )),
            }
        }
        self.constrain(&self.universe(), &sides)
    }

    fn step(&mut self, twin: &Twin, earlier: &Twin) -> Twin {
        let (width, var) = (self.dimension + 1, self.rng.usize(..self.dimension));
        let swept = |flats: &[usize], rows: &[usize]| {
            let [flats, rows] =
                [flats, rows].map(|vars| Matrix::units(width, vars.iter().map(|var| var + 1)));
            twin.plain.swept(&Motion::along(Side { flats, rows }), &Budget::default()).unwrap()
        };
        match self.rng.u8(..10) {
            0 => Twin { set: twin.set.raised(var, &self.budget).unwrap(), plain: swept(&[], &[var]) },
            1 | 2 => {
                let vars = [var, self.rng.usize(..self.dimension)];
                let free = Twin {
                    set: twin.set.unconstrain(&vars, &self.budget).unwrap(),
                    plain: swept(&vars, &[]),
                };
                let values = vars.map(|var| {
                    let mut form = self.form();
                    form.terms.push((var, integer(1)));
                    Constraint::new(self.dimension, &form, Sign::Zero)
                });
                self.constrain(&free, &values)
            }
            3 | 4 => {
                let ranged = self.rng.u8(5..12);
                let rates = self.boxed(ranged);
                let source: Vec<_> = (0..width).map(|column| (column > 0).then_some(column)).collect();
                let plain = twin.plain.swept(&Motion::of(&rates.plain, &source), &self.budget).unwrap();
                Twin { set: twin.set.elapse(&rates.set, &self.budget).unwrap().pop().unwrap(), plain }
            }
            5 => Twin {
                set: twin.set.hull(&earlier.set, &self.budget).unwrap(),
                plain: twin.plain.hull(&earlier.plain, &self.budget).unwrap(),
            },
            6 => {
                let mut order: Vec<_> = (0..self.dimension).collect();
                self.rng.shuffle(&mut order);
                let columns = [0].into_iter().chain(order.iter().map(|var| var + 1));
                let mut conditions = Conditions::new(width);
                for (row, sign) in twin.plain.constraints() {
                    conditions.push(columns.clone().map(|old| row.get(old)).enumerate(), sign);
                }
                let plain = self.universe().plain.constrain(&conditions, &self.budget).unwrap().unwrap();
                Twin { set: twin.set.project(&order, &self.budget).unwrap(), plain }
            }
            count => {
                let constraints: Vec<_> = (6..count).map(|_| self.constraint()).collect();
                self.constrain(twin, &constraints)
            }
        }
    }

    fn check(&mut self, Twin { set, plain }: &Twin, earlier: &Twin) {
        let (whole, budget) = (flat(set).unwrap(), &Budget::default());
        assert!(whole.contains(plain, budget).unwrap() && plain.contains(&whole, budget).unwrap());
        assert_eq!((whole.size(), set.is_closed()), (plain.size(), plain.is_closed()));
        assert_eq!(set.constraints().len(), plain.constraints().count());
        assert_eq!(set.contains(&earlier.set, budget), plain.contains(&earlier.plain, budget));
        assert_eq!(earlier.set.contains(set, budget), earlier.plain.contains(plain, budget));
        let around = set.constraint_hull(&earlier.set, budget).unwrap();
        assert!(around.contains(set, budget).unwrap() && around.contains(&earlier.set, budget).unwrap());
        let parts = set.parts().unwrap();
        assert!(
            parts.samples(3).all(|point| plain.holds(point.view()))
                && set.contains_point(&set.pick().unwrap())
        );

        let row = self.constraint().row;
        let (dense, products): (Vector, _) =
            ((0..plain.width()).map(|i| row.get(i)).collect(), &mut Vector::default());
        assert_eq!(parts.probe().reduced_signs(&parts.reduce(&row).0), plain.signs(dense.view(), products));
        let [found, expected] = [parts.probe().limits(&row), plain.limits(dense.view(), products)]
            .map(|ends| ends.map(|end| end.map(|end| (end.value.rational(), end.attained))));
        assert_eq!(found, expected);
    }
}

#[test]
fn factoring_changes_no_result() {
    let seeds = std::env::var("HYBOUND_FUZZ_ROUNDS").map_or(300, |count| count.parse().unwrap());
    for seed in 0..seeds {
        let mut rng = Rng::with_seed(seed);
        let dimension = rng.usize(2..=7);
        let mut source = Source { rng, dimension, large: seed % 5 == 4, budget: Budget::default() };
        let run = std::panic::AssertUnwindSafe(|| {
            let mut history = vec![source.boxed(5)];
            while history.len() < 10
                && history.iter().all(|twin| twin.plain.size().0.max(twin.plain.size().1) < 40)
            {
                let earlier = &history[source.rng.usize(..history.len())];
                let next = source.step(&history[history.len() - 1], earlier);
                source.check(&next, earlier);
                history.push(next);
            }
        });
        assert!(std::panic::catch_unwind(run).is_ok(), "seed {seed}");
    }
}

#[test]
fn a_box_of_many_variables_drifts_without_its_vertices() {
    // 60 parameters in [-1, 1], and 60 clocks that start at their values.
    let (n, budget) = (60, &Budget::default());
    let form = |terms: &[(usize, i64)], constant| LinearExpr {
        terms: terms.iter().map(|&(var, x)| (var, integer(x))).collect(),
        constant: integer(constant),
    };
    let equal =
        |terms: &[(usize, i64)], constant| Constraint::new(2 * n + 1, &form(terms, constant), Sign::Zero);
    let (mut start, mut rates) = (vec![equal(&[(2 * n, 1)], 0)], vec![equal(&[(2 * n, 1)], -1)]);
    for i in 0..n {
        start.extend(Constraint::within(2 * n + 1, LinearExpr::variable(i), &integer(1), Sign::Zero));
        start.push(equal(&[(i, 1), (n + i, -1)], 0));
        rates.extend([equal(&[(i, 1)], 0), equal(&[(n + i, 1)], -1)]);
    }
    let [start, rates] = [start, rates].map(|all| Polyhedron::new(2 * n + 1, &all, budget).unwrap());
    let later = start.elapse(&rates, budget).unwrap().remove(0);
    let end = later.constrain(&[equal(&[(2 * n, 1)], -5)], budget).unwrap();
    let sum = form(&(n..2 * n).map(|var| (var, 1)).collect::<Vec<_>>(), 0);
    let range = end.range(&sum).unwrap();
    assert_eq!([range.lower, range.upper].map(|end| end.unwrap().value), [integer(240), integer(360)]);
    assert!(later.contains(&end, budget).unwrap() && !end.contains(&later, budget).unwrap());
}

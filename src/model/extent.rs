//! Bounds that a polynomial condition implies for its variables, such as the box round a tilted ellipse.
//! Interval narrowing finds none of them, since `x*y` has no bound while `x` and `y` have none.

use super::{Atom, Clause, Expr, Region, Sign, VarId};
use crate::num::{Interval, enclose, exact};
use std::collections::BTreeMap;

/// The most terms of an expanded polynomial, and the most variables of a quadratic one.
const MAX_TERMS: usize = 2000;
const MAX_VARIABLES: usize = 40;

/// The most boxes that are looked at to show that the leading terms of a polynomial are positive.
const MAX_BOXES: usize = 20_000;

/// The coefficient of each product of variables. A product lists its variables in order, with repeats.
type Polynomial = BTreeMap<Vec<VarId>, Interval>;

/// Atoms that follow from the clause, and that bound variables which no atom bounds by itself.
pub fn implied_bounds(clause: &Clause, dimension: usize) -> Clause {
    let mut curved = clause.iter().filter(|atom| atom.expr.linear().is_none()).peekable();
    let Some(region) = curved.peek().and_then(|_| Region::of(clause)) else { return Vec::new() };
    let range = |var| {
        let band = region.bands.get(&Expr::Var(var))?;
        Some(enclose(&band.lo.as_ref()?.value).hull(enclose(&band.hi.as_ref()?.value)))
    };
    let (mut known, mut atoms): (Vec<_>, _) = ((0..dimension).map(range).collect(), Vec::new());
    for atom in curved {
        let sides = [Some(atom.expr.clone()), (atom.sign == Sign::Zero).then(|| -atom.expr.clone())];
        for side in sides.into_iter().flatten() {
            let bounds = expand(&side, &known).and_then(|p| quadratic(&p).or_else(|| coercive(&p)));
            for (var, range) in bounds.into_iter().flatten().filter(|(_, range)| range.is_bounded()) {
                known[var] = Some(range);
                let [lo, hi] = [range.lo(), range.hi()].map(|end| exact(end).map(Expr::Number));
                let limits =
                    lo.map(|lo| lo - Expr::Var(var)).into_iter().chain(hi.map(|hi| Expr::Var(var) - hi));
                atoms.extend(limits.map(|expr| Atom { expr, sign: Sign::NonPositive }));
            }
        }
    }
    atoms
}

/// The expression as a polynomial in the variables that have no known range. Any part of it that has a
/// bounded range anyway, such as a sine, goes into the coefficients.
fn expand(expr: &Expr, known: &[Option<Interval>]) -> Option<Polynomial> {
    type Term<'a> = (&'a Vec<VarId>, &'a Interval);
    let times = |a: &Polynomial, b: &Polynomial| {
        let pairs = a.iter().flat_map(|a| b.iter().map(move |b| (a, b)));
        let product = |((x, j), (y, k)): (Term, Term)| {
            let mut both = [&x[..], y].concat();
            both.sort_unstable();
            (both, *j * *k)
        };
        (a.len() * b.len() <= MAX_TERMS).then(|| collect(pairs.map(product)))
    };
    let part = |part: &Expr| expand(part, known);
    match expr {
        Expr::Var(var) if known[*var].is_none() => Some([(vec![*var], Interval::ONE)].into()),
        Expr::Neg(a) => Some(part(a)?.into_iter().map(|(product, k)| (product, -k)).collect()),
        Expr::Sum(terms) => {
            Some(collect(terms.iter().map(part).collect::<Option<Vec<_>>>()?.into_iter().flatten()))
        }
        Expr::Mul(a, b) => times(&part(a)?, &part(b)?),
        Expr::Div(a, b) => times(&part(a)?, &part(&Expr::Pow(b.clone(), Expr::integer(-1).into()))?),
        Expr::Pow(a, b) if b.as_integer().is_some_and(|n| (1..=16).contains(&n)) => {
            let base = part(a)?;
            (1..b.as_integer()?).try_fold(base.clone(), |power, _| times(&power, &base))
        }
        _ => {
            let states: Vec<_> = known.iter().map(|range| range.unwrap_or(Interval::ENTIRE)).collect();
            Some([(Vec::new(), expr.over(&states).ok().filter(|range| range.is_bounded())?)].into())
        }
    }
}

fn collect(terms: impl Iterator<Item = (Vec<VarId>, Interval)>) -> Polynomial {
    let mut sum = Polynomial::new();
    terms.for_each(|(product, k)| _ = sum.entry(product).and_modify(|own| *own = *own + k).or_insert(k));
    sum.retain(|_, k| *k != Interval::ZERO);
    sum
}

fn variables(polynomial: &Polynomial) -> Vec<VarId> {
    polynomial.keys().flatten().copied().collect::<std::collections::BTreeSet<_>>().into_iter().collect()
}

/// The box round `p <= 0` for a positive definite quadratic. For each variable, completing the squares of
/// the others leaves a parabola that is nowhere above `p`.
fn quadratic(p: &Polynomial) -> Option<Vec<(VarId, Interval)>> {
    let vars =
        Some(variables(p)).filter(|vars| vars.len() <= MAX_VARIABLES && p.keys().all(|x| x.len() <= 2))?;
    let n = vars.len();
    // p is z' M z for z = (variables, 1).
    let entry = |i: usize, j: usize| {
        let product: Vec<_> = [i.min(j), i.max(j)].iter().filter_map(|&at| vars.get(at).copied()).collect();
        p.get(&product).map_or(Interval::ZERO, |&k| k * Interval::point(if i == j { 1.0 } else { 0.5 }))
    };
    let side = |kept: usize| {
        let mut m: Vec<Vec<_>> = (0..=n).map(|i| (0..=n).map(|j| entry(i, j)).collect()).collect();
        for pivot in (0..n).filter(|&pivot| pivot != kept) {
            let row = m[pivot].clone();
            let inverse = Interval::ONE.checked_div(row[pivot]).filter(|_| row[pivot].lo() > 0.0)?;
            for (i, line) in m.iter_mut().enumerate() {
                let square = |j: usize| if i == j { row[i].powi(2) } else { row[i] * row[j] };
                line.iter_mut().enumerate().for_each(|(j, entry)| *entry = *entry - square(j) * inverse);
            }
        }
        let (a, b, c) = (Some(m[kept][kept]).filter(|a| a.lo() > 0.0)?, m[kept][n], m[n][n]);
        let reach = (b.powi(2) - a * c).hi().max(0.0);
        let roots = -b + Interval::symmetric(Interval::new(0.0, reach).sqrt()?.hi());
        Some((vars[kept], roots.checked_div(a)?))
    };
    (0..n).map(side).collect()
}

/// A box round `p <= 0` if `p` grows in every direction. With `d_i` the highest pure power of `x_i`, write
/// `x_i = s^(1/d_i) u_i` with `u` on the surface of the unit cube. Then `p` is `s` times its leading terms
/// at `u`, and terms that grow more slowly in `s`.
fn coercive(p: &Polynomial) -> Option<Vec<(VarId, Interval)>> {
    let vars = variables(p);
    let slot = |var: &VarId| vars.binary_search(var).unwrap_or(0);
    let pure = |var: &VarId| p.keys().filter(|x| x.iter().all(|own| own == var)).map(Vec::len).max();
    let degrees: Vec<usize> = vars.iter().map(|var| pure(var).filter(|d| *d > 1)).collect::<Option<_>>()?;
    // s is r^whole, and x_i is r^weight u_i.
    let whole =
        degrees.iter().try_fold(1, |all, d| Some(num_integer::lcm(all, *d)).filter(|all| *all <= 240))?;
    let weight = |product: &[VarId]| product.iter().map(|var| whole / degrees[slot(var)]).sum::<usize>();
    p.keys().all(|product| weight(product) <= whole).then_some(())?;
    let leading = |sides: &[Interval]| {
        let terms = p.iter().filter(|(product, _)| weight(product) == whole);
        terms.fold(Interval::ZERO, |sum, (product, &k)| {
            let powers =
                product.chunk_by(|a, b| a == b).map(|same| sides[slot(&same[0])].powi(same.len() as u32));
            sum + powers.fold(k, |term, power| term * power)
        })
    };
    let face = |(at, sign): (usize, f64)| -> Vec<Interval> {
        (0..vars.len()).map(|own| if own == at { Interval::point(sign) } else { Interval::UNIT }).collect()
    };
    let mut open: Vec<_> = (0..vars.len()).flat_map(|at| [(at, 1.0), (at, -1.0)]).map(face).collect();
    let (mut least, mut looked) = (f64::INFINITY, 0);
    while let Some(mut sides) = open.pop() {
        let (range, middle) =
            (leading(&sides), Vec::from_iter(sides.iter().map(|x| Interval::point(x.mid()))));
        looked = Some(looked + 1).filter(|looked| *looked <= MAX_BOXES && leading(&middle).lo() > 0.0)?;
        if range.lo() > 0.5 * leading(&middle).lo() {
            least = least.min(range.lo());
            continue;
        }
        let widest = (0..sides.len()).max_by(|&a, &b| sides[a].width().total_cmp(&sides[b].width()))?;
        let side = sides[widest];
        for half in [Interval::new(side.lo(), side.mid()), Interval::new(side.mid(), side.hi())] {
            sides[widest] = half;
            open.push(sides.clone());
        }
    }
    // The slower terms over `s` fall as `r` grows, so past the first `r` at which they lose, `p` is positive.
    let loses = |r: &Interval| {
        let slower = p.iter().filter(|(product, _)| weight(product) < whole);
        let share = |(product, k): (&Vec<VarId>, &Interval)| {
            Interval::point(k.mag())
                .checked_div(r.powi((whole - weight(product)) as u32))
                .unwrap_or(Interval::ENTIRE)
        };
        slower.map(share).fold(Interval::ZERO, |sum, share| sum + share).hi() < least
    };
    let radius = (-400..400).map(|k| Interval::point(1.1f64.powi(k))).find(loses)?;
    Some(
        vars.iter()
            .map(|var| (*var, Interval::symmetric(radius.powi(weight(&[*var]) as u32).hi())))
            .collect(),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    fn bounds(condition: &str) -> (Clause, Option<Region>) {
        let network = crate::format::parse(&format!("var x, y, r; init {condition}")).unwrap().folded();
        let clause = network.init[0].clauses(&[]).unwrap().remove(0);
        let implied = implied_bounds(&clause, 3);
        (clause, Region::of(&implied).filter(|_| !implied.is_empty()))
    }

    #[test]
    fn the_box_round_an_ellipse_is_its_least() {
        let region = bounds("x^2 + x*y + y^2 <= 0.1").1.unwrap();
        let top = enclose(&region.bands[&Expr::Var(0)].hi.as_ref().unwrap().value).hi();
        assert!((0.0..1e-12).contains(&(top - (0.4f64 / 3.0).sqrt())), "{top}");
    }

    #[test]
    fn no_sample_of_a_set_is_outside_its_bounds() {
        let mut rng = fastrand::Rng::with_seed(1);
        for condition in [
            "(x - 1)^2 - 1.5*(x - 1)*(y + 2) + (y + 2)^2 <= r and 0 <= r <= 2",
            "3 - x*y >= (x + y)^2/2 + x^2 + y^2 + sin(x)",
            "x^4 + y^4 - 3*x*y <= 1",
            "x^4 - x^2*y + y^2 + x <= 2",
            "(x^2 + y^2)^2 <= 4*(x^2 - y^2)",
        ] {
            let (clause, region) = bounds(condition);
            let (atoms, mut inside) = (region.expect(condition).atoms(), 0);
            for _ in 0..20_000 {
                let state = [12.0, 12.0, 4.0].map(|width| Interval::point(width * (rng.f64() - 0.5)));
                let holds = |atom: &Atom| atom.expr.over(&state).unwrap().hi() <= 0.0;
                if clause.iter().all(holds) {
                    assert!(atoms.iter().all(holds), "{condition} at {state:?}");
                    inside += 1;
                }
            }
            assert!(inside > 50, "{condition}");
        }
    }

    #[test]
    fn an_unbounded_set_gets_no_bounds() {
        for condition in
            ["x^2 + 2*x*y + y^2 <= 1", "x^2 - y^2 <= 1", "x^3 + y^2 <= 1", "x^2 + y^2 >= 1", "x^2*y^2 <= 1"]
        {
            assert!(bounds(condition).1.is_none(), "{condition}");
        }
    }
}

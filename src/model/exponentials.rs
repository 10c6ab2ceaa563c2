//! Rewrites quotients of exponentials so that no huge values have to cancel. An enclosure of
//! `(e^u - e^-u)/(e^u + e^-u)` is useless where `e^u` is large, and one of `tanh(u)` is not.

use super::{Expr, Terms};
use crate::num::{Function, Rational};
use num_traits::{One, Signed};

/// The most terms above or below the line. The result has their product.
const MAX_TERMS: usize = 8;

/// `factor * exp(exponent)`. A term without an exponential has the exponent zero.
struct Term {
    factor: Expr,
    exponent: Terms,
}

impl Expr {
    /// An expression with the same value and the same domain.
    pub fn with_tame_quotients(&self) -> Self {
        self.substitute(&mut |part| match part {
            Self::Div(above, below) if has_exponential(below) && !part.has_range() => {
                quotient(&terms(&above.with_tame_quotients())?, &terms(&below.with_tame_quotients())?)
            }
            _ => None,
        })
    }

    pub(super) fn has_exponential_quotient(&self) -> bool {
        self.any(|part| matches!(part, Self::Div(_, below) if has_exponential(below)))
    }
}

fn has_exponential(expr: &Expr) -> bool {
    expr.any(|part| matches!(part, Expr::Call(Function::Exp, _)))
}

/// The expression as a sum of a few terms.
fn terms(expr: &Expr) -> Option<Vec<Term>> {
    let all = match expr {
        // Exponents are subtracted from each other, and what cancels must not take a domain with it.
        Expr::Call(Function::Exp, exponent) if exponent.is_total() => {
            vec![Term { factor: Expr::integer(1), exponent: Terms::of(exponent) }]
        }
        Expr::Sum(parts) if has_exponential(expr) => {
            parts.iter().map(terms).collect::<Option<Vec<_>>>()?.into_iter().flatten().collect()
        }
        Expr::Neg(inner) => {
            terms(inner)?.into_iter().map(|term| Term { factor: -term.factor, ..term }).collect()
        }
        Expr::Mul(a, b) if has_exponential(expr) => {
            let (left, right) = (terms(a)?, terms(b)?);
            let product = |(a, b): (&Term, &Term)| Term {
                factor: a.factor.clone() * b.factor.clone(),
                exponent: a.exponent.clone().plus(&Rational::one(), &b.exponent),
            };
            left.iter().flat_map(|a| right.iter().map(move |b| (a, b))).map(product).collect()
        }
        _ => vec![Term { factor: expr.clone(), exponent: Terms::default() }],
    };
    (all.len() <= MAX_TERMS).then_some(all)
}

/// Each term of the numerator over the whole denominator, with its exponential divided out.
fn quotient(above: &[Term], below: &[Term]) -> Option<Expr> {
    let apart = |a: &Term, b: &Term| a.exponent.clone().plus(&-Rational::one(), &b.exponent);
    if let [first, second] = below
        && let (Some(c), Some(d)) = (first.factor.as_number(), second.factor.as_number())
        && (c * d).is_positive()
        && first.exponent != second.exponent
        && above.iter().all(|term| below.iter().any(|other| other.exponent == term.exponent))
    {
        // (a e^u + b e^v) / (c e^u + d e^v) = (a/c + b/d)/2 + (a/c - b/d)/2 tanh((u - v + log(c/d))/2)
        let two = || Expr::integer(2);
        let [a, b] = [first, second].map(|own| {
            let alike = above.iter().filter(|term| term.exponent == own.exponent);
            Expr::sum(alike.map(|term| term.factor.clone())) / own.factor.clone() / two()
        });
        let shift = (c != d).then(|| Expr::Number(c / d).call(Function::Log) / two());
        let argument = apart(first, second).times(&(Rational::one() / crate::num::integer(2))).expr();
        let wave = Expr::sum([argument].into_iter().chain(shift)).call(Function::Tanh);
        // With one term, this form keeps its sign exactly.
        return Some(match (a.as_integer(), b.as_integer()) {
            (_, Some(0)) => a * (Expr::integer(1) + wave),
            (Some(0), _) => b * (Expr::integer(1) - wave),
            _ => a.clone() + b.clone() + (a - b) * wave,
        });
    }
    let share = |term: &Term| {
        let scaled = |other: &Term| match apart(other, term) {
            rest if rest == Terms::default() => other.factor.clone(),
            rest => other.factor.clone() * rest.expr().call(Function::Exp),
        };
        term.factor.clone() / Expr::sum(below.iter().map(scaled))
    };
    above.iter().any(|term| term.exponent != Terms::default()).then(|| Expr::sum(above.iter().map(share)))
}

#[cfg(test)]
mod tests {
    use crate::num::Interval;

    #[test]
    fn rewritten_quotients_have_the_same_values_and_tight_ranges() {
        for text in [
            "(exp(20*(1 - x)) - exp(-20*(1 - x)))/(exp(20*(1 - x)) + exp(-20*(1 - x)))",
            "exp(30*x)/(1 + exp(30*x))",
            "1/(2 + 3*exp(-30*x))",
            "(x*exp(9*x) - 2)/(-exp(9*x) - 4)",
            "exp(10*x)/(exp(10*x) + exp(-10*x) + exp(5*x))",
            "(exp(20*x) - 1)/(exp(20*x) + 1)",
        ] {
            let network = crate::format::parse(&format!("var x; flow x' = {text}")).unwrap().folded();
            let written = &network.flows[0].constraint.right;
            let tame = written.with_tame_quotients();
            for x in (-20..=20).map(|k| [Interval::point(f64::from(k) / 16.0)]) {
                let (a, b) = (written.over(&x).unwrap(), tame.over(&x).unwrap());
                assert!(a.meet(b).is_some() && b.width() < 1e-12, "{text} at {x:?}");
            }
            assert!(tame.over(&[Interval::new(-2.0, 2.0)]).unwrap().mag() < 4.0, "{text}");
        }
    }
}

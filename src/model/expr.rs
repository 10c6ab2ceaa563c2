//! Arithmetic expressions with exact constants.

use super::LinearForm;
use crate::num::{Function, Rational, integer};
use num_traits::{One, Signed, ToPrimitive, Zero};
use std::ops::{Add, Div, Mul, Neg, Sub};

/// An index into the model's variables.
pub type VarId = usize;

/// Constant folding leaves an operation alone if its result would need more bits than this.
const FOLDED_BITS: u64 = 1 << 14;

/// The most times that the chain rule copies one variable's rate.
const COPIES_OF_A_RATE: usize = 16;

/// An expression. The operators build one and fold rational constants as they go; the variants
/// build one exactly as written.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Expr {
    Number(Rational),
    Pi,
    /// An index into the model's constants. A [`System`](super::System) has none left.
    Constant(usize),
    Var(VarId),
    /// `x'`: the derivative in a flow, and the value after the jump in a relation.
    Rate(VarId),
    /// `[a, b]` with constant ends: any value between them, chosen anew at each instant of a flow
    /// and at each jump, independently for each occurrence.
    Range(Box<Expr>, Box<Expr>),
    Neg(Box<Expr>),
    /// Flat, so that a long sum is not a deep tree.
    Sum(Vec<Expr>),
    Mul(Box<Expr>, Box<Expr>),
    Div(Box<Expr>, Box<Expr>),
    Pow(Box<Expr>, Box<Expr>),
    Call(Function, Box<Expr>),
}

impl Expr {
    pub fn integer(n: i64) -> Self {
        Self::Number(integer(n))
    }

    /// Any value between two that may read the state: `lo + (hi - lo) [0, 1]`.
    pub fn between(lo: Self, hi: Self) -> Self {
        let width = Self::Sum(vec![hi, Self::Neg(lo.clone().into())]);
        let share = Self::Range(Self::integer(0).into(), Self::integer(1).into());
        Self::Sum(vec![lo, Self::Mul(width.into(), share.into())])
    }

    /// The ends from which [`Self::between`] made this, if it did.
    pub fn as_between(&self) -> Option<(&Self, &Self)> {
        let Self::Sum(terms) = self else { return None };
        let [lo, Self::Mul(width, share)] = &terms[..] else { return None };
        let Self::Sum(ends) = &**width else { return None };
        let [hi, Self::Neg(start)] = &ends[..] else { return None };
        let is_share =
            matches!(&**share, Self::Range(a, b) if [a, b].map(|end| end.as_integer()) == [Some(0), Some(1)]);
        (is_share && **start == *lo && !lo.has_range() && !hi.has_range()).then_some((lo, hi))
    }

    pub fn as_number(&self) -> Option<&Rational> {
        match self {
            Self::Number(value) => Some(value),
            _ => None,
        }
    }

    /// The value, if this is a whole number that fits an `i32`.
    pub fn as_integer(&self) -> Option<i32> {
        self.as_number().filter(|value| value.is_integer())?.to_i32()
    }

    /// Its operands, in order.
    pub fn children(&self) -> impl Iterator<Item = &Self> {
        let (first, rest): (Option<&Self>, &[Self]) = match self {
            Self::Number(_) | Self::Pi | Self::Constant(_) | Self::Var(_) | Self::Rate(_) => (None, &[]),
            Self::Neg(a) | Self::Call(_, a) => (Some(a), &[]),
            Self::Range(a, b) | Self::Mul(a, b) | Self::Div(a, b) | Self::Pow(a, b) => {
                (Some(a), std::slice::from_ref(b))
            }
            Self::Sum(terms) => (None, terms),
        };
        first.into_iter().chain(rest)
    }

    /// Calls `visit` on this expression and on every part of it.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Self)) {
        visit(self);
        self.children().for_each(|child| child.walk(visit));
    }

    /// Whether some part of the expression passes the test.
    pub fn any(&self, test: impl Fn(&Self) -> bool) -> bool {
        let mut found = false;
        self.walk(&mut |part| found |= test(part));
        found
    }

    /// The variables whose values it reads, in order and each once.
    pub fn variables(&self) -> Vec<VarId> {
        let mut found = Vec::new();
        self.walk(&mut |part| {
            if let Self::Var(var) = part {
                found.push(*var);
            }
        });
        found.sort_unstable();
        found.dedup();
        found
    }

    pub fn has_range(&self) -> bool {
        self.any(|part| matches!(part, Self::Range(..)))
    }

    /// Rebuilds the expression with constants folded, replacing the parts that `replace` answers for.
    pub fn substitute(&self, replace: &mut impl FnMut(&Self) -> Option<Self>) -> Self {
        if let Some(replacement) = replace(self) {
            return replacement;
        }
        let mut go = |part: &Self| part.substitute(replace);
        match self {
            Self::Range(a, b) => Self::Range(go(a).into(), go(b).into()),
            Self::Neg(a) => -go(a),
            Self::Sum(terms) => Self::sum(terms.iter().map(go)),
            Self::Mul(a, b) if matches!((&**a, &**b), (Self::Sum(_), Self::Range(..))) => {
                spread(go(a), go(b))
            }
            Self::Mul(a, b) => go(a) * go(b),
            Self::Div(a, b) => go(a) / go(b),
            Self::Pow(a, b) => go(a).pow(go(b)),
            Self::Call(function, a) => go(a).call(*function),
            Self::Number(_) | Self::Pi | Self::Constant(_) | Self::Var(_) | Self::Rate(_) => self.clone(),
        }
    }

    /// True only if it names no constant, and [`Self::substitute`] would find nothing to fold.
    pub(super) fn is_folded(&self) -> bool {
        let is_term = |term: &Self| !matches!(term, Self::Number(_) | Self::Sum(_)) && term.is_folded();
        match self {
            Self::Number(_) | Self::Var(_) | Self::Rate(_) => true,
            Self::Neg(a) => !matches!(**a, Self::Neg(_)) && is_term(a),
            Self::Mul(a, b) => a.as_number().is_some_and(|k| !k.is_zero() && !k.is_one()) && is_term(b),
            Self::Sum(terms) => match &terms[..] {
                [] | [_] => false,
                [rest @ .., Self::Number(last)] => !last.is_zero() && rest.iter().all(is_term),
                all => all.iter().all(is_term),
            },
            _ => false,
        }
    }

    pub fn sum(terms: impl IntoIterator<Item = Self>) -> Self {
        let terms = terms.into_iter();
        let (mut rest, mut constant) = (Vec::with_capacity(terms.size_hint().0), Rational::zero());
        let mut take = |term| match term {
            Self::Number(value) if bits(&constant) <= FOLDED_BITS => constant += value,
            other => rest.push(other),
        };
        for term in terms {
            match term {
                Self::Sum(inner) => inner.into_iter().for_each(&mut take),
                other => take(other),
            }
        }
        if !constant.is_zero() || rest.is_empty() {
            rest.push(Self::Number(constant));
        }
        if rest.len() == 1 { rest.remove(0) } else { Self::Sum(rest) }
    }

    pub fn pow(self, exponent: Self) -> Self {
        match (&self, exponent.as_integer()) {
            (_, Some(1)) => self,
            (Self::Number(base), Some(n))
                if bits(base) * u64::from(n.unsigned_abs()) <= FOLDED_BITS && (n >= 0 || !base.is_zero()) =>
            {
                Self::Number(base.pow(n))
            }
            _ => Self::Pow(self.into(), exponent.into()),
        }
    }

    pub fn call(self, function: Function) -> Self {
        if let (Function::Sqrt, Some(value)) = (function, self.as_number().filter(|v| !v.is_negative())) {
            let root = Rational::new(value.numer().sqrt(), value.denom().sqrt());
            if &root * &root == *value {
                return Self::Number(root);
            }
        }
        Self::Call(function, self.into())
    }

    /// Whether it has a value in every state, so that a product with zero may drop it.
    pub fn is_total(&self) -> bool {
        use Function::{Atan, Cos, Exp, Log, Sin, Sqrt, Tan, Tanh};
        !self.any(|part| match part {
            Self::Div(..) | Self::Call(Sqrt | Log | Tan, _) => true,
            Self::Pow(_, exponent) => exponent.as_integer().is_none_or(|n| n < 0),
            Self::Number(_)
            | Self::Pi
            | Self::Constant(_)
            | Self::Var(_)
            | Self::Rate(_)
            | Self::Range(..) => false,
            Self::Neg(_) | Self::Sum(_) | Self::Mul(..) | Self::Call(Exp | Sin | Cos | Atan | Tanh, _) => {
                false
            }
        })
    }

    /// Whether it is a continuous function of the state everywhere, and so cannot change sign without being zero.
    pub fn is_continuous(&self) -> bool {
        self.is_total()
            && !self.any(|part| match part {
                Self::Range(..) => true,
                Self::Number(_) | Self::Pi | Self::Constant(_) | Self::Var(_) | Self::Rate(_) => false,
                Self::Neg(_)
                | Self::Sum(_)
                | Self::Mul(..)
                | Self::Div(..)
                | Self::Pow(..)
                | Self::Call(..) => false,
            })
    }

    /// The derivative along a vector field. The rate of a variable that occurs often is written once, as a
    /// factor of the partial derivative, or the size of the result would be the product of the two sizes.
    pub fn lie_derivative(&self, rates: &[Self]) -> Self {
        let mut counts = std::collections::BTreeMap::<VarId, usize>::new();
        self.walk(&mut |part| {
            if let Self::Var(var) = part {
                *counts.entry(*var).or_default() += 1;
            }
        });
        counts.retain(|_, count| *count > COPIES_OF_A_RATE);
        let rare = self
            .derivative(&|var| if counts.contains_key(&var) { Self::integer(0) } else { rates[var].clone() });
        let partial =
            |&by: &VarId| self.derivative(&|var| Self::integer((var == by).into())) * rates[by].clone();
        if counts.is_empty() { rare } else { Self::sum(counts.keys().map(partial).chain([rare])) }
    }

    /// The derivative in time when each variable changes at the rate that `rate` gives for it.
    pub fn derivative(&self, rate: &impl Fn(VarId) -> Self) -> Self {
        let one = || Self::integer(1);
        let square = |x: Self| x.pow(Self::integer(2));
        // The chain rule, which leaves out `outer` where the inner part is constant.
        let chain = |inner: &Self, outer: &dyn Fn() -> Self| match inner.derivative(rate) {
            Self::Number(zero) if zero.is_zero() => Self::Number(zero),
            change => outer() * change,
        };
        let copy = |x: &Self| x.clone();
        match self {
            Self::Var(var) => rate(*var),
            Self::Neg(a) => -a.derivative(rate),
            Self::Sum(terms) => Self::sum(terms.iter().map(|term| term.derivative(rate))),
            Self::Mul(a, b) => chain(a, &|| copy(b)) + chain(b, &|| copy(a)),
            Self::Div(a, b) => chain(a, &|| one() / copy(b)) - chain(b, &|| copy(a) / square(copy(b))),
            Self::Pow(a, b) => {
                chain(a, &|| copy(b) * copy(a).pow(copy(b) - one()))
                    + chain(b, &|| copy(self) * copy(a).call(Function::Log))
            }
            Self::Call(function, a) => chain(a, &|| match function {
                Function::Sqrt => one() / (Self::integer(2) * copy(self)),
                Function::Exp => copy(self),
                Function::Log => one() / copy(a),
                Function::Sin => copy(a).call(Function::Cos),
                Function::Cos => -copy(a).call(Function::Sin),
                Function::Tan => one() + square(copy(self)),
                Function::Atan => one() / (one() + square(copy(a))),
                Function::Tanh => one() - square(copy(self)),
            }),
            // A range stands for the value that it has at this instant.
            Self::Number(_) | Self::Pi | Self::Constant(_) | Self::Rate(_) | Self::Range(..) => {
                Self::integer(0)
            }
        }
    }
}

/// `width * range`. A width in which the state cancels gives a plain range, so `[x - 1, x + 1]` is affine.
fn spread(width: Expr, range: Expr) -> Expr {
    match (width.linear().as_ref().and_then(LinearForm::as_constant), range) {
        (Some(k), Expr::Range(lo, hi)) if !k.is_negative() => {
            Expr::Range((Expr::Number(k.clone()) * *lo).into(), (Expr::Number(k.clone()) * *hi).into())
        }
        (_, range) => width * range,
    }
}

fn bits(value: &Rational) -> u64 {
    let [numer, denom] = value.bits();
    numer.max(denom)
}

impl Neg for Expr {
    type Output = Self;
    fn neg(self) -> Self {
        match self {
            Self::Number(value) => Self::Number(-value),
            Self::Neg(inner) => *inner,
            other => Self::Neg(other.into()),
        }
    }
}

impl Add for Expr {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self::sum([self, other])
    }
}

impl Sub for Expr {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self::sum([self, -other])
    }
}

impl Mul for Expr {
    type Output = Self;
    fn mul(self, other: Self) -> Self {
        match (self, other) {
            (Self::Number(a), Self::Number(b)) if bits(&a) + bits(&b) <= FOLDED_BITS => Self::Number(a * b),
            (Self::Number(a), x) | (x, Self::Number(a)) if a.is_one() => x,
            (Self::Number(a), x) | (x, Self::Number(a)) if a.is_zero() && x.is_total() => Self::Number(a),
            (a, b) => Self::Mul(a.into(), b.into()),
        }
    }
}

impl Div for Expr {
    type Output = Self;
    fn div(self, other: Self) -> Self {
        match (self, other) {
            (a, Self::Number(b)) if !b.is_zero() => Self::Number(b.recip()) * a,
            (a, b) => Self::Div(a.into(), b.into()),
        }
    }
}

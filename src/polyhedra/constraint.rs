//! Linear constraints, and their conversion from and to rationals.

use super::int::{Int, Ratio};
use super::row::{Row, Term, split};
use crate::model::Sign;
use crate::num::Rational;
use num_traits::One;

/// `constant + Σ factor x[var]`. A variable may occur in several terms.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct LinearExpr {
    pub terms: Vec<(usize, Rational)>,
    pub constant: Rational,
}

impl LinearExpr {
    /// `x[var]`.
    pub fn variable(var: usize) -> Self {
        Self { terms: vec![(var, Rational::one())], constant: Rational::default() }
    }

    /// `constant + Σ factors[i] x[i]`.
    pub fn dense(factors: &[Rational], constant: Rational) -> Self {
        Self { terms: factors.iter().cloned().enumerate().collect(), constant }
    }

    pub fn plus(mut self, constant: &Rational) -> Self {
        self.constant += constant;
        self
    }

    pub fn at(&self, point: &[Rational]) -> Rational {
        self.terms.iter().map(|(var, factor)| factor * &point[*var]).sum::<Rational>() + &self.constant
    }

    /// The terms of a positive multiple with integer factors, in any order, and that multiple.
    pub(super) fn scaled(&self) -> (Vec<Term>, Int) {
        let entries =
            || [(0, &self.constant)].into_iter().chain(self.terms.iter().map(|(var, x)| (var + 1, x)));
        let scale = entries().fold(Int::ONE, |scale, (_, x)| scale.lcm(&Ratio::from(x).denom));
        let scaled = |x: Ratio| if scale.is_one() { x.numer } else { &x.numer * &(&scale / &x.denom) };
        (entries().map(|(column, x)| (column, scaled(x.into()))).collect(), scale)
    }
}

impl std::ops::Neg for LinearExpr {
    type Output = Self;
    fn neg(self) -> Self {
        Self { terms: self.terms.into_iter().map(|(var, x)| (var, -x)).collect(), constant: -self.constant }
    }
}

/// An affine function compared with zero.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Constraint {
    /// The function is `-row · (1, x)`: the row is positive inside.
    pub(super) row: Row,
    pub(super) sign: Sign,
    dimension: u32,
}

impl Constraint {
    /// `form < 0`, `form <= 0` or `form == 0` in a space of `dimension` variables.
    pub fn new(dimension: usize, form: &LinearExpr, sign: Sign) -> Self {
        let mut terms = form.scaled().0;
        terms.iter_mut().for_each(|term| term.1 = -&term.1);
        Self::from_row(dimension, Row::new(terms), sign)
    }

    pub(super) fn from_row(dimension: usize, row: Row, sign: Sign) -> Self {
        assert!(row.pivot() <= dimension, "a variable outside the space");
        Self { row, sign, dimension: dimension as u32 }
    }

    /// The number of variables of its space.
    pub fn dimension(&self) -> usize {
        self.dimension as usize
    }

    /// The same constraint in a space of `dimension` variables, with variable `i` renamed `to(i)`.
    pub fn renamed(&self, dimension: usize, to: impl Fn(usize) -> usize) -> Self {
        let row = self.row.moved(|column| column.checked_sub(1).map_or(0, |var| to(var) + 1));
        Self::from_row(dimension, row, self.sign)
    }

    /// Constraints that hold for `form` exactly when it is within `slack` of a value of that sign.
    pub fn within(dimension: usize, form: LinearExpr, slack: &Rational, sign: Sign) -> Vec<Self> {
        let below = |form: LinearExpr, sign| Self::new(dimension, &form.plus(&-slack), sign);
        if sign == Sign::Zero && *slack != Rational::default() {
            vec![below(form.clone(), Sign::NonPositive), below(-form, Sign::NonPositive)]
        } else {
            vec![below(form, sign)]
        }
    }

    /// The factor of each variable. With the constant, they are coprime integers.
    pub fn factors(&self) -> Vec<Rational> {
        let mut factors = vec![Rational::default(); self.dimension()];
        self.form().terms.into_iter().for_each(|(var, factor)| factors[var] = factor);
        factors
    }

    /// The function that is compared with zero. None of its terms is zero.
    pub fn form(&self) -> LinearExpr {
        let term = |(column, x): &Term| (column - 1, Ratio::whole(-x).rational());
        LinearExpr { terms: split(&self.row).1.iter().map(term).collect(), constant: self.constant() }
    }

    pub fn constant(&self) -> Rational {
        Ratio::whole(-&self.row.get(0)).rational()
    }

    pub fn sign(&self) -> Sign {
        self.sign
    }

    /// Disjoint constraints of which one holds exactly when this one does not.
    pub fn negation(&self) -> Vec<Self> {
        let flipped = |sign| Self { row: self.row.negated(), sign, ..*self };
        match self.sign {
            Sign::Negative => vec![flipped(Sign::NonPositive)],
            Sign::NonPositive => vec![flipped(Sign::Negative)],
            Sign::Zero => vec![Self { sign: Sign::Negative, ..self.clone() }, flipped(Sign::Negative)],
        }
    }

    /// Inequalities that all hold exactly when this one does: itself, or the two sides of an equality.
    pub fn halves(&self) -> Vec<Self> {
        let side = |row| Self { row, sign: Sign::NonPositive, ..*self };
        match self.sign {
            Sign::Zero => vec![side(self.row.clone()), side(self.row.negated())],
            _ => vec![self.clone()],
        }
    }

    /// An estimate of the memory that it holds.
    pub fn bytes(&self) -> usize {
        size_of::<Self>() + self.row.bytes()
    }
}

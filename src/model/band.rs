//! Conjunctions in a canonical form, so that exact reasoning settles what floats cannot: that
//! `x <= 0.1` excludes `x > 0.1`, or that together with `2x >= 0.2` it is an equation.

use super::{Atom, Expr, Sign};
use crate::num::{Interval, Rational, enclose};
use num_traits::{One, Signed, Zero};
use std::collections::BTreeMap;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Limit {
    pub value: Rational,
    pub strict: bool,
}

/// The values that an expression may take. A missing limit is no limit.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Band {
    pub lo: Option<Limit>,
    pub hi: Option<Limit>,
}

impl Band {
    /// An interval that contains it.
    pub fn enclosure(&self) -> Interval {
        let end =
            |limit: &Option<Limit>| limit.as_ref().map_or(Interval::ENTIRE, |limit| enclose(&limit.value));
        Interval::new(end(&self.lo).lo(), end(&self.hi).hi())
    }

    /// The value, if there is only one.
    pub fn point(&self) -> Option<&Rational> {
        Some(&self.lo.as_ref().filter(|lo| Some(*lo) == self.hi.as_ref())?.value)
    }

    pub fn meet(&self, other: &Self) -> Option<Self> {
        let lo = self.lo.iter().chain(&other.lo).max_by_key(|limit| (&limit.value, limit.strict)).cloned();
        let hi = self.hi.iter().chain(&other.hi).min_by_key(|limit| (&limit.value, !limit.strict)).cloned();
        match (&lo, &hi) {
            (Some(a), Some(b)) if a.value > b.value || (a.value == b.value && (a.strict || b.strict)) => None,
            _ => Some(Self { lo, hi }),
        }
    }
}

/// A conjunction, as a band for each of some expressions. Expressions that differ only by a
/// rational factor and a rational constant share one entry.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Region {
    pub bands: BTreeMap<Expr, Band>,
}

impl Region {
    /// `None` if the atoms contradict each other in a way that the canonical form shows.
    pub fn of<'a>(atoms: impl IntoIterator<Item = &'a Atom>) -> Option<Self> {
        atoms.into_iter().try_fold(Self::default(), Self::with)
    }

    pub fn with(self, atom: &Atom) -> Option<Self> {
        let (mut terms, mut constant) = (BTreeMap::new(), Rational::zero());
        gather(&atom.expr, Rational::one(), &mut terms, &mut constant);
        terms.retain(|_, factor| !factor.is_zero());
        let Some(leading) = terms.values().next().cloned() else {
            let holds = Atom { expr: Expr::Number(constant), sign: atom.sign }.truth() == Some(true);
            return holds.then_some(self);
        };
        let base =
            Expr::sum(terms.into_iter().map(|(term, factor)| Expr::Number(factor / &leading) * term.clone()));
        let limit = Some(Limit { value: -constant / &leading, strict: atom.sign == Sign::Negative });
        let band = match atom.sign {
            Sign::Zero => Band { lo: limit.clone(), hi: limit },
            _ if leading.is_positive() => Band { lo: None, hi: limit },
            _ => Band { lo: limit, hi: None },
        };
        self.with_band(&base, &band)
    }

    /// `base` has to be an expression that [`Self::with`] produced.
    pub fn with_band(mut self, base: &Expr, band: &Band) -> Option<Self> {
        match self.bands.get_mut(base) {
            Some(known) => *known = known.meet(band)?,
            None => drop(self.bands.insert(base.clone(), band.clone())),
        }
        Some(self)
    }

    pub fn meet(&self, other: &Self) -> Option<Self> {
        other.bands.iter().try_fold(self.clone(), |region, (base, band)| region.with_band(base, band))
    }

    /// Whether the bands alone show that no state is in both.
    pub fn excludes(&self, other: &Self) -> bool {
        self.bands.iter().any(|(base, band)| other.bands.get(base).is_some_and(|b| b.meet(band).is_none()))
    }

    /// Whether the bands alone show that every state of this region is in the other.
    pub fn implies(&self, other: &Self) -> bool {
        let within = |(base, wide): (&Expr, &Band)| {
            self.bands.get(base).is_some_and(|band| band.meet(wide).as_ref() == Some(band))
        };
        other.bands.iter().all(within)
    }

    /// The limits that both regions have.
    pub fn shared(&self, other: &Self) -> Self {
        let common = |a: &Option<Limit>, b: &Option<Limit>| {
            let (a, b) = a.as_ref().zip(b.as_ref()).filter(|(a, b)| a.value == b.value)?;
            Some(Limit { value: a.value.clone(), strict: a.strict && b.strict })
        };
        let bands = self.bands.iter().filter_map(|(base, a)| {
            let b = other.bands.get(base)?;
            let band = Band { lo: common(&a.lo, &b.lo), hi: common(&a.hi, &b.hi) };
            (band != Band::default()).then(|| (base.clone(), band))
        });
        Self { bands: bands.collect() }
    }

    /// The same conjunction as atoms.
    pub fn atoms(&self) -> Vec<Atom> {
        let mut atoms = Vec::new();
        for (base, band) in &self.bands {
            let above = |value: &Rational| base.clone() - Expr::Number(value.clone());
            let sign = |limit: &Limit| if limit.strict { Sign::Negative } else { Sign::NonPositive };
            if let Some(value) = band.point() {
                atoms.push(Atom { expr: above(value), sign: Sign::Zero });
            } else {
                atoms.extend(band.lo.iter().map(|lo| Atom { expr: -above(&lo.value), sign: sign(lo) }));
                atoms.extend(band.hi.iter().map(|hi| Atom { expr: above(&hi.value), sign: sign(hi) }));
            }
        }
        atoms
    }
}

/// Adds `factor * expr` to a sum of terms and a constant. `expr` has no range.
pub(super) fn gather<'a>(
    expr: &'a Expr,
    factor: Rational,
    terms: &mut BTreeMap<&'a Expr, Rational>,
    constant: &mut Rational,
) {
    match expr {
        Expr::Number(value) => *constant += factor * value,
        Expr::Neg(inner) => gather(inner, -factor, terms, constant),
        Expr::Sum(parts) => parts.iter().for_each(|part| gather(part, factor.clone(), terms, constant)),
        Expr::Mul(a, b) => match (a.as_number(), b.as_number()) {
            (Some(k), _) => gather(b, factor * k, terms, constant),
            (_, Some(k)) => gather(a, factor * k, terms, constant),
            _ => *terms.entry(expr).or_default() += factor,
        },
        _ => *terms.entry(expr).or_default() += factor,
    }
}

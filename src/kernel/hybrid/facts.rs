//! Exact knowledge that survives the passing of time.
//!
//! An enclosure of a state that starts on the surface `x == 0.1` always straddles it. That the
//! state was exactly there, and has moved away since, is known from the signs of derivatives.

use crate::kernel::algebra::Field;
use crate::kernel::sets::{Condition, Constraint};
use crate::model::{Atom, Band, Expr, Limit, Region, Sign};
use crate::num::{Interval, enclose};
use std::collections::BTreeMap;
use std::sync::OnceLock;

/// The derivatives of one expression along the flow.
struct LieDerivatives {
    first: Constraint,
    /// The first derivative as a constraint, whose own rate is the second; and where it is not
    /// negative, and not positive.
    second: Option<(Constraint, [Option<Region>; 2])>,
}

/// Those of each expression that a site's conditions limit.
#[derive(Default)]
pub struct Derivatives(BTreeMap<Expr, OnceLock<LieDerivatives>>);

impl Derivatives {
    pub fn new<'a>(conditions: impl Iterator<Item = &'a Condition>) -> Self {
        Self(
            conditions
                .flat_map(|c| c.region.bands.keys())
                .map(|base| (base.clone(), OnceLock::new()))
                .collect(),
        )
    }

    /// What holds at all times after the start of a stretch and up to its end, given the `facts`
    /// and the box `start` at its start, and a box `during` it.
    pub fn after(&self, field: &Field, facts: &Region, start: &[Interval], during: &[Interval]) -> Region {
        let kept = |(base, band): (&Expr, &Band)| {
            if base.variables().iter().all(|&var| field.holds_still(var)) {
                return Some((base.clone(), band.clone()));
            }
            let lie = self.0.get(base)?.get_or_init(|| LieDerivatives::new(field, base));
            let rate = lie.first.rate(during)?;
            let keep = |limit: &Option<Limit>, side: usize| {
                let least = |x: Interval| if side == 0 { x.lo() } else { -x.hi() };
                let limit = limit.as_ref()?;
                // A rate that starts at zero or more and rises is positive from then on.
                let accelerates = || {
                    let (second, signs) = lie.second.as_ref()?;
                    let known = signs[side].as_ref().is_some_and(|sign| facts.implies(sign));
                    Some((known || least(lie.first.rate(start)?) >= 0.0) && least(second.rate(during)?) > 0.0)
                };
                // Nor can a run stay on a surface, or come back to it, if the flow there points away.
                let repels = || {
                    let surface = lie.first.level_set(during, enclose(&limit.value));
                    surface
                        .is_none_or(|surface| lie.first.rate(&surface).is_some_and(|rate| least(rate) > 0.0))
                };
                let strict = least(rate) > 0.0 || repels() || accelerates() == Some(true);
                (strict || least(rate) >= 0.0)
                    .then(|| Limit { value: limit.value.clone(), strict: strict || limit.strict })
            };
            let band = Band { lo: keep(&band.lo, 0), hi: keep(&band.hi, 1) };
            (band != Band::default()).then(|| (base.clone(), band))
        };
        Region { bands: facts.bands.iter().filter_map(kept).collect() }
    }
}

impl LieDerivatives {
    fn new(field: &Field, base: &Expr) -> Self {
        let compile = |expr: &Expr| Constraint::new(field.dimension(), expr, &Band::default(), Some(field));
        let second = field.derivative_of(base).filter(|rate| !rate.has_range()).map(|rate| {
            let signs = [-rate.clone(), rate.clone()]
                .map(|expr| Region::of([&Atom { expr, sign: Sign::NonPositive }]));
            (compile(&rate), signs)
        });
        Self { first: compile(base), second }
    }
}

//! A condition, prepared for zonotopes.

use super::zonotope::{MAX_VARIABLES, Vector, ZEROS, Zonotope};
use crate::kernel::sets::Condition;
use crate::model::{Band, Expr, VarId};
use crate::num::{Interval, enclose};

/// The states at which `normal` times the zonotope's variables, plus the `rest`, is `allowed`.
struct Strip {
    normal: Vector,
    /// The other variables, and what floats miss of the factors.
    rest: Vec<(VarId, Interval)>,
    allowed: Interval,
    is_slanted: bool,
}

pub struct Fence {
    pub condition: Condition,
    /// The sides of a box round it that limit anything. `None` if it is empty.
    limits: Option<Vec<(VarId, Interval)>>,
    is_box: bool,
    strips: Vec<Strip>,
}

impl Strip {
    /// What `normal` times the zonotope's variables has to be, for a state in the box.
    fn allowed(&self, states: &[Interval]) -> Interval {
        self.rest.iter().fold(self.allowed, |allowed, &(var, factor)| allowed - factor * states[var])
    }
}

impl Fence {
    /// `vars` are those of the zonotopes, among `dimension` in all.
    pub fn new(condition: &Condition, vars: &[VarId], dimension: usize) -> Self {
        let strip = |(base, band): (&Expr, &Band)| {
            let form = base.linear().filter(|form| form.rates.is_empty() && !base.has_range())?;
            let allowed = band.enclosure() - enclose(&form.constant);
            let mut strip =
                Strip { normal: ZEROS, rest: Vec::new(), allowed, is_slanted: form.values.len() > 1 };
            for (var, factor) in form.values {
                let mut factor = enclose(&factor);
                if let Some(i) = vars.iter().position(|own| *own == var).filter(|i| *i < MAX_VARIABLES) {
                    strip.normal[i] = factor.mid();
                    factor = factor - Interval::point(factor.mid());
                }
                strip.rest.extend((factor != Interval::ZERO).then_some((var, factor)));
            }
            Some(strip).filter(|strip| strip.normal != ZEROS)
        };
        let (bands, around) = (&condition.region.bands, condition.narrow(&vec![Interval::ENTIRE; dimension]));
        Self {
            limits: around.map(|sides| {
                sides.into_iter().enumerate().filter(|(_, side)| *side != Interval::ENTIRE).collect()
            }),
            is_box: bands.keys().all(|base| matches!(base, Expr::Var(_))),
            strips: bands.iter().filter_map(strip).collect(),
            condition: condition.clone(),
        }
    }

    /// A box round the states of a box that satisfy its closure. `None` if there are none.
    pub fn clip(&self, states: &[Interval]) -> Option<Vec<Interval>> {
        let limits = self.limits.as_ref()?;
        limits.iter().try_for_each(|&(var, side)| states[var].meet(side).map(drop))?;
        let mut states = states.to_vec();
        limits.iter().for_each(|&(var, side)| states[var] = states[var].meet(side).unwrap_or(side));
        if self.is_box { Some(states) } else { self.condition.narrow(&states) }
    }

    /// The same for those at which the product of each normal with the zonotope's variables is in its `range`.
    pub fn within(&self, states: &[Interval], range: &dyn Fn(&Vector) -> Interval) -> Option<Vec<Interval>> {
        let states = self.clip(states)?;
        self.slabs(&states).try_for_each(|(normal, allowed)| range(&normal).meet(allowed).map(drop))?;
        Some(states)
    }

    /// The same for the condition itself, and not its closure.
    pub fn meet(&self, states: &[Interval], range: &dyn Fn(&Vector) -> Interval) -> Option<Vec<Interval>> {
        self.within(states, range)
            .and_then(|states| if self.is_box { self.condition.narrow(&states) } else { Some(states) })
    }

    pub fn limits(&self) -> &[(VarId, Interval)] {
        self.limits.as_deref().unwrap_or_default()
    }

    /// Narrows a zonotope round those of its states within a box that satisfy the condition. `None` if none does.
    pub fn cut(&self, zonotope: &mut Zonotope, states: &[Interval]) -> Option<()> {
        self.strips.iter().try_for_each(|strip| zonotope.cut(&strip.normal, strip.allowed(states)))
    }

    /// Its slanted linear parts, each as a normal and what the product with it has to be for a state in the box.
    pub fn slabs(&self, states: &[Interval]) -> impl Iterator<Item = (Vector, Interval)> {
        self.strips.iter().filter(|strip| strip.is_slanted).map(|strip| (strip.normal, strip.allowed(states)))
    }
}

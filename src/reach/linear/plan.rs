//! Which searches an analysis tries, given the choices that its caller forces.

use crate::model::Direction::{Backward, Forward};
use crate::reach::{Approach, Hull, Method, Strategy};

pub const EXACT: Approach = Approach::plain(Method::Exact, Forward);
pub const INTERVALS: Approach = Approach::plain(Method::Intervals, Forward);

/// The approximations that are tried one after the other, the cheaper first.
const LADDER: [Approach; 2] = [
    Approach {
        method: Method::Approximate,
        direction: Forward,
        join: Some(Hull::ConstraintHull),
        widen: Some(3),
    },
    Approach { method: Method::TwoWay, direction: Forward, join: Some(Hull::ConvexHull), widen: Some(8) },
];

pub struct Plan {
    /// Whether the method is left to the analysis.
    pub free: bool,
    /// Whether there is an exact forward search.
    pub exact: bool,
    /// Whether there is an outline, and whether it may prove a property.
    pub outline: bool,
    pub outline_decides: bool,
    /// Whether an approximation was forced without widening.
    pub never_widens: bool,
    /// Forward approximations. Each is tried if the one before it leaves a property open.
    pub forward: Vec<Approach>,
    /// Several such lists of backward searches, which start once the outline is known.
    pub backward: Vec<Vec<Approach>>,
}

impl Plan {
    pub fn new(strategy @ Strategy { method, direction, join, widen, .. }: Strategy) -> Self {
        let method = method
            .or((join.is_some() || widen.is_some() || strategy.limits_size()).then_some(Method::Approximate));
        let all = |method| LADDER.map(|rung| Approach { method, ..rung }).to_vec();
        let mut ladder = match (method, join, widen) {
            (Some(Method::Exact | Method::Intervals), ..) => Vec::new(),
            (Some(method), None, None) => all(method),
            (Some(method), ..) => {
                vec![Approach { method, join: join.or(Some(Hull::ConvexHull)), widen, ..EXACT }]
            }
            (None, ..) if direction.is_some() => all(Method::Approximate),
            (None, ..) => LADDER.to_vec(),
        };
        let (free, reversed) = (method.is_none(), direction == Some(Backward));
        let exactly = method.is_none_or(|method| method == Method::Exact);
        let mut backward = Vec::new();
        if exactly && (reversed || free && direction.is_none()) {
            backward.push(vec![Approach { direction: Backward, ..EXACT }]);
        }
        if reversed {
            backward.push(ladder.drain(..).map(|rung| Approach { direction: Backward, ..rung }).collect());
        }
        Self {
            free,
            exact: exactly && !reversed,
            outline: free || reversed || method == Some(Method::Intervals),
            outline_decides: !reversed,
            never_widens: join.is_some() && widen.is_none(),
            forward: ladder,
            backward,
        }
    }

    /// Whether there is nothing but the exact forward search.
    pub fn is_only_exact(&self) -> bool {
        self.exact && !self.free
    }
}

/// How many times the work of a search counts when turns are given out.
pub fn cost(approach: Approach) -> u64 {
    match (approach.method, approach.direction) {
        (Method::TwoWay, _) if approach.join.is_some() => 3,
        (Method::Exact, Forward) => 2,
        _ => 1,
    }
}

//! A run that is proved to exist, and the values that such runs attain.

use crate::model::{Expr, Place, VarId};
use crate::num::{Interval, Rational, enclose};

/// A number in a trace.
#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    Exact(Rational),
    Enclosed(Interval),
}

/// How a run got to a state of its trace from the one before.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Event {
    Start,
    Flow,
    Jump { label: Option<String> },
}

#[derive(Clone, Debug, PartialEq)]
pub struct TraceState {
    pub event: Event,
    pub place: Place,
    pub time: Value,
    pub values: Vec<Value>,
    /// How a flow got here, unless it went in a straight line between exact states.
    pub course: Option<Course>,
}

/// What it takes to replay and to draw one flow of a trace.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Course {
    /// The constant value of each range in a variable's flow, or of its rate if no equation gives that.
    pub disturbances: Vec<(VarId, Rational)>,
    /// The rates of those variables with the values written in.
    pub rates: Vec<(VarId, Expr)>,
    /// Approximate states along the way. Each ends with its time.
    pub path: Vec<Vec<f64>>,
}

/// Some run is proved to have a value of at most `low`, and some run one of at least `high`. Where
/// all runs agree, `low` is a little above `high`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Attained {
    pub low: f64,
    pub high: f64,
}

impl Value {
    pub fn enclosure(&self) -> Interval {
        match self {
            Self::Exact(value) => enclose(value),
            Self::Enclosed(value) => *value,
        }
    }
}

impl Attained {
    /// Says nothing.
    pub const NONE: Self = Self { low: f64::INFINITY, high: f64::NEG_INFINITY };

    /// Takes in a box that is proved to contain a reachable state.
    pub fn include(all: &mut [Self], states: &[Interval]) {
        Self::absorb(all, &states.iter().map(|x| Self { low: x.hi(), high: x.lo() }).collect::<Vec<_>>());
    }

    pub fn absorb(all: &mut [Self], more: &[Self]) {
        all.iter_mut()
            .zip(more)
            .for_each(|(a, b)| *a = Self { low: a.low.min(b.low), high: a.high.max(b.high) });
    }
}

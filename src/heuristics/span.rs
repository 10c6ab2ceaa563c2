//! How long a flow can last, so that no step goes far past its end.

use crate::kernel::hybrid::Flowpipe;
use crate::num::Interval;

/// A step has to end a little past a clock's limit to show that no run is left: by this share of its length,
/// and by this share of the present time.
const OVERSHOOT: [f64; 2] = [1e-9, 1e-12];
/// The same for the horizon, as a share and as a time.
pub const PAST_HORIZON: [f64; 2] = [1e-8, 1e-9];

/// A time by which a clock has run out for all the states of a box.
pub fn time_left(pipe: &Flowpipe, states: &[Interval]) -> f64 {
    let [stay] = &pipe.site().stay[..] else { return f64::INFINITY };
    let left = stay
        .constraints
        .iter()
        .filter_map(|constraint| constraint.expiry(states))
        .fold(f64::INFINITY, f64::min);
    left * (1.0 + OVERSHOOT[0]) + OVERSHOOT[1] * states[pipe.cache().time()].lo() + super::TINY
}

/// The same, or the time to the horizon if that is less.
pub fn span(pipe: &Flowpipe, states: &[Interval]) -> f64 {
    let left = pipe
        .cache()
        .horizon()
        .map_or(f64::INFINITY, |end| (end.hi() - states[pipe.cache().time()].lo()).max(0.0));
    time_left(pipe, states).min(left * (1.0 + PAST_HORIZON[0]) + PAST_HORIZON[1])
}

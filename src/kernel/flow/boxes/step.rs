//! A first-order step on boxes, for where Taylor series fail: unbounded sets, and the edge of a
//! square root's domain.
//!
//! Each face of the box moves at the worst rate on that face (Müller's theorem on differential
//! inequalities). This needs no smoothness and no uniqueness of solutions.

use crate::kernel::algebra::{Failure, Field};
use crate::num::Interval;

/// Each round of a square root halves the number of digits by which an enclosure is too wide.
const SHRINKING_ROUNDS: usize = 6;

pub struct BoxStep {
    pub length: f64,
    /// Contains the states at all times of the step, and at its end. `None` if there are none.
    pub cover: Option<Vec<Interval>>,
    pub end: Option<Vec<Interval>>,
}

/// Narrows a box around the states at which a trajectory can be. `None` if there are none.
type Narrow<'a> = &'a dyn Fn(&[Interval]) -> Option<Vec<Interval>>;

impl BoxStep {
    /// A step of at most `length` from `start`, for the trajectories that stay where `narrow` allows
    /// and where the arguments of roots are not negative.
    pub fn new(field: &Field, start: &[Interval], narrow: Narrow, mut length: f64) -> Result<Self, Failure> {
        let mut failure = Failure::Stall(0);
        for _ in 0..12 {
            let from_below = enclose(field, start, narrow, length, start.to_vec());
            match from_below.or_else(|failure| from_above(field, start, narrow, length).ok_or(failure)) {
                Ok(cover) => return Ok(Self::by_faces(field, start, narrow, length, cover)),
                Err(latest) => failure = latest,
            }
            length /= 4.0;
        }
        Err(failure)
    }

    fn by_faces(
        field: &Field,
        start: &[Interval],
        narrow: Narrow,
        length: f64,
        mut cover: Vec<Interval>,
    ) -> Self {
        let mut end = cover.clone();
        for (var, sign) in (0..2).flat_map(|_| 0..start.len()).flat_map(|var| [(var, 1.0), (var, -1.0)]) {
            // Everything is mirrored so that the face is the upper one.
            let mirror = |x: Interval| if sign > 0.0 { x } else { -x };
            let face = mirror(start[var]).hi();
            if face.is_infinite() {
                continue;
            }
            let line = |slope: f64, times: Interval| Interval::point(face) + times * Interval::point(slope);
            // A trajectory that crosses a line spends time just above it, so a strip with one more
            // float on top decides whether any can.
            let fastest = |strip: Interval| {
                let mut states = cover.clone();
                let Some(side) = cover[var].meet(mirror(Interval::new(strip.lo(), strip.hi().next_up())))
                else {
                    return f64::NEG_INFINITY;
                };
                states[var] = side;
                rates(field, &states, narrow)
                    .map_or(f64::INFINITY, |rates| rates.map_or(f64::NEG_INFINITY, |r| mirror(r[var]).hi()))
            };
            let span = Interval::new(0.0, length);
            let here = fastest(Interval::point(face));
            let guesses = [
                here + 0.02 * here.abs(),
                here + 0.2 * here.abs(),
                here + 0.6 * here.abs(),
                0.0,
                here.abs() * 3.0,
            ];
            let Some(slope) = guesses
                .into_iter()
                .filter(|slope| slope.is_finite())
                .find(|&slope| fastest(line(slope, span)) <= slope)
            else {
                continue;
            };
            let below =
                |limit: f64, x: Interval| mirror(x).meet(Interval::new(f64::NEG_INFINITY, limit)).map(mirror);
            cover[var] = below(line(slope, span).hi(), cover[var]).unwrap_or(cover[var]);
            end[var] = below(line(slope, Interval::point(length)).hi(), end[var]).unwrap_or(end[var]);
        }
        let moved = rates(field, &cover, narrow).ok().flatten();
        let mut outlives = true;
        for (var, rate) in moved.into_iter().flatten().enumerate() {
            let after = |times: Interval, x: Interval| x.meet(start[var] + times * rate);
            cover[var] = after(Interval::new(0.0, length), cover[var]).unwrap_or(cover[var]);
            // Two enclosures of the end that have nothing in common show that no run gets there.
            match after(Interval::point(length), end[var]) {
                Some(side) => end[var] = side,
                None => outlives = false,
            }
        }
        Self { length, cover: narrow(&cover), end: narrow(&end).filter(|_| outlives) }
    }
}

/// The rates at the allowed states of a box. `None` if there are no such states.
fn rates(field: &Field, states: &[Interval], narrow: Narrow) -> Result<Option<Vec<Interval>>, Failure> {
    narrow(states).map(|states| field.rates_on(&states)).transpose()
}

/// Where a rate is a root of a variable that starts at zero, the iteration climbs through hundreds of
/// orders of magnitude. From a box that is too large it succeeds at once, and further rounds shrink that.
fn from_above(field: &Field, start: &[Interval], narrow: Narrow, length: f64) -> Option<Vec<Interval>> {
    let roomy = start.iter().map(|&x| x + Interval::symmetric(length)).collect();
    let mut cover = enclose(field, start, narrow, length, roomy).ok()?;
    for _ in 0..SHRINKING_ROUNDS {
        let Some(rates) = rates(field, &cover, narrow).ok()? else { break };
        for ((side, &x), rate) in cover.iter_mut().zip(start).zip(rates) {
            *side = side.meet(x + Interval::new(0.0, length) * rate)?;
        }
    }
    Some(cover)
}

/// Picard iteration from the box `cover`: a box that no trajectory can leave within `length`.
fn enclose(
    field: &Field,
    start: &[Interval],
    narrow: Narrow,
    length: f64,
    mut cover: Vec<Interval>,
) -> Result<Vec<Interval>, Failure> {
    let mut open = 0;
    for _ in 0..6 + start.len() {
        let Some(rates) = rates(field, &cover, narrow)? else { return Ok(cover) };
        let reached: Vec<_> =
            start.iter().zip(rates).map(|(&x, rate)| x + Interval::new(0.0, length) * rate).collect();
        let inside = |outer: f64, inner: f64| outer == f64::INFINITY || inner < outer;
        match (0..start.len()).find(|&var| {
            !inside(cover[var].hi(), reached[var].hi()) || !inside(-cover[var].lo(), -reached[var].lo())
        }) {
            None => return Ok(reached),
            Some(var) => open = var,
        }
        // Rates that overflow on a bounded box are a blow-up, not an unbounded set.
        if cover
            .iter()
            .zip(&reached)
            .any(|(before, after)| before.is_bounded() && after.is_bounded() && after.mag() > 1e150)
        {
            break;
        }
        let past = |from: f64, to: f64| {
            if to.is_finite() { (to + 0.2 * (to - from)).next_up().next_up() } else { to }
        };
        cover = start
            .iter()
            .zip(&reached)
            .map(|(x, y)| Interval::new(-past(-x.lo(), -y.lo()), past(x.hi(), y.hi())))
            .collect();
    }
    Err(Failure::Stall(open))
}

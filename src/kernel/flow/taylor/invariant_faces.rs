//! Limits that the solutions of a step cannot cross, and that therefore hold exactly.

use super::segment::TaylorSegment;
use crate::model::VarId;
use crate::num::Interval;

impl TaylorSegment<'_> {
    /// Finds further limits that hold throughout the step: zero, and with `everywhere` the start's
    /// own bounds. A smooth flow that points outward on no face of a box stays in it (Nagumo). A state
    /// on such a face then stays exactly inside, which no enclosure with a rounding error could show.
    pub fn find_barriers(&mut self, everywhere: bool) {
        if self.length == 0.0 {
            return;
        }
        let mut faces = Vec::new();
        for (&var, sign) in self.field.reads().iter().flat_map(|var| [(var, 1.0), (var, -1.0)]) {
            let top = |range: Interval| range.top(sign);
            let (start, reach) = (top(self.start.bounds[var]), top(self.enclosure[var]));
            let limits = [Some(start).filter(|_| everywhere), Some(0.0).filter(|_| start <= 0.0)];
            faces.extend(
                limits
                    .into_iter()
                    .flatten()
                    .filter(|&limit| limit < reach)
                    .map(|limit| (var, sign, sign * limit)),
            );
        }
        let inner = |(_, sign, limit): (VarId, f64, f64)| {
            if sign > 0.0 {
                Interval::new(f64::NEG_INFINITY, limit)
            } else {
                Interval::new(limit, f64::INFINITY)
            }
        };
        while !faces.is_empty() {
            let mut inside = self.enclosure.clone();
            faces.iter().for_each(|&face| {
                inside[face.0] = inside[face.0].meet(inner(face)).unwrap_or(inside[face.0])
            });
            let before = faces.len();
            faces.retain(|&(var, sign, limit)| {
                let mut states = inside.clone();
                states[var] = Interval::point(limit);
                self.field.rates_on(&states).is_ok_and(|rates| {
                    if sign > 0.0 { rates[var].hi() <= 0.0 } else { rates[var].lo() >= 0.0 }
                })
            });
            if faces.len() == before {
                faces.iter().for_each(|&face| {
                    self.barriers[face.0] =
                        self.barriers[face.0].meet(inner(face)).unwrap_or(self.barriers[face.0])
                });
                self.enclosure = inside;
                return;
            }
        }
    }
}

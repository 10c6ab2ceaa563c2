//! A zonotope round the values that an invariant leaves to the variables which may change at any rate.

use crate::kernel::sets::{Condition, narrow_any};
use crate::model::VarId;
use crate::num::{Ball, Interval, up};

/// The strips into which one input of a pair is cut to bound their sum and their difference.
const STRIPS: u32 = 256;

/// The inputs are `centre` plus the generators times numbers in `[-1, 1]`.
#[derive(Default)]
pub struct Inputs {
    pub centre: Vec<f64>,
    /// Each has an entry for each input.
    pub generators: Vec<Vec<f64>>,
}

impl Inputs {
    /// Contains one input.
    pub fn side(&self, input: usize) -> Interval {
        Ball {
            mid: self.centre[input],
            rad: up(self.generators.iter().map(|generator| generator[input].abs()).sum()),
        }
        .into()
    }

    /// `around` is a box round the union `stay`, and bounds each of `vars`. Two inputs that one comparison links get an
    /// octagon, which is within 8% of a disc.
    pub fn new(vars: Vec<VarId>, stay: &[Condition], around: &[Interval]) -> Self {
        let sides: Vec<Ball> = vars.iter().map(|&var| around[var].into()).collect();
        let (mut generators, mut is_paired) = (Vec::new(), vec![false; vars.len()]);
        let mut shares = vec![1.0; vars.len()];
        let mut push = |entries: &[(usize, f64)]| {
            generators.push(vec![0.0; vars.len()]);
            generators
                .last_mut()
                .into_iter()
                .for_each(|generator| entries.iter().for_each(|&(i, x)| generator[i] = x));
        };
        for base in stay.iter().flat_map(|stay| stay.region.bands.keys()) {
            let read = base.variables();
            let linked: Vec<usize> = (0..vars.len())
                .filter(|&i| read.contains(&vars[i]) && !is_paired[i] && sides[i].rad > 0.0)
                .collect();
            let [i, j] = linked[..] else { continue };
            // In units of the box, the generators (a, 0), (0, a), (c, c) and (d, -d) make the octagon that the box and
            // |x + y| <= 2 - 2d, |x - y| <= 2 - 2c bound, if a = 1 - c - d. Smaller c and d only make it larger.
            let [d, c] = [1.0, -1.0]
                .map(|sign| (1.0 - 0.5 * diagonal([vars[i], vars[j]], sign, stay, around)).max(0.0));
            let [c, d] = [c, d].map(|length| length / (c + d).max(1.0));
            push(&[(i, c * sides[i].rad), (j, c * sides[j].rad)]);
            push(&[(i, d * sides[i].rad), (j, -d * sides[j].rad)]);
            // The margin covers the rounding of all four.
            let share = (1.0 - c - d).max(0.0) + 1e-12;
            (shares[i], shares[j], is_paired[i], is_paired[j]) = (share, share, true, true);
        }
        (0..vars.len()).for_each(|i| push(&[(i, up(shares[i] * sides[i].rad))]));
        generators.retain(|generator| generator.iter().any(|entry| *entry != 0.0));
        Self { centre: sides.iter().map(|side| side.mid).collect(), generators }
    }
}

/// Bounds `|x + sign y|` within `stay`, where `x` and `y` measure two variables in units of the box `around`.
fn diagonal(vars: [VarId; 2], sign: f64, stay: &[Condition], around: &[Interval]) -> f64 {
    let whole = around[vars[0]];
    let knot = |k: u32| {
        if k == STRIPS {
            whole.hi()
        } else {
            (whole.lo() + whole.width() * f64::from(k) / f64::from(STRIPS)).min(whole.hi())
        }
    };
    let reach = |k: u32| {
        let mut states = around.to_vec();
        states[vars[0]] = Interval::new(knot(k), knot(k + 1));
        let states = narrow_any(stay, &states)?;
        let [x, y] = vars.map(|var| {
            let Ball { mid, rad } = around[var].into();
            (states[var] - Interval::point(mid)).checked_div(Interval::point(rad)).unwrap_or(Interval::ENTIRE)
        });
        Some((x + Interval::point(sign) * y).mag())
    };
    (0..STRIPS).filter_map(reach).fold(0.0, f64::max)
}

//! The window onto a plane, and the ticks along its sides.

use crate::num::Interval;
use plotters::coord::ranged1d::Ranged;
use plotters::coord::types::RangedCoordf64;

/// Larger bounds are drawn as unbounded, so that no difference overflows.
const HUGE: f64 = 1e300;

/// The range of one axis: finite, and wide enough for distinct ticks.
#[derive(Clone, Copy, Debug)]
pub struct Scale {
    pub lo: f64,
    pub hi: f64,
    /// Whether some set goes on beyond it.
    pub clipped: bool,
}

pub type View = [Scale; 2];

impl Scale {
    /// Shows every finite end with a margin, and leaves room on a side where a set is unbounded.
    pub fn around(sets: impl Iterator<Item = Interval>) -> Self {
        let (mut lo, mut hi, mut open) = (f64::INFINITY, f64::NEG_INFINITY, [false; 2]);
        for end in sets.flat_map(|set| [set.lo(), set.hi()]) {
            if end.abs() < HUGE {
                (lo, hi) = (lo.min(end), hi.max(end));
            } else {
                open[usize::from(end > 0.0)] = true;
            }
        }
        if lo > hi {
            (lo, hi) = (0.0, 0.0);
        }
        let size = lo.abs().max(hi.abs());
        let flat = hi - lo <= 1e-9 * size || size < 1.0 / HUGE;
        let width = if !flat {
            hi - lo
        } else if size < 1.0 / HUGE {
            10.0
        } else {
            2.0 * size
        };
        let margin = |open: bool| width * if open { 0.35 } else { 0.05 };
        Self { lo: lo - margin(open[0]), hi: hi + margin(open[1]), clipped: open != [false; 2] }
    }

    /// Where `value` lies, from 0 at the lower end to 1 at the upper.
    pub fn share(self, value: f64) -> f64 {
        ((value - self.lo) / (self.hi - self.lo)).clamp(0.0, 1.0)
    }

    pub fn value(self, share: f64) -> f64 {
        self.lo + share * (self.hi - self.lo)
    }

    pub fn part(self, from: f64, to: f64) -> Self {
        Self { lo: self.value(from), hi: self.value(to), ..self }
    }

    /// At most `count` round values, with labels that all have the same digits.
    pub fn ticks(self, count: usize) -> Vec<(f64, String)> {
        let decade = |x: f64| (x.log10() + 1e-6).floor() as i32;
        let unit = 10f64.powi(decade(self.hi - self.lo));
        let points = RangedCoordf64::from(self.lo / unit..self.hi / unit).key_points(count);
        let step = if let [a, b, ..] = points[..] { (b - a) * unit } else { unit / 10.0 };
        let size = self.lo.abs().max(self.hi.abs());
        let label = |x: f64| match x {
            _ if x.abs() < step / 100.0 => "0".into(),
            _ if (1e-3..1e6).contains(&size) => format!("{x:.*}", (-decade(step)).max(0) as usize),
            _ => format!("{x:.*e}", (decade(x.abs()) - decade(step)).max(0) as usize),
        };
        let values = points.into_iter().map(|x| x * unit).filter(|x| (self.lo..=self.hi).contains(x));
        values.map(|x| (x, label(x).replace('-', "−"))).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ticks_are_distinct_and_say_where_they_are_at_any_scale() {
        let mut rng = fastrand::Rng::with_seed(3);
        for _ in 0..2000 {
            let lo = (rng.f64() - 0.5) * 10f64.powi(rng.i32(-310..308));
            let hi =
                if rng.u8(..) < 20 { f64::INFINITY } else { lo + lo.abs() * 10f64.powi(rng.i32(-17..3)) };
            let scale = Scale::around([Interval::new(lo, hi)].into_iter());
            let ticks = scale.ticks(8);
            assert!(ticks.len() >= 2, "{scale:?}");
            for (value, label) in ticks {
                let said: f64 = label.replace('−', "-").parse().unwrap();
                assert!(
                    (said - value).abs() < 1e-3 * (scale.hi - scale.lo),
                    "{label} at {value:e} in {scale:?}"
                );
            }
        }
    }
}

//! How hard the engine tries. Any values give a sound result.

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Accuracy {
    /// The error that one step may add to a variable, as a fraction of its width.
    pub step: f64,
    /// The same for one jump or one sweep over a stretch of time.
    pub jump: f64,
    /// How far a reported bound may lie from the enclosure's true extreme, as a fraction of the width.
    pub bound: f64,
    /// The most multiply-adds in one product of polynomials. Past it, a set is split.
    pub pairs: usize,
}

impl Accuracy {
    /// Errors below this fraction of a value's magnitude are rounding, and no effort removes them.
    pub const FLOOR: f64 = 2e-14;

    /// Level 0 is the cheapest, and each level is some ten times more accurate than the one before.
    pub fn level(level: u32) -> Self {
        let scale = |base: f64| base.powi(level.min(12) as i32);
        Self {
            step: (1e-4 * scale(0.1)).max(1e-13),
            jump: (8e-3 * scale(0.25)).max(1e-7),
            bound: (1e-3 * scale(0.5)).max(1e-6),
            pairs: (8000.0 * scale(2.6)).min(2.5e6) as usize,
        }
    }
}

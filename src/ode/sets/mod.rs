//! Sets of states, and what jumps do to them.

mod constraint;
mod eliminate;
mod hull;
mod intersect;
mod map;
mod noise;
mod set;

pub use constraint::Constraint;
pub use hull::Hull;
pub use map::Map;
pub use set::Set;

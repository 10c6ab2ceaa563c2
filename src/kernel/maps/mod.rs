//! Images of sets under resets.

mod map;

pub use map::Map;

//! Constant-rate flows and linear jumps, on polyhedra in exact arithmetic.

mod classify;
mod flow;
mod jump;
mod space;

pub use classify::{has_linear_conditions, is_linear};
pub use flow::{Leg, LinearFlow, Rates};
pub use jump::LinearJump;
pub use space::{Clauses, Face, Space, budget, bytes, conjoined, faces, outside, split};

//! All that a verdict on a nonlinear model rests on. Each function here is sound for every value of its
//! advice, NaN included. A room imports only those that come before it in docs/architecture.md.

pub mod algebra;
pub mod exact;
pub mod flow;
pub mod hybrid;
pub mod invariant;
pub mod maps;
pub mod sets;
pub mod witness;

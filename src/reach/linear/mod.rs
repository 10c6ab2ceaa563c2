//! Exact reachability for locations and models with constant rates and linear conditions.

mod convert;
mod flow;
mod jump;

pub use convert::{Space, budget, faces, from_faces};
pub use flow::LinearFlow;
pub use jump::LinearJump;

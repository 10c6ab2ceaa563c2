//! Exact reachability for locations and models with constant rates and linear conditions
//! (Henzinger and Ho, HyTech, 1995; Frehse, PHAVer, 2005). Floats appear only in reported bounds.

mod convert;
mod explore;
mod flow;
mod graph;
mod jump;
mod search;
mod segments;
#[cfg(test)]
mod tests;
mod trace;

pub use convert::{Space, budget, faces, is_linear};
pub use explore::{Request, explore};
pub use flow::LinearFlow;
pub use jump::LinearJump;

//! Polynomials in uncertain inputs `u ∈ [-1, 1]^m`, with every rounding and truncation bounded.

mod basis;
mod form;
pub mod kernel;
mod range;
mod simplex;
mod unary;

pub use basis::{Basis, Shape};
pub use form::Form;
pub use range::{Maximum, contract_inputs, is_infeasible, maximize};
pub use unary::Unary;

#[cfg(test)]
mod tests;

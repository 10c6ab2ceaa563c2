//! Polynomials in uncertain symbols `u ∈ [-1, 1]^m`, with every rounding and truncation bounded.

mod accuracy;
mod ball_series;
mod basis;
mod compile;
mod field;
mod floats;
mod model_series;
mod range;
mod recurrence;
mod tape;
mod taylor_model;
#[cfg(test)]
mod tests;
mod unary;
mod vector;

pub use accuracy::Accuracy;
pub use ball_series::{BallSeries, MAX_ORDER, Weights};
pub use basis::{Basis, Shape};
pub use field::{Failure, Field, Rate};
pub use floats::Program;
pub use model_series::ModelSeries;
pub use range::{Maximum, contract_symbols, is_infeasible, maximize};
pub use tape::{Node, Tape};
pub use taylor_model::TaylorModel;
pub use unary::Unary;

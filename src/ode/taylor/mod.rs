//! Taylor coefficients in time by automatic differentiation.

mod balls;
mod compile;
mod forms;
mod recurrence;
mod tape;

pub use balls::BallSeries;
pub use forms::FormSeries;
pub use tape::{Node, Tape};

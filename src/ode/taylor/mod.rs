//! Taylor coefficients in time by automatic differentiation.

mod balls;
mod compile;
mod floats;
mod forms;
mod recurrence;
mod tape;

pub use balls::BallSeries;
pub use floats::Program;
pub use forms::FormSeries;
pub use tape::{Node, Tape};

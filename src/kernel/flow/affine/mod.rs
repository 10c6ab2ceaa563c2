//! Flows `x' = Ax + b + Bw`, at a cost polynomial in the dimension and with steps that stiffness
//! does not limit.
//!
//! An [`ExponentialTable`] encloses `exp(Ah)` for steps that double. A sweep moves the generators of the
//! initial set and the columns of `B` with it, and sums the inputs' effect along fixed directions,
//! so that no enclosure is ever moved again and nothing wraps, in the style of Le Guernic and Girard.
//! Rounding errors travel with a bound on `|exp(As)|`, never with the powers of `|exp(Ah)|` alone.

mod exponentials;
mod export;
mod matrix;
mod stepper;
mod stride;
mod sweep;
mod system;
mod tail;

pub use exponentials::ExponentialTable;
pub use stepper::{AffineAdvice, AffineStepper};
pub use stride::Stride;
pub use system::AffineFlow;

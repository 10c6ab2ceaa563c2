//! The proof that one run exists.

mod family;
mod ledger;
mod passage;
mod pick;
mod plan;
mod prove;
mod rates;
mod stage;
mod surface;
mod trace;

pub use family::violates_throughout;
pub use pick::{GRAIN, Picker};
pub use plan::{Move, Plan, Until};
pub use prove::prove;
pub use stage::{Edge, Origin, Stage, World};
pub use surface::{Condition, Sides};
pub use trace::{Attained, Course, Event, TraceState, Value};

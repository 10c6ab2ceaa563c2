//! Hybrid automata: their expressions, their structure as written, and their composition.

mod automata;
mod band;
mod choices;
pub mod clocks;
mod direction;
mod embed;
mod evaluate;
mod exponentials;
mod expr;
mod extent;
mod linear;
mod monomial;
mod names;
mod outputs;
mod predicate;
mod relations;
mod scheduling;
pub mod script;
mod system;
pub mod tasks;
mod temporal;
mod terms;

pub use automata::*;
pub use band::{Band, Limit, Region};
pub use choices::{Choices, bands};
pub use direction::Direction;
pub use embed::Footprint;
pub use expr::{Expr, VarId};
pub use linear::LinearForm;
pub use names::{is_same_name, normal_form};
pub use outputs::Outputs;
pub use predicate::{Atom, Clause, Comparison, Predicate, Relation, Sign, TooManyCases, conjoin};
pub use scheduling::{Claim, FixedPriority, Job, Policy, Scheduler, Share};
pub use system::{Jump, Mode, Place, System};
pub use temporal::{Formula, Runs, Temporal, Timer};
pub use terms::Terms;

//! Proves what a hybrid system can and cannot do.
//!
//! Read a [`Model`], [analyse](Model::analyze) it, and look at the [`Report`]:
//!
//! ```
//! use hybound::{Model, Overrides, Settings, Verdict};
//!
//! let text = "
//!     var x
//!     const rate = 1
//!     flow x' = rate
//!     init x in [0, 1]
//!     horizon 2
//!     always low: x <= 5
//! ";
//! let model = Model::parse(text, &Overrides::default().set("rate", "3/2"))?;
//! let report = model.analyze(&Settings::default())?;
//! assert_eq!(report.verdict(), Some(Verdict::Safe));
//! assert_eq!(report.bounds("x").map(|x| x.hi()), Some(4.0));
//! # Ok::<(), hybound::Error>(())
//! ```

#![warn(missing_docs)]

mod analysis;
mod api;
mod control;
mod falsify;
mod format;
mod guess;
mod heuristics;
mod kernel;
mod model;
mod num;
mod polyhedra;
mod reach;
mod report;

pub use crate::control::{Control, Progress};
pub use crate::model::Direction;
pub use analysis::schedule::Reduction;
pub use analysis::{Sampling, Settings, Translation};
pub use api::{Model, TaskSet};
pub use format::{Error, Overrides};
pub use model::{FixedPriority, Job, Policy, Share};
pub use num::Interval;
pub use reach::{Hull, Method, Strategy, Verdict};
pub use report::{
    Axes, Comparison, Format, OutputFile, PropertyResult, Refinement, Report, Run, Schedule, Simulation,
    Synthesis, TaskResult,
};

//! What a caller may ask of an analysis. Nothing here has to be set.

use crate::control::Control;
use crate::reach::Strategy;
use std::path::PathBuf;
use std::time::Duration;

/// Options of an analysis. Start from [`Settings::default`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Settings {
    /// The time grid of the reported rectangles.
    pub step: Option<f64>,
    /// Refine until each bound is within this fraction of its variable's width of an attained value.
    pub tolerance: Option<f64>,
    /// Stop after this long and report what is established.
    pub timeout: Option<Duration>,
    /// The number of threads; all cores by default. The result does not depend on it.
    pub threads: Option<usize>,
    /// Keep the segments of the reach set, for a plot or an export.
    pub segments: bool,
    /// Compute every set that a PHAVer script prints exactly, where one state or a hull would be shown.
    pub full_sets: bool,
    /// The folder for the files that a script names. Without it they are not written.
    pub script_files: Option<PathBuf>,
    /// The methods to use on a linear model. By default the analysis chooses.
    pub strategy: Strategy,
    /// Linear expressions, such as `x - 2*y`, whose ranges over the reachable states are wanted.
    pub ranges: Vec<String>,
    /// For watching and interrupting the analysis from another thread.
    pub control: Control,
}

//! Which values of a model's parameters satisfy its properties.

use super::{Model, isolated, positive};
use crate::analysis::Settings;
use crate::analysis::synthesis::{Lack, candidates, synthesize};
use crate::format::{Diagnostic, Error};
use crate::report::{Axes, Synthesis};

impl Model {
    /// Fails if [`Synthesis::plot`] is sure to refuse these axes, so that a slip shows before the work is done.
    pub fn check_parameter_axes(&self, axes: &Axes) -> Result<(), Error> {
        let system = &self.checked.system;
        let names = candidates(system).into_iter().map(|var| system.network().variables[var].name.clone());
        Synthesis::plane(&names.collect::<Vec<_>>(), Some(axes)).map(drop)
    }

    /// Divides the values of the parameters into those for which all properties hold and those for
    /// which one fails: exactly for a linear model, and into boxes otherwise. For boxes,
    /// [`Settings::tolerance`] is the relative width below which they are not halved.
    ///
    /// It fails if the model has no property, no initial state, or no parameter that is left free.
    pub fn synthesize(&self, settings: &Settings) -> Result<Synthesis, Error> {
        self.is_whole()?;
        positive("tolerance", settings.tolerance)?;
        positive("number of threads", settings.threads.map(|threads| threads as f64))?;
        let system = &self.checked.system;
        let division = isolated("synthesis", || synthesize(system, settings)).map_err(Error::new)?;
        division.map(|division| Synthesis::new(&self.checked, division)).map_err(|refusal| {
            self.source.error(match refusal {
                Lack::Property => Diagnostic::new("the model has no property to find parameters for")
                    .help("add one, as in `never too_hot: x > 100`"),
                Lack::Parameter => Diagnostic::new("the model has no parameter that is left free")
                    .help("declare an unknown constant with `param`, and do not fix it with `init` or --set"),
                Lack::InitialState => self.checked.no_initial_state(),
            })
        })
    }
}

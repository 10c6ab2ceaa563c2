//! Whether one model refines another.

use super::Model;
use crate::analysis::refinement::{Layout, Split, judge, never_starts, replace};
use crate::analysis::{Settings, isolated};
use crate::format::{Diagnostic, Error};
use crate::kernel::exact::is_linear;
use crate::model::System;
use crate::reach::Outcome;
use crate::report::{Refinement, Report};

impl Model {
    /// Whether `specification` can follow every step of this model for all time, agreeing with it on the
    /// variables that both declare and on the specification's labels.
    ///
    /// Each of the `assumptions` stands for the automata that have the names of its own. They are checked
    /// against it, and it then takes their place. If that gives no proof, the whole model decides.
    ///
    /// It fails if a model is not linear, if this one has no initial state, if there is nothing to compare,
    /// or if an assumption cannot stand for its automata.
    pub fn refines(
        &self,
        specification: &Self,
        assumptions: &[Self],
        settings: &Settings,
    ) -> Result<Refinement, Error> {
        for model in [self, specification].into_iter().chain(assumptions) {
            model.is_whole()?;
            if !is_linear(&System::new(&model.checked.system.network().behaviour())) {
                let error = Diagnostic::new(
                    "refinement is decided for constant-rate linear models only, and this is not one",
                );
                return Err(model
                    .source
                    .error(error.help("`convert` can translate an implementation into one")));
            }
        }
        let (whole, wanted) = (self.checked.system.network(), specification.checked.system.network());
        let layout = Layout::new(whole, wanted);
        if layout.shared.is_empty() && layout.visible.is_empty() {
            let error = Diagnostic::new(
                "it has no label, and no variable of the implementation: nothing would be compared",
            );
            return Err(specification
                .source
                .error(error.help("give the variables to compare the same names in both")));
        }
        let mut splits: Vec<Split> = Vec::new();
        for assumption in assumptions {
            let model = splits.last().map_or(whole, |split| &split.reduced);
            let refuse =
                |why| assumption.source.error(Diagnostic::new(format!("this cannot be assumed: {why}")));
            splits.push(replace(model, assumption.checked.system.network(), wanted).map_err(refuse)?);
        }
        let control = settings.control.with_timeout(settings.timeout);
        if isolated("refinement", || never_starts(whole, &control)).map_err(Error::new)? {
            return Err(self.source.error(self.checked.no_initial_state()));
        }
        let judgement =
            isolated("refinement", || judge(whole, &splits, wanted, &control)).map_err(Error::new)?;
        let names = Report::new(self.checked.clone(), Outcome::default(), Vec::new());
        let variables = layout.shared.iter().map(|&[_, var]| wanted.variables[var].name.clone()).collect();
        Ok(Refinement::new(names, variables, layout.visible.into_iter().collect(), judgement))
    }
}

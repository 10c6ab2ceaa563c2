//! Whether one model refines another.

use super::{Model, isolated};
use crate::analysis::Settings;
use crate::analysis::refinement::{Split, never_starts, refines, replace};
use crate::format::{Diagnostic, Error};
use crate::kernel::exact::is_linear;
use crate::model::{Footprint, System};
use crate::reach::{Outcome, Verdict};
use crate::report::{Premise, Refinement, Report};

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
                let error =
                    Diagnostic::new("refinement is decided for linear models only, and this is not one");
                return Err(model
                    .source
                    .error(error.help("`convert` can translate an implementation into one")));
            }
        }
        let (whole, wanted) = (self.checked.system.network(), specification.checked.system.network());
        let shares = wanted.variables.iter().any(|variable| whole.variable(&variable.name).is_some());
        if !shares && Footprint::of(wanted, |_| true).labels.is_empty() {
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
        let work = || {
            let premise = |claim, model, wanted| Premise { claim, answer: refines(model, wanted, &control) };
            let parts = splits.iter().map(|split| {
                premise(
                    format!("{} refines its assumption", split.names.join(" with ")),
                    &split.premise[0],
                    &split.premise[1],
                )
            });
            let mut premises: Vec<_> = parts.collect();
            let all_hold = |premises: &[Premise]| premises.iter().all(|p| p.answer.verdict == Verdict::Safe);
            if let Some(split) = splits.last().filter(|_| all_hold(&premises)) {
                premises.push(premise(
                    "the rest, with the assumptions, refines the specification".into(),
                    &split.reduced,
                    wanted,
                ));
            }
            let proof = premises.last().filter(|_| all_hold(&premises)).map(|last| last.answer.clone());
            (proof.unwrap_or_else(|| refines(whole, wanted, &control)), premises)
        };
        let (answer, premises) = isolated("refinement", work).map_err(Error::new)?;
        let names = Report::new(self.checked.clone(), Outcome::default(), Vec::new());
        Ok(Refinement::new(names, [whole, wanted], answer, premises))
    }
}

//! The parts of an analysis beside the safety properties: temporal properties, and ranges of expressions.

use super::{Model, isolated};
use crate::analysis::ranges::{Spread, enclosed, measure};
use crate::analysis::{Settings, temporal};
use crate::format::{self, Error};
use crate::kernel::exact::is_linear;
use crate::model::Expr;
use crate::polyhedra::LinearExpr;
use crate::reach::{Finding, Outcome};
use std::time::Instant;

/// What has been worked out before the search for the safety properties.
pub(super) struct Extras {
    /// For that search: with the time that is left.
    pub settings: Settings,
    expressions: Vec<Expr>,
    /// `None` for a nonlinear model, whose ranges come from that search.
    spreads: Option<Vec<Spread>>,
    temporal: (Vec<Finding>, Vec<String>),
}

impl Model {
    /// Each part may take a third of a timeout.
    pub(super) fn extras(&self, settings: &Settings) -> Result<Extras, Error> {
        let (system, start) = (&self.checked.system, Instant::now());
        let read = |text: &String| format::linear_expression(system.network(), text).map_err(Error::from);
        let expressions = settings.ranges.iter().map(read).collect::<Result<Vec<_>, _>>()?;
        let control = || settings.control.with_timeout(settings.timeout.map(|timeout| timeout / 3));
        let temporal = match system.network().temporal.len() {
            0 => Default::default(),
            count => isolated("analysis", || temporal::decide(system, &control()))
                .unwrap_or_else(|reason| (vec![Finding::Unknown(reason); count], Vec::new())),
        };
        let forms = expressions.iter().filter_map(Expr::linear);
        let forms: Vec<_> = forms
            .map(|form| LinearExpr { terms: form.values.into_iter().collect(), constant: form.constant })
            .collect();
        let spreads = match forms.len() {
            0 => Ok(Some(Vec::new())),
            _ => isolated("analysis", || is_linear(system).then(|| measure(system, &forms, &control()))),
        };
        let spreads = spreads.unwrap_or_else(|reason| Some(vec![Spread::unknown(reason); forms.len()]));
        let timeout = settings.timeout.map(|timeout| timeout.saturating_sub(start.elapsed()));
        let settings =
            Settings { timeout, segments: settings.segments || spreads.is_none(), ..settings.clone() };
        Ok(Extras { settings, expressions, spreads, temporal })
    }
}

impl Extras {
    /// Adds the temporal findings to the outcome, after its own, and returns each range with its expression.
    pub(super) fn finish(self, outcome: &mut Outcome) -> Vec<(String, Spread)> {
        outcome.findings.extend(self.temporal.0);
        outcome.notes.extend(self.temporal.1);
        let spreads = self
            .spreads
            .unwrap_or_else(|| self.expressions.iter().map(|expr| enclosed(expr, outcome)).collect());
        self.settings
            .ranges
            .iter()
            .map(|text| text.split_whitespace().collect::<Vec<_>>().join(" "))
            .zip(spreads)
            .collect()
    }
}

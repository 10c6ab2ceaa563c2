//! Text to model and back. A reader produces a [`syntax::Document`] with the shared expression
//! parser; resolving it gives a [`Network`] that keeps every promise made in [`crate::model`].

mod conflicts;
mod diagnostic;
mod dialect;
mod dot;
mod edges;
mod expression;
mod flows;
mod hyb;
mod import;
mod json;
mod lexer;
pub mod limits;
mod parser;
mod resolve;
mod scheduling;
mod scope;
pub mod serial;
mod slips;
mod source;
mod spelling;
mod syntax;
pub mod tasks;
mod temporal;
mod write;

pub use diagnostic::{Diagnostic, Severity, quoted};
pub use dot::write_dot;
pub use expression::linear_expression;
pub use import::open;
pub use json::Model as JsonModel;
pub use resolve::{Overrides, given};
pub use source::{Error, Source};
pub use write::write_hyb;

use crate::model::script::Script;
use crate::model::{Expr, Network, Span, System};

/// A model that has passed every check that needs no analysis.
#[derive(Clone, Debug)]
pub struct Checked {
    /// As written, with its constants by name.
    pub network: Network,
    pub system: System,
    /// The commands of a HyTech or PHAVer model.
    pub script: Option<Script>,
    /// The time between two jumps at which the file's settings, and not its automata, end a run.
    pub longest_stay: Option<Expr>,
    pub warnings: Vec<Diagnostic>,
    /// What is missing for an analysis, though not for a conversion.
    pub lack: Option<Diagnostic>,
    init: Span,
}

/// Reads a model in whichever format it has.
pub fn read_source(source: &Source, overrides: &Overrides) -> Result<Checked, Diagnostic> {
    let arena = bumpalo::Bump::new();
    match import::read(source, overrides, &arena)? {
        Some(document) => check(document, overrides),
        None => read(&source.text, overrides),
    }
}

/// Reads a `.hyb` model or its JSON form.
pub fn read(text: &str, overrides: &Overrides) -> Result<Checked, Diagnostic> {
    json::refuse_leading_comment(text)?;
    let json = text.trim_start().starts_with(['{', '[']).then(|| JsonModel::read(text)).transpose()?;
    check(json.as_ref().map_or_else(|| hyb::read(text), |json| json.document(text))?, overrides)
}

fn check(mut document: syntax::Document, overrides: &Overrides) -> Result<Checked, Diagnostic> {
    spelling::unify(&mut document);
    let (network, conditions) = resolve::resolve(&document, overrides)?;
    document.shed();
    let system = System::new(&network);
    let slips = slips::check(&document, &system)?;
    let init = document.init.first().map(|line| line.span).unwrap_or_default();
    let warnings = document.warnings.into_iter().chain(slips).take(limits::WARNINGS).collect();
    let compared = document.compared.iter().map(|model| resolve::resolve(model, &overrides.for_part(model)));
    let compared =
        compared.map(|model| model.map(|(network, _)| network.folded())).collect::<Result<_, _>>()?;
    let script = document.script.map(|script| Script { conditions, compared, ..script });
    let stay = system.network().constants.iter().find(|c| Some(c.name.as_str()) == document.longest_stay);
    let longest_stay = stay.map(|constant| constant.value.clone());
    Ok(Checked { network, system, script, longest_stay, warnings, lack: document.lack, init })
}

/// Reads a `.hyb` model without looking for modelling slips.
pub fn parse(text: &str) -> Result<Network, Diagnostic> {
    resolve::resolve(&hyb::read(text)?, &Overrides::default()).map(|(network, _)| network)
}

impl Checked {
    /// The longest stay, as an exact expression.
    pub fn written_stay(&self) -> Option<String> {
        Some(crate::model::Printer::new(&self.network).expr(self.longest_stay.as_ref()?))
    }

    pub fn no_initial_state(&self) -> Diagnostic {
        slips::no_initial_state(self.init)
    }

    /// The further warnings about a model in which an analysis reached `places`. `exact` says that
    /// each is really reachable, and `complete` that no other is.
    pub fn review<'a>(
        &self,
        places: impl ExactSizeIterator<Item = &'a [usize]>,
        exact: bool,
        complete: bool,
    ) -> Result<Vec<Diagnostic>, Diagnostic> {
        if complete && places.len() == 0 {
            return Err(self.no_initial_state());
        }
        if self.network.automata.len() < 2 {
            return Ok(Vec::new());
        }
        let mut flows = conflicts::Flows::new(&self.system);
        places.for_each(|place| flows.in_place(place));
        flows.clashes.retain(|clash| self.warnings.iter().all(|known| known.marks != clash.diagnostic.marks));
        let clashes = flows.clashes.into_iter();
        clashes
            .map(|clash| if clash.certain && exact { Err(clash.diagnostic) } else { Ok(clash.diagnostic) })
            .collect()
    }
}

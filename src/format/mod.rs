//! Text to model and back. A reader produces a [`syntax::Document`] with the shared expression
//! parser; resolving it gives a [`Network`] that keeps every promise made in [`crate::model`].

mod diagnostic;
mod flows;
mod hyb;
mod lexer;
mod limits;
mod parser;
mod resolve;
mod scope;
mod syntax;

pub use diagnostic::{Diagnostic, Severity};
pub use resolve::Overrides;

use crate::model::Network;

/// Reads a model, and returns it with its warnings.
pub fn read(text: &str, overrides: &Overrides) -> Result<(Network, Vec<Diagnostic>), Diagnostic> {
    let document = hyb::read(text)?;
    Ok((resolve::resolve(&document, overrides)?, document.warnings))
}

/// Reads a model as it is written, and drops its warnings.
#[cfg(test)]
pub fn parse(text: &str) -> Result<Network, Diagnostic> {
    read(text, &Overrides::default()).map(|(network, _)| network)
}

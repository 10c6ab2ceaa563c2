//! Reads a SpaceEx model: components in XML, and a `.cfg` that picks one as the system and states
//! the question. The network is flattened into one automaton for each instance of a base component.
//! The format is that of Cotton, Frehse and Lebeltel, *The SpaceEx Modeling Language* (2010).

mod automata;
mod bounds;
mod component;
mod config;
mod defaults;
mod formula;
mod network;
mod outputs;
mod paths;
mod states;
mod symbols;
mod xml;

use super::names::Namespace;
use super::{Input, unsupported};
use crate::format::lexer::Text;
use crate::format::syntax::{Document, Property, Term};
use crate::format::{Diagnostic, quoted};
use crate::model::PropertyKind;
use config::Config;
use network::Network;
use rustc_hash::{FxHashMap, FxHashSet};
use states::{Fixed, States};
use symbols::Symbols;
use xml::{Element, Tree};

pub(super) fn read(input: Input<'_>) -> Result<Document<'_>, Diagnostic> {
    let tree = Tree::read(input)?;
    let library = component::library(tree.root())?;
    let source = input.config.unwrap_or(Text::whole(""));
    let mut document = Document::default();
    let config = Config::read(source, input.given_keys, &mut document.warnings)?;
    let system = config.system.map_or_else(|| outermost(&library, &mut document.warnings), Ok)?;
    let mut network = Network::expand(&library, system, input.arena)?;
    document.warnings.append(&mut network.warnings);
    if network.automata.is_empty() {
        return Err(Diagnostic::at(network.instances[0].span, "this system has no location"));
    }

    let initially = config.initially.map_or(Ok(None), formula::read)?.unwrap_or_else(|| {
        let lack = match input.config {
            Some(_) => Diagnostic::at(source.part(0, 0).span, "the configuration does not give `initially`"),
            None => {
                Diagnostic::new("a SpaceEx model has its initial states in a .cfg file, and there is none")
            }
        };
        document.lack = Some(lack.help(
            "name a .cfg with `--config FILE`, or give `--initially CONDITION` and `--forbidden CONDITION`",
        ));
        Term::all(Vec::new(), system.span)
    });
    let (mut symbols, mut states) =
        (Symbols::new(&network, input.arena), States::new(&network, source, input.arena));
    let fixed = states.fixed(&initially, &symbols);
    symbols.define(&fixed, &mut document)?;
    let instances = || network.automata.iter().map(|&index| &network.instances[index]);
    for (name, instance) in states.names.iter().zip(instances()) {
        document.automata.push(automata::automaton(*name, instance, &mut symbols)?);
    }
    document.init.push(states.initial(&initially, &fixed, &mut symbols)?);
    let mut names = Namespace::default();
    for forbidden in config.forbidden.iter().filter_map(|value| formula::read(*value).transpose()) {
        let forbidden = forbidden?;
        let name = Some(Text { text: names.fresh("forbidden", input.arena), span: forbidden.span });
        let condition = states.condition(&forbidden, &Fixed::default(), &mut symbols)?;
        document.properties.push(Property { name, kind: PropertyKind::Never, condition });
    }
    symbols.declare(&fixed, &mut document);

    document.warnings.extend(outputs::blocking(&document, &symbols));
    defaults::free_rates(&mut document, &symbols)?;
    defaults::keep_controlled(&mut document, &symbols)?;
    defaults::free_inputs(&mut document, &symbols)?;
    let has_jumps =
        document.automata.iter().flat_map(|a| &a.locations).any(|location| !location.edges.is_empty());
    for (automaton, instance) in document.automata.iter_mut().zip(instances()) {
        automata::freeze(automaton, instance, input.arena);
    }
    bounds::apply(&mut document, &config, has_jumps, &mut symbols.namespace, input)?;
    Ok(document)
}

/// The only component that no other binds, or else the one called `system`. Failing that it is a
/// guess, with a warning: of those that no other binds, the last with the most binds.
fn outermost<'a>(
    library: &FxHashMap<&'a str, Element<'_, 'a>>,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Text<'a>, Diagnostic> {
    let binds = |component: &Element<'_, 'a>| -> Vec<_> {
        component.children().filter_map(|bind| Some(bind.attribute("component")?.text)).collect()
    };
    let bound: FxHashSet<_> = library.values().flat_map(binds).collect();
    let free: Vec<_> =
        library.iter().filter(|(id, _)| !bound.contains(*id)).map(|(_, element)| element).collect();
    if let Some(plain) = free.first().copied().filter(|_| free.len() == 1).or(library.get("system")) {
        return plain.required("id");
    }
    let help = "name the system with `system = NAME` in the .cfg, or with `--system NAME`";
    let guess = free.into_iter().max_by_key(|element| (binds(element).len(), element.span().start));
    let id =
        guess.ok_or_else(|| Diagnostic::new("no component can be the system").help(help))?.required("id")?;
    let message = format!("several components could be the system, and {} is taken", quoted(id.text));
    warnings.push(Diagnostic::at(id.span, message).help(help));
    Ok(id)
}

//! Makes one name of the spellings that Unicode has for it, and warns of names that are nearly one.

use super::diagnostic::{Diagnostic, quoted};
use super::lexer::Text;
use super::limits::WARNINGS;
use super::syntax::{Document, Dynamics, Node, Term};
use crate::model::normal_form;
use rustc_hash::{FxHashMap, FxHashSet};

/// The kinds of thing whose names are kept apart.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Named {
    Value,
    Automaton,
    /// Of any automaton.
    Location,
    Label,
    Processor,
}

/// Gives each name the spelling that comes first. Spellings that are declared side by side stay apart.
pub fn unify(document: &mut Document) {
    let values = document.variables.iter().map(|(name, _)| *name);
    let mut scopes: Vec<(Named, Vec<Text>)> = vec![
        (Named::Value, values.chain(document.constants.iter().map(|(name, _)| *name)).collect()),
        (Named::Automaton, document.automata.iter().map(|automaton| automaton.name).collect()),
        (Named::Processor, document.processors.clone()),
    ];
    let automata = document.automata.iter();
    scopes.extend(automata.map(|a| (Named::Location, a.locations.iter().map(|l| l.name).collect())));
    let mut apart = FxHashSet::default();
    for (kind, names) in scopes {
        document.warnings.extend(lookalikes(names.iter().copied()));
        if names.iter().any(|name| !name.text.is_ascii()) {
            let mut seen = FxHashSet::default();
            let forms = names.iter().map(|name| normal_form(name.text));
            apart.extend(forms.filter(|form| !seen.insert(form.clone())).map(|form| (kind, form)));
        }
    }
    let mut is_ascii = true;
    document.each_name(&mut |_, name| is_ascii &= name.is_ascii());
    if !is_ascii {
        let mut first = FxHashMap::default();
        document.each_name(&mut |kind, name| {
            let key = (kind, normal_form(name));
            if !apart.contains(&key) {
                *name = *first.entry(key).or_insert(*name);
            }
        });
    }
    let labels = lookalikes(document.labels());
    document.warnings.extend(labels);
}

/// A warning for each name that differs from an earlier one only in punctuation or in its encoding.
pub fn lookalikes<'a>(names: impl Iterator<Item = Text<'a>>) -> Vec<Diagnostic> {
    let (mut first, mut seen) = (FxHashMap::default(), FxHashSet::default());
    let warning = |name: Text<'a>| {
        let other = *first.entry(skeleton(name.text)).or_insert(name);
        let (a, b) = (name.text, other.text);
        let how =
            if normal_form(a) == normal_form(b) { "in how Unicode spells them" } else { "in punctuation" };
        (a != b).then(|| {
            Diagnostic::at(name.span, format!("{} and {} differ only {how}", quoted(a), quoted(b)))
                .also(other.span, "the other name")
                .help("they are taken for two things; if they are one, spell them alike")
        })
    };
    names.filter(|name| seen.insert(name.text)).filter_map(warning).take(WARNINGS).collect()
}

/// A name without the punctuation and blanks inside it. Those at its ends, as in `x_`, and those
/// between digits, as in `a1_12`, tell names apart on purpose.
fn skeleton(name: &str) -> String {
    let (mut kept, mut gap) = (String::new(), String::new());
    for c in normal_form(name).chars() {
        if !c.is_alphanumeric() && !unicode_normalization::char::is_combining_mark(c) {
            gap.push(c);
            continue;
        }
        match kept.chars().next_back() {
            None => kept.push_str(&gap),
            Some(last) if last.is_numeric() && c.is_numeric() && !gap.is_empty() => kept.push('_'),
            Some(_) => {}
        }
        gap.clear();
        kept.push(c);
    }
    kept + &gap
}

type Visitor<'v, 'a> = &'v mut dyn FnMut(Named, &mut &'a str);

impl<'a> Document<'a> {
    /// Every mention of a label.
    pub fn labels(&self) -> impl Iterator<Item = Text<'a>> + Clone {
        let edges = self.automata.iter().flat_map(|automaton| &automaton.locations).flat_map(|l| &l.edges);
        let declared = self.automata.iter().flat_map(|automaton| &automaton.labels);
        edges.filter_map(|edge| edge.label).chain(declared.copied())
    }

    /// Visits every mention of a name. That of a value, an automaton or a location is declared first.
    pub fn each_name(&mut self, visit: Visitor<'_, 'a>) {
        self.variables.iter_mut().for_each(|(name, _)| visit(Named::Value, &mut name.text));
        self.constants.iter_mut().for_each(|(name, _)| visit(Named::Value, &mut name.text));
        self.longest_stay.iter_mut().for_each(|name| visit(Named::Value, name));
        self.processors.iter_mut().for_each(|name| visit(Named::Processor, &mut name.text));
        for automaton in &mut self.automata {
            visit(Named::Automaton, &mut automaton.name.text);
            automaton.labels.iter_mut().for_each(|label| visit(Named::Label, &mut label.text));
            automaton.locations.iter_mut().for_each(|l| visit(Named::Location, &mut l.name.text));
        }
        in_dynamics(&mut self.dynamics, visit);
        for location in self.automata.iter_mut().flat_map(|automaton| &mut automaton.locations) {
            in_dynamics(&mut location.dynamics, visit);
            for edge in &mut location.edges {
                in_terms(edge.guard.iter_mut().chain(&mut edge.relations), visit);
                for (name, value) in &mut edge.assignments {
                    visit(Named::Value, &mut name.text);
                    in_terms([value], visit);
                }
                edge.label.iter_mut().for_each(|label| visit(Named::Label, &mut label.text));
                visit(Named::Location, &mut edge.target.text);
            }
        }
        for claim in &mut self.claims {
            visit(Named::Value, &mut claim.variable.text);
            visit(Named::Processor, &mut claim.processor.text);
            in_terms([&mut claim.priority], visit);
        }
        in_terms(self.constants.iter_mut().chain(&mut self.temporal).map(|(_, term)| term), visit);
        in_terms(self.init.iter_mut().chain(&mut self.horizon).chain(&mut self.jumps), visit);
        in_terms(self.properties.iter_mut().map(|property| &mut property.condition), visit);
        in_terms(self.assertions.iter_mut().map(|assertion| &mut assertion.condition), visit);
        in_terms(&mut self.conditions, visit);
    }
}

fn in_dynamics<'a>(dynamics: &mut Dynamics<'a>, visit: Visitor<'_, 'a>) {
    in_terms(dynamics.flows.iter_mut().chain(&mut dynamics.invariants), visit);
}

fn in_terms<'t, 'a: 't>(terms: impl IntoIterator<Item = &'t mut Term<'a>>, visit: Visitor<'_, 'a>) {
    for term in terms {
        term.rewrite(&mut |part| match &mut part.node {
            Node::Name(name) | Node::Rate(name) => visit(Named::Value, name),
            Node::At(place) => {
                visit(Named::Automaton, &mut place[0].text);
                visit(Named::Location, &mut place[1].text);
            }
            _ => {}
        });
    }
}

//! `rename`, of a variable in a set of states, and of a variable or a label in an automaton.

use super::automaton::Component;
use super::{Composition, Read, Reader};
use crate::format::Diagnostic;
use crate::format::diagnostic::quoted;
use crate::format::import::linear::{unknown, value_name};
use crate::format::import::questions::spend;
use crate::format::lexer::Text;
use crate::format::syntax::{Node, Term};
use crate::model::script::Operator;
use bumpalo::Bump;

impl<'a> Reader<'a> {
    /// Reads `(a, b)`.
    pub(super) fn two_names(&mut self, what: &str) -> Read<[Text<'a>; 2]> {
        self.parser.expect("(")?;
        let first = self.parser.word(what)?;
        self.parser.expect(",")?;
        let second = self.parser.word(what)?;
        self.parser.expect(")").map(|()| [first, second])
    }

    /// What follows `region.rename`. Both names are variables of the model.
    pub(super) fn renaming(&mut self, region: Text) -> Read<Operator> {
        let names = self.two_names("a variable")?;
        let numbers = &self.model_of(region)?.numbers;
        let [old, new] = names.map(|name| {
            numbers
                .get(value_name(name.text))
                .ok_or_else(|| unknown("variable", name, numbers.keys().copied()))
        });
        Ok(Operator::Rename([*old?, *new?]))
    }

    /// What follows `system.rename`. The members are copied, as other compositions may have them too.
    pub(super) fn rename(&mut self, system: &mut Composition<'a>) -> Read {
        let [old, new] = self.two_names("a variable or a label")?;
        let names = || system.members.iter().flat_map(|at| self.components[*at].names());
        let added = || system.labels.iter().map(|(_, label)| label.text);
        if !names().chain(added()).any(|name| name == old.text) {
            return Err(unknown("variable or label", old, names()));
        }
        if old.text != new.text && names().chain(added()).any(|name| name == new.text) {
            let message = format!("{} has {} already", quoted(system.name.text), quoted(new.text));
            return Err(Diagnostic::at(new.span, message));
        }
        let is_alone = system.members.len() == 1;
        for at in &mut system.members {
            spend(&mut self.spent, self.components[*at].size(), old.span)?;
            let mut copy = self.components[*at].clone();
            copy.rename(old.text, new.text, self.arena);
            let (own, whole) = (copy.automaton.name.text, system.name.text);
            if is_alone {
                copy.automaton.name.text = whole;
            } else if !copy.is_renamed {
                copy.automaton.name.text = self.arena.alloc_str(&format!("{whole}_{own}"));
            }
            for (member, label) in system.labels.iter_mut().filter(|(member, _)| member == at) {
                *member = self.components.len();
                label.text = if label.text == old.text { new.text } else { label.text };
            }
            *at = self.components.len();
            self.components.push(Component { is_renamed: true, ..copy });
        }
        if self.latest.as_ref().is_some_and(|latest| latest.name.text == system.name.text) {
            self.latest = Some(system.clone());
        }
        Ok(())
    }
}

impl<'a> Component<'a> {
    /// Those of its variables and labels.
    fn names(&self) -> impl Iterator<Item = &'a str> {
        self.variables.iter().map(|(name, _)| name).chain(&self.automaton.labels).map(|name| name.text)
    }

    /// About the number of its terms.
    pub fn size(&self) -> usize {
        let locations = self.automaton.locations.iter();
        let edges = locations.clone().flat_map(|location| &location.edges);
        let timed = locations.flat_map(|l| l.dynamics.flows.iter().chain(&l.dynamics.invariants));
        let terms = timed.chain(edges.flat_map(|edge| edge.guard.iter().chain(&edge.relations)));
        terms.map(Term::size).sum::<usize>() + self.updates.len() + self.variables.len()
    }

    fn rename(&mut self, old: &str, new: &'a str, arena: &'a Bump) {
        let word = |name: &mut &'a str| *name = if *name == old { new } else { *name };
        let term = |term: &mut Term<'a>| {
            term.rewrite(&mut |part| {
                if let Node::Name(name) | Node::Rate(name) = &mut part.node {
                    word(name);
                }
            });
        };
        self.variables.iter_mut().for_each(|(name, _)| word(&mut name.text));
        self.automaton.labels.iter_mut().for_each(|label| word(&mut label.text));
        self.initially.iter_mut().for_each(|(_, values)| term(values));
        for update in &mut self.updates {
            let kept = arena.alloc_slice_copy(update.kept);
            kept.iter_mut().for_each(|name| word(&mut name.text));
            update.kept = kept;
        }
        for location in &mut self.automaton.locations {
            location.dynamics.flows.iter_mut().chain(&mut location.dynamics.invariants).for_each(term);
            for edge in &mut location.edges {
                edge.guard.iter_mut().chain(&mut edge.relations).for_each(term);
                edge.label.iter_mut().for_each(|label| word(&mut label.text));
            }
        }
    }
}

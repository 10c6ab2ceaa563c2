//! The modes and the jumps.

use super::{Read, Reader, automaton_name, unsupported};
use crate::format::lexer::{Kind, Text};
use crate::format::syntax::{Automaton, Dynamics, Edge, Location, Node, Term, between};
use crate::format::{Diagnostic, quoted};
use crate::model::Relation;
use rustc_hash::FxHashMap;

/// The clock that timed jumps read, if no `ltv ode` has one. No name of Flow* has a space.
const STAY: &str = "stay time";

impl<'a> Reader<'a> {
    pub(super) fn automaton(&mut self) -> Read {
        self.words(&["modes"])?;
        let name = automaton_name(self.parser.previous);
        let mut locations = self.block(Self::mode)?;
        let indices: FxHashMap<_, _> =
            locations.iter().enumerate().map(|(i, mode)| (mode.name.text, i)).collect();
        let jumps = self.optional("jumps", |reader| reader.block(Self::jump))?;
        for (source, mut edge) in jumps.unwrap_or_default() {
            let unknown = || {
                Diagnostic::at(source.span, format!("unknown mode {}", quoted(source.text)))
                    .suggest(source.text, indices.keys().copied())
            };
            edge.assignments.extend(self.clock.map(|clock| (clock, Term::number("0", clock.span))));
            locations[*indices.get(source.text).ok_or_else(unknown)?].edges.push(edge);
        }
        self.model.automata.push(Automaton { name, labels: Vec::new(), locations });
        Ok(())
    }

    fn mode(&mut self) -> Read<Location<'a>> {
        let name = self.parser.name("the name of a mode")?;
        if self.parser.eat("setting")? {
            self.block(|reader| reader.setting(false))?;
        }
        self.words(&["{"])?;
        let mut flows = self.ode()?;
        let mut location = Location { name, dynamics: Dynamics::default(), edges: Vec::new() };
        while let Some(invariant) = self.optional("inv", Self::constraints)? {
            location.dynamics.invariants.push(invariant);
        }
        if self.parser.token.text == "probdist" {
            return Err(unsupported(self.parser.token.span, "a probability distribution"));
        }
        if self.parser.eat("urgent")? {
            flows.push(Term::any(Vec::new(), self.parser.previous));
        }
        location.set_flows(flows);
        self.words(&["}"]).map(|()| location)
    }

    /// An edge, and the mode that it leaves. Its parts may come in any order.
    fn jump(&mut self) -> Read<(Text<'a>, Edge<'a>)> {
        let source = self.parser.name("the name of a mode")?;
        if self.parser.is_at(&["-", "-"]) {
            return Err(unsupported(source.span, "a jump with probabilities"));
        } else if self.parser.token.text != "-" {
            return Err(unsupported(source.span, format_args!("{} in a jump", quoted(source.text))));
        }
        self.words(&["-", ">"])?;
        let target = self.parser.name("the name of a mode")?;
        let mut edge = Edge::to(target, between(source.span, target.span));
        let (mut guards, mut resets) = (Vec::new(), Vec::new());
        // A mode may be called as any of the parts is.
        while self.parser.token.kind == Kind::Name && self.parser.peek()?.text != "-" {
            let word = self.parser.advance()?;
            match word.text {
                "guard" => guards.push(self.constraints()?),
                "reset" => resets.extend(self.block(|reader| reader.binding(&["'", ":="]))?),
                "urgent" => edge.urgent = true,
                // With one automaton, a label joins nothing: it only names the jump.
                "label" => edge.label = self.block(|reader| reader.parser.name("a label"))?.first().copied(),
                "time" => {
                    let clock = *self.clock.get_or_insert(Text { text: STAY, span: word.span });
                    guards.push(Term::name(clock).compared(Relation::Equal, self.parser.factor()?));
                }
                "parallelotope" | "interval" | "box" => {
                    self.words(&["aggregation"])?;
                    if self.parser.token.text == "{" {
                        self.skip_value()?;
                    }
                }
                _ => return Err(unsupported(word.span, format_args!("{} in a jump", quoted(word.text)))),
            }
        }
        edge.guard = if guards.len() > 1 { Some(Term::all(guards, edge.span)) } else { guards.pop() };
        edge.assignments = self.latest(resets);
        edge.assignments.retain(|(name, value)| !matches!(value.node, Node::Name(same) if same == name.text));
        Ok((source, edge))
    }
}

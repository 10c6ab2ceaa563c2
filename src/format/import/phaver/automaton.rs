//! The text from `automaton` to `end`.

use super::{Composition, Read, Reader};
use crate::format::Diagnostic;
use crate::format::diagnostic::quoted;
use crate::format::import::linear::{declared_label, value_name};
use crate::format::import::questions::spend;
use crate::format::lexer::{Kind, Text};
use crate::format::limits::DEPTH;
use crate::format::syntax::{Automaton, Dynamics, Edge, Location, Term, between};
use rustc_hash::FxHashSet;

/// The label that is never shared.
const SILENT: &str = "TAU";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Controlled,
    Input,
    Parameter,
}

/// An automaton as written. What its flows and edges mean depends on what it is composed with.
#[derive(Clone)]
pub struct Component<'a> {
    pub automaton: Automaton<'a>,
    pub variables: Vec<(Text<'a>, Role)>,
    /// One for each edge, in order.
    pub updates: Vec<Update<'a>>,
    /// Patterns of locations, with the initial values there.
    pub initially: Vec<(Text<'a>, Term<'a>)>,
    /// Whether it is a copy that `rename` made.
    pub is_renamed: bool,
}

/// What a transition says besides the relations of its edge.
#[derive(Clone, Copy, Default)]
pub struct Update<'a> {
    /// The variables of its conjuncts `x' == x`, which are half the text of a generated model.
    pub kept: &'a [Text<'a>],
    /// Whether a controlled variable that it does not name may take any value.
    pub releases: bool,
}

impl<'a> Reader<'a> {
    pub(super) fn automaton(&mut self) -> Read {
        let name = self.parser.word("the name of the automaton")?;
        let automaton = Automaton { name, labels: Vec::new(), locations: Vec::new() };
        let mut new = Component {
            automaton,
            variables: Vec::new(),
            updates: Vec::new(),
            initially: Vec::new(),
            is_renamed: false,
        };
        let (mut declared, mut labels) = (FxHashSet::default(), FxHashSet::from_iter([SILENT]));
        loop {
            const PARTS: &str =
                "`contr_var`, `input_var`, `parameter`, `synclabs`, `loc`, `when`, `initially` or `end`";
            let keyword = self.parser.word(PARTS)?;
            let role = match keyword.text {
                "contr_var" | "state_var" => Some(Role::Controlled),
                "input_var" => Some(Role::Input),
                "parameter" => Some(Role::Parameter),
                _ => None,
            };
            match (keyword.text, role) {
                (_, Some(role)) => {
                    for name in self.declared()? {
                        let name = Text { text: value_name(name.text), ..name };
                        if declared.insert(name.text) {
                            self.uses.entry(name.text).or_insert(1);
                            new.variables.push((name, role));
                        }
                    }
                }
                ("synclabs", _) => {
                    new.automaton
                        .labels
                        .extend(self.declared()?.into_iter().filter(|l| labels.insert(l.text)));
                }
                ("loc", _) => new.automaton.locations.push(self.location()?),
                ("when", _) => self.edges(keyword, &labels, &mut new)?,
                ("initially", _) => {
                    self.parser.eat(":")?;
                    new.initially.extend(self.states()?);
                    self.parser.expect(";")?;
                }
                ("end", _) => break,
                _ => {
                    return Err(Diagnostic::at(
                        keyword.span,
                        format!("expected {PARTS}, found {}", quoted(keyword.text)),
                    ));
                }
            }
        }
        if new.initially.is_empty() {
            return Err(Diagnostic::at(
                name.span,
                format!("automaton {} has no `initially`", quoted(name.text)),
            ));
        }
        if let Some(earlier) =
            self.compositions.insert(name.text, Composition::new(name, vec![self.components.len()]))
        {
            let error = Diagnostic::at(name.span, format!("duplicate automaton {}", quoted(name.text)));
            return Err(error.also(earlier.name.span, "also declared here"));
        }
        self.components.push(new);
        Ok(())
    }

    /// `: a, b;`
    fn declared(&mut self) -> Read<Vec<Text<'a>>> {
        self.parser.expect(":")?;
        let names = if self.parser.token.text == ";" { Vec::new() } else { self.names(0)? };
        self.parser.expect(";").map(|()| names)
    }

    /// A list of names, in which `a{b, c}` stands for `ab, ac`.
    fn names(&mut self, depth: usize) -> Read<Vec<Text<'a>>> {
        let mut names = Vec::new();
        loop {
            let name = self.parser.word("a name")?;
            if depth < DEPTH && self.parser.eat("{")? {
                for end in self.names(depth + 1)? {
                    spend(&mut self.spent, 1 + (name.text.len() + end.text.len()) / 32, end.span)?;
                    names.push(Text { text: self.arena.alloc_str(&[name.text, end.text].concat()), ..end });
                }
                self.parser.expect("}")?;
            } else {
                names.push(name);
            }
            if !self.parser.eat(",")? {
                return Ok(names);
            }
        }
    }

    fn location(&mut self) -> Read<Location<'a>> {
        let name = self.parser.word("the name of the location")?;
        self.parser.expect(":")?;
        self.parser.expect("while")?;
        let invariants = self.condition()?.conjuncts();
        self.parser.expect("wait")?;
        let flows = self.braced(None)?;
        self.parser.eat(";")?;
        Ok(Location { name, dynamics: Dynamics { flows, invariants }, edges: Vec::new() })
    }

    /// The conjuncts between `{` and `}`. Those that are `x' == x` go to `kept`, if it is given.
    fn braced(&mut self, mut kept: Option<&mut Vec<Text<'a>>>) -> Read<Vec<Term<'a>>> {
        self.parser.expect("{")?;
        let mut parts = Vec::new();
        let mut goes_on = self.parser.token.text != "}";
        while goes_on {
            match kept.as_mut().filter(|_| self.is_at_identity()) {
                Some(kept) => {
                    kept.push(self.parser.word("a variable")?);
                    (0..3).try_for_each(|_| self.parser.advance().map(drop))?;
                }
                None => {
                    let part = self.parser.conjunct()?;
                    self.adapted(part)?.split(&mut parts);
                }
            }
            goes_on = self.parser.eat("and")?;
        }
        self.parser.expect("}").map(|()| parts)
    }

    fn is_at_identity(&self) -> bool {
        let (name, mut ahead) = (self.parser.token.text, self.parser.ahead());
        let mut next = || ahead.token().map_or("", |token| token.text);
        self.parser.token.kind == Kind::Name
            && ["'", "==", name].into_iter().all(|text| next() == text)
            && matches!(next(), "and" | "}")
            && value_name(name) == name
            && !self.constants.contains_key(name)
    }

    /// A transition, which is one edge for each of its labels.
    fn edges(&mut self, start: Text, known: &FxHashSet<&str>, into: &mut Component<'a>) -> Read {
        let Some(source) = into.automaton.locations.last_mut() else {
            return Err(Diagnostic::at(start.span, "a transition has to follow its location"));
        };
        let mut guard = self.condition()?.conjuncts();
        let (mut urgent, mut labels, mut relations, mut kept) = (false, Vec::new(), None, Vec::new());
        while !self.parser.eat("goto")? {
            if self.parser.eat("ASAP")? {
                urgent = true;
            } else if labels.is_empty() && self.parser.eat("sync")? {
                labels = self.names(0)?;
            } else if relations.is_none() && self.parser.eat("do")? {
                relations = Some(self.braced(Some(&mut kept))?);
            } else {
                let help = "a transition is `when GUARD [ASAP] sync LABEL [do {...}] goto LOCATION;`";
                return Err(self.parser.expected("`goto`").help(help));
            }
        }
        let target = self.parser.word("the name of a location")?;
        self.parser.expect(";")?;
        labels.iter().try_for_each(|label| declared_label(*label, known))?;
        let releases = relations.is_some() && !self.keep_unassigned;
        let update = Update { kept: self.arena.alloc_slice_copy(&kept), releases };
        let mut relations = relations.unwrap_or_default();
        guard.extend(relations.extract_if(.., |part| !part.has_prime()));
        let (span, guard) = (between(start.span, target.span), Term::joined(guard));
        let mut add = |label: Option<Text<'a>>, guard, relations| {
            let label = label.filter(|label| label.text != SILENT);
            source.edges.push(Edge { guard, urgent, label, relations, ..Edge::to(target, span) });
            into.updates.push(update);
        };
        let last = labels.pop();
        for label in labels {
            spend(
                &mut self.spent,
                1 + kept.len() + guard.iter().chain(&relations).map(Term::size).sum::<usize>(),
                span,
            )?;
            add(Some(label), guard.clone(), relations.clone());
        }
        add(last, guard, relations);
        Ok(())
    }

    /// `pattern & condition, ...`
    pub(super) fn states(&mut self) -> Read<Vec<(Text<'a>, Term<'a>)>> {
        let mut states = Vec::new();
        loop {
            let pattern = self.parser.word("the name of a location")?;
            let values =
                if self.parser.eat("and")? { self.condition()? } else { Term::all(Vec::new(), pattern.span) };
            states.push((pattern, values));
            if !self.parser.eat(",")? {
                return Ok(states);
            }
        }
    }
}

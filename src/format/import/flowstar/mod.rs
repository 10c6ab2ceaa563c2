//! Flow* `.model` files, in the dialects of its versions 1.2 and 2.1, and in that of HyPro.

mod automaton;
mod ode;
mod settings;

use super::questions::spend;
use super::{Input, unsupported};
use crate::format::dialect::Dialect;
use crate::format::lexer::{Kind, Text};
use crate::format::parser::Parser;
use crate::format::syntax::{Document, Node, Property, Term, between};
use crate::format::{Diagnostic, quoted};
use crate::model::{PropertyKind, Relation, Span, VariableKind};
use bumpalo::Bump;
use rustc_hash::{FxHashMap, FxHashSet};

const DIALECT: Dialect = Dialect {
    line_comments: &["#"],
    name_parts: &['.'],
    reserved: &["in"],
    signed_numbers: true,
    powers_from_the_left: true,
    ..Dialect::PLAIN
};

type Read<T = ()> = Result<T, Diagnostic>;

pub fn read(input: Input) -> Read<Document> {
    let parser = Parser::of(input.model, &DIALECT)?;
    let mut reader = Reader {
        parser,
        arena: input.arena,
        model: Document::default(),
        states: Vec::new(),
        start: Vec::new(),
        clock: None,
        spent: 0,
    };
    reader.file()?;
    Ok(reader.model)
}

struct Reader<'a> {
    parser: Parser<'a>,
    arena: &'a Bump,
    model: Document<'a>,
    /// The declared state variables.
    states: Vec<Text<'a>>,
    /// What holds at the start of every run, of the variables that were added to those.
    start: Vec<Term<'a>>,
    /// The time since the last jump, if an `ltv ode` or a timed jump reads it.
    clock: Option<Text<'a>>,
    /// The terms that have been added to initial sets.
    spent: usize,
}

impl<'a> Reader<'a> {
    fn file(&mut self) -> Read {
        if self.parser.token.text == "state" {
            return Err(unsupported(self.parser.token.span, "a file of computed flowpipes"));
        }
        let hybrid = self.parser.eat("hybrid")?;
        if !hybrid && !self.parser.eat("continuous")? {
            return Err(self.parser.expected("`continuous reachability` or `hybrid reachability`"));
        }
        self.words(&["reachability", "{", "state", "var"])?;
        self.states = self.names()?;
        if self.parser.eat("discrete")? {
            self.words(&["var"])?;
            let discrete = self.names()?;
            self.states.extend(discrete);
        }
        self.model.variables = self.states.iter().map(|name| (*name, VariableKind::Real)).collect();
        if self.parser.eat("par")? {
            let constants = self.block(|reader| reader.binding(&["=="]))?;
            self.model.constants = constants;
        }
        if !self.parser.eat("settings")? {
            self.words(&["setting"])?;
        }
        self.block(|reader| reader.setting(true))?;
        if self.model.horizon.is_none() {
            return Err(Diagnostic::at(self.parser.previous, "the settings give no `time`"));
        }
        if hybrid {
            self.automaton()?;
        } else {
            self.model.dynamics.flows = self.ode()?;
        }
        if let Some(clock) = self.clock {
            self.model.variables.push((clock, VariableKind::Clock));
            self.start.push(is_zero(clock));
        }
        self.init(hybrid)?;
        while self.parser.token.text == "init" {
            self.init(hybrid)?;
        }
        self.words(&["}"])?;
        if self.parser.eat("unsafe")? {
            self.unsafe_set(hybrid)?;
        }
        if self.parser.token.kind == Kind::End {
            Ok(())
        } else {
            Err(self.parser.expected("the end of the file"))
        }
    }

    fn words(&mut self, words: &[&str]) -> Read {
        words.iter().try_for_each(|word| self.parser.expect(word))
    }

    /// The part after `word`, if that comes next. Other tools that write this format leave out empty parts.
    fn optional<T>(&mut self, word: &str, part: impl FnOnce(&mut Self) -> Read<T>) -> Read<Option<T>> {
        self.parser.eat(word)?.then(|| part(self)).transpose()
    }

    fn names(&mut self) -> Read<Vec<Text<'a>>> {
        let mut names = vec![self.parser.name("a name")?];
        while self.parser.eat(",")? {
            names.push(self.parser.name("a name")?);
        }
        Ok(names)
    }

    /// Reads `{`, items until `}`, and the `}`.
    fn block<T>(&mut self, mut item: impl FnMut(&mut Self) -> Read<T>) -> Read<Vec<T>> {
        self.parser.expect("{")?;
        let (opening, mut items) = (self.parser.previous, Vec::new());
        while !self.parser.eat("}")? {
            if self.parser.token.kind == Kind::End {
                return Err(Diagnostic::at(opening, "this `{` is never closed"));
            }
            items.push(item(self)?);
        }
        Ok(items)
    }

    /// A name, the symbols `between`, and an expression; or `x' in [a, b]`.
    fn binding(&mut self, between: &[&str]) -> Read<(Text<'a>, Term<'a>)> {
        let name = self.parser.name("a name")?;
        let ranged = self.parser.is_at(&["'", "in", "["]);
        self.words(if ranged { &["'", "in"] } else { between })?;
        Ok((name, self.parser.expression()?))
    }

    /// Of several entries for one name, Flow* keeps the last.
    fn latest<T>(&mut self, mut entries: Vec<(Text<'a>, T)>) -> Vec<(Text<'a>, T)> {
        let last: FxHashMap<_, _> = entries.iter().map(|(name, _)| (name.text, name.span)).collect();
        entries.retain(|(name, _)| {
            let later = last[name.text];
            if later != name.span {
                let message = format!("this entry for {} has no effect, as in Flow*", quoted(name.text));
                self.model
                    .warnings
                    .push(Diagnostic::at(name.span, message).also(later, "this one replaces it"));
            }
            later == name.span
        });
        entries
    }

    /// One of a list of constraints. Nothing separates them, and in Flow* a right side is a single
    /// value: `x <= 5 -y <= 3` is two. Other tools write longer ones, which do not run on in this way.
    fn constraint(&mut self) -> Read<Term<'a>> {
        if self.parser.peek()?.text == "}" && ["true", "false"].contains(&self.parser.token.text) {
            let word = self.parser.advance()?;
            return Ok(if word.text == "true" { Term::all } else { Term::any }(Vec::new(), word.span));
        }
        let left = self.parser.expression()?;
        let relation = match self.parser.token.text {
            "<=" => Relation::LessEqual,
            ">=" => Relation::GreaterEqual,
            "==" => Relation::Equal,
            "<" => Relation::Less,
            ">" => Relation::Greater,
            "in" => return self.membership(left),
            _ => return Err(self.parser.expected("`<=`, `>=`, `=` or `in`")),
        };
        self.parser.advance()?;
        let mut ahead = self.parser.clone();
        let runs_on =
            ahead.expression().is_err() || ["<=", ">=", "==", "<", ">", "in"].contains(&ahead.token.text);
        let right = match self.parser.token.kind {
            _ if !runs_on => self.parser.expression()?,
            Kind::Name => Term::name(self.parser.name("a parameter")?),
            _ => self.parser.factor()?,
        };
        Ok(left.compared(relation, right))
    }

    fn membership(&mut self, subject: Term<'a>) -> Read<Term<'a>> {
        self.words(&["in"])?;
        let (start, node) = (subject.span, Node::In(subject.into(), self.parser.ends()?));
        Ok(Term { node, span: between(start, self.parser.previous) })
    }

    fn constraints(&mut self) -> Read<Term<'a>> {
        let start = self.parser.token.span;
        Ok(Term::all(self.block(Self::constraint)?, between(start, self.parser.previous)))
    }

    fn init(&mut self, hybrid: bool) -> Read {
        self.words(&["init"])?;
        let opening = self.parser.previous;
        let sets = if hybrid {
            self.block(|reader| {
                let mode = reader.parser.name("the name of a mode")?;
                let mut set = reader.initial_set()?;
                set.insert(0, Term::at(automaton_name(mode.span), mode));
                Ok(set)
            })?
        } else if self.parser.peek()?.text == "{" {
            self.block(Self::initial_set)?
        } else {
            vec![self.initial_set()?]
        };
        if sets.is_empty() {
            return Err(Diagnostic::at(opening, "no initial mode is given"));
        }
        let lines = sets.into_iter().map(|set| Term::all([set, self.start.clone()].concat(), opening));
        self.model.init.extend(lines);
        Ok(())
    }

    /// A box, or a Taylor model with its domain, in which a variable that is left out starts at zero.
    /// With any other constraint it is a set of HyPro, which leaves such a variable free.
    fn initial_set(&mut self) -> Read<Vec<Term<'a>>> {
        let (mut inputs, mut constraints) = (FxHashMap::default(), Vec::new());
        let entries = self.block(|reader| {
            if reader.parser.token.text == "tm" && reader.parser.peek()?.text == "var" {
                reader.words(&["tm", "var"])?;
                for name in reader.names()? {
                    let text: &str = reader.arena.alloc_str(&format!("tm {}", name.text));
                    reader.model.variables.push((Text { text, ..name }, VariableKind::Parameter));
                    inputs.insert(name.text, text);
                }
            }
            let input = |name: &'a str| inputs.get(name).copied().unwrap_or(name);
            if reader.parser.token.kind != Kind::Name || !["in", "=="].contains(&reader.parser.peek()?.text) {
                constraints.push(reader.constraint()?);
                return Ok(None);
            }
            let name = reader.parser.name("a variable")?;
            if !reader.parser.eat("==")? {
                let name = Text { text: input(name.text), ..name };
                return Ok(Some((name, reader.membership(Term::name(name))?)));
            }
            let mut value = reader.parser.expression()?;
            value.rewrite(&mut |part| {
                if let Node::Name(name) = &mut part.node {
                    *name = input(name);
                }
            });
            Ok(Some((name, taylor_model(name, value))))
        })?;
        let entries: Vec<_> = entries.into_iter().flatten().collect();
        if !constraints.is_empty() {
            return Ok(entries.into_iter().map(|(_, condition)| condition).chain(constraints).collect());
        }
        let entries = self.latest(entries);
        let given: FxHashSet<_> = entries.iter().map(|(name, _)| name.text).collect();
        let zeros = self.states.iter().filter(|name| !given.contains(name.text)).map(|name| is_zero(*name));
        let zeros: Vec<_> = zeros.collect();
        let added = zeros.iter().chain(&self.start).map(Term::size).sum();
        spend(&mut self.spent, added, self.parser.previous)?;
        Ok(entries.into_iter().map(|(_, condition)| condition).chain(zeros).collect())
    }

    /// A conjunction, or a union of them, each in one mode.
    fn unsafe_set(&mut self, hybrid: bool) -> Read {
        let name = Text { text: "unsafe", span: self.parser.previous };
        self.parser.eat("set")?;
        let condition = if hybrid {
            // HyPro also has sets that hold in every mode: in braces, or as loose constraints.
            let (mut sets, mut anywhere, mut loose) = (Vec::new(), Vec::new(), Vec::new());
            self.block(|reader| {
                match (reader.parser.token.text, reader.parser.peek()?.text) {
                    ("{", _) => anywhere.push(reader.constraints()?),
                    (_, "{") => {
                        sets.push((reader.parser.name("the name of a mode")?, reader.constraints()?));
                    }
                    _ => loose.push(reader.constraint()?),
                }
                Ok(())
            })?;
            anywhere.extend((!loose.is_empty()).then(|| Term::all(loose, name.span)));
            let within = |(mode, set): (Text<'a>, _)| {
                Term::all(vec![Term::at(automaton_name(mode.span), mode), set], mode.span)
            };
            // Flow* checks only the last, but a `safe` that passed over a listed set would mislead.
            let mut seen = FxHashSet::default();
            if let Some((mode, _)) = sets.iter().find(|(mode, _)| !seen.insert(mode.text)) {
                let warning =
                    Diagnostic::at(mode.span, format!("{} has several unsafe sets", quoted(mode.text)));
                self.model
                    .warnings
                    .push(warning.help("all of them are checked, where Flow* checks only the last"));
            }
            Term::any(sets.into_iter().map(within).chain(anywhere).collect(), name.span)
        } else {
            self.constraints()?
        };
        self.model.properties.push(Property { name: Some(name), kind: PropertyKind::Never, condition });
        Ok(())
    }
}

fn automaton_name<'a>(span: Span) -> Text<'a> {
    Text { text: "mode", span }
}

fn is_zero(name: Text) -> Term {
    Term::name(name).compared(Relation::Equal, Term::number("0", name.span))
}

/// `x = p + [a, b]` as the condition `x - p in [a, b]`.
fn taylor_model<'a>(name: Text<'a>, value: Term<'a>) -> Term<'a> {
    let span = between(name.span, value.span);
    if let Node::Sum(terms) = &value.node
        && let Some((Term { node: Node::Interval(remainder), .. }, polynomial)) = terms.split_last()
    {
        let polynomial = Term { node: Node::Sum(polynomial.to_vec()), span };
        let error = Node::Sum(vec![Term::name(name), Term { node: Node::Neg(polynomial.into()), span }]);
        return Term { node: Node::In(Term { node: error, span }.into(), remainder.clone()), span };
    }
    Term::name(name).compared(Relation::Equal, value)
}

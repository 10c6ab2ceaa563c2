//! PHAVer's `.pha` files, and the `.cfg` that continues one (Frehse, PHAVer, 2005). Where versions
//! differ, the meaning is that of PHAVerLite 0.7.
//!
//! A file is a list of statements that define constants, automata and compositions, and compute with
//! sets of states. The model is the one automaton or composition that those sets belong to.

mod automaton;
mod commands;
mod compose;
mod patterns;
mod rename;
mod simulation;
mod urgency;

use super::Input;
use super::linear::{drop_idle_labels, unknown, value_name};
use super::questions::{Draft, spend};
use crate::format::Diagnostic;
use crate::format::dialect::Dialect;
use crate::format::lexer::{Kind, Text};
use crate::format::limits::DEPTH;
use crate::format::parser::{Parser, too_deep};
use crate::format::syntax::{Document, Node, Term, between};
use crate::model::Direction;
use crate::model::script::{Command, Set, Slot};
use automaton::Component;
use bumpalo::Bump;
use compose::Model;
use rustc_hash::FxHashMap;

const DIALECT: Dialect = Dialect {
    line_comments: &["//", "--"],
    block_comments: true,
    quotes: true,
    name_starts: &['$', '?'],
    name_parts: &['$', '?', '~'],
    ..Dialect::PLAIN
};

type Read<T = ()> = Result<T, Diagnostic>;

/// An automaton or a composition, as a name stands for it.
#[derive(Clone)]
struct Composition<'a> {
    name: Text<'a>,
    /// Indices of components, in the order of their parts in the name of a location.
    members: Vec<usize>,
    /// The labels that `add_label` gave it, each with the member that takes part in it.
    labels: Vec<(usize, Text<'a>)>,
    /// What `initial_states` has replaced its initial states with.
    initial: Option<Slot>,
    direction: Direction,
}

struct Reader<'a> {
    parser: Parser<'a>,
    arena: &'a Bump,
    document: Document<'a>,
    /// The name in the model of each constant's latest definition.
    constants: FxHashMap<&'a str, &'a str>,
    /// How often a name has been given to a variable or a constant.
    uses: FxHashMap<&'a str, usize>,
    components: Vec<Component<'a>>,
    compositions: FxHashMap<&'a str, Composition<'a>>,
    /// The last composition that was defined with `=`.
    latest: Option<Composition<'a>>,
    /// Fixed by the first command that needs it.
    model: Option<Model<'a>>,
    /// Each with the composition that it belongs to.
    regions: FxHashMap<&'a str, (Slot, Text<'a>)>,
    /// The simulation relations, each as a pair of indices into the document's `compared`.
    relations: FxHashMap<&'a str, [usize; 2]>,
    draft: Draft<'a>,
    commands: Vec<Command>,
    /// `PARSER_FIX_DPOST`: a variable that `do` leaves out keeps its value.
    keep_unassigned: bool,
    /// `REACH_USE_TIME_ELAPSE`, and what it was at the first search.
    time_passes: (bool, Option<bool>),
    /// The terms that have been generated.
    spent: usize,
}

pub fn read<'a>(input: Input<'a>) -> Read<Document<'a>> {
    let mut reader = Reader {
        parser: Parser::of(input.model, &DIALECT)?,
        arena: input.arena,
        document: Document::default(),
        constants: FxHashMap::default(),
        uses: FxHashMap::default(),
        components: Vec::new(),
        compositions: FxHashMap::default(),
        latest: None,
        model: None,
        regions: FxHashMap::default(),
        relations: FxHashMap::default(),
        draft: Draft::default(),
        commands: Vec::new(),
        keep_unassigned: false,
        time_passes: (true, None),
        spent: 0,
    };
    reader.statements()?;
    if let Some(config) = input.config {
        reader.parser = Parser::of(config, &DIALECT)?;
        reader.statements()?;
    }
    reader.finish()
}

impl<'a> Reader<'a> {
    fn statements(&mut self) -> Read {
        while self.parser.token.kind != Kind::End {
            if self.parser.eat(";")? {
                continue;
            }
            let name = self.parser.word("a statement")?;
            if name.text == "automaton" {
                self.automaton()?;
                continue;
            }
            if self.parser.eat(":=")? {
                self.constant(name)?;
            } else {
                self.command(name)?;
            }
            self.parser.expect(";")?;
        }
        Ok(())
    }

    /// A constant may be defined again, and what was read before keeps the earlier value.
    fn constant(&mut self, name: Text<'a>) -> Read {
        let value = self.expression()?;
        let written = value_name(name.text);
        let uses = self.uses.entry(written).or_default();
        *uses += 1;
        let text = if *uses == 1 { written } else { self.arena.alloc_str(&format!("{written}#{uses}")) };
        if text != written {
            self.constants.insert(written, text);
        }
        self.document.constants.push((Text { text, ..name }, value));
        Ok(())
    }

    fn expression(&mut self) -> Read<Term<'a>> {
        let term = self.parser.expression()?;
        self.adapted(term)
    }

    fn condition(&mut self) -> Read<Term<'a>> {
        let term = self.parser.condition()?;
        self.adapted(term)
    }

    /// The term with its names and its connectives as PHAVer reads them.
    fn adapted(&mut self, mut term: Term<'a>) -> Read<Term<'a>> {
        let (mut regrouped, mut first) = (0, None);
        term.rewrite(&mut |part| {
            part.read_word();
            match &mut part.node {
                Node::Name(name) if !self.constants.is_empty() => {
                    *name = self.constants.get(name).unwrap_or(name);
                }
                Node::Or(parts) if parts.iter().skip(1).any(is_bare_conjunction) => {
                    regrouped += parts.len();
                    first.get_or_insert(part.span);
                    if regrouped <= DEPTH / 2 {
                        part.node = from_the_left(std::mem::take(parts));
                    }
                }
                _ => {}
            }
        });
        match first {
            Some(span) if regrouped > DEPTH / 2 => return Err(too_deep(span)),
            Some(span) => self.document.warnings.push(
                Diagnostic::at(span, "PHAVer reads `a | b & c` as `(a | b) & c`")
                    .help("add parentheses to say what is meant"),
            ),
            None => {}
        }
        Ok(term)
    }

    fn composition(&self, name: Text) -> Read<&Composition<'a>> {
        self.compositions
            .get(name.text)
            .ok_or_else(|| unknown("automaton", name, self.compositions.keys().copied()))
    }

    fn finish(mut self) -> Read<Document<'a>> {
        let Some(first) = self.components.first() else {
            return Err(Diagnostic::new("the model has no automaton")
                .help("a .cfg is given with --config, after its .pha"));
        };
        // An automaton that `rename` has replaced is no part of it.
        let is_current = |&at: &usize| {
            self.compositions
                .get(self.components[at].automaton.name.text)
                .is_none_or(|now| now.members.contains(&at) || !self.components[now.members[0]].is_renamed)
        };
        let everything =
            Composition::new(first.automaton.name, (0..self.components.len()).filter(is_current).collect());
        let chosen = self.model.as_ref().map(|model| model.composition.clone());
        let composition = chosen.or(self.latest.take()).unwrap_or(everything);
        let initial = self.initial(&composition)?;
        let time_passes = self.time_passes.1.unwrap_or(self.time_passes.0);
        if let Some(model) = self.model.take() {
            let mut all: Vec<_> = self.components.into_iter().map(Some).collect();
            model.assemble(|at| all[at].take(), time_passes, &mut self.document, &mut self.spent)?;
            drop_idle_labels(&mut self.document.automata);
        }
        for model in &mut self.document.compared {
            spend(&mut self.spent, self.document.constants.len(), composition.name.span)?;
            model.constants.clone_from(&self.document.constants);
            super::names::make_legal(model, self.arena);
        }
        self.draft.finish(self.commands, &[initial], &mut self.document, self.arena)?;
        Ok(self.document)
    }

    /// The initial states of a composition, which has to be the model.
    fn initial(&mut self, composition: &Composition<'a>) -> Read<Set> {
        let written = self.choose(composition)?.initial;
        Ok(composition.initial.map_or(Set::Condition(written), Set::Slot))
    }
}

impl<'a> Composition<'a> {
    fn new(name: Text<'a>, members: Vec<usize>) -> Self {
        Self { name, members, labels: Vec::new(), initial: None, direction: Direction::Forward }
    }
}

/// Whether it is a conjunction without parentheses around it.
fn is_bare_conjunction(term: &Term) -> bool {
    matches!(&term.node, Node::And(parts) if parts.last().is_some_and(|last| last.span.end == term.span.end))
}

/// `a | b & c | d` as `((a | b) & c) | d`: in PHAVer, `&` binds no tighter than `|`.
fn from_the_left(alternatives: Vec<Term>) -> Node {
    let mut so_far: Vec<Term> = Vec::new();
    for alternative in alternatives {
        let span = between(so_far.first().unwrap_or(&alternative).span, alternative.span);
        match (is_bare_conjunction(&alternative) && !so_far.is_empty(), alternative) {
            (true, Term { node: Node::And(mut parts), .. }) => {
                so_far.push(parts.remove(0));
                parts.insert(0, Term::any(std::mem::take(&mut so_far), span));
                so_far.push(Term::all(parts, span));
            }
            (_, other) => so_far.push(other),
        }
    }
    Node::Or(so_far)
}

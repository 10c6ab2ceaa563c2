//! Finds the initial and the bad states in a script, and makes them the model's `init` and properties.
//!
//! A question is whether a fixed set can be reached from another. It is found by writing out the
//! variables of each set that is tested or printed, so neither names nor the order of steps matter.

use super::names::Namespace;
use crate::format::Diagnostic;
use crate::format::lexer::Text;
use crate::format::limits::{DEPTH, EXPANSION, WARNINGS};
use crate::format::syntax::{Document, Node, Property, Term};
use crate::model::script::{Command, Operator, Question, Script, Set, Slot, Style, Test};
use crate::model::{Direction, PropertyKind, Relation, Span};
use bumpalo::Bump;
use rustc_hash::{FxHashMap, FxHashSet};
use std::fmt::Write;

/// A set that is larger than this when written out is not looked into.
const PARTS: usize = 500;

/// The same for all sets together.
const ALL_PARTS: usize = 2_000_000;

/// A script while it is read.
#[derive(Default)]
pub struct Draft<'a> {
    conditions: Vec<Term<'a>>,
    /// The index of each condition by its [`spelling`].
    known: FxHashMap<String, usize>,
    pub allows_hulls: bool,
    pub slots: Vec<Text<'a>>,
}

/// A start and a goal, both free of slots and of steps.
type Ends = (Set, Set);

#[derive(Default)]
struct Finder {
    /// What is known of the slots, written out.
    values: FxHashMap<Slot, Set>,
    /// The first slot that held each fixed set.
    holders: FxHashMap<Set, Slot>,
    numbers: FxHashMap<Ends, Question>,
    /// Each with whether the script tests it, and does not just print its states.
    questions: Vec<(Ends, bool)>,
    /// The first fixed set from which the script searches forward.
    start: Option<Set>,
    /// A condition in each test about reachable states that is no question. Loops test their own progress.
    unasked: Vec<usize>,
    loops: usize,
    prints: bool,
    parts: usize,
}

impl<'a> Draft<'a> {
    /// A condition that is written twice has one index, so that it makes one question.
    pub fn condition(&mut self, term: Term<'a>) -> usize {
        *self.known.entry(spelling(&term)).or_insert_with(|| {
            self.conditions.push(term);
            self.conditions.len() - 1
        })
    }

    pub fn slot(&mut self, name: Text<'a>) -> Slot {
        self.slots.push(name);
        self.slots.len() - 1
    }

    /// Gives `document` its `init`, its properties and its script. If no search starts from a fixed
    /// set, `init` is the first of `starts` that is one when the script ends.
    pub fn finish(
        self,
        mut commands: Vec<Command>,
        starts: &[Set],
        document: &mut Document<'a>,
        arena: &'a Bump,
    ) -> Result<(), Diagnostic> {
        let mut finder = Finder::default();
        finder.block(&mut commands);
        let tested = finder.questions.iter().any(|(_, tested)| *tested);
        let first = finder.questions.iter().find(|question| question.1 == tested);
        let searched = first.map(|((start, _), _)| start.clone()).or(finder.start.take());
        let stands_alone = searched.is_none() && finder.prints;
        finder.parts = 0;
        let start =
            searched.or_else(|| starts.iter().find_map(|set| finder.written_out(set).filter(is_fixed)));
        let start = start.unwrap_or(Set::And(Vec::new()));

        let (mut names, mut answers, mut size) = (Namespace::default(), Vec::new(), 0);
        // A set without a name must not be taken for one that has this name.
        let nameless = Namespace::new(self.slots.iter().map(|name| name.text)).fresh("bad", arena);
        let init = self.term(&start, &mut size)?;
        document.init.push(in_any_location(init, document));
        for ((from, goal), is_tested) in &finder.questions {
            let counts = *is_tested == tested;
            answers.push((counts && *from == start).then_some(document.properties.len()));
            if counts && *from == start {
                let condition = self.term(goal, &mut size)?;
                let wish = finder.holders.get(goal).map_or(nameless, |slot| self.slots[*slot].text);
                let name = Text { text: names.fresh(wish, arena), span: condition.span };
                document.properties.push(Property { name: Some(name), kind: PropertyKind::Never, condition });
            } else if counts {
                let message = "the verdict leaves out the question about runs that start here";
                let warning = Diagnostic::at(self.term(from, &mut size)?.span, message);
                document
                    .warnings
                    .push(warning.help("a model has one initial set; the script prints the answer"));
            }
        }
        for &condition in finder.unasked.iter().filter(|_| !document.properties.is_empty()).take(WARNINGS) {
            let message = "the verdict leaves out the script's test about these states";
            let help = "docs/scripts.md lists the forms that become properties; the script prints the answer";
            document.warnings.push(Diagnostic::at(self.conditions[condition].span, message).help(help));
        }
        let slots = self.slots.iter().map(|name| name.text.into()).collect();
        let script = Script {
            commands,
            slots,
            answers,
            allows_hulls: self.allows_hulls,
            stands_alone,
            conditions: Vec::new(),
            compared: Vec::new(),
        };
        document.script = Some(script);
        document.conditions = self.conditions;
        Ok(())
    }

    /// The condition of a fixed set. `size` counts the terms that are copied.
    fn term(&self, set: &Set, size: &mut usize) -> Result<Term<'a>, Diagnostic> {
        let mut each =
            |sets: &[Set]| sets.iter().map(|set| self.term(set, size)).collect::<Result<Vec<_>, _>>();
        let first = |parts: &[Term]| parts.first().map(|part| part.span).unwrap_or_default();
        Ok(match set {
            Set::And(sets) => each(sets).map(|parts| Term { span: first(&parts), node: Node::And(parts) })?,
            Set::Or(sets) => each(sets).map(|parts| Term { span: first(&parts), node: Node::Or(parts) })?,
            Set::Apply(_, inner) => self.term(inner, size)?.negated(),
            Set::Condition(index) => {
                let term = &self.conditions[*index];
                spend(size, term.size(), term.span)?;
                term.clone()
            }
            _ => unreachable!("the set is fixed"),
        })
    }
}

/// A text that two terms share only if they differ in nothing but their place.
pub fn spelling(term: &Term) -> String {
    let mut text = String::new();
    term.walk(&mut |part| {
        let _ = match &part.node {
            Node::Number(word) | Node::Name(word) => write!(text, "{word} "),
            Node::Rate(name) => write!(text, "{name}' "),
            Node::At(place) => write!(text, "{}.{} ", place[0].text, place[1].text),
            Node::Neg(_) => write!(text, "- "),
            Node::Not(_) => write!(text, "! "),
            Node::Sum(parts) => write!(text, "+{} ", parts.len()),
            Node::And(parts) => write!(text, "&{} ", parts.len()),
            Node::Or(parts) => write!(text, "|{} ", parts.len()),
            Node::Product(parts) => write!(text, "*{:?} ", Vec::from_iter(parts.iter().map(|part| part.0))),
            Node::Chain(_, rest) => write!(text, "={:?} ", Vec::from_iter(rest.iter().map(|part| part.0))),
            other => write!(text, "({other:?}) "),
        };
    });
    text
}

/// Counts terms that a reader adds to a model.
pub fn spend(spent: &mut usize, terms: usize, span: Span) -> Result<(), Diagnostic> {
    *spent = spent.saturating_add(terms);
    if *spent > EXPANSION {
        return Err(Diagnostic::at(
            span,
            format!("written out, this adds more than {EXPANSION} terms to the model"),
        ));
    }
    Ok(())
}

/// In `init`, an automaton that is left out starts in its first location. In a region, it is anywhere.
fn in_any_location<'a>(init: Term<'a>, document: &Document<'a>) -> Term<'a> {
    let mut named = FxHashSet::default();
    init.walk(&mut |part| {
        if let Node::At(place) = &part.node {
            named.insert(place[0].text);
        }
    });
    let free = document.automata.iter().filter(|a| a.locations.len() > 1 && !named.contains(a.name.text));
    let anywhere = free.map(|automaton| {
        let first = Term::at(automaton.name, automaton.locations[0].name);
        Term::any(vec![first.clone(), first.negated()], init.span)
    });
    let (mut parts, span): (Vec<_>, _) = (anywhere.collect(), init.span);
    if parts.is_empty() {
        return init;
    }
    parts.insert(0, init);
    Term::all(parts, span)
}

/// Whether a set that is written out is a Boolean combination of conditions.
fn is_fixed(set: &Set) -> bool {
    match set {
        Set::Condition(_) => true,
        Set::And(parts) | Set::Or(parts) => parts.iter().all(is_fixed),
        Set::Apply(Operator::Not, inner) => is_fixed(inner),
        _ => false,
    }
}

/// Splits a set into sets whose intersection it is, as far as the states within the invariants go. No
/// run has any others.
fn conjuncts(set: Set, into: &mut Vec<Set>) {
    match set {
        Set::And(parts) => parts.into_iter().for_each(|part| conjuncts(part, into)),
        Set::Apply(Operator::Admissible, inner) => conjuncts(*inner, into),
        Set::Apply(Operator::Not, inner) => match *inner {
            Set::Apply(Operator::Not, twice) => conjuncts(*twice, into),
            other => into.push(other.apply(Operator::Not)),
        },
        other => into.push(other),
    }
}

/// The start and the goal between which there is a run exactly if `set` is not empty.
fn ends(mut set: Set) -> Option<Ends> {
    while let Set::Apply(Operator::Hide { .. } | Operator::Hull, inner) = set {
        set = *inner;
    }
    if let Set::Or(cases) = set {
        let (starts, goals): (Vec<_>, Vec<_>) = cases.into_iter().map(ends).collect::<Option<_>>()?;
        let start = starts.first().filter(|first| starts.iter().all(|start| start == *first))?;
        return Some((start.clone(), Set::Or(goals)));
    }
    let (mut parts, mut fixed, mut from, mut to) = (Vec::new(), Vec::new(), None, None);
    conjuncts(set, &mut parts);
    for part in parts {
        match part {
            Set::Apply(Operator::Reach(direction), origin) if is_fixed(&origin) => {
                let end = if direction == Direction::Forward { &mut from } else { &mut to };
                if end.get_or_insert_with(|| origin.clone()) != &origin {
                    return None;
                }
            }
            _ if is_fixed(&part) && !fixed.contains(&part) => fixed.push(part),
            _ if is_fixed(&part) => {}
            _ => return None,
        }
    }
    let rest = if fixed.len() > 1 { Some(Set::And(fixed)) } else { fixed.pop() };
    match (from, to, rest) {
        (Some(from), Some(to), None) => Some((*from, *to)),
        (Some(from), None, Some(rest)) => Some((*from, rest)),
        (None, Some(to), Some(rest)) => Some((rest, *to)),
        _ => None,
    }
}

/// The first condition in a set that is written out.
fn first_condition(set: &Set) -> Option<usize> {
    match set {
        Set::Condition(index) => Some(*index),
        Set::And(parts) | Set::Or(parts) => parts.iter().find_map(first_condition),
        Set::Apply(_, inner) => first_condition(inner),
        _ => None,
    }
}

impl Finder {
    /// The set with its slots replaced by what they hold, if all of that is known.
    fn written_out(&mut self, set: &Set) -> Option<Set> {
        let mut room = PARTS.min(ALL_PARTS.saturating_sub(self.parts));
        let before = room;
        let result = self.copy(set, 0, &mut room);
        self.parts += before - room;
        result
    }

    fn copy(&self, set: &Set, depth: usize, room: &mut usize) -> Option<Set> {
        *room = room.checked_sub(1).filter(|_| depth < DEPTH / 2)?;
        let mut each =
            |sets: &[Set]| sets.iter().map(|set| self.copy(set, depth + 1, room)).collect::<Option<_>>();
        match set {
            Set::Condition(_) => Some(set.clone()),
            Set::Slot(slot) => self.copy(self.values.get(slot)?, depth, room),
            Set::And(parts) => each(parts).map(Set::And),
            Set::Or(parts) => each(parts).map(Set::Or),
            Set::Apply(Operator::Hide { .. }, inner) => {
                // Only emptiness is asked of it, which does not depend on what is hidden.
                let hide = Operator::Hide { variables: Vec::new(), automata: Vec::new() };
                Some(self.copy(inner, depth + 1, room)?.apply(hide))
            }
            Set::Apply(operator @ Operator::Reach(_), inner) => match self.copy(inner, depth + 1, room)? {
                Set::Apply(Operator::Admissible, seeds) => Some(seeds.apply(operator.clone())),
                seeds => Some(seeds.apply(operator.clone())),
            },
            Set::Apply(operator, inner) => Some(self.copy(inner, depth + 1, room)?.apply(operator.clone())),
            Set::WeakDifference(_) | Set::Iterate(..) => None,
        }
    }

    fn question(&mut self, set: &Set, tested: bool) -> Option<Question> {
        let ends = ends(self.written_out(set)?)?;
        let number = *self.numbers.entry(ends.clone()).or_insert(self.questions.len());
        if number == self.questions.len() {
            self.questions.push((ends, false));
        }
        self.questions[number].1 |= tested;
        Some(number)
    }

    /// Forgets the slots that the commands may change.
    fn forget(&mut self, commands: &[Command]) {
        for command in commands {
            command.each_written_slot(&mut |slot| drop(self.values.remove(&slot)));
        }
    }

    /// Commands that may run any number of times, or not at all.
    fn uncertain(&mut self, commands: &mut [Command]) {
        self.forget(commands);
        self.block(commands);
        self.forget(commands);
    }

    fn block(&mut self, commands: &mut [Command]) {
        for command in commands {
            self.prints |= matches!(command, Command::Print { .. } | Command::Trace { .. } | Command::If(..));
            // An `iterate` changes slots in the middle of a command.
            command.each_iterated_slot(&mut |slot| drop(self.values.remove(&slot)));
            match command {
                Command::Assign(slot, set) => match self.searches(set).written_out(set) {
                    Some(value) => {
                        if is_fixed(&value) {
                            self.holders.entry(value.clone()).or_insert(*slot);
                        }
                        self.values.insert(*slot, value);
                    }
                    None => drop(self.values.remove(slot)),
                },
                Command::Free(slot) => drop(self.values.remove(slot)),
                Command::Say(_) => {}
                Command::Relation(_) => self.prints = true,
                Command::Print { set, style, question } => {
                    self.searches(set);
                    if matches!(style, Style::Full | Style::Sample) {
                        *question = self.question(set, false);
                    }
                }
                Command::Trace { target, using, question } => {
                    *question = self.question(&Set::And(vec![using.clone(), target.clone()]), true);
                }
                Command::If(test, then, otherwise) => {
                    self.test(test);
                    self.uncertain(then);
                    self.uncertain(otherwise);
                }
                Command::While(test, body) => {
                    self.loops += 1;
                    self.forget(body);
                    self.test(test);
                    self.uncertain(body);
                    self.loops -= 1;
                }
            }
        }
    }

    /// Notes where the first forward search starts.
    fn searches(&mut self, set: &Set) -> &mut Self {
        match set {
            _ if self.start.is_some() => {}
            Set::Apply(operator, inner) => {
                if *operator == Operator::Reach(Direction::Forward) {
                    self.start = self.written_out(inner).filter(is_fixed);
                }
                self.searches(inner);
            }
            Set::And(parts) | Set::Or(parts) => parts.iter().for_each(|part| _ = self.searches(part)),
            _ => {}
        }
        self
    }

    /// The question that a test for emptiness asks. If it is none, a fixed set that it meets is noted.
    fn tested(&mut self, set: &Set) -> Option<Question> {
        let question = self.searches(set).question(set, true);
        if question.is_none() && self.loops == 0 {
            let mut parts = Vec::new();
            conjuncts(self.written_out(set).unwrap_or_else(|| set.clone()), &mut parts);
            let fixed: Vec<_> =
                parts.iter().filter_map(|part| self.written_out(part).filter(is_fixed)).collect();
            self.unasked.extend(fixed.iter().find_map(first_condition).filter(|_| fixed.len() < parts.len()));
        }
        question
    }

    fn test(&mut self, test: &mut Test) {
        match test {
            Test::Empty(set, question) => *question = self.tested(set),
            Test::Compare { sides: [a, b], relation, weak, question } => {
                let outside = match relation {
                    Relation::LessEqual if !*weak => a.clone().minus(b.clone()),
                    Relation::GreaterEqual if !*weak => b.clone().minus(a.clone()),
                    _ => return,
                };
                *question = self.tested(&outside);
            }
            Test::Simulated(_) | Test::Unrelated(_) => {}
            Test::Not(inner) => self.test(inner),
            Test::And(parts) | Test::Or(parts) => parts.iter_mut().for_each(|part| self.test(part)),
        }
    }
}

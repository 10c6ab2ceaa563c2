//! The syntax of temporal formulas: reading, resolving and printing.
//!
//! An operator is read as a call, so that a formula is a [`Term`] like any other condition.

use super::diagnostic::{Diagnostic, quoted};
use super::lexer::{Kind, Text};
use super::parser::Parser;
use super::scope::{Meaning, Scope};
use super::syntax::{Document, Node, Term};
use crate::model::Printer;
use crate::model::{Formula, Network, Predicate, Runs, Temporal, Timer, Variable, VariableKind};
use rustc_hash::FxHashSet;

const OPERATORS: [&str; 5] = ["possibly", "inevitably", "always", "never", "potentially"];
const BINDERS: [&str; 2] = ["clock", "stopwatch"];

/// The most operators, clocks and stopwatches round any part of a formula.
const MAX_NESTING: usize = 32;

/// The most clocks and stopwatches in one property.
const MAX_TIMERS: usize = 64;

fn call<'a>(name: Text<'a>, operands: Vec<Term<'a>>) -> Node<'a> {
    Node::Call((name, operands).into())
}

fn operator<'t, 'a>(term: &'t Term<'a>) -> Option<(&'a str, &'t [Term<'a>])> {
    let Node::Call(call) = &term.node else { return None };
    let name = call.0.text;
    (OPERATORS.contains(&name) || BINDERS.contains(&name) || name == "until").then_some((name, &call.1[..]))
}

impl<'a> Parser<'a> {
    /// A condition that may have temporal operators.
    pub fn formula(&mut self) -> Result<Term<'a>, Diagnostic> {
        self.temporal = Some(0);
        let formula = self.condition()?;
        self.temporal = None;
        if self.token.text == "until" { Err(stray_until(self.token.span)) } else { Ok(formula) }
    }

    /// Reads all of `source` as one formula.
    pub fn whole_formula(source: Text<'a>, warnings: &mut Vec<Diagnostic>) -> Result<Term<'a>, Diagnostic> {
        let mut parser = Self::new(source, &[])?;
        let formula = parser.formula()?;
        parser.end(formula, warnings)
    }

    pub(super) fn is_at_temporal(&self) -> bool {
        let is_binder =
            || BINDERS.contains(&self.token.text) && self.peek().is_ok_and(|next| next.kind == Kind::Name);
        self.temporal.is_some() && (OPERATORS.contains(&self.token.text) || is_binder())
    }

    /// Reads a temporal operator with its operand.
    pub(super) fn temporal_operator(&mut self) -> Result<Term<'a>, Diagnostic> {
        let (word, outer) = (Text { text: self.token.text, span: self.token.span }, self.temporal);
        if outer == Some(MAX_NESTING) {
            return Err(Diagnostic::at(
                word.span,
                format!("temporal operators are nested more than {MAX_NESTING} deep"),
            ));
        }
        self.advance()?;
        self.temporal = outer.map(|depth| depth + 1);
        let operands = self.operands(word)?;
        self.temporal = outer;
        Ok(self.finish(word.span, call(word, operands)))
    }

    fn operands(&mut self, word: Text) -> Result<Vec<Term<'a>>, Diagnostic> {
        if BINDERS.contains(&word.text) {
            let name = self.name("a name")?;
            let mut operands = vec![Term { node: Node::Name(name.text), span: name.span }];
            if word.text == "stopwatch" {
                self.expect("while")?;
                operands.push(self.condition()?);
            }
            self.expect(":")?;
            operands.push(self.condition()?);
            return Ok(operands);
        }
        if word.text == "potentially" {
            self.expect("always")?;
        }
        let (is_bracketed, operand) = (self.token.text == "(", self.conjunct()?);
        let goes_on = matches!(self.token.text, "and" | "or" | "implies" | ",");
        if goes_on && !is_bracketed && operator(&operand).is_none() {
            let message = format!("it is not clear how far {} reaches", quoted(word.text));
            return Err(Diagnostic::at(word.span, message).help("put what it applies to in brackets"));
        }
        Ok(vec![operand])
    }

    /// Reads the rest of `hold until goal` inside a bracket, if that is what follows.
    pub(super) fn until(&mut self, hold: Term<'a>) -> Result<Node<'a>, Diagnostic> {
        let word = Text { text: self.token.text, span: self.token.span };
        Ok(if self.temporal.is_some() && self.eat("until")? {
            call(word, vec![hold, self.condition()?])
        } else {
            hold.node
        })
    }
}

fn stray_until(span: crate::model::Span) -> Diagnostic {
    Diagnostic::at(span, "`until` has to say which runs it speaks of")
        .help("write `possibly (P until Q)` or `inevitably (P until Q)`")
}

/// The temporal properties of a document, of which `network` has all the rest.
pub fn resolve<'a>(
    scope: &mut Scope<'a>,
    document: &Document<'a>,
    network: &Network,
) -> Result<Vec<Temporal>, Diagnostic> {
    let taken: FxHashSet<&str> = network.properties.iter().map(|property| property.name.as_str()).collect();
    let property = |(name, term): &(Text<'a>, Term<'a>)| {
        if taken.contains(name.text) {
            return Err(Diagnostic::at(name.span, format!("duplicate property {}", quoted(name.text))));
        }
        let mut resolver = Resolver { scope, variables: &network.variables, timers: Vec::new() };
        let formula = resolver.formula(term)?;
        Ok(Temporal { name: name.text.into(), timers: resolver.timers, formula })
    };
    document.temporal.iter().map(property).collect()
}

struct Resolver<'s, 'a> {
    scope: &'s mut Scope<'a>,
    variables: &'s [Variable],
    timers: Vec<Timer>,
}

impl<'a> Resolver<'_, 'a> {
    fn formula(&mut self, term: &Term<'a>) -> Result<Formula, Diagnostic> {
        let mut is_plain = true;
        term.walk(&mut |part| is_plain &= operator(part).is_none());
        let mut each =
            |terms: &[Term<'a>]| terms.iter().map(|term| self.formula(term)).collect::<Result<_, _>>();
        Ok(match (&term.node, operator(term)) {
            _ if is_plain => Formula::State(self.scope.predicate(term)?),
            (Node::And(parts), _) => Formula::And(each(parts)?),
            (Node::Or(parts), _) => Formula::Or(each(parts)?),
            (Node::Not(inner), _) => Formula::Not(self.formula(inner)?.into()),
            (_, Some(("possibly", [inner]))) => self.until(Runs::Some, inner)?,
            (_, Some(("inevitably", [inner]))) => self.until(Runs::All, inner)?,
            (_, Some(("always", [inner]))) => Formula::Always(Runs::All, self.formula(inner)?.into()),
            (_, Some(("potentially", [inner]))) => Formula::Always(Runs::Some, self.formula(inner)?.into()),
            (_, Some(("never", [inner]))) => Formula::Not(self.until(Runs::Some, inner)?.into()),
            (_, Some(("clock", [name, inner]))) => self.start(name, None, inner)?,
            (_, Some(("stopwatch", [name, running, inner]))) => self.start(name, Some(running), inner)?,
            (_, Some(("until", _))) => return Err(stray_until(term.span)),
            _ => return Err(Diagnostic::at(term.span, "a temporal formula cannot be used as a number")),
        })
    }

    fn until(&mut self, runs: Runs, operand: &Term<'a>) -> Result<Formula, Diagnostic> {
        let parts = match operator(operand) {
            Some(("until", [hold, goal])) => [self.formula(hold)?, self.formula(goal)?],
            _ => [Formula::TRUE, self.formula(operand)?],
        };
        Ok(Formula::Until(runs, parts.into()))
    }

    fn start(
        &mut self,
        name: &Term<'a>,
        running: Option<&Term<'a>>,
        inner: &Term<'a>,
    ) -> Result<Formula, Diagnostic> {
        let (index, refuse) = (self.timers.len(), |message: String| Err(Diagnostic::at(name.span, message)));
        let Node::Name(text) = name.node else { return refuse("expected a name here".into()) };
        if self.scope.meanings.contains_key(text)
            || self.variables.iter().any(|variable| variable.name == text)
        {
            return refuse(format!(
                "{} is taken: a property's clock or stopwatch needs a new name",
                quoted(text)
            ));
        }
        if index == MAX_TIMERS {
            return refuse(format!("a property has at most {MAX_TIMERS} clocks and stopwatches"));
        }
        let running = running.map(|term| self.locations(term)).transpose()?;
        self.timers.push(Timer { name: text.into(), running });
        self.scope.meanings.insert(text, Meaning::Variable(self.variables.len() + index));
        let inner = self.formula(inner);
        self.scope.meanings.remove(text);
        Ok(Formula::Start(index, inner?.into()))
    }

    fn locations(&self, term: &Term) -> Result<Predicate, Diagnostic> {
        let (condition, mut compares) = (self.scope.predicate(term)?, false);
        condition.walk(&mut |part| compares |= matches!(part, Predicate::Compare(_)));
        if compares {
            return Err(Diagnostic::at(
                term.span,
                "a stopwatch runs in some locations, whatever the variables are",
            )
            .help("name locations only, as in `stopwatch z while burner.leaking: ...`"));
        }
        Ok(condition)
    }
}

/// The formula of one of the network's properties, as text that reads back as the same.
pub fn print(network: &Network, property: &Temporal) -> String {
    let mut named = network.clone();
    let timers = property.timers.iter().map(|timer| timer.name.clone());
    named.variables.extend(timers.map(|name| Variable { name, kind: VariableKind::Clock }));
    spell(Printer::new(&named), &property.timers, &property.formula)
}

fn spell(printer: Printer, timers: &[Timer], formula: &Formula) -> String {
    let bare = |formula| spell(printer, timers, formula);
    let part = |formula| match formula {
        &Formula::Until(..) | &Formula::Always(..) | &Formula::Not(_) => bare(formula),
        _ => format!("({})", bare(formula)),
    };
    match formula {
        Formula::State(condition) => printer.predicate(condition),
        Formula::Not(inner) => format!("not {}", part(inner)),
        Formula::And(parts) => parts.iter().map(part).collect::<Vec<_>>().join(" and "),
        Formula::Or(parts) => parts.iter().map(part).collect::<Vec<_>>().join(" or "),
        Formula::Until(runs, parts) => {
            let word = if *runs == Runs::Some { "possibly" } else { "inevitably" };
            match &**parts {
                [hold, goal] if *hold == Formula::TRUE => format!("{word} ({})", bare(goal)),
                [hold, goal] => format!("{word} ({} until {})", bare(hold), bare(goal)),
            }
        }
        Formula::Always(Runs::All, inner) => format!("always ({})", bare(inner)),
        Formula::Always(Runs::Some, inner) => format!("potentially always ({})", bare(inner)),
        Formula::Start(timer, inner) => match &timers[*timer] {
            Timer { name, running: None } => format!("clock {name}: {}", bare(inner)),
            Timer { name, running: Some(running) } => {
                format!("stopwatch {name} while {}: {}", printer.predicate(running), bare(inner))
            }
        },
    }
}

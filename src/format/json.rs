//! The JSON form of a model: the structure in JSON, expressions and conditions as `.hyb` text.

use super::Diagnostic;
use super::lexer::Text;
use super::parser::Parser;
use super::serial::{Members, check_version, from_json};
use super::syntax::{self, Document, Dynamics, Term};
use crate::model::{self, Flow, Network, Predicate, PropertyKind, Span, VariableKind};
use crate::model::{ANY_VALUE, Printer};
use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::value::RawValue;
use std::ops::Not;

/// A name or a formula. A number is kept as it was typed, and so stays exact.
struct Word {
    text: String,
    /// The addresses of its spelling in the text that is being read.
    typed: Span,
}

/// A list of formulas, for which a single one may stand.
#[derive(Default, Serialize)]
struct Words(Vec<Word>);

#[derive(Deserialize, Serialize)]
#[serde(deny_unknown_fields, expecting = "a model")]
pub struct Model {
    format: Option<serde_json::Number>,
    #[serde(default, skip_serializing_if = "Words::is_empty")]
    comment: Words,
    #[serde(default)]
    variables: Vec<Variable>,
    #[serde(default, skip_serializing_if = "Members::is_empty")]
    constants: Members<Word, Word>,
    #[serde(default, skip_serializing_if = "Words::is_empty")]
    flow: Words,
    #[serde(default, skip_serializing_if = "Words::is_empty")]
    invariant: Words,
    #[serde(default, skip_serializing_if = "Words::is_empty")]
    processors: Words,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    automata: Vec<Automaton>,
    #[serde(default)]
    init: Words,
    #[serde(skip_serializing_if = "Option::is_none")]
    horizon: Option<Word>,
    #[serde(skip_serializing_if = "Option::is_none")]
    jumps: Option<Word>,
    #[serde(default)]
    properties: Vec<Property>,
}

#[derive(Deserialize, Serialize)]
#[serde(deny_unknown_fields, expecting = r#"a variable such as {"name": "x", "kind": "var"}"#)]
struct Variable {
    name: Word,
    #[serde(default)]
    kind: Kind,
}

#[derive(Clone, Copy, Default, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
enum Kind {
    #[default]
    Var,
    Clock,
    Param,
}

#[derive(Deserialize, Serialize)]
#[serde(deny_unknown_fields, expecting = "an automaton with `name` and `locations`")]
struct Automaton {
    name: Word,
    #[serde(default, skip_serializing_if = "Words::is_empty")]
    labels: Words,
    locations: Vec<Location>,
}

#[derive(Deserialize, Serialize)]
#[serde(deny_unknown_fields, expecting = "a location with a `name`")]
struct Location {
    name: Word,
    #[serde(default, skip_serializing_if = "Words::is_empty")]
    flow: Words,
    #[serde(default, skip_serializing_if = "Words::is_empty")]
    invariant: Words,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    compute: Vec<Compute>,
    #[serde(default, skip_serializing)]
    assert: Vec<Assertion>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    edges: Vec<Edge>,
}

#[derive(Deserialize, Serialize)]
#[serde(deny_unknown_fields, expecting = "an object with `variable`, `processor` and `priority`")]
struct Compute {
    variable: Word,
    processor: Word,
    priority: Word,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "an assertion with `holds`, and perhaps a `name`")]
struct Assertion {
    name: Option<Word>,
    holds: Word,
}

#[derive(Deserialize, Serialize)]
#[serde(deny_unknown_fields, expecting = "an edge with `when` and `goto`")]
struct Edge {
    when: Option<Word>,
    #[serde(default, skip_serializing_if = "Not::not")]
    urgent: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    sync: Option<Word>,
    #[serde(default, rename = "do", skip_serializing_if = "Members::is_empty")]
    assignments: Members<Word, Word>,
    #[serde(default, skip_serializing_if = "Words::is_empty")]
    relations: Words,
    #[serde(skip_serializing)]
    assert: Option<Assertion>,
    goto: Word,
}

#[derive(Deserialize, Serialize)]
#[serde(deny_unknown_fields, expecting = "a property with `name` and one of `always`, `never` and `formula`")]
struct Property {
    name: Word,
    #[serde(skip_serializing_if = "Option::is_none")]
    always: Option<Word>,
    #[serde(skip_serializing_if = "Option::is_none")]
    never: Option<Word>,
    #[serde(skip_serializing_if = "Option::is_none")]
    formula: Option<Word>,
}

impl Word {
    fn new(text: impl Into<String>) -> Self {
        Self { text: text.into(), typed: Span::default() }
    }

    fn read(raw: &RawValue) -> Option<Self> {
        let (text, typed) = match raw.get().as_bytes().first()? {
            b'"' => (serde_json::from_str(raw.get()).ok()?, &raw.get()[1..raw.get().len() - 1]),
            b'-' | b'0'..=b'9' | b't' | b'f' => (raw.get().into(), raw.get()),
            _ => return None,
        };
        let start = typed.as_ptr().addr();
        Some(Self { text, typed: Span { start, end: start + typed.len() } })
    }
}

impl Words {
    fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl Serialize for Word {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&self.text)
    }
}

impl<'de> Deserialize<'de> for Word {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::read(<&RawValue>::deserialize(deserializer)?)
            .ok_or_else(|| D::Error::custom("expected a string"))
    }
}

impl<'de> Deserialize<'de> for Words {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let raw = <&RawValue>::deserialize(deserializer)?;
        let items = serde_json::from_str::<Option<Vec<&RawValue>>>(raw.get()).unwrap_or(Some(vec![raw]));
        let words = items.into_iter().flatten().map(Word::read).collect::<Option<_>>();
        words.map(Self).ok_or_else(|| D::Error::custom("expected a string or a list of strings"))
    }
}

impl Model {
    pub fn read(text: &str) -> Result<Self, Diagnostic> {
        #[derive(Deserialize)]
        struct Head {
            format: Option<f64>,
            complete: Option<bool>,
        }
        // Another format may differ in any way, so its number is looked at first.
        let head: Head = from_json(text, "a model in JSON")?;
        check_version(head.format)?;
        if head.complete.is_some() {
            return Err(
                Diagnostic::new("this is a result, not a model").help("`hybound plot` draws an export")
            );
        }
        from_json(text, "a model in JSON")
    }

    /// The lines of its comment.
    pub fn comment(self) -> Vec<String> {
        self.comment.0.into_iter().map(|line| line.text).collect()
    }

    pub fn commented(self, lines: Vec<String>) -> Self {
        Self { comment: Words(lines.into_iter().map(Word::new).collect()), ..self }
    }

    /// The content of a model that was read from `text`.
    pub fn document(&self, text: &str) -> Result<Document<'_>, Diagnostic> {
        let mut reader = Reader { origin: text.as_ptr().addr(), warnings: Vec::new() };
        let mut document = Document::default();
        for variable in &self.variables {
            let kind = match variable.kind {
                Kind::Var => VariableKind::Real,
                Kind::Clock => VariableKind::Clock,
                Kind::Param => VariableKind::Parameter,
            };
            document.variables.push((reader.text(&variable.name), kind));
        }
        document.constants = reader.definitions(&self.constants)?;
        document.dynamics = reader.dynamics(&self.flow, &self.invariant)?;
        for automaton in &self.automata {
            let locations = automaton.locations.iter().enumerate().map(|(index, location)| {
                reader.location(location, [document.automata.len(), index], &mut document)
            });
            let locations = locations.collect::<Result<_, _>>()?;
            let labels = automaton.labels.0.iter().map(|label| reader.text(label)).collect();
            document.automata.push(syntax::Automaton {
                name: reader.text(&automaton.name),
                labels,
                locations,
            });
        }
        document.processors = self.processors.0.iter().map(|name| reader.text(name)).collect();
        document.init = reader.terms(&self.init)?;
        document.horizon = self.horizon.as_ref().map(|horizon| reader.term(horizon)).transpose()?;
        document.jumps = self.jumps.as_ref().map(|jumps| reader.term(jumps)).transpose()?;
        for property in &self.properties {
            let name = reader.text(&property.name);
            let (kind, condition) = match (&property.always, &property.never, &property.formula) {
                (None, None, Some(formula)) => {
                    document
                        .temporal
                        .push((name, Parser::whole_formula(reader.text(formula), &mut reader.warnings)?));
                    continue;
                }
                (Some(condition), None, None) => (PropertyKind::Always, reader.term(condition)?),
                (None, Some(condition), None) => (PropertyKind::Never, reader.term(condition)?),
                _ => {
                    return Err(Diagnostic::at(
                        name.span,
                        "a property has either `always` or `never`, or a `formula`",
                    ));
                }
            };
            document.properties.push(syntax::Property { name: Some(name), kind, condition });
        }
        Ok(Document { warnings: reader.warnings, ..document })
    }
}

/// Refuses JSON that has a comment before it, which would otherwise be read as `.hyb` text.
pub fn refuse_leading_comment(text: &str) -> Result<(), Diagnostic> {
    let first = text.trim_start();
    let mut rest = first;
    while let Some((_, end)) =
        [("//", "\n"), ("#", "\n"), ("/*", "*/")].iter().find(|mark| rest.starts_with(mark.0))
    {
        rest = rest.split_once(end).map_or("", |(_, after)| after.trim_start());
    }
    if rest.len() == first.len() || !rest.starts_with('{') {
        return Ok(());
    }
    let start = text.len() - first.len();
    let span = Span { start, end: start + first.lines().next().map_or(0, str::len) };
    Err(Diagnostic::at(span, "a model in JSON cannot have comments")
        .help(r#"remove this one, or move its text into the model as `"comment": "..."`"#))
}

struct Reader {
    origin: usize,
    warnings: Vec<Diagnostic>,
}

impl Reader {
    fn text<'a>(&self, word: &'a Word) -> Text<'a> {
        let span = Span { start: word.typed.start - self.origin, end: word.typed.end - self.origin };
        Text { text: &word.text, span }
    }

    fn term<'a>(&mut self, word: &'a Word) -> Result<Term<'a>, Diagnostic> {
        Parser::whole(self.text(word), &mut self.warnings)
    }

    fn terms<'a>(&mut self, words: &'a Words) -> Result<Vec<Term<'a>>, Diagnostic> {
        words.0.iter().map(|word| self.term(word)).collect()
    }

    fn definitions<'a>(
        &mut self,
        all: &'a Members<Word, Word>,
    ) -> Result<Vec<(Text<'a>, Term<'a>)>, Diagnostic> {
        all.0.iter().map(|(name, value)| Ok((self.text(name), self.term(value)?))).collect()
    }

    fn dynamics<'a>(&mut self, flow: &'a Words, invariant: &'a Words) -> Result<Dynamics<'a>, Diagnostic> {
        Ok(Dynamics { flows: self.terms(flow)?, invariants: self.terms(invariant)? })
    }

    fn assertion<'a>(
        &mut self,
        written: &'a Assertion,
        site: [usize; 2],
        edge: Option<Span>,
    ) -> Result<syntax::Assertion<'a>, Diagnostic> {
        let name = written.name.as_ref().map(|name| self.text(name));
        Ok(syntax::Assertion { site, edge, name, condition: self.term(&written.holds)? })
    }

    /// Its claims and assertions go to `document`.
    fn location<'a>(
        &mut self,
        location: &'a Location,
        site: [usize; 2],
        document: &mut Document<'a>,
    ) -> Result<syntax::Location<'a>, Diagnostic> {
        for Compute { variable, processor, priority } in &location.compute {
            let (variable, processor) = (self.text(variable), self.text(processor));
            document.claims.push(syntax::Compute {
                site,
                variable,
                processor,
                priority: self.term(priority)?,
            });
        }
        for assertion in &location.assert {
            document.assertions.push(self.assertion(assertion, site, None)?);
        }
        let dynamics = self.dynamics(&location.flow, &location.invariant)?;
        let mut edges = Vec::new();
        for edge in &location.edges {
            let span = self.text(edge.when.as_ref().unwrap_or(&edge.goto)).span;
            if let Some(assertion) = &edge.assert {
                document.assertions.push(self.assertion(assertion, site, Some(span))?);
            }
            edges.push(syntax::Edge {
                guard: edge.when.as_ref().map(|guard| self.term(guard)).transpose()?,
                urgent: edge.urgent,
                label: edge.sync.as_ref().map(|label| self.text(label)),
                assignments: self.definitions(&edge.assignments)?,
                relations: self.terms(&edge.relations)?,
                target: self.text(&edge.goto),
                span,
            });
        }
        Ok(syntax::Location { name: self.text(&location.name), dynamics, edges })
    }
}

impl From<&Network> for Model {
    fn from(network: &Network) -> Self {
        let printer = Printer::new(network);
        let expr = |expr| Word::new(printer.expr(expr));
        let condition = |condition: &Predicate| Word::new(printer.predicate(condition));
        let flows = |flows: &[Flow]| Words(printer.flows(flows).into_iter().map(Word::new).collect());
        let processors = &network.scheduler.processors;
        let compute = |(var, claim): (usize, &model::Claim)| Compute {
            variable: Word::new(&network.variables[var].name),
            processor: Word::new(&processors[claim.processor]),
            priority: Word::new(printer.expr(&claim.written)),
        };
        let invariant = |invariant: &Predicate| {
            Words((*invariant != Predicate::TRUE).then(|| condition(invariant)).into_iter().collect())
        };
        let edge = |automaton: &model::Automaton, edge: &model::Edge| Edge {
            when: Some(condition(&edge.guard)),
            urgent: edge.urgent,
            sync: edge.label.as_ref().map(Word::new),
            assignments: (edge.assignments.iter())
                .map(|a| (Word::new(&network.variables[a.var].name), Word::new(printer.expr(&a.value))))
                .chain(
                    edge.unrelated()
                        .map(|var| (Word::new(&network.variables[var].name), Word::new(ANY_VALUE))),
                )
                .collect(),
            relations: Words(edge.relations.iter().map(|r| Word::new(printer.comparison(r))).collect()),
            assert: None,
            goto: Word::new(&automaton.locations[edge.target].name),
        };
        let automata = network.automata.iter().map(|automaton| {
            let locations = automaton.locations.iter().map(|location| Location {
                name: Word::new(&location.name),
                flow: flows(&location.flows),
                invariant: invariant(&location.invariant),
                compute: location.flows.iter().filter_map(Flow::claimed).map(compute).collect(),
                assert: Vec::new(),
                edges: location.edges.iter().map(|written| edge(automaton, written)).collect(),
            });
            let labels = Words(automaton.labels.iter().map(Word::new).collect());
            Automaton { name: Word::new(&automaton.name), labels, locations: locations.collect() }
        });
        let variables = network.variables.iter().map(|variable| {
            let kind = match variable.kind {
                VariableKind::Real => Kind::Var,
                VariableKind::Clock => Kind::Clock,
                VariableKind::Parameter => Kind::Param,
            };
            Variable { name: Word::new(&variable.name), kind }
        });
        let properties = network.properties.iter().map(|property| {
            let of_kind = |kind| (property.kind == kind).then(|| condition(&property.condition));
            let name = Word::new(&property.name);
            Property {
                name,
                always: of_kind(PropertyKind::Always),
                never: of_kind(PropertyKind::Never),
                formula: None,
            }
        });
        let temporal = network.temporal.iter().map(|property| {
            let formula = Some(Word::new(super::temporal::print(network, property)));
            Property { name: Word::new(&property.name), always: None, never: None, formula }
        });
        Self {
            format: Some(1.into()),
            comment: Words::default(),
            variables: variables.collect(),
            constants: network.constants.iter().map(|c| (Word::new(&c.name), expr(&c.value))).collect(),
            flow: flows(&network.flows),
            invariant: invariant(&network.invariant),
            processors: Words(processors.iter().map(Word::new).collect()),
            automata: automata.collect(),
            init: Words(network.init.iter().map(condition).collect()),
            horizon: network.horizon.as_ref().map(expr),
            jumps: printer.jumps().map(Word::new),
            properties: properties.chain(temporal).collect(),
        }
    }
}

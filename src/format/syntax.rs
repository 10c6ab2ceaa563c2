//! A model as a reader found it, before names are resolved. Every format is read into this.

use super::Diagnostic;
use super::lexer::Text;
use crate::model::script::Script;
use crate::model::{PropertyKind, Relation, Span, VariableKind};

/// An expression or a condition: which one is settled when names are resolved.
#[derive(Clone, Debug)]
pub struct Term<'a> {
    pub node: Node<'a>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum Node<'a> {
    Number(&'a str),
    Name(&'a str),
    Rate(&'a str),
    /// `automaton.location`.
    At(Box<[Text<'a>; 2]>),
    Interval(Box<Ends<'a>>),
    Neg(Box<Term<'a>>),
    Sum(Vec<Term<'a>>),
    /// Factors, each with whether it divides.
    Product(Vec<(bool, Term<'a>)>),
    Power(Box<[Term<'a>; 2]>),
    Call(Box<(Text<'a>, Vec<Term<'a>>)>),
    /// `a < b <= c`. No relation stands for `!=`.
    Chain(Box<Term<'a>>, Vec<(Option<Relation>, Term<'a>)>),
    In(Box<Term<'a>>, Box<Ends<'a>>),
    Not(Box<Term<'a>>),
    And(Vec<Term<'a>>),
    Or(Vec<Term<'a>>),
}

#[derive(Clone, Debug)]
pub struct Ends<'a> {
    pub lo: Term<'a>,
    pub hi: Term<'a>,
    pub open: [bool; 2],
}

/// The flows and invariants of a location, or of the whole model.
#[derive(Clone, Debug, Default)]
pub struct Dynamics<'a> {
    pub flows: Vec<Term<'a>>,
    pub invariants: Vec<Term<'a>>,
}

#[derive(Clone, Debug)]
pub struct Edge<'a> {
    pub guard: Option<Term<'a>>,
    pub urgent: bool,
    pub label: Option<Text<'a>>,
    pub assignments: Vec<(Text<'a>, Term<'a>)>,
    /// Conditions in which a primed name is the value after the jump. Any condition may stand here.
    pub relations: Vec<Term<'a>>,
    pub target: Text<'a>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Location<'a> {
    pub name: Text<'a>,
    pub dynamics: Dynamics<'a>,
    pub edges: Vec<Edge<'a>>,
}

#[derive(Clone, Debug)]
pub struct Automaton<'a> {
    pub name: Text<'a>,
    /// Labels in which it takes part, also without an edge for them.
    pub labels: Vec<Text<'a>>,
    pub locations: Vec<Location<'a>>,
}

#[derive(Debug)]
pub struct Property<'a> {
    pub name: Option<Text<'a>>,
    pub kind: PropertyKind,
    pub condition: Term<'a>,
}

/// `compute VARIABLE on PROCESSOR priority PRIORITY`.
#[derive(Debug)]
pub struct Compute<'a> {
    /// The indices of its automaton and of its location.
    pub site: [usize; 2],
    pub variable: Text<'a>,
    pub processor: Text<'a>,
    pub priority: Term<'a>,
}

#[derive(Debug)]
pub struct Assertion<'a> {
    /// The indices of its automaton and of its location.
    pub site: [usize; 2],
    /// The span of its edge, if it is on one.
    pub edge: Option<Span>,
    pub name: Option<Text<'a>>,
    pub condition: Term<'a>,
}

#[derive(Debug, Default)]
pub struct Document<'a> {
    pub variables: Vec<(Text<'a>, VariableKind)>,
    pub constants: Vec<(Text<'a>, Term<'a>)>,
    pub dynamics: Dynamics<'a>,
    pub automata: Vec<Automaton<'a>>,
    pub processors: Vec<Text<'a>>,
    pub claims: Vec<Compute<'a>>,
    pub assertions: Vec<Assertion<'a>>,
    pub init: Vec<Term<'a>>,
    pub horizon: Option<Term<'a>>,
    /// The most jumps in a run.
    pub jumps: Option<Term<'a>>,
    /// The constant with which a reader has limited the time between two jumps.
    pub longest_stay: Option<&'a str>,
    pub properties: Vec<Property<'a>>,
    /// Each temporal property's name and formula.
    pub temporal: Vec<(Text<'a>, Term<'a>)>,
    /// Its conditions are `conditions`, until they are resolved.
    pub script: Option<Script>,
    pub conditions: Vec<Term<'a>>,
    /// The models that its script compares.
    pub compared: Vec<Document<'a>>,
    /// What is missing for an analysis, though not for a conversion.
    pub lack: Option<Diagnostic>,
    pub warnings: Vec<Diagnostic>,
}

impl Document<'_> {
    /// Frees the flows, invariants, guards and resets, which take most of its memory. Names stay.
    pub fn shed(&mut self) {
        self.dynamics = Dynamics::default();
        for location in self.automata.iter_mut().flat_map(|automaton| &mut automaton.locations) {
            location.dynamics = Dynamics::default();
            for edge in &mut location.edges {
                (edge.guard, edge.assignments, edge.relations) = Default::default();
            }
        }
    }
}

impl<'a> Term<'a> {
    /// Calls `visit` on this term and on every term inside it.
    pub fn walk<'s>(&'s self, visit: &mut impl FnMut(&'s Self)) {
        visit(self);
        let mut go = |term: &'s Self| term.walk(visit);
        match &self.node {
            Node::Number(_) | Node::Name(_) | Node::Rate(_) | Node::At(_) => {}
            Node::Interval(ends) => [&ends.lo, &ends.hi].into_iter().for_each(go),
            Node::In(inner, ends) => [&**inner, &ends.lo, &ends.hi].into_iter().for_each(go),
            Node::Neg(inner) | Node::Not(inner) => go(inner),
            Node::Sum(terms) | Node::And(terms) | Node::Or(terms) => terms.iter().for_each(go),
            Node::Product(factors) => factors.iter().for_each(|(_, factor)| go(factor)),
            Node::Power(parts) => parts.iter().for_each(go),
            Node::Call(call) => call.1.iter().for_each(go),
            Node::Chain(first, rest) => {
                go(first);
                rest.iter().for_each(|(_, term)| go(term));
            }
        }
    }
}

/// From the start of one span to the end of another.
pub fn between(first: Span, last: Span) -> Span {
    Span { start: first.start, end: last.end.max(first.start) }
}

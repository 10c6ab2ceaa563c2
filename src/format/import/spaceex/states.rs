//! The initial and the forbidden states of the `.cfg`: conditions with `loc(instance) == location`.

use super::formula::equation;
use super::network::{Kind, Network};
use super::paths::Paths;
use super::symbols::Symbols;
use crate::format::Diagnostic;
use crate::format::diagnostic::quoted;
use crate::format::import::names::Namespace;
use crate::format::lexer::Text;
use crate::format::syntax::{Node, Term};
use crate::model::Relation;
use bumpalo::Bump;
use rustc_hash::FxHashMap;

pub struct States<'n, 'a> {
    network: &'n Network<'a>,
    config: Text<'a>,
    instances: Paths<'a>,
    /// For each automaton.
    pub names: Vec<Text<'a>>,
    mentioned: Vec<bool>,
}

/// For each constant parameter that has one value in all initial states, that value.
pub type Fixed<'t, 'a> = FxHashMap<usize, &'t Term<'a>>;

impl<'n, 'a> States<'n, 'a> {
    pub fn new(network: &'n Network<'a>, config: Text<'a>, arena: &'a Bump) -> Self {
        let mut instances = Paths::default();
        network.instances.iter().enumerate().for_each(|(id, instance)| instances.insert(instance.path, id));
        let mut namespace = Namespace::default();
        let name = |&id: &usize| {
            let instance = &network.instances[id];
            let wish =
                if id == 0 { instance.component.id.text } else { instances.shortest(instance.path, id) };
            Text { text: namespace.fresh(wish, arena), span: instance.span }
        };
        let names: Vec<_> = network.automata.iter().map(name).collect();
        Self { network, config, instances, mentioned: vec![false; names.len()], names }
    }

    fn spelling(&self, term: &Term) -> &'a str {
        &self.config.text[term.span.start - self.config.span.start..term.span.end - self.config.span.start]
    }

    /// The constant parameter that `term` equates with something, and that.
    fn setting<'t>(&self, term: &'t Term<'a>, symbols: &Symbols) -> Option<(usize, &'t Term<'a>)> {
        let (left, right) = equation(term)?;
        [(left, right), (right, left)].into_iter().find_map(|(name, value)| {
            let Node::Name(text) = name.node else { return None };
            let symbol = symbols.get(text, None)?;
            let is_parameter = matches!(self.network.symbols[symbol].kind, Kind::Variable(_));
            (is_parameter && !symbols.varies(symbol)).then_some((symbol, value))
        })
    }

    /// The settings that hold wherever `term` does, in the order of the text.
    fn settings<'t>(&self, term: &'t Term<'a>, symbols: &Symbols) -> Vec<(usize, &'t Term<'a>)> {
        match &term.node {
            Node::And(parts) => parts.iter().flat_map(|part| self.settings(part, symbols)).collect(),
            Node::Or(cases) => {
                let common = |mut first: Vec<(usize, &'t Term<'a>)>, second| {
                    let second = Fixed::from_iter(second);
                    let agrees = |symbol: &usize, value: &Term| {
                        second.get(symbol).is_some_and(|v| self.spelling(v) == self.spelling(value))
                    };
                    first.retain(|(symbol, value)| agrees(symbol, value));
                    first
                };
                cases.iter().map(|case| self.settings(case, symbols)).reduce(common).unwrap_or_default()
            }
            _ => self.setting(term, symbols).into_iter().collect(),
        }
    }

    pub fn fixed<'t>(&self, initially: &'t Term<'a>, symbols: &Symbols) -> Fixed<'t, 'a> {
        let mut fixed = Fixed::default();
        for (symbol, value) in self.settings(initially, symbols) {
            let mut is_known = true;
            value.walk(&mut |part| {
                if let Node::Name(text) = part.node {
                    is_known &= symbols.get(text, None).is_some_and(|id| fixed.contains_key(&id));
                }
            });
            if is_known {
                fixed.entry(symbol).or_insert(value);
            }
        }
        fixed
    }

    /// An automaton that `initially` leaves out starts in any location.
    pub fn initial(
        &mut self,
        term: &Term<'a>,
        fixed: &Fixed,
        symbols: &mut Symbols<'_, 'a>,
    ) -> Result<Term<'a>, Diagnostic> {
        let mut parts = super::formula::conjuncts(Some(self.condition(term, fixed, symbols)?));
        for (automaton, &instance) in self.network.automata.iter().enumerate() {
            let locations = &self.network.instances[instance].component.locations;
            if !self.mentioned[automaton] && locations.len() > 1 {
                let anywhere =
                    locations.iter().map(|location| Term::at(self.names[automaton], location.name));
                parts.push(Term::any(anywhere.collect(), term.span));
            }
        }
        Ok(Term::all(parts, term.span))
    }

    /// The condition without the equations that define the constants of `fixed`.
    pub fn condition(
        &mut self,
        term: &Term<'a>,
        fixed: &Fixed,
        symbols: &mut Symbols<'_, 'a>,
    ) -> Result<Term<'a>, Diagnostic> {
        let mut each = |parts: &[Term<'a>]| {
            parts.iter().map(|part| self.condition(part, fixed, symbols)).collect::<Result<Vec<_>, _>>()
        };
        let node = match &term.node {
            Node::And(parts) => {
                let whole = Term::all(each(parts)?, term.span);
                Node::And(super::formula::conjuncts(Some(whole)))
            }
            Node::Or(parts) => Node::Or(each(parts)?),
            Node::Not(inner) => Node::Not(self.condition(inner, fixed, symbols)?.into()),
            _ if is_about_locations(term) => return self.place(term),
            _ => match self
                .setting(term, symbols)
                .and_then(|(symbol, value)| Some((fixed.get(&symbol)?, value)))
            {
                Some((known, value)) if self.spelling(known) == self.spelling(value) => Node::And(Vec::new()),
                _ => return symbols.translate(term, None),
            },
        };
        Ok(Term { node, span: term.span })
    }

    /// `loc(instance) == location`, or the same with `!=`. The location of a network is `a~b~c`.
    fn place(&mut self, term: &Term<'a>) -> Result<Term<'a>, Diagnostic> {
        let (instance, holds, location) = place_test(term).ok_or_else(|| {
            Diagnostic::at(
                term.span,
                "a location is tested with `loc(instance) == name` or `loc(instance) != name`",
            )
        })?;
        let instances = &self.network.instances;
        let mut inside = instances[self.instance(instance)?].automata.clone();
        let has_it = |automaton: &usize| {
            let locations = &instances[self.network.automata[*automaton]].component.locations;
            locations.iter().any(|own| own.name.text == location.text)
        };
        if let [only] = inside.clone().filter(has_it).collect::<Vec<_>>()[..] {
            inside = only..only + 1;
        }
        let names: Vec<_> =
            if inside.len() == 1 { vec![location.text] } else { location.text.split('~').collect() };
        if names.len() != inside.len() {
            let message = format!(
                "this network has {} automata, and {} is not a location of each",
                inside.len(),
                quoted(location.text)
            );
            return Err(
                Diagnostic::at(term.span, message).help("name one of them, as in `loc(pump_1) == on`")
            );
        }
        let mut tests = Vec::new();
        for (automaton, text) in inside.zip(names) {
            self.mentioned[automaton] = true;
            tests.push(Term::at(self.names[automaton], Text { text, ..location }));
        }
        let test = if tests.len() == 1 { tests.remove(0) } else { Term::all(tests, term.span) };
        Ok(if holds { test } else { Term { node: Node::Not(test.into()), span: term.span } })
    }

    fn instance(&self, name: Option<Text>) -> Result<usize, Diagnostic> {
        let Some(name) = name else { return Ok(0) };
        let found = self.network.look_up(&self.instances, name, |id| self.network.instances[id].path);
        // A component stands for its instance, if it has only one.
        let instances = self.network.instances.iter().enumerate();
        let mut alike = instances.filter(|(_, instance)| instance.component.id.text == name.text);
        found
            .or_else(|| alike.next().filter(|_| alike.next().is_none()).map(|(id, _)| Ok(id)))
            .unwrap_or_else(|| {
                let error =
                    Diagnostic::at(name.span, format!("the system has no instance {}", quoted(name.text)));
                Err(error
                    .help("an instance is named by the `as` of its bind")
                    .suggest(name.text, self.instances.names()))
            })
    }
}

fn is_about_locations(term: &Term) -> bool {
    let mut found = false;
    term.walk(&mut |part| found |= matches!(&part.node, Node::Call(call) if call.0.text == "loc"));
    found
}

/// The instance, whether the test is `==`, and the location.
fn place_test<'a>(term: &Term<'a>) -> Option<(Option<Text<'a>>, bool, Text<'a>)> {
    let word = |term: &Term<'a>| match term.node {
        Node::Name(text) | Node::Number(text) => Some(Text { text, span: term.span }),
        _ => None,
    };
    let Node::Chain(left, rest) = &term.node else { return None };
    let [(relation @ (None | Some(Relation::Equal)), right)] = &rest[..] else { return None };
    let (call, location) = match (&left.node, &right.node) {
        (Node::Call(call), _) => (call, word(right)?),
        (_, Node::Call(call)) => (call, word(left)?),
        _ => return None,
    };
    let instance = match &call.1[..] {
        _ if call.0.text != "loc" => return None,
        [] => None,
        [instance] => Some(word(instance)?),
        _ => return None,
    };
    Some((instance, relation.is_some(), location))
}

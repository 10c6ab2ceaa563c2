//! Builds a [`Network`] from a [`Document`], with the caller's overrides applied.

use super::diagnostic::{Diagnostic, quoted};
use super::edges::Writers;
use super::lexer::Text;
use super::parser::Parser;
use super::scope::{Context, Meaning, Names, Scope, Value, all, compare};
use super::syntax::{self, Document, Dynamics, Node, Term};
use crate::model::{
    Automaton, Constant, Expr, Flow, Location, Network, Predicate, Property, Relation, Span, Variable,
    VariableKind, is_same_name,
};
use num_traits::{Signed, ToPrimitive};
use rustc_hash::FxHashMap;

/// Changes to a model that are made as it is read.
#[derive(Clone, Debug, Default)]
pub struct Overrides {
    pub(crate) values: Vec<(String, String)>,
    pub(crate) horizon: Option<String>,
    pub(crate) config: Option<std::path::PathBuf>,
    pub(crate) config_keys: Vec<(String, String)>,
}

impl Overrides {
    /// Gives a `const` another value, or fixes a `param`. The value is an exact expression such as `1/3`.
    #[must_use]
    pub fn set(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.values.push((name.into(), value.into()));
        self
    }

    /// Replaces the model's horizon with an exact expression. `inf` removes it.
    #[must_use]
    pub fn horizon(mut self, value: impl Into<String>) -> Self {
        self.horizon = Some(value.into());
        self
    }

    /// Names the companion file of a SpaceEx or PHAVer model.
    #[must_use]
    pub fn config(mut self, path: impl Into<std::path::PathBuf>) -> Self {
        self.config = Some(path.into());
        self
    }

    /// Gives a key of a SpaceEx `.cfg`, such as `initially`, in place of the file's value or without a file.
    #[must_use]
    pub fn config_key(mut self, key: impl Into<String>, value: impl Into<String>) -> Self {
        self.config_keys.push((key.into(), value.into()));
        self
    }
}

impl Overrides {
    /// The values for those names that `part` has.
    pub(super) fn for_part(&self, part: &Document) -> Self {
        let names =
            || part.variables.iter().map(|(name, _)| name).chain(part.constants.iter().map(|(name, _)| name));
        let values = self.values.iter().filter(|(name, _)| names().any(|own| own.text == name));
        Self { values: values.cloned().collect(), ..Self::default() }
    }
}

/// The value of an expression that stands outside any model.
fn constant(text: &str) -> Result<Expr, Diagnostic> {
    let (scope, term) = (Scope::default(), Parser::whole(Text::whole(text), &mut Vec::new())?);
    Ok(Value::new(scope.fold(&scope.expr(&term, Context::Constant)?), term.span)?.expr)
}

/// The value that an option gives for `what`.
pub fn given(what: &str, text: &str) -> Result<Expr, Diagnostic> {
    constant(text).map_err(|error| {
        Diagnostic::new(format!("{} is not a value for {what}: {}", quoted(text), error.message))
            .help("give a number or an exact expression, such as `0.5`, `1e-3` or `184/9`")
    })
}

/// The model, and the conditions of its script with their constants folded.
pub fn resolve(document: &Document, overrides: &Overrides) -> Result<(Network, Vec<Predicate>), Diagnostic> {
    if document.variables.is_empty() && document.automata.is_empty() {
        return Err(Diagnostic::new("the model is empty: it declares no variable and no automaton"));
    }
    let mut scope = Scope::default();
    let constants = declare(document, overrides, &mut scope)?;
    let automata = Names::new("automaton", document.automata.iter().map(|automaton| automaton.name))?;
    let locations = |a: &syntax::Automaton<'_>| {
        if a.locations.is_empty() {
            return Err(Diagnostic::at(
                a.name.span,
                format!("automaton {} has no location", quoted(a.name.text)),
            ));
        }
        Ok(())
    };
    document.automata.iter().try_for_each(locations)?;
    let locations =
        document.automata.iter().map(|a| Names::new("location", a.locations.iter().map(|l| l.name)));
    let locations = locations.collect::<Result<_, _>>()?;
    scope.places = Some((automata, locations));

    let (flows, invariant) = dynamics(&scope, &document.dynamics)?;
    let automata = document.automata.iter().zip(scope.places.iter().flat_map(|(_, locations)| locations));
    let writers = Writers::new(document);
    let folded = |term| Ok(scope.predicate(term)?.map(&|expr| scope.fold(expr)));
    let conditions = document.conditions.iter().map(folded).collect::<Result<_, _>>()?;
    let (jumps, written_jumps) = jumps(&scope, document.jumps.as_ref())?.unzip();
    let mut network = Network {
        automata: automata
            .map(|(a, names)| automaton(&scope, a, (names, &writers)))
            .collect::<Result<_, _>>()?,
        init: init(&scope, &document.init)?,
        horizon: horizon(&scope, document.horizon.as_ref(), overrides.horizon.as_deref())?,
        jumps,
        written_jumps,
        variables: scope.variables.clone(),
        scheduler: Default::default(),
        properties: properties(&scope, document)?,
        temporal: Vec::new(),
        constants,
        flows,
        invariant,
    };
    super::scheduling::add_claims(&scope, document, &mut network)?;
    super::scheduling::add_assertions(&scope, document, &mut network)?;
    // Timers come after all variables, those of the assertions included.
    network.temporal = super::temporal::resolve(&mut scope, document, &network)?;
    Ok((network, conditions))
}

/// Enters the variables and constants into `scope`, and returns the constants in an order in which
/// each uses only earlier ones.
fn declare<'a>(
    document: &Document<'a>,
    overrides: &Overrides,
    scope: &mut Scope<'a>,
) -> Result<Vec<Constant>, Diagnostic> {
    let constant_names = || document.constants.iter().map(|(name, _)| *name);
    let names = Names::new("name", constant_names().chain(document.variables.iter().map(|(name, _)| *name)))?;
    for (var, (name, kind)) in document.variables.iter().enumerate() {
        scope.meanings.insert(name.text, Meaning::Variable(var));
        scope.variables.push(Variable { name: name.text.into(), kind: *kind });
    }
    let order = dependency_order(document, &names)?;
    for (index, &written) in order.iter().enumerate() {
        scope.meanings.insert(document.constants[written].0.text, Meaning::Constant(index));
    }

    let mut replaced = FxHashMap::default();
    for (name, text) in &overrides.values {
        let refuse = |why: &str| Diagnostic::new(format!("cannot set {}: {why}", quoted(name)));
        let alike = || {
            scope.meanings.iter().filter(|(known, _)| is_same_name(known, name)).min_by_key(|entry| entry.0)
        };
        match scope.meanings.get(name.as_str()).or_else(|| Some(alike()?.1)) {
            Some(Meaning::Constant(index)) => drop(replaced.insert(*index, given(&quoted(name), text)?)),
            Some(Meaning::Variable(var)) if scope.variables[*var].kind == VariableKind::Parameter => {
                scope.fixed.insert(*var, Value::new(given(&quoted(name), text)?, Span::default())?);
            }
            Some(_) => return Err(refuse("it is a variable, and only a `const` or a `param` can be set")),
            None => {
                let parameters =
                    document.variables.iter().filter(|(_, kind)| *kind == VariableKind::Parameter);
                let settable = Names::new("name", constant_names().chain(parameters.map(|(name, _)| *name)))?;
                let help = settable.find(Text::whole(name)).err().and_then(|error| error.help);
                return Err(Diagnostic { help, ..refuse("the model has no such `const` or `param`") });
            }
        }
    }

    let mut constants = Vec::new();
    for (index, &written) in order.iter().enumerate() {
        let (name, term) = &document.constants[written];
        let value = scope.expr(term, Context::Constant)?;
        let value = replaced.remove(&index).unwrap_or(value);
        scope.constants.push(Value::new(scope.fold(&value), term.span)?);
        constants.push(Constant { name: name.text.into(), value });
    }
    Ok(constants)
}

/// A depth-first search with its own stack, as a chain of constants may be very long.
fn dependency_order(document: &Document, names: &Names) -> Result<Vec<usize>, Diagnostic> {
    let count = document.constants.len();
    let (mut entered, mut finished, mut order) = (vec![false; count], vec![false; count], Vec::new());
    let mut stack: Vec<_> = (0..count).rev().map(|index| (index, false)).collect();
    while let Some((index, leaving)) = stack.pop() {
        let (name, term) = &document.constants[index];
        if leaving {
            finished[index] = true;
            order.push(index);
        } else if !entered[index] {
            entered[index] = true;
            stack.push((index, true));
            term.walk(&mut |part| {
                if let Node::Name(used) = part.node {
                    stack.extend(names.get(used).filter(|used| *used < count).map(|used| (used, false)));
                }
            });
        } else if !finished[index] {
            let message = format!("constant {} is defined in terms of itself", quoted(name.text));
            return Err(Diagnostic::at(name.span, message));
        }
    }
    Ok(order)
}

fn dynamics(scope: &Scope, written: &Dynamics) -> Result<(Vec<Flow>, Predicate), Diagnostic> {
    let mut flows = Vec::new();
    written.flows.iter().try_for_each(|term| scope.flows(term, &mut flows))?;
    flows.shrink_to_fit();
    let invariants = written.invariants.iter().map(|term| scope.predicate(term));
    Ok((flows, all(invariants.collect::<Result<_, _>>()?)))
}

fn automaton(
    scope: &Scope,
    written: &syntax::Automaton,
    known: (&Names, &Writers),
) -> Result<Automaton, Diagnostic> {
    let mut locations = Vec::new();
    for location in &written.locations {
        let (flows, invariant) = dynamics(scope, &location.dynamics)?;
        let mut edges = Vec::with_capacity(location.edges.len());
        location.edges.iter().try_for_each(|edge| scope.edges(edge, known, &mut edges))?;
        locations.push(Location { name: location.name.text.into(), flows, invariant, edges });
    }
    let labels = written.labels.iter().map(|label| Names::new("label", [*label]).map(|_| label.text.into()));
    Ok(Automaton { name: written.name.text.into(), labels: labels.collect::<Result<_, _>>()?, locations })
}

fn jumps(scope: &Scope, written: Option<&Term>) -> Result<Option<(usize, Expr)>, Diagnostic> {
    let Some(term) = written.filter(|term| scope.infinity(term) != Some(true)) else { return Ok(None) };
    let written = scope.expr(term, Context::Constant)?;
    let count = scope.fold(&written);
    let count = count.as_number().filter(|count| count.is_integer() && !count.is_negative());
    let count = count.ok_or_else(|| {
        Diagnostic::at(term.span, "the number of jumps must be a whole number, and not negative")
    })?;
    // No analysis gets that far, so a larger bound is the same as this one.
    Ok(Some((count.to_u32().unwrap_or(u32::MAX) as usize, written)))
}

/// The `init` lines, each also holding the fixed parameters at their values.
fn init(scope: &Scope, written: &[Term]) -> Result<Vec<Predicate>, Diagnostic> {
    let mut lines = written.iter().map(|term| scope.predicate(term)).collect::<Result<Vec<_>, _>>()?;
    let mut fixed: Vec<_> = scope.fixed.iter().collect();
    fixed.sort_by_key(|(var, _)| **var);
    let pins =
        fixed.into_iter().map(|(var, value)| compare(Expr::Var(*var), Relation::Equal, value.expr.clone()));
    let pins: Vec<_> = pins.collect();
    if pins.is_empty() {
        return Ok(lines);
    }
    if lines.is_empty() {
        lines.push(Predicate::TRUE);
    }
    Ok(lines.into_iter().map(|line| Predicate::And([&[line], pins.as_slice()].concat())).collect())
}

fn horizon(scope: &Scope, written: Option<&Term>, text: Option<&str>) -> Result<Option<Expr>, Diagnostic> {
    let written = written.filter(|term| scope.infinity(term) != Some(true));
    let written = written.map(|term| Ok((scope.expr(term, Context::Constant)?, term.span))).transpose()?;
    let (horizon, span) = match (text, written) {
        (Some("inf"), _) | (None, None) => return Ok(None),
        (Some(text), _) => (given("the horizon", text)?, Span::default()),
        (None, Some(written)) => written,
    };
    let value = Value::new(scope.fold(&horizon), span)?.expr;
    if scope.ordered(&Expr::integer(0), &value) != Some(true) {
        return Err(Diagnostic::at(span, "the horizon must not be negative"));
    }
    if !value.over(&[]).is_ok_and(|value| value.is_bounded()) {
        return Err(Diagnostic::at(span, "the horizon is too large").help("leave it out to cover all time"));
    }
    Ok(Some(horizon))
}

fn properties(scope: &Scope, document: &Document) -> Result<Vec<Property>, Diagnostic> {
    let (written, temporal) = (&document.properties, document.temporal.iter().map(|(name, _)| *name));
    let names = Names::new("property", written.iter().filter_map(|property| property.name).chain(temporal))?;
    let mut properties = Vec::new();
    for (index, property) in written.iter().enumerate() {
        let mut name =
            property.name.map_or_else(|| format!("property_{}", index + 1), |name| name.text.into());
        while property.name.is_none() && names.get(&name).is_some() {
            name.push('_');
        }
        properties.push(Property {
            name,
            kind: property.kind,
            condition: scope.predicate(&property.condition)?,
        });
    }
    Ok(properties)
}

//! Resolves `processor`, `compute` and `assert`. A claim becomes a flow of its location, and an
//! assertion a property.

use super::diagnostic::{Diagnostic, quoted};
use super::scope::{Context, Names, Scope, compare};
use super::syntax::{Assertion, Compute, Document, between};
use crate::model::{
    Assignment, Claim, Edge, Expr, Flow, Network, Predicate, Property, PropertyKind, Relation, Variable,
    VariableKind,
};
use num_traits::ToPrimitive;
use rustc_hash::{FxHashMap, FxHashSet};

/// Adds the `compute` statements. Each variable is computed by one automaton, and no flow names it.
pub fn add_claims(scope: &Scope, document: &Document, network: &mut Network) -> Result<(), Diagnostic> {
    let processors = Names::new("processor", document.processors.iter().copied())?;
    network.scheduler.processors = document.processors.iter().map(|name| name.text.into()).collect();
    if document.claims.is_empty() {
        return Ok(());
    }
    let locations = network.automata.iter().flat_map(|automaton| &automaton.locations);
    let flows = network.flows.iter().chain(locations.flat_map(|location| &location.flows));
    let flowing: FxHashMap<_, _> =
        flows.flat_map(|flow| flow.rates().into_iter().map(|var| (var, flow.span))).collect();
    let (mut owners, mut here) = (FxHashMap::default(), FxHashMap::default());
    for Compute { site, variable, processor, priority } in &document.claims {
        let (var, span) = (scope.mutable(*variable)?, between(variable.span, priority.span));
        let refuse = |why: &str| Diagnostic::at(span, format!("{} {why}", quoted(variable.text)));
        if network.variables[var].kind == VariableKind::Clock {
            return Err(refuse("is a clock, and cannot count compute time").help("declare it with `var`"));
        }
        if let Some(&flow) = flowing.get(&var) {
            return Err(
                refuse("gets its rate from the scheduler, so no flow may name it").also(flow, "named here")
            );
        }
        let (owner, first) = *owners.entry(var).or_insert((site[0], span));
        if let Some(other) = here.insert((var, *site), span).or((owner != site[0]).then_some(first)) {
            return Err(refuse("is computed twice")
                .also(other, "also computed here")
                .help("give each job a variable of its own"));
        }
        let processor = processors.find(*processor).map_err(|error| match error.help {
            None => error.help(format!("declare it with `processor {}`", processor.text)),
            Some(_) => error,
        })?;
        let written = scope.expr(priority, Context::Constant)?;
        let number = scope.fold(&written);
        let number = number.as_number().filter(|number| number.is_integer()).and_then(ToPrimitive::to_i64);
        let priority = number.ok_or_else(|| {
            Diagnostic::at(priority.span, "a priority must be a whole number of at most 18 digits")
        })?;
        let flow = Flow::claiming(var, Claim { processor, priority, written }, span);
        network.automata[site[0]].locations[site[1]].flows.push(flow);
    }
    Ok(())
}

/// Adds a property for each assertion. That of an edge watches a new variable, which a copy of the
/// edge sets when it is taken from a state that fails the assertion.
pub fn add_assertions(scope: &Scope, document: &Document, network: &mut Network) -> Result<(), Diagnostic> {
    if document.assertions.is_empty() {
        return Ok(());
    }
    let written = || document.assertions.iter().filter_map(|assertion| assertion.name);
    Names::new("property", document.properties.iter().filter_map(|property| property.name).chain(written()))?;
    let taken = network.properties.iter().map(|property| property.name.clone());
    let mut properties = Fresh::new(taken.chain(written().map(|name| name.text.into())));
    let mut variables = Fresh::new(scope.meanings.keys().map(|name| name.to_string()));
    let mut unset = Vec::new();
    for Assertion { site: [automaton, location], edge, name, condition } in &document.assertions {
        let owner = &mut network.automata[*automaton];
        let name = name.map_or_else(
            || properties.name(format!("{}_{}", owner.name, owner.locations[*location].name)),
            |name| name.text.into(),
        );
        let (span, holds) = (condition.span, scope.predicate(condition)?);
        let fails = Predicate::Not(holds.clone().into());
        let bad = if let Some(edge) = edge {
            let var = network.variables.len();
            let flag = variables.name(format!("{name}_failed"));
            network.variables.push(Variable { name: flag, kind: VariableKind::Real });
            unset.push(compare(Expr::Var(var), Relation::Equal, Expr::integer(0)));
            let edges = &mut owner.locations[*location].edges;
            let mut failing = Vec::new();
            for edge in edges.iter_mut().filter(|other| other.span == *edge) {
                let guard = |more: &Predicate| Predicate::And(vec![edge.guard.clone(), more.clone()]);
                let mut copy = Edge { guard: guard(&fails), ..edge.clone() };
                copy.assignments.push(Assignment { var, value: Expr::integer(1), span });
                failing.push(copy);
                edge.guard = guard(&holds);
            }
            edges.append(&mut failing);
            compare(Expr::Var(var), Relation::GreaterEqual, Expr::integer(1))
        } else {
            Predicate::And(vec![Predicate::At { automaton: *automaton, location: *location }, fails])
        };
        network.properties.push(Property { name, kind: PropertyKind::Never, condition: bad });
    }
    if !unset.is_empty() {
        if network.init.is_empty() {
            network.init.push(Predicate::TRUE);
        }
        for line in &mut network.init {
            scope.spend(unset.len(), Default::default())?;
            match line {
                Predicate::And(parts) => parts.extend_from_slice(&unset),
                _ => *line = Predicate::And([std::slice::from_ref(line), &unset].concat()),
            }
        }
    }
    Ok(())
}

/// Makes names that are not in use.
struct Fresh {
    taken: FxHashSet<String>,
    /// For each stem, the last number that was tried after it.
    counts: FxHashMap<String, usize>,
}

impl Fresh {
    fn new(taken: impl Iterator<Item = String>) -> Self {
        Self { taken: taken.collect(), counts: FxHashMap::default() }
    }

    fn name(&mut self, stem: String) -> String {
        let (count, mut name) = (self.counts.entry(stem.clone()).or_insert(1), stem.clone());
        while !self.taken.insert(name.clone()) {
            *count += 1;
            name = format!("{stem}_{count}");
        }
        name
    }
}

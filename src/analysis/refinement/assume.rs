//! Assume-guarantee reasoning. If a part of a model refines an assumption whatever the rest does, and the
//! rest with the assumption refines the specification, then so does the whole.
//!
//! "Whatever the rest does" is one more automaton on both sides, which changes the rest's variables in
//! any way. Each step of the whole is then a step of the part beside that automaton, and the assumption's
//! answer to it agrees on all that the rest can see, so the rest can take its share of the step again.
//! The checks of [`replace`] are what this argument needs.

use crate::model::{
    Automaton, Clause, Edge, Flow, Footprint, Location, Network, Predicate, System, VarId, VariableKind,
};
use std::collections::BTreeSet;

/// The label of the steps that the rest takes alone. A model cannot spell it.
const ELSEWHERE: &str = "(the rest)";

/// The two questions that take the place of one.
pub struct Split {
    /// The names of the automata that the assumption stands for.
    pub names: Vec<String>,
    /// Those automata and the assumption, each beside any behaviour of the rest.
    pub premise: [Network; 2],
    /// The model with the assumption in their place.
    pub reduced: Network,
}

/// Puts `assumption` in place of the automata of `model` that have the same names as its own. All three
/// are folded. It fails, with the reason, if the rule does not apply.
pub fn replace(model: &Network, assumption: &Network, specification: &Network) -> Result<Split, String> {
    let names: Vec<_> = assumption.automata.iter().map(|automaton| automaton.name.clone()).collect();
    if let Some(name) = names.iter().find(|name| model.automata.iter().all(|own| own.name != **name)) {
        return Err(format!("the implementation has no automaton `{name}` for it to stand for"));
    }
    if names.is_empty() {
        return Err("it has no automaton, so it stands for nothing".into());
    }
    if [model, assumption].iter().any(|network| !network.scheduler.processors.is_empty()) {
        return Err("a model with processors cannot be taken apart".into());
    }
    let mut variables = model.variables.clone();
    variables.extend(assumption.variables.iter().filter(|own| model.variable(&own.name).is_none()).cloned());
    let index = |var: VarId| {
        variables
            .iter()
            .position(|known| crate::model::is_same_name(&known.name, &assumption.variables[var].name))
    };
    let indices: Vec<_> = (0..assumption.variables.len()).filter_map(index).collect();
    if let Some((own, _)) =
        assumption.variables.iter().zip(&indices).find(|(own, var)| **own != variables[**var])
    {
        return Err(format!("`{}` is not declared as in the implementation", own.name));
    }

    let is_part = |automaton: usize| names.contains(&model.automata[automaton].name);
    let (part, rest) =
        (Footprint::of(model, is_part), Footprint::of(model, |a| !is_part(a)).with_globals(model));
    let mut assumption = assumption.behaviour();
    // On its own, a model says with `u' in [-inf, inf]` that `u` is an input.
    assumption.flows.retain(|flow| !flow.unbounded().is_some_and(|var| rest.writes(indices[var])));
    let mut reduced = assumption.embedded(variables.clone(), |var| indices[var], model.automata.len());
    let assumed = Footprint::of(&reduced, |_| true).with_globals(&reduced);

    if part.watched.iter().any(|&a| !is_part(a)) || rest.watched.iter().any(|&a| is_part(a)) {
        return Err("the part that it stands for and the rest test each other's locations".into());
    }
    for (var, name) in variables.iter().map(|variable| &variable.name).enumerate() {
        let is_seen = rest.read.contains(&var) || specification.variable(name).is_some();
        if rest.writes(var) && (part.writes(var) || assumed.writes(var)) {
            return Err(format!("`{name}` is changed by the rest too"));
        } else if part.writes(var) && is_seen && !indices.contains(&var) {
            return Err(format!("it has to declare `{name}`, which the rest or the specification reads"));
        }
    }
    let outside = &rest.labels | &Footprint::of(specification, |_| true).labels;
    let common = &part.labels & &rest.labels;
    let urgent = &(&part.urgent | &rest.urgent) | &assumed.urgent;
    for (labels, fault) in [
        (&(&part.labels & &outside) - &assumed.labels, "has to be one of its labels, as it is seen outside"),
        (&assumed.labels - &part.labels, "is not a label of the part that it stands for"),
        (&common & &urgent, "is shared with the rest and is on an urgent edge"),
    ] {
        if let Some(label) = labels.first() {
            return Err(format!("`{label}` {fault}"));
        }
    }

    let surroundings = Surroundings { model, rest: &rest, is_part: &is_part, common };
    let premise = [only(model, &is_part, false)?, assumption].map(|side| surroundings.around(side));
    let mut others = only(model, &|automaton| !is_part(automaton), true)?;
    // What only the part used keeps its first value.
    let unused = (0..model.variables.len()).filter(|var| part.writes(*var) && !indices.contains(var));
    unused.for_each(|var| reduced.variables[var].kind = VariableKind::Parameter);
    reduced.init.extend(reduced.init.is_empty().then_some(Predicate::TRUE));
    let both = |line: &Predicate| {
        others.init.iter().map(|own| Predicate::And(vec![own.clone(), line.clone()])).collect::<Vec<_>>()
    };
    reduced.init = reduced.init.iter().flat_map(both).collect();
    reduced.flows.append(&mut others.flows);
    reduced.invariant = Predicate::And(vec![reduced.invariant, others.invariant]);
    reduced.automata.splice(..0, others.automata);
    Ok(Split { names, premise, reduced })
}

/// The model in which the automata that are not `kept` do nothing. It starts in all states that the whole does.
fn only(model: &Network, kept: &dyn Fn(usize) -> bool, with_globals: bool) -> Result<Network, String> {
    let mut part = model.behaviour();
    let starts = System::new(&part).initial().map_err(|cases| cases.to_string())?;
    let line = |(place, clause): &(Vec<usize>, Clause)| {
        let places = place.iter().enumerate().filter(|(automaton, _)| kept(*automaton));
        let places = places.map(|(automaton, &location)| Predicate::At { automaton, location });
        Predicate::And(
            places.chain(clause.iter().map(|atom| Predicate::Compare(atom.comparison()))).collect(),
        )
    };
    part.init = starts.iter().map(line).chain([Predicate::FALSE]).collect();
    for (_, automaton) in part.automata.iter_mut().enumerate().filter(|(index, _)| !kept(*index)) {
        *automaton = looping(Vec::new());
    }
    if !with_globals {
        (part.flows, part.invariant) = (Vec::new(), Predicate::TRUE);
    }
    Ok(part)
}

/// An automaton with one location, and no name to show.
fn looping(edges: Vec<Edge>) -> Automaton {
    let location = Location { name: String::new(), flows: Vec::new(), invariant: Predicate::TRUE, edges };
    Automaton { name: String::new(), labels: Vec::new(), locations: vec![location] }
}

/// The rest of a model, as far as its text shows without exploring it.
struct Surroundings<'a> {
    model: &'a Network,
    rest: &'a Footprint,
    is_part: &'a dyn Fn(usize) -> bool,
    /// The labels that it shares with the part.
    common: BTreeSet<String>,
}

impl Surroundings<'_> {
    /// Lets those variables of `side` that are the rest's change in any way at each of the rest's steps.
    fn around(&self, mut side: Network) -> Network {
        let known = |vars: &BTreeSet<VarId>| -> BTreeSet<_> {
            vars.iter().filter_map(|&var| side.variable(&self.model.variables[var].name)).collect()
        };
        let automata = self.model.automata.iter().enumerate().filter(|(index, _)| !(self.is_part)(*index));
        let edges =
            automata.flat_map(|(_, automaton)| &automaton.locations).flat_map(|location| &location.edges);
        let step = |label: Option<&String>| {
            let taken = edges
                .clone()
                .filter(|edge| edge.label.as_ref().filter(|own| self.common.contains(*own)) == label);
            let mut changed = self.rest.assigned.clone();
            changed.retain(|&var| taken.clone().any(|edge| edge.writes(var)));
            let label = Some(label.map_or(ELSEWHERE, String::as_str).to_string());
            Edge { label, free: known(&changed).into_iter().collect(), ..Edge::plain(Predicate::TRUE, 0) }
        };
        let (steps, flowing) =
            (self.common.iter().map(Some).chain([None]).map(step).collect(), known(&self.rest.flowing));
        side.flows.extend(flowing.into_iter().map(|var| Flow::any_rate(var, Default::default())));
        side.automata.push(looping(steps));
        side
    }
}

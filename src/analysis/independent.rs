//! Analyses the independent parts of a large nonlinear model one by one. A Taylor step costs at least the
//! square of the number of variables, whether or not they act on each other.
//!
//! One part has the automata and the invariants, and all that is linked with them. Each other part only
//! flows. Every run of the whole is a run of each part, so the product of their bounds holds it.

use super::Settings;
use super::threads::pooled;
use crate::control::Control;
use crate::falsify::{Hint, Runs};
use crate::model::{Expr, Footprint, Network, Predicate, System, VarId};
use crate::num::Interval;
use crate::reach::{Finding, Outcome, Segment, linear};
use rayon::prelude::*;
use std::collections::BTreeMap;

/// A smaller model is analysed whole, which keeps the relation between its variables and its locations.
const LARGE: usize = 16;

/// The greatest effort of the search for a run of the whole, once a part has violated a property.
const WITNESS_EFFORT: u32 = 4;

/// Variables that act on each other, and the properties about them.
#[derive(Default)]
struct Part {
    vars: Vec<VarId>,
    properties: Vec<usize>,
    flows: Vec<usize>,
    init: Vec<Predicate>,
}

/// `None` if the model is better analysed whole, which `whole` does.
pub fn verify(
    system: &System,
    settings: &Settings,
    control: &Control,
    whole: impl Fn(&System, &Settings, &Control) -> Outcome + Sync,
) -> Option<Outcome> {
    let network = system.network();
    let is_curved = || network.all_flows().any(|flow| flow.constraint.right.linear().is_none());
    let is_plain = network.init.len() == 1
        && network.scheduler.processors.is_empty()
        && settings.strategy.method.is_none();
    if system.dimension() <= LARGE || !is_plain || !is_curved() || linear::is_affine(system) {
        return None;
    }
    let parts = Some(divide(network)).filter(|parts| parts.len() > 1)?;
    let alone = Settings { threads: Some(1), ..settings.clone() };
    let analyse = |(index, part): (usize, &Part)| {
        whole(
            &System::new(&part.model(network, index == 0)),
            if index == 0 { settings } else { &alone },
            control,
        )
    };
    let mut outcomes = vec![analyse((0, &parts[0]))];
    outcomes.extend(match settings.threads {
        Some(1) => parts.iter().enumerate().skip(1).map(analyse).collect::<Vec<_>>(),
        _ => pooled(settings, || parts.par_iter().enumerate().skip(1).map(analyse).collect()),
    });
    // Where a part has no state, neither has the whole.
    outcomes.iter().all(|own| own.incomplete.is_some() || !own.locations.is_empty()).then_some(())?;
    // The first part may end the runs before another gets into trouble.
    let never_stops = network.automata.is_empty()
        && network.invariant == Predicate::TRUE
        && network.flows.iter().all(|flow| flow.equation().is_some());
    let is_clean = |own: &Outcome| own.incomplete.is_none() && own.findings.iter().all(Finding::is_safe);
    (never_stops || control.stop_reason().is_some() || outcomes[1..].iter().all(is_clean)).then_some(())?;
    let mut outcome = product(system, &parts, &outcomes, never_stops);
    let mut runs = None;
    for (property, finding) in outcome.findings.iter_mut().enumerate() {
        if matches!(finding, Finding::Unsafe(_)) {
            let runs = runs.get_or_insert_with(|| Runs::new(system, control));
            let run = (0..=WITNESS_EFFORT).find_map(|effort| runs.violate(property, Hint::default(), effort));
            let lack = "the variables that it reads can violate it, but no run of the whole model was proved to; \
                analyse a model with only those variables";
            *finding = run.map_or_else(|| Finding::Unknown(lack.into()), Finding::Unsafe);
        }
    }
    Some(outcome)
}

/// The first part has the automata and the invariants, or else the first variable.
fn divide(network: &Network) -> Vec<Part> {
    // The index past the variables stands for the locations.
    let places = network.variables.len();
    let mut links: Vec<usize> = (0..=places).collect();
    let root = |links: &mut [usize], mut at: usize| {
        while links[at] != at {
            (links[at], at) = (links[links[at]], links[links[at]]);
        }
        at
    };
    let named = |condition: &Predicate| {
        let mut names = Vec::new();
        condition.walk(&mut |part| match part {
            Predicate::Compare(c) => names.extend([&c.left, &c.right].into_iter().flat_map(Expr::variables)),
            Predicate::At { .. } => names.push(places),
            Predicate::Not(_) | Predicate::And(_) | Predicate::Or(_) => {}
        });
        names
    };
    let flows: Vec<Vec<usize>> = (network.flows.iter())
        .map(|flow| {
            // A flow that is no equation may stop time, as an invariant does.
            let stops = flow.equation().is_none().then_some(places);
            [flow.rates(), named(&Predicate::Compare(flow.constraint.clone())), stops.into_iter().collect()]
                .concat()
        })
        .collect();
    let (init, automata) = (network.init[0].conjuncts(), Footprint::of(network, |_| true));
    let mut main: Vec<_> =
        [automata.read, automata.flowing, automata.assigned].into_iter().flatten().collect();
    main.extend(named(&network.invariant));
    main.extend(main.is_empty().then_some(0).into_iter().chain([places]));
    let conditions =
        init.iter().copied().chain(network.properties.iter().map(|property| &property.condition));
    for group in conditions.map(named).chain(flows.iter().cloned()).chain([main]) {
        for pair in group.windows(2) {
            let [a, b] = [root(&mut links, pair[0]), root(&mut links, pair[1])];
            links[a.min(b)] = a.max(b);
        }
    }
    let mut parts: BTreeMap<usize, Part> = BTreeMap::new();
    let mut owner = |names: &[usize]| places - root(&mut links, names.first().copied().unwrap_or(places));
    (0..places).for_each(|var| parts.entry(owner(&[var])).or_default().vars.push(var));
    for (index, names) in flows.iter().enumerate() {
        parts.entry(owner(names)).or_default().flows.push(index);
    }
    for (index, property) in network.properties.iter().enumerate() {
        parts.entry(owner(&named(&property.condition))).or_default().properties.push(index);
    }
    for conjunct in init {
        parts.entry(owner(&named(conjunct))).or_default().init.push(conjunct.clone());
    }
    parts.into_values().collect()
}

impl Part {
    fn model(&self, whole: &Network, is_main: bool) -> Network {
        let own = Network {
            variables: Vec::new(),
            constants: Vec::new(),
            flows: self.flows.iter().map(|&flow| whole.flows[flow].clone()).collect(),
            invariant: if is_main { whole.invariant.clone() } else { Predicate::TRUE },
            automata: if is_main { whole.automata.clone() } else { Vec::new() },
            scheduler: Default::default(),
            init: vec![Predicate::And(self.init.clone())],
            horizon: None,
            jumps: None,
            written_jumps: None,
            properties: Vec::new(),
            temporal: Vec::new(),
        };
        let slot = |var: VarId| self.vars.binary_search(&var).unwrap_or(0);
        let renamed = |expr: &Expr| {
            expr.substitute(&mut |part| {
                if let Expr::Var(var) = part { Some(Expr::Var(slot(*var))) } else { None }
            })
        };
        let mut model =
            own.embedded(self.vars.iter().map(|&var| whole.variables[var].clone()).collect(), slot, 0);
        model.properties =
            self.properties.iter().map(|&property| whole.properties[property].clone()).collect();
        model
            .properties
            .iter_mut()
            .for_each(|property| property.condition = property.condition.map(&renamed));
        Network { horizon: whole.horizon.clone(), jumps: whole.jumps, ..model }
    }
}

/// The locations and the times of the segments are those of the first part.
fn product(system: &System, parts: &[Part], outcomes: &[Outcome], never_stops: bool) -> Outcome {
    let (main, dimension) = (&outcomes[0], system.dimension());
    fn gathered<T: Copy>(parts: &[Part], blank: Vec<T>, each: impl Fn(usize) -> Vec<T>) -> Vec<T> {
        let mut all = blank;
        for (index, part) in parts.iter().enumerate() {
            part.vars.iter().zip(each(index)).for_each(|(&var, value)| all[var] = value);
        }
        all
    }
    let overall: Vec<_> = outcomes.iter().map(|own| own.bounds().unwrap_or_default()).collect();
    let boxed = |first: &[Interval], rest: &dyn Fn(usize) -> Option<Vec<Interval>>| {
        let each = |index| {
            if index == 0 { first.to_vec() } else { rest(index).unwrap_or_else(|| overall[index].clone()) }
        };
        gathered(parts, vec![Interval::ENTIRE; dimension], each)
    };
    let incomplete = outcomes.iter().find_map(|own| own.incomplete.clone());
    let mut findings = vec![Finding::Unknown(String::new()); system.network().properties.len()];
    for (part, own) in parts.iter().zip(outcomes) {
        part.properties
            .iter()
            .zip(&own.findings)
            .for_each(|(&property, finding)| findings[property] = finding.clone());
    }
    let timelines: Vec<_> = outcomes.iter().map(|own| Timeline::new(&own.segments)).collect();
    let segment = |own: &Segment| Segment {
        bounds: boxed(&own.bounds, &|index| timelines[index].during(own.time)),
        faces: None,
        ..own.clone()
    };
    let mut locations = main.locations.clone();
    locations.iter_mut().for_each(|location| location.bounds = boxed(&location.bounds, &|_| None));
    let mut notes: Vec<_> = outcomes.iter().flat_map(|own| own.notes.clone()).collect();
    notes.sort();
    notes.dedup();
    // A run of one part is part of a run of the whole only if nothing can stop the time of the others.
    let never_stops = never_stops && incomplete.is_none();
    let attained = |pick: fn(&Outcome) -> &Vec<_>| match outcomes.iter().any(|own| !pick(own).is_empty())
        && never_stops
    {
        true => gathered(parts, vec![crate::kernel::witness::Attained::NONE; dimension], |index| {
            pick(&outcomes[index]).clone()
        }),
        false => Vec::new(),
    };
    Outcome {
        at_horizon: (main.at_horizon.as_ref().filter(|_| incomplete.is_none()))
            .map(|last| boxed(last, &|index| outcomes[index].at_horizon.clone())),
        segments: main.segments.iter().map(segment).collect(),
        attained: attained(|own| &own.attained),
        attained_at_horizon: attained(|own| &own.attained_at_horizon),
        incomplete,
        findings,
        locations,
        notes,
        ..Outcome::default()
    }
}

/// Segments in the order of their first times, each with the latest time of any up to it.
struct Timeline<'a>(Vec<(&'a Segment, f64)>);

impl<'a> Timeline<'a> {
    fn new(segments: &'a [Segment]) -> Self {
        let mut sorted: Vec<_> = segments.iter().collect();
        sorted.sort_by(|a, b| a.time.lo().total_cmp(&b.time.lo()));
        let mut latest = f64::NEG_INFINITY;
        let entry = |segment: &'a Segment| {
            latest = latest.max(segment.time.hi());
            (segment, latest)
        };
        Self(sorted.into_iter().map(entry).collect())
    }

    /// The box round the segments that share an instant with `time`.
    fn during(&self, time: Interval) -> Option<Vec<Interval>> {
        let near = self.0[self.0.partition_point(|(_, latest)| *latest < time.lo())..].iter();
        let near = near.take_while(|(segment, _)| segment.time.lo() <= time.hi());
        let shared = near.filter(|(segment, _)| segment.time.hi() >= time.lo());
        shared.map(|(segment, _)| segment.bounds.clone()).reduce(|a, b| crate::num::boxes::hull(&a, &b))
    }
}

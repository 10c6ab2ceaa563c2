//! Translates a model with curved flows into a linear one that has all of its runs, and more
//! (Henzinger and Ho, HyTech, 1995, section 4).

mod bounds;
mod clocks;
mod copies;
mod range;
mod rates;

use crate::format::{self, quoted};
use crate::kernel::exact::is_linear;
use crate::model::{Automaton, Expr, Flow, Location, Network, Predicate, System, VarId};
use crate::num::{Rational, decimal, integer};
use num_traits::Signed;

/// Why a model cannot be translated.
type Refusal = String;

/// How to replace a model's curved flows by constant rates. Numbers are exact expressions such as `1/10`.
#[derive(Clone, Debug)]
pub struct Translation {
    clocks: bool,
    unit: Option<String>,
    splits: Vec<(String, usize)>,
    cuts: Vec<(String, String)>,
}

impl Translation {
    /// Bounds each derivative by constants in each location.
    pub fn rates() -> Self {
        Self { clocks: false, unit: None, splits: Vec::new(), cuts: Vec::new() }
    }

    /// Replaces each variable with a flow `x' = a*x + b` by a clock that measures the time since its
    /// value was last known.
    pub fn clocks() -> Self {
        Self { clocks: true, ..Self::rates() }
    }

    /// Rounds what cannot be computed exactly outward to multiples of `unit`. The default is `1e-6`.
    #[must_use]
    pub fn round(mut self, unit: impl Into<String>) -> Self {
        self.unit = Some(unit.into());
        self
    }

    /// For rates: divides each location whose flows read the variable into equal parts of its range there.
    #[must_use]
    pub fn split(mut self, variable: impl Into<String>, parts: usize) -> Self {
        self.splits.push((variable.into(), parts));
        self
    }

    /// For rates: divides each location whose flows read the variable where it has this value.
    #[must_use]
    pub fn cut(mut self, variable: impl Into<String>, value: impl Into<String>) -> Self {
        self.cuts.push((variable.into(), value.into()));
        self
    }
}

/// The translated model, and the lines of a comment that says how it relates to the original.
pub fn translate(system: &System, translation: &Translation) -> Result<(Network, Vec<String>), Refusal> {
    let unit = translation.unit.as_ref().map_or(Ok(integer(10).pow(-6)), |text| number("the unit", text))?;
    if !unit.is_positive() {
        return Err("the unit of rounding must be positive".into());
    }
    if let Some(property) = system.network().temporal.first() {
        let name = &property.name;
        return Err(format!(
            "a translation adds runs, so it does not preserve the temporal property `{name}`; remove it first"
        ));
    }
    let mut network = with_local_flows(system.network());
    let (name, mut comment) = if !translation.clocks {
        ("rate", rates::translate(&mut network, translation, &unit)?)
    } else if translation.splits.is_empty() && translation.cuts.is_empty() {
        ("clock", clocks::translate(&mut network, &unit)?)
    } else {
        return Err("only the rate translation splits locations".into());
    };
    let preface = [
        format!(
            "The {name} translation of a model. It over-approximates: each run of the original has its match here."
        ),
        "So `safe` holds for the original too, and `unsafe` may not.".into(),
        format!("What is not exact is rounded outward to multiples of {}.", decimal::rational(&unit)),
    ];
    comment.splice(..0, preface);
    if !is_linear(&System::new(&network)) {
        comment
            .push("Some conditions or assignments are still not linear: only flows are translated.".into());
    }
    Ok((network, comment))
}

fn number(what: &str, text: &str) -> Result<Rational, Refusal> {
    let value = format::given(what, text).map_err(|error| error.message)?;
    value.as_number().cloned().ok_or_else(|| format!("{what} must be rational, and {} is not", quoted(text)))
}

fn variable(network: &Network, name: &str) -> Result<VarId, Refusal> {
    network.variable(name).ok_or_else(|| format!("the model has no variable {}", quoted(name)))
}

/// Whether the flow is more than a linear constraint on derivatives.
fn is_curved(flow: &Flow) -> bool {
    flow.constraint.atom().expr.linear().is_none_or(|form| !form.values.is_empty())
}

/// The same folded model, with the curved flows of its top level in each location of its first automaton.
fn with_local_flows(network: &Network) -> Network {
    let mut network = Network { constants: Vec::new(), ..network.clone() };
    let curved: Vec<_> = network.flows.extract_if(.., |flow| is_curved(flow)).collect();
    if network.automata.is_empty() && !curved.is_empty() {
        let main = Location {
            name: "main".into(),
            flows: Vec::new(),
            invariant: Predicate::TRUE,
            edges: Vec::new(),
        };
        network.automata.push(Automaton { name: "system".into(), labels: Vec::new(), locations: vec![main] });
    }
    for location in network.automata.iter_mut().take(1).flat_map(|automaton| &mut automaton.locations) {
        location.flows.extend_from_slice(&curved);
    }
    network
}

/// The part of a flow's difference that has no derivative.
fn without_primes(expr: &Expr) -> Expr {
    expr.substitute(&mut |part| matches!(part, Expr::Rate(_)).then(|| Expr::integer(0)))
}

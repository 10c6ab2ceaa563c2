//! The clock translation: where `x' = a x + b` starts from a known value, `x` is a monotone function
//! of the time since then, and a comparison of `x` with a constant is one of that time with another.
//!
//! A location gets one copy for each value that `x` can start from. Only the rounding of the times
//! adds runs.

use super::copies::{all, any, bounding, conjuncts, fresh, replace};
use super::range::{Range, narrowed};
use super::{Refusal, is_curved};
use crate::format::quoted;
use crate::model::Printer;
use crate::model::{
    Assignment, Atom, Comparison, Edge, Expr, Flow, Location, Network, Predicate, PropertyKind, Relation,
    System, VarId, Variable, VariableKind,
};
use crate::num::{Function, Interval, Rational, integer};
use num_traits::{Signed, Zero};
use std::cmp::Ordering;
use std::collections::BTreeSet;

/// The most copies of one automaton's locations.
const MAX_COPIES: usize = 10_000;

/// Returns remarks for the comment.
pub fn translate(network: &mut Network, unit: &Rational) -> Result<Vec<String>, Refusal> {
    let flows = network.automata.iter().flat_map(|automaton| &automaton.locations).flat_map(|l| &l.flows);
    let curved: BTreeSet<_> = flows.filter(|flow| is_curved(flow)).flat_map(Flow::rates).collect();
    let mut remarks = Vec::new();
    for var in curved {
        let name = quoted(&network.variables[var].name);
        replace_by_clock(network, var, unit).map_err(|cause| {
            format!("{name} cannot be replaced by a clock: {cause}; the rate translation has no such limit")
        })?;
        let clock = quoted(&network.variables[var].name);
        remarks.push(format!(
            "The clock {clock} stands for {name}: it is the time since that had a known value."
        ));
    }
    Ok(remarks)
}

/// `x' = slope x + offset`.
#[derive(Clone, PartialEq)]
struct Law {
    slope: Rational,
    offset: Rational,
}

/// A location, for the runs on which `x` was `start` when the clock was zero.
#[derive(Clone, PartialEq)]
struct Copy {
    location: usize,
    law: Law,
    start: Rational,
}

fn replace_by_clock(network: &mut Network, var: VarId, unit: &Rational) -> Result<(), Refusal> {
    let (owner, laws) = laws(network, var)?;
    let mut plan = Plan { var, owner, unit, copies: Vec::new() };
    let init = plan.initial(network, &laws)?;
    let mut locations = Vec::new();
    while let Some(copy) = plan.copies.get(locations.len()).cloned() {
        let mut location = network.automata[owner].locations[copy.location].clone();
        location.flows.retain(|flow| !flow.rates().contains(&var));
        let mut edges = Vec::new();
        for edge in &location.edges {
            let enabled =
                plan.rewrite(network, &edge.guard, true, &[locations.len()], false)? != Predicate::FALSE;
            edges.extend(enabled.then(|| plan.edge(network, &copy, edge, &laws)).transpose()?);
        }
        locations.push((copy.location, Location { edges, ..location }));
    }
    replace(network, owner, locations);
    network.init = init;
    *network = plan.with_conditions_on_clock(network)?;
    let names = network.variables.iter().map(|variable| variable.name.clone());
    let name = fresh(format!("t_{}", network.variables[var].name), &mut names.collect());
    network.variables[var] = Variable { name, kind: VariableKind::Clock };
    Ok(())
}

/// The one automaton that changes the variable, and its flow in each location.
fn laws(network: &Network, var: VarId) -> Result<(usize, Vec<Law>), Refusal> {
    let names = |flow: &&Flow| flow.rates().contains(&var);
    let changes =
        |l: &Location| l.flows.iter().any(|f| names(&f)) || l.edges.iter().any(|edge| edge.writes(var));
    let mut owners =
        (0..network.automata.len()).filter(|&a| network.automata[a].locations.iter().any(changes));
    let (Some(owner), None, None) = (owners.next(), owners.next(), network.flows.iter().find(names)) else {
        return Err("more than one automaton changes it".into());
    };
    let reads = |c: &Comparison| c.atom().expr.variables().contains(&var);
    for (index, automaton) in network.automata.iter().enumerate() {
        let edges = || automaton.locations.iter().flat_map(|location| &location.edges);
        let mut flows = automaton.locations.iter().flat_map(|location| &location.flows);
        if flows.any(|flow| !names(&flow) && reads(&flow.constraint)) {
            return Err("the flow of another variable reads it".into());
        }
        let is_related = |edge: &Edge| edge.relations.iter().any(|r| reads(r) || r.primed().contains(&var));
        if edges().any(|edge| edge.free.contains(&var) || is_related(edge)) {
            return Err("it is part of a relation".into());
        }
        if index != owner
            && edges().flat_map(|edge| &edge.assignments).any(|a| a.value.variables().contains(&var))
        {
            return Err(format!("an assignment of {} reads it", quoted(&automaton.name)));
        }
    }
    let law = |location: &Location| {
        let mut flows = location.flows.iter().filter(names);
        let default = Expr::integer((network.variables[var].kind == VariableKind::Clock).into());
        let rate = flows.next().map_or(Some(&default), |flow| flow.equation().map(|(_, rate)| rate));
        let form = rate.filter(|_| flows.next().is_none()).and_then(Expr::linear);
        let form = form.filter(|form| form.slack.is_zero() && form.values.keys().all(|&read| read == var));
        let law = form.map(|mut form| Law {
            slope: form.values.remove(&var).unwrap_or_default(),
            offset: form.constant,
        });
        law.ok_or_else(|| {
            format!("its flow in {} is not `x' = a*x + b` with rational a and b", quoted(&location.name))
        })
    };
    Ok((owner, network.automata[owner].locations.iter().map(law).collect::<Result<_, _>>()?))
}

struct Plan<'a> {
    var: VarId,
    owner: usize,
    unit: &'a Rational,
    copies: Vec<Copy>,
}

impl Plan<'_> {
    fn copy(&mut self, location: usize, start: Rational, laws: &[Law]) -> Result<usize, Refusal> {
        let copy = Copy { location, law: laws[location].clone(), start };
        let index = self.copies.iter().position(|known| *known == copy).unwrap_or(self.copies.len());
        self.copies.extend((index == self.copies.len()).then_some(copy));
        if index < MAX_COPIES {
            Ok(index)
        } else {
            Err(format!("that takes more than {MAX_COPIES} locations"))
        }
    }

    /// The value that the atoms leave the variable, if there is only one.
    fn pinned(&self, network: &Network, atoms: &[Atom]) -> Option<Rational> {
        let states = narrowed(&vec![Range::default(); network.variables.len()], atoms)?;
        states[self.var].lo.clone().filter(|_| states[self.var].lo == states[self.var].hi)
    }

    fn filled(&self, expr: &Expr, value: &Rational) -> Expr {
        expr.substitute(&mut |part| (*part == Expr::Var(self.var)).then(|| Expr::Number(value.clone())))
    }

    /// The new lines of `init`, which name copies and read the clock.
    fn initial(&mut self, network: &Network, laws: &[Law]) -> Result<Vec<Predicate>, Refusal> {
        let mut lines = Vec::new();
        for (mut place, clause) in System::new(network).initial().map_err(|error| error.to_string())? {
            let start = self.pinned(network, &clause).ok_or("`init` does not give it one value")?;
            place[self.owner] = self.copy(place[self.owner], start.clone(), laws)?;
            let places = place
                .into_iter()
                .enumerate()
                .map(|(automaton, location)| Predicate::At { automaton, location });
            let atoms =
                clause.iter().map(|atom| Atom { expr: self.filled(&atom.expr, &start), sign: atom.sign });
            let rest = atoms.filter(|atom| atom.truth() != Some(true)).map(|atom| atom.comparison());
            let zero = bounding(&Expr::Var(self.var), Range::point(&Rational::zero()));
            lines.push(all(places.chain(zero.into_iter().chain(rest).map(Predicate::Compare))));
        }
        Ok(lines)
    }

    /// The edge out of a copy, still with its old guard.
    fn edge(&mut self, network: &Network, from: &Copy, edge: &Edge, laws: &[Law]) -> Result<Edge, Refusal> {
        let locations = &network.automata[self.owner].locations;
        let holding = [&edge.guard, &locations[from.location].invariant, &network.invariant].map(conjuncts);
        let before = self
            .pinned(network, &holding.concat())
            .or_else(|| from.direction().is_eq().then(|| from.start.clone()));
        let unknown = || {
            let [from, to] = [from.location, edge.target].map(|location| quoted(&locations[location].name));
            format!("no guard or assignment gives it one rational value on the edge from {from} to {to}")
        };
        let mut edge = edge.clone();
        for assignment in edge.assignments.iter_mut().filter(|a| a.value.variables().contains(&self.var)) {
            assignment.value = self.filled(&assignment.value, before.as_ref().ok_or_else(unknown)?);
        }
        let assigned = edge.assignments.extract_if(.., |a| a.var == self.var).next();
        let assigned = assigned.map(|a| a.value.as_number().cloned().ok_or_else(unknown)).transpose()?;
        let start = match assigned.or(before) {
            Some(start) => {
                edge.assignments.push(Assignment { var: self.var, value: Expr::integer(0), span: edge.span });
                start
            }
            None if laws[edge.target] == from.law => from.start.clone(),
            None => return Err(unknown()),
        };
        Ok(Edge { target: self.copy(edge.target, start, laws)?, ..edge })
    }

    /// The model with its invariants, guards and properties put in terms of the clock. Whatever lets a
    /// run go on or makes it bad is weakened, and whatever stops time is strengthened.
    fn with_conditions_on_clock(&self, old: &Network) -> Result<Network, Refusal> {
        let (mut new, every): (_, Vec<_>) = (old.clone(), (0..self.copies.len()).collect());
        let rewrite =
            |condition: &Predicate, weak, copies: &[usize]| self.rewrite(old, condition, weak, copies, true);
        new.invariant = rewrite(&old.invariant, true, &every)?;
        for property in &mut new.properties {
            property.condition = rewrite(&property.condition, property.kind == PropertyKind::Never, &every)?;
        }
        for (index, automaton) in new.automata.iter_mut().enumerate() {
            for (number, location) in automaton.locations.iter_mut().enumerate() {
                let copies = if index == self.owner { &every[number..=number] } else { &every[..] };
                location.invariant = rewrite(&location.invariant, true, copies)?;
                for edge in std::mem::take(&mut location.edges) {
                    let [weak, strong] =
                        [rewrite(&edge.guard, true, copies)?, rewrite(&edge.guard, false, copies)?];
                    let is_exact = weak == strong;
                    if !is_exact && has_urgent_partner(old, index, &edge) {
                        return Err(
                            "a guard that has to be rounded shares a label with an urgent edge".into()
                        );
                    }
                    if edge.urgent && !is_exact && strong != Predicate::FALSE {
                        location.edges.push(Edge { guard: strong, ..edge.clone() });
                    }
                    location.edges.push(Edge { guard: weak, urgent: edge.urgent && is_exact, ..edge });
                }
            }
        }
        Ok(new)
    }

    /// A condition on the clock that follows from this one if `weak`, and otherwise implies it, while
    /// the automaton is in one of `copies`. `placed` says that the condition names copies already.
    fn rewrite(
        &self,
        network: &Network,
        condition: &Predicate,
        weak: bool,
        copies: &[usize],
        placed: bool,
    ) -> Result<Predicate, Refusal> {
        let each = |parts: &[Predicate], copies: &[usize]| -> Result<Vec<_>, _> {
            parts.iter().map(|part| self.rewrite(network, part, weak, copies, placed)).collect()
        };
        let at = |location| Predicate::At { automaton: self.owner, location };
        Ok(match condition {
            Predicate::Not(inner) => {
                Predicate::Not(self.rewrite(network, inner, !weak, copies, placed)?.into())
            }
            Predicate::Or(parts) => any(each(parts, copies)?),
            Predicate::And(parts) => {
                let named = copies.iter().find(|&&copy| placed && parts.contains(&at(copy)));
                all(each(parts, named.map_or(copies, std::slice::from_ref))?)
            }
            Predicate::Compare(comparison) if comparison.atom().expr.variables().contains(&self.var) => {
                let form = (comparison.left.clone() - comparison.right.clone()).linear();
                let Some(form) = form.filter(|form| form.values.keys().eq([&self.var])) else {
                    let text = quoted(&Printer::new(network).comparison(comparison));
                    return Err(format!("{text} does not compare it with a rational constant"));
                };
                let factor = &form.values[&self.var];
                let relation =
                    if factor.is_negative() { mirrored(comparison.relation) } else { comparison.relation };
                let level = -&form.constant / factor;
                let timed = |copy: usize| self.timed(&self.copies[copy], relation, &level, weak);
                match copies {
                    [only] => timed(*only),
                    _ => any(copies.iter().map(|&copy| all([at(copy), timed(copy)]))),
                }
            }
            _ => condition.clone(),
        })
    }

    /// `x relation level` in a copy, as a condition on the clock.
    fn timed(&self, copy: &Copy, relation: Relation, level: &Rational, weak: bool) -> Predicate {
        use Relation::{Equal, Greater, GreaterEqual, Less, LessEqual};
        let truth = |holds: bool| if holds { Predicate::TRUE } else { Predicate::FALSE };
        let Some(when) = copy.passes(level, self.unit) else {
            return truth(match copy.start.cmp(level) {
                Ordering::Less => matches!(relation, Less | LessEqual),
                Ordering::Equal => matches!(relation, LessEqual | Equal | GreaterEqual),
                Ordering::Greater => matches!(relation, Greater | GreaterEqual),
            });
        };
        let clock = Expr::Var(self.var);
        let relation = if copy.direction().is_lt() { mirrored(relation) } else { relation };
        let end = match relation {
            GreaterEqual | Less if copy.start == *level => return truth(relation == GreaterEqual),
            Equal if weak || when.lo == when.hi => {
                return all(bounding(&clock, when).into_iter().map(Predicate::Compare));
            }
            Equal => return Predicate::FALSE,
            _ if matches!(relation, Less | LessEqual) == weak => when.hi,
            _ => when.lo,
        };
        end.map_or(truth(weak), |end| {
            Predicate::Compare(Comparison { left: clock, relation, right: Expr::Number(end) })
        })
    }
}

impl Copy {
    fn rate(&self, value: &Rational) -> Rational {
        &self.law.slope * value + &self.law.offset
    }

    /// The sign of `x'`, which never changes.
    fn direction(&self) -> Ordering {
        self.rate(&self.start).cmp(&Rational::zero())
    }

    /// Contains the time at which `x` moves through the level. `None` if it never does.
    fn passes(&self, level: &Rational, unit: &Rational) -> Option<Range> {
        let (distance, rate) = (level - &self.start, self.rate(&self.start));
        // The rate obeys `r' = slope r`, so `t = log(r(level) / r(start)) / slope`.
        let ratio =
            (!rate.is_zero() && !(&distance * &rate).is_negative()).then(|| self.rate(level) / &rate)?;
        if ratio == integer(1) {
            return Some(Range::point(&(distance / rate)));
        }
        let time = Expr::Number(ratio.is_positive().then_some(ratio)?).call(Function::Log)
            / Expr::Number(self.law.slope.clone());
        Some(Range::around(time.over(&[]).unwrap_or(Interval::ENTIRE), unit))
    }
}

/// The relation with its sides swapped.
fn mirrored(relation: Relation) -> Relation {
    match relation {
        Relation::Less => Relation::Greater,
        Relation::LessEqual => Relation::GreaterEqual,
        Relation::Equal => Relation::Equal,
        Relation::GreaterEqual => Relation::LessEqual,
        Relation::Greater => Relation::Less,
    }
}

/// Whether another automaton can make the edge part of an urgent jump, whose guard must not be weakened.
fn has_urgent_partner(network: &Network, automaton: usize, edge: &Edge) -> bool {
    let others = network.automata.iter().enumerate().filter(|(other, _)| *other != automaton);
    let mut edges = others.flat_map(|(_, other)| &other.locations).flat_map(|location| &location.edges);
    edge.label.is_some() && edges.any(|other| other.urgent && other.label == edge.label)
}

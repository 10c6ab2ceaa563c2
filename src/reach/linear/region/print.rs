//! Regions as text, with coprime integer coefficients and each equality used to shorten the rest.

use super::Region;
use super::diagram::{Diagram, Node};
use crate::model::{Sign, System, TooManyCases};
use crate::num::Rational;
use crate::polyhedra::{Constraint, LinearExpr, Polyhedron};
use num_traits::{One, Signed, Zero};
use std::sync::Arc;

/// The most groups of locations that a region is printed in.
const MAX_CASES: usize = 1_000_000;

/// How a product is spelled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Notation {
    /// `9w < 184`, `15 eps >= 1`.
    Readable,
    /// `9*w < 184`: a condition of the model language.
    Model,
}

/// The states of a region in a group of composed locations.
pub struct Case<'a> {
    /// Some automata, each with the locations that it may be in. The others may be anywhere.
    pub locations: Vec<(usize, Vec<usize>)>,
    /// Not empty.
    pub pieces: &'a [Polyhedron],
}

impl Region {
    /// Its states, in disjoint groups of locations.
    pub fn cases(&self) -> Result<Vec<Case<'_>>, TooManyCases> {
        let (mut cases, mut open) = (Vec::new(), vec![(Vec::new(), &self.root)]);
        while let Some((locations, node)) = open.pop() {
            match &**node {
                Node::Leaf(pieces) if pieces.is_empty() => {}
                Node::Leaf(_) if cases.len() == MAX_CASES => return Err(TooManyCases),
                Node::Leaf(pieces) => cases.push(Case { locations, pieces }),
                Node::Branch { automaton, children } => {
                    for (child, group) in groups(children).into_iter().rev() {
                        open.push(([&locations[..], &[(*automaton, group)]].concat(), child));
                    }
                }
            }
        }
        Ok(cases)
    }

    /// One line for each piece, such as `gate.open and x <= 3`: the region is their union. An empty
    /// region is the one line `false`. It is printed as it is, so simplify it first.
    pub fn lines(&self, system: &System, notation: Notation) -> Result<Vec<String>, TooManyCases> {
        let network = system.network();
        let names: Vec<_> = network.variables.iter().map(|variable| variable.name.as_str()).collect();
        let test = |(automaton, group): &(usize, Vec<usize>)| {
            let automaton = &network.automata[*automaton];
            let each = group.iter().map(|&at| format!("{}.{}", automaton.name, automaton.locations[at].name));
            let any = each.collect::<Vec<_>>().join(" or ");
            if group.len() > 1 { format!("({any})") } else { any }
        };
        let mut lines = Vec::new();
        for Case { locations, pieces } in self.cases()? {
            let tests: Vec<_> = locations.iter().map(test).collect();
            lines.extend(
                pieces.iter().map(|set| all_of([&tests[..], &comparisons(set, &names, notation)].concat())),
            );
        }
        Ok(if lines.is_empty() { vec!["false".into()] } else { lines })
    }
}

/// Each different child, with the locations that lead to it.
fn groups(children: &[Diagram]) -> Vec<(&Diagram, Vec<usize>)> {
    let (mut groups, mut indices) = (Vec::new(), rustc_hash::FxHashMap::default());
    for (location, child) in children.iter().enumerate() {
        let index = *indices.entry(Arc::as_ptr(child)).or_insert_with(|| {
            groups.push((child, Vec::new()));
            groups.len() - 1
        });
        groups[index].1.push(location);
    }
    groups
}

/// A union of polyhedra over variables with these names, on one line.
pub fn condition(pieces: &[Polyhedron], names: &[&str], notation: Notation) -> String {
    let piece = |set| match comparisons(set, names, notation) {
        parts if parts.len() > 1 && pieces.len() > 1 => format!("({})", all_of(parts)),
        parts => all_of(parts),
    };
    if pieces.is_empty() { "false".into() } else { pieces.iter().map(piece).collect::<Vec<_>>().join(" or ") }
}

fn all_of(parts: Vec<String>) -> String {
    if parts.is_empty() { "true".into() } else { parts.join(" and ") }
}

/// Comparisons whose conjunction is `set`: the shortest first, then by variable, lower bounds first.
fn comparisons(set: &Polyhedron, names: &[&str], notation: Notation) -> Vec<String> {
    let mut constraints = reduced(set);
    constraints.sort_by_cached_key(|constraint| {
        let factors = constraint.factors();
        let used: Vec<_> = (0..factors.len()).filter(|&var| !factors[var].is_zero()).collect();
        (used.len(), used, factors)
    });
    constraints.iter().map(|constraint| comparison(constraint, names, notation)).collect()
}

/// Its constraints, with the last variable of each equality taken out of all the others.
fn reduced(set: &Polyhedron) -> Vec<Constraint> {
    let mut constraints = set.constraints();
    for index in 0..constraints.len() {
        let (known, constant) = (constraints[index].factors(), constraints[index].constant());
        let pivot = known.iter().rposition(|factor| !factor.is_zero());
        let Some(pivot) = pivot.filter(|_| constraints[index].sign() == Sign::Zero) else { continue };
        for (_, other) in constraints.iter_mut().enumerate().filter(|(other, _)| *other != index) {
            let mut factors = other.factors();
            let times = &factors[pivot] / &known[pivot];
            factors.iter_mut().zip(&known).for_each(|(factor, known)| *factor -= &times * known);
            let form = LinearExpr::dense(&factors, other.constant() - times * &constant);
            *other = Constraint::new(set.dimension(), &form, other.sign());
        }
    }
    constraints
}

/// Terms of a sum: a factor and a name.
type Terms<'a> = Vec<(Rational, &'a str)>;

fn comparison(constraint: &Constraint, names: &[&str], notation: Notation) -> String {
    let terms = constraint.factors().into_iter().zip(names.iter().copied());
    let mut terms: Terms = terms.filter(|(factor, _)| !factor.is_zero()).collect();
    // The constraint is `terms < limit`, or `terms > limit` once it is turned.
    let mut limit = -constraint.constant();
    let difference = match &terms[..] {
        [(a, _), (b, _)] => *a == -b && !limit.is_zero(),
        _ => false,
    };
    let paired: Vec<bool> = (terms.iter())
        .map(|(a, _)| terms.len() > 2 && !a.abs().is_one() && terms.iter().any(|(b, _)| *a == -b))
        .collect();
    let lead = terms.get(paired.iter().position(|paired| !paired).unwrap_or(0));
    let turned = if difference { limit.is_negative() } else { lead.is_some_and(|(a, _)| a.is_negative()) };
    if turned {
        terms.iter_mut().for_each(|(factor, _)| *factor = -&*factor);
        limit = -limit;
    }
    let (mut left, mut right) = (Terms::new(), Terms::new());
    let some_alone = paired.contains(&false);
    for ((factor, name), paired) in terms.into_iter().zip(paired) {
        if difference || factor.is_positive() && !(paired && some_alone) {
            left.push((factor, name));
        } else {
            right.push((-factor, name));
        }
    }
    let relation = match constraint.sign() {
        Sign::Zero => "==",
        Sign::Negative => ["<", ">"][usize::from(turned)],
        Sign::NonPositive => ["<=", ">="][usize::from(turned)],
    };
    format!("{} {relation} {}", sum(left, &Rational::zero(), notation), sum(right, &limit, notation))
}

/// Positive terms come first, and a common factor is written once.
fn sum(mut terms: Terms, constant: &Rational, notation: Notation) -> String {
    let times = |factor: &Rational, what: &str| match notation {
        _ if factor.is_one() => what.to_string(),
        Notation::Model => format!("{factor}*{what}"),
        Notation::Readable if what.starts_with('(') || what.chars().count() == 1 => format!("{factor}{what}"),
        Notation::Readable => format!("{factor} {what}"),
    };
    terms.sort_by_key(|(factor, _)| factor.is_negative());
    let common = terms.first().map(|(factor, _)| factor.clone()).filter(|common| {
        terms.len() > 1 && !common.is_one() && terms.iter().all(|(factor, _)| factor.abs() == *common)
    });
    let mut parts: Vec<(bool, String)> = match common {
        Some(common) => {
            let inner = terms.into_iter().map(|(factor, name)| (factor.signum(), name)).collect();
            vec![(false, times(&common, &format!("({})", sum(inner, &Rational::zero(), notation))))]
        }
        None => {
            terms.iter().map(|(factor, name)| (factor.is_negative(), times(&factor.abs(), name))).collect()
        }
    };
    if parts.is_empty() || !constant.is_zero() {
        parts.push((constant.is_negative(), constant.abs().to_string()));
    }
    let signs = |index: usize| if index == 0 { ["", "-"] } else { [" + ", " - "] };
    let signed = |(index, (negative, part)): (usize, (bool, String))| {
        signs(index)[usize::from(negative)].to_string() + &part
    };
    parts.into_iter().enumerate().map(signed).collect()
}

//! Writes expressions and conditions in the `.hyb` syntax, so that reading them back gives the same
//! values.

use super::{Comparison, Edge, Expr, Flow, Network, Predicate, Relation};
use crate::num::decimal;

pub const ANY_VALUE: &str = "[-inf, inf]";

/// How tightly a piece of text holds together, loosest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Binding {
    Or,
    And,
    Sum,
    Product,
    Sign,
    Power,
    Atom,
}

fn bracketed((text, binding): (String, Binding), needed: Binding) -> String {
    if binding < needed { format!("({text})") } else { text }
}

fn symbol(relation: Relation) -> &'static str {
    match relation {
        Relation::Less => "<",
        Relation::LessEqual => "<=",
        Relation::Equal => "==",
        Relation::GreaterEqual => ">=",
        Relation::Greater => ">",
    }
}

/// Whether two conditions read as `a <= b <= c`.
fn is_chain(first: &Predicate, second: &Predicate) -> bool {
    let rises = |comparison: &Comparison| matches!(comparison.relation, Relation::Less | Relation::LessEqual);
    matches!((first, second), (Predicate::Compare(a), Predicate::Compare(b))
        if rises(a) && rises(b) && a.right == b.left && a.right.as_number().is_none())
}

/// Names things as one model does.
#[derive(Clone, Copy)]
pub struct Printer<'a> {
    network: &'a Network,
    pi: &'static str,
}

impl<'a> Printer<'a> {
    pub fn new(network: &'a Network) -> Self {
        let variables = network.variables.iter().map(|variable| &variable.name);
        let mut names = variables.chain(network.constants.iter().map(|constant| &constant.name));
        Self { network, pi: if names.any(|name| name == "pi") { "(4*atan(1))" } else { "pi" } }
    }

    pub fn expr(self, expr: &Expr) -> String {
        self.operand(expr, Binding::Sum)
    }

    fn operand(self, expr: &Expr, needed: Binding) -> String {
        use Binding::{Atom, Power, Product, Sign, Sum};
        let part = |expr, needed| self.operand(expr, needed);
        if let Some((lo, hi)) = expr.as_between() {
            return format!("[{}, {}]", part(lo, Sum), part(hi, Sum));
        }
        let written = match expr {
            Expr::Number(value) => {
                let text = decimal::rational(value);
                let unsigned = if text.starts_with('-') { Sign } else { Atom };
                let binding = if text.contains('/') { Product } else { unsigned };
                (text, binding)
            }
            Expr::Pi => (self.pi.into(), Atom),
            Expr::Constant(index) => (self.network.constants[*index].name.clone(), Atom),
            Expr::Var(var) => (self.network.variables[*var].name.clone(), Atom),
            Expr::Rate(var) => (format!("{}'", self.network.variables[*var].name), Atom),
            Expr::Range(a, b) => (format!("[{}, {}]", part(a, Sum), part(b, Sum)), Atom),
            Expr::Neg(a) => (format!("-{}", part(a, Sign)), Sign),
            Expr::Sum(terms) => {
                let terms = terms.iter().enumerate().map(|(index, term)| match term {
                    _ if index == 0 => part(term, Product),
                    Expr::Neg(a) => format!(" - {}", part(a, Product)),
                    _ => {
                        let text = part(term, Product);
                        text.strip_prefix('-')
                            .map_or_else(|| format!(" + {text}"), |rest| format!(" - {rest}"))
                    }
                });
                (terms.collect(), Sum)
            }
            Expr::Mul(a, b) => (format!("{}*{}", part(a, Product), part(b, Sign)), Product),
            Expr::Div(a, b) => (format!("{}/{}", part(a, Product), part(b, Sign)), Product),
            Expr::Pow(a, b) => (format!("{}^{}", part(a, Atom), part(b, Sign)), Power),
            Expr::Call(function, a) => (format!("{}({})", function.name(), part(a, Sum)), Atom),
        };
        bracketed(written, needed)
    }

    /// The bound on jumps, as it was written.
    pub fn jumps(self) -> Option<String> {
        let count = self.network.jumps?;
        Some(
            self.network
                .written_jumps
                .as_ref()
                .map_or_else(|| count.to_string(), |written| self.expr(written)),
        )
    }

    pub fn comparison(self, comparison: &Comparison) -> String {
        let Comparison { left, relation, right } = comparison;
        format!("{} {} {}", self.expr(left), symbol(*relation), self.expr(right))
    }

    pub fn flow(self, flow: &Flow) -> String {
        let rate = |var| self.expr(&Expr::Rate(var));
        match (flow.unbounded(), flow.equation()) {
            (Some(var), _) => format!("{} in {ANY_VALUE}", rate(var)),
            (_, Some((var, range @ Expr::Range(..)))) => format!("{} in {}", rate(var), self.expr(range)),
            (_, Some((var, value))) => format!("{} = {}", rate(var), self.expr(value)),
            _ => self.comparison(&flow.constraint),
        }
    }

    /// The flows that are no `compute` statements.
    pub fn flows(self, flows: &[Flow]) -> Vec<String> {
        flows.iter().filter(|flow| flow.claim.is_none()).map(|flow| self.flow(flow)).collect()
    }

    /// The `compute` statements among the flows.
    pub fn claims(self, flows: &[Flow]) -> Vec<String> {
        let (variables, processors) = (&self.network.variables, &self.network.scheduler.processors);
        let claims = flows.iter().filter_map(Flow::claimed).map(|(var, claim)| {
            let (name, processor) = (&variables[var].name, &processors[claim.processor]);
            format!("compute {name} on {processor} priority {}", self.expr(&claim.written))
        });
        claims.collect()
    }

    /// The items of an edge's `do`.
    pub fn updates(self, edge: &Edge) -> Vec<String> {
        let name = |var: usize| &self.network.variables[var].name;
        let assignments =
            edge.assignments.iter().map(|a| format!("{} := {}", name(a.var), self.expr(&a.value)));
        let free = edge.unrelated().map(|var| format!("{} := {ANY_VALUE}", name(var)));
        assignments
            .chain(free)
            .chain(edge.relations.iter().map(|relation| self.comparison(relation)))
            .collect()
    }

    /// Conditions that together are this one, for a list with commas. `true` has none.
    pub fn conjuncts(self, predicate: &Predicate) -> Vec<String> {
        let parts = predicate.conjuncts();
        let needed = if parts.len() > 1 { Binding::And } else { Binding::Or };
        let written = parts.chunk_by(|a, b| is_chain(a, b)).map(|chain| {
            let rest = chain[1..]
                .iter()
                .filter_map(|link| if let Predicate::Compare(c) = link { Some(c) } else { None });
            rest.fold(self.condition(chain[0], needed), |text, c| {
                format!("{text} {} {}", symbol(c.relation), self.expr(&c.right))
            })
        });
        written.collect()
    }

    pub fn predicate(self, predicate: &Predicate) -> String {
        self.condition(predicate, Binding::Or)
    }

    fn condition(self, predicate: &Predicate, needed: Binding) -> String {
        let written = match predicate {
            Predicate::Compare(comparison) => (self.comparison(comparison), Binding::Sum),
            Predicate::At { automaton, location } => {
                let automaton = &self.network.automata[*automaton];
                (format!("{}.{}", automaton.name, automaton.locations[*location].name), Binding::Atom)
            }
            Predicate::Not(inner) => (format!("not {}", self.condition(inner, Binding::Sign)), Binding::Sign),
            Predicate::Or(parts) if parts.is_empty() => ("false".into(), Binding::Atom),
            Predicate::And(parts) => match &self.conjuncts(predicate)[..] {
                [] => ("true".into(), Binding::Atom),
                [only] => (
                    only.clone(),
                    if parts.iter().all(|part| matches!(part, Predicate::Compare(_))) {
                        Binding::And
                    } else {
                        Binding::Or
                    },
                ),
                several => (several.join(" and "), Binding::And),
            },
            Predicate::Or(parts) => {
                let parts: Vec<_> = parts.iter().map(|part| self.condition(part, Binding::Or)).collect();
                (parts.join(" or "), Binding::Or)
            }
        };
        bracketed(written, needed)
    }
}

#[cfg(test)]
mod tests {
    use super::Printer;

    #[test]
    fn a_negative_term_is_subtracted() {
        for (written, printed) in [
            ("x - 11.2", "x - 11.2"),
            ("x + -2*x^2 - 1/3", "x - 2*x^2 - 1/3"),
            ("x + (-2)^x", "x + (-2)^x"),
            ("x + (-x + 1)*x", "x + (-x + 1)*x"),
        ] {
            let network = crate::format::parse(&format!("var x; flow x' = {written}")).unwrap().folded();
            assert_eq!(Printer::new(&network).expr(&network.flows[0].constraint.right), printed);
        }
    }
}

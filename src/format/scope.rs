//! Turns terms into expressions and conditions: looks names up, and refuses what cannot stand where
//! it does. No result is deeper or larger than [`limits`](super::limits) allows, even with its
//! constants written out.

use super::diagnostic::{Diagnostic, quoted};
use super::lexer::{self, Text};
use super::limits::{DEPTH, EXPANSION};
use super::parser::too_deep;
use super::syntax::{Ends, Node, Term};
use crate::model::{Comparison, Expr, Predicate, Relation, Span, VarId, Variable, VariableKind};
use crate::num::{Function, Interval};
use num_traits::Signed;
use rustc_hash::FxHashMap;
use std::cell::Cell;

/// Where an expression stands, which decides what it may contain.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Context {
    Constant,
    State,
    Assignment,
    Relation,
    Flow,
}

#[derive(Clone, Copy)]
pub enum Meaning {
    Variable(VarId),
    Constant(usize),
}

/// The folded value of a constant or of a fixed parameter.
pub struct Value {
    pub expr: Expr,
    depth: usize,
    size: usize,
}

/// Names numbered in the order of their declarations.
pub struct Names<'a> {
    what: &'static str,
    index: FxHashMap<&'a str, (usize, Span)>,
}

#[derive(Default)]
pub struct Scope<'a> {
    pub meanings: FxHashMap<&'a str, Meaning>,
    pub variables: Vec<Variable>,
    pub constants: Vec<Value>,
    pub fixed: FxHashMap<VarId, Value>,
    /// The automata, and the locations of each.
    pub places: Option<(Names<'a>, Vec<Names<'a>>)>,
    expansion: Cell<usize>,
}

impl<'a> Names<'a> {
    pub fn new(what: &'static str, names: impl IntoIterator<Item = Text<'a>>) -> Result<Self, Diagnostic> {
        let mut index = FxHashMap::default();
        for name in names {
            if !lexer::is_name(name.text) {
                return Err(Diagnostic::at(name.span, format!("{} is not a valid name", quoted(name.text)))
                    .help("a name is a letter or `_`, followed by letters, digits and `_`"));
            }
            if let Some((_, first)) = index.insert(name.text, (index.len(), name.span)) {
                let error = Diagnostic::at(name.span, format!("duplicate {what} {}", quoted(name.text)));
                return Err(error.also(first, "also declared here"));
            }
        }
        Ok(Self { what, index })
    }

    pub fn get(&self, name: &str) -> Option<usize> {
        self.index.get(name).map(|(index, _)| *index)
    }

    pub fn find(&self, name: Text) -> Result<usize, Diagnostic> {
        self.get(name.text).ok_or_else(|| {
            let mut known: Vec<_> = self.index.iter().map(|(name, (index, _))| (index, *name)).collect();
            known.sort_unstable();
            let listed: Vec<_> = known.iter().take(8).map(|(_, name)| quoted(name)).collect();
            let more = if known.len() > listed.len() { ", ..." } else { "" };
            let error = Diagnostic::at(name.span, format!("unknown {} {}", self.what, quoted(name.text)));
            let error = if known.is_empty() {
                error
            } else {
                error.help(format!("known: {}{more}", listed.join(", ")))
            };
            error.suggest(name.text, self.index.keys().copied())
        })
    }
}

impl Value {
    /// The value of a folded expression, if it is a real number within the range of floats.
    pub fn new(expr: Expr, span: Span) -> Result<Self, Diagnostic> {
        match expr.over(&[]) {
            Ok(value) if value.is_bounded() || expr.as_number().is_some() => {}
            Ok(_) => return Err(Diagnostic::at(span, "this value is too large")),
            Err(Expr::Div(..)) => {
                return Err(Diagnostic::at(span, "this value is undefined: division by zero"));
            }
            Err(_) => {
                return Err(Diagnostic::at(span, "this value is undefined")
                    .help("a root, logarithm, tangent or power is taken outside its domain"));
            }
        }
        let mut size = 0;
        expr.walk(&mut |part| size += 1 + bulk(part));
        Ok(Self { depth: depth(&expr), size, expr })
    }
}

/// The room that a long number takes, counted in terms.
fn bulk(expr: &Expr) -> usize {
    expr.as_number().map_or(0, |value| value.bits().iter().sum::<u64>() as usize / 256)
}

fn depth(expr: &Expr) -> usize {
    match expr {
        Expr::Neg(a) | Expr::Call(_, a) => 1 + depth(a),
        Expr::Range(a, b) | Expr::Mul(a, b) | Expr::Div(a, b) | Expr::Pow(a, b) => 1 + depth(a).max(depth(b)),
        Expr::Sum(terms) => 1 + terms.iter().map(depth).max().unwrap_or(0),
        _ => 0,
    }
}

pub fn compare(left: Expr, relation: Relation, right: Expr) -> Predicate {
    Predicate::Compare(Comparison { left, relation, right })
}

/// Converts each item, into a list with no room to spare.
fn each<'a, T, U>(
    items: &'a [T],
    convert: impl Fn(&'a T) -> Result<U, Diagnostic>,
) -> Result<Vec<U>, Diagnostic> {
    let mut converted = Vec::with_capacity(items.len());
    items.iter().try_for_each(|item| convert(item).map(|item| converted.push(item)))?;
    Ok(converted)
}

/// The conjunction, without a needless wrapper.
pub fn all(mut parts: Vec<Predicate>) -> Predicate {
    if parts.len() == 1 { parts.remove(0) } else { Predicate::And(parts) }
}

impl Scope<'_> {
    /// `expr` with constants replaced by their values.
    pub fn fold(&self, expr: &Expr) -> Expr {
        expr.substitute(&mut |part| match part {
            Expr::Constant(index) => Some(self.constants[*index].expr.clone()),
            _ => None,
        })
    }

    /// Whether `lo <= hi` in every state (true) or in none (false), if that is easy to see.
    pub fn ordered(&self, lo: &Expr, hi: &Expr) -> Option<bool> {
        let (lo, hi) = (self.fold(lo), self.fold(hi));
        if lo == hi {
            return Some(true);
        }
        if let (Expr::Number(lo), Expr::Number(hi)) = (&lo, &hi) {
            return Some(lo <= hi);
        }
        let gap = hi - lo;
        if let Some(form) = gap.linear().filter(|form| form.values.is_empty() && form.rates.is_empty()) {
            return Some(!form.constant.is_negative());
        }
        let gap = gap.over(&[]).ok()?;
        if Interval::NON_NEGATIVE.encloses(gap) { Some(true) } else { (gap.hi() < 0.0).then_some(false) }
    }

    /// A variable that may flow or be assigned.
    pub fn mutable(&self, name: Text) -> Result<VarId, Diagnostic> {
        let kind = match self.meanings.get(name.text) {
            Some(Meaning::Variable(var)) if self.variables[*var].kind != VariableKind::Parameter => {
                return Ok(*var);
            }
            Some(Meaning::Variable(_)) => "a parameter",
            Some(Meaning::Constant(_)) => "a constant",
            None => return Err(self.unknown(name)),
        };
        let error = Diagnostic::at(name.span, format!("{} is {kind} and cannot change", quoted(name.text)));
        Err(error.help("declare it with `var`"))
    }

    fn unknown(&self, name: Text) -> Diagnostic {
        let error = Diagnostic::at(name.span, format!("unknown name {}", quoted(name.text)));
        match name.text {
            "inf" => error.help("`inf` can only be an end of `x in [a, b]`, or a side of a comparison"),
            "time" | "t" => {
                error.help(format!("declare `clock {0}` and start it with `{0} == 0`", name.text))
            }
            "e" => error.help("Euler's number is `exp(1)`"),
            text if text.strip_prefix('d').is_some_and(|rest| self.meanings.contains_key(rest)) => {
                error.help(format!("a derivative is written `{}'`; or declare this name", &text[1..]))
            }
            _ => error
                .help("declare it with `var`, `clock`, `param` or `const`")
                .suggest(name.text, self.meanings.keys().copied().chain(["pi"])),
        }
    }

    pub fn spend(&self, terms: usize, span: Span) -> Result<(), Diagnostic> {
        self.expansion.set(self.expansion.get() + terms);
        if self.expansion.get() > EXPANSION {
            let message = format!("written out, the constants add more than {EXPANSION} terms to the model");
            return Err(Diagnostic::at(span, message));
        }
        Ok(())
    }

    pub fn expr(&self, term: &Term, context: Context) -> Result<Expr, Diagnostic> {
        self.nested(term, context, 0)
    }

    /// The expression, which will stand `above` levels below the root.
    fn nested(&self, term: &Term, context: Context, above: usize) -> Result<Expr, Diagnostic> {
        if above > DEPTH {
            return Err(too_deep(term.span));
        }
        let inner = |term| self.nested(term, context, above + 1);
        Ok(match &term.node {
            Node::Neg(a) => Expr::Neg(inner(a)?.into()),
            Node::Sum(terms) => Expr::Sum(each(terms, inner)?),
            Node::Power(parts) => Expr::Pow(inner(&parts[0])?.into(), inner(&parts[1])?.into()),
            Node::Product(factors) => {
                let mut product = self.nested(&factors[0].1, context, above + factors.len() - 1)?;
                for (index, (divides, factor)) in factors.iter().enumerate().skip(1) {
                    let factor = self.nested(factor, context, above + factors.len() - index)?;
                    product = if *divides { Expr::Div } else { Expr::Mul }(product.into(), factor.into());
                }
                product
            }
            Node::Call(call) => Expr::Call(self.function(call.0, call.1.len())?, inner(&call.1[0])?.into()),
            _ => self.leaf(term, context, above)?,
        })
    }

    fn leaf(&self, term: &Term, context: Context, above: usize) -> Result<Expr, Diagnostic> {
        let span = term.span;
        let refuse = |message: &str| Err(Diagnostic::at(span, message));
        let written_out = |value: &Value| {
            if above + value.depth > DEPTH { Err(too_deep(span)) } else { self.spend(value.size - 1, span) }
        };
        match term.node {
            Node::Number(text) => {
                let number = Expr::Number(lexer::number(text, span)?);
                self.spend(bulk(&number), span).map(|()| number)
            }
            Node::Name(text) => match self.meanings.get(text) {
                Some(Meaning::Constant(index)) => {
                    written_out(&self.constants[*index]).map(|()| Expr::Constant(*index))
                }
                Some(Meaning::Variable(_)) if context == Context::Constant => {
                    refuse(&format!("a constant value is needed here, and {} is not a `const`", quoted(text)))
                }
                Some(Meaning::Variable(var)) => match self.fixed.get(var) {
                    Some(value) => written_out(value).map(|()| value.expr.clone()),
                    None => Ok(Expr::Var(*var)),
                },
                None if matches!(text, "pi" | "π") => Ok(Expr::Pi),
                None => Err(self.unknown(Text { text, span })),
            },
            Node::Rate(text) if matches!(context, Context::Flow | Context::Relation) => {
                self.mutable(Text { text, span }).map(Expr::Rate)
            }
            Node::Rate(_) if context == Context::Assignment => {
                Err(Diagnostic::at(span, "an assignment reads only the values before the jump")
                    .help("relate new values with `==`, as in `do y' == x' + 1`"))
            }
            Node::Rate(_) => refuse("a derivative can only appear in a flow"),
            Node::Interval(ref ends) if matches!(context, Context::Flow | Context::Assignment) => {
                if ends.open != [false; 2] {
                    return refuse("an interval inside an expression includes both of its ends");
                }
                let end = |term| self.nested(term, Context::State, above + 4);
                self.range(end(&ends.lo)?, end(&ends.hi)?, span)
            }
            Node::Interval(_) => Err(Diagnostic::at(span, "an interval cannot be used as a value here")
                .help("write `x in [a, b]`; only flows and assignments take an interval as a value")),
            _ => refuse("expected a number here, found a condition"),
        }
    }

    /// Any value between `lo` and `hi`.
    pub fn range(&self, lo: Expr, hi: Expr, span: Span) -> Result<Expr, Diagnostic> {
        let constant = lo.variables().is_empty() && hi.variables().is_empty();
        if constant {
            Value::new(self.fold(&lo), span)?;
            Value::new(self.fold(&hi), span)?;
        }
        match self.ordered(&lo, &hi) {
            Some(false) => Err(empty_interval(span)),
            Some(true) if constant => Ok(Expr::Range(lo.into(), hi.into())),
            _ => Ok(Expr::between(lo, hi)),
        }
    }

    fn function(&self, name: Text, arguments: usize) -> Result<Function, Diagnostic> {
        let spelled = match name.text {
            "ln" => "log",
            "arctan" => "atan",
            other => other,
        };
        let names = Function::ALL.map(Function::name);
        let error = |problem: &str| Diagnostic::at(name.span, format!("{} {problem}", quoted(name.text)));
        match Function::ALL.into_iter().find(|function| function.name() == spelled) {
            Some(function) if arguments == 1 => Ok(function),
            Some(_) => Err(error("takes one argument")),
            None if self.meanings.contains_key(name.text) => {
                Err(error("is not a function").help("write a product with `*`"))
            }
            None if ["abs", "min", "max", "sign", "sat"].contains(&spelled) => {
                Err(error("is not a known function")
                    .help("use a location, or a condition, for each of its cases"))
            }
            None => Err(error("is not a known function")
                .help(format!("the functions are {}", names.join(", ")))
                .suggest(name.text, names)),
        }
    }

    /// Whether the term is `inf` (true) or `-inf` (false).
    pub fn infinity(&self, term: &Term) -> Option<bool> {
        match &term.node {
            Node::Name("inf") if !self.meanings.contains_key("inf") => Some(true),
            Node::Neg(inner) => self.infinity(inner).map(|positive| !positive),
            _ => None,
        }
    }

    pub fn comparison(
        &self,
        left: &Term,
        relation: Relation,
        right: &Term,
        context: Context,
    ) -> Result<Predicate, Diagnostic> {
        let (finite, right_is_greater) = match (self.infinity(left), self.infinity(right)) {
            (_, Some(positive)) => (left, positive),
            (Some(positive), _) => (right, !positive),
            _ => return Ok(compare(self.expr(left, context)?, relation, self.expr(right, context)?)),
        };
        self.expr(finite, context)?;
        let holds = relation != Relation::Equal
            && matches!(relation, Relation::Less | Relation::LessEqual) == right_is_greater;
        Ok(if holds { Predicate::TRUE } else { Predicate::FALSE })
    }

    /// The two comparisons of `subject in ends`.
    pub fn membership(
        &self,
        subject: &Term,
        ends: &Ends,
        context: Context,
    ) -> Result<Vec<Predicate>, Diagnostic> {
        let [above, below] = ends.open.map(|open| if open { Relation::Less } else { Relation::LessEqual });
        let mut parts = vec![
            self.comparison(&ends.lo, above, subject, context)?,
            self.comparison(subject, below, &ends.hi, context)?,
        ];
        parts.retain(|part| *part != Predicate::TRUE);
        Ok(parts)
    }

    pub fn predicate(&self, term: &Term) -> Result<Predicate, Diagnostic> {
        self.condition(term, Context::State)
    }

    pub fn condition(&self, term: &Term, context: Context) -> Result<Predicate, Diagnostic> {
        let each = |terms: &[Term]| each(terms, |term| self.condition(term, context));
        Ok(match &term.node {
            Node::And(parts) => Predicate::And(each(parts)?),
            Node::Or(parts) => Predicate::Or(each(parts)?),
            Node::Not(inner) => Predicate::Not(self.condition(inner, context)?.into()),
            _ => self.simple_predicate(term, context)?,
        })
    }

    fn simple_predicate(&self, term: &Term, context: Context) -> Result<Predicate, Diagnostic> {
        match (&term.node, &self.places) {
            (Node::In(subject, ends), _) => self.membership(subject, ends, context).map(all),
            (Node::Chain(first, rest), _) => {
                if let [(Some(relation), right)] = &rest[..] {
                    return self.comparison(first, *relation, right, context);
                }
                let lefts = std::iter::once(&**first).chain(rest.iter().map(|(_, term)| term));
                let parts = lefts.zip(rest).map(|(left, (relation, right))| {
                    let part = self.comparison(left, relation.unwrap_or(Relation::Equal), right, context)?;
                    Ok(if relation.is_some() { part } else { Predicate::Not(part.into()) })
                });
                parts.collect::<Result<_, _>>().map(all)
            }
            (Node::At(names), Some((automata, locations))) => {
                let automaton = automata.find(names[0])?;
                Ok(Predicate::At { automaton, location: locations[automaton].find(names[1])? })
            }
            (node, _) => {
                let error = Diagnostic::at(term.span, "expected a condition here");
                let owner = |name: &str| {
                    let (automata, locations) = self.places.as_ref()?;
                    let owners =
                        automata.index.iter().filter(|(_, (i, _))| locations[*i].get(name).is_some());
                    owners.map(|(automaton, _)| format!("did you mean `{automaton}.{name}`?")).min()
                };
                let meant = if let Node::Name(name) = node { owner(name) } else { None };
                Err(error
                    .help(meant.unwrap_or("a condition is like `x <= 3` or `automaton.location`".into())))
            }
        }
    }
}

pub fn empty_interval(span: Span) -> Diagnostic {
    Diagnostic::at(span, "this interval is empty: its lower end is above its upper end")
}

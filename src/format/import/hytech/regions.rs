//! Conditions, regions and tests on regions. A bracket may hold any of them, so one grammar reads all
//! three. From the loosest binding: `or`, `and`, `not`, comparisons of regions, `|`, `&`, `~`.

use super::{Read, Reader, Type, unknown};
use crate::format::Diagnostic;
use crate::format::import::linear::value_name;
use crate::format::import::questions::spend;
use crate::format::lexer::Kind;
use crate::format::syntax::{Node, Term, between};
use crate::model::script::{Operator, Set, Slot, Test};
use crate::model::{Direction, Relation, Span, VarId};

enum Value<'a> {
    /// A region that is written without operations.
    Condition(Term<'a>),
    Region(Set),
    Test(Test),
}

type Spanned<'a> = (Value<'a>, Span);

impl<'a> Reader<'a> {
    pub(super) fn condition(&mut self) -> Read<Term<'a>> {
        match self.joined("|")? {
            (Value::Condition(term), _) => Ok(term),
            (_, span) => Err(Diagnostic::at(span, "an automaton cannot use regions")),
        }
    }

    pub(super) fn region(&mut self) -> Read<Set> {
        let value = self.nested(|reader| reader.joined("|"))?;
        self.as_region(value)
    }

    pub(super) fn test(&mut self) -> Read<Test> {
        as_test(self.joined("or")?)
    }

    pub(super) fn slot(&mut self) -> Read<Slot> {
        let name = self.parser.word("the name of a region")?;
        let found = self.regions.get(name.text).copied();
        found.ok_or_else(|| unknown("region", name, self.regions.keys().copied()))
    }

    fn as_region(&mut self, (value, span): Spanned<'a>) -> Read<Set> {
        match value {
            Value::Condition(term) => Ok(Set::Condition(self.draft.condition(term))),
            Value::Region(set) => Ok(set),
            Value::Test(_) => Err(Diagnostic::at(span, "expected a region here, found a test")),
        }
    }

    /// Operands with `operator` between them.
    fn joined(&mut self, operator: &str) -> Read<Spanned<'a>> {
        let operand = |reader: &mut Self| match operator {
            "or" => reader.joined("and"),
            "and" => reader.comparison(),
            "|" => reader.joined("&"),
            _ => reader.operand(),
        };
        let first = operand(self)?;
        if self.parser.token.text != operator {
            return Ok(first);
        }
        let (start, mut parts) = (first.1, vec![first]);
        while self.parser.eat(operator)? {
            parts.push(operand(self)?);
        }
        let span = between(start, self.parser.previous);
        self.combined(operator, parts, span).map(|value| (value, span))
    }

    fn combined(&mut self, operator: &str, parts: Vec<Spanned<'a>>, span: Span) -> Read<Value<'a>> {
        let is_all = matches!(operator, "and" | "&");
        if matches!(operator, "and" | "or") {
            let tests = parts.into_iter().map(as_test).collect::<Read<_>>()?;
            return Ok(Value::Test(if is_all { Test::And(tests) } else { Test::Or(tests) }));
        }
        let (mut terms, mut sets) = (Vec::new(), Vec::new());
        for part in parts {
            match part {
                (Value::Condition(term), _) => terms.push(term),
                other => sets.push(self.as_region(other)?),
            }
        }
        let is_plain = terms.is_empty();
        let term = if is_all { Term::all(terms, span) } else { Term::any(terms, span) };
        if sets.is_empty() {
            return Ok(Value::Condition(term));
        }
        sets.extend((!is_plain).then(|| Set::Condition(self.draft.condition(term))));
        Ok(Value::Region(if is_all { Set::And(sets) } else { Set::Or(sets) }))
    }

    /// Whether the current token is this keyword, and not a name that is spelled like it.
    fn keyword(&mut self, word: &str) -> Read<bool> {
        Ok(self.parser.token.text == word && !self.is_declared(word) && self.parser.eat(word)?)
    }

    fn is_declared(&self, word: &str) -> bool {
        self.variables.contains_key(word) || self.regions.contains_key(word)
    }

    fn comparison(&mut self) -> Read<Spanned<'a>> {
        let start = self.parser.token.span;
        if self.keyword("not")? {
            let inner = as_test(self.nested(Self::comparison)?)?;
            return Ok((Value::Test(Test::Not(inner.into())), between(start, self.parser.previous)));
        }
        let left = self.joined("|")?;
        let relation = match self.parser.token.text {
            "<" => Relation::Less,
            "<=" | "weakle" => Relation::LessEqual,
            "==" | "weakeq" => Relation::Equal,
            ">=" | "weakge" => Relation::GreaterEqual,
            ">" => Relation::Greater,
            _ => return Ok(left),
        };
        let weak = self.parser.advance()?.text.starts_with("weak");
        let right = self.nested(|reader| reader.joined("|"))?;
        let test = match relation {
            Relation::Equal | Relation::LessEqual if is_false(&right.0) => {
                Test::Empty(self.as_region(left)?, None)
            }
            Relation::Equal | Relation::GreaterEqual if is_false(&left.0) => {
                Test::Empty(self.as_region(right)?, None)
            }
            _ => {
                let sides = [self.as_region(left)?, self.as_region(right)?];
                Test::Compare { sides, relation, weak, question: None }
            }
        };
        Ok((Value::Test(test), between(start, self.parser.previous)))
    }

    fn operand(&mut self) -> Read<Spanned<'a>> {
        let token = self.parser.token;
        let value = match token.text {
            "(" if !self.is_arithmetic() => {
                self.parser.advance()?;
                let (inner, _) = self.nested(|reader| reader.joined("or"))?;
                self.parser.expect(")").map_err(|error| error.also(token.span, "to close this"))?;
                inner
            }
            "~" => {
                self.parser.advance()?;
                match self.nested(Self::operand)? {
                    (Value::Condition(term), _) => Value::Condition(term.negated()),
                    other => Value::Region(self.as_region(other)?.apply(Operator::Not)),
                }
            }
            "loc" if self.parser.peek()?.text == "[" => Value::Condition(self.place()?),
            name if self.regions.contains_key(name) => Value::Region(Set::Slot(self.slot()?)),
            name @ ("reach" | "hide" | "iterate" | "empty" | "pre" | "post" | "hull" | "diff"
            | "weakdiff")
                if !self.is_declared(name) =>
            {
                self.operation()?
            }
            _ => Value::Condition(self.constraint()?),
        };
        Ok((value, between(token.span, self.parser.previous)))
    }

    /// Whether the bracket that opens here holds a number, as in `(x + y) <= 1`.
    fn is_arithmetic(&self) -> bool {
        let (mut lexer, mut open) = (self.parser.ahead(), 1);
        while let Ok(token) = lexer.token() {
            match (token.kind, token.text) {
                (_, "(") => open += 1,
                (_, ")") if open == 1 => {
                    let next = lexer.token().map_or("", |next| next.text);
                    return matches!(next, "+" | "-" | "*" | "/" | "<" | "<=" | "==" | ">=" | ">");
                }
                (_, ")") => open -= 1,
                (Kind::Name, name)
                    if !self.regions.contains_key(name) && !matches!(name, "True" | "False") => {}
                (Kind::Number, _) | (_, "+" | "-" | "*" | "/" | "'") => {}
                _ => break,
            }
        }
        false
    }

    /// A comparison of numbers, `True`, `False` or `asap`.
    fn constraint(&mut self) -> Read<Term<'a>> {
        let is_word = matches!(self.parser.token.text, "True" | "False" | "true" | "false");
        let mut term = if is_word { self.parser.factor()? } else { self.parser.conjunct()? };
        term.rewrite(&mut Term::read_word);
        match term.node {
            Node::Name(text) if text != "asap" && !self.regions.is_empty() && !self.is_declared(text) => {
                Err(unknown(
                    "region",
                    crate::format::lexer::Text { text, span: term.span },
                    self.regions.keys().copied(),
                ))
            }
            _ => Ok(term),
        }
    }

    /// `loc[automaton] = location`
    fn place(&mut self) -> Read<Term<'a>> {
        let start = self.parser.advance()?.span;
        self.parser.expect("[")?;
        let automaton = self.parser.word("the name of an automaton")?;
        self.parser.expect("]")?;
        if !self.parser.eat("==")? {
            return Err(self.parser.expected("`=`"));
        }
        let location = self.parser.word("the name of a location")?;
        Ok(Term { span: between(start, location.span), ..Term::at(automaton, location) })
    }

    fn operation(&mut self) -> Read<Value<'a>> {
        let keyword = self.parser.advance()?.text;
        let (set, end) = match keyword {
            "reach" => {
                let direction = match self.parser.token.text {
                    "forward" => Direction::Forward,
                    "backward" => Direction::Backward,
                    _ => return Err(self.parser.expected("`forward` or `backward`")),
                };
                self.parser.advance()?;
                self.parser.expect("from")?;
                (self.region()?.apply(Operator::Reach(direction)), "endreach")
            }
            "hide" => {
                let variables = self.hidden()?;
                self.parser.expect("in")?;
                (self.region()?.apply(Operator::Hide { variables, automata: Vec::new() }), "endhide")
            }
            "iterate" => {
                let slot = self.slot()?;
                self.parser.expect("from")?;
                let from = self.region()?;
                self.parser.expect("using")?;
                self.parser.expect("{")?;
                (Set::Iterate(slot, from.into(), self.block(&["}"])?), "}")
            }
            _ => {
                self.parser.expect("(")?;
                let first = self.region()?;
                let mut second = || self.parser.expect(",").and_then(|()| self.region());
                let set = match keyword {
                    "pre" => first.apply(Operator::Step(Direction::Backward)),
                    "post" => first.apply(Operator::Step(Direction::Forward)),
                    "hull" => first.apply(Operator::Hull),
                    "diff" => first.minus(second()?),
                    "weakdiff" => Set::WeakDifference([first, second()?].into()),
                    _ => return self.parser.expect(")").map(|()| Value::Test(Test::Empty(first, None))),
                };
                (set, ")")
            }
        };
        self.parser.expect(end).map(|()| Value::Region(set))
    }

    /// The variables after `hide`.
    fn hidden(&mut self) -> Read<Vec<VarId>> {
        let mut hidden = Vec::new();
        for name in self.parser.words("a variable, `non_parameters` or `all`")? {
            match (self.variables.get(value_name(name.text)), name.text) {
                (Some((var, _)), _) => hidden.push(*var),
                (None, "all" | "non_parameters") => {
                    spend(&mut self.spent, self.variables.len(), name.span)?;
                    let chosen = self
                        .variables
                        .values()
                        .filter(|(_, kind)| name.text == "all" || *kind != Type::Parameter);
                    hidden.extend(chosen.map(|(var, _)| var));
                }
                _ => {
                    return Err(unknown(
                        "variable",
                        name,
                        self.variables.keys().copied().chain(["non_parameters"]),
                    ));
                }
            }
        }
        hidden.sort_unstable();
        hidden.dedup();
        Ok(hidden)
    }
}

fn is_false(value: &Value) -> bool {
    matches!(value, Value::Condition(Term { node: Node::Or(cases), .. }) if cases.is_empty())
}

fn as_test((value, span): Spanned) -> Read<Test> {
    match value {
        Value::Test(test) => Ok(test),
        _ => Err(Diagnostic::at(span, "expected a test here, found a region").help(
            "a test is `empty(A)` or a comparison such as `A <= B`; regions are joined by `&` and `|`",
        )),
    }
}

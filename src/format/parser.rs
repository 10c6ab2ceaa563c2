//! The parser of expressions and conditions that every format shares: precedence climbing, with
//! sums, products, conjunctions and disjunctions kept flat.

use super::diagnostic::{Diagnostic, quoted};
use super::dialect::Dialect;
use super::lexer::{Kind, Lexer, Text, Token};
use super::limits::DEPTH;
use super::syntax::{Ends, Node, Term, between};
use crate::model::{Relation, Span};

/// How tightly an operator binds, loosest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Level {
    Implies,
    Or,
    And,
    Compare,
    Sum,
    Product,
    Power,
}

type Parsed<'a> = Result<Term<'a>, Diagnostic>;

#[derive(Clone)]
pub struct Parser<'a> {
    lexer: Lexer<'a>,
    dialect: &'static Dialect,
    pub token: Token<'a>,
    /// Of the token before.
    pub previous: Span,
    pub warnings: Vec<Diagnostic>,
    /// Words that begin a statement, to tell an unfinished line from one that goes on.
    keywords: &'static [&'static str],
    /// How many temporal operators enclose this token. `None` where they are not read.
    pub(super) temporal: Option<usize>,
    after_number: bool,
    depth: usize,
    group: Group,
}

/// What has been seen since the innermost open bracket.
#[derive(Clone, Copy, Default)]
struct Group {
    comma: Option<Span>,
    disjunction: bool,
    /// A sign at the start of a line, taken to continue the line before.
    leading_sign: Option<Span>,
}

impl<'a> Parser<'a> {
    pub fn new(source: Text<'a>, keywords: &'static [&'static str]) -> Result<Self, Diagnostic> {
        Ok(Self { keywords, ..Self::of(source, &Dialect::HYB)? })
    }

    /// A parser for another tool's format.
    pub fn of(source: Text<'a>, dialect: &'static Dialect) -> Result<Self, Diagnostic> {
        Self::over(Lexer::new(source, dialect))
    }

    pub fn over(mut lexer: Lexer<'a>) -> Result<Self, Diagnostic> {
        let (token, dialect) = (lexer.token()?, lexer.dialect());
        let (previous, group) = (token.span, Group::default());
        Ok(Self {
            lexer,
            dialect,
            token,
            previous,
            warnings: Vec::new(),
            keywords: &[],
            temporal: None,
            after_number: false,
            depth: 0,
            group,
        })
    }

    /// Reads all of `source` as one expression or condition.
    pub fn whole(source: Text<'a>, warnings: &mut Vec<Diagnostic>) -> Parsed<'a> {
        let mut parser = Self::new(source, &[])?;
        let term = parser.condition()?;
        parser.end(term, warnings)
    }

    /// Returns `term` if nothing follows it.
    pub(super) fn end(mut self, term: Term<'a>, warnings: &mut Vec<Diagnostic>) -> Parsed<'a> {
        warnings.append(&mut self.warnings);
        if self.token.kind == Kind::End { Ok(term) } else { Err(self.expected("an operator")) }
    }

    pub fn advance(&mut self) -> Result<Token<'a>, Diagnostic> {
        (self.previous, self.after_number) = (self.token.span, self.token.kind == Kind::Number);
        Ok(std::mem::replace(&mut self.token, self.lexer.token()?))
    }

    /// The token after the current one.
    pub fn peek(&self) -> Result<Token<'a>, Diagnostic> {
        self.lexer.clone().token()
    }

    /// Gives the tokens after the current one, without moving on.
    pub fn ahead(&self) -> Lexer<'a> {
        self.lexer.clone()
    }

    /// Whether the tokens from the current one on are `texts`.
    pub fn is_at(&self, texts: &[&str]) -> bool {
        let mut ahead = self.lexer.clone();
        let later = std::iter::repeat_with(|| ahead.token().map_or("", |token| token.text));
        std::iter::once(self.token.text).chain(later).take(texts.len()).eq(texts.iter().copied())
    }

    pub fn eat(&mut self, text: &str) -> Result<bool, Diagnostic> {
        let found = self.token.text == text;
        if found {
            self.advance()?;
        }
        Ok(found)
    }

    pub fn expect(&mut self, text: &str) -> Result<(), Diagnostic> {
        if self.eat(text)? { Ok(()) } else { Err(self.expected(&quoted(text))) }
    }

    pub fn name(&mut self, what: &str) -> Result<Text<'a>, Diagnostic> {
        if self.token.kind != Kind::Name || self.at_statement() {
            return Err(self.expected(what));
        }
        self.advance().map(|token| Text { text: token.text, span: token.span })
    }

    /// Whether a new statement starts here, and not a name that is spelled like a keyword.
    fn at_statement(&self) -> bool {
        self.token.leads
            && self.keywords.contains(&self.token.text)
            && self.peek().is_ok_and(|next| !next.leads && matches!(next.kind, Kind::Name | Kind::Number))
    }

    /// The error for a token that is not `what`. What is missing from a line is marked at its end.
    pub fn expected(&self, what: &str) -> Diagnostic {
        if self.token.kind == Kind::End || (self.token.leads && self.token.span != self.previous) {
            return Diagnostic::at(self.previous, format!("expected {what} after this"));
        }
        Diagnostic::at(self.token.span, format!("expected {what}, found {}", quoted(self.token.text)))
    }

    pub fn expression(&mut self) -> Parsed<'a> {
        self.term(Level::Sum)
    }

    /// One number, name, call or bracket with its sign and exponent.
    pub fn factor(&mut self) -> Parsed<'a> {
        self.term(Level::Power)
    }

    /// One comparison, negation or bracket: what may stand between two `and`s.
    pub fn conjunct(&mut self) -> Parsed<'a> {
        self.term(Level::Compare)
    }

    /// A condition. In `.hyb`, a comma means `and`.
    pub fn condition(&mut self) -> Parsed<'a> {
        let outer = std::mem::take(&mut self.group);
        let term = self.term(Level::Implies)?;
        if let Group { comma: Some(comma), disjunction: true, .. } = std::mem::replace(&mut self.group, outer)
        {
            let warning =
                Diagnostic::at(comma, "this comma binds like `and`, tighter than `or` and `implies`");
            self.warnings.push(warning.help("add parentheses to say what is meant"));
        }
        Ok(term)
    }

    fn level(&self) -> Option<Level> {
        Some(match self.token.text {
            "implies" => Level::Implies,
            "or" => Level::Or,
            "and" => Level::And,
            "," if self.dialect.comma_joins => Level::And,
            "<" | "<=" | "==" | "!=" | ">=" | ">" | "in" => Level::Compare,
            "not" if self.peek().is_ok_and(|next| next.text == "in") => Level::Compare,
            "+" | "-" => Level::Sum,
            "*" | "/" => Level::Product,
            "^" => Level::Power,
            _ if self.at_implicit_factor() => Level::Product,
            _ => return None,
        })
    }

    /// Whether a name or a bracket follows a number, as in `2eps`, in a dialect in which that multiplies.
    fn at_implicit_factor(&self) -> bool {
        self.dialect.implicit_products
            && self.after_number
            && (self.token.kind == Kind::Name || self.token.text == "(")
    }

    /// A term whose operators bind at least as tightly as `loosest`.
    fn term(&mut self, loosest: Level) -> Parsed<'a> {
        self.depth += 1;
        if self.depth > DEPTH {
            return Err(too_deep(self.token.span));
        }
        let start = self.token.span;
        let mut term = if self.is_at_temporal() { self.temporal_operator() } else { self.operand() }?;
        let mut tightest = None;
        while let Some(level) = self.level().filter(|level| *level >= loosest) {
            if tightest.is_some_and(|tightest| level >= tightest) {
                return Err(self.expected("`and` or `or`"));
            }
            tightest = Some(level);
            let node = match level {
                Level::Implies | Level::Or | Level::And => self.connective(level, term),
                Level::Compare => self.comparison(term),
                _ => self.arithmetic(level, term),
            };
            term = self.finish(start, node?);
        }
        self.depth -= 1;
        Ok(term)
    }

    pub(super) fn finish(&self, start: Span, node: Node<'a>) -> Term<'a> {
        Term { node, span: between(start, self.previous) }
    }

    fn connective(&mut self, level: Level, first: Term<'a>) -> Result<Node<'a>, Diagnostic> {
        self.group.disjunction |= level != Level::And;
        if level == Level::Implies {
            self.advance()?;
            let premise = Term { span: first.span, node: Node::Not(first.into()) };
            return Ok(Node::Or(vec![premise, self.term(Level::Implies)?]));
        }
        let mut parts = pair(first);
        while self.level() == Some(level) {
            if self.advance()?.text == "," {
                self.group.comma = Some(self.previous);
            }
            parts.push(self.term(if level == Level::Or { Level::And } else { Level::Compare })?);
        }
        Ok(if level == Level::Or { Node::Or(parts) } else { Node::And(parts) })
    }

    fn comparison(&mut self, first: Term<'a>) -> Result<Node<'a>, Diagnostic> {
        let negated = self.eat("not")?;
        if self.eat("in")? {
            let (start, node) = (first.span, Node::In(first.into(), self.ends()?));
            return Ok(if negated { Node::Not(self.finish(start, node).into()) } else { node });
        }
        self.group.leading_sign = None;
        let mut rest = Vec::with_capacity(1);
        loop {
            let relation = match self.token.text {
                "<" => Some(Relation::Less),
                "<=" => Some(Relation::LessEqual),
                "==" => Some(Relation::Equal),
                ">=" => Some(Relation::GreaterEqual),
                ">" => Some(Relation::Greater),
                "!=" => None,
                _ => return Ok(Node::Chain(first.into(), rest)),
            };
            // `x <= 3` and `-1 <= y` on two lines must not be read as `x <= 3 - 1 <= y`.
            if let Some(sign) = self.group.leading_sign {
                return Err(Diagnostic::at(
                    sign,
                    "it is not clear whether this line continues the one before",
                )
                .help("end the line before with a comma, or with this sign"));
            }
            self.advance()?;
            rest.push((relation, self.expression()?));
        }
    }

    fn arithmetic(&mut self, level: Level, first: Term<'a>) -> Result<Node<'a>, Diagnostic> {
        if level == Level::Power && self.dialect.powers_from_the_left {
            let (start, mut power) = (first.span, first);
            for depth in self.depth.. {
                if !self.eat("^")? {
                    break;
                }
                let exponent = self.operand()?;
                power = self.finish(start, Node::Power([power, exponent].into()));
                if depth > DEPTH {
                    return Err(too_deep(power.span));
                }
            }
            return Ok(power.node);
        }
        if level == Level::Power {
            self.advance()?;
            return Ok(Node::Power([first, self.term(Level::Power)?].into()));
        }
        if level == Level::Product {
            let mut factors = pair((false, first));
            while self.level() == Some(level) {
                let divides = !self.at_implicit_factor() && self.advance()?.text == "/";
                factors.push((divides, self.term(Level::Power)?));
            }
            return Ok(Node::Product(factors));
        }
        let mut terms = pair(first);
        while self.level() == Some(level) {
            let sign = self.advance()?;
            if sign.leads && self.dialect.comma_joins {
                self.group.leading_sign = Some(sign.span);
            }
            let term = self.term(Level::Product)?;
            terms.push(if sign.text == "-" { self.finish(sign.span, Node::Neg(term.into())) } else { term });
        }
        Ok(Node::Sum(terms))
    }

    /// `[a, b]`, with a round bracket at an end that is left out.
    pub fn ends(&mut self) -> Result<Box<Ends<'a>>, Diagnostic> {
        let lo_open = self.eat("(")?;
        if !lo_open {
            self.expect("[")?;
        }
        let lo = self.expression()?;
        self.expect(",")?;
        let hi = self.expression()?;
        let hi_open = self.eat(")")?;
        if !hi_open {
            self.expect("]")?;
        }
        Ok(Ends { lo, hi, open: [lo_open, hi_open] }.into())
    }

    fn operand(&mut self) -> Parsed<'a> {
        let start = self.token.span;
        let node = match (self.token.kind, self.token.text) {
            (Kind::Number, _) => self.number()?,
            (Kind::Name, _) => self.named()?,
            (_, "[") => Node::Interval(self.ends()?),
            (_, symbol @ ("(" | "+" | "-" | "not" | "true" | "false")) => {
                self.advance()?;
                match symbol {
                    "(" => self.bracketed(start)?,
                    "+" => self.term(Level::Power)?.node,
                    "-" if self.dialect.signed_numbers
                        && self.token.kind == Kind::Number
                        && self.touches() =>
                    {
                        let number = self.number()?;
                        Node::Neg(self.finish(self.previous, number).into())
                    }
                    "-" => Node::Neg(self.term(Level::Power)?.into()),
                    "not" => Node::Not(self.term(Level::Compare)?.into()),
                    "true" => Node::And(Vec::new()),
                    _ => Node::Or(Vec::new()),
                }
            }
            _ => return Err(self.expected("an expression")),
        };
        Ok(self.finish(start, node))
    }

    /// What follows the `(` at `start`, up to its `)`.
    fn bracketed(&mut self, start: Span) -> Result<Node<'a>, Diagnostic> {
        let inner = self.condition().and_then(|inner| self.until(inner))?;
        if self.eat(")")? { Ok(inner) } else { Err(self.expected("`)`").also(start, "to close this")) }
    }

    /// Whether nothing stands between the current token and the one before.
    pub fn touches(&self) -> bool {
        self.token.span.start == self.previous.end
    }

    fn number(&mut self) -> Result<Node<'a>, Diagnostic> {
        let number = self.advance()?;
        let factor = self.token.kind == Kind::Name || self.token.text == "(";
        if self.touches() && factor && !self.dialect.implicit_products {
            let error = Diagnostic::at(between(number.span, self.token.span), "an operator is missing here");
            return Err(error.help("write a product as `2*x`"));
        }
        Ok(Node::Number(number.text))
    }

    fn named(&mut self) -> Result<Node<'a>, Diagnostic> {
        let name = self.name("an expression")?;
        if self.eat("'")? {
            if self.token.text == "'" {
                let error = Diagnostic::at(self.token.span, "only first derivatives can be written");
                return Err(error.help("add a variable for the speed: `x' = v, v' = ...`"));
            }
            Ok(Node::Rate(name.text))
        } else if self.eat(".")? {
            Ok(Node::At([name, self.name("the name of a location")?].into()))
        } else if self.eat("(")? {
            let mut arguments = Vec::new();
            if self.token.text != ")" {
                arguments.push(self.expression()?);
            }
            while self.eat(",")? {
                arguments.push(self.expression()?);
            }
            self.expect(")")?;
            Ok(Node::Call((name, arguments).into()))
        } else {
            Ok(Node::Name(name.text))
        }
    }
}

/// A list with room for one more item. Most lists end there, and one that grows by itself takes four.
fn pair<T>(first: T) -> Vec<T> {
    let mut list = Vec::with_capacity(2);
    list.push(first);
    list
}

pub fn too_deep(span: Span) -> Diagnostic {
    Diagnostic::at(span, format!("this expression is nested more than {DEPTH} levels deep"))
        .help("each bracket, sign, call and factor of a product is a level, also inside constants")
}

//! The blocks of differential equations, with their uncertain parameters and inputs.

use super::{Read, Reader};
use crate::format::lexer::{Kind, Text};
use crate::format::syntax::{Ends, Node, Term, between};
use crate::model::{Relation, VariableKind};

/// The clock that `t` stands for in the coefficients of an `ltv ode`. No name of Flow* has a space.
const LTV_TIME: &str = "ltv time";

impl<'a> Reader<'a> {
    /// The flows of an `ode` block. Its kind only picks Flow*'s method, except for `ltv`.
    pub(super) fn ode(&mut self) -> Read<Vec<Term<'a>>> {
        let kind = self.parser.token;
        if !["poly", "nonpoly", "linear", "nonlinear", "lti", "ltv"].contains(&kind.text) {
            return Err(self.parser.expected("`poly ode`, `nonpoly ode`, `lti ode` or `ltv ode`"));
        }
        self.words(&[kind.text, "ode"])?;
        while self.parser.token.kind == Kind::Number {
            self.skip_value()?;
        }
        if self.parser.token.text == "{" && self.parser.peek()?.kind == Kind::Number {
            self.skip_value()?;
        }
        let mut flows = Vec::new();
        let uncertain = self.parser.is_at(&["{", "time", "-"]);
        if uncertain {
            self.words(&["{"])?;
            while self.parser.eat("time")? {
                self.uncertainties(&mut flows)?;
            }
        }
        let equations = self.block(|reader| match kind.text {
            "ltv" => reader.ltv_equation(),
            _ => reader.binding(&["'", "=="]),
        })?;
        if uncertain {
            self.words(&["}"])?;
        }
        for (name, rate) in self.latest(equations) {
            flows.push(Term::rate(name).compared(Relation::Equal, rate));
        }
        Ok(flows)
    }

    /// `-inv { a, b }` declares unknown constants in [-1, 1], and `-var { u, v }` inputs that vary in it.
    fn uncertainties(&mut self, flows: &mut Vec<Term<'a>>) -> Read {
        self.words(&["-"])?;
        let varying = !self.parser.eat("inv")?;
        if varying {
            self.words(&["var"])?;
            if self.parser.token.kind == Kind::Number {
                self.skip_value()?;
            }
        }
        for name in self.block(Self::names)?.concat() {
            let range = symmetric(Term::name(name), Term::number("1", name.span));
            self.start.push(range.clone());
            self.model
                .variables
                .push((name, if varying { VariableKind::Real } else { VariableKind::Parameter }));
            if varying {
                self.model.dynamics.invariants.push(range);
                flows.push(symmetric(Term::rate(name), Term::name(Text { text: "inf", ..name })));
            }
        }
        Ok(())
    }

    /// `x' = (polynomial) * y + ...`. A `t` in brackets is the time spent in the mode, and any other
    /// is a state variable.
    fn ltv_equation(&mut self) -> Read<(Text<'a>, Term<'a>)> {
        let name = self.parser.name("a variable")?;
        self.words(&["'", "=="])?;
        let (start, mut terms) = (self.parser.token.span, Vec::new());
        while terms.is_empty() || ["+", "-"].contains(&self.parser.token.text) {
            let negated = !self.parser.eat("+")? && self.parser.eat("-")?;
            let mut factors = vec![(false, self.ltv_factor()?)];
            while self.parser.eat("*")? {
                factors.push((false, self.ltv_factor()?));
            }
            let span = between(factors[0].1.span, self.parser.previous);
            let product = Term { node: Node::Product(factors), span };
            terms.push(if negated { Term { node: Node::Neg(product.into()), span } } else { product });
        }
        Ok((name, Term { node: Node::Sum(terms), span: between(start, self.parser.previous) }))
    }

    fn ltv_factor(&mut self) -> Read<Term<'a>> {
        let (bracketed, mut factor) = (self.parser.token.text == "(", self.parser.factor()?);
        factor.rewrite(&mut |part| {
            if bracketed && matches!(part.node, Node::Name("t")) {
                let text = Text { text: LTV_TIME, span: part.span };
                *part = Term::name(*self.clock.get_or_insert(text));
            }
        });
        Ok(factor)
    }
}

/// `subject in [-radius, radius]`.
fn symmetric<'a>(subject: Term<'a>, radius: Term<'a>) -> Term<'a> {
    let span = subject.span;
    let ends =
        Ends { lo: Term { node: Node::Neg(radius.clone().into()), span }, hi: radius, open: [false; 2] };
    Term { node: Node::In(subject.into(), ends.into()), span }
}

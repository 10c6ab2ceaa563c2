//! Solves a conjunction of flows for the derivatives, with an input for each thing that it leaves open.
//!
//! With constant inputs that satisfy `limits`, a solution of `x' = rates` along which the `checks`
//! hold satisfies every flow.

use crate::model::{Atom, Expr, Flow, Sign, VarId, bands};
use num_traits::Zero;

/// Unknown constants, which expressions read as the variables from `first` on.
pub struct Inputs {
    first: VarId,
    /// For each, the variable whose flow or assignment it belongs to.
    pub owners: Vec<VarId>,
    /// Conditions on the inputs alone, which number them from zero.
    pub limits: Vec<Atom>,
}

impl Inputs {
    pub fn new(first: VarId) -> Self {
        Self { first, owners: Vec::new(), limits: Vec::new() }
    }

    fn add(&mut self, owner: VarId) -> Expr {
        self.owners.push(owner);
        Expr::Var(self.first + self.owners.len() - 1)
    }

    /// The expression with a new input for each of its ranges.
    pub fn name_ranges(&mut self, expr: &Expr, owner: VarId) -> Expr {
        expr.substitute(&mut |part| {
            let Expr::Range(a, b) = part else { return None };
            let reversed = a.over(&[]).ok().zip(b.over(&[]).ok()).is_some_and(|(a, b)| a.lo() > b.hi());
            let (lo, hi) = if reversed { (b, a) } else { (a, b) };
            let input = self.add(owner);
            for expr in [(**lo).clone() - input.clone(), input.clone() - (**hi).clone()] {
                self.limit(&Atom { expr, sign: Sign::NonPositive });
            }
            Some(input)
        })
    }

    /// Keeps an atom as a limit if it reads inputs and nothing else.
    pub fn limit(&mut self, atom: &Atom) -> bool {
        let only_inputs = atom.expr.variables().first().is_some_and(|&var| var >= self.first);
        if only_inputs {
            let rename = &mut |part: &Expr| {
                if let Expr::Var(var) = part { Some(Expr::Var(var - self.first)) } else { None }
            };
            self.limits.push(Atom { expr: atom.expr.substitute(rename), sign: atom.sign });
        }
        only_inputs
    }
}

pub struct Rates {
    /// One for each variable, and then one for time.
    pub rates: Vec<Expr>,
    pub inputs: Inputs,
    pub checks: Vec<Atom>,
}

pub fn solve(dimension: usize, flows: &[Flow]) -> Rates {
    let (mut rates, mut inputs) = (vec![None; dimension], Inputs::new(dimension + 1));
    let mut rest: Vec<&Flow> = Vec::new();
    // An equation without a range leaves nothing open, so it goes first.
    let bands = bands(flows);
    let mut flows: Vec<&Flow> =
        flows.iter().filter(|flow| flow.unbounded().is_none()).chain(&bands).collect();
    flows.sort_by_key(|flow| {
        flow.equation().map(|(_, right)| (right.has_range(), right.variables().is_empty()))
    });
    for flow in flows {
        match flow.equation() {
            Some((var, right)) if rates[var].is_none() => rates[var] = Some(inputs.name_ranges(right, var)),
            _ => rest.push(flow),
        }
    }
    while let Some((var, rate)) = rest.iter().find_map(|flow| implied(&flow.constraint.atom(), &rates)) {
        rates[var] = Some(rate);
    }
    let open = rates.into_iter().enumerate().map(|(var, rate)| rate.unwrap_or_else(|| inputs.add(var)));
    let mut rates: Vec<Expr> = open.collect();
    let mut checks = Vec::new();
    for flow in rest {
        for atom in without_slack(flow.constraint.atom()) {
            let expr = inputs.name_ranges(&atom.expr, flow.rates().first().copied().unwrap_or(0));
            let rate =
                &mut |part: &Expr| if let Expr::Rate(var) = part { Some(rates[*var].clone()) } else { None };
            let atom = Atom { expr: expr.substitute(rate), sign: atom.sign };
            if !inputs.limit(&atom) {
                checks.push(atom);
            }
        }
    }
    rates.push(Expr::integer(1));
    Rates { rates, inputs, checks }
}

/// The derivative that a linear equation fixes, if it has only one that is not known.
fn implied(atom: &Atom, rates: &[Option<Expr>]) -> Option<(VarId, Expr)> {
    let form = atom.expr.linear().filter(|form| atom.sign == Sign::Zero && form.slack.is_zero())?;
    let mut unknown = form.rates.iter().filter(|(var, _)| rates[**var].is_none());
    let (&var, factor) = unknown.next().filter(|_| unknown.next().is_none())?;
    let known = &mut |part: &Expr| match part {
        Expr::Rate(other) => Some(rates[*other].clone().unwrap_or(Expr::integer(0))),
        _ => None,
    };
    Some((var, Expr::Number(-factor.recip()) * atom.expr.substitute(known)))
}

/// Atoms without ranges that hold exactly when some choice satisfies a linear atom.
fn without_slack(atom: Atom) -> Vec<Atom> {
    let Some(form) = atom.expr.linear().filter(|form| !form.slack.is_zero()) else { return vec![atom] };
    let rates = form.rates.into_iter().map(|(var, k)| Expr::Number(k) * Expr::Rate(var));
    let values = form.values.into_iter().map(|(var, k)| Expr::Number(k) * Expr::Var(var));
    let middle = Expr::sum(rates.chain(values).chain([Expr::Number(form.constant)]));
    let least = |expr: Expr, sign| Atom { expr: expr - Expr::Number(form.slack.clone()), sign };
    match atom.sign {
        Sign::Zero => vec![least(middle.clone(), Sign::NonPositive), least(-middle, Sign::NonPositive)],
        sign => vec![least(middle, sign)],
    }
}

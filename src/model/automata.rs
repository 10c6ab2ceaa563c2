//! A model as its author wrote it, with names resolved to indices.

use super::{Comparison, Expr, Predicate, VarId};
use rustc_hash::FxHashSet;

/// A range of bytes in the source text, for messages.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Span {
    pub start: usize,
    pub end: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum VariableKind {
    /// Has rate 0 wherever no flow names it.
    Real,
    /// Has rate 1 wherever no flow names it.
    Clock,
    /// Never changes.
    Parameter,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Variable {
    pub name: String,
    pub kind: VariableKind,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Constant {
    pub name: String,
    /// Mentions no variable, and only earlier constants.
    pub value: Expr,
}

/// A constraint on derivatives: `x' == expr`, a comparison that is linear in the derivatives with
/// constant factors (its other terms may read the state), or `x' == x'`, which allows any rate.
#[derive(Clone, Debug, PartialEq)]
pub struct Flow {
    pub constraint: Comparison,
    pub span: Span,
    /// Only in a location. The scheduler then picks the rate, from those that the constraint allows.
    pub claim: Option<Box<super::Claim>>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Assignment {
    pub var: VarId,
    pub value: Expr,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Edge {
    pub guard: Predicate,
    pub urgent: bool,
    pub label: Option<String>,
    pub assignments: Vec<Assignment>,
    /// Each has an [`Expr::Rate`], which is the value after the jump of an assigned or free variable.
    pub relations: Vec<Comparison>,
    /// The variables that may take any value that the relations allow. In order, and none is assigned.
    pub free: Vec<VarId>,
    /// A location of the same automaton.
    pub target: usize,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Location {
    pub name: String,
    pub flows: Vec<Flow>,
    pub invariant: Predicate,
    pub edges: Vec<Edge>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Automaton {
    pub name: String,
    /// Labels in which it takes part, besides those of its edges.
    pub labels: Vec<String>,
    /// Never empty.
    pub locations: Vec<Location>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PropertyKind {
    Always,
    Never,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Property {
    pub name: String,
    pub kind: PropertyKind,
    pub condition: Predicate,
}

/// Everything that a model file says.
#[derive(Clone, Debug, PartialEq)]
pub struct Network {
    pub variables: Vec<Variable>,
    pub constants: Vec<Constant>,
    /// Hold in every location.
    pub flows: Vec<Flow>,
    /// Holds in every location.
    pub invariant: Predicate,
    pub automata: Vec<Automaton>,
    pub scheduler: super::Scheduler,
    /// The initial states are the union of these.
    pub init: Vec<Predicate>,
    /// A constant that is not negative.
    pub horizon: Option<Expr>,
    /// Only runs of at most this many jumps count.
    pub jumps: Option<usize>,
    /// That bound as an expression, while the model has its constants by name.
    pub written_jumps: Option<Expr>,
    pub properties: Vec<Property>,
    /// A result lists them after the other properties.
    pub temporal: Vec<super::Temporal>,
}

impl Flow {
    pub fn new(constraint: Comparison, span: Span) -> Self {
        Self { constraint, span, claim: None }
    }

    /// `x' in [-inf, inf]`.
    pub fn any_rate(var: VarId, span: Span) -> Self {
        let (left, right) = (Expr::Rate(var), Expr::Rate(var));
        Self::new(Comparison { left, relation: super::Relation::Equal, right }, span)
    }

    /// The variable of `x' in [-inf, inf]`.
    pub fn unbounded(&self) -> Option<VarId> {
        match self.constraint {
            Comparison { left: Expr::Rate(a), right: Expr::Rate(b), .. } if a == b => Some(a),
            _ => None,
        }
    }

    /// The variable and right-hand side of `x' == expr`.
    pub fn equation(&self) -> Option<(VarId, &Expr)> {
        match &self.constraint {
            Comparison { left: Expr::Rate(var), relation: super::Relation::Equal, right }
                if !right.any(|part| matches!(part, Expr::Rate(_))) =>
            {
                Some((*var, right))
            }
            _ => None,
        }
    }

    /// The variables whose derivatives it constrains.
    pub fn rates(&self) -> Vec<VarId> {
        self.constraint.primed()
    }
}

impl Edge {
    /// An edge that changes no variable, and that no text declares.
    pub fn plain(guard: Predicate, target: usize) -> Self {
        let (label, assignments, relations, free, span) = Default::default();
        Self { guard, urgent: false, label, assignments, relations, free, target, span }
    }

    /// Whether it may change the variable.
    pub fn writes(&self, var: VarId) -> bool {
        self.free.contains(&var) || self.assignments.iter().any(|a| a.var == var && a.value != Expr::Var(var))
    }

    /// The free variables that no relation mentions.
    pub fn unrelated(&self) -> impl Iterator<Item = VarId> {
        let primed: FxHashSet<_> = self.relations.iter().flat_map(Comparison::primed).collect();
        self.free.iter().copied().filter(move |var| !primed.contains(var))
    }
}

impl Property {
    /// The states that violate the property.
    pub fn bad(&self) -> Predicate {
        match self.kind {
            PropertyKind::Always => Predicate::Not(self.condition.clone().into()),
            PropertyKind::Never => self.condition.clone(),
        }
    }
}

impl Network {
    /// Every flow that it writes, at top level or in a location.
    pub fn all_flows(&self) -> impl Iterator<Item = &Flow> {
        let locations = self.automata.iter().flat_map(|automaton| &automaton.locations);
        self.flows.iter().chain(locations.flat_map(|location| &location.flows))
    }

    /// The same model with each constant replaced by its value, and rational arithmetic carried out.
    pub fn folded(&self) -> Self {
        let fold_with = |values: &[Expr], expr: &Expr| {
            expr.substitute(&mut |part| match part {
                Expr::Constant(index) => Some(values[*index].clone()),
                _ => None,
            })
        };
        let mut values = Vec::new();
        for constant in &self.constants {
            values.push(fold_with(&values, &constant.value));
        }
        let fold = |expr: &Expr| fold_with(&values, expr);
        let refold = |expr: &mut Expr| {
            if !expr.is_folded() {
                *expr = fold(expr);
            }
        };
        let fold_sides = |c: &mut Comparison| [&mut c.left, &mut c.right].into_iter().for_each(refold);
        let fold_flows = |flows: &mut [Flow]| {
            for flow in flows {
                fold_sides(&mut flow.constraint);
                flow.claim.iter_mut().for_each(|claim| refold(&mut claim.written));
            }
        };
        let fold_condition = |condition: &mut Predicate| condition.edit(&fold_sides);

        let mut model = Self { written_jumps: None, ..self.clone() };
        model.constants.iter_mut().for_each(|c| c.value = fold(&c.value));
        fold_flows(&mut model.flows);
        fold_condition(&mut model.invariant);
        model.init.iter_mut().for_each(fold_condition);
        model.horizon = self.horizon.as_ref().map(fold);
        model.temporal.iter_mut().for_each(|p| p.formula.change(&fold));
        model.properties.iter_mut().for_each(|p| fold_condition(&mut p.condition));
        for location in model.automata.iter_mut().flat_map(|a| &mut a.locations) {
            fold_flows(&mut location.flows);
            fold_condition(&mut location.invariant);
            for edge in &mut location.edges {
                fold_condition(&mut edge.guard);
                edge.assignments.iter_mut().for_each(|a| refold(&mut a.value));
                edge.relations.iter_mut().for_each(fold_sides);
            }
        }
        model
    }
}

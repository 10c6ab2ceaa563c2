//! A model as its author wrote it, with names resolved to indices.

use super::{Comparison, Expr, Predicate, VarId};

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

/// A constraint on derivatives: `x' == expr`, or a comparison that is linear in the derivatives
/// and mentions no variable's value.
#[derive(Clone, Debug, PartialEq)]
pub struct Flow {
    pub constraint: Comparison,
    pub span: Span,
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
    /// The initial states are the union of these.
    pub init: Vec<Predicate>,
    /// A constant that is not negative.
    pub horizon: Option<Expr>,
    pub properties: Vec<Property>,
}

impl Flow {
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
        let mut found = Vec::new();
        for side in [&self.constraint.left, &self.constraint.right] {
            side.walk(&mut |part| {
                if let Expr::Rate(var) = part {
                    found.push(*var);
                }
            });
        }
        found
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
        let fold_flows =
            |flows: &mut [Flow]| flows.iter_mut().for_each(|f| f.constraint = f.constraint.map(&fold));
        let fold_condition = |condition: &mut Predicate| *condition = condition.map(&fold);

        let mut model = self.clone();
        model.constants.iter_mut().for_each(|c| c.value = fold(&c.value));
        fold_flows(&mut model.flows);
        fold_condition(&mut model.invariant);
        model.init.iter_mut().for_each(fold_condition);
        model.horizon = self.horizon.as_ref().map(fold);
        model.properties.iter_mut().for_each(|p| fold_condition(&mut p.condition));
        for location in model.automata.iter_mut().flat_map(|a| &mut a.locations) {
            fold_flows(&mut location.flows);
            fold_condition(&mut location.invariant);
            for edge in &mut location.edges {
                fold_condition(&mut edge.guard);
                edge.assignments.iter_mut().for_each(|a| a.value = fold(&a.value));
            }
        }
        model
    }
}

//! The polyhedron type, and the operations that work on constraints: intersection and containment.

use super::budget::{Budget, Stop};
use super::constraint::{Constraint, LinearExpr};
use super::extent::Extent;
use super::faces::Faces;
use super::parts::{Block, Parts, Role, columns_of};
use super::plain::Motion;
use super::row::Row;
use crate::model::Sign;
use crate::num::Rational;
use std::sync::{Arc, OnceLock};

/// The solutions of finitely many strict and non-strict linear constraints. It never changes, and
/// clones share their data. The operands of an operation have the same dimension.
#[derive(Clone, Debug)]
pub struct Polyhedron {
    dimension: usize,
    /// `None` for the empty set.
    body: Option<Arc<Body>>,
}

#[derive(Debug)]
pub(super) struct Body {
    pub parts: Parts,
    extent: OnceLock<Extent>,
    /// How it moves other sets, if it has served as their rates.
    pub motion: OnceLock<Box<Motion>>,
}

impl Body {
    pub fn extent(&self) -> &Extent {
        self.extent.get_or_init(|| Extent::new(&self.parts))
    }
}

impl From<Parts> for Polyhedron {
    fn from(parts: Parts) -> Self {
        let dimension = parts.width() - 1;
        Self {
            dimension,
            body: Some(Arc::new(Body { parts, extent: OnceLock::new(), motion: OnceLock::new() })),
        }
    }
}

impl Polyhedron {
    pub fn empty(dimension: usize) -> Self {
        Self { dimension, body: None }
    }

    pub fn universe(dimension: usize) -> Self {
        Parts::universe(dimension + 1).into()
    }

    pub fn new(dimension: usize, constraints: &[Constraint], budget: &Budget) -> Result<Self, Stop> {
        Self::universe(dimension).constrain(constraints, budget)
    }

    pub fn point(coordinates: &[Rational], budget: &Budget) -> Result<Self, Stop> {
        let dimension = coordinates.len();
        let fixed = |(var, x): (usize, &Rational)| {
            Constraint::new(dimension, &LinearExpr::variable(var).plus(&-x), Sign::Zero)
        };
        Self::new(dimension, &coordinates.iter().enumerate().map(fixed).collect::<Vec<_>>(), budget)
    }

    pub(super) fn body(&self) -> Option<&Body> {
        self.body.as_deref()
    }

    pub(super) fn parts(&self) -> Option<&Parts> {
        self.body().map(|body| &body.parts)
    }

    pub fn dimension(&self) -> usize {
        self.dimension
    }

    pub fn is_empty(&self) -> bool {
        self.body.is_none()
    }

    pub fn is_closed(&self) -> bool {
        self.parts().is_none_or(|parts| parts.blocks.iter().all(|block| block.set.is_closed()))
    }

    pub fn closure(&self) -> Self {
        let Some(mut parts) = self.parts().filter(|_| !self.is_closed()).cloned() else {
            return self.clone();
        };
        for block in parts.blocks.iter_mut().filter(|block| !block.set.is_closed()) {
            block.set = block.set.closure().into();
        }
        parts.into()
    }

    /// Constraints that define it, of which none follows from the others. Equalities come first, and no
    /// other constraint has the last variable of one.
    pub fn constraints(&self) -> Vec<Constraint> {
        let constraint = |(row, sign)| Constraint::from_row(self.dimension, row, sign);
        let Some(parts) = self.parts() else {
            return vec![constraint((Row::unit(0).negated(), Sign::NonPositive))];
        };
        let mut all: Vec<_> = parts.conditions().map(constraint).collect();
        let equalities = parts.definitions().count();
        if parts.definitions().any(|(column, row)| row.pivot() != column) {
            for i in 0..equalities {
                let equality = all[i].row.clone();
                all.iter_mut().for_each(|other| other.row.substitute(&equality, equality.pivot()));
                all[i].row = equality;
            }
        }
        for Constraint { row, .. } in &mut all[..equalities] {
            if row.get(row.pivot()).sign().is_gt() {
                *row = row.negated();
            }
        }
        all
    }

    /// The points that also satisfy `constraints`.
    pub fn constrain(&self, constraints: &[Constraint], budget: &Budget) -> Result<Self, Stop> {
        assert!(
            constraints.iter().all(|c| c.dimension() == self.dimension),
            "a constraint of another dimension"
        );
        self.meet(constraints.iter().map(|constraint| (&constraint.row, constraint.sign)), budget)
    }

    fn meet<'a>(&self, rows: impl Iterator<Item = (&'a Row, Sign)>, budget: &Budget) -> Result<Self, Stop> {
        let Some(parts) = self.parts() else { return Ok(self.clone()) };
        let (mut probe, mut open) = (parts.probe(), Vec::new());
        for (row, sign) in rows {
            let reduced = parts.reduce(row).0;
            let signs = probe.reduced_signs(&reduced);
            probe.pay(budget)?;
            if !signs.any(sign) {
                return Ok(Self::empty(self.dimension));
            }
            if !signs.all(sign) {
                open.push((row.reduced_to(reduced), sign));
            }
        }
        if open.is_empty() {
            return Ok(self.clone());
        }
        Ok(parts.clone().cut(open, budget)?.map_or(Self::empty(self.dimension), Self::from))
    }

    pub fn intersection(&self, other: &Self, budget: &Budget) -> Result<Self, Stop> {
        match (self.body(), other.body()) {
            (Some(a), Some(b)) if a.extent().may_meet(b.extent()) => {
                let conditions: Vec<_> = b.parts.conditions().collect();
                self.meet(conditions.iter().map(|(row, sign)| (row, *sign)), budget)
            }
            _ => Ok(Self::empty(self.dimension)),
        }
    }

    /// Whether `other` is a subset.
    pub fn contains(&self, other: &Self, budget: &Budget) -> Result<bool, Stop> {
        let (Some(outer), Some(inner)) = (self.body(), other.body()) else { return Ok(other.is_empty()) };
        match std::ptr::eq(outer, inner) {
            true => Ok(true),
            _ if !outer.extent().may_contain(inner.extent()) => Ok(false),
            _ if inner.parts.has_many_generators() => Faces::of(self).contains(&Faces::of(other), budget),
            _ => outer.parts.contains(&inner.parts, budget),
        }
    }

    /// An estimate of the memory that it holds.
    pub fn bytes(&self) -> usize {
        self.parts().map_or(0, |parts| 64 + size_of::<Body>() + 16 * self.dimension + parts.bytes())
    }
}

impl Parts {
    /// Adds constraints that have no defined variable. `None` if no point is left.
    fn cut(mut self, mut rows: Vec<(Row, Sign)>, budget: &Budget) -> Result<Option<Self>, Stop> {
        budget.spend(200 + 20 * self.width() * (1 + rows.len()))?;
        // An equality with a free variable defines that variable, and leaves the blocks as they are.
        let mut defined = false;
        rows.retain(|(row, sign)| {
            let row = if *sign == Sign::Zero { row.reduced_to(self.reduce(row).0) } else { return true };
            let free = columns_of(&row).filter(|&column| matches!(self.roles[column], Role::Free)).last();
            free.inspect(|_| defined = true).map(|column| self.define(column, row)).is_none()
        });
        if rows.is_empty() {
            return Ok(Some(self));
        }
        let mut groups = self.groups();
        for (row, _) in &mut rows {
            if defined {
                *row = row.reduced_to(self.reduce(row).0);
            }
            groups.join(columns_of(row));
        }
        for list in groups.lists(rows.iter().map(|(row, sign)| (row.pivot(), (row, *sign)))) {
            let block =
                self.gather(self.closure(list.iter().flat_map(|(row, _)| columns_of(row))), &[], budget)?;
            let Some(set) = block.constrain(list.into_iter(), budget)? else { return Ok(None) };
            self.replace(&block.columns, set, budget)?;
        }
        Ok(Some(self))
    }

    pub fn contains(&self, inner: &Self, budget: &Budget) -> Result<bool, Stop> {
        let mut probe = inner.probe();
        let mut implied =
            |(column, row)| inner.definition(column) == Some(row) || probe.implies(row, Sign::Zero);
        let in_planes = self.definitions().all(&mut implied);
        budget.spend(50 + 5 * self.width())?;
        if !in_planes {
            return Ok(false);
        }
        for block in &self.blocks {
            if !block.contains(inner, budget)? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

impl Block {
    /// Whether all of `inner` satisfies its constraints.
    pub fn contains(&self, inner: &Parts, budget: &Budget) -> Result<bool, Stop> {
        if let Some(other) = inner.counterpart(self) {
            return Ok(Arc::ptr_eq(&self.set, &other.set) || self.set.contains(&other.set, budget)?);
        }
        let (mut probe, mut terms) = (inner.probe(), Vec::new());
        for (row, sign) in self.set.conditions() {
            terms.clear();
            terms.extend(row.terms().map(|(local, x)| (self.columns[local], x)));
            terms.sort_unstable_by_key(|term| term.0);
            let holds = probe.implies(&terms, sign);
            probe.pay(budget)?;
            if !holds {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

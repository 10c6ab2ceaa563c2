//! The operations that add generators: hull, projection and time elapse. Each finds the few columns that
//! it couples, and leaves the work on them to a plain polyhedron.

use super::budget::{Budget, Stop};
use super::constraint::{Constraint, LinearExpr};
use super::parts::{Block, Parts, Role, columns_of};
use super::plain::{Matrix, Motion, Side};
use super::polyhedron::{Body, Polyhedron};
use super::row::Row;
use crate::model::Sign;
use crate::num::Rational;

impl Parts {
    /// The sum with the directions of `motion`.
    fn swept(mut self, motion: &Motion, budget: &Budget) -> Result<Self, Stop> {
        let released = self.release(motion, budget)?;
        // A free variable stays free, however it moves.
        let moving = motion.columns().filter(|&column| self.block_of(column).is_some());
        let columns = self.closure(moving.chain(released.iter().flat_map(columns_of)));
        if columns.len() > 1 {
            let block = self.gather(columns, &released.iter().collect::<Vec<_>>(), budget)?;
            let source: Vec<_> = block.columns.iter().copied().map(Some).collect();
            self.replace(&block.columns, block.set.swept(&motion.picked(&source), budget)?, budget)?;
        }
        Ok(self)
    }

    /// Frees the columns. Those that nothing connects are freed apart, so their blocks stay apart.
    fn unconstrain(mut self, columns: impl Iterator<Item = usize>, budget: &Budget) -> Result<Self, Stop> {
        budget.spend(100 + 20 * self.width())?;
        let mut rest = Vec::new();
        for column in columns {
            match self.roles[column] {
                Role::Defined(_) => self.roles[column] = Role::Free,
                _ => rest.push(column),
            }
        }
        if rest.is_empty() {
            return Ok(self);
        }
        let lines = |width, columns: &mut dyn Iterator<Item = usize>| {
            Motion::along(Side { flats: Matrix::units(width, columns), rows: Matrix::new(width) })
        };
        let released = self.release(&lines(self.width(), &mut rest.iter().copied()), budget)?;
        let mut groups = self.groups();
        released.iter().for_each(|row| groups.join(columns_of(row)));
        // Each equality is listed with a column of its own. The columns to free come without one.
        let items =
            released.iter().map(|row| (row.pivot(), Some(row))).chain(rest.iter().map(|&c| (c, None)));
        for list in groups.lists(items.map(|item| (item.0, item))) {
            let equalities: Vec<_> = list.iter().filter_map(|item| item.1).collect();
            if equalities.is_empty() && self.block_of(list[0].0).is_none() {
                continue;
            }
            let seeds =
                list.iter().map(|item| item.0).chain(equalities.iter().flat_map(|row| columns_of(row)));
            let block = self.gather(self.closure(seeds), &equalities, budget)?;
            let mut freed = list.iter().filter(|item| item.1.is_none()).map(|item| block.local(item.0));
            let set = block.set.swept(&lines(block.columns.len(), &mut freed), budget)?;
            self.replace(&block.columns, set, budget)?;
        }
        Ok(self)
    }

    /// The definitions that `other` does not have.
    fn own_definitions(&self, other: &Self) -> Vec<&Row> {
        let own = self.definitions().filter(|&(column, row)| other.definition(column) != Some(row));
        own.map(|(_, row)| row).collect()
    }

    /// Whether it has the same constraints as `block` on its columns, and no other.
    pub fn shares(&self, block: &Block, budget: &Budget) -> Result<bool, Stop> {
        let Some(own) = self.counterpart(block) else { return Ok(false) };
        Ok(std::sync::Arc::ptr_eq(&own.set, &block.set)
            || own.set.size() == block.set.size()
                && own.set.contains(&block.set, budget)?
                && block.set.contains(&own.set, budget)?)
    }
}

impl Body {
    fn motion(&self, budget: &Budget) -> Result<&Motion, Stop> {
        if let Some(motion) = self.motion.get() {
            return Ok(motion);
        }
        let parts = &self.parts;
        let moves = |&column: &usize| parts.definition(column).is_none_or(|row| row.len() > 1);
        let columns = parts.closure((1..parts.width()).filter(moves));
        let equalities: Vec<_> = columns.iter().filter_map(|&column| parts.definition(column)).collect();
        let rates = parts.gather(columns, &equalities, budget)?;
        let source = |column| rates.columns.binary_search(&column).ok().filter(|_| column > 0);
        let motion = Motion::of(&rates.set, &(0..parts.width()).map(source).collect::<Vec<_>>());
        Ok(self.motion.get_or_init(|| motion.into()))
    }
}

impl Polyhedron {
    /// The least polyhedron that contains both.
    pub fn hull(&self, other: &Self, budget: &Budget) -> Result<Self, Stop> {
        let (Some(a), Some(b)) = (self.parts(), other.parts()) else {
            return Ok(if self.is_empty() { other } else { self }.clone());
        };
        // A common factor is a factor of the hull, and a common definition holds on it.
        let (first, second) = (a.own_definitions(b), b.own_definitions(a));
        let mut seeds: Vec<_> = first.iter().chain(&second).flat_map(|row| columns_of(row)).collect();
        for (own, rest) in [(a, b), (b, a)] {
            for block in &own.blocks {
                if !rest.shares(block, budget)? {
                    seeds.extend(&block.columns[1..]);
                }
            }
        }
        if seeds.is_empty() {
            return Ok(self.clone());
        }
        let columns = a.closure(seeds.into_iter());
        let (x, y) =
            (a.gather(columns.clone(), &first, budget)?, b.gather(columns.clone(), &second, budget)?);
        let mut parts = a.clone();
        parts.replace(&columns, x.set.hull(&y.set, budget)?, budget)?;
        Ok(parts.into())
    }

    /// The points that differ from one of its own only in `vars`.
    pub fn unconstrain(&self, vars: &[usize], budget: &Budget) -> Result<Self, Stop> {
        self.unconstrain_by_faces(vars, budget)?.map_or_else(|| self.freed(vars, budget), Ok)
    }

    /// The same, by generators.
    pub(super) fn freed(&self, vars: &[usize], budget: &Budget) -> Result<Self, Stop> {
        let Some(parts) = self.parts() else { return Ok(self.clone()) };
        Ok(parts.clone().unconstrain(vars.iter().map(|var| var + 1), budget)?.into())
    }

    /// Its points, with `var` raised by any amount that is not negative.
    pub fn raised(&self, var: usize, budget: &Budget) -> Result<Self, Stop> {
        let Some(parts) = self.parts() else { return Ok(self.clone()) };
        let up = Side { flats: Matrix::new(parts.width()), rows: Matrix::units(parts.width(), [var + 1]) };
        Ok(parts.clone().swept(&Motion::along(up), budget)?.into())
    }

    /// The projection whose variable `i` is this one's variable `vars[i]`.
    pub fn project(&self, vars: &[usize], budget: &Budget) -> Result<Self, Stop> {
        let Some(parts) = self.parts() else { return Ok(Self::empty(vars.len())) };
        // The first new column of each old one, or 0 if it has none.
        let mut new = vec![0; parts.width()];
        vars.iter().enumerate().rev().for_each(|(i, var)| new[var + 1] = i + 1);
        let old = parts.clone().unconstrain((1..parts.width()).filter(|&column| new[column] == 0), budget)?;
        let mut parts = Parts::universe(vars.len() + 1);
        for (column, row) in old.definitions() {
            parts.roles[new[column]] = Role::Defined(row.moved(|column| new[column]));
        }
        for Block { columns, set } in old.blocks {
            parts.add(Block { columns: columns.iter().map(|&column| new[column]).collect(), set });
        }
        let copy = |(i, var): (usize, &usize)| {
            let mut form = -LinearExpr::variable(new[var + 1] - 1);
            form.terms.extend(LinearExpr::variable(i).terms);
            Constraint::new(vars.len(), &form, Sign::Zero)
        };
        let copies: Vec<_> =
            vars.iter().enumerate().filter(|&(i, var)| new[var + 1] != i + 1).map(copy).collect();
        Self::from(parts).constrain(&copies, budget)
    }

    /// The same set with `extra` unconstrained variables after its own.
    pub fn extended(&self, extra: usize) -> Self {
        let Some(mut parts) = self.parts().cloned() else { return Self::empty(self.dimension() + extra) };
        parts.roles.resize(parts.width() + extra, Role::Free);
        parts.into()
    }

    /// At most two polyhedra whose union is `{x + t r : x in self, r in rates, t > 0}` and `self`.
    /// One is not always enough: from the origin, the rates `x' = 1, y' >= 0` reach no other point
    /// with `x = 0`.
    pub fn elapse(&self, rates: &Self, budget: &Budget) -> Result<Vec<Self>, Stop> {
        self.elapse_by_faces(rates, budget)?.map_or_else(|| self.swept(rates, budget), Ok)
    }

    /// The same, by generators.
    pub(super) fn swept(&self, rates: &Self, budget: &Budget) -> Result<Vec<Self>, Stop> {
        let Some(parts) = self.parts() else { return Ok(Vec::new()) };
        let Some(rates) = rates.body() else { return Ok(vec![self.clone()]) };
        let motion = rates.motion(budget)?;
        if motion.columns().next().is_none() {
            return Ok(vec![self.clone()]);
        }
        let later = Self::from(parts.clone().swept(motion, budget)?);
        Ok(if motion.is_closed() || later.contains(self, budget)? {
            vec![later]
        } else {
            vec![self.clone(), later]
        })
    }

    /// A point `x` of this set and a time `t > 0` such that `(end - x) / t` is one of `rates`.
    pub fn departure(
        &self,
        rates: &Self,
        end: &[Rational],
        budget: &Budget,
    ) -> Result<Option<(Vec<Rational>, Rational)>, Stop> {
        let time = self.dimension();
        let mut constraints = vec![Constraint::new(time + 1, &-LinearExpr::variable(time), Sign::Negative)];
        for rate in rates.constraints() {
            // For t > 0, `a · r + b` has the sign of `a · end - a · x + b t`.
            let mut form = LinearExpr { constant: Rational::default(), ..rate.form() };
            let at_end = form.at(end);
            form.terms.push((time, -rate.constant()));
            constraints.push(Constraint::new(time + 1, &(-form).plus(&at_end), rate.sign));
        }
        let found = self.extended(1).constrain(&constraints, budget)?.pick();
        Ok(found.and_then(|mut point| point.pop().map(|delay| (point, delay))))
    }
}

//! Closed polyhedral cones in double description, kept minimal on both sides.
//!
//! Adding a constraint is one step of the double description method, with adjacency decided on
//! saturation bit sets. Adding a generator is the same step on the dual cone.

use super::bits::{self, Table};
use super::budget::{Budget, Stop, check_size};
use super::row::{Int, Row};

/// One description of a cone: equalities and inequalities, or lines and rays.
#[derive(Clone, Debug, Default)]
pub struct Side {
    /// Equalities or lines: the rows whose sign does not matter.
    pub flats: Vec<Row>,
    /// Inequalities `row · x >= 0`, or rays.
    pub rows: Vec<Row>,
}

#[derive(Clone, Debug)]
pub struct Cone {
    pub width: usize,
    pub constraints: Side,
    pub generators: Side,
    /// For each inequality, the rays on which it is zero.
    pub facets: Table,
}

impl Cone {
    /// The half-space in which coordinate 0 is not negative.
    pub fn half_space(width: usize) -> Self {
        let rows = vec![Row::unit(width, 0)];
        let flats = (1..width).map(|column| Row::unit(width, column)).collect();
        let constraints = Side { flats: Vec::new(), rows: rows.clone() };
        Self { width, constraints, generators: Side { flats, rows }, facets: Table::new(1, 1) }
    }

    pub fn origin(width: usize) -> Self {
        let flats = (0..width).map(|column| Row::unit(width, column)).collect();
        let constraints = Side { flats, rows: Vec::new() };
        Self { width, constraints, generators: Side::default(), facets: Table::new(0, 0) }
    }

    /// The cone with more constraints.
    pub fn constrained(&self, more: &Side, budget: &Budget) -> Result<Self, Stop> {
        let zeros = self.facets.transposed(self.generators.rows.len());
        let (constraints, generators, facets) =
            Conversion::new(self.width, &self.constraints, &self.generators, zeros, budget).run(more)?;
        Ok(Self { width: self.width, constraints, generators, facets })
    }

    /// The cone with more generators.
    pub fn spanned(&self, more: &Side, budget: &Budget) -> Result<Self, Stop> {
        let zeros = self.facets.clone();
        let (generators, constraints, rays) =
            Conversion::new(self.width, &self.generators, &self.constraints, zeros, budget).run(more)?;
        let facets = rays.transposed(constraints.rows.len());
        Ok(Self { width: self.width, constraints, generators, facets })
    }
}

/// A cone while rows are added to its `source` side. The names are those of adding constraints.
struct Conversion<'a> {
    width: usize,
    source: Side,
    /// Minimal at all times.
    target: Side,
    /// For each ray of `target`, the inequalities of `source` that are zero on it.
    zeros: Table,
    /// The largest [`Row::weight`] met.
    weight: usize,
    budget: &'a Budget,
}

impl<'a> Conversion<'a> {
    fn new(width: usize, source: &Side, target: &Side, zeros: Table, budget: &'a Budget) -> Self {
        let weight = source.weight().max(target.weight());
        Self { width, source: source.clone(), target: target.clone(), zeros, weight, budget }
    }

    /// The minimal source and target, and for each source row the target rows that are zero on it.
    fn run(mut self, more: &Side) -> Result<(Side, Side, Table), Stop> {
        self.weight = self.weight.max(more.weight());
        self.budget.spend(300 + 30 * (self.source.all().count() + self.target.all().count()))?;
        let mut products = Vec::new();
        // Equalities go first, as they make everything after them smaller.
        for (index, row) in more.all().enumerate() {
            let equality = index < more.flats.len();
            self.budget.spend(40 + 8 * self.weight * (self.target.flats.len() + self.target.rows.len()))?;
            self.zeros.widen(self.source.rows.len() + 1);
            products.clear();
            products.extend(self.target.rows.iter().map(|ray| row.dot(ray)));
            match self.target.flats.iter().position(|line| !row.dot(line).is_zero()) {
                Some(line) => self.cut_line(row, equality, line, &products)?,
                None => self.cut_rays(row, equality, &products)?,
            }
            check_size(self.source.rows.len())?;
        }
        let table = self.drop_redundant()?;
        self.source.reduce(self.budget)?;
        self.target.reduce(self.budget)?;
        Ok((self.source, self.target, table))
    }

    /// Adds a constraint that a line crosses. Every other generator slides along that line onto
    /// the constraint's plane, which changes none of its products with earlier constraints.
    fn cut_line(&mut self, row: &Row, equality: bool, line: usize, products: &[Int]) -> Result<(), Stop> {
        let line = self.target.flats.remove(line);
        let slope = row.dot(&line);
        for other in &mut self.target.flats {
            let product = row.dot(other);
            if !product.is_zero() {
                *other = eliminate(other, &product, &line, &slope, self.budget)?;
            }
        }
        for (ray, product) in self.target.rows.iter_mut().zip(products).filter(|(_, p)| !p.is_zero()) {
            *ray = eliminate(ray, product, &line, &slope, self.budget)?;
        }
        if equality {
            self.source.flats.push(row.clone());
        } else {
            let column = self.source.rows.len();
            self.source.rows.push(row.clone());
            (0..products.len()).for_each(|ray| self.zeros.insert(ray, column));
            self.zeros.push(&bits::select(column, |_| true));
            self.target.rows.push(if slope.sign().is_gt() { line } else { line.negated() });
        }
        Ok(())
    }

    /// Adds a constraint that is zero on every line. Each edge that crosses its plane gives a ray.
    fn cut_rays(&mut self, row: &Row, equality: bool, products: &[Int]) -> Result<(), Stop> {
        let old = products.len();
        let stays =
            |ray: usize| ray >= old || products[ray].is_zero() || !equality && products[ray].sign().is_gt();
        if (0..old).all(stays) {
            return Ok(());
        }
        let (above, below): (Vec<usize>, Vec<usize>) =
            (0..old).filter(|&ray| !products[ray].is_zero()).partition(|&ray| products[ray].sign().is_gt());
        // An edge is a face of two dimensions more than the lines, so constraints of rank
        // `width - lines - 2` are zero on it.
        let needed = self.width.saturating_sub(self.target.flats.len() + self.source.flats.len() + 2);
        let stride = self.zeros.stride();
        let mut common = vec![0; stride];
        for &a in &above {
            let mut work = 2 * below.len() * stride;
            for &b in &below {
                let (on_a, on_b) = (self.zeros.row(a), self.zeros.row(b));
                let shared: usize = on_a.iter().zip(on_b).map(|(a, b)| (a & b).count_ones() as usize).sum();
                if shared < needed {
                    continue;
                }
                common.iter_mut().zip(on_a.iter().zip(on_b)).for_each(|(both, (a, b))| *both = a & b);
                // Giving up one constraint of a ray lowers the rank by at most one: that is an edge.
                // Otherwise two rays span an edge exactly when their least face holds no third.
                if bits::count(on_a) != shared + 1 && bits::count(on_b) != shared + 1 {
                    let mut rays = self.zeros.rows().take(old).enumerate();
                    let third = rays.position(|(c, on_c)| bits::is_subset(&common, on_c) && c != a && c != b);
                    work += 10 + 2 * third.unwrap_or(old);
                    if third.is_some() {
                        continue;
                    }
                }
                let rays = &self.target.rows;
                let ray = eliminate(&rays[a], &products[a], &rays[b], &products[b], self.budget)?;
                self.weight = self.weight.max(ray.weight());
                self.target.rows.push(ray);
                self.zeros.push(&common);
            }
            self.budget.spend(work)?;
            check_size(self.target.rows.len() - below.len())?;
        }
        if equality || above.is_empty() {
            self.source.flats.push(row.clone());
        } else {
            let column = self.source.rows.len();
            self.source.rows.push(row.clone());
            let on_plane = (0..self.target.rows.len()).filter(|&ray| ray >= old || products[ray].is_zero());
            on_plane.for_each(|ray| self.zeros.insert(ray, column));
        }
        self.zeros.retain(stays);
        retain_by_index(&mut self.target.rows, stays);
        self.budget.spend(10 * stride * self.target.rows.len())
    }

    /// An inequality that is zero on every ray is an equality. Of the others, the facets are those
    /// whose set of rays is maximal.
    fn drop_redundant(&mut self) -> Result<Table, Stop> {
        let (rows, rays) = (self.source.rows.len(), self.target.rows.len());
        let mut table = self.zeros.transposed(rows);
        let counts: Vec<usize> = table.rows().map(bits::count).collect();
        let mut keep: Vec<bool> = counts.iter().map(|&count| count < rays).collect();
        let equalities = self.source.rows.iter().zip(&keep).filter(|(_, keep)| !**keep);
        self.source.flats.extend(equalities.map(|(row, _)| row.clone()));
        // As for edges: a facet has one dimension less than the cone.
        let needed = self.width.saturating_sub(self.target.flats.len() + self.source.flats.len() + 1);
        for i in (0..rows).rev() {
            self.budget.spend(2 * rows + 2 * counts[i])?;
            let within = |j: usize| {
                counts[j] >= counts[i] && keep[j] && j != i && bits::is_subset(table.row(i), table.row(j))
            };
            keep[i] = keep[i] && counts[i] >= needed && !(0..rows).any(within);
        }
        table.retain(|i| keep[i]);
        retain_by_index(&mut self.source.rows, |i| keep[i]);
        Ok(table)
    }
}

impl Side {
    pub fn all(&self) -> impl Iterator<Item = &Row> {
        self.flats.iter().chain(&self.rows)
    }

    pub fn weight(&self) -> usize {
        self.all().map(Row::weight).max().unwrap_or(1)
    }

    pub fn map(&self, change: impl Fn(&Row) -> Row) -> Self {
        Self {
            flats: self.flats.iter().map(&change).collect(),
            rows: self.rows.iter().map(&change).collect(),
        }
    }

    /// Gauss-Jordan elimination by the flats. Each row is then the one representative of its class
    /// that is zero in their pivot columns, which keeps its numbers from growing.
    fn reduce(&mut self, budget: &Budget) -> Result<(), Stop> {
        let mut done = 0;
        while done < self.flats.len() {
            let Some(column) = self.flats[done].pivot() else {
                self.flats.swap_remove(done);
                continue;
            };
            budget.spend(20 + 2 * (self.flats.len() + self.rows.len()))?;
            let (before, rest) = self.flats.split_at_mut(done);
            let (flat, after) = rest.split_at_mut(1);
            let pivot = flat[0].get(column);
            for row in before.iter_mut().chain(after).chain(&mut self.rows).filter(|row| row.uses(column)) {
                *row = eliminate(row, &row.get(column), &flat[0], &pivot, budget)?;
            }
            done += 1;
        }
        Ok(())
    }
}

/// [`Row::eliminate`], paid for.
fn eliminate(row: &Row, p: &Int, other: &Row, q: &Int, budget: &Budget) -> Result<Row, Stop> {
    budget.spend((60 + 4 * row.width()) * row.weight().max(other.weight()))?;
    Ok(row.eliminate(p, other, q))
}

fn retain_by_index(rows: &mut Vec<Row>, keep: impl Fn(usize) -> bool) {
    let mut index = 0..;
    rows.retain(|_| index.next().is_some_and(&keep));
}

//! Convex polyhedra with rational vertices and strict or non-strict constraints. Every operation is
//! exact, or fails with a [`Stop`].
//!
//! A polyhedron is kept in factored form (`parts`): equalities as sparse rows (`row`), and independent
//! blocks of variables in double description (`plain`). All entries are integers (`int`); rationals
//! appear only at the boundary.

mod budget;
mod constraint;
mod extent;
mod faces;
mod generate;
mod groups;
mod int;
mod limit;
mod measure;
#[cfg(test)]
mod oracle;
mod parts;
mod plain;
mod polyhedron;
mod probe;
mod relax;
mod reset;
mod row;
#[cfg(test)]
mod tests;
mod union;

pub use budget::{Budget, Stop, check_size};
pub use constraint::{Constraint, LinearExpr};
pub use limit::{Limit, Size};
pub use measure::{End, Range};
pub use polyhedron::Polyhedron;
pub use reset::{Link, Reset, Update};
pub use union::Union;

//! The changes to a set's representation that advice may ask for. None loses a state.

use super::set::Set;
use crate::kernel::algebra::Shape;

#[derive(Clone, Copy, Debug)]
pub enum Adaptation<'a> {
    /// Another degree and other weights for the same symbols.
    Reshape(&'a Shape),
    /// Turns each row's own error into a generator, and reduces the generators if there are more than this.
    Reduce(usize),
    /// Makes error generators of this many symbols. The others get new numbers.
    Demote(usize),
    /// Makes symbols of the main error generators, given each variable's width and the symbols' weight.
    Promote(&'a [f64], u8),
}

impl Set {
    /// Does nothing if the request is malformed, or needs leave to renumber the symbols that it lacks.
    pub(in crate::kernel) fn adapt(&mut self, change: Adaptation, may_renumber: bool) {
        match change {
            Adaptation::Reshape(shape) if shape.is_valid(self.symbols()) => self.reshape(shape),
            Adaptation::Reduce(limit) => self.settle(limit),
            Adaptation::Demote(count) if may_renumber => self.demote(count),
            Adaptation::Promote(widths, weight) if widths.len() == self.rows.len() && weight > 0 => {
                self.promote(widths, weight);
            }
            Adaptation::Reshape(_) | Adaptation::Demote(_) | Adaptation::Promote(..) => {}
        }
    }
}

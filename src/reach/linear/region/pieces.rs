//! Finite unions of polyhedra, as lists. Every operation is exact, and gives no empty piece.

use crate::polyhedra::{Budget, Polyhedron, Stop, Union, check_size};

/// The pieces that no other one contains.
pub fn pruned(
    pieces: impl IntoIterator<Item = Polyhedron>,
    budget: &Budget,
) -> Result<Vec<Polyhedron>, Stop> {
    let mut kept = Union::default();
    for piece in pieces {
        if !kept.covers(&piece, 0, budget)? {
            kept.insert(piece, (), budget)?;
        }
    }
    Ok(kept.iter().map(|(piece, ())| piece.clone()).collect())
}

pub fn intersection(a: &[Polyhedron], b: &[Polyhedron], budget: &Budget) -> Result<Vec<Polyhedron>, Stop> {
    let mut common = Vec::new();
    for first in a {
        budget.spend(20 * b.len())?;
        for second in b {
            common.extend(Some(first.intersection(second, budget)?).filter(|piece| !piece.is_empty()));
        }
        check_size(common.len().saturating_sub(a.len() + b.len()))?;
    }
    pruned(common, budget)
}

pub fn difference(a: &[Polyhedron], b: &[Polyhedron], budget: &Budget) -> Result<Vec<Polyhedron>, Stop> {
    let mut rest = a.to_vec();
    for taken in b {
        let (constraints, before) = (taken.constraints(), rest.len());
        for piece in std::mem::take(&mut rest) {
            if piece.intersection(taken, budget)?.is_empty() {
                rest.push(piece);
                continue;
            }
            // Parts that overlap are larger than disjoint ones, so more of them swallow each other.
            for opposite in constraints.iter().flat_map(|constraint| constraint.negation()) {
                rest.extend(Some(piece.constrain(&[opposite], budget)?).filter(|part| !part.is_empty()));
            }
            check_size(rest.len().saturating_sub(a.len()))?;
        }
        if rest.len() > before {
            rest = pruned(rest, budget)?;
        }
    }
    Ok(rest)
}

/// The states that differ from some of the union's only in `vars`.
pub fn freed(pieces: &[Polyhedron], vars: &[usize], budget: &Budget) -> Result<Vec<Polyhedron>, Stop> {
    pruned(pieces.iter().map(|piece| piece.unconstrain(vars, budget)).collect::<Result<Vec<_>, _>>()?, budget)
}

/// Whether `set` lies in the union.
pub fn covers(pieces: &[Polyhedron], set: &Polyhedron, budget: &Budget) -> Result<bool, Stop> {
    set.is_covered(&pieces.iter().collect::<Vec<_>>(), usize::MAX, budget)
}

/// The least polyhedron that contains the union. `None` if that is empty.
pub fn hull(pieces: &[Polyhedron], budget: &Budget) -> Result<Option<Polyhedron>, Stop> {
    let Some((first, rest)) = pieces.split_first() else { return Ok(None) };
    rest.iter().try_fold(first.clone(), |all, piece| all.hull(piece, budget)).map(Some)
}

/// The same union, in which no two pieces together are convex.
pub fn merged(pieces: &[Polyhedron], budget: &Budget) -> Result<Vec<Polyhedron>, Stop> {
    let mut kept: Vec<Polyhedron> = Vec::new();
    for mut piece in pruned(pieces.iter().cloned(), budget)? {
        let mut index = 0;
        while let Some(other) = kept.get(index) {
            index += 1;
            if piece.closure().intersection(&other.closure(), budget)?.is_empty() {
                continue;
            }
            let both = piece.hull(other, budget)?;
            if both.is_covered(&[&piece, other], usize::MAX, budget)? {
                kept.remove(index - 1);
                (piece, index) = (both, 0);
            }
        }
        kept.push(piece);
    }
    Ok(kept)
}

/// The same union, in few pieces with few constraints: a convex union is one piece, no constraint can
/// be dropped from a piece, and no piece from the union.
pub fn simplified(pieces: &[Polyhedron], budget: &Budget) -> Result<Vec<Polyhedron>, Stop> {
    let mut pieces = merged(pieces, budget)?;
    if pieces.len() < 2 {
        return Ok(pieces);
    }
    if let Some(all) = hull(&pieces, budget)?
        && covers(&pieces, &all, budget)?
    {
        return Ok(vec![all]);
    }
    for index in 0..pieces.len() {
        let mut constraints = pieces[index].constraints();
        for dropped in (0..constraints.len()).rev() {
            let mut fewer = constraints.clone();
            fewer.remove(dropped);
            let larger = Polyhedron::new(pieces[index].dimension(), &fewer, budget)?;
            if covers(&pieces, &larger, budget)? {
                (pieces[index], constraints) = (larger, fewer);
            }
        }
    }
    for index in (0..pieces.len()).rev() {
        let piece = pieces.remove(index);
        if !covers(&pieces, &piece, budget)? {
            pieces.insert(index, piece);
        }
    }
    Ok(pieces)
}

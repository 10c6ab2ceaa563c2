//! How the size of the reach set depends on the step, as in figure 4 of Henzinger, Horowitz,
//! Majumdar and Wong-Toi, "Beyond HyTech" (2000).

use crate::num::Interval;
use crate::reach::Segment;

/// A coordinate of a plane onto which segments are projected.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Axis {
    Time,
    Variable(usize),
}

impl Axis {
    pub fn of(self, segment: &Segment) -> Interval {
        match self {
            Self::Time => segment.time,
            Self::Variable(var) => segment.bounds[var],
        }
    }
}

/// The area of the union of the segments' boxes in a plane, to nearest. It may be infinite.
///
/// Bentley's sweep: a vertical line moves across, and a tree keeps the length of it that is covered.
pub fn area(segments: &[Segment], plane: [Axis; 2]) -> f64 {
    let boxes = segments.iter().map(|segment| plane.map(|axis| axis.of(segment)));
    let boxes: Vec<_> = boxes.filter(|sides| sides.iter().all(|side| side.width() > 0.0)).collect();
    if boxes.iter().flatten().any(|side| !side.is_bounded()) {
        return f64::INFINITY;
    }
    let mut heights: Vec<f64> = boxes.iter().flat_map(|[_, y]| [y.lo(), y.hi()]).collect();
    heights.sort_unstable_by(f64::total_cmp);
    heights.dedup();
    let mut events: Vec<_> = boxes.iter().flat_map(|[x, y]| [(x.lo(), 1, *y), (x.hi(), -1, *y)]).collect();
    events.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));

    let mut tree = vec![Node::default(); 2 * heights.len().next_power_of_two()];
    let (mut area, mut previous) = (0.0, 0.0);
    for (x, change, y) in events {
        if tree[1].covered > 0.0 {
            area += tree[1].covered * (x - previous);
        }
        previous = x;
        cover(&mut tree, 1, &heights, y, change);
    }
    area
}

#[derive(Clone, Copy, Default)]
struct Node {
    /// The boxes that span this node and not its parent.
    boxes: i32,
    covered: f64,
}

/// Adds or removes the side `y` at the node that stands for the stretch through `heights`.
fn cover(tree: &mut [Node], node: usize, heights: &[f64], y: Interval, change: i32) {
    let (lo, hi, middle) = (heights[0], heights[heights.len() - 1], heights.len() / 2);
    if y.hi() <= lo || hi <= y.lo() {
        return;
    }
    if y.lo() <= lo && hi <= y.hi() {
        tree[node].boxes += change;
    } else {
        cover(tree, 2 * node, &heights[..=middle], y, change);
        cover(tree, 2 * node + 1, &heights[middle..], y, change);
    }
    tree[node].covered = match (tree[node].boxes, heights.len()) {
        (1.., _) => hi - lo,
        (_, 2) => 0.0,
        _ => tree[2 * node].covered + tree[2 * node + 1].covered,
    };
}

#[cfg(test)]
mod tests {
    use super::*;

    const PLANE: [Axis; 2] = [Axis::Time, Axis::Variable(0)];

    fn segment(time: Interval, x: Interval) -> Segment {
        Segment { location: 0, time, bounds: vec![x], faces: None }
    }

    #[test]
    fn area_equals_the_count_of_covered_unit_cells() {
        let mut rng = fastrand::Rng::with_seed(7);
        for count in 0..60 {
            let mut side = || {
                let start = rng.i32(-20..20);
                Interval::new(start.into(), (start + rng.i32(0..12)).into())
            };
            let segments: Vec<_> = (0..count).map(|_| segment(side(), side())).collect();
            let centres = || (-20..32).map(|cell| f64::from(cell) + 0.5);
            let cells = centres().flat_map(|t| centres().map(move |x| (t, x)));
            let covered = cells
                .filter(|&(t, x)| segments.iter().any(|s| s.time.contains(t) && s.bounds[0].contains(x)));
            assert_eq!(area(&segments, PLANE), covered.count() as f64);
        }
    }

    #[test]
    fn an_unbounded_box_has_infinite_area_unless_it_is_flat() {
        assert_eq!(area(&[segment(Interval::NON_NEGATIVE, Interval::UNIT)], PLANE), f64::INFINITY);
        assert_eq!(area(&[segment(Interval::NON_NEGATIVE, Interval::ONE)], PLANE), 0.0);
    }
}

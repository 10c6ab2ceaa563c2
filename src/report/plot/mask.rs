//! The union of many shapes as one outline. Shapes are marked on a grid finer than the picture, each
//! on every cell that it touches, and the border of the marked cells is traced. So the picture has no
//! seams, thin sets stay visible, and its size does not grow with the number of shapes.

use super::view::View;
use crate::num::Interval;

pub type Point = [f64; 2];

/// How far, in cells, an outline may stray from the border that it smooths.
const SMOOTHING: f64 = 0.6;

#[derive(Clone)]
pub struct Mask {
    pub view: View,
    pub size: [usize; 2],
    /// One bit a cell, row by row from the bottom.
    words: Vec<u64>,
    /// The last block that was marked. The next is often inside it.
    last: [[usize; 2]; 2],
}

impl Mask {
    pub fn new(view: View, size: [usize; 2]) -> Self {
        Self { view, size, words: vec![0; size[0].div_ceil(64) * size[1]], last: [[1, 0]; 2] }
    }

    /// The number of marked cells.
    pub fn area(&self) -> usize {
        self.words.iter().map(|word| word.count_ones() as usize).sum()
    }

    pub fn has(&self, x: usize, y: usize) -> bool {
        x < self.size[0]
            && y < self.size[1]
            && self.words[y * self.size[0].div_ceil(64) + x / 64] >> (x % 64) & 1 == 1
    }

    /// Marks the cells from the first to the last column and row.
    pub fn block(&mut self, block: [[usize; 2]; 2]) {
        if block.iter().zip(self.last).all(|(new, old)| old[0] <= new[0] && new[1] <= old[1]) {
            return;
        }
        self.last = block;
        let [[left, right], [bottom, top]] = block;
        for row in self.words.chunks_mut(self.size[0].div_ceil(64)).take(top + 1).skip(bottom) {
            for (index, word) in row.iter_mut().enumerate().take(right / 64 + 1).skip(left / 64) {
                let (from, to) = (left.saturating_sub(64 * index), (right - 64 * index).min(63));
                *word |= (u64::MAX << from) & (u64::MAX >> (63 - to));
            }
        }
    }

    fn cell(&self, axis: usize, position: f64) -> usize {
        (position as usize).min(self.size[axis] - 1)
    }

    fn position(&self, axis: usize, value: f64) -> f64 {
        self.view[axis].share(value) * self.size[axis] as f64
    }

    pub fn rectangle(&mut self, sides: [Interval; 2]) {
        if sides.iter().zip(self.view).all(|(side, scale)| side.lo() <= scale.hi && scale.lo <= side.hi()) {
            let cells =
                |i: usize| [sides[i].lo(), sides[i].hi()].map(|end| self.cell(i, self.position(i, end)));
            self.block([cells(0), cells(1)]);
        }
    }

    /// Marks a convex polygon inside the view. It may be a line or a point.
    pub fn polygon(&mut self, corners: &[Point]) {
        let corners: Vec<_> =
            corners.iter().map(|p| [self.position(0, p[0]), self.position(1, p[1])]).collect();
        let mut rows = vec![[f64::INFINITY, f64::NEG_INFINITY]; self.size[1]];
        for (a, b) in corners.iter().zip(corners.iter().cycle().skip(1)) {
            let (a, b) = if a[1] <= b[1] { (a, b) } else { (b, a) };
            let x_at = |y: f64| a[0] + (b[0] - a[0]) * ((y - a[1]) / (b[1] - a[1])).clamp(0.0, 1.0);
            for (y, row) in rows.iter_mut().enumerate().take(self.cell(1, b[1]) + 1).skip(self.cell(1, a[1]))
            {
                for x in if a[1] == b[1] { [a[0], b[0]] } else { [x_at(y as f64), x_at(y as f64 + 1.0)] } {
                    *row = [row[0].min(x), row[1].max(x)];
                }
            }
        }
        for (y, row) in rows.into_iter().enumerate().filter(|(_, row)| row[0] <= row[1]) {
            self.block([row.map(|x| self.cell(0, x)), [y, y]]);
        }
    }

    /// Closed outlines of the marked cells, in shares of the view. Holes run the other way round.
    pub fn outlines(&self) -> Vec<Vec<Point>> {
        let stride = self.size[0].div_ceil(64);
        let (mut traced, mut outlines) = (Self::new(self.view, self.size), Vec::new());
        for (index, word) in self.words.iter().enumerate() {
            // Every outline passes under some marked cell that has none below it.
            let floors = word & !index.checked_sub(stride).map_or(0, |below| self.words[below]);
            while let untraced @ 1.. = floors & !traced.words[index] {
                let start = [index % stride * 64 + untraced.trailing_zeros() as usize, index / stride];
                let corners = smoothed(&self.trace(start, &mut traced));
                outlines.push(corners.iter().map(|p| [0, 1].map(|i| p[i] / self.size[i] as f64)).collect());
            }
        }
        outlines
    }

    /// Walks east from the grid point `start` with the marked cells on the left, until it is back.
    fn trace(&self, start: [usize; 2], traced: &mut Self) -> Vec<Point> {
        const STEPS: [[isize; 2]; 4] = [[1, 0], [0, 1], [-1, 0], [0, -1]];
        const AHEAD_LEFT: [[isize; 2]; 4] = [[0, 0], [-1, 0], [-1, -1], [0, -1]];
        let moved = |at: [usize; 2], by: [isize; 2]| [0, 1].map(|i| at[i].wrapping_add_signed(by[i]));
        let (mut at, mut heading, mut corners) = (start, 0, Vec::new());
        loop {
            if heading == 0 {
                traced.block(at.map(|cell| [cell, cell]));
            }
            at = moved(at, STEPS[heading]);
            let marked = |heading: usize| {
                let [x, y] = moved(at, AHEAD_LEFT[heading % 4]);
                self.has(x, y)
            };
            let turn = if marked(heading + 3) { 3 } else { usize::from(!marked(heading)) };
            if turn != 0 {
                corners.push(at.map(|cell| cell as f64));
            }
            heading = (heading + turn) % 4;
            if at == start && heading == 0 {
                return corners;
            }
        }
    }
}

/// Replaces the stairs of a closed border by slopes (Douglas and Peucker, 1973).
fn smoothed(corners: &[Point]) -> Vec<Point> {
    if corners.len() <= 4 {
        return corners.to_vec();
    }
    // The middle of a step one cell high is nearer to the true slope than either of its corners.
    let straightened = corners.iter().enumerate().map(|(index, a)| {
        let neighbours = [index + 1, index + corners.len() - 1].map(|i| corners[i % corners.len()]);
        let step = neighbours.into_iter().find(|b| (a[0] - b[0]).abs() + (a[1] - b[1]).abs() == 1.0);
        step.map_or(*a, |b| [(a[0] + b[0]) / 2.0, (a[1] + b[1]) / 2.0])
    });
    let corners: Vec<_> = straightened.collect();
    let mut kept = vec![false; corners.len()];
    kept[0] = true;
    let mut stretches = vec![(0, corners.len())];
    while let Some((from, to)) = stretches.pop() {
        let (a, b) = (corners[from], corners[to % corners.len()]);
        let (dx, dy) = (b[0] - a[0], b[1] - a[1]);
        let squared_distance = |p: Point| {
            let (x, y) = (p[0] - a[0], p[1] - a[1]);
            let along = ((x * dx + y * dy) / (dx * dx + dy * dy).max(1.0)).clamp(0.0, 1.0);
            (x - along * dx).powi(2) + (y - along * dy).powi(2)
        };
        let farthest =
            (from + 1..to).map(|i| (squared_distance(corners[i]), i)).max_by(|p, q| p.0.total_cmp(&q.0));
        if let Some((_, index)) = farthest.filter(|(distance, _)| *distance > SMOOTHING * SMOOTHING) {
            kept[index] = true;
            stretches.extend([(from, index), (index, to)]);
        }
    }
    corners.iter().zip(kept).filter_map(|(corner, kept)| kept.then_some(*corner)).collect()
}

#[cfg(test)]
mod tests {
    use super::super::view::Scale;
    use super::*;

    fn blank() -> Mask {
        Mask::new([Scale { lo: 0.0, hi: 1.0, clipped: false }; 2], [500, 400])
    }

    fn signed_area(outlines: &[Vec<Point>]) -> f64 {
        let edges = outlines.iter().flat_map(|ring| ring.iter().zip(ring.iter().cycle().skip(1)));
        edges.map(|(a, b)| (a[0] * b[1] - a[1] * b[0]) / 2.0).sum()
    }

    #[test]
    fn many_small_boxes_become_one_ring_with_its_hole() {
        let mut mask = blank();
        for step in 0..20_000 {
            let (sin, cos) = (f64::from(step) / 3000.0).sin_cos();
            mask.rectangle([sin, cos].map(|c| Interval::new(0.45 + 0.3 * c, 0.55 + 0.3 * c)));
        }
        let outlines = mask.outlines();
        assert_eq!(outlines.len(), 2);
        assert!(outlines.iter().all(|ring| ring.len() < 250));
        // A square of side s swept round a circle of radius r covers 8 r s, less than s^2 of which twice.
        assert!((signed_area(&outlines) - 0.24).abs() < 0.01);
    }

    #[test]
    fn a_polygon_covers_its_points_and_little_else() {
        let mut mask = blank();
        mask.polygon(&[[0.1, 0.1], [0.9, 0.1], [0.1, 0.7]]);
        assert!((signed_area(&mask.outlines()) - 0.24).abs() < 0.005);
        let mut line = blank();
        line.polygon(&[[0.0, 0.0], [1.0, 1.0]]);
        assert!((0..500).all(|x| line.has(x, (x as f64 * 0.8 + 0.4) as usize)) && line.area() < 1500);
    }
}

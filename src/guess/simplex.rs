//! A small floating-point linear program. It only proposes multipliers: every bound made from them
//! is checked with rounding accounted for, so an error here costs tightness and never truth.

/// `slopes · u <= bound`.
pub struct Row {
    pub slopes: Vec<f64>,
    pub bound: f64,
}

pub struct Solution {
    /// If false, the multipliers combine the rows into a contradiction.
    pub feasible: bool,
    /// One for each row, never negative.
    pub multipliers: Vec<f64>,
    pub point: Vec<f64>,
}

/// Maximises `objective · u` over the rows and `[-1, 1]^m` by the dual simplex method.
pub fn solve(objective: &[f64], rows: &[Row]) -> Solution {
    let (m, r) = (objective.len(), rows.len());
    let corner: Vec<f64> = objective.iter().map(|&c| if c < 0.0 { -1.0 } else { 1.0 }).collect();
    // Each line gives one slack in terms of the m active ones, then its value. The slacks are those
    // of the rows, of the faces through the best corner, and of the opposite faces.
    let width = m + 1;
    let mut table = vec![0.0; (r + 2 * m) * width];
    crate::num::spend(300 + table.len());
    let scales: Vec<f64> = rows.iter().map(|row| 1.0 / crate::num::norm(&row.slopes).max(1e-300)).collect();
    for ((line, row), scale) in table.chunks_mut(width).zip(rows).zip(&scales) {
        for j in 0..m {
            line[j] = row.slopes[j] * corner[j] * scale;
        }
        line[m] = row.bound * scale - line[..m].iter().sum::<f64>();
    }
    for j in 0..m {
        table[(r + j) * width + j] = 1.0;
        table[(r + m + j) * width + j] = -1.0;
        table[(r + m + j) * width + m] = 2.0;
    }
    let mut active: Vec<usize> = (r..r + m).collect();
    let mut prices: Vec<f64> = objective.iter().map(|c| c.abs()).collect();
    let mut multipliers = vec![0.0; r];
    let mut feasible = true;
    for _ in 0..4 * (m + r) {
        let value = |line: usize| table[line * width + m];
        let worst = (0..r + 2 * m).min_by(|&a, &b| value(a).total_cmp(&value(b)));
        let Some(worst) = worst.filter(|&line| value(line) < -1e-13) else { break };
        crate::num::spend(100 + 2 * table.len());
        let line = table[worst * width..][..width].to_vec();
        let usable = (0..m).filter(|&j| line[j] > 1e-11);
        let Some(pivot) = usable.min_by(|&a, &b| (prices[a] / line[a]).total_cmp(&(prices[b] / line[b])))
        else {
            feasible = false;
            prices = line[..m].iter().map(|t| -t).collect();
            if worst < r {
                multipliers[worst] = scales[worst];
            }
            break;
        };
        for other in table.chunks_mut(width).chain([prices.as_mut_slice()]) {
            let ratio = other[pivot] / line[pivot];
            crate::num::add_scaled(other, -ratio, &line);
            other[pivot] = ratio;
        }
        active[pivot] = worst;
    }
    for (&slack, price) in active.iter().zip(prices).filter(|(slack, _)| **slack < r) {
        multipliers[slack] += price.max(0.0) * scales[slack];
    }
    let point = (0..m).map(|j| (corner[j] * (1.0 - table[(r + j) * width + m])).clamp(-1.0, 1.0)).collect();
    Solution { feasible, multipliers, point }
}

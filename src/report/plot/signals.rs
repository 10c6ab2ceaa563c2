//! The disturbances that drive a violating run, each against time in a low panel below the plot.

use super::curves::counterexample;
use super::frame::Page;
use super::scene::{Scene, Style};
use super::view::Scale;
use crate::analysis::compare::Axis;
use crate::num::{Interval, enclose};
use crate::report::Report;
use std::collections::BTreeMap;

const MOST_SIGNALS: usize = 3;
const SIGNAL: Style = Style::line(0x000000, 4.0);

/// Draws those that vary below `page`, and returns the lowest page. `time` is that page's scale of time, if it has one.
pub fn draw(report: &Report, mut page: Page, time: Option<Scale>, scene: &mut Scene) -> Page {
    let Some((_, trace)) = counterexample(report) else { return page };
    // By the variable whose flow has it, and by its place among that flow's.
    let mut signals: BTreeMap<_, Vec<[f64; 2]>> = BTreeMap::new();
    for pair in trace.windows(2) {
        let (times, chosen) = (
            [0, 1].map(|end| pair[end].time.enclosure().mid()),
            pair[1].course.iter().flat_map(|course| &course.disturbances),
        );
        for (index, (var, value)) in chosen.clone().enumerate() {
            let rank = chosen.clone().take(index).filter(|(other, _)| other == var).count();
            signals.entry((*var, rank)).or_default().extend(times.map(|time| [time, enclose(value).mid()]));
        }
    }
    signals.retain(|_, points| points.iter().any(|point| point[1] != points[0][1]));
    let time = time.unwrap_or_else(|| Scale::around(trace.iter().map(|state| state.time.enclosure())));
    for ((var, _), points) in signals.into_iter().take(MOST_SIGNALS) {
        let view = [time, Scale::around(points.iter().map(|point| Interval::point(point[1])))];
        page = page.below(view);
        page.grid(scene, &page.frames[0]);
        let title = format!("the run's disturbance in {}'", report.axis_name(Axis::Variable(var)));
        page.axes(scene, 0, [report.axis_name(Axis::Time), ""], Some(&title));
        let line =
            points.iter().map(|point| page.frames[0].pixel([0, 1].map(|axis| view[axis].share(point[axis]))));
        scene.shapes.push((SIGNAL, vec![line.collect()]));
    }
    page
}

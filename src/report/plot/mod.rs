//! Pictures of reach sets. What is drawn covers every segment, to within a pixel.

mod colours;
mod curves;
mod division;
mod frame;
pub mod lanes;
mod mask;
mod scene;
mod sets;
mod shadow;
mod signals;
mod view;

pub use division::save as save_division;

use super::{Format, OutputFile, Report};
use crate::analysis::compare::Axis;
use crate::format::Error;
use crate::num::Interval;

use colours::{Colours, darker};
use frame::{Frame, Page, Swatch, dot, rectangle};
use mask::{Mask, Point};
use scene::{Colour, Scene, Style};
use sets::Sets;
use std::collections::BTreeSet;
use view::{Scale, View};

/// Cells of a mask along one pixel.
const FINENESS: f64 = 2.0;

/// With more rectangles than this, their outlines would only blacken a panel.
const OUTLINED: usize = 3000;

/// A set that is thinner than this many pixels on average is drawn as a bold line.
const THIN: f64 = 3.0;

const MOST_PANELS: usize = 30;

const BAD: Style = Style::line(0xc81e1e, 2.5).filled(0xe8382c, 0.3);
const PARTLY_BAD: Style = Style::line(0xc81e1e, 2.5).filled(0xe8382c, 0.1).dashed();
const LATER: Style = Style::line(0xb9c2cb, 2.0).filled(0x9aa8b5, 0.25);
const INITIAL: Style = Style::line(0x000000, 4.0).filled(0x000000, 0.12);
const INITIAL_POINT: Style = Style::line(0x000000, 2.0).filled(0x000000, 1.0);

pub struct Panel<'a> {
    pub report: &'a Report,
    /// Panels with titles are being compared, and show their rectangles.
    pub title: Option<String>,
}

pub fn save(panels: &[Panel], plane: [Axis; 2], file: OutputFile) -> Result<(), Error> {
    if panels.len() > MOST_PANELS {
        return Err(Error::new(format!("a plot has room for {MOST_PANELS} steps at most")));
    }
    let scene = compose(panels, plane);
    file.write(|out| if file.format() == Format::Svg { scene.write_svg(out) } else { scene.write_png(out) })
}

fn listed(names: &BTreeSet<String>) -> String {
    let shown: Vec<_> = names.iter().take(3).map(String::as_str).collect();
    shown.join(", ") + if names.len() > shown.len() { ", …" } else { "" }
}

fn compose(panels: &[Panel], plane: [Axis; 2]) -> Scene {
    let reports = || panels.iter().map(|panel| panel.report);
    let first = panels[0].report;
    let sets = Sets::new(reports().max_by_key(|report| report.locations.len()).unwrap_or(first), plane);
    let view = plane.map(|axis| {
        let segments = reports().flat_map(|report| &report.outcome.segments).map(|segment| axis.of(segment));
        Scale::around(
            segments.chain(reports().flat_map(|report| curves::extent(report, axis)).map(Interval::point)),
        )
    });
    let view = sets.widen(view, plane);
    let page = Page::new(panels.len(), panels[0].title.is_some(), view);
    let colours = Colours::new(reports().flat_map(|report| &report.locations).map(String::as_str));
    let mut painter =
        Painter { scene: Scene::default(), frame: page.frames[0], view, plane, legend: Vec::new() };

    let mut used = BTreeSet::new();
    for (index, panel) in panels.iter().enumerate() {
        painter.frame = page.frames[index];
        page.grid(&mut painter.scene, &painter.frame);
        painter.bad(&sets);
        used.extend(painter.reach(panel, &colours));
        used.extend(painter.runs(panel.report, &colours));
        painter.initial(&sets);
        page.axes(&mut painter.scene, index, plane.map(|axis| first.axis_name(axis)), panel.title.as_deref());
        painter.trace(panel.report);
    }

    let locations = used.into_iter().map(|group| {
        let (name, colour) = &colours.groups[group];
        let (swatch, whole) = if first.is_simulation() {
            (Swatch::Line(Style::line(*colour, 5.0)), "runs")
        } else {
            (Swatch::Area(reach_style(*colour)), "reach set")
        };
        (swatch, if name == "main" { whole.into() } else { name.clone() })
    });
    let mut notes = Vec::new();
    if first.is_simulation() {
        notes.push("A simulation is not a proof: other runs may go elsewhere.".into());
    }
    if reports().any(|report| !report.is_complete()) {
        notes.push("The analysis is incomplete: states outside the drawn set may be reachable.".into());
    }
    for (axis, _) in plane.into_iter().zip(view).filter(|(axis, scale)| scale.clipped && *axis != Axis::Time)
    {
        notes.push(format!(
            "The set is unbounded in {}, and goes on beyond the frame.",
            first.axis_name(axis)
        ));
    }
    if !sets.unseen.is_empty() {
        notes.push(format!(
            "Bad states that do not depend on these axes are not drawn: {}.",
            listed(&sets.unseen)
        ));
    }
    if [&sets.initial, &sets.bad, &sets.partly_bad].iter().any(|set| set.partial) {
        notes.push("The initial or the bad set has too many parts to draw them all.".into());
    }
    let page = match panels {
        [only] => signals::draw(
            only.report,
            page,
            Some(view[0]).filter(|_| plane[0] == Axis::Time),
            &mut painter.scene,
        ),
        _ => page,
    };
    page.finish(&mut painter.scene, [&locations.collect::<Vec<_>>(), &painter.legend], &notes);
    painter.scene
}

fn reach_style(colour: Colour) -> Style {
    Style::line(colour, 3.0).filled(colour, 0.55)
}

/// Draws into one frame at a time, and keeps the legend of what it drew.
struct Painter {
    scene: Scene,
    frame: Frame,
    view: View,
    plane: [Axis; 2],
    legend: Vec<(Swatch, String)>,
}

impl Painter {
    fn mask(&self) -> Mask {
        Mask::new(self.view, self.frame.size.map(|pixels| (pixels * FINENESS) as usize))
    }

    fn outlines(&self, mask: &Mask) -> Vec<Vec<Point>> {
        let in_pixels =
            |outline: Vec<Point>| outline.into_iter().map(|point| self.frame.pixel(point)).collect();
        mask.outlines().into_iter().map(in_pixels).collect()
    }

    fn pixel(&self, [x, y]: Point) -> Point {
        self.frame.pixel([self.view[0].share(x), self.view[1].share(y)])
    }

    /// Draws the shape and explains it in the legend, unless it is empty.
    fn draw(&mut self, swatch: Swatch, shape: Vec<Vec<Point>>, meaning: String) {
        let (Swatch::Area(style) | Swatch::Dot(style) | Swatch::Line(style)) = swatch;
        if !shape.is_empty() && self.legend.iter().all(|(_, said)| *said != meaning) {
            self.legend.push((swatch, meaning));
        }
        self.scene.shapes.push((style, shape));
    }

    fn bad(&mut self, sets: &Sets) {
        let partly = "bad for some locations or other variables";
        for (set, style, meaning) in [(&sets.partly_bad, PARTLY_BAD, partly), (&sets.bad, BAD, "bad set")] {
            let mut mask = self.mask();
            set.mark(&mut mask, self.plane, Interval::ENTIRE);
            self.draw(
                Swatch::Area(style),
                self.outlines(&mask),
                format!("{meaning} ({})", listed(&set.names)),
            );
        }
    }

    /// Returns the groups of locations that it drew.
    fn reach(&mut self, panel: &Panel, colours: &Colours) -> Vec<usize> {
        let (report, mut later) = (panel.report, self.mask());
        let group_of: Vec<_> = report.locations.iter().map(|name| colours.group(name)).collect();
        let mut layers: Vec<_> =
            (0..colours.groups.len()).map(|group| (group, self.mask(), Vec::new())).collect();
        for segment in &report.outcome.segments {
            if self.plane.contains(&Axis::Time) && !shadow::is_timed(segment) {
                shadow::mark_segment(&mut later, segment, self.plane);
                continue;
            }
            let (_, mask, boxes) = &mut layers[group_of[segment.location]];
            shadow::mark_segment(mask, segment, self.plane);
            if panel.title.is_some() && segment.faces.is_none() && report.outcome.segments.len() <= OUTLINED {
                let [x, y] = self.plane.map(|axis| axis.of(segment));
                boxes.push(rectangle(self.pixel([x.lo(), y.hi()]), self.pixel([x.hi(), y.lo()])));
            }
        }
        self.draw(Swatch::Area(LATER), self.outlines(&later), "possible at any later time".into());
        // Small sets go on top.
        layers.retain(|(_, mask, _)| mask.area() > 0);
        layers.sort_by_cached_key(|(_, mask, _)| std::cmp::Reverse(mask.area()));
        let drawn = layers.into_iter().map(|(group, mask, boxes)| {
            let colour = colours.groups[group].1;
            let (mut style, outlines) = (reach_style(colour), self.outlines(&mask));
            let edges = outlines.iter().flat_map(|ring| ring.iter().zip(ring.iter().cycle().skip(1)));
            let perimeter: f64 = edges.map(|(a, b)| (a[0] - b[0]).hypot(a[1] - b[1])).sum();
            if 2.0 * mask.area() as f64 / FINENESS.powi(2) < THIN * perimeter {
                style.width *= 2.0;
            }
            self.scene.shapes.push((style, outlines));
            self.scene.shapes.push((Style::line(darker(colour), 1.5), boxes));
            group
        });
        drawn.collect()
    }

    /// A part too small to see becomes a dot.
    fn initial(&mut self, sets: &Sets) {
        let mut mask = self.mask();
        sets.initial.mark(&mut mask, self.plane, Interval::ZERO);
        let tiny = |outline: &Vec<Point>| {
            outline.iter().all(|p| (p[0] - outline[0][0]).hypot(p[1] - outline[0][1]) < 8.0)
        };
        let (points, areas): (Vec<_>, Vec<_>) = self.outlines(&mask).into_iter().partition(tiny);
        self.draw(Swatch::Area(INITIAL), areas, "initial set".into());
        let dots = points.iter().map(|outline| dot(outline[0], 9.0)).collect();
        self.draw(Swatch::Dot(INITIAL_POINT), dots, "initial set".into());
    }
}

//! Where things go on the page: the panels with their axes, and below them the legend and the notes,
//! which so never hide data.

use super::mask::Point;
use super::scene::{Label, Scene, Style, text_width};
use super::view::{Scale, View};
use plotters::style::text_anchor::HPos;

const TICK_TEXT: f64 = 34.0;
const AXIS_TEXT: f64 = 42.0;
const LEGEND_TEXT: f64 = 34.0;
const NOTE_TEXT: f64 = 30.0;
const LINE: f64 = 50.0;
const MARGIN: f64 = 24.0;
const TICK: f64 = 12.0;
const SWATCH: [f64; 2] = [48.0, 26.0];
const AXIS: Style = Style::line(0x222222, 3.0);
const GRID: Style = Style::line(0xe8e8e8, 1.5);

/// The area inside a panel's axes.
#[derive(Clone, Copy)]
pub struct Frame {
    corner: Point,
    pub size: [f64; 2],
}

/// What the legend shows for a style.
#[derive(Clone, Copy, PartialEq)]
pub enum Swatch {
    Area(Style),
    Dot(Style),
    Line(Style),
}

pub struct Page {
    pub frames: Vec<Frame>,
    columns: usize,
    view: View,
    ticks: [Vec<(f64, String)>; 2],
    left: f64,
    width: f64,
}

impl Frame {
    /// The pixel at these shares of the view.
    pub fn pixel(&self, [x, y]: Point) -> Point {
        [self.corner[0] + x * self.size[0], self.corner[1] + (1.0 - y) * self.size[1]]
    }
}

pub fn rectangle([left, top]: Point, [right, bottom]: Point) -> Vec<Point> {
    vec![[left, top], [right, top], [right, bottom], [left, bottom], [left, top]]
}

pub fn dot([x, y]: Point, radius: f64) -> Vec<Point> {
    let angles = (0..16).map(|i| (f64::from(i) * std::f64::consts::TAU / 16.0).sin_cos());
    angles.map(|(sin, cos)| [x + radius * cos, y + radius * sin]).collect()
}

/// As much of the text as fits in `width`.
fn fitted(text: &str, size: f64, width: f64) -> String {
    let mut kept: String = text.chars().take(300).collect();
    while text_width(&kept, size) > width && kept.pop().is_some() {}
    if kept.len() < text.len() {
        kept.pop();
        kept.push('…');
    }
    kept
}

fn widest(ticks: &[(f64, String)]) -> f64 {
    ticks.iter().map(|(_, label)| text_width(label, TICK_TEXT)).fold(0.0, f64::max)
}

impl Page {
    pub fn new(panels: usize, titled: bool, view: View) -> Self {
        let (columns, size) = match panels {
            1 => (1, [1560.0, 1040.0]),
            2 | 4 => (2, [900.0, 680.0]),
            _ => (3, [720.0, 580.0]),
        };
        let most = if panels == 1 { 11 } else { 7 };
        let fits = |ticks: &Vec<_>| (widest(ticks) + 40.0) * ticks.len() as f64 <= size[0];
        let across = (3..=most).rev().map(|count| view[0].ticks(count)).find(fits).unwrap_or_default();
        let ticks = [across, view[1].ticks(most - 1)];
        let left = MARGIN + AXIS_TEXT + 20.0 + widest(&ticks[1]) + 2.0 * TICK;
        let (gap, title) =
            ((widest(&ticks[0]) / 2.0 + MARGIN).max(48.0), if titled { LINE + 14.0 } else { 0.0 });
        let frames = (0..panels).map(|index| {
            let [column, row] = [index % columns, index / columns].map(|i| i as f64);
            let corner = [left + column * (size[0] + gap), MARGIN + title + row * (size[1] + title + MARGIN)];
            Frame { corner: corner.map(f64::round), size }
        });
        Self {
            frames: frames.collect(),
            columns,
            view,
            ticks,
            left,
            width: left + columns as f64 * (size[0] + gap),
        }
    }

    /// One low panel with a horizontal axis only.
    pub fn strip(view: View) -> Self {
        let mut page = Self::new(1, false, view);
        page.ticks[1].clear();
        page.frames[0].size[1] = 160.0;
        page
    }

    /// One low panel with a title, under this page's last.
    pub fn below(self, view: View) -> Self {
        let (Frame { corner, size }, [across, _]) =
            (self.frames[self.frames.len() - 1], Self::new(1, false, view).ticks);
        let frame =
            Frame { corner: [corner[0], corner[1] + size[1] + 4.0 * LINE], size: [size[0], 4.0 * LINE] };
        Self { frames: vec![frame], view, ticks: [across, view[1].ticks(4)], ..self }
    }

    /// One panel with a horizontal scale, and a named lane for each row from the top.
    pub fn lanes(scale: Scale, names: &[String]) -> Self {
        let count = names.len() as f64;
        let mut page = Self::new(1, false, [scale, Scale { lo: 0.0, hi: count, clipped: false }]);
        let lanes = names.iter().enumerate();
        page.ticks[1] =
            lanes.map(|(row, name)| (count - row as f64 - 0.5, fitted(name, TICK_TEXT, 500.0))).collect();
        let left = (MARGIN + widest(&page.ticks[1]) + 2.0 * TICK).round();
        (page.width, page.left) = (page.width - page.left + left, left);
        let Frame { corner, size } = &mut page.frames[0];
        (corner[0], size[1]) = (left, count * (1040.0 / count).clamp(48.0, 110.0).round());
        page
    }

    /// For each tick of an axis: its share of the view, and its label.
    fn marks(&self, axis: usize) -> impl Iterator<Item = (f64, &str)> {
        self.ticks[axis].iter().map(move |(value, label)| (self.view[axis].share(*value), label.as_str()))
    }

    pub fn grid(&self, scene: &mut Scene, frame: &Frame) {
        let upright = self.marks(0).map(|(x, _)| [[x, 0.0], [x, 1.0]]);
        let lines = upright.chain(self.marks(1).map(|(y, _)| [[0.0, y], [1.0, y]]));
        scene.shapes.push((GRID, lines.map(|line| line.map(|end| frame.pixel(end)).to_vec()).collect()));
    }

    /// The border and ticks of a panel. Only the outer panels have labels, as the axes are shared.
    pub fn axes(&self, scene: &mut Scene, index: usize, names: [&str; 2], title: Option<&str>) {
        let frame = self.frames[index];
        let (first_column, last_row) =
            (index.is_multiple_of(self.columns), index + self.columns >= self.frames.len());
        let mut lines = vec![rectangle(frame.pixel([0.0, 1.0]), frame.pixel([1.0, 0.0]))];
        for (share, label) in self.marks(0) {
            let [x, y] = frame.pixel([share, 0.0]);
            lines.push(vec![[x, y], [x, y + TICK]]);
            if last_row {
                scene.label(label, [x, y + TICK + 26.0], HPos::Center, TICK_TEXT);
            }
        }
        for (share, label) in self.marks(1) {
            let [x, y] = frame.pixel([0.0, share]);
            lines.push(vec![[x, y], [x - TICK, y]]);
            if first_column {
                scene.label(label, [x - 2.0 * TICK, y], HPos::Right, TICK_TEXT);
            }
        }
        scene.shapes.push((AXIS, lines));
        let [x, y] = frame.pixel([0.5, 0.0]);
        if last_row {
            scene.label(&fitted(names[0], AXIS_TEXT, frame.size[0]), [x, y + 92.0], HPos::Center, AXIS_TEXT);
        }
        if first_column {
            let at = [MARGIN + AXIS_TEXT / 2.0, y - frame.size[1] / 2.0];
            scene.label(&fitted(names[1], AXIS_TEXT, frame.size[1]), at, HPos::Center, AXIS_TEXT);
            scene.labels.last_mut().into_iter().for_each(|label: &mut Label| label.turned = true);
        }
        if let Some(title) = title {
            let at = [x, frame.corner[1] - 32.0];
            scene.label(&fitted(title, LEGEND_TEXT, frame.size[0]), at, HPos::Center, LEGEND_TEXT);
        }
    }

    /// Adds the legend and the notes, and sets the size of the picture. Each group of entries starts a row.
    pub fn finish(&self, scene: &mut Scene, legend: [&[(Swatch, String)]; 2], notes: &[String]) {
        let mut y = self.frames.last().map_or(0.0, |frame| frame.pixel([0.0, 0.0])[1]) + 116.0;
        let (room, indent, space) = (self.width - self.left - MARGIN, SWATCH[0] + 16.0, 44.0);
        let length = |text: &str| (indent + text_width(text, LEGEND_TEXT)).min(room);
        let total =
            |entries: &[(Swatch, String)]| entries.iter().map(|(_, text)| length(text) + space).sum::<f64>();
        let together = legend.concat();
        let groups = if total(&together) <= room + space { [&together[..], &[]] } else { legend };
        for (group, entries) in groups.into_iter().enumerate() {
            // Locations that need several rows stand in columns.
            let longest = entries.iter().map(|(_, text)| length(text)).fold(0.0, f64::max);
            let column = if group == 0 && total(entries) > room + space { longest } else { 0.0 };
            let mut x = f64::INFINITY;
            for (swatch, text) in entries {
                if x + length(text).max(column) > self.left + room + 1.0 {
                    (x, y) = (self.left, y + LINE);
                }
                let (right, half) = (x + SWATCH[0], SWATCH[1] / 2.0);
                scene.shapes.push(match *swatch {
                    Swatch::Area(style) => (style, vec![rectangle([x, y - half], [right, y + half])]),
                    Swatch::Dot(style) => (style, vec![dot([x + SWATCH[0] / 2.0, y], 9.0)]),
                    Swatch::Line(style) => (style, vec![vec![[x, y], [right, y]]]),
                });
                scene.label(
                    &fitted(text, LEGEND_TEXT, room - indent),
                    [x + indent, y],
                    HPos::Left,
                    LEGEND_TEXT,
                );
                x += length(text).max(column) + space;
            }
        }
        for note in notes {
            y += LINE;
            scene.label(&fitted(note, NOTE_TEXT, room), [self.left, y], HPos::Left, NOTE_TEXT);
        }
        scene.size = [self.width, y + LINE / 2.0 + MARGIN / 2.0].map(|pixels| pixels.ceil() as u32);
    }
}

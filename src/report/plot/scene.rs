//! A picture as shapes and labels, and its SVG and PNG forms. plotters sets the text in both; it has
//! no smooth polygons with holes, so shapes are written as paths, or painted by tiny-skia.

use super::mask::Point;
use ab_glyph::{Font, FontRef, ScaleFont};
use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};
use std::io::{self, Write};
use tiny_skia::{FillRule, LineCap, LineJoin, Paint, PathBuilder, Pixmap, Stroke, StrokeDash, Transform};

const FAMILY: &str = "DejaVu Sans, Verdana, sans-serif";
const DOTS_PER_INCH: f64 = 300.0;
const DASH: [f32; 2] = [12.0, 10.0];

/// `0xRRGGBB`.
pub type Colour = u32;

#[derive(Clone, Copy, PartialEq)]
pub struct Style {
    /// With its opacity. A shape without one is a set of open lines.
    pub fill: Option<(Colour, f32)>,
    pub line: Colour,
    pub width: f32,
    pub dashed: bool,
}

impl Style {
    pub const fn line(line: Colour, width: f32) -> Self {
        Self { fill: None, line, width, dashed: false }
    }

    pub const fn filled(self, fill: Colour, opacity: f32) -> Self {
        Self { fill: Some((fill, opacity)), ..self }
    }

    pub const fn dashed(self) -> Self {
        Self { dashed: true, ..self }
    }
}

pub struct Label {
    pub text: String,
    /// Of the middle of the line, at the end or centre that `align` names.
    pub at: Point,
    pub align: HPos,
    pub size: f64,
    /// Reads from bottom to top.
    pub turned: bool,
}

/// Measured in pixels from the top left.
#[derive(Default)]
pub struct Scene {
    pub size: [u32; 2],
    pub shapes: Vec<(Style, Vec<Vec<Point>>)>,
    pub labels: Vec<Label>,
}

fn font() -> FontRef<'static> {
    FontRef::try_from_slice(dejavu::sans::regular()).expect("the embedded font is valid")
}

pub fn text_width(text: &str, size: f64) -> f64 {
    let font = font().into_scaled(size as f32);
    text.chars().map(|c| f64::from(font.h_advance(font.glyph_id(c)))).sum()
}

impl Scene {
    pub fn label(&mut self, text: &str, at: Point, align: HPos, size: f64) {
        // XML has no way to write most control characters.
        let text = text.replace(|c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}'), " ");
        self.labels.push(Label { text, at, align, size, turned: false });
    }

    pub fn write_svg(&self, out: &mut dyn Write) -> io::Result<()> {
        let [width, height] = self.size;
        let mut lettering = String::new();
        {
            let area = SVGBackend::with_string(&mut lettering, (width, height)).into_drawing_area();
            self.labels.iter().try_for_each(|label| set(&area, label, &label.text, label.at, label.align))?;
        }
        let inches = self.size.map(|pixels| f64::from(pixels) / DOTS_PER_INCH);
        write!(
            out,
            r#"<svg xmlns="http://www.w3.org/2000/svg" width="{:.3}in" height="{:.3}in" "#,
            inches[0], inches[1]
        )?;
        writeln!(out, r#"viewBox="0 0 {width} {height}" stroke-linejoin="round" stroke-linecap="round">"#)?;
        writeln!(out, r#"<rect width="{width}" height="{height}" fill="white"/>"#)?;
        for (style, lines) in self.shapes.iter().filter(|(_, lines)| !lines.is_empty()) {
            write!(out, r##"<path stroke="#{:06x}" stroke-width="{}" "##, style.line, style.width)?;
            match style.fill {
                Some((fill, opacity)) => write!(out, r##"fill="#{fill:06x}" fill-opacity="{opacity}" "##)?,
                None => write!(out, r#"fill="none" "#)?,
            }
            if style.dashed {
                write!(out, r#"stroke-dasharray="{} {}" "#, DASH[0], DASH[1])?;
            }
            write!(out, "d=\"")?;
            for line in lines {
                for (index, point) in line.iter().enumerate() {
                    let [x, y] = point.map(|x| (x * 10.0).round() / 10.0);
                    write!(out, "{}{x} {y}", if index == 0 { "M" } else { " " })?;
                }
                writeln!(out, "{}", if style.fill.is_some() { "Z" } else { "" })?;
            }
            writeln!(out, "\"/>")?;
        }
        // What follows plotters' own opening tag.
        out.write_all(lettering.split_once('\n').map_or("</svg>\n", |(_, rest)| rest).as_bytes())
    }

    pub fn write_png(&self, out: &mut dyn Write) -> io::Result<()> {
        let [width, height] = self.size;
        let mut pixmap =
            Pixmap::new(width, height).ok_or_else(|| io::Error::other("the picture is too large"))?;
        pixmap.fill(tiny_skia::Color::WHITE);
        self.shapes.iter().for_each(|(style, lines)| paint(&mut pixmap, style, lines));
        let mut pixels: Vec<u8> =
            pixmap.pixels().iter().flat_map(|p| [p.red(), p.green(), p.blue()]).collect();
        {
            plotters::style::register_font(FAMILY, FontStyle::Normal, dejavu::sans::regular())
                .map_err(|_| io::Error::other("the font is damaged"))?;
            let area = BitMapBackend::with_buffer(&mut pixels, (width, height)).into_drawing_area();
            self.labels.iter().try_for_each(|label| set_by_letter(&area, label))?;
        }
        let mut encoder = png::Encoder::new(out, width, height);
        let density = (DOTS_PER_INCH / 0.0254).round() as u32;
        encoder.set_color(png::ColorType::Rgb);
        encoder.set_pixel_dims(Some(png::PixelDimensions {
            xppu: density,
            yppu: density,
            unit: png::Unit::Meter,
        }));
        let mut writer = encoder.write_header()?;
        writer.write_image_data(&pixels)?;
        Ok(writer.finish()?)
    }
}

fn set<B: DrawingBackend>(
    area: &DrawingArea<B, Shift>,
    label: &Label,
    text: &str,
    at: Point,
    align: HPos,
) -> io::Result<()> {
    let turn = if label.turned { FontTransform::Rotate270 } else { FontTransform::None };
    let style =
        (FAMILY, label.size).into_font().transform(turn).color(&BLACK).pos(Pos::new(align, VPos::Center));
    let drawn = area.draw_text(text, &style, (at[0].round() as i32, at[1].round() as i32));
    drawn.map_err(|error| io::Error::other(error.to_string()))
}

/// In a bitmap plotters drops each letter's side bearing, which spaces words unevenly.
fn set_by_letter<B: DrawingBackend>(area: &DrawingArea<B, Shift>, label: &Label) -> io::Result<()> {
    let font = font().into_scaled(label.size as f32);
    let before = match label.align {
        HPos::Left => 0.0,
        HPos::Center => 0.5,
        HPos::Right => 1.0,
    };
    let (mut pen, [x, y]) = (-before * text_width(&label.text, label.size), label.at);
    // It also sets a bitmap's baseline higher than an SVG's.
    let drop = 0.16 * label.size;
    for letter in label.text.chars() {
        let along = pen + f64::from(font.h_side_bearing(font.glyph_id(letter)).floor());
        let at = if label.turned { [x + drop, y - along] } else { [x + along, y + drop] };
        set(area, label, letter.encode_utf8(&mut [0; 4]), at, HPos::Left)?;
        pen += f64::from(font.h_advance(font.glyph_id(letter)));
    }
    Ok(())
}

fn paint(pixmap: &mut Pixmap, style: &Style, lines: &[Vec<Point>]) {
    let mut builder = PathBuilder::new();
    for line in lines {
        for (index, [x, y]) in line.iter().enumerate() {
            (if index == 0 { PathBuilder::move_to } else { PathBuilder::line_to })(
                &mut builder,
                *x as f32,
                *y as f32,
            );
        }
        if style.fill.is_some() {
            builder.close();
        }
    }
    let Some(path) = builder.finish() else { return };
    let ink = |colour: Colour, opacity: f32| {
        let ([_, red, green, blue], mut ink) = (colour.to_be_bytes(), Paint::default());
        ink.set_color_rgba8(red, green, blue, (opacity * 255.0) as u8);
        ink
    };
    if let Some((fill, opacity)) = style.fill {
        pixmap.fill_path(&path, &ink(fill, opacity), FillRule::Winding, Transform::identity(), None);
    }
    let dash = StrokeDash::new(DASH.to_vec(), 0.0).filter(|_| style.dashed);
    let pen = Stroke {
        width: style.width,
        line_cap: LineCap::Round,
        line_join: LineJoin::Round,
        dash,
        ..Stroke::default()
    };
    pixmap.stroke_path(&path, &ink(style.line, 1.0), &pen, Transform::identity(), None);
}

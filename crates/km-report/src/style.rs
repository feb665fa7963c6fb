//! The look that all figures share.

use crate::Error;
use plotters::coord::Shift;
use plotters::prelude::*;

pub const WIDTH: u32 = 760;

pub type Drawn<T> = Result<T, DrawingAreaErrorKind<std::io::Error>>;

/// Figures are drawn this many times too large and the view box shrinks them, because plotters
/// rounds to whole pixels.
pub const FINE: u32 = 8;

/// Grey, and then colours after Okabe and Ito's, which colour-blind readers can tell apart.
const PALETTE: [RGBColor; 7] = [
    RGBColor(90, 90, 90),
    RGBColor(0, 114, 178),
    RGBColor(213, 64, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(86, 180, 233),
    RGBColor(240, 150, 0),
];

/// The colour of a plot's series, by its position.
pub fn nth(index: usize) -> RGBColor {
    PALETTE[index % PALETTE.len()]
}

pub fn font(size: u32) -> TextStyle<'static> {
    ("sans-serif", FINE * size).into_font().color(&RGBColor(30, 30, 30))
}

/// An SVG document of this height, with what `draw` puts on it.
pub fn svg(
    height: u32,
    draw: impl FnOnce(&DrawingArea<SVGBackend<'_>, Shift>) -> Drawn<()>,
) -> Result<String, Error> {
    let (mut svg, size) = (String::new(), (FINE * WIDTH, FINE * height));
    let root = SVGBackend::with_string(&mut svg, size).into_drawing_area();
    let drawn = root.fill(&WHITE).and_then(|()| draw(&root)).and_then(|()| root.present());
    drawn.map_err(|cause| Error(cause.to_string()))?;
    drop(root);
    let dimensions = |(width, height)| format!("width=\"{width}\" height=\"{height}\"");
    Ok(svg.replacen(&dimensions(size), &dimensions((WIDTH, height)), 1))
}

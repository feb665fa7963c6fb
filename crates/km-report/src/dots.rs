//! Two ratios for each of many named rows, on a logarithmic axis.

use crate::Error;
use crate::style::{Drawn, FINE, WIDTH, font, nth, svg};
use plotters::coord::Shift;
use plotters::prelude::*;

/// In pixels: the height of a row, the ends of the axis, and the room above and below the rows.
const ROW: i32 = 17;
const ENDS: [i32; 2] = [190, WIDTH as i32 - 24];
const MARGINS: [i32; 2] = [34, 52];

pub struct Group {
    pub title: &'static str,
    pub rows: Vec<(String, [Option<f64>; 2])>,
}

/// The plot as an SVG document.
pub fn plot(groups: &[Group], legend: [&str; 2], axis: &str) -> Result<String, Error> {
    let lines: usize = groups.iter().map(|group| group.rows.len() + 1).sum();
    let foot = MARGINS[0] + ROW * lines as i32;
    svg((foot + MARGINS[1]) as u32, |area| draw(area, groups, legend, axis, foot))
}

fn draw(
    area: &DrawingArea<SVGBackend<'_>, Shift>,
    groups: &[Group],
    legend: [&str; 2],
    axis: &str,
    foot: i32,
) -> Drawn<()> {
    let values = || groups.iter().flat_map(|group| &group.rows).flat_map(|row| row.1).flatten();
    let (low, high) = (values().fold(0.5, f64::min) / 1.2, values().fold(2.0, f64::max) * 1.2);
    let place = |value: f64| {
        ENDS[0] + (f64::from(ENDS[1] - ENDS[0]) * (value / low).log(high / low)) as i32
    };
    let fine = |x: i32, y: i32| (FINE as i32 * x, FINE as i32 * y);
    let line = |ends: [(i32, i32); 2], shade: f64| {
        area.draw(&PathElement::new(ends, BLACK.mix(shade).stroke_width(FINE)))
    };
    let dot = |series: usize, x, y| {
        area.draw(&Circle::new(fine(x, y), FINE * (5 - series as u32), nth(2 * series).filled()))
    };
    let ticks =
        (-3..4).flat_map(|exponent| [1.0, 2.0, 5.0].map(|digit| digit * 10f32.powi(exponent)));
    for tick in ticks.filter(|&tick| (low..high).contains(&tick.into())) {
        let (x, label) = (place(tick.into()), format!("{}", (1e3 * tick).round() / 1e3));
        line([fine(x, MARGINS[0]), fine(x, foot)], if tick == 1.0 { 0.8 } else { 0.12 })?;
        area.draw_text(&label, &font(16), fine(x - 4 * label.len() as i32, foot + 6))?;
    }
    area.draw_text(axis, &font(18), fine(ENDS[0] + 70, foot + 28))?;
    for (series, (name, x)) in legend.into_iter().zip([ENDS[0], ENDS[0] + 220]).enumerate() {
        dot(series, x, 16)?;
        area.draw_text(name, &font(17), fine(x + 12, 10))?;
    }
    let mut y = MARGINS[0] - ROW / 2;
    for Group { title, rows } in groups {
        y += ROW;
        area.draw_text(title, &font(17).color(&nth(1)), fine(10, y - 6))?;
        for (name, values) in rows {
            y += ROW;
            area.draw_text(name, &font(16), fine(22, y - 6))?;
            line([fine(ENDS[0], y), fine(ENDS[1], y)], 0.07)?;
            for (series, value) in values.iter().enumerate() {
                value.map(|value| dot(series, place(value), y)).transpose()?;
            }
        }
    }
    Ok(())
}

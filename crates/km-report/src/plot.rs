//! Curves and bars on two axes.

use crate::Error;
use crate::style::{Drawn, FINE, WIDTH, font, nth, svg};
use plotters::coord::Shift;
use plotters::prelude::*;

const HEIGHT: u32 = 440;
/// A log axis shows at most this many decades below its top.
const DECADES: f64 = 18.0;

/// One named curve. Points that an axis cannot show, such as NaN, are left out.
#[derive(Debug, Clone)]
pub struct Series {
    name: String,
    points: Vec<(f64, f64)>,
    /// `(x, low, high)`.
    band: Vec<(f64, f64, f64)>,
    dashed: bool,
    bar_width: Option<f64>,
}

impl Series {
    /// A curve through `(x, y)` points.
    pub fn new(name: impl Into<String>, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        let points = points.into_iter().collect();
        Self { name: name.into(), points, band: Vec::new(), dashed: false, bar_width: None }
    }

    /// A curve through `(0, y₀), (1, y₁), …`.
    pub fn indexed(name: impl Into<String>, values: impl IntoIterator<Item = f64>) -> Self {
        Self::new(name, values.into_iter().enumerate().map(|(x, y)| (x as f64, y)))
    }

    /// Shades from `low` to `high` at each point. The band is cut off at the foot of the axis.
    pub fn with_band(mut self, limits: impl IntoIterator<Item = (f64, f64)>) -> Self {
        let limits = self.points.iter().zip(limits);
        self.band = limits.map(|(&(x, _), (low, high))| (x, low, high)).collect();
        self
    }

    /// Draws it dashed, as for a bound.
    pub fn dashed(self) -> Self {
        Self { dashed: true, ..self }
    }

    /// Draws each point as a bar of this width.
    pub fn bars(self, width: f64) -> Self {
        Self { bar_width: Some(width), ..self }
    }
}

/// A plot with axis titles and a legend.
#[derive(Debug, Clone)]
pub struct Plot {
    titles: [String; 2],
    log: [bool; 2],
    counts: [bool; 2],
    series: Vec<Series>,
}

impl Plot {
    /// An empty plot with linear axes.
    pub fn new(x_title: impl Into<String>, y_title: impl Into<String>) -> Self {
        Self {
            titles: [x_title.into(), y_title.into()],
            log: [false; 2],
            counts: [false; 2],
            series: Vec::new(),
        }
    }

    /// Makes the horizontal axis logarithmic.
    pub fn log_x(self) -> Self {
        Self { log: [true, self.log[1]], ..self }
    }

    /// Makes the vertical axis logarithmic.
    pub fn log_y(self) -> Self {
        Self { log: [self.log[0], true], ..self }
    }

    /// Gives the horizontal axis, the vertical one or both whole numbers alone.
    pub fn counting(self, counts: [bool; 2]) -> Self {
        Self { counts, ..self }
    }

    /// Adds a series, in the next colour.
    pub fn with(mut self, series: Series) -> Self {
        self.series.push(series);
        self
    }

    /// The plot as an SVG document.
    pub fn to_svg(&self) -> Result<String, Error> {
        svg(HEIGHT, |root| self.draw_chart(&root.split_vertically(self.draw_legend(root)?).1))
    }

    /// The legend stands above the axes, where it can hide no data. Returns its height.
    fn draw_legend(&self, root: &DrawingArea<SVGBackend<'_>, Shift>) -> Drawn<i32> {
        let (mut x, mut y) = (80, 18);
        let fine = |x: i32, y: i32| (FINE as i32 * x, FINE as i32 * y);
        for (index, series) in self.series.iter().enumerate() {
            let width = 44 + 7 * series.name.chars().count() as i32;
            if x + width > WIDTH as i32 && x > 80 {
                (x, y) = (80, y + 22);
            }
            let thickness = if series.bar_width.is_some() { 10 } else { 3 };
            let pen = nth(index).stroke_width(FINE * thickness);
            let strokes: &[_] = if series.dashed { &[(0, 9), (15, 24)] } else { &[(0, 24)] };
            for &(from, to) in strokes {
                root.draw(&PathElement::new([fine(x + from, y), fine(x + to, y)], pen))?;
            }
            root.draw_text(&series.name, &font(17), fine(x + 28, y - 6))?;
            x += width;
        }
        Ok(FINE as i32 * (y + 6))
    }

    fn draw_chart(&self, area: &DrawingArea<SVGBackend<'_>, Shift>) -> Drawn<()> {
        let [x_axis, y_axis] = self.axes();
        let mut chart = ChartBuilder::on(area)
            .margin(FINE * 12)
            .margin_right(FINE * 28)
            .x_label_area_size(FINE * 46)
            .y_label_area_size(FINE * 68)
            .build_cartesian_2d(x_axis.range(), y_axis.range())?;
        chart
            .configure_mesh()
            .x_desc(&self.titles[0])
            .y_desc(&self.titles[1])
            .x_labels(x_axis.labels())
            .y_labels(y_axis.labels())
            .x_label_formatter(&|&tick| x_axis.label(tick))
            .y_label_formatter(&|&tick| y_axis.label(tick))
            .max_light_lines(0)
            .bold_line_style(BLACK.mix(0.1).stroke_width(FINE))
            .axis_style(BLACK.mix(0.7).stroke_width(FINE))
            .set_all_tick_mark_size(FINE * 4)
            .label_style(font(16))
            .axis_desc_style(font(18))
            .draw()?;
        let place = |x: f64, y: f64| Some((x_axis.place(x)?, y_axis.place(y)?));
        for (index, series) in self.series.iter().enumerate() {
            let colour = nth(index);
            let upper = series.band.iter().filter_map(|&(x, _, high)| place(x, high));
            let lower = series.band.iter().rev().filter_map(|&(x, low, _)| {
                Some((x_axis.place(x)?, y_axis.place(low).unwrap_or(y_axis.low)))
            });
            let outline: Vec<_> = upper.chain(lower).collect();
            chart.draw_series([Polygon::new(outline, colour.mix(0.18))])?;
            let points = series.points.iter().filter_map(|&(x, y)| place(x, y));
            let pen = colour.stroke_width(FINE * 2);
            match series.bar_width {
                Some(width) => chart.draw_series(points.map(|(x, y)| {
                    let corners = [(x - width / 2.0, y_axis.low), (x + width / 2.0, y)];
                    Rectangle::new(corners, colour.mix(0.85).filled())
                }))?,
                None if series.dashed => {
                    chart.draw_series(DashedLineSeries::new(points, FINE * 7, FINE * 5, pen))?
                }
                // A curve of a few points gets dots, so that even a single one is seen.
                None => {
                    let dot = if series.points.len() < 16 { FINE * 3 } else { 0 };
                    chart.draw_series(LineSeries::new(points, pen.filled()).point_size(dot))?
                }
            };
        }
        Ok(())
    }

    fn axes(&self) -> [Axis; 2] {
        let (mut xs, mut ys) = (Vec::new(), Vec::new());
        for series in &self.series {
            let margin = series.bar_width.unwrap_or(0.0);
            xs.extend(series.points.iter().flat_map(|point| [point.0 - margin, point.0 + margin]));
            ys.extend(series.points.iter().map(|point| point.1));
            ys.extend(series.band.iter().map(|&(_, _, high)| high));
            // A band that nearly reaches zero must not stretch a log axis without end.
            let lows = series.band.iter().zip(&series.points);
            ys.extend(lows.map(|(&(_, low, _), &(_, y))| low.max(y - 0.9 * y.abs())));
            ys.extend(series.bar_width.map(|_| 0.0));
        }
        // Headroom keeps a level curve off the edge. A log axis rounds it up to half a decade.
        let headroom = if self.log[1] { 1e-3 } else { 0.05 };
        ys.extend(ys.iter().copied().reduce(f64::max).map(|top| top + headroom * top.abs()));
        [(0, xs), (1, ys)].map(|(k, values)| match Axis::around(&values, self.log[k]) {
            axis if self.counts[k] => {
                Axis { low: axis.low.floor(), high: axis.high.ceil().max(2.0), ..axis }
            }
            axis => axis,
        })
    }
}

/// An axis whose range is never empty. A log axis is a linear one over the exponent, because
/// plotters mishandles a log range that touches zero.
struct Axis {
    log: bool,
    low: f64,
    high: f64,
}

impl Axis {
    fn around(values: &[f64], log: bool) -> Self {
        let unbounded = Self { log, low: -1e300, high: 1e300 };
        let placed = || values.iter().filter_map(|&value| unbounded.place(value));
        let low = placed().reduce(f64::min).unwrap_or(0.0);
        let high = placed().reduce(f64::max).unwrap_or(0.0);
        let (low, high) = match log {
            true => {
                // Ends at half decades waste little room, and a whole one holds a labelled tick.
                let high = (2.0 * high).ceil() / 2.0;
                (((2.0 * low).floor() / 2.0).clamp(high - DECADES, high - 1.0), high)
            }
            false => (low, high),
        };
        let empty = high - low <= 1e-9 * high.abs().max(1e-200);
        Self {
            log,
            low,
            high: if empty { high + (0.1 * high.abs()).ceil().max(1.0) } else { high },
        }
    }

    fn range(&self) -> std::ops::Range<f64> {
        self.low..self.high
    }

    fn place(&self, value: f64) -> Option<f64> {
        let placed = if self.log { value.log10() } else { value };
        placed.is_finite().then(|| placed.clamp(self.low, self.high))
    }

    fn labels(&self) -> usize {
        // A count such as of iterations has whole ends, and gets no tick at a half.
        let is_count = self.low.fract() == 0.0 && self.high.fract() == 0.0 && self.high > 1.0;
        let whole = (self.high.floor() - self.low.ceil() + 1.0) as usize;
        if self.log {
            whole.clamp(2, 10)
        } else if is_count {
            whole.min(9)
        } else {
            9
        }
    }

    fn label(&self, tick: f64) -> String {
        match (self.log, tick.round() as i32) {
            (false, _) => format!("{}", tick as f32 + 0.0),
            (true, exponent) if (tick - f64::from(exponent)).abs() > 1e-6 => String::new(),
            (true, exponent @ 0..=4) => format!("{}", 10f32.powi(exponent)),
            (true, exponent) => format!("1e{exponent}"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_axis_that_counts_has_no_fractions() {
        for top in [1.0, 2.0, 3.0, 7.0] {
            let plot =
                Plot::new("x", "y").with(Series::new("a", [(0.8, 1.0), (top, top)]).bars(0.4));
            let has_fraction = |plot: Plot| {
                plot.to_svg()
                    .unwrap()
                    .lines()
                    .any(|line| line.contains('.') && line.parse::<f64>().is_ok())
            };
            assert!(!has_fraction(plot.clone().counting([true; 2])));
            assert!(top > 2.0 || has_fraction(plot));
        }
    }

    #[test]
    fn data_that_no_axis_can_show_still_gives_a_figure() {
        let cases: [&[f64]; 5] = [&[], &[0.0], &[f64::NAN, -1.0], &[3.0, 3.0], &[1e308, 1e-308]];
        for values in cases {
            let plot = Plot::new("x", "y").with(Series::indexed("a<b", values.iter().copied()));
            for plot in [plot.clone(), plot.log_x().log_y()] {
                let svg = plot.to_svg().unwrap();
                assert!(svg.contains("a&lt;b") && !svg.contains("NaN"), "{values:?}");
            }
        }
    }
}

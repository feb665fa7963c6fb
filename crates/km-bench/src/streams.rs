//! The accelerator on streams of users' own iterations, which Python runs beside classical methods.

use crate::python;
use anyhow::{Context, Result};
use km_experiments::pages::{checkout, save};
use km_experiments::table::Table;
use km_report::{Page, Plot, Series};
use std::path::Path;

/// The stream whose plot the manual shows.
const SHOWN: &str = "plate, drifting";

pub fn run(interpreter: Option<&Path>, write: bool) -> Result<Vec<Table>> {
    let text = python::succeed(&mut python::script(interpreter, "accelerator.py", true)?)?;

    let mut page = Page::new("Calls of T in each solve of a stream");
    for (stream, plot) in plots(&text)? {
        let svg = plot.to_svg()?;
        page.heading(stream).figure(&svg, "The peers start from the last answer.");
        if write && stream == SHOWN {
            save(&checkout().join("docs/figures/stream.svg"), &svg)?;
        }
    }
    save(&checkout().join("target/bench/streams.html"), &page.to_html())?;
    let rows = |kind| lines(&text, kind).map(str::to_owned).collect();
    let header = "stream|calls|best peer|fewer|all 60|ms";
    Ok(vec![
        Table::new("Streams of iterations", header, rows("stream|")),
        Table::new("The accelerator overall", "measure|result", rows("overall|")),
    ])
}

fn lines<'a>(text: &'a str, kind: &'a str) -> impl Iterator<Item = &'a str> {
    text.lines().filter_map(move |line| line.strip_prefix(kind))
}

/// One for each stream, from lines of a stream's name, a method's name and its calls.
fn plots(text: &str) -> Result<Vec<(&str, Plot)>> {
    let curves = Vec::from_iter(lines(text, "curve|").filter_map(|line| line.split_once('|')));
    let plot = |curves: &[(&str, &str)]| {
        let blank = Plot::new("solve", "calls of T").log_y().counting([true, false]);
        curves.iter().try_fold(blank, |plot, (_, curve)| {
            let (method, calls) = curve.split_once('|').context("a curve has no calls")?;
            let calls = calls.split('|').map(str::parse).collect::<Result<Vec<f64>, _>>()?;
            anyhow::Ok(plot.with(Series::new(method, (1..).map(f64::from).zip(calls))))
        })
    };
    curves.chunk_by(|a, b| a.0 == b.0).map(|curves| Ok((curves[0].0, plot(curves)?))).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn each_stream_gets_one_plot_with_all_its_methods() {
        let text = "curve|a|ours|9|3\ncurve|a|theirs|9|8\noverall|x|y\ncurve|b|ours|5|4\n";
        let plots = super::plots(text).unwrap();
        assert_eq!(Vec::from_iter(plots.iter().map(|plot| plot.0)), ["a", "b"]);
        let has_peer = |index: usize| plots[index].1.to_svg().unwrap().contains("theirs");
        assert!(has_peer(0) && !has_peer(1));
        assert!(super::plots("curve|a|ours|many\n").is_err());
    }
}

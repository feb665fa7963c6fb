//! The training report as one HTML page.

use crate::{Performance, Result, Training};
use km_report::figures::percentile;
use km_report::{Page, Plot, Series};

/// The most points on a curve, and the most bars in a histogram.
const POINTS: usize = 200;
const BARS: usize = 30;

impl Training {
    /// A self-contained page about this training. `source` names the instances, as plain text.
    pub fn report(&self, source: &str) -> Result<String> {
        let mut page = Page::new(&format!("Training on {source}"));
        if let Some(gain) = self.gain() {
            page.paragraph(&gain);
        }
        page.paragraph(&self.verdict());
        for note in &self.notes {
            page.paragraph(&format!("Note: {note}"));
        }
        if !self.after.trials.is_empty() {
            page.heading("Before and after").table(&self.test_table());
            page.figure(
                &self.convergence().to_svg()?,
                "The median residual of the test instances, shaded from the 5th to the 95th \
                 percentile. An instance that has finished keeps its last residual.",
            );
            page.figure(
                &self.histogram().to_svg()?,
                "The iterations that each test instance took.",
            );
        }
        if let Some(certificate) = &self.certificate {
            page.heading("Certificate").paragraph(&certificate.to_string());
        }
        if !self.candidates.is_empty() {
            page.heading("Candidates").table(&self.candidate_table());
            page.paragraph("Work is an estimate of all the arithmetic, inference included.");
        }
        if !self.losses.is_empty() {
            let window = self.losses.len().div_ceil(POINTS);
            let mean = |(k, part): (usize, &[f64])| {
                ((k * window) as f64, part.iter().sum::<f64>() / part.len() as f64)
            };
            let curve =
                Series::new("start network", self.losses.chunks(window).enumerate().map(mean));
            let plot = Plot::new("gradient step", "training loss").with(curve);
            let steep = self.losses[0] > 10.0 * self.losses[self.losses.len() - 1];
            let plot = if steep { plot.log_y() } else { plot };
            page.figure(&plot.to_svg()?, "The training curve of the start network.");
        }
        Ok(page.to_html())
    }

    fn both(&self) -> [(&'static str, &Performance); 2] {
        [("unlearned", &self.before), ("with the model", &self.after)]
    }

    fn convergence(&self) -> Plot {
        let runs = self.before.residuals.iter().chain(&self.after.residuals);
        let length = percentile(runs.map(|run| run.len() as f64), 99) as usize;
        let steps = || (0..length).step_by(length.div_ceil(POINTS).max(1));
        let plot = Plot::new("iteration", "fixed-point residual").log_y().counting([true, false]);
        self.both().into_iter().fold(plot, |plot, (name, performance)| {
            let at = |step: usize, percent| {
                let runs = performance.residuals.iter();
                let values = runs.filter_map(|run| run.get(step).or(run.last()));
                // A residual of exactly zero is drawn at the level of rounding.
                percentile(values.map(|residual| residual.max(1e-16)), percent)
            };
            let median = Series::new(name, steps().map(|step| ((step + 1) as f64, at(step, 50))));
            plot.with(median.with_band(steps().map(|step| (at(step, 5), at(step, 95)))))
        })
    }

    fn histogram(&self) -> Plot {
        let trials = self.before.trials.iter().chain(&self.after.trials);
        let worst = trials.map(|trial| trial.evaluations).max().unwrap_or(0);
        let width = worst / BARS + 1;
        let plot = Plot::new("iterations", "test instances").counting([true; 2]);
        self.both().into_iter().zip([-0.2, 0.2]).fold(plot, |plot, ((name, performance), shift)| {
            let mut counts = vec![0.0; worst / width + 1];
            performance.trials.iter().for_each(|trial| counts[trial.evaluations / width] += 1.0);
            let centre = |bin: usize| (bin as f64 + shift + 0.5) * width as f64 - 0.5;
            let bars = counts.into_iter().enumerate().filter(|&(_, count)| count > 0.0);
            let bars = bars.map(|(bin, count)| (centre(bin), count));
            plot.with(Series::new(name, bars).bars(0.4 * width as f64))
        })
    }
}

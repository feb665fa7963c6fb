//! Where a study's results go: files, one page and the terminal.

use anyhow::{Context, Result};
use indicatif::{ProgressBar, ProgressStyle};
use km_experiments::{pages, table};
use km_report::{Page, Table};
use std::io::Write;
use std::path::{Path, PathBuf};

pub struct Output {
    folder: PathBuf,
    page: Page,
    progress: ProgressBar,
    /// Whether the tables and figures that the manual shows are replaced.
    writes_manual: bool,
}

impl Output {
    pub fn new(folder: &Path, writes_manual: bool) -> Result<Self> {
        std::fs::create_dir_all(folder)
            .with_context(|| format!("cannot create the folder {}", folder.display()))?;
        let style = ProgressStyle::with_template("{elapsed:>4} {bar:30} {percent:>3}% {wide_msg}")?;
        let page = Page::new("Accelerating Krasnosel'skii–Mann iterations with guarantees");
        Ok(Self {
            folder: folder.into(),
            page,
            progress: ProgressBar::new(1).with_style(style),
            writes_manual,
        })
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.join(name)
    }

    /// Starts a study whose progress bar has this many steps.
    pub fn begin(&mut self, title: &str, steps: usize) {
        self.progress.reset();
        self.progress.set_length(steps as u64);
        self.page.heading(title);
        self.print(&format!("\n== {title}"));
    }

    /// Moves the bar on, and says what comes next.
    pub fn step(&self, message: String) {
        self.progress.set_message(message);
        self.progress.inc(1);
    }

    /// A paragraph for the page alone.
    pub fn explain(&mut self, text: &str) {
        self.page.paragraph(text);
    }

    /// A paragraph for the page and the terminal.
    pub fn finding(&mut self, text: &str) {
        self.explain(text);
        self.print(text);
    }

    /// A table for the page and the terminal. `header` is separated by commas.
    pub fn table(&mut self, header: &str, rows: impl IntoIterator<Item = Vec<String>>) {
        let table = Table::new(header.split(','), rows);
        self.page.table(&table);
        self.print(&table.to_string());
    }

    /// The same for one that stands in the manual under this title.
    pub fn published(
        &mut self,
        title: &'static str,
        header: &str,
        rows: Vec<Vec<String>>,
    ) -> Result<()> {
        if self.writes_manual {
            let lines = rows.iter().map(|cells| cells.join("|")).collect();
            pages::edit(
                "docs/studies.md",
                &[table::Table::new(title, header.replace(',', "|"), lines)],
            )?;
        }
        self.table(header, rows);
        Ok(())
    }

    pub fn figure(&mut self, name: &str, svg: &str, caption: &str) -> Result<()> {
        let shown = pages::checkout().join(format!("docs/figures/{name}.svg"));
        if self.writes_manual && shown.exists() {
            pages::save(&shown, svg)?;
        }
        self.page.figure(svg, caption);
        self.write(&format!("{name}.svg"), svg)
    }

    pub fn csv(&self, name: &str, header: &str, rows: impl Iterator<Item = String>) -> Result<()> {
        let text = rows.fold(format!("{header}\n"), |text, row| text + &row + "\n");
        self.write(&format!("{name}.csv"), &text)
    }

    /// Writes `index.html` with everything so far.
    pub fn save_page(&self) -> Result<()> {
        self.write("index.html", &self.page.to_html())
    }

    pub fn finish(self) {
        self.progress.finish_and_clear();
        self.print(&format!("Every figure is in {}", self.path("index.html").display()));
    }

    fn write(&self, name: &str, text: &str) -> Result<()> {
        let path = self.path(name);
        std::fs::write(&path, text).with_context(|| format!("cannot write {}", path.display()))
    }

    fn print(&self, line: &str) {
        // A closed pipe is no reason to lose the files.
        let _ = self.progress.suspend(|| writeln!(std::io::stdout(), "{line}"));
    }
}

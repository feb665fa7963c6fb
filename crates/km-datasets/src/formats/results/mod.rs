//! Solutions in files, written as they come.

mod arrays;
mod table;

use super::{Dataset, extension, in_file, malformed};
use crate::{Error, Result, Solution};
use arrays::Arrays;
use km_core::check;
use km_store::Output;
use serde::Serialize;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

/// The fields of one line of JSON, in their order.
#[derive(Serialize)]
struct Record<'a> {
    instance: usize,
    status: &'static str,
    objective: f64,
    iterations: usize,
    newton_steps: usize,
    solve_seconds: f64,
    x: &'a [f64],
    y: &'a [f64],
    #[serde(skip_serializing_if = "Option::is_none")]
    s: Option<&'a [f64]>,
}

impl Dataset {
    /// The objective with the sign that the file meant: a maximum, if it asked for one.
    pub fn objective(&self, solution: &Solution) -> f64 {
        // Subtracting from zero never gives −0.
        if self.maximize { 0.0 - solution.objective } else { solution.objective }
    }

    fn slacks(&self) -> usize {
        self.cones.as_ref().map_or(0, |_| self.problem.constraints())
    }

    /// Writes the solution of an instance as one JSON object. A number that is not finite is `null`.
    pub fn write_json(
        &self,
        instance: usize,
        solution: &Solution,
        output: impl Write,
    ) -> io::Result<()> {
        let record = Record {
            instance,
            status: solution.status.as_str(),
            objective: self.objective(solution),
            iterations: solution.iterations,
            newton_steps: solution.newton_steps,
            solve_seconds: solution.solve_seconds,
            x: &solution.x,
            y: &solution.y,
            s: self.cones.as_ref().map(|_| &solution.s[..]),
        };
        Ok(serde_json::to_writer(output, &record)?)
    }
}

/// Where solutions will be saved. Make it before solving, so that a wrong name wastes no work.
#[derive(Debug, Clone)]
pub struct ResultFile {
    path: PathBuf,
    has_names: bool,
}

impl ResultFile {
    /// The name must end in `.npz`, `.csv` or `.json`. Nothing is written yet.
    pub fn new(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        if !matches!(extension(path).as_str(), "npz" | "csv" | "json") {
            let fault = "solutions are saved as .npz, .csv or .json; end the name with one";
            return Err(in_file(path)(malformed(fault)));
        }
        Ok(Self { path: path.to_owned(), has_names: false })
    }

    /// Writes solutions of `dataset` in their order. A failure leaves what was there.
    pub fn save(&self, dataset: &Dataset, solutions: &[Solution]) -> Result<()> {
        let mut writer = self.begin(dataset, solutions.len())?;
        solutions.iter().try_for_each(|solution| writer.push(solution))?;
        writer.finish()
    }

    /// Whether a table's header has the dataset's own names.
    pub fn with_names(self, has_names: bool) -> Self {
        Self { has_names, ..self }
    }

    /// Starts a file of `count` solutions.
    pub fn begin<'a>(&'a self, dataset: &'a Dataset, count: usize) -> Result<ResultWriter<'a>> {
        let (path, extension) = (&self.path, extension(&self.path));
        let begin = || {
            let output = Output::create(path, extension == "npz")?;
            let (partial, mut output) =
                (output.partial().map(Path::to_owned), BufWriter::new(output));
            let format = match extension.as_str() {
                "npz" => Format::Arrays(Arrays::begin(output, dataset, count)?.into()),
                "csv" => table::header(dataset, self.has_names, &mut output)
                    .map(|()| Format::Table(output))?,
                _ => output.write_all(b"[").map(|()| Format::List(output))?,
            };
            Ok(ResultWriter { path, dataset, format, partial, written: 0, count })
        };
        begin().map_err(failed(path))
    }
}

fn failed(path: &Path) -> impl Fn(io::Error) -> Error {
    move |error| in_file(path)(Error::Io(error))
}

enum Format {
    Arrays(Box<Arrays>),
    Table(BufWriter<Output>),
    List(BufWriter<Output>),
}

/// A file of solutions that is not whole yet. Dropping it leaves what was there.
pub struct ResultWriter<'a> {
    path: &'a Path,
    dataset: &'a Dataset,
    format: Format,
    /// The temporary file, for a program that has to end at once and does not use `Output::exit`.
    pub partial: Option<PathBuf>,
    written: usize,
    count: usize,
}

impl ResultWriter<'_> {
    /// Adds the next solution.
    pub fn push(&mut self, solution: &Solution) -> Result<()> {
        let (dataset, instance) = (self.dataset, self.written);
        check::dimension("x", dataset.problem.variables(), solution.x.len())?;
        check::dimension("y", dataset.problem.constraints(), solution.y.len())?;
        check::dimension("s", dataset.slacks(), solution.s.len())?;
        self.written += 1;
        let written = match &mut self.format {
            Format::Arrays(arrays) => arrays.push(dataset.objective(solution), solution),
            Format::Table(output) => {
                table::line(instance, dataset.objective(solution), solution, output)
            }
            Format::List(output) => output
                .write_all(if instance == 0 { b"\n" } else { b",\n" })
                .and_then(|()| dataset.write_json(instance, solution, output)),
        };
        written.map_err(failed(self.path))
    }

    /// Puts the whole file in its place.
    pub fn finish(self) -> Result<()> {
        check::dimension("the list of solutions", self.count, self.written)?;
        let output = match self.format {
            Format::Arrays(arrays) => arrays.finish(),
            Format::Table(output) => Ok(output),
            Format::List(mut output) => output.write_all(b"\n]\n").map(|()| output),
        };
        output.and_then(|output| output.into_inner()?.commit()).map_err(failed(self.path))
    }
}

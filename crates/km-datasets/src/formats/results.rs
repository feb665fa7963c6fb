//! Solutions in files.

use super::array::Column;
use super::{Dataset, extension, in_file, malformed, npz, write};
use crate::{Error, Result, Solution};
use km_core::check;
use serde::Serialize;
use std::io::{self, Write};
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
}

impl Dataset {
    /// The objective with the sign that the file meant: a maximum, if it asked for one.
    pub fn objective(&self, solution: &Solution) -> f64 {
        // Subtracting from zero never gives −0.
        if self.maximize { 0.0 - solution.objective } else { solution.objective }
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
        };
        Ok(serde_json::to_writer(output, &record)?)
    }
}

/// Where solutions will be saved. Make it before solving, so that a wrong name wastes no work.
#[derive(Debug, Clone)]
pub struct ResultFile {
    path: PathBuf,
    encode: fn(&Dataset, &[Solution]) -> Result<Vec<u8>>,
}

impl ResultFile {
    /// The name must end in `.npz`, `.csv` or `.json`. Nothing is written yet.
    pub fn new(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let encode: fn(&Dataset, &[Solution]) -> _ = match extension(path).as_str() {
            "npz" => arrays,
            "csv" => |dataset, solutions| table(dataset, solutions).map_err(Error::Io),
            "json" => |dataset, solutions| list(dataset, solutions).map_err(Error::Io),
            _ => {
                let fault = "solutions are saved as .npz, .csv or .json; end the name with one";
                return Err(in_file(path)(malformed(fault)));
            }
        };
        Ok(Self { path: path.to_owned(), encode })
    }

    /// Writes solutions of `dataset` in their order. A failure leaves what was there.
    pub fn save(&self, dataset: &Dataset, solutions: &[Solution]) -> Result<()> {
        for Solution { x, y, .. } in solutions {
            check::dimension("x", dataset.problem.variables(), x.len())?;
            check::dimension("y", dataset.problem.constraints(), y.len())?;
        }
        write(&self.path, (self.encode)(dataset, solutions))
    }
}

fn arrays(dataset: &Dataset, solutions: &[Solution]) -> Result<Vec<u8>> {
    let (count, each) = (solutions.len(), || solutions.iter());
    let (n, m) = (dataset.problem.variables(), dataset.problem.constraints());
    let columns = [
        ("status", Column::Words(each().map(|s| s.status.as_str()).collect())),
        ("objective", Column::reals(&[count], each().map(|s| dataset.objective(s)).collect())),
        ("iterations", Column::Integers(each().map(|s| s.iterations).collect())),
        ("newton_steps", Column::Integers(each().map(|s| s.newton_steps).collect())),
        ("solve_seconds", Column::reals(&[count], each().map(|s| s.solve_seconds).collect())),
        ("x", Column::reals(&[count, n], each().flat_map(|s| &s.x).copied().collect())),
        ("y", Column::reals(&[count, m], each().flat_map(|s| &s.y).copied().collect())),
    ];
    npz::write(&columns.map(|(key, column)| (key.to_owned(), column)))
}

fn table(dataset: &Dataset, solutions: &[Solution]) -> io::Result<Vec<u8>> {
    let mut text = b"instance,status,objective,iterations,newton_steps,solve_seconds".to_vec();
    (0..dataset.problem.variables()).try_for_each(|j| write!(text, ",x{j}"))?;
    (0..dataset.problem.constraints()).try_for_each(|i| write!(text, ",y{i}"))?;
    for (instance, solution) in solutions.iter().enumerate() {
        let Solution { status, iterations, newton_steps, solve_seconds, x, y, .. } = solution;
        let objective = dataset.objective(solution);
        // `Debug` prints the fewest digits that read back exactly, with an exponent where it helps.
        write!(text, "\n{instance},{status},{objective:?},{iterations},{newton_steps}")?;
        [solve_seconds].into_iter().chain(x).chain(y).try_for_each(|v| write!(text, ",{v:?}"))?;
    }
    text.push(b'\n');
    Ok(text)
}

fn list(dataset: &Dataset, solutions: &[Solution]) -> io::Result<Vec<u8>> {
    let mut text = b"[".to_vec();
    for (instance, solution) in solutions.iter().enumerate() {
        text.extend(if instance == 0 { "\n" } else { ",\n" }.bytes());
        dataset.write_json(instance, solution, &mut text)?;
    }
    text.extend(b"\n]\n");
    Ok(text)
}

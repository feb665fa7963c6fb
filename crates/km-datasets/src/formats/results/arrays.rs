//! Solutions as a `.npz` archive.
//!
//! An archive holds one array after the other. So `x` goes straight in, and the rest wait on disk.

use crate::formats::{npy, npz};
use crate::{Dataset, Solution};
use km_store::Output;
use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Seek, Write};
use zip::ZipWriter;

/// The key and the type of each array that waits. The statuses wait as lines of text. Only a cone
/// program has the last.
const WAITING: [(&str, &str); 6] = [
    ("y", "<f8"),
    ("objective", "<f8"),
    ("iterations", "<i8"),
    ("newton_steps", "<i8"),
    ("solve_seconds", "<f8"),
    ("s", "<f8"),
];

pub(super) struct Arrays {
    archive: BufWriter<ZipWriter<BufWriter<Output>>>,
    waiting: Vec<BufWriter<File>>,
    statuses: BufWriter<File>,
    longest_status: usize,
    /// That of `y` and `s`.
    shape: [usize; 2],
}

fn rewound(file: BufWriter<File>) -> io::Result<BufReader<File>> {
    let mut file = file.into_inner()?;
    file.rewind().map(|()| BufReader::new(file))
}

impl Arrays {
    pub fn begin(output: BufWriter<Output>, dataset: &Dataset, count: usize) -> io::Result<Self> {
        let scratch = || output.get_ref().scratch().map(BufWriter::new);
        let arrays = &WAITING[..WAITING.len() - usize::from(dataset.cones.is_none())];
        let (waiting, statuses) =
            (arrays.iter().map(|_| scratch()).collect::<Result<_, _>>()?, scratch()?);
        let mut archive = BufWriter::new(ZipWriter::new(output));
        npz::begin_array(&mut archive, "x", "<f8", &[count, dataset.problem.variables()])?;
        let shape = [count, dataset.problem.constraints()];
        Ok(Self { archive, waiting, statuses, longest_status: 1, shape })
    }

    pub fn push(&mut self, objective: f64, solution: &Solution) -> io::Result<()> {
        let Solution { status, iterations, newton_steps, solve_seconds, x, y, s, .. } = solution;
        npy::write_reals(x, &mut self.archive)?;
        npy::write_reals(y, &mut self.waiting[0])?;
        self.waiting[5..].iter_mut().try_for_each(|file| npy::write_reals(s, file))?;
        let bits = [
            objective.to_bits(),
            *iterations as u64,
            *newton_steps as u64,
            solve_seconds.to_bits(),
        ];
        self.waiting[1..]
            .iter_mut()
            .zip(bits)
            .try_for_each(|(file, bits)| file.write_all(&bits.to_le_bytes()))?;
        self.longest_status = self.longest_status.max(status.as_str().len());
        writeln!(self.statuses, "{status}")
    }

    pub fn finish(self) -> io::Result<BufWriter<Output>> {
        let Self { mut archive, waiting, statuses, longest_status: width, shape } = self;
        for ((key, descr), file) in WAITING.into_iter().zip(waiting) {
            npz::begin_array(
                &mut archive,
                key,
                descr,
                &shape[..if matches!(key, "y" | "s") { 2 } else { 1 }],
            )?;
            io::copy(&mut rewound(file)?, &mut archive)?;
        }
        // NumPy's strings are UTF-32, padded with zeros to one width.
        npz::begin_array(&mut archive, "status", &format!("<U{width}"), &shape[..1])?;
        for status in rewound(statuses)?.lines() {
            let padded = format!("{:\0<width$}", status?);
            padded.chars().try_for_each(|c| archive.write_all(&u32::from(c).to_le_bytes()))?;
        }
        Ok(archive.into_inner().map_err(io::IntoInnerError::into_error)?.finish()?)
    }
}

//! The other solvers, which run in one Python process. `km-py/benches/peers.py` states the protocol.

use crate::attempts::{Attempt, Claim, Record};
use crate::{judge, python};
use anyhow::{Context, Result, ensure};
use km_qp::Dataset;
use std::io::{BufRead, BufReader, BufWriter, Read, Write};
use std::path::PathBuf;
use std::process::{Child, ChildStdin, ChildStdout, Stdio};

const NAMES: [&str; 6] = ["DAQP", "OSQP", "PIQP", "HiGHS", "Clarabel", "SCS"];

#[derive(Debug, Clone)]
pub struct Setting {
    pub peer: &'static str,
    pub variant: String,
    pub tolerance: f64,
    /// The most seconds for one instance.
    pub limit: f64,
}

pub struct Peers {
    pub names: &'static [&'static str],
    python: Option<PathBuf>,
    /// It starts when it is first needed, and ends when its input closes.
    process: Option<Process>,
}

struct Process {
    requests: BufWriter<ChildStdin>,
    replies: BufReader<ChildStdout>,
    _child: Child,
}

impl Peers {
    pub fn new(wanted: bool, python: Option<PathBuf>) -> Self {
        Self { names: if wanted { &NAMES } else { &[] }, python, process: None }
    }

    /// Sends the instances that later calls are about.
    pub fn load(&mut self, Dataset { problem, instances, cones, .. }: &Dataset) -> Result<()> {
        if self.names.is_empty() {
            return Ok(());
        }
        let process = self.process()?;
        writeln!(process.requests, "load")?;
        let sizes =
            [instances.len(), problem.variables(), problem.constraints(), cones.iter().len()];
        process.send(sizes.into_iter().map(|size| size as f64))?;
        let own = instances.iter().filter(|own| own.p.or(own.a).is_some());
        let own = own.map(|own| problem.updated(own.p, own.a)).collect::<Result<Vec<_>, _>>()?;
        let changing = instances.changing();
        let both = [(problem.p(), changing.p), (problem.a(), changing.a)];
        for (k, (matrix, changes)) in both.into_iter().enumerate() {
            process.send(matrix.entries().flat_map(|(i, j, _)| [i as f64, j as f64]))?;
            let stack = if changes { &own } else { std::slice::from_ref(problem) };
            process.send(stack.iter().flat_map(|own| {
                matrix.entries().map(move |(i, j, _)| [own.p(), own.a()][k].get(i, j))
            }))?;
        }
        for k in 0..3 {
            process.send(instances.iter().flat_map(|own| [own.q, own.l, own.u][k]).copied())?;
        }
        let mut keyed = cones.iter().flat_map(|cones| cones.keyed());
        keyed.try_for_each(|(_, sizes)| process.send(sizes.into_iter().map(|size| size as f64)))?;
        cones.iter().try_for_each(|cones| process.send(cones.power.iter().copied()))
    }

    /// The ways to run a peer on them. There are none if it does not take such problems.
    pub fn variants(&mut self, peer: &str) -> Result<Vec<String>> {
        let (process, mut line) = (self.process()?, String::new());
        process.ask(format_args!("variants|{peer}"))?;
        ensure!(process.replies.read_line(&mut line)? > 0, "the peers' process ended");
        Ok(line.trim_end().split_terminator('|').map(str::to_owned).collect())
    }

    /// `data` is what was loaded last. The peer skips what is left after `patience` seconds.
    pub fn pass(&mut self, setting: &Setting, data: &Dataset, patience: f64) -> Result<Record> {
        let (process, Setting { peer, variant, tolerance, limit }) = (self.process()?, setting);
        process.ask(format_args!("run|{peer}|{variant}|{tolerance}|{limit}|{patience}"))?;
        let [set_up, count] = process.receive()?[..] else { anyhow::bail!("{peer} sent no count") };
        let mut attempts = Vec::new();
        for instance in data.instances.iter().take(count as usize) {
            let [head, x, y, s] = [(); 4].map(|()| process.receive());
            let [claim, seconds] = head?[..] else { anyhow::bail!("{peer} sent no time") };
            let claim =
                *[Claim::Solved, Claim::NoSolution].get(claim as usize).unwrap_or(&Claim::GaveUp);
            let y = judge::without_absent_bounds(data, instance, y?);
            // An answer that passes counts, whatever its solver thinks of it.
            attempts.push(Attempt {
                claim,
                seconds,
                passed: judge::passes(data, instance, [&x?, &y, &s?])?,
            });
        }
        Ok(Record { set_up, attempts })
    }

    fn process(&mut self) -> Result<&mut Process> {
        if self.process.is_none() {
            let mut command = python::script(self.python.as_deref(), "peers.py", false)?;
            let mut child = command
                .stdin(Stdio::piped())
                .stdout(Stdio::piped())
                .spawn()
                .with_context(|| format!("cannot run {command:?}"))?;
            let pipes =
                child.stdin.take().map(BufWriter::new).zip(child.stdout.take().map(BufReader::new));
            self.process =
                pipes.map(|(requests, replies)| Process { requests, replies, _child: child });
        }
        self.process.as_mut().context("the peers' process has no pipes")
    }
}

impl Process {
    fn ask(&mut self, line: std::fmt::Arguments<'_>) -> Result<()> {
        writeln!(self.requests, "{line}")
            .and_then(|()| self.requests.flush())
            .context("the peers' process ended")
    }

    fn send(&mut self, values: impl Iterator<Item = f64>) -> Result<()> {
        let bytes = Vec::from_iter(values.flat_map(f64::to_le_bytes));
        let length = (bytes.len() as u64).to_le_bytes();
        [&length, &bytes[..]]
            .iter()
            .try_for_each(|part| self.requests.write_all(part))
            .context("the peers' process ended")
    }

    fn receive(&mut self) -> Result<Vec<f64>> {
        let mut length = [0; 8];
        self.replies.read_exact(&mut length).context("the peers' process ended")?;
        let mut bytes = vec![0; u64::from_le_bytes(length) as usize];
        self.replies.read_exact(&mut bytes)?;
        Ok(bytes.as_chunks().0.iter().copied().map(f64::from_le_bytes).collect())
    }
}

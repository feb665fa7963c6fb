//! A scaling of `[P, Aᵀ; A, 0]` that does not depend on the units of rows, columns or cost.

use km_core::linalg::Reserved;
use km_problem::{Matrix, Problem};

/// Passes that bring the geometric mean of each row's and column's entries to 1. They end once no
/// factor moves by this many binary digits.
const GEOMETRIC_PASSES: usize = 20;
const SETTLED: f32 = 0.5;
/// Passes that then bring the largest entries to 1, since tiny ones mislead a geometric mean.
const RUIZ_PASSES: usize = 2;
/// An entry this many binary digits below the largest of its row, and of its column, may be what a
/// matrix exponential leaves of a zero. Its weight in the means halves with every further digit.
const DEPTH: f32 = 16.0;
/// A bound's entry is usually 1 in any units, so in its column it counts for this many digits less.
const BOUND_DISCOUNT: f32 = 34.0;

/// `D` and `E` of `DPD` and `EAD`. Every factor is a power of two, so scaling rounds nothing.
#[derive(Debug, Clone)]
pub struct Equilibration {
    /// The diagonals of `D` and then of `E`.
    pub scale: Vec<f64>,
    /// For each variable and then each row, which of the problem's independent blocks it is in.
    pub block: Vec<u32>,
    /// For each block, `log₂` of the typical diagonal entry of `DPD`, or −∞ if it has none.
    pub curvature: Vec<f32>,
    /// The number of entries in each row of `A`.
    pub row_lengths: Vec<u32>,
    logs: Logs,
}

/// `log₂|value|` to within 0.05, read from the bits.
#[inline(always)]
pub fn log2(value: f64) -> f32 {
    ((value.abs().to_bits() >> 32) as i32 - (1023 << 20)) as f32 / (1 << 20) as f32 + 0.043
}

/// The power of two nearest to `2^exponent`, within a range whose products do not overflow.
#[inline(always)]
pub fn exp2(exponent: f32) -> f64 {
    f64::from_bits(((exponent.clamp(-330.0, 330.0) + 1023.5) as u64) << 52)
}

impl Equilibration {
    pub fn new(problem: &Problem) -> Self {
        let (a, n, row_lengths) = (problem.a(), problem.variables(), problem.a().row_lengths());
        let (block, blocks) = independent_blocks(problem);
        let (dim, curvature) = (block.len(), vec![0.0; blocks]);
        let (entries, diagonal) = (Reserved::new(a.nnz()), Reserved::new(n));
        let logs = Logs {
            entries,
            diagonal,
            factors: vec![0.0; dim],
            sums: vec![0.0; dim],
            counts: vec![0.0; dim],
            in_block: curvature.clone(),
        };
        let mut this = Self { scale: vec![0.0; dim], block, curvature, row_lengths, logs };
        this.update(problem.p(), problem.a());
        this
    }

    /// For a matrix whose row `i` is scaled as this one's row `owners[i]`.
    pub fn with_rows(&self, owners: &[u32]) -> Self {
        let n = self.scale.len() - self.row_lengths.len();
        let entries = || (0..n).chain(owners.iter().map(|&row| n + row as usize));
        Self {
            scale: entries().map(|at| self.scale[at]).collect(),
            block: entries().map(|at| self.block[at]).collect(),
            row_lengths: owners.iter().map(|&row| self.row_lengths[row as usize]).collect(),
            curvature: self.curvature.clone(),
            logs: Logs::default(),
        }
    }

    /// Updates one that was made so.
    pub fn update_rows(&mut self, of_owners: &Self, owners: &[u32]) {
        let n = self.scale.len() - owners.len();
        self.scale[..n].copy_from_slice(&of_owners.scale[..n]);
        let rows = self.scale[n..].iter_mut().zip(owners);
        rows.for_each(|(scale, &owner)| *scale = of_owners.scale[n + owner as usize]);
        self.curvature.copy_from_slice(&of_owners.curvature);
    }

    /// Takes other values on the same pattern.
    pub fn update(&mut self, p: &Matrix, a: &Matrix) {
        let n = a.cols();
        let Self { scale, row_lengths, logs, .. } = self;
        // A row with one entry is a bound, and says nothing about the units of its variable.
        let entries = || a.entries().filter(|entry| entry.2 != 0.0);
        logs.entries.clear();
        entries().filter(|entry| row_lengths[entry.0] > 1).for_each(|(i, j, value)| {
            logs.entries.push(((n + i) as u32, j as u32, log2(value), 1.0));
        });
        let diagonal = (0..n).map(|j| (j, p.get(j, j))).filter(|entry| entry.1 > 0.0);
        logs.diagonal.clear();
        logs.diagonal.extend(diagonal.map(|(j, value)| (j, log2(value))));
        logs.balance(n, &self.block, &mut self.curvature);
        if logs.has_tiny_entries() {
            let bounds = entries().filter(|entry| row_lengths[entry.0] == 1);
            logs.weigh(bounds.map(|(_, j, value)| (j, log2(value) - BOUND_DISCOUNT)));
            logs.balance(n, &self.block, &mut self.curvature);
        }
        scale.iter_mut().zip(&logs.factors).for_each(|(scale, log)| *scale = exp2(*log));
        entries().filter(|entry| row_lengths[entry.0] == 1).for_each(|(i, j, value)| {
            scale[n + i] = exp2(-log2(value * scale[j]));
        });
    }
}

/// The logarithms of the entries of `A`, as `(n + row, column, log, weight)`, of the diagonal of `P`,
/// and of the factors, with room to compute those.
#[derive(Debug, Clone, Default)]
struct Logs {
    entries: Reserved<(u32, u32, f32, f32)>,
    diagonal: Reserved<(usize, f32)>,
    factors: Vec<f32>,
    sums: Vec<f32>,
    counts: Vec<f32>,
    in_block: Vec<f32>,
}

impl Logs {
    /// Whether some entry is tiny even after balancing, and so not for its units.
    fn has_tiny_entries(&self) -> bool {
        let scaled = |&(i, j, log, _): &(u32, u32, f32, f32)| {
            log + self.factors[i as usize] + self.factors[j as usize]
        };
        self.entries.iter().any(|entry| scaled(entry) < -1.5 * DEPTH)
    }

    /// Lowers the weight of each entry that is tiny beside both its row and its column.
    fn weigh(&mut self, bounds: impl Iterator<Item = (usize, f32)>) {
        let largest = &mut self.sums[..];
        largest.fill(f32::NEG_INFINITY);
        let mut raise =
            |at: usize, log: f32| largest[at] = if log > largest[at] { log } else { largest[at] };
        bounds.for_each(|(j, log)| raise(j, log));
        for &(i, j, log, _) in self.entries.iter() {
            raise(i as usize, log);
            raise(j as usize, log);
        }
        for (i, j, log, weight) in self.entries.iter_mut() {
            let excess = largest[*i as usize].min(largest[*j as usize]) - *log - DEPTH;
            if excess > 0.0 {
                *weight = exp2(-excess) as f32;
            }
        }
    }

    fn balance(&mut self, n: usize, block: &[u32], curvature: &mut [f32]) {
        let (dim, entries, diagonal) = (block.len(), &self.entries[..], &self.diagonal[..]);
        let [logs, sums, counts, in_block] =
            [&mut self.factors, &mut self.sums, &mut self.counts, &mut self.in_block].map(
                |values| {
                    values.fill(0.0);
                    &mut values[..]
                },
            );
        for &(i, j, _, weight) in entries {
            counts[i as usize] += weight;
            counts[j as usize] += weight;
        }
        diagonal.iter().for_each(|&(j, _)| counts[j] += 2.0);
        diagonal.iter().for_each(|&(j, _)| in_block[block[j] as usize] += 1.0);
        let measure = |logs: &[f32], curvature: &mut [f32]| {
            curvature.fill(0.0);
            for &(j, log) in diagonal {
                curvature[block[j] as usize] += (log + 2.0 * logs[j]) / in_block[block[j] as usize];
            }
        };
        for _ in 0..GEOMETRIC_PASSES {
            sums.fill(0.0);
            for &(i, j, log, weight) in entries {
                sums[i as usize] += weight * (log + logs[j as usize]);
            }
            (n..dim).for_each(|i| logs[i] = -sums[i] / counts[i].max(1.0));
            for &(i, j, log, weight) in entries {
                sums[j as usize] += weight * (log + logs[i as usize]);
            }
            measure(logs, curvature);
            for &(j, log) in diagonal {
                sums[j] += log - curvature[block[j] as usize];
            }
            let mut moved = 0.0f32;
            for j in 0..n {
                let next = -sums[j] / counts[j].max(1.0);
                moved = moved.max((std::mem::replace(&mut logs[j], next) - next).abs());
            }
            if moved < SETTLED {
                break;
            }
        }
        let largest = sums;
        for _ in 0..RUIZ_PASSES {
            largest.fill(f32::NEG_INFINITY);
            let mut raise =
                |at: usize, size| largest[at] = if size > largest[at] { size } else { largest[at] };
            for &(i, j, log, _) in entries {
                let size = log + logs[i as usize] + logs[j as usize];
                raise(i as usize, size);
                raise(j as usize, size);
            }
            for &(j, log) in diagonal {
                raise(j, log + 2.0 * logs[j] - curvature[block[j] as usize]);
            }
            // A column that holds only such tiny entries is not blown up for them.
            for ((log, size), count) in logs.iter_mut().zip(&*largest).zip(&*counts) {
                *log -= if *count >= 1.0 || *size > 0.0 { 0.5 * size } else { 0.0 };
            }
        }
        measure(logs, curvature);
        let flat = curvature.iter_mut().zip(&*in_block).filter(|(_, count)| **count == 0.0);
        flat.for_each(|(curvature, _)| *curvature = f32::NEG_INFINITY);
    }
}

/// Numbers the connected components of the graph of variables and rows, and counts them.
fn independent_blocks(problem: &Problem) -> (Vec<u32>, usize) {
    let n = problem.variables();
    // A union–find forest in which each parent comes before its child.
    let mut parent = Vec::from_iter(0..(n + problem.constraints()) as u32);
    let mut join = |ends: [usize; 2]| {
        let [one, other] = ends.map(|mut at| {
            while parent[at] as usize != at {
                parent[at] = parent[parent[at] as usize];
                at = parent[at] as usize;
            }
            at
        });
        parent[one.max(other)] = one.min(other) as u32;
    };
    problem.p().entries().filter(|(i, j, _)| i < j).for_each(|(i, j, _)| join([i, j]));
    problem.a().entries().for_each(|(i, j, _)| join([n + i, j]));
    let mut blocks = 0;
    for at in 0..parent.len() {
        let is_root = parent[at] as usize == at;
        parent[at] = if is_root { blocks } else { parent[parent[at] as usize] };
        blocks += u32::from(is_root);
    }
    (parent, blocks as usize)
}

//! What the keys of a `.npz`, `.json` or `.mat` file mean.
//!
//! `conventions` knows the names that solvers use, `shapes` checks that the arrays fit together before
//! any is unpacked, `options` reads the keys that hold no data, and `write` goes the other way.

mod conventions;
mod options;
mod shapes;
mod values;
mod write;

pub(super) use conventions::{Plan, Role};
pub(super) use write::arrays;

use super::array::Source;
use super::{Dataset, at_key, malformed};
use crate::{Instances, Matrix, Problem, Result, limits};
use conventions::Block;
use km_problem::instance::{INFINITE, bound_fault};
use shapes::Shapes;

const CSC_PARTS: [&str; 4] = ["data", "indices", "indptr", "shape"];

/// Fails if the array under `key` cannot have an axis of this length, before the rest is read.
pub(super) fn check_axis(key: &str, length: usize) -> Result<()> {
    // The arrays of a CSC matrix are as long as it has entries.
    let is_long = key.ends_with("_data") || key.ends_with("_indices") || key.ends_with("_indptr");
    let limit = if is_long { limits::NUMBERS } else { limits::DIMENSION };
    limits::check("the length of an axis", length as u64, limit)
}

/// Some rows, and their bounds: one vector of each, or one for each instance.
struct Rows {
    /// One, or one for each instance.
    matrices: Vec<Matrix>,
    bounds: [Vec<f64>; 2],
}

/// The minimisation that the arrays of `source` state.
pub(super) fn dataset(plan: &Plan, source: &mut dyn Source) -> Result<Dataset> {
    let mut warnings = plan.warnings();
    let maximize = options::read(plan, source, &mut warnings)?;
    let cones = options::cones(plan, source)?;
    let Shapes { n, rows, has_p, count } = Shapes::of(plan, source)?;
    cones.iter().try_for_each(|cones| cones.check(rows[0]))?;
    let mut parts = Vec::new();
    for (block, m) in plan.blocks.iter().zip(rows).filter(|&(_, m)| m > 0) {
        let matrices = values::matrices(source, block.matrix, [m, n])?;
        parts.push(Rows { matrices, bounds: row_bounds(block, source, m)? });
    }
    parts.extend(variable_bounds(plan, source, n, &mut warnings)?);
    let Rows { matrices: a, bounds: [l, u] } = stack(parts, n, count)?;

    let mut p = match plan.quadratic.filter(|_| has_p) {
        Some(key) => values::matrices(source, key, [n, n])?,
        None => vec![Matrix::from_triplets(n, n, &[])?],
    };
    let mut q = values::vectors(source, plan.linear, n, 0.0)?;
    let mut r = values::vectors(source, plan.constant, 1, 0.0)?;
    if maximize {
        p.iter_mut().for_each(|p| *p = p.scaled(&vec![-1.0; n], &vec![1.0; n]));
        q.iter_mut().chain(&mut r).for_each(|value| *value = 0.0 - *value);
    }
    let problem = Problem::of_stacks(&p, &a)?;
    let instances = match (&cones, if p.len() > 1 { "P" } else { "A" }) {
        (None, _) => Instances::new(&problem, q, l, u, r)?.with_stacks([p, a])?,
        (Some(cones), _) if p.len().max(a.len()) == 1 => cones.instances(&problem, q, u, r)?,
        (_, key) => {
            return Err(at_key(key)(malformed("the instances of a cone program share one matrix")));
        }
    };
    Ok(Dataset { maximize, warnings, cones, ..Dataset::new(problem, instances) })
}

fn row_bounds(block: &Block, source: &mut dyn Source, m: usize) -> Result<[Vec<f64>; 2]> {
    let lower = values::vectors(source, block.lower, m, f64::NEG_INFINITY)?;
    let upper = match block.is_equality() {
        true => lower.clone(),
        false => values::vectors(source, block.upper, m, f64::INFINITY)?,
    };
    // The rows of `A` come first, so their numbers in a later message are the file's own.
    if block.matrix != "A" {
        check_bounds([&lower, &upper], m, block.upper, "row")?;
    }
    Ok([lower, upper])
}

/// A row for each variable that has a finite bound in some instance.
fn variable_bounds(
    plan: &Plan,
    source: &mut dyn Source,
    n: usize,
    warnings: &mut Vec<String>,
) -> Result<Option<Rows>> {
    let [lower, upper] = match plan.pairs.map(|key| values::pairs(source, key, n)).transpose()? {
        Some(Some(bounds)) => bounds,
        _ if plan.is_nonnegative => {
            warnings.push("there is no key `bounds`, so x ≥ 0 as in SciPy's linprog".into());
            [vec![0.0; n], vec![f64::INFINITY; n]]
        }
        _ => [
            values::vectors(source, plan.lower, n, f64::NEG_INFINITY)?,
            values::vectors(source, plan.upper, n, f64::INFINITY)?,
        ],
    };
    check_bounds([&lower, &upper], n, plan.pairs.or(plan.lower).or(plan.upper), "variable")?;
    let is_bounded = |&j: &usize| {
        [&lower, &upper].iter().any(|all| all.iter().skip(j).step_by(n).any(|b| b.abs() < INFINITE))
    };
    let bounded = Vec::from_iter((0..n).filter(is_bounded));
    let entries = Vec::from_iter(bounded.iter().enumerate().map(|(i, &j)| (i, j, 1.0)));
    let bounds = [&lower, &upper]
        .map(|all| all.chunks(n).flat_map(|one| bounded.iter().map(|&j| one[j])).collect());
    let matrices = vec![Matrix::from_triplets(bounded.len(), n, &entries)?];
    Ok((!bounded.is_empty()).then_some(Rows { matrices, bounds }))
}

fn check_bounds(bounds: [&[f64]; 2], width: usize, key: Option<&str>, kind: &str) -> Result<()> {
    let [lower, upper] = bounds.map(|all| all.iter().cycle());
    for (k, (&l, &u)) in lower.zip(upper).take(bounds[0].len().max(bounds[1].len())).enumerate() {
        if let Some(fault) = bound_fault(l, u) {
            let place = format!("instance {}, {kind} {}", k / width, k % width);
            return Err(at_key(key.unwrap_or_default())(crate::Error::value(place, fault)));
        }
    }
    Ok(())
}

/// One part below the other. If the matrices or the bounds of one vary, those of all are repeated `count` times.
fn stack(mut parts: Vec<Rows>, n: usize, count: usize) -> Result<Rows> {
    if parts.len() == 1 {
        return Ok(parts.remove(0));
    }
    let height = |part: &Rows| part.matrices[0].rows();
    let m: usize = parts.iter().map(height).sum();
    let matrix = |instance: usize| {
        let (mut top, mut entries) = (0, Vec::new());
        for Rows { matrices, .. } in &parts {
            let matrix = &matrices[instance % matrices.len()];
            entries.extend(matrix.entries().map(|(i, j, value)| (top + i, j, value)));
            top += matrix.rows();
        }
        let stacked = Matrix::from_triplets(m, n, &entries)?;
        let has_zeros = stacked.nnz() < entries.len();
        Ok(if has_zeros {
            stacked.widened(entries.iter().map(|&(i, j, _)| (i, j)))
        } else {
            stacked
        })
    };
    let stacked = parts.iter().map(|part| part.matrices.len()).max().unwrap_or(1);
    let entries: usize = parts.iter().map(|part| part.matrices[0].nnz()).sum();
    limits::check("the count of entries", stacked as u64 * entries as u64, limits::NUMBERS)?;
    let matrices = (0..stacked).map(matrix).collect::<Result<_>>()?;
    let side = |side: usize| {
        let varies = parts.iter().any(|part| part.bounds[side].len() > height(part));
        let (count, mut values) = (if varies { count } else { 1 }, Vec::new());
        limits::check("the count of bounds", count as u64 * m as u64, limits::NUMBERS)?;
        values.try_reserve_exact(count * m).map_err(|error| malformed(error.to_string()))?;
        for instance in 0..count {
            for part in &parts {
                let first = instance * height(part) % part.bounds[side].len();
                values.extend(&part.bounds[side][first..][..height(part)]);
            }
        }
        Ok::<_, crate::Error>(values)
    };
    Ok(Rows { matrices, bounds: [side(0)?, side(1)?] })
}

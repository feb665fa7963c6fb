//! What the keys of a `.npz`, `.json` or `.mat` file mean.
//!
//! `paths` finds the problem among nested structs, `conventions` and `cones` know the names that solvers
//! use, and `unread` judges the other keys. `shapes` checks that the arrays fit together before any is
//! unpacked, `options` reads the keys that hold no data, and `write` goes the other way.

mod cones;
mod conventions;
mod options;
mod paths;
mod shapes;
mod unread;
mod values;
mod write;

pub(super) use conventions::{Plan, Role};
pub(super) use paths::has_cost;
pub(super) use write::arrays;

use super::array::Source;
use super::{Dataset, at_key, malformed, memory};
use crate::{Cones, Instances, Matrix, Problem, Result, limits};
use cones::Dialect;
use conventions::Block;
use km_problem::internal::vectors::{INFINITE, bound_fault};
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
    let mut warnings = plan.ignored();
    let maximize = options::read(plan, source, &mut warnings)?;
    plan.check_names()?;
    let shapes = Shapes::of(plan, source)?;
    plan.check_shapes(&shapes)?;
    let Shapes { n, has_p, .. } = shapes;
    // A few numbers can declare millions of rows and columns, and each has its place in several vectors.
    memory::check(128 * n + 64 * shapes.rows.iter().sum::<usize>())?;
    let (Rows { matrices: a, bounds: [l, u] }, cones) =
        constraints(plan, source, &shapes, &mut warnings)?;

    let mut p = match plan.quadratic.filter(|_| has_p) {
        Some(key) => values::matrices(source, key, [n, n])?,
        None => vec![Matrix::from_triplets(n, n, &[])?],
    };
    if (plan.quadratic, plan.linear) == (Some("H"), Some("f")) {
        symmetrize(&mut p, &mut warnings)?;
    }
    let mut q = values::vectors(source, plan.linear, n, 0.0)?;
    let mut r = values::vectors(source, plan.constant, 1, 0.0)?;
    memory::check(room_for_problem(&p, &a) + 16 * u.len())?;
    if maximize {
        p.iter_mut().for_each(|p| *p = p.scaled(&vec![-1.0; n], &vec![1.0; n]));
        q.iter_mut().chain(&mut r).for_each(|value| *value = 0.0 - *value);
    }
    let problem = Problem::of_stacks(&p, &a)?;
    let instances = match &cones {
        None => Instances::new(&problem, q, l, u, r)?,
        Some(cones) => cones.instances(&problem, q, u, r)?,
    };
    let instances = instances.with_stacks([p, a])?;
    Ok(Dataset { maximize, warnings, cones, ..Dataset::new(problem, instances) })
}

/// All the rows, and their cones if it is a cone program.
fn constraints(
    plan: &Plan,
    source: &mut dyn Source,
    &Shapes { n, ref rows, count, .. }: &Shapes,
    warnings: &mut Vec<String>,
) -> Result<(Rows, Option<Cones>)> {
    let has_dims = plan.cones.as_ref().is_some_and(|keys| keys.dialect == Dialect::Cvxopt);
    let owner = if has_dims { "G" } else { "A" };
    let blocks = || plan.blocks.iter().zip(rows.iter().copied()).filter(|&(_, m)| m > 0);
    let owned = blocks().find(|(block, _)| block.matrix == owner).map_or(0, |(_, m)| m);
    let cones = plan.cones.as_ref().map(|keys| keys.read(source, owned)).transpose()?;
    // With linear rows alone, `dims` says no more than `G` and `h` do.
    let mut cones = cones.filter(|cones| !(has_dims && cones.is_polyhedral()));
    if plan.is_presumed {
        warnings.push("`A` with `b` beside `H` and `g` is read as Ax = b, as in ProxQP".into());
    }
    // Only the shape of `A` tells SeDuMi's variables from those of SCS.
    let is_like_sedumi = plan.find("b").is_some() && plan.reads_within("K") && !plan.has("P");
    if plan.is_conic() && is_like_sedumi && owned == n {
        warnings
            .push("`K` is read as the cones of b − Ax as in SCS, and not of x as in SeDuMi".into());
    }
    let beside_cones = |key: &str| {
        at_key(key)(malformed(
            "beside `dims` there are no constraints but Ax = b and Gx + s = h; make these rows of G",
        ))
    };
    let mut parts = Vec::new();
    for (block, m) in blocks() {
        let matrices = values::matrices(source, block.matrix, [m, n])?;
        let part = Rows { matrices, bounds: row_bounds(block, source, m)? };
        parts.push(match (cones.as_mut().filter(|_| has_dims), block.matrix, block.lower) {
            (None, ..) => part,
            (Some(cones), "A", Some("b")) => {
                cones.zero = m;
                part
            }
            (Some(cones), "G", None) => cones::from_cvxopt(cones, part)?,
            (_, matrix, lower) => return Err(beside_cones(lower.unwrap_or(matrix))),
        });
    }
    let bounds = variable_bounds(plan, source, n, warnings)?;
    if cones.is_some() && bounds.is_some() {
        return Err(beside_cones(plan.pairs.or(plan.lower).or(plan.upper).unwrap_or("A_ub")));
    }
    parts.extend(bounds);
    Ok((stack(parts, n, count)?, cones))
}

/// MATLAB's `quadprog` takes the symmetric part of any `H`. A triangle stands for both here, as always.
fn symmetrize(stack: &mut [Matrix], warnings: &mut Vec<String>) -> Result<()> {
    let (mut is_changed, mut has_triangle) = (false, false);
    for h in stack {
        match values::symmetric_part(h)? {
            Some(_) if h.is_triangular() => has_triangle = true,
            Some(symmetric) => (*h, is_changed) = (symmetric, true),
            None => {}
        }
    }
    let warning = "`H` is read as one triangle of a symmetric matrix, but MATLAB's quadprog would use \
                   (H + Hᵀ)/2; save the whole matrix that you mean";
    warnings.extend(has_triangle.then(|| warning.into()));
    let warning = "`H` is not symmetric, so (H + Hᵀ)/2 is used, as in MATLAB's quadprog";
    warnings.extend(is_changed.then(|| warning.into()));
    Ok(())
}

/// The bytes that `Problem::of_stacks` takes. It copies the first matrices, builds `P` anew if that is a
/// triangle, and for a stack builds patterns that hold the entries of all.
fn room_for_problem(p: &[Matrix], a: &[Matrix]) -> usize {
    let n = p[0].cols();
    let pattern = |stack: &[Matrix]| {
        let is_shared = |own: &Matrix| (0..n).all(|j| own.column(j).0 == stack[0].column(j).0);
        let others = stack[1..].iter().filter(|own| !is_shared(own)).map(Matrix::nnz);
        (stack[0].nnz() + others.sum::<usize>()).min(n * stack[0].rows())
    };
    let is_symmetric = || p[0].entries().all(|(i, j, value)| value == p[0].get(j, i));
    let (of_p, of_a) = match p.len().max(a.len()) {
        1 if is_symmetric() => (16, 12),
        1 => (2 * memory::TRIPLET, 12),
        _ => (4 * memory::TRIPLET, 2 * memory::TRIPLET),
    };
    of_p * pattern(p) + of_a * pattern(a) + 64 * n + 8 * a[0].rows()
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
    let is_milp = plan.scipy == Some("milp");
    let pairs = plan.pairs.map(|key| values::pairs(source, key, n, is_milp)).transpose()?.flatten();
    let [lower, upper] = match (pairs, plan.scipy) {
        (Some(bounds), _) => {
            if is_milp && source.shape("bounds") == Some(&[2, 2]) {
                warnings.push(
                    "`bounds` is read as (lb, ub), as in SciPy's milp, and not as pairs".into(),
                );
            }
            bounds
        }
        (None, Some(function)) => {
            warnings.push(format!("there is no key `bounds`, so x ≥ 0 as in SciPy's {function}"));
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
    memory::check(memory::TRIPLET * bounded.len() + 16 * (lower.len() + upper.len()))?;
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
        let own = parts.iter().map(|part| part.matrices[instance % part.matrices.len()].nnz());
        memory::check(memory::TRIPLET * own.sum::<usize>() + memory::COLUMN * n)?;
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
    memory::check(stacked * (24 * entries + memory::COLUMN * n + memory::NAME))?;
    let matrices = (0..stacked).map(matrix).collect::<Result<_>>()?;
    let side = |side: usize| {
        let varies = parts.iter().any(|part| part.bounds[side].len() > height(part));
        let (count, mut values) = (if varies { count } else { 1 }, Vec::new());
        limits::check("the count of bounds", count as u64 * m as u64, limits::NUMBERS)?;
        memory::grow(&mut values, count * m)?;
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

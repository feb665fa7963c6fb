//! The units in which a model predicts `[x; y]`. Saved models depend on them.

use crate::Problem;

const RUIZ_PASSES: usize = 10;

/// Ruiz equilibration of `[P, Aᵀ; A, 0]`, with `P` divided by the mean of its positive diagonal.
pub fn units(problem: &Problem) -> Vec<f64> {
    let (p, a, n) = (problem.p(), problem.a(), problem.variables());
    let mut units = vec![1.0; n + a.rows()];
    let cost = |d: &[f64]| {
        let diagonal = p.entries().filter(|&(i, j, value)| i == j && value > 0.0);
        let (count, sum) = diagonal.fold((0.0, 0.0), |(count, sum), (j, _, value)| {
            (count + 1.0, sum + value * d[j] * d[j])
        });
        Some(count / sum).filter(|scale: &f64| scale.is_normal()).unwrap_or(1.0)
    };
    let first_cost = cost(&units);
    for _ in 0..RUIZ_PASSES {
        let mut sizes = vec![0.0f64; units.len()];
        let in_p = p.entries().map(|(i, j, value)| (i, j, first_cost * value));
        for (i, j, value) in in_p.chain(a.entries().map(|(i, j, value)| (n + i, j, value))) {
            let size = (value * units[i] * units[j]).abs();
            (sizes[i], sizes[j]) = (sizes[i].max(size), sizes[j].max(size));
        }
        for (unit, size) in units.iter_mut().zip(sizes) {
            *unit /= if size.is_normal() { size.sqrt() } else { 1.0 };
        }
    }
    let last_cost = cost(&units);
    units[n..].iter_mut().for_each(|unit| *unit /= last_cost);
    units
}

//! The least eigenvalue of a symmetric map, by Lanczos's method.

use km_core::linalg::{self, dot};

const MOST_STEPS: usize = 40;
/// It ends when so many steps have moved the estimate by less than this share.
const INTERVAL: usize = 4;
const SETTLED: f64 = 4e-3;
const BISECTED: f64 = 5e-4;

/// It is accurate to a share of itself or of `floor`, and NaN if the map is not finite. The estimates
/// approach it from above, so in rare cases it is lower still.
pub fn least_eigenvalue(dim: usize, floor: f64, mut apply: impl FnMut(&[f64], &mut [f64])) -> f64 {
    let steps = dim.min(MOST_STEPS);
    let mut basis = Vec::with_capacity((steps + 1) * dim);
    // A start with no pattern, so that no symmetry of the map hides an eigenvector from it.
    basis.extend((1..=dim).map(|k| (k.wrapping_pow(3) % 1009) as f64 - 411.3));
    linalg::scale(linalg::norm(&basis).recip(), &mut basis);
    // The diagonal of the tridiagonal matrix, and the entries to the left of it.
    let (mut rows, mut coupling, mut least) = ([(0.0, 0.0); MOST_STEPS], 0.0, f64::INFINITY);
    for step in 1..=steps {
        basis.resize((step + 1) * dim, 0.0);
        let (earlier, next) = basis.split_at_mut(step * dim);
        apply(&earlier[(step - 1) * dim..], next);
        rows[step - 1] = (dot(&earlier[(step - 1) * dim..], next), coupling);
        earlier.rchunks(dim).for_each(|vector| linalg::axpy(-dot(vector, next), vector, next));
        coupling = linalg::norm(next);
        if !coupling.is_finite() {
            return f64::NAN;
        }
        let is_last = step == steps || coupling <= 1e-9 * floor;
        if is_last || step % INTERVAL == 0 {
            let before = std::mem::replace(&mut least, bisect(&rows[..step], floor));
            if is_last || before - least <= SETTLED * floor.max(-least) {
                break;
            }
        }
        linalg::scale(coupling.recip(), next);
    }
    least
}

/// A bound just below the least eigenvalue of a tridiagonal matrix.
fn bisect(rows: &[(f64, f64)], floor: f64) -> f64 {
    let is_below_all = |shift: f64| {
        let mut pivot = 1.0;
        rows.iter().all(|(diagonal, coupling)| {
            pivot = diagonal - shift - coupling * coupling / pivot;
            pivot > 0.0
        })
    };
    let mut high = rows.iter().fold(f64::INFINITY, |least, row| least.min(row.0));
    let mut low = high - 2.0 * rows.iter().fold(0.0, |most: f64, row| most.max(row.1));
    while high - low > BISECTED * floor.max(low.abs()) {
        let middle = 0.5 * (low + high);
        *(if is_below_all(middle) { &mut low } else { &mut high }) = middle;
    }
    low
}

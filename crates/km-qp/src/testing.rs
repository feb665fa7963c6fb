//! What the unit tests share.

use crate::{Instances, Matrix, Problem};
use km_core::Rng;

/// A QP with rows of every kind, and a weight for each row.
pub fn random_qp(seed: u64, is_definite: bool) -> (Problem, Instances, Vec<f64>) {
    let mut rng = Rng::new(seed);
    let (n, m) = (2 + rng.index(8), 4 + rng.index(12));
    let root = rng.matrix(if is_definite { 2 * n } else { n / 2 }, n, 1.0);
    let p = root.transpose() * &root;
    let p = Vec::from_iter((0..n * n).map(|k| p[(k / n, k % n)]));
    let a = Matrix::from_rows(m, n, &rng.normals(m * n)).unwrap();
    let problem = Problem::new(Matrix::from_rows(n, n, &p).unwrap(), a).unwrap();
    let kinds =
        [(-1.0, 1.0), (0.5, 0.5), (f64::NEG_INFINITY, 0.0), (f64::NEG_INFINITY, f64::INFINITY)];
    let (l, u) = (0..m).map(|row| kinds[row % 4]).unzip();
    let instances = Instances::new(&problem, rng.normals(n), l, u, vec![0.0]).unwrap();
    (problem, instances, rng.uniforms(m, 0.1, 10.0))
}

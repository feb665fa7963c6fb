//! The factorisations and the equilibration by themselves, on seeded sparse matrices.

use km_algebra::equilibration::Equilibration;
use km_algebra::ldlt::Ldlt;
use km_algebra::lu::{Lu, Workspace};
use km_core::Rng;
use km_core::linalg::{distance, norm};
use km_problem::{Matrix, Problem};

/// With a heavy diagonal, so that its rows are independent, and this many further entries in each.
fn wide_matrix(rows: usize, cols: usize, entries: usize, rng: &mut Rng) -> Matrix {
    let mut all = Vec::from_iter((0..rows).map(|i| (i, i, 2.0 + entries as f64)));
    all.extend((0..rows * entries).map(|k| (k / entries, rng.index(cols), rng.uniform(-1.0, 1.0))));
    Matrix::from_triplets(rows, cols, &all).unwrap()
}

/// `[diag(top), Aᵀ; A, diag(bottom)] z`.
fn kkt_product(a: &Matrix, diagonal: &[f64], z: &[f64]) -> Vec<f64> {
    let mut out = Vec::from_iter(diagonal.iter().zip(z).map(|(d, z)| d * z));
    for (i, j, value) in a.entries() {
        out[j] += value * z[a.cols() + i];
        out[a.cols() + i] += value * z[j];
    }
    out
}

#[test]
fn ldlt_solves_a_quasi_definite_system_with_short_columns_and_with_panels() {
    for (seed, (n, m, entries)) in (0..).zip([(1, 1, 1), (40, 25, 2), (90, 80, 6), (500, 450, 60)])
    {
        let mut rng = Rng::new(seed);
        let a = wide_matrix(m, n, entries, &mut rng);
        let diagonal = [rng.uniforms(n, 0.5, 2.0), rng.uniforms(m, -2.0, -0.5)].concat();
        let edges = Vec::from_iter(a.entries().map(|(i, j, _)| (j as u32, (n + i) as u32)));
        let mut ldlt = Ldlt::new(n + m, n, &edges).unwrap();
        let (analysis, mut factors) = (ldlt.analysis.clone(), ldlt.factors());
        for (&at, value) in analysis.position.iter().zip(&diagonal) {
            ldlt.values[analysis.slots[at as usize] as usize] = *value;
        }
        for (&slot, value) in analysis.slots[n + m..].iter().zip(a.values()) {
            ldlt.values[slot as usize] = *value;
        }
        assert_eq!(ldlt.factorize([1e-9; 2], &mut factors), Some(0));

        let (known, mut permuted) = (rng.normals(n + m), vec![0.0; n + m]);
        for (&at, right) in analysis.position.iter().zip(kkt_product(&a, &diagonal, &known)) {
            permuted[at as usize] = right;
        }
        ldlt.solve(&factors, &mut permuted);
        let found = Vec::from_iter(analysis.position.iter().map(|&at| permuted[at as usize]));
        assert!(distance(&found, &known) < 1e-10 * norm(&known), "seed {seed}");
    }
}

#[test]
fn lu_solves_at_a_vertex_where_every_diagonal_entry_is_zero() {
    for seed in 0..20 {
        let (mut rng, n) = (Rng::new(seed), 5 + 4 * seed as usize);
        let (p, a) = (Matrix::from_triplets(n, n, &[]).unwrap(), wide_matrix(n, n, 3, &mut rng));
        let (mut lu, mut work) = (Lu::new(2 * n, 4 * n * n), Workspace::new(&p, &a));
        work.assemble(&p, &vec![1.0; n], &a, &a.row_lengths());
        assert!(lu.factorize(|_| true, &Vec::from_iter(0..2 * n as u32), &mut work));
        let known = rng.normals(2 * n);
        let mut found = kkt_product(&a, &vec![0.0; 2 * n], &known);
        lu.solve(std::iter::empty(), &mut found, &mut work);
        assert!(distance(&found, &known) < 1e-10 * norm(&known), "seed {seed}");
    }
}

#[test]
fn equilibration_takes_out_the_units_of_rows_and_columns() {
    for seed in 0..20 {
        let (mut rng, n, m) = (Rng::new(seed), 12, 9);
        let signs = Vec::from_iter((0..m * n).map(|_| rng.normal().signum()));
        let mut units = |count| Vec::from_iter((0..count).map(|_| rng.uniform(-20.0, 20.0).exp()));
        let a = Matrix::from_rows(m, n, &signs).unwrap().scaled(&units(m), &units(n));
        let problem = Problem::new(Matrix::from_triplets(n, n, &[]).unwrap(), a).unwrap();
        let scale = Equilibration::new(&problem).scale;
        assert!(scale.iter().all(|factor| factor.log2().fract() == 0.0));
        let scaled = problem.a().scaled(&scale[n..], &scale[..n]);
        assert!(scaled.values().iter().all(|entry| (0.4..2.5).contains(&entry.abs())), "{seed}");
    }
}

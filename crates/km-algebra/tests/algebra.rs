//! The factorisations and the equilibration by themselves, on seeded sparse matrices.

use km_algebra::equilibration::Equilibration;
use km_algebra::ldlt::Ldlt;
use km_algebra::pivoted::{Elimination, Factors, SparseWork, Symmetric};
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
fn pivoting_finds_the_rank_and_solves_on_the_rest_whatever_the_rank_of_p() {
    for seed in 0..60 {
        let (mut rng, n) = (Rng::new(seed), 8 + 2 * seed as usize);
        let (rank, curved) = (n - seed as usize % 4, [0, 2, n][seed as usize % 3]);
        // Three more rows are sums of others, and the last two are not active.
        let mut entries = Vec::from_iter(wide_matrix(rank, n, 2, &mut rng).entries());
        let sums = entries.iter().filter(|entry| entry.0 < 6).map(|e| (rank + e.0 / 2, e.1, e.2));
        entries
            .extend([Vec::from_iter(sums), vec![(rank + 3, 0, 1.0), (rank + 4, 1, 2.0)]].concat());
        let (a, dim) = (Matrix::from_triplets(rank + 5, n, &entries).unwrap(), n + rank + 5);
        let diagonal = Vec::from_iter((0..dim).map(|j| f64::from((n - curved..n).contains(&j))));
        let p = Vec::from_iter((0..n).map(|j| (j, j, diagonal[j])));
        let p = Matrix::from_triplets(n, n, &p).unwrap();

        let (mut matrix, mut factors) = (Symmetric::new(&p, &a), Factors::new(&p, &a, n * n));
        matrix.assemble(&p, &vec![1.0; n], &a);
        let mut elimination = Elimination::new(dim, n * n);
        elimination.factorize(&matrix, |at| at < dim - 2, false, usize::MAX, &mut factors).unwrap();
        let rows = (n..dim).filter(|&node| factors.is_factorized(node)).count();
        let variables = (0..n).filter(|&node| factors.is_factorized(node)).count();
        assert!(rows == rank && variables >= rank.max(curved), "seed {seed}: {rows}, {variables}");

        let known = rng.normals(dim);
        let product = kkt_product(&a, &diagonal, &known);
        let pick = |inside: &[f64], border: &[f64], sign: f64| {
            let pick =
                |at: usize| if factors.is_factorized(at) { sign * inside[at] } else { border[at] };
            Vec::from_iter((0..dim).map(pick))
        };
        let (inputs, outputs) = (pick(&product, &known, 1.0), pick(&known, &product, -1.0));
        let (mut solved, mut found) = (inputs.clone(), vec![0.0; dim]);
        factors.solve(&matrix, &mut solved);
        let work = &mut SparseWork::new(dim);
        factors.respond(&matrix, inputs.into_iter().enumerate(), work, |at, out| found[at] = out);
        assert!(distance(&solved, &known) < 1e-8 * norm(&known), "seed {seed}");
        assert!(distance(&found, &outputs) < 1e-8 * norm(&outputs), "seed {seed}");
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

//! Refinement takes the regularisation out of a solve.

use km_algebra::equilibration::Equilibration;
use km_core::Rng;
use km_core::linalg::distance;
use km_problem::{Matrix, Problem};
use km_solve::kkt::{Kkt, KktSystem, Regularization};
use km_solve::{Bound, Scaled};

#[test]
fn a_heavily_regularised_system_is_refined_to_its_own_solution_with_any_values() {
    let (mut rng, n, m) = (Rng::new(0), 12, 5);
    let p = Matrix::from_triplets(n, n, &Vec::from_iter((0..n).map(|j| (j, j, 1.0)))).unwrap();
    let mut draw = || Problem::new(p.clone(), Matrix::from_rows(m, n, &rng.normals(m * n))?);
    let first = draw().unwrap();
    let mut scaled = Scaled::new(first.p(), first.a(), Equilibration::new(&first));
    let mut kkt = Kkt::new(&scaled).unwrap();
    for seed in 0..10 {
        scaled.update(&draw().unwrap());
        scaled.choose_units(&[], |_, _| Bound::Silent);
        let known = Rng::new(seed).normals(n + m);
        let [mut right, mut found] = [(); 2].map(|()| vec![0.0; n + m]);
        scaled.multiply(&known, &mut right);
        assert!(kkt.factorize(&scaled, Regularization::new(1e-3, 1e-3)));

        kkt.solve(&scaled, &right, None, &mut found);
        assert!(distance(&found, &known) > 1e-4);
        let errors = kkt.solve(&scaled, &right, Some([1e-12; 2]), &mut found);
        assert!(errors.left <= 1.0 && errors.unrefined[0] > 1e6, "{errors:?}");
        assert!(distance(&found, &known) < 1e-10, "seed {seed}");
    }
}

//! Matrices that change on one pattern.

use km_core::Rng;
use km_perturb::learned::{Model, Workload};
use km_qp::{Accuracy, Instance, Instances, Matrix, Problem, QpWorkload, Settings, Solver, Status};

/// Banded matrices in which an entry is often zero. `rank` rows of the root of `P` are kept.
struct Family {
    n: usize,
    rank: usize,
    equalities: usize,
}

/// For the dense path, for a singular `P`, for an LP, and for pivoting on the sparse path.
const FAMILIES: [Family; 4] = [
    Family { n: 9, rank: 9, equalities: 1 },
    Family { n: 9, rank: 5, equalities: 2 },
    Family { n: 7, rank: 0, equalities: 2 },
    Family { n: 130, rank: 130, equalities: 60 },
];

impl Family {
    /// With no `rng`, every entry of the pattern is there.
    fn matrices(&self, mut rng: Option<&mut Rng>) -> [Matrix; 2] {
        let n = self.n;
        let mut entry =
            || rng.as_mut().map_or(1.0, |rng| rng.uniform(-1.0, 1.0) * rng.index(4) as f64);
        let (mut p, mut a) = (Vec::new(), Vec::from_iter((0..n).map(|j| (j, j, 1.0))));
        for i in 0..self.rank {
            let row = [(i, 4.0 + entry()), ((i + 1) % n, entry())];
            p.extend(row.iter().flat_map(|&(j, v)| row.map(|(k, w)| (j, k, v * w))));
        }
        for i in 0..self.equalities + 3 {
            a.extend((0..3).map(|k| (n + i, (2 * i + k) % n, entry())));
        }
        [(n, p), (n + self.equalities + 3, a)]
            .map(|(rows, entries)| Matrix::from_triplets(rows, n, &entries).unwrap())
    }

    fn problem(&self) -> Problem {
        let ([p, a], [all_p, all_a]) = (self.matrices(Some(&mut Rng::new(9))), self.matrices(None));
        Problem::new(p, a).unwrap().with_pattern(&all_p, &all_a).unwrap()
    }

    /// Each is feasible at the origin, and bounded.
    fn instances(&self, count: usize, seed: u64) -> Instances {
        let (mut rng, n) = (Rng::new(seed), self.n);
        let (p, a) = (0..count).map(|_| self.matrices(Some(&mut rng)).into()).unzip();
        let u = [vec![1.0; n], vec![0.0; self.equalities], vec![0.5; 3]].concat();
        let (q, l) = (rng.uniforms(count * n, -30.0, 30.0), u.iter().map(|u| -u).collect());
        Instances::new(&self.problem(), q, l, u, Vec::new()).unwrap().with_matrices(p, a).unwrap()
    }
}

fn vectors<'a>(instance: Instance<'a>) -> Instance<'a> {
    Instance::new(instance.q, instance.l, instance.u)
}

#[test]
fn an_updated_solver_agrees_with_a_fresh_one() {
    for (family, seed) in FAMILIES.iter().flat_map(|family| (0..4).map(move |seed| (family, seed)))
    {
        let (problem, instances) = (family.problem(), family.instances(30, seed));
        let mut solver =
            Solver::new(&problem, Settings::default().with_warm_start(seed % 2 == 1)).unwrap();
        let (mut p, mut a) = (problem.p(), problem.a());
        for (index, instance) in instances.iter().enumerate() {
            let (new_p, new_a) =
                (instance.p.filter(|_| index % 3 != 0), instance.a.filter(|_| index % 4 != 1));
            (p, a) = (new_p.unwrap_or(p), new_a.unwrap_or(a));
            solver.update(new_p, new_a).unwrap();
            let updated = solver.solve(vectors(instance)).unwrap();
            let own = Problem::new(p.clone(), a.clone()).unwrap();
            let fresh = Solver::new(&own, Settings::default())
                .unwrap()
                .solve(vectors(instance))
                .unwrap()
                .objective;
            assert_eq!(updated.status, Status::Solved);
            assert!(
                Accuracy::of(&own, vectors(instance), &updated.x, &updated.y).unwrap().within(1e-6)
            );
            assert!((updated.objective - fresh).abs() < 1e-5 * (1.0 + fresh.abs()));
        }
    }
}

#[test]
fn an_update_allocates_nothing_and_leaves_no_trace_in_later_answers() {
    for family in FAMILIES {
        let (problem, instances) = (family.problem(), family.instances(12, 0));
        let mut solver = Solver::new(&problem, Settings::default()).unwrap();
        solver.prepare().unwrap();
        let counted = allocation_counter::measure(|| {
            instances.iter().for_each(|instance| assert!(solver.solve(instance).is_ok()));
        });
        assert_eq!(counted.count_total, 0);
        let own = solver.problem().clone();
        for (instance, batched) in instances.iter().zip(solver.solve_batch(&instances).unwrap()) {
            let mut first = Solver::new(&problem, Settings::default()).unwrap();
            assert_eq!(first.solve(instance).unwrap().x, batched.x);
            assert!(Accuracy::of(&problem, instance, &batched.x, &batched.y).unwrap().within(1e-6));
        }
        assert_eq!(solver.problem(), &own);
    }
}

#[test]
fn a_bad_update_is_named_and_leaves_the_matrices() {
    let matrix = |values: [f64; 4]| Matrix::from_rows(2, 2, &values).unwrap();
    let problem = Problem::new(matrix([2.0, 1.0, 1.0, 2.0]), matrix([1.0, 0.0, 0.0, 1.0])).unwrap();
    let mut solver = Solver::new(&problem, Settings::default()).unwrap();
    let instance = Instance::new(&[-3.0, -3.0], &[-9.0; 2], &[9.0; 2]);
    let (good, short) =
        (matrix([1e3, 0.0, 0.0, 1e3]), Matrix::from_rows(1, 2, &[1.0, 0.0]).unwrap());
    for (p, a, words) in [
        (matrix([1.0, 2.0, 2.0, 1.0]), good.clone(), "not convex"),
        (matrix([1.0, 0.5, 0.1, 1.0]), good.clone(), "neither symmetric nor triangular"),
        (
            good.clone(),
            matrix([1.0, 1.0, 0.0, 1.0]),
            "A has an entry at (0, 1), outside the pattern",
        ),
        (good.clone(), short, "the new A is 1×2, but A is 2×2"),
    ] {
        let message = solver.update(Some(&p), Some(&a)).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
        assert_eq!(solver.problem(), &problem);
        assert!(km_core::linalg::distance(&solver.solve(instance).unwrap().x, &[1.0, 1.0]) < 1e-9);
    }
    solver.update(Some(&matrix([4.0, 0.0, 2.0, 4.0])), None).unwrap();
    assert!(km_core::linalg::distance(&solver.solve(instance).unwrap().x, &[0.5, 0.5]) < 1e-9);
}

#[test]
fn a_model_is_tied_to_the_values_or_to_the_pattern() {
    let (family, settings) = (&FAMILIES[0], Settings::default());
    let (problem, instances) = (family.problem(), family.instances(3, 0));
    let model = |instances: &Instances| {
        let unlearned =
            Model::unlearned(QpWorkload::new(&problem, instances, settings).unwrap().signature());
        Model::from_bytes(&unlearned.to_bytes()).unwrap()
    };
    let Instance { q, l, u, p: Some(p), a: Some(a), .. } = instances.get(0).unwrap() else {
        panic!()
    };
    let narrow = Solver::new(&Problem::new(p.clone(), a.clone()).unwrap(), settings).unwrap();
    let mut solver = narrow.clone().with_model(model(&instances)).unwrap();
    assert_eq!(solver.solve_batch(&instances).unwrap()[2].status, Status::Solved);
    let full = problem.with_pattern(&Matrix::from_rows(9, 9, &[1.0; 81]).unwrap(), a).unwrap();
    let refused = Solver::new(&full, settings).unwrap().with_model(model(&instances));
    assert!(refused.unwrap_err().to_string().contains("pattern"));

    let fixed = model(&Instances::new(&problem, q.into(), l.into(), u.into(), Vec::new()).unwrap());
    let mut solver = Solver::new(&problem, settings).unwrap().with_model(fixed.clone()).unwrap();
    solver.update(Some(problem.p()), None).unwrap();
    for error in [solver.update(Some(p), None).unwrap_err(), narrow.with_model(fixed).unwrap_err()]
    {
        assert!(error.to_string().contains("train on instances that each have their own P or A"));
    }
}

//! Families whose instances are a few pivots apart, from warm starts and from a model's sets.

use crate::support::{INF, Qp};
use km_core::Rng;
use km_core::faer::Mat;
use km_perturb::learned::{ActiveSet, ActiveSets, Model, Trace, Workload};
use km_qp::{Instances, QpWorkload, Settings, Solution, Solver, Status};

const COUNT: usize = 30;

/// Sparse rows and a box on 150 variables, of which `curved` have a quadratic cost. The costs and
/// the bounds both move. Some rows come twice, and some variables cost nothing.
pub fn family(curved: usize, seed: u64) -> Vec<Qp> {
    let (mut rng, n, m) = (Rng::new(seed), 150, 100);
    let p = Mat::from_fn(n, n, |i, j| f64::from(i == j && j < curved));
    let mut a = Mat::from_fn(m + n, n, |i, j| f64::from(i == m + j));
    for i in 0..m {
        if i % 10 == 9 {
            (0..n).for_each(|j| a[(i, j)] = 2.0 * a[(i - 1, j)]);
        } else {
            (0..4).for_each(|k| a[(i, (i + k * rng.index(8)) % n)] = rng.normal());
        }
    }
    let cost = Vec::from_iter((0..n).map(|j| if j % 25 == 0 { 0.0 } else { rng.normal() }));
    let instance = |_| {
        let q = cost.iter().map(|q| q * rng.uniform(0.95, 1.05)).collect();
        let (mut l, mut u) = (vec![-1.0; m + n], vec![1.0; m + n]);
        for i in 0..m {
            (l[i], u[i]) = match i % 10 {
                0 => (0.0, 0.0),
                1..=4 => (-INF, rng.uniform(0.45, 0.55)),
                9 => (2.0 * l[i - 1], 2.0 * u[i - 1]),
                _ => (-0.5, rng.uniform(0.45, 0.55)),
            };
        }
        Qp { p: p.clone(), a: a.clone(), q, l, u }
    };
    (0..COUNT).map(instance).collect()
}

fn instances(family: &[Qp]) -> Instances {
    let all = |part: fn(&Qp) -> &Vec<f64>| family.iter().flat_map(part).copied().collect();
    let (q, l, u) = (all(|qp| &qp.q), all(|qp| &qp.l), all(|qp| &qp.u));
    Instances::new(&family[0].problem(), q, l, u, vec![0.0]).unwrap()
}

/// A model of one set, which `make` derives from the first instance's switches.
fn model(family: &[Qp], make: impl FnMut(f64) -> f64) -> Model {
    let workload = QpWorkload::new(&family[0].problem(), &instances(family), Settings::default());
    let (workload, mut trace) = (workload.unwrap(), Trace::default());
    let model = Model::unlearned(workload.signature());
    assert!(workload.runner(&model).unwrap().run(&workload.parameters(0), Some(&mut trace)).solved);
    let changes = (0..trace.ideal_start.len()).map(|row| row % 10 != 0 && row % 3 != 0).collect();
    let set = ActiveSet { switches: trace.ideal_start.into_iter().map(make).collect(), changes };
    model.with_active_sets(ActiveSets { sets: vec![set], lookup: None }).unwrap()
}

pub fn solver(family: &[Qp], settings: Settings) -> Solver {
    Solver::new(&family[0].problem(), settings).unwrap()
}

/// Checks each answer, and returns them without their times.
pub fn solve_all(mut solver: Solver, family: &[Qp]) -> Vec<Solution> {
    let solve = |qp: &Qp| {
        let mut solution = solver.solve(qp.instance()).unwrap().clone();
        assert!(solution.status == Status::Solved && qp.error(&solution) <= 1e-6, "{solution:?}");
        solution.solve_seconds = 0.0;
        solution
    };
    family.iter().map(solve).collect()
}

pub fn families() -> impl Iterator<Item = Vec<Qp>> {
    [(0, 0), (0, 1), (60, 2), (150, 3)].into_iter().map(|(curved, seed)| family(curved, seed))
}

#[test]
fn a_near_miss_takes_at_most_three_evaluations_whatever_the_rank_of_p() {
    for family in families() {
        let learned = solver(&family, Settings::default()).with_model(model(&family, |s| s));
        let warm = solver(&family, Settings::default().with_warm_start(true));
        for solver in [learned.unwrap(), warm] {
            let solutions = solve_all(solver, &family);
            let counts = Vec::from_iter(solutions[1..].iter().map(|solution| solution.iterations));
            assert!(counts.iter().all(|&count| count <= 3), "{counts:?}");
            let active = |solution: &Solution| Vec::from_iter(solution.y.iter().map(|y| *y != 0.0));
            let changes = solutions.iter().filter(|other| active(other) != active(&solutions[0]));
            assert!(changes.count() > 0, "no row has to change");
        }
    }
}

#[test]
fn a_models_answer_depends_on_its_instance_alone_and_allocates_nothing() {
    for mut family in families() {
        let learned = solver(&family, Settings::default()).with_model(model(&family, |s| s));
        let mut learned = learned.unwrap();
        let forwards = solve_all(learned.clone(), &family);
        family.reverse();
        assert!(solve_all(learned.clone(), &family).iter().rev().eq(&forwards));
        let allocations = allocation_counter::measure(|| {
            family.iter().for_each(|qp| assert!(learned.solve(qp.instance()).is_ok()));
        });
        assert_eq!(allocations.count_total, 0);
    }
}

#[test]
fn a_set_that_is_random_empty_or_full_still_gives_right_answers() {
    for family in families() {
        let mut rng = Rng::new(0);
        for model in [
            model(&family, |_| 2.0 * rng.normal()),
            model(&family, |_| 0.5),
            model(&family, |_| 2.0),
        ] {
            solve_all(
                solver(&family, Settings::default()).with_model(model).unwrap(),
                &family[..5],
            );
        }
    }
}

#[test]
fn an_instance_with_other_equalities_no_bounds_or_no_solution_gets_its_verdict() {
    let family = family(0, 0);
    let mut solver =
        solver(&family, Settings::default()).with_model(model(&family, |s| s)).unwrap();
    let mut verdict = |change: &dyn Fn(&mut Qp)| {
        let mut qp = family[1].clone();
        change(&mut qp);
        let solution = solver.solve(qp.instance()).unwrap();
        assert!(solution.status != Status::Solved || qp.error(solution) <= 1e-6);
        solution.status
    };
    assert_eq!(verdict(&|qp| qp.u[0] = 1.0), Status::Solved);
    assert_eq!(verdict(&|qp| (qp.l[5], qp.u[5]) = (0.1, 0.1)), Status::Solved);
    assert_eq!(verdict(&|qp| (qp.l[5], qp.u[5]) = (50.0, 60.0)), Status::PrimalInfeasible);
    assert_eq!(verdict(&|qp| qp.u[100..].fill(INF)), Status::DualInfeasible);
}

//! A model saves work on its family, and costs no verdict anywhere.

use crate::planted::assert_solved;
use km_cone::{ConeDataset, ConeProblem, ConeSolver, ConeWorkload, Settings, Status, examples};
use km_perturb::learned::Model;

#[test]
fn a_model_saves_most_factorisations_and_fits_its_own_cones_alone() {
    let ConeDataset { problem, instances, .. } = examples::landing(100, 0).unwrap();
    let workload = ConeWorkload::new(&problem, &instances, Settings::default()).unwrap();
    let settings = km_learn::Settings::default().with_effort(0.1);
    let model = km_learn::train(&workload, &settings, |_| std::ops::ControlFlow::Continue(()))
        .unwrap()
        .model;
    let model = Model::from_bytes(&model.to_bytes()).unwrap();

    let mut cold = ConeSolver::new(&problem, Settings::default()).unwrap();
    let (mut learned, mut steps) = (cold.clone().with_model(model.clone()).unwrap(), [0, 0]);
    for (q, b) in examples::landing(10, 1).unwrap().instances.iter() {
        for (solver, steps) in [&mut cold, &mut learned].into_iter().zip(&mut steps) {
            let solution = solver.solve(q, b).unwrap();
            assert_solved(&problem, q, b, solution);
            *steps += solution.newton_steps;
        }
        assert_eq!(
            allocation_counter::measure(|| learned.solve(q, b).map(drop).unwrap()).count_total,
            0
        );
        // Far under the pad, no thrust will do.
        let buried = [&b[..2], &[-5000.0], &b[3..]].concat();
        assert_eq!(learned.solve(q, &buried).unwrap().status, Status::PrimalInfeasible);
    }
    assert!(3 * steps[1] < steps[0], "{steps:?}");

    let mut cones = problem.cones().clone();
    cones.second_order.reverse();
    let other = ConeProblem::new(Some(problem.p().clone()), problem.a().clone(), cones).unwrap();
    let refusal = ConeSolver::new(&other, Settings::default()).unwrap().with_model(model);
    assert!(refusal.unwrap_err().to_string().contains("second-order [50x4 49x3]"));
}

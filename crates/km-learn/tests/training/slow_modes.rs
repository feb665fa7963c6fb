//! The direction for large families.

use km_core::{Budget, Family, FnOperator, Operator, Rng, linalg};
use km_perturb::learned::{FamilySolver, Model};
use std::ops::ControlFlow;

const SIDE: usize = 26;

/// Poisson's equation with a source at a place that the parameters give. With a stride above 1 the
/// unknowns are in another order, where the learned modes are of no use.
struct Poisson {
    stride: usize,
}

impl Family for Poisson {
    type Operator = Box<dyn Operator + Send>;

    fn operator(&self, centre: &[f64], _: &[f64]) -> km_core::Result<Self::Operator> {
        let (dim, stride) = (SIDE * SIDE, self.stride);
        let offset = |i: usize, axis: usize| i as f64 / SIDE as f64 - centre[axis];
        let bump = |k: usize| (-50.0 * offset(k / SIDE, 0).hypot(offset(k % SIDE, 1))).exp();
        let source = Vec::from_iter((0..dim).map(bump));
        Ok(Box::new(FnOperator::new(dim, move |u, out| {
            let at = |inside: bool, k: usize| if inside { u[k * stride % dim] } else { 0.0 };
            for (k, source) in source.iter().enumerate() {
                let across = at(k % SIDE > 0, k.wrapping_sub(1)) + at(k % SIDE < SIDE - 1, k + 1);
                let down = at(k >= SIDE, k.wrapping_sub(SIDE)) + at(k + SIDE < dim, k + SIDE);
                out[k * stride % dim] = (across + down) / 4.0 + source;
            }
        })))
    }
}

#[test]
fn slow_modes_save_evaluations_survive_the_file_and_do_little_harm_where_they_are_wrong() {
    let (mut rng, family) = (Rng::new(0), Poisson { stride: 1 });
    let instances = Vec::from_iter((0..20).map(|_| rng.uniforms(2, 0.2, 0.8)));
    let solving = km_core::Settings::default().with_budget(Budget::Relative(1e6));
    let settings = km_learn::Settings::default().with_effort(0.02).with_evaluation_cost(1e6);
    let go_on = |_| ControlFlow::Continue(());
    let training = km_learn::train_family(&family, &instances, solving, &settings, go_on).unwrap();
    assert!(training.candidates.iter().any(|c| c.chosen && c.name.contains("slow modes in")));

    let model = training.model;
    let models = [
        Model::unlearned(model.signature().clone()),
        Model::from_bytes(&model.to_bytes()).unwrap(),
        model,
    ];
    let solve = |family: &Poisson| {
        models.clone().map(|model| {
            FamilySolver::new(family, model, solving).unwrap().solve(&[0.45, 0.6]).unwrap()
        })
    };
    let [unlearned, stored, learned] = solve(&family);
    assert!(learned.outcome.converged() && linalg::distance(&learned.x, &unlearned.x) < 1e-5);
    assert!(4 * learned.outcome.evaluations < unlearned.outcome.evaluations);
    assert_eq!(stored.x, learned.x);

    let [unlearned, _, misled] = solve(&Poisson { stride: 101 }).map(|solution| solution.outcome);
    assert!(misled.converged() && misled.evaluations < 2 * unlearned.evaluations, "{misled:?}");
}

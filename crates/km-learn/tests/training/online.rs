//! Training by running an accelerator over the instances.

use km_core::{Family, FnOperator, Operator, Rng, Settings, linalg, solve};
use km_perturb::learned::{FamilySolver, Model};
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

const GROUPS: usize = 30;
const SIZE: usize = 20;
const DIM: usize = GROUPS * SIZE;

/// Opinions in thirty groups that hardly hear each other, each drawn a little to its own prejudice.
#[derive(Default)]
struct Consensus {
    calls: Arc<AtomicUsize>,
}

impl Family for Consensus {
    type Operator = Box<dyn Operator + Send>;

    fn operator(&self, prejudices: &[f64], _: &[f64]) -> km_core::Result<Self::Operator> {
        let (prejudices, calls) = (prejudices.to_vec(), self.calls.clone());
        Ok(Box::new(FnOperator::new(DIM, move |x, out| {
            calls.fetch_add(1, Ordering::Relaxed);
            for i in 0..DIM {
                let near = |step: usize| x[i / SIZE * SIZE + (i + step) % SIZE];
                let link = 1e-2 * (1 + i / SIZE % 7) as f64 * f64::from(i % SIZE == 0);
                let heard = (near(0) + near(1) + near(5) + near(13)) / 4.0;
                let heard = heard + link * (x[(i + SIZE) % DIM] - heard);
                out[i] = heard + 5e-4 * (prejudices[i] - heard);
            }
        })))
    }
}

#[test]
fn thirty_slow_modes_are_learned_in_few_calls_and_survive_the_file() {
    let (family, mut rng, solving) = (Consensus::default(), Rng::new(0), Settings::default());
    let instances = Vec::from_iter((0..40).map(|_| rng.normals(DIM)));
    let (settings, go_on) = (km_learn::Settings::default(), |_| ControlFlow::Continue(()));
    let training =
        km_learn::train_online(&family, &instances, None, solving, &settings, go_on).unwrap();
    let cost = family.calls.load(Ordering::Relaxed);
    assert!(training.certificate.is_some_and(|certificate| certificate.tested == 8), "{training}");

    let unseen = rng.normals(DIM);
    let mut operator = family.default_operator(&unseen).unwrap();
    let plain = solve(&mut operator, km_perturb::accelerator(), &[0.0; DIM], solving).unwrap();
    let stored = Model::from_bytes(&training.model.to_bytes()).unwrap();
    let [mut solver, mut stored] =
        [training.model, stored].map(|model| FamilySolver::new(&family, model, solving).unwrap());
    let learned = solver.solve(&unseen).unwrap();
    assert!(linalg::distance(&learned.x, &plain.x) < 1e-4);
    assert!(5 * learned.outcome.evaluations < plain.outcome.evaluations, "{learned:?}");
    assert!(cost < 15 * plain.outcome.evaluations, "{cost} against {:?}", plain.outcome);

    // A frozen model's answers do not depend on the solves before them.
    stored.solve(&instances[0]).unwrap();
    assert_eq!(stored.solve(&unseen).unwrap(), learned);
}

//! A model on costs that it never saw, and a model that was never trained.

use crate::peers::Peers;
use crate::timing::{self, Contender};
use anyhow::{Result, ensure};
use km_core::Rng;
use km_core::linalg::norm;
use km_experiments::random;
use km_experiments::table::ratio;
use km_perturb::learned::{Model, Workload};
use km_qp::{Dataset, Instances, QpWorkload};

pub const HEADER: &str =
    "time with a model ÷ cold|q times −3|random q, 3 times the size|random weights";

pub fn cells(test: &Dataset, trained: &Model, peers: &mut Peers) -> Result<String> {
    let (mut rng, mut cells) = (Rng::new(0), Vec::new());
    let workload = QpWorkload::new(&test.problem, &test.instances, timing::settings())?;
    let random = random::start(&workload.signature(), workload.parameters(0).len(), &mut rng)?;
    let reversed = with_costs(test, |q, _| -3.0 * q)?;
    let noisy = with_costs(test, |_, size| 3.0 * size * rng.normal())?;
    for (data, model) in [(&reversed, trained), (&noisy, trained), (test, &random)] {
        let [cold, learned] = [Contender::Cold, Contender::Learned(model)]
            .map(|it| it.pass(data, peers).map(|record| (it, record)));
        let mut entries = [cold?, learned?];
        timing::repeat(&mut entries, data, peers)?;
        let [(_, cold), (_, learned)] = entries;
        ensure!(learned.passed() >= cold.passed(), "a model cost an answer");
        cells.push(ratio(learned.mean() / cold.mean()));
    }
    Ok(cells.join("|"))
}

/// `change` gets each entry of `q` and their root mean square. The bounds stay, and stay feasible.
fn with_costs(data: &Dataset, mut change: impl FnMut(f64, f64) -> f64) -> Result<Dataset> {
    let ([_, l, u, r], mut q) = (data.instances.clone().into_parts(), Vec::new());
    for instance in data.instances.iter() {
        let size = norm(instance.q) / (instance.q.len() as f64).sqrt();
        q.extend(instance.q.iter().map(|&entry| change(entry, size)));
    }
    Ok(Dataset::new(data.problem.clone(), Instances::new(&data.problem, q, l, u, r)?))
}

//! A batch on two threads against one.

use crate::problems::Named;
use crate::timing;
use anyhow::{Result, ensure};
use km_experiments::table::{Table, ratio, time};
use km_qp::Solver;
use km_report::figures::percentile;
use rayon::ThreadPoolBuilder;
use std::time::Instant;

/// The two thread counts take turns, so that a slow spell of the machine falls on both.
const ROUNDS: usize = 21;

pub fn run(families: &[&Named]) -> Result<Vec<Table>> {
    let pool = |threads| ThreadPoolBuilder::new().num_threads(threads).build();
    let (pools, mut rows) = ([pool(1)?, pool(2)?], Vec::new());
    for Named { name, data, .. } in families {
        let mut solver = Solver::new(&data.problem, timing::settings())?;
        let expected = solver.solve_batch(&data.instances)?;
        let mut times = [Vec::new(), Vec::new()];
        for _ in 0..ROUNDS {
            for (pool, times) in pools.iter().zip(&mut times) {
                let began = Instant::now();
                let solutions = pool.install(|| solver.solve_batch(&data.instances))?;
                times.push(began.elapsed().as_secs_f64());
                let same = solutions.iter().zip(&expected).all(|(a, b)| a.x == b.x && a.y == b.y);
                ensure!(same, "the answers for {name} depend on the number of threads");
            }
        }
        let [one, two] = times.map(|times| percentile(times, 50));
        let count = data.instances.len();
        rows.push(format!("{name}|{count}|{}|{}|{}", time(one), time(two), ratio(one / two)));
    }
    Ok(vec![Table::new("Threads", "family|instances|one thread|two threads|speed-up", rows)])
}

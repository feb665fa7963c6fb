//! Seeded families to try the solver on. The matrices are fixed, and the seed draws the instances.

use crate::{ConeDataset, ConeInstances, ConeProblem, Cones, Matrix, Result};
use km_core::{Rng, check};

const SECONDS: f64 = 30.0;
const GRAVITY: f64 = 9.8;
const MOST_THRUST: f64 = 18.0;
/// The least height for each metre of distance from the pad.
const GLIDE_SLOPE: f64 = 0.4;
const SMOOTHING: f64 = 0.01;
/// Where a step's position, velocity, thrust and length of thrust are among its variables.
const LAYOUT: [usize; 4] = [0, 3, 6, 9];
const WIDTH: usize = 10;

/// A rocket lands in 50 steps on the least fuel, from a random position and velocity.
///
/// Its thrust is limited, and it stays inside a cone above the pad. Each step has ten variables: the
/// position and the velocity at its start, the thrust, and the length of the thrust.
pub fn landing(count: usize, seed: u64) -> Result<ConeDataset> {
    landing_in(50, count, seed)
}

/// The same landing in `horizon` steps.
pub fn landing_in(horizon: usize, count: usize, seed: u64) -> Result<ConeDataset> {
    check::count("the horizon", horizon, 2, 100_000)?;
    check::count("the number of instances", count, 1, 5_000_000 / horizon)?;
    km_problem::internal::memory::check("the example", 16 * 14 * horizon * (count + 10))?;
    let (dt, [position, velocity, thrust, length]) = (SECONDS / horizon as f64, LAYOUT);
    let (mut entries, mut b) = (Vec::new(), Vec::new());
    // After the last step the rocket rests on the pad, so those terms are left out.
    let mut row = |terms: &[(usize, f64)], side: f64| {
        entries.extend(
            terms
                .iter()
                .filter(|term| term.0 < horizon * WIDTH)
                .map(|&(j, value)| (b.len(), j, value)),
        );
        b.push(side);
    };
    let steps = || (0..horizon).map(|step| step * WIDTH);
    (0..6).for_each(|j| row(&[(j, 1.0)], 0.0));
    for (at, fall) in steps().flat_map(|at| [(at, 0.0), (at + 1, 0.0), (at + 2, -GRAVITY)]) {
        let (p, v, t, half) = (at + position, at + velocity, at + thrust, 0.5 * dt * dt);
        row(&[(p + WIDTH, 1.0), (p, -1.0), (v, -dt), (t, -half)], half * fall);
        row(&[(v + WIDTH, 1.0), (v, -1.0), (t, -dt)], dt * fall);
    }
    steps().for_each(|at| row(&[(at + length, 1.0)], MOST_THRUST));
    for at in steps() {
        [length, thrust, thrust + 1, thrust + 2]
            .into_iter()
            .for_each(|j| row(&[(at + j, -1.0)], 0.0));
    }
    for at in steps().skip(1) {
        [(2, 1.0), (0, GLIDE_SLOPE), (1, GLIDE_SLOPE)]
            .into_iter()
            .for_each(|(j, value)| row(&[(at + position + j, -value)], 0.0));
    }
    let cones = Cones::default()
        .with_zero(6 * (horizon + 1))
        .with_nonnegative(horizon)
        .with_second_order([vec![4; horizon], vec![3; horizon - 1]].concat());
    let (n, mut rng) = (horizon * WIDTH, Rng::new(seed));
    let squares =
        steps().flat_map(|at| at + thrust..at + length).map(|j| (j, j, 2.0 * SMOOTHING * dt));
    let p = Matrix::from_triplets(n, n, &Vec::from_iter(squares))?;
    let problem = ConeProblem::new(Some(p), Matrix::from_triplets(b.len(), n, &entries)?, cones)?;

    let starts = [
        (-300.0, 300.0),
        (-300.0, 300.0),
        (600.0, 1000.0),
        (-20.0, 20.0),
        (-20.0, 20.0),
        (-60.0, -30.0),
    ];
    let mut sides = b.repeat(count);
    for side in sides.chunks_mut(b.len()) {
        side[..6].copy_from_slice(&starts.map(|(low, high)| rng.uniform(low, high)));
    }
    let q = (0..n).map(|j| if j % WIDTH == length { dt } else { 0.0 }).collect();
    let instances = ConeInstances::new(&problem, q, sides)?;
    Ok(ConeDataset::new(problem, instances))
}

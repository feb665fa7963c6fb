//! Model predictive control of six unit masses, joined by unit springs between two walls.
//!
//! The state `z` holds positions and velocities, and three actuators `w` pull on pairs of masses.
//! The controller minimises `½Σ(|zₜ|² + |wₜ|²)` over its horizon, with limits on the forces and
//! the positions. An instance is an initial state.

use super::{check_count, dataset, product, sparse};
use crate::{Dataset, Matrix, Result, limits};
use km_core::Rng;
use km_core::faer::Mat;

const MASSES: usize = 6;
const STATES: usize = 2 * MASSES;
const ACTUATORS: [(usize, usize); 3] = [(0, 1), (2, 4), (3, 5)];
const INPUTS: usize = ACTUATORS.len();
const SAMPLING_TIME: f64 = 0.5;
const FORCE_LIMIT: f64 = 0.5;
const POSITION_LIMIT: f64 = 4.0;

/// Initial positions and velocities are uniform up to this, which saturates half of the forces.
const DISTURBANCE: f64 = 1.5;

/// The condensed controller with a horizon of 15: the 45 forces are the variables, and 135 rows
/// limit them and the positions that they lead to.
pub fn masses(count: usize, seed: u64) -> Result<Dataset> {
    const HORIZON: usize = 15;
    const N: usize = INPUTS * HORIZON;
    const M: usize = N + MASSES * HORIZON;
    check_count(count, N + 2 * M)?;
    let (transition, control) = dynamics();

    // The states z₁, z₂, … are `free · z₀ + forced · w`.
    let mut powers = vec![Mat::<f64>::identity(STATES, STATES)];
    (0..HORIZON).for_each(|t| powers.push(&transition * &powers[t]));
    let impulses: Vec<_> = powers.iter().map(|power| power * &control).collect();
    let free =
        Mat::from_fn(STATES * HORIZON, STATES, |i, j| powers[i / STATES + 1][(i % STATES, j)]);
    let forced = Mat::from_fn(STATES * HORIZON, N, |i, j| {
        let delay = (i / STATES).checked_sub(j / INPUTS);
        delay.map_or(0.0, |delay| impulses[delay][(i % STATES, j % INPUTS)])
    });
    let position = |k: usize| k / MASSES * STATES + k % MASSES;
    let p = forced.transpose() * &forced + Mat::<f64>::identity(N, N);
    let a = Mat::from_fn(M, N, |i, j| match i.checked_sub(N) {
        None => f64::from(i == j),
        Some(k) => forced[(position(k), j)],
    });
    let gradient = forced.transpose() * &free;

    let mut rng = Rng::new(seed);
    let [mut q, mut l, mut u] = [Vec::new(), Vec::new(), Vec::new()];
    for _ in 0..count {
        let start = initial_state(&transition, HORIZON, &mut rng);
        let drift = product(&free, &start);
        q.extend(product(&gradient, &start));
        for (bounds, sign) in [(&mut l, -1.0), (&mut u, 1.0)] {
            bounds.extend([sign * FORCE_LIMIT; N]);
            bounds.extend((0..M - N).map(|k| sign * POSITION_LIMIT - drift[position(k)]));
        }
    }
    dataset(sparse(&p)?, sparse(&a)?, [q, l, u])
}

/// The same controller with the states kept as variables, so that its matrices are banded.
///
/// Each step of the horizon has 15 variables, the forces and then the next state, and 21 rows:
/// the dynamics and the limits.
pub fn sparse_mpc(horizon: usize, count: usize, seed: u64) -> Result<Dataset> {
    const VARIABLES: usize = INPUTS + STATES;
    const LIMITED: usize = INPUTS + MASSES;
    const ROWS: usize = STATES + LIMITED;
    // Within this the entries of `A` and their indices fit in a file.
    let longest = limits::NUMBERS as usize / (4 * VARIABLES * ROWS);
    km_core::check::count("the horizon", horizon, 1, longest)?;
    let (n, m) = (VARIABLES * horizon, ROWS * horizon);
    check_count(count, n + 2 * m)?;
    let (transition, control) = dynamics();

    let mut a = Vec::new();
    for t in 0..horizon {
        let (row, column) = (ROWS * t, VARIABLES * t);
        for i in 0..STATES {
            a.push((row + i, column + INPUTS + i, 1.0));
            a.extend((0..INPUTS).map(|j| (row + i, column + j, -control[(i, j)])));
            if t > 0 {
                a.extend((0..STATES).map(|j| (row + i, column - STATES + j, -transition[(i, j)])));
            }
        }
        a.extend((0..LIMITED).map(|k| (row + STATES + k, column + k, 1.0)));
    }
    let p: Vec<_> = (0..n).map(|j| (j, j, 1.0)).collect();

    let step = [&[0.0; STATES][..], &[FORCE_LIMIT; INPUTS], &[POSITION_LIMIT; MASSES]].concat();
    let limits = step.repeat(horizon);
    let mut rng = Rng::new(seed);
    let [mut l, mut u] = [Vec::new(), Vec::new()];
    for _ in 0..count {
        let next = product(&transition, &initial_state(&transition, horizon, &mut rng));
        for (bounds, sign) in [(&mut l, -1.0), (&mut u, 1.0)] {
            bounds.extend(&next);
            bounds.extend(limits[STATES..].iter().map(|limit| sign * limit));
        }
    }
    dataset(
        Matrix::from_triplets(n, n, &p)?,
        Matrix::from_triplets(m, n, &a)?,
        [vec![0.0; n], l, u],
    )
}

/// `F` and `G` of `zₜ₊₁ = Fzₜ + Gwₜ`, for forces that are held between samples.
fn dynamics() -> (Mat<f64>, Mat<f64>) {
    /// The generator's norm is below 3, so the exponential's series is exact to rounding by then.
    const TERMS: usize = 30;
    const SIZE: usize = STATES + INPUTS;
    let mut generator = Mat::<f64>::zeros(SIZE, SIZE);
    for i in 0..MASSES {
        generator[(i, MASSES + i)] = 1.0;
        generator[(MASSES + i, i)] = -2.0;
        for neighbour in (0..MASSES).filter(|j| j.abs_diff(i) == 1) {
            generator[(MASSES + i, neighbour)] = 1.0;
        }
    }
    for (k, (pushed, pulled)) in ACTUATORS.into_iter().enumerate() {
        generator[(MASSES + pushed, STATES + k)] = 1.0;
        generator[(MASSES + pulled, STATES + k)] = -1.0;
    }
    let mut term = Mat::<f64>::identity(SIZE, SIZE);
    let mut exponential = term.clone();
    for k in 1..TERMS {
        term = &term * &generator * (SAMPLING_TIME / k as f64);
        exponential += &term;
    }
    (exponential.get(..STATES, ..STATES).to_owned(), exponential.get(..STATES, STATES..).to_owned())
}

/// A random state, shrunk if need be so that doing nothing stays strictly inside the limits.
fn initial_state(transition: &Mat<f64>, horizon: usize, rng: &mut Rng) -> Vec<f64> {
    const MARGIN: f64 = 0.99;
    let start = rng.uniforms(STATES, -DISTURBANCE, DISTURBANCE);
    let (mut state, mut widest) = (start.clone(), 0.0);
    for _ in 0..horizon {
        state = product(transition, &state);
        widest = state[..MASSES].iter().fold(widest, |widest, x| x.abs().max(widest));
    }
    let scale = (MARGIN * POSITION_LIMIT / widest).min(1.0);
    start.iter().map(|value| scale * value).collect()
}

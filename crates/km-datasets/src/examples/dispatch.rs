//! Power flow on a generated grid.

use super::{MATRIX_SEED, check_count, dataset};
use crate::{Dataset, Matrix, Result};
use km_core::Rng;
use km_core::faer::linalg::solvers::Solve;
use km_core::faer::{Mat, Side};

/// The buses stand on a square of this side, in bands that are its regions.
const SIDE: usize = 32;
const BUSES: usize = SIDE * SIDE;
const REGIONS: usize = 3;
const GENERATORS: usize = 200;
/// A region's load is between these shares of its peak, and each bus's is within this share of that.
const LEVELS: [f64; 2] = [0.7, 1.0];
const NOISE: f64 = 0.05;

struct Line {
    ends: [usize; 2],
    susceptance: f64,
}

/// The cheapest way to meet the load of a grid with 1,024 buses and 200 generators, in the DC
/// approximation, at random hours.
///
/// The variables are the generators' outputs and the buses' angles. The rows are each bus's
/// balance, each line's rating, each generator's range, and the first angle. Only the load changes.
pub fn dispatch(count: usize, seed: u64) -> Result<Dataset> {
    let mut rng = Rng::new(MATRIX_SEED);
    let lines = lines(&mut rng);
    let rows = BUSES + lines.len() + GENERATORS + 1;
    check_count(count, 2 * rows)?;
    let peaks = rng.uniforms(BUSES, 0.2, 1.0);
    let sites = Vec::from_iter((0..GENERATORS).map(|_| rng.index(BUSES)));
    let capacities = rng.uniforms(GENERATORS, 2.0, 7.0);
    let costs = [rng.uniforms(GENERATORS, 10.0, 60.0), vec![0.0; BUSES]].concat();
    let p = Vec::from_iter((0..GENERATORS).map(|k| (k, k, rng.uniform(0.2, 1.0))));

    let mut a = vec![(rows - 1, GENERATORS, 1.0)];
    for (k, &site) in sites.iter().enumerate() {
        a.extend([(site, k, 1.0), (BUSES + lines.len() + k, k, 1.0)]);
    }
    for (row, &Line { ends: [from, to], susceptance }) in (BUSES..).zip(&lines) {
        for (row, sign) in [(row, 1.0), (from, -1.0), (to, 1.0)] {
            a.extend([
                (row, GENERATORS + from, sign * susceptance),
                (row, GENERATORS + to, -sign * susceptance),
            ]);
        }
    }

    let ratings = ratings(&lines, &peaks, &sites, &capacities);
    let (mut rng, mut l, mut u) = (Rng::new(seed), Vec::new(), Vec::new());
    for _ in 0..count {
        let levels = rng.uniforms(REGIONS, LEVELS[0], LEVELS[1]);
        let load = |bus: usize| peaks[bus] * (levels[region(bus)] + rng.uniform(-NOISE, NOISE));
        let load = Vec::from_iter((0..BUSES).map(load));
        l.extend(
            load.iter()
                .copied()
                .chain(ratings.iter().map(|rating| -rating))
                .chain([0.0; GENERATORS + 1]),
        );
        u.extend(load.iter().chain(&ratings).chain(&capacities).chain(&[0.0]));
    }
    let n = GENERATORS + BUSES;
    dataset(Matrix::from_triplets(n, n, &p)?, Matrix::from_triplets(rows, n, &a)?, [costs, l, u])
}

fn region(bus: usize) -> usize {
    bus * REGIONS / BUSES
}

/// Each bus is joined to the one on its left or the one above, and some to both.
fn lines(rng: &mut Rng) -> Vec<Line> {
    let mut lines = Vec::new();
    for bus in 1..BUSES {
        let neighbours = [bus.checked_sub(SIDE), (bus % SIDE > 0).then(|| bus - 1)];
        let skipped = if neighbours.contains(&None) { 2 } else { rng.index(3) };
        for other in (0..2).filter(|&k| k != skipped).filter_map(|k| neighbours[k]) {
            lines.push(Line { ends: [other, bus], susceptance: rng.uniform(10.0, 100.0) });
        }
    }
    lines
}

/// More than each line carries under any load if all generators run at the same share of their
/// capacity, so that every instance is feasible. The cheapest dispatch does overload some.
fn ratings(lines: &[Line], peaks: &[f64], sites: &[usize], capacities: &[f64]) -> Vec<f64> {
    const SPARE: f64 = 2.0;
    let mut laplacian = Mat::<f64>::zeros(BUSES, BUSES);
    laplacian[(0, 0)] = 1.0;
    for &Line { ends: [from, to], susceptance } in lines {
        for (i, j, sign) in [(from, from, 1.0), (to, to, 1.0), (from, to, -1.0), (to, from, -1.0)] {
            laplacian[(i, j)] += sign * susceptance;
        }
    }
    // Column `k` is the peak load of bus `k`, and the generation that meets it.
    let (mut angles, total) = (
        Mat::from_fn(BUSES, BUSES, |i, k| -f64::from(i == k) * peaks[k]),
        capacities.iter().sum::<f64>(),
    );
    for (&site, capacity) in sites.iter().zip(capacities) {
        (0..BUSES).for_each(|k| angles[(site, k)] += peaks[k] * capacity / total);
    }
    laplacian.ldlt(Side::Lower).iter().for_each(|factors| factors.solve_in_place(&mut angles));
    let rating = |&Line { ends: [from, to], susceptance }: &Line| {
        let (mut regions, mut noise) = ([0.0; REGIONS], 0.0);
        for bus in 0..BUSES {
            let flow = susceptance * (angles[(from, bus)] - angles[(to, bus)]);
            regions[region(bus)] += flow;
            noise += NOISE * flow.abs();
        }
        SPARE + noise + LEVELS[1] * regions.iter().map(|flow| flow.abs()).sum::<f64>()
    };
    lines.iter().map(rating).collect()
}

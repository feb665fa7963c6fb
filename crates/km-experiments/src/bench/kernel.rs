//! The packed matrix–vector product against what the machine can read and compute.

use super::table::{self, Table, number};
use anyhow::Result;
use km_core::Rng;
use km_core::linalg::{Packed, mul_add};
use std::hint::black_box;
use std::time::{Duration, Instant};

/// Square matrices that fit a typical L1, L2 and L3 cache, and one that fits none.
const SIZES: [usize; 4] = [48, 240, 960, 4800];

/// Eight AVX-512 registers of independent sums, which hides the latency of two pipelines.
const LANES: usize = 64;

/// Multiply–adds on each lane in one call of the arithmetic kernel.
const STEPS: usize = 1000;

#[derive(Clone, Copy)]
#[repr(align(64))]
struct Block([f64; LANES]);

pub fn run() -> Result<Vec<Table>> {
    let peak = (2 * LANES * STEPS) as f64 / fastest(|| _ = black_box(compute(black_box(0.5))));
    let (mut rng, mut rows) = (Rng::new(0), Vec::new());
    for size in SIZES {
        let matrix = Packed::new(rng.matrix(size, size, 1.0).as_ref());
        let (x, mut out) = (rng.normals(size), vec![0.0; size]);
        let product = fastest(|| matrix.apply(black_box(&x), black_box(&mut out)));
        let blocks = vec![Block([1.0; LANES]); matrix.stored() / LANES];
        let reading = fastest(|| _ = black_box(read(black_box(&blocks))));

        let (bytes, operations) = (8.0 * matrix.stored() as f64, 2.0 * matrix.stored() as f64);
        let rates = [bytes / product, bytes / reading, operations / product, peak];
        let rates = rates.map(|rate| number(rate / 1e9)).join("|");
        let share = 100.0 * reading.max(operations / peak) / product;
        let (kibibytes, time) = (bytes / 1024.0, table::time(product));
        rows.push(format!("{size}×{size}|{kibibytes:.0}|{time}|{rates}|{share:.0}%"));
    }
    let header = "matrix|KiB|time|GB/s|GB/s of reading alone|GFLOP/s|peak GFLOP/s|of the limit";
    Ok(vec![Table::new("The main kernel", header, rows)])
}

/// The seconds of one call, from the fastest of several batches: a limit is a best case.
fn fastest(mut call: impl FnMut()) -> f64 {
    const BATCH: Duration = Duration::from_millis(5);
    const BATCHES: usize = 15;
    let mut batch = |calls: u32| {
        let began = Instant::now();
        (0..calls).for_each(|_| call());
        began.elapsed()
    };
    let mut calls = 1;
    while batch(calls) < BATCH {
        calls *= 2;
    }
    let least = (0..BATCHES).map(|_| batch(calls).as_secs_f64()).fold(f64::INFINITY, f64::min);
    least / f64::from(calls)
}

km_core::vectorized! {
    /// Loads every entry, and does the least that keeps the loads from being optimised away.
    fn read(blocks: &[Block]) -> [u64; LANES] {
        let mut bits = [0; LANES];
        for block in blocks {
            for lane in 0..LANES {
                bits[lane] ^= block.0[lane].to_bits();
            }
        }
        bits
    }

    /// Multiply–adds that touch no memory.
    fn compute(factor: f64) -> [f64; LANES] {
        let mut sums = black_box([1.0; LANES]);
        for _ in 0..STEPS {
            for sum in &mut sums {
                *sum = mul_add::<FUSED>(*sum, factor, factor);
            }
        }
        sums
    }
}

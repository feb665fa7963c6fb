//! A square matrix that grows and shrinks, laid out for vector instructions.

use super::Gram;
use km_core::linalg::mul_add;
use std::ops::Range;

pub const BLOCK: usize = 16;

#[derive(Debug, Clone, Copy)]
#[repr(align(64))]
struct Block([f64; BLOCK]);

/// A square table, stored as strips of [`BLOCK`] columns.
#[derive(Debug, Clone)]
pub struct Strips {
    capacity: usize,
    blocks: Vec<Block>,
}

impl Strips {
    pub fn new(capacity: usize) -> Self {
        let strips = (capacity + 1).div_ceil(BLOCK);
        Self { capacity, blocks: vec![Block([0.0; BLOCK]); capacity * strips] }
    }

    /// Zeroes the first `len` rows of a strip.
    #[inline(always)]
    pub fn clear_strip(&mut self, strip: usize, len: usize) {
        self.blocks[strip * self.capacity..][..len].fill(Block([0.0; BLOCK]));
    }

    /// Multiplies the entries of a row that are left of the diagonal by `scale`, puts `scale` on
    /// the diagonal, and zeroes the rest up to `len`.
    #[inline(always)]
    pub fn make_triangular(&mut self, row: usize, len: usize, scale: f64) {
        for strip in 0..len.div_ceil(BLOCK) {
            let block = &mut self.blocks[strip * self.capacity + row].0;
            let diagonal = row as i64 - (strip * BLOCK) as i64;
            *block = std::array::from_fn(
                #[inline(always)]
                |k| {
                    let factor = if k as i64 == diagonal { 1.0 } else { block[k] };
                    if k as i64 <= diagonal { scale * factor } else { 0.0 }
                },
            );
        }
    }

    #[inline(always)]
    pub fn at(&mut self, row: usize, column: usize) -> &mut f64 {
        &mut self.blocks[column / BLOCK * self.capacity + row].0[column % BLOCK]
    }

    /// `out = Σ weightsᵢ rowᵢ` over the leading square, and unused values up to the end of its block.
    #[inline(always)]
    pub fn combine<const FUSED: bool>(&self, weights: &[f64], out: &mut [f64]) {
        let len = weights.len();
        let (weights, last_weight) = weights.as_chunks::<2>();
        let out = out[..len.next_multiple_of(BLOCK)].as_chunks_mut::<BLOCK>().0;
        for (strip, out) in out.iter_mut().enumerate() {
            let (rows, last_row) = self.blocks[strip * self.capacity..][..len].as_chunks::<2>();
            let (mut even, mut odd) = ([0.0; BLOCK], [0.0; BLOCK]);
            for ([first, second], weights) in rows.iter().zip(weights) {
                add::<FUSED>(weights[0], &first.0, &mut even);
                add::<FUSED>(weights[1], &second.0, &mut odd);
            }
            if let ([row], [weight]) = (last_row, last_weight) {
                add::<FUSED>(*weight, &row.0, &mut even);
            }
            for k in 0..BLOCK {
                out[k] = even[k] + odd[k];
            }
        }
    }

    /// `table += scale · left rightᵀ` on these rows of the square that they end.
    #[inline(always)]
    pub fn update<const FUSED: bool>(
        &mut self,
        rows: Range<usize>,
        scale: f64,
        left: &[f64],
        right: &[f64],
    ) {
        let right = right[..rows.end.next_multiple_of(BLOCK)].as_chunks::<BLOCK>().0;
        for (strip, right) in right.iter().enumerate() {
            let right = *right;
            let strip = &mut self.blocks[strip * self.capacity..][rows.clone()];
            for (row, &weight) in strip.iter_mut().zip(&left[rows.clone()]) {
                add::<FUSED>(scale * weight, &right, &mut row.0);
                one_row_at_a_time();
            }
        }
    }

    /// Sets row `len` to `scale · values`, up to the end of the block of its diagonal.
    #[inline(always)]
    pub fn set_row(&mut self, len: usize, scale: f64, values: &[f64]) {
        let values = values[..(len + 1).next_multiple_of(BLOCK)].as_chunks::<BLOCK>().0;
        for (strip, values) in values.iter().enumerate() {
            let row = &mut self.blocks[strip * self.capacity + len].0;
            for k in 0..BLOCK {
                row[k] = scale * values[k];
            }
            one_row_at_a_time();
        }
    }

    /// The first `len` entries of a row, and unused values up to the end of their block.
    #[inline(always)]
    pub fn get_row(&self, row: usize, len: usize, out: &mut [f64]) {
        let strips = out[..len.next_multiple_of(BLOCK)].as_chunks_mut::<BLOCK>().0;
        for (strip, out) in strips.iter_mut().enumerate() {
            *out = self.blocks[strip * self.capacity + row].0;
        }
    }

    #[inline(always)]
    pub fn copy_last_row(&mut self, len: usize, to: usize) {
        for strip in (0..len.div_ceil(BLOCK)).map(|strip| strip * self.capacity) {
            self.blocks[strip + to] = self.blocks[strip + len - 1];
        }
    }

    #[inline(always)]
    pub fn copy_last_column(&mut self, len: usize, to: usize) {
        (0..len).for_each(|row| *self.at(row, to) = *self.at(row, len - 1));
    }

    /// Sets the leading square to the entries of `h` between `members`.
    #[inline(always)]
    pub fn gather(&mut self, h: &Gram, members: &[usize]) {
        for (strip, columns) in members.chunks(BLOCK).enumerate() {
            let rows = self.blocks[strip * self.capacity..].iter_mut();
            for (row, &member) in rows.zip(members) {
                let source = h.column(member);
                *row = Block([0.0; BLOCK]);
                row.0.iter_mut().zip(columns).for_each(|(out, &column)| *out = source[column]);
            }
        }
    }

    /// Sets column `len` of the first `len` rows to `scale · values`.
    #[inline(always)]
    pub fn set_column(&mut self, len: usize, scale: f64, values: &[f64]) {
        let strip = &mut self.blocks[len / BLOCK * self.capacity..][..len];
        for (row, value) in strip.iter_mut().zip(values) {
            row.0[len % BLOCK] = scale * value;
            one_row_at_a_time();
        }
    }
}

/// Keeps the optimiser from vectorising a loop across rows, with gathers and scatters that are
/// several times as slow as the vectors along each row.
#[inline(always)]
fn one_row_at_a_time() {
    std::hint::black_box(());
}

#[inline(always)]
fn add<const FUSED: bool>(weight: f64, row: &[f64; BLOCK], sum: &mut [f64; BLOCK]) {
    for k in 0..BLOCK {
        sum[k] = mul_add::<FUSED>(weight, row[k], sum[k]);
    }
}

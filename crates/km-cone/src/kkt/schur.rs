//! The Schur complement `Mᵢⱼ = ⟨Cᵢ, G(Cⱼ)⟩` of symmetric matrices `Cᵢ` under a semidefinite cone's map `G`.
//!
//! On the central path `G(C) = sym(LCR)`. A sparse `C` is a short sum of terms `e wᵀ + w eᵀ`, each with a
//! unit vector `e`. So `LCR` has low rank, and is computed only in the places where another matrix has
//! an entry (Fujisawa, Kojima and Nakata, 1997). A dense `C` takes two matrix products.

use crate::cones::{Scaling, Semidefinite, Square, packed};
use km_algebra::ldlt::{LANES, Lanes, add_lanes};
use km_core::linalg::mul_add;
use std::f64::consts::FRAC_1_SQRT_2;
use std::ops::Range;

/// This share is added to the diagonal, so that rounding leaves it definite.
const ROUNDING: f64 = 1e-14;

#[derive(Debug, Clone, Copy)]
pub struct Entry {
    /// Where it is in the packed matrix, and among the values of `A`.
    pub row: u32,
    pub source: u32,
    pub value: f64,
    /// Its row and column. The entries that share the first are one term.
    ends: [u32; 2],
    /// Which of the places in use it has.
    place: u32,
}

impl Entry {
    /// What a packed value has to be multiplied by, to be half of the two entries that it stands for.
    fn weight(&self) -> f64 {
        weight(self.ends)
    }
}

fn weight([i, j]: [u32; 2]) -> f64 {
    if i == j { 0.5 } else { FRAC_1_SQRT_2 }
}

#[derive(Debug, Clone)]
pub struct Member {
    /// Its variable, or the number of variables plus its row.
    pub node: u32,
    entries: Range<usize>,
    terms: usize,
    /// How many places it and the later members use.
    places: usize,
}

/// The matrices, from the one with the most terms.
#[derive(Debug, Clone)]
pub struct Schur {
    pub order: usize,
    pub members: Vec<Member>,
    pub entries: Vec<Entry>,
    /// Those of the last members come first.
    places: Vec<[u32; 2]>,
}

impl Schur {
    /// From the `[node, row, source]` of each entry, in the order of the nodes.
    pub fn new(order: usize, given: &[[u32; 3]]) -> Self {
        let (mut members, mut entries) = (Vec::new(), Vec::with_capacity(given.len()));
        let mut degrees = vec![0u32; order];
        for given in given.chunk_by(|a, b| a[0] == b[0]) {
            let first = entries.len();
            entries.extend(given.iter().map(|&[_, row, source]| {
                let (i, j) = packed::place(order, row as usize);
                Entry { row, source, value: 0.0, ends: [j as u32, i as u32], place: 0 }
            }));
            // Each entry goes to the term of the longer of its row and its column.
            let own = &mut entries[first..];
            own.iter().flat_map(|entry| entry.ends).for_each(|end| degrees[end as usize] += 1);
            for Entry { ends, .. } in own.iter_mut() {
                if degrees[ends[1] as usize] > degrees[ends[0] as usize] {
                    ends.reverse();
                }
            }
            own.iter().flat_map(|entry| entry.ends).for_each(|end| degrees[end as usize] = 0);
            own.sort_by_key(|entry| entry.ends[0]);
            let (node, terms) = (given[0][0], terms(own).count());
            members.push(Member { node, entries: first..entries.len(), terms, places: 0 });
        }
        members.sort_by_key(|member| std::cmp::Reverse(member.terms));
        let (mut places, mut known) = (Vec::new(), vec![u32::MAX; packed::length(order)]);
        for member in members.iter_mut().rev() {
            for entry in &mut entries[member.entries.clone()] {
                if known[entry.row as usize] == u32::MAX {
                    known[entry.row as usize] = places.len() as u32;
                    places.push(entry.ends);
                }
                entry.place = known[entry.row as usize];
            }
            member.places = places.len();
        }
        Self { order, members, entries, places }
    }

    fn entries(&self, member: &Member) -> &[Entry] {
        &self.entries[member.entries.clone()]
    }

    /// The pairs of nodes, in the order in which [`add_to`](Self::add_to) takes their slots.
    pub fn pairs(&self) -> impl Iterator<Item = (u32, u32)> {
        (0..self.members.len()).step_by(LANES).flat_map(|first| {
            let later = &self.members[first..];
            later.iter().enumerate().flat_map(move |(k, other)| {
                later[..LANES.min(k + 1)].iter().map(move |own| (own.node, other.node))
            })
        })
    }

    /// `out += factor · Σ zᵢCᵢ`, where `z` has an entry for every node.
    pub fn combine(&self, factor: f64, z: &[f64], out: &mut [f64]) {
        for member in &self.members {
            let factor = factor * z[member.node as usize];
            self.entries(member).iter().for_each(|e| out[e.row as usize] += factor * e.value);
        }
    }

    /// `zᵢ += factor · ⟨Cᵢ, x⟩`.
    pub fn measure(&self, factor: f64, x: &[f64], z: &mut [f64]) {
        for member in &self.members {
            let terms = self.entries(member).iter().map(|e| e.value * x[e.row as usize]);
            z[member.node as usize] += factor * terms.sum::<f64>();
        }
    }

    /// Roughly, the multiply–adds of a member's image by its terms.
    fn sparse_work(&self, member: &Member) -> usize {
        member.terms * (8 * member.places + 60 * self.order) + 8 * member.entries.len() * self.order
    }

    fn is_dense(&self, member: &Member) -> bool {
        self.sparse_work(member) > Semidefinite::product_work(self.order)
    }

    /// The same for the whole complement, on the central path or not.
    pub fn work(&self, is_on_path: bool) -> usize {
        let (dense, mut later) = (Semidefinite::product_work(self.order), 0);
        let members = self.members.iter().rev().map(|member| {
            later += 2 * member.entries.len() + 20;
            later + if is_on_path { self.sparse_work(member).min(dense) } else { 2 * dense }
        });
        members.sum()
    }

    /// Adds `sign · M` to the values in these slots. It takes a member in each lane.
    pub fn add_to(&self, cone: &Semidefinite, sign: f64, mut slots: &[u32], values: &mut [f64]) {
        let (mut images, mut factors) =
            (vec![[0.0; LANES]; self.places.len()], vec![[[0.0; LANES]; 4]; self.order]);
        for first in (0..self.members.len()).step_by(LANES) {
            let later = &self.members[first..];
            let (group, images) =
                (&later[..LANES.min(later.len())], &mut images[..later[0].places]);
            images.fill([0.0; LANES]);
            let mut lanes = [(); LANES].map(|()| terms(&[]));
            for (lane, member) in group.iter().enumerate() {
                if cone.sides().is_none() || self.is_dense(member) {
                    self.write_dense(cone, member, lane, images);
                } else {
                    lanes[lane] = terms(self.entries(member));
                }
            }
            while let Some(sides) = cone.sides() {
                let terms = lanes.each_mut().map(|terms| terms.next().unwrap_or(&[]));
                if terms.iter().all(|term| term.is_empty()) {
                    break;
                }
                write_factors(sides, terms, &mut factors);
                add_products(&factors, &self.places, images);
            }
            slots = &slots[add_sums(self, later, images, sign, slots, values)..];
        }
    }

    fn write_dense(&self, cone: &Semidefinite, member: &Member, lane: usize, images: &mut [Lanes]) {
        let (mut matrix, mut image) = (vec![0.0; cone.dim()], vec![0.0; cone.dim()]);
        self.entries(member).iter().for_each(|entry| matrix[entry.row as usize] = entry.value);
        cone.multiply(&matrix, &mut image);
        for (out, &[i, j]) in images.iter_mut().zip(&self.places) {
            out[lane] = image[packed::index(self.order, i as usize, j as usize)] / weight([i, j]);
        }
    }
}

fn terms(entries: &[Entry]) -> std::slice::ChunkBy<'_, Entry, fn(&Entry, &Entry) -> bool> {
    entries.chunk_by(|a, b| a.ends[0] == b.ends[0])
}

km_core::vectorized! {
    /// Writes `Le`, `Rw`, `Lw` and `Re` of one term in each lane.
    fn write_factors(sides: [&Square; 2], terms: [&[Entry]; LANES], factors: &mut [[Lanes; 4]]) {
        let mut sums = vec![0.0; 2 * factors.len()];
        for (lane, term) in terms.into_iter().enumerate() {
            sums.fill(0.0);
            for (sum, side) in sums.chunks_mut(factors.len()).zip(sides) {
                for entry in term {
                    let (value, column) = (entry.value * entry.weight(), side.column(entry.ends[1] as usize));
                    sum.iter_mut().zip(column).for_each(|(sum, x)| *sum = mul_add::<FUSED>(value, *x, *sum));
                }
            }
            let [le, re] = sides.map(|side| side.column(term.first().map_or(0, |e| e.ends[0] as usize)));
            let (lw, rw) = sums.split_at(factors.len());
            for ((out, (le, re)), (lw, rw)) in factors.iter_mut().zip(le.iter().zip(re)).zip(lw.iter().zip(rw)) {
                (out[0][lane], out[1][lane], out[2][lane], out[3][lane]) = (*le, *rw, *lw, *re);
            }
        }
    }

    /// Adds the entries of `Le(Rw)ᵀ + Lw(Re)ᵀ` at each place and at its mirror image.
    fn add_products(factors: &[[Lanes; 4]], places: &[[u32; 2]], images: &mut [Lanes]) {
        for (image, &[i, j]) in images.iter_mut().zip(places) {
            let (i, j) = (&factors[i as usize], &factors[j as usize]);
            *image = std::array::from_fn(|k| {
                let sum = mul_add::<FUSED>(i[0][k], j[1][k], mul_add::<FUSED>(i[1][k], j[0][k], image[k]));
                mul_add::<FUSED>(i[2][k], j[3][k], mul_add::<FUSED>(i[3][k], j[2][k], sum))
            });
        }
    }

    /// Adds the products of the images with each of the `later` members. Returns how many slots that took.
    fn add_sums(
        schur: &Schur,
        later: &[Member],
        images: &[Lanes],
        sign: f64,
        slots: &[u32],
        values: &mut [f64],
    ) -> usize {
        let mut taken = 0;
        for (k, member) in later.iter().enumerate() {
            let mut sums = [0.0; LANES];
            for entry in schur.entries(member) {
                add_lanes::<FUSED>(sign * entry.value * entry.weight(), &images[entry.place as usize], &mut sums);
            }
            let mut sums = std::hint::black_box(sums);
            sums.get_mut(k).into_iter().for_each(|diagonal| *diagonal *= 1.0 + ROUNDING);
            let own = &slots[taken..][..LANES.min(k + 1)];
            own.iter().zip(sums).for_each(|(&slot, sum)| values[slot as usize] += sum);
            taken += own.len();
        }
        taken
    }
}

//! Which remembered start suits an instance: the one that suited the most like instances before it.
//!
//! Instances are compared by their *keys*. Those are their coordinates in the span of the first few,
//! which holds what moves a family most, and little of the noise in its entries.

use km_core::faer::Mat;
use km_core::linalg::{self, Reserved, dot};
use km_perturb::learned::{ActiveSet, ActiveSets, Encoder, Layer, Lookup, Model, Signature};
use km_problem::Result;
use km_problem::internal::vectors::INFINITE;

/// The length of a key, and how many of the latest are kept.
const LENGTH: usize = 8;
const KEYS: usize = 512;
/// This many of the nearest keys vote.
const NEIGHBOURS: usize = 5;
/// An instance adds a direction to the span unless it has less than this share outside it.
const INDEPENDENT: f64 = 1e-6;
/// A model is trusted up to this multiple of the longest key.
const TRUSTED: f64 = 3.0;

type Key = [f64; LENGTH];

#[derive(Debug, Clone)]
pub struct Recall {
    /// The first instances, one after the other. Later, for each entry that they differ in, its weights.
    samples: Reserved,
    weights: Reserved<(u32, Key)>,
    has_span: bool,
    /// Of the latest instances, and the start that suited each. The oldest is overwritten.
    keys: Reserved<(Key, usize)>,
    count: usize,
    /// That of the present instance, once it has been computed.
    key: Option<Key>,
    last: Option<usize>,
    /// The start for any instance. If there is none, the next one that is noted becomes it.
    pub usual: Option<usize>,
}

fn feature(value: f64) -> f64 {
    if value.abs() < INFINITE { value } else { 0.0 }
}

impl Recall {
    /// For instances with this many numbers.
    pub fn new(len: usize) -> Self {
        let (samples, weights) = (Reserved::new((LENGTH + 1) * len), Reserved::new(len));
        let keys = Reserved::new(if len > 0 { KEYS } else { 0 });
        Self {
            samples,
            weights,
            has_span: false,
            keys,
            count: 0,
            key: None,
            last: None,
            usual: None,
        }
    }

    pub fn forget(&mut self) {
        self.keys.clear();
        (self.count, self.last, self.usual) = (0, None, None);
    }

    pub fn is_empty(&self) -> bool {
        self.last.is_none()
    }

    /// The start for an instance with these vectors.
    pub fn choose(&mut self, vectors: &[f64]) -> Option<usize> {
        let key = *self.key.insert(key(&self.weights, vectors));
        let nearest = neighbours(&self.keys, key, self.last?);
        // Keys that tie say nothing of the instance, and the latest start is then the best guess.
        if nearest[0].0 == nearest[NEIGHBOURS - 1].0 {
            return self.last;
        }
        // In a tie of votes the nearest wins.
        let found = nearest.iter().filter(|it| it.0.is_finite());
        let votes = |start: usize| found.clone().filter(|it| it.1 == start).count();
        found.clone().rev().map(|it| it.1).max_by_key(|&start| votes(start)).or(self.last)
    }

    /// Ends an instance, and notes which start would have suited it, if any.
    pub fn note(&mut self, vectors: &[f64], start: Option<usize>) {
        let (known, Some(start)) = (self.key.take(), start) else { return };
        (self.last, self.usual) = (Some(start), self.usual.or(Some(start)));
        if !self.has_span {
            self.samples.extend(vectors.iter().copied().map(feature));
            if self.samples.len() == (LENGTH + 1) * vectors.len() {
                self.find_span(vectors.len());
            }
            return;
        }
        let entry = (known.unwrap_or_else(|| key(&self.weights, vectors)), start);
        match self.keys.get_mut(self.count % KEYS) {
            Some(oldest) => *oldest = entry,
            None => self.keys.push(entry),
        }
        self.count += 1;
    }

    /// Gram and Schmidt's method on the samples' differences, with each entry in units of its own spread.
    fn find_span(&mut self, len: usize) {
        let (first, others) = self.samples.split_at_mut(len);
        for j in 0..len {
            let differences: Key = std::array::from_fn(|k| others[k * len + j] - first[j]);
            let spread = linalg::norm(&differences);
            first[j] = if spread.is_normal() { spread.recip() } else { 0.0 };
            (0..LENGTH).for_each(|k| others[k * len + j] = first[j] * differences[k]);
        }
        for k in 0..LENGTH {
            let (done, rest) = others.split_at_mut(k * len);
            let (whole, own) = (linalg::norm(&rest[..len]), &mut rest[..len]);
            done.chunks(len).for_each(|other| linalg::axpy(-dot(other, own), other, own));
            let length = linalg::norm(own);
            linalg::scale(if length > INDEPENDENT * whole { length.recip() } else { 0.0 }, own);
        }
        let weights =
            |j: usize| (j as u32, std::array::from_fn(|k| first[j] * others[k * len + j]));
        self.weights.extend((0..len).filter(|&j| first[j] > 0.0).map(weights));
        self.has_span = true;
    }

    /// A model that picks among these remembered sets in nearly the same way.
    pub fn model(&self, signature: Signature, sets: Vec<ActiveSet>, len: usize) -> Result<Model> {
        let model = Model::unlearned(signature);
        if self.keys.is_empty() {
            let sets = Vec::from_iter(sets.into_iter().nth(self.last.unwrap_or(0)));
            return Ok(model.with_active_sets(ActiveSets { sets, lookup: None })?);
        }
        let count = self.keys.len();
        let centre: Key =
            std::array::from_fn(|k| self.keys.iter().map(|it| it.0[k]).sum::<f64>() / count as f64);
        let mut weights = Mat::zeros(LENGTH, len);
        for (j, column) in self.weights.iter() {
            (0..LENGTH).for_each(|k| weights[(k, *j as usize)] = column[k]);
        }
        let keys = Mat::from_fn(count, LENGTH, |i, k| self.keys[i].0[k] - centre[k]);
        let radius = TRUSTED * keys.row_iter().map(|key| key.norm_l2()).fold(1.0, f64::max);
        let encoder =
            Encoder::new(Layer::new(weights.as_ref(), &centre.map(|mean| -mean))?, radius)?;
        let lookup = Some((Lookup::new(keys.as_ref())?, self.keys.iter().map(|it| it.1).collect()));
        Ok(model.with_encoder(encoder).with_active_sets(ActiveSets { sets, lookup })?)
    }
}

km_core::vectorized! {
    /// The squared distances of the nearest keys with their starts, the nearest first.
    fn neighbours(keys: &[(Key, usize)], key: Key, otherwise: usize) -> [(f64, usize); NEIGHBOURS] {
        let mut nearest = [(f64::INFINITY, otherwise); NEIGHBOURS];
        for (other, start) in keys {
            let squares: Key = std::array::from_fn(|k| (key[k] - other[k]).powi(2));
            let [a, b, c, d] = std::array::from_fn(|k| squares[k] + squares[k + 4]);
            let (distance, mut at) = ((a + c) + (b + d), NEIGHBOURS);
            while at > 0 && distance < nearest[at - 1].0 {
                at -= 1;
                nearest[(at + 1).min(NEIGHBOURS - 1)] = nearest[at];
            }
            nearest.get_mut(at).into_iter().for_each(|entry| *entry = (distance, *start));
        }
        nearest
    }

    fn key(weights: &[(u32, Key)], vectors: &[f64]) -> Key {
        let mut key = [0.0; LENGTH];
        for (j, weights) in weights {
            let value = feature(vectors[*j as usize]);
            (0..LENGTH).for_each(|k| key[k] += weights[k] * value);
        }
        key
    }
}

//! The named arrays that `.npz` and `.json` files both hold.

use std::collections::BTreeMap;

/// Numbers in row-major order. Indices are held as numbers too, which is exact within the limits.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Array {
    pub shape: Vec<usize>,
    pub values: Vec<f64>,
}

/// What a reader found under the keys that have a meaning.
pub(super) type Arrays = BTreeMap<String, Array>;

/// What a writer is given under one key.
pub(super) enum Column {
    Reals(Array),
    Integers(Vec<usize>),
    Words(Vec<&'static str>),
}

impl Column {
    pub fn reals(shape: &[usize], values: Vec<f64>) -> Self {
        Self::Reals(Array { shape: shape.to_vec(), values })
    }
}

/// A shape as Python prints it.
pub(super) fn tuple(shape: &[usize]) -> String {
    let sizes: Vec<String> = shape.iter().map(usize::to_string).collect();
    format!("({}{})", sizes.join(", "), if shape.len() == 1 { "," } else { "" })
}

//! The named arrays that `.npz`, `.json` and `.mat` files hold.

use super::{malformed, quoted};
use crate::{Matrix, Result, limits};
use std::collections::BTreeMap;

/// Numbers in row-major order. Indices are held as numbers too, which is exact within the limits.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Array {
    pub shape: Vec<usize>,
    pub values: Vec<f64>,
}

impl Array {
    pub fn from_column_major(shape: Vec<usize>, values: Vec<f64>) -> Self {
        // Axes of length one change nothing, and a header can list thousands.
        let sizes: Vec<usize> = shape.iter().rev().copied().filter(|&size| size != 1).collect();
        let source = |position: usize| {
            let step = |(rest, index), size: &usize| (rest / size, index * size + rest % size);
            sizes.iter().fold((position, 0), step).1
        };
        Self { values: (0..values.len()).map(|position| values[source(position)]).collect(), shape }
    }
}

#[derive(Debug, Clone)]
pub(super) enum Value {
    Dense(Array),
    Sparse(Matrix),
    Text(String),
}

impl Value {
    pub fn into_array(self) -> Result<Array> {
        match self {
            Self::Dense(array) => Ok(array),
            Self::Sparse(matrix) => {
                let shape = vec![matrix.rows(), matrix.cols()];
                limits::check(
                    "the count of numbers",
                    shape[0] as u64 * shape[1] as u64,
                    limits::NUMBERS,
                )?;
                Ok(Array { shape, values: matrix.to_rows() })
            }
            Self::Text(text) => Err(malformed(format!(
                "it holds the text {}, but numbers are needed",
                quoted(&text)
            ))),
        }
    }
}

/// The values under the keys that are read. A shape is known before its numbers are unpacked.
pub(super) trait Source {
    /// `None` if the key is absent or holds nothing.
    fn shape(&self, key: &str) -> Option<&[usize]>;

    /// Only a value of two numbers or fewer can be taken again.
    fn take(&mut self, key: &str) -> Result<Option<Value>>;
}

/// Values that have been unpacked already.
#[derive(Default)]
pub(super) struct Loaded(BTreeMap<String, (Vec<usize>, Option<Value>)>);

impl Loaded {
    pub fn insert(&mut self, key: String, value: Value) {
        let shape = match &value {
            Value::Dense(array) => array.shape.clone(),
            Value::Sparse(matrix) => vec![matrix.rows(), matrix.cols()],
            Value::Text(_) => Vec::new(),
        };
        self.0.insert(key, (shape, Some(value)));
    }
}

impl Source for Loaded {
    fn shape(&self, key: &str) -> Option<&[usize]> {
        self.0.get(key).map(|entry| &entry.0[..])
    }

    fn take(&mut self, key: &str) -> Result<Option<Value>> {
        Ok(self.0.get_mut(key).and_then(|(_, value)| match value {
            Some(Value::Dense(array)) if array.values.len() <= 2 => value.clone(),
            _ => value.take(),
        }))
    }
}

/// What a writer is given under one key.
pub(super) enum Column {
    Reals(Array),
    Integers(Vec<usize>),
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

//! The named arrays that `.npz`, `.json` and `.mat` files hold.

use super::{malformed, memory, quoted};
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
                memory::check(8 * shape[0] * shape[1])?;
                Ok(Array { shape, values: matrix.to_rows() })
            }
            Self::Text(text) => Err(malformed(format!(
                "it holds the text {}, but numbers are needed",
                quoted(&text)
            ))),
        }
    }
}

/// What is known of a value that has not been unpacked.
#[derive(Debug, Clone, PartialEq)]
pub(super) enum Outline {
    /// With its shape. `null` and `None` have the shape `(0,)`.
    Numbers(Vec<usize>),
    Text,
    /// Its fields are listed too.
    Struct,
    Other,
}

impl Outline {
    pub fn empty() -> Self {
        Self::Numbers(vec![0])
    }

    pub fn is_empty(&self) -> bool {
        self.count() == Some(0)
    }

    /// A struct that is damaged is listed as `Other`, with the fields before the damage.
    pub fn has_fields(&self) -> bool {
        matches!(self, Self::Struct | Self::Other)
    }

    /// How many numbers it has.
    pub fn count(&self) -> Option<usize> {
        let Self::Numbers(shape) = self else { return None };
        Some(shape.iter().fold(1, |count, &size| count.saturating_mul(size)))
    }
}

/// Every value of a file by its path, in which a dot comes before the field of a struct.
#[derive(Default)]
pub(super) struct Listing(BTreeMap<String, Outline>);

impl Listing {
    /// Whether the fields of the struct at `path` are listed. The deepest that are read are like
    /// `problem.data.A.indptr`, and each field would hold a copy of a long path.
    pub fn opens(path: &str) -> bool {
        path.len() <= 100 && path.matches('.').count() < 3
    }

    pub fn join(outer: Option<&str>, name: String) -> String {
        outer.map(|outer| format!("{outer}.{name}")).unwrap_or(name)
    }

    pub fn insert(&mut self, path: String, mut outline: Outline) -> Result<()> {
        // A header can list thousands of axes, and no part of a problem has more than three.
        if matches!(&outline, Outline::Numbers(shape) if shape.len() > 8) {
            outline = Outline::Other;
        }
        memory::check(8 * path.len())?;
        self.0.insert(path, outline);
        memory::check_at(self.0.len(), || 2 * memory::NAME * self.0.len())
    }

    pub fn get(&self, path: &str) -> Option<&Outline> {
        self.0.get(path)
    }

    pub fn iter(&self) -> impl Iterator<Item = (&String, &Outline)> {
        self.0.iter()
    }
}

/// The words of a value that is read for its meaning. Two that are equal are as telling as millions.
#[derive(Default)]
pub(super) struct Words(pub Vec<String>);

impl Words {
    pub fn push(&mut self, word: &str) {
        const KEPT: usize = 64;
        if self.0.len() < KEPT && self.0.iter().filter(|&known| known == word).count() < 2 {
            self.0.push(word.into());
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

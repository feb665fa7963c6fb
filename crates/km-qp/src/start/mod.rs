//! Where a solve begins: cold, warm, or at a model's prediction.

pub mod point;
pub mod switches;

/// A start, in the form that the paths read.
#[derive(Debug, Clone, Copy)]
pub enum Guess<'a> {
    Cold,
    /// Variables and multipliers.
    Warm(&'a [f64], &'a [f64]),
    /// The best pair so far.
    Best,
    /// A model's guess of the active rows, or of `x` and `y`.
    Switches(&'a [f64]),
    Point(&'a [f64], &'a [f64]),
}

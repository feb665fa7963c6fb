//! Where a solve begins: cold, warm, or at a model's prediction.

pub mod model;
mod point_units;
pub mod signature;
pub mod switches;

#[derive(Debug, Clone, Copy)]
pub enum Start<'a> {
    Cold,
    /// Variables and multipliers.
    Warm(&'a [f64], &'a [f64]),
    /// The best pair so far.
    Best,
    /// A model's guess of the active rows, or of `x` and `y`.
    Switches(&'a [f64]),
    Point(&'a [f64], &'a [f64]),
}

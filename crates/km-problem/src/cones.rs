//! The sizes of the cones in `Ax + s = b`, `s ∈ K`.

/// A product of cones, in the conventions of SCS. They take the rows in the order of these fields.
///
/// ```
/// let cones = km_problem::Cones::default().with_zero(2).with_second_order([3, 4]);
/// assert_eq!(cones.second_order, [3, 4]);
/// ```
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Cones {
    /// The rows with `s = 0`.
    pub zero: usize,
    /// The rows with `s ≥ 0`.
    pub nonnegative: usize,
    /// The length of each cone `s₀ ≥ ‖(s₁, …)‖`.
    pub second_order: Vec<usize>,
    /// The order, up to 2,000, of each positive semidefinite matrix. Its rows are its lower triangle by
    /// columns, with the entries off the diagonal times √2.
    pub semidefinite: Vec<usize>,
    /// The triples in the closure of `s₁ exp(s₀/s₁) ≤ s₂`, `s₁ > 0`.
    pub exponential: usize,
    /// The exponent `a`, between 0 and 1, of each triple with `s₀ᵃ s₁¹⁻ᵃ ≥ |s₂|` and `s₀, s₁ ≥ 0`.
    pub power: Vec<f64>,
}

/// Only an exponent of NaN is not equal to itself, and no program takes that.
impl Eq for Cones {}

impl Cones {
    /// Sets [`zero`](Self::zero).
    #[must_use]
    pub fn with_zero(self, zero: usize) -> Self {
        Self { zero, ..self }
    }

    /// Sets [`nonnegative`](Self::nonnegative).
    #[must_use]
    pub fn with_nonnegative(self, nonnegative: usize) -> Self {
        Self { nonnegative, ..self }
    }

    /// Sets [`second_order`](Self::second_order).
    #[must_use]
    pub fn with_second_order(self, lengths: impl Into<Vec<usize>>) -> Self {
        Self { second_order: lengths.into(), ..self }
    }

    /// Sets [`semidefinite`](Self::semidefinite).
    #[must_use]
    pub fn with_semidefinite(self, orders: impl Into<Vec<usize>>) -> Self {
        Self { semidefinite: orders.into(), ..self }
    }

    /// Sets [`exponential`](Self::exponential).
    #[must_use]
    pub fn with_exponential(self, exponential: usize) -> Self {
        Self { exponential, ..self }
    }

    /// Sets [`power`](Self::power).
    #[must_use]
    pub fn with_power(self, exponents: impl Into<Vec<f64>>) -> Self {
        Self { power: exponents.into(), ..self }
    }
}

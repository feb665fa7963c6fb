//! What goes into the derivative of an answer, and what comes out.

/// The gradient of a loss with respect to the `x` and `y` of an answer.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Cotangent<'a> {
    /// With respect to `x`. For a batch it has a row for each instance, row after row.
    pub x: &'a [f64],
    /// The same for `y`. It is empty if the loss does not depend on that.
    pub y: &'a [f64],
    /// If it is positive, the derivative is that of the program with `smoothing · |x|²/2` added to its
    /// cost, which takes one more solve. An LP needs that, as its `x` does not move with `q`.
    pub smoothing: f64,
}

impl<'a> Cotangent<'a> {
    /// With no smoothing.
    pub fn new(x: &'a [f64], y: &'a [f64]) -> Self {
        Self { x, y, smoothing: 0.0 }
    }

    /// Sets [`smoothing`](Self::smoothing).
    #[must_use]
    pub fn with_smoothing(self, smoothing: f64) -> Self {
        Self { smoothing, ..self }
    }
}

/// The gradient of that loss with respect to the data.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Gradient {
    /// With respect to `q`.
    pub q: Vec<f64>,
    /// With respect to a cone program's `b`, or to a shift of both bounds of each of a QP's rows.
    pub b: Vec<f64>,
    /// The part of that which belongs to the lower bounds. It is empty for a cone program.
    pub l: Vec<f64>,
    /// The rest, which belongs to the upper ones.
    pub u: Vec<f64>,
    /// The variables at which it was taken. They are those of the smoothed program, if there was one.
    pub x: Vec<f64>,
    /// The multipliers, likewise.
    pub y: Vec<f64>,
    /// Whether the answer has no derivative, because it is not unique or a constraint is only just
    /// active. This is then the least-squares one, in the solver's equilibrated units.
    pub is_degenerate: bool,
}

impl Gradient {
    /// With respect to this entry of `P`. If one entry stands for its mirror image too, double it.
    pub fn p(&self, i: usize, j: usize) -> Option<f64> {
        Some(0.5 * (self.q.get(i)? * self.x.get(j)? + self.q.get(j)? * self.x.get(i)?))
    }

    /// With respect to this entry of `A`. Both are `None` outside the matrix.
    pub fn a(&self, i: usize, j: usize) -> Option<f64> {
        Some(self.y.get(i)? * self.q.get(j)? - self.b.get(i)? * self.x.get(j)?)
    }
}

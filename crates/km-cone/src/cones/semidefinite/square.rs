//! Dense square matrices. Programs often have hundreds of tiny blocks, for which faer takes longer to
//! choose a kernel than these take to run.

use km_algebra::ldlt::{LANES, Lanes, add_lanes};
use km_core::faer::dyn_stack::{MemBuffer, MemStack, StackReq};
use km_core::faer::linalg::cholesky::llt::factor::cholesky_in_place;
use km_core::faer::linalg::matmul::matmul;
use km_core::faer::linalg::matmul::triangular::{self, BlockStructure};
use km_core::faer::linalg::triangular_inverse::invert_lower_triangular;
use km_core::faer::{Accum, ColMut, ColRef, MatMut, MatRef, Par};
use km_core::linalg::Aligned;
use std::ops::{Mul, Range};

/// The largest orders that are multiplied here, and that are factorised here.
const SMALL_PRODUCT: usize = 16;
const SMALL_FACTOR: usize = 64;

/// By columns, each of which zeros pad to whole lanes.
#[derive(Debug, Clone, Default)]
pub struct Square {
    order: usize,
    values: Aligned,
}

impl Square {
    pub fn zeros(order: usize) -> Self {
        Self { order, values: Aligned::zeros(order * order.next_multiple_of(LANES)) }
    }

    pub fn from_fn(order: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        let mut matrix = Self::zeros(order);
        for j in 0..order {
            matrix.column_mut(j).iter_mut().enumerate().for_each(|(i, out)| *out = entry(i, j));
        }
        matrix
    }

    pub fn order(&self) -> usize {
        self.order
    }

    /// From one column to the next.
    pub fn stride(&self) -> usize {
        self.order.next_multiple_of(LANES)
    }

    pub fn values(&self) -> &[f64] {
        &self.values
    }

    pub fn values_mut(&mut self) -> &mut [f64] {
        &mut self.values
    }

    #[inline]
    pub fn column(&self, j: usize) -> &[f64] {
        &self.values[j * self.stride()..][..self.order]
    }

    #[inline]
    pub fn column_mut(&mut self, j: usize) -> &mut [f64] {
        let first = j * self.stride();
        &mut self.values[first..][..self.order]
    }

    pub fn as_ref(&self) -> MatRef<'_, f64> {
        MatRef::from_column_major_slice(&self.values, self.stride(), self.order)
            .subrows(0, self.order)
    }

    pub fn as_mut(&mut self) -> MatMut<'_, f64> {
        let (order, stride) = (self.order, self.stride());
        MatMut::from_column_major_slice_mut(&mut self.values, stride, order).subrows_mut(0, order)
    }

    pub fn transposed(&self) -> Self {
        let (values, stride) = (self.values(), self.stride());
        Self::from_fn(self.order, |i, j| values[i * stride + j])
    }

    /// `out = Mx`.
    pub fn apply(&self, x: &[f64], out: &mut [f64]) {
        if self.order <= SMALL_FACTOR {
            return apply(self, x, out);
        }
        let (x, out) = (ColRef::from_slice(x), ColMut::from_slice_mut(out));
        matmul(out, Accum::Replace, self.as_ref(), x, 1.0, Par::Seq);
    }

    /// The Cholesky factor `L` of a matrix that is given by its lower triangle, if that is definite.
    /// What is above the diagonal has no meaning.
    pub fn factor(mut self) -> Option<Self> {
        if self.order <= SMALL_FACTOR {
            return factorize(&mut self).then_some(self);
        }
        let mut room = MemBuffer::new(StackReq::new_aligned::<f64>(self.stride() + LANES, 128));
        let stack = MemStack::new(&mut room);
        cholesky_in_place(self.as_mut(), Default::default(), Par::Seq, stack, Default::default())
            .ok()?;
        Some(self)
    }

    /// The inverse of its lower triangle.
    pub fn inverse_of_lower(&self) -> Self {
        let mut inverse = Self::zeros(self.order);
        match self.order {
            ..=SMALL_FACTOR => invert(self, &mut inverse),
            _ => invert_lower_triangular(inverse.as_mut(), self.as_ref(), Par::Seq),
        }
        inverse
    }

    /// The product of an upper triangle with a lower one.
    pub fn times_lower(&self, lower: &Self) -> Self {
        use BlockStructure::{Rectangular, TriangularLower, TriangularUpper};
        if self.order <= 2 * SMALL_FACTOR {
            return self * lower;
        }
        let (mut out, upper, lower) = (Self::zeros(self.order), self.as_ref(), lower.as_ref());
        let replace = Accum::Replace;
        triangular::matmul(
            out.as_mut(),
            Rectangular,
            replace,
            upper,
            TriangularUpper,
            lower,
            TriangularLower,
            1.0,
            Par::Seq,
        );
        out
    }

    /// One panel of the rows of `Σ coefficient(k) · column k`.
    #[inline(always)]
    fn combine<const FUSED: bool>(
        &self,
        panel: usize,
        columns: Range<usize>,
        coefficient: impl Fn(usize) -> f64,
    ) -> Lanes {
        let (panels, height, mut sum) =
            (self.values.as_chunks().0, self.order.div_ceil(LANES), [0.0; LANES]);
        columns.for_each(|k| {
            add_lanes::<FUSED>(coefficient(k), &panels[k * height + panel], &mut sum)
        });
        sum
    }

    #[inline(always)]
    fn panel_mut(&mut self, panel: usize, j: usize) -> &mut Lanes {
        &mut self.values.as_chunks_mut().0[j * self.order.div_ceil(LANES) + panel]
    }
}

impl Mul for &Square {
    type Output = Square;

    fn mul(self, other: Self) -> Square {
        let mut out = Square::zeros(self.order);
        match self.order {
            ..=SMALL_PRODUCT => multiply(self, other, &mut out),
            _ => matmul(out.as_mut(), Accum::Replace, self.as_ref(), other.as_ref(), 1.0, Par::Seq),
        }
        out
    }
}

km_core::vectorized! {
    fn multiply(left: &Square, right: &Square, out: &mut Square) {
        for j in 0..left.order {
            let column = right.column(j);
            for panel in 0..left.order.div_ceil(LANES) {
                *out.panel_mut(panel, j) = left.combine::<FUSED>(panel, 0..column.len(), |k| column[k]);
            }
        }
    }

    fn apply(matrix: &Square, x: &[f64], out: &mut [f64]) {
        for (panel, out) in out.chunks_mut(LANES).enumerate() {
            let sum = std::hint::black_box(matrix.combine::<FUSED>(panel, 0..x.len(), |k| x[k]));
            out.iter_mut().zip(sum).for_each(|(out, sum)| *out = sum);
        }
    }

    fn factorize(matrix: &mut Square) -> bool {
        let (order, stride) = (matrix.order, matrix.stride());
        for j in 0..order {
            for panel in j / LANES..stride / LANES {
                let values = matrix.values();
                let sum = matrix.combine::<FUSED>(panel, 0..j, |k| values[k * stride + j]);
                add_lanes::<FUSED>(-1.0, &sum, matrix.panel_mut(panel, j));
            }
            let inverse = matrix.column(j)[j].sqrt().recip();
            if !inverse.is_normal() {
                return false;
            }
            for panel in j / LANES..stride / LANES {
                let own = matrix.panel_mut(panel, j);
                *own = own.map(|entry| inverse * entry);
            }
        }
        true
    }

    /// Solves `XL = I` from the last column to the first.
    fn invert(lower: &Square, inverse: &mut Square) {
        let order = lower.order;
        for j in (0..order).rev() {
            let (column, pivot) = (lower.column(j), lower.column(j)[j].recip());
            for panel in j / LANES..order.div_ceil(LANES) {
                let later = j + 1..order.min((panel + 1) * LANES);
                let sum = inverse.combine::<FUSED>(panel, later, |k| column[k]);
                *inverse.panel_mut(panel, j) = sum.map(|entry| -pivot * entry);
            }
            inverse.column_mut(j)[j] = pivot;
        }
    }
}

//! An estimate `M` of `(Id − T′)⁻¹`, for Anderson acceleration of `x + Mr`.

use km_core::faer::MatRef;
use km_core::linalg::{Basis, Packed};

/// Clones share the matrices.
#[derive(Debug, Clone)]
pub enum Preconditioner {
    Dense(Packed),
    /// `M = λ Id + UCUᵀ`, from the basis `U` and `Cᵀ`, which is scaled to entries of at most 1.
    TwoLevel {
        basis: Basis,
        transposed: Basis,
        scale: f64,
        coordinates: [Vec<f64>; 2],
    },
}

impl Preconditioner {
    pub fn two_level(basis: Basis, matrix: MatRef<'_, f64>) -> Self {
        let (rank, scale) = (matrix.nrows(), matrix.norm_max().max(f64::MIN_POSITIVE));
        let transposed = Basis::new((matrix.transpose() / scale).as_ref(), &vec![0; rank]);
        Self::TwoLevel { basis, transposed, scale, coordinates: [0; 2].map(|_| vec![0.0; rank]) }
    }

    /// `out = Mr`, where `size` is about `|r|`.
    pub fn apply(&mut self, relaxation: f64, r: &[f64], size: f64, out: &mut [f64]) {
        match self {
            Self::Dense(matrix) => matrix.apply(r, out),
            Self::TwoLevel { basis, transposed, scale, coordinates: [of_r, of_step] } => {
                let unit = size.max(f64::MIN_POSITIVE);
                basis.project(r, unit, of_r);
                transposed.project(of_r, 1.0, of_step);
                basis.expand(relaxation, r, *scale * unit, of_step, out);
            }
        }
    }

    /// What a product costs, in multiply–adds of double precision.
    pub fn work(&self) -> usize {
        match self {
            Self::Dense(matrix) => matrix.rows() * matrix.cols(),
            Self::TwoLevel { basis, transposed, .. } => basis.stored() + transposed.stored() / 2,
        }
    }
}

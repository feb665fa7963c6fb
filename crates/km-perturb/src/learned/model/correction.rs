//! A learned correction to Anderson's step.

use crate::classical::preconditioner::Preconditioner;
use crate::learned::{Layer, Lookup};
use km_core::faer::{Mat, MatRef};
use km_core::linalg::{Basis, Packed};
use km_core::{Result, check};
use km_store::model_file::{self as file, ModelFile};
use std::sync::Arc;

/// Estimates `M` of `(Id − T′)⁻¹`, with which Anderson accelerates `x + Mr`. There is one for each
/// key, and an instance takes that of the nearest. They may act inside a basis of slow modes.
#[derive(Debug, Clone)]
pub struct Corrections {
    pub(crate) lookup: Lookup,
    stacked: Arc<Mat<f64>>,
    packed: Arc<[Preconditioner]>,
    pub(crate) basis: Option<Basis>,
}

impl Corrections {
    /// `stacked` has the square matrices one below the other.
    pub fn new(lookup: Lookup, stacked: Mat<f64>) -> Result<Self> {
        let (count, dim) = (lookup.0.outputs(), stacked.ncols());
        check::count("the number of corrections", count, 1, usize::MAX)?;
        check::matrix("the stack of corrections", stacked.as_ref())?;
        check::dimension("the stack of corrections", count.saturating_mul(dim), stacked.nrows())?;
        let packed = (0..count).map(|k| Packed::new(stacked.subrows(k * dim, dim)));
        let packed = packed.map(Preconditioner::Dense).collect();
        Ok(Self { lookup, stacked: Arc::new(stacked), packed, basis: None })
    }

    /// Lets the matrices act on the coordinates in a basis of orthonormal columns. Unknown `i` is in
    /// the columns of block `blocks[i]` alone, with row `i` of `entries`.
    pub fn in_basis(self, entries: MatRef<'_, f64>, blocks: &[usize]) -> Result<Self> {
        check::dimension("the list of blocks", entries.nrows(), blocks.len())?;
        let count = blocks.iter().max().map_or(0, |last| last.saturating_add(1));
        let rank = check::count(
            "the rank of the basis",
            count.saturating_mul(entries.ncols()),
            1,
            usize::MAX,
        )?;
        check::dimension("a correction", rank, self.stacked.ncols())?;
        check::matrix("the basis", entries)?;
        check::between("the largest entry of the basis", entries.norm_max(), -1.0, 2.0)?;
        let (basis, tops) = (Basis::new(entries, blocks), (0..self.stacked.nrows()).step_by(rank));
        let packed = tops
            .map(|top| Preconditioner::two_level(basis.clone(), self.stacked.subrows(top, rank)))
            .collect();
        Ok(Self { packed, basis: Some(basis), ..self })
    }

    pub(crate) fn dim(&self) -> usize {
        self.basis.as_ref().map_or(self.stacked.ncols(), |basis| basis.shape().0)
    }

    pub(crate) fn nearest(&self, components: &[f64], scores: &mut Vec<f64>) -> Preconditioner {
        self.packed[self.lookup.nearest(components, scores)].clone()
    }

    pub(crate) fn write(&self, file: &mut ModelFile) {
        file.set("direction", if self.basis.is_some() { "slow-modes" } else { "corrections" });
        self.lookup.0.write(file, "corrections.keys");
        file.put_matrix("corrections.matrices", (*self.stacked).as_ref());
        if let Some(basis) = &self.basis {
            let (entries, blocks) = basis.to_parts();
            file.put_matrix("corrections.basis", entries.as_ref());
            file.put_vector(
                "corrections.blocks",
                &Vec::from_iter(blocks.iter().map(|&k| k as f64)),
            );
        }
    }

    pub(crate) fn read(file: &ModelFile) -> file::Result<Self> {
        let lookup = Lookup(Layer::read(file, "corrections.keys")?);
        Ok(Self::new(lookup, file.matrix("corrections.matrices")?)?)
    }
}

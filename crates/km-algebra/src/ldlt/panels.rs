//! faer's supernodal LDLᵀ, for factors whose columns are long enough for matrix products to pay.

use super::{Pattern, Trunk};
use km_core::faer::dyn_stack::MemStack;
use km_core::faer::linalg::cholesky::ldlt::factor::LdltRegularization;
use km_core::faer::sparse::linalg::cholesky::simplicial::EliminationTreeRef;
use km_core::faer::sparse::linalg::cholesky::supernodal::{self, SymbolicSupernodalCholesky};
use km_core::faer::sparse::{FaerError, SparseColMatRef};
use km_core::faer::{Conj, MatMut, Par};

/// The rounding in a small pivot is not known here, so it is raised this far above the least.
const RAISE: f64 = 100.0;

#[derive(Debug)]
pub struct Panels(SymbolicSupernodalCholesky<u32>);

impl Panels {
    pub fn new(
        upper: &Pattern,
        tree: EliminationTreeRef<'_, u32>,
        counts: &[u32],
        stack: &mut MemStack,
    ) -> Result<Self, FaerError> {
        let (upper, parameters) = (upper.as_ref(), Default::default());
        supernodal::factorize_supernodal_symbolic_cholesky(upper, tree, counts, stack, parameters)
            .map(Self)
    }

    /// The numbers in the factor, and the bytes of scratch.
    pub fn sizes(&self) -> (usize, usize) {
        let factorizing = supernodal::factorize_supernodal_numeric_ldlt_scratch::<u32, f64>;
        let scratch = factorizing(&self.0, Par::Seq, Default::default())
            .or(self.0.solve_in_place_scratch::<f64>(1, Par::Seq));
        (self.0.len_val(), scratch.unaligned_bytes_required())
    }

    /// Returns the number of pivots that were raised.
    pub fn factorize(
        &self,
        matrix: Trunk<'_>,
        entries: &mut [f64],
        stack: &mut MemStack,
    ) -> Option<usize> {
        let Trunk { lower, values, signs, least, .. } = matrix;
        let regularization = LdltRegularization {
            dynamic_regularization_signs: Some(signs),
            dynamic_regularization_delta: RAISE * least[0].max(least[1]),
            dynamic_regularization_epsilon: 0.5 * least[0].min(least[1]),
        };
        let outcome = supernodal::factorize_supernodal_numeric_ldlt(
            entries,
            SparseColMatRef::new(lower.as_ref(), values),
            regularization,
            &self.0,
            Par::Seq,
            stack,
            Default::default(),
        );
        outcome.ok().map(|outcome| outcome.dynamic_regularization_count)
    }

    pub fn solve(&self, entries: &[f64], x: &mut [f64], stack: &mut MemStack) {
        let x = MatMut::from_column_major_slice_mut(x, self.0.nrows(), 1);
        let factors = supernodal::SupernodalLdltRef::new(&self.0, entries);
        factors.solve_in_place_with_conj(Conj::No, x, Par::Seq, stack);
    }
}

//! The bases of a model's active sets, which are computed when it is loaded.

use super::basis::{Basis, Scratch};
use crate::sparse::kkt::Kkt;
use crate::sparse::scaled::Scaled;
use crate::switches::EQUALITY;
use km_perturb::learned::ActiveSet;
use std::sync::Arc;

/// The multiply–adds for all the repairs, and as many for all the columns: about a second each.
const WORK: usize = 10_000_000_000;
/// The numbers in all the factors, and as many in all the columns: 256 MB each.
const ENTRIES: usize = 32_000_000;

/// A basis for each set, unless it cannot be made regular or there is no room for it.
pub fn bases(
    sets: &[ActiveSet],
    problem: &mut Scaled,
    kkt: &mut Kkt,
    scratch: &mut Scratch,
) -> Arc<[Option<Basis>]> {
    let (work, entries) = (WORK / sets.len().max(1), ENTRIES / sets.len().max(1));
    let mut room = ENTRIES;
    let basis = |ActiveSet { switches, changes }: &ActiveSet| {
        problem.fix_units();
        let (mut basis, changes) =
            ((room > 0).then(|| Basis::new(problem, kkt))?, |row: usize| changes[row]);
        // A row that is an equality only at times must be able to leave.
        let switches = switches.iter().enumerate();
        basis
            .switches
            .extend(switches.map(|(row, &s)| if s == EQUALITY && changes(row) { 2.0 } else { s }));
        let repairs = work / (4 * kkt.factor_work());
        basis
            .factorize_regular(problem, kkt, changes, repairs.min(problem.q.len()), scratch)
            .then_some(())?;
        let columns =
            (work / basis.column_work(problem, kkt)).min(entries / basis.rows.len().max(1));
        basis.store_columns(problem, kkt, changes, columns, scratch);
        room = room.saturating_sub(basis.shed(kkt));
        Some(basis)
    };
    sets.iter().map(basis).collect()
}

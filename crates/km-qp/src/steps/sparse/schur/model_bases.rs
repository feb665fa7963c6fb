//! The bases of a model's active sets, which are computed when it is loaded.

use super::basis::{Basis, System};
use crate::start::switches::is_equality;
use km_perturb::learned::ActiveSet;
use std::sync::Arc;

/// The multiply–adds for all the repairs, and as many for all the columns: about a second each.
const WORK: usize = 10_000_000_000;
/// The numbers in all the factors, and as many in all the columns: 256 MB each.
const ENTRIES: usize = 32_000_000;

/// A basis for each set, unless it cannot be made regular or there is no room for it.
pub fn bases(sets: &[ActiveSet], system: &mut System<'_>) -> Arc<[Option<Basis>]> {
    let (work, entries) = (WORK / sets.len().max(1), ENTRIES / sets.len().max(1));
    let mut room = ENTRIES;
    let basis = |ActiveSet { switches, changes }: &ActiveSet| {
        let mut basis = (room > 0).then(|| Basis::new(system.problem, system.kkt))?;
        let changes = |row: usize| changes[row];
        // A row that is an equality only at times must be able to leave.
        let switch =
            |(row, &s): (usize, &f64)| if is_equality(s) && changes(row) { 2.0 } else { s };
        basis.switches.extend(switches.iter().enumerate().map(switch));
        let repairs = (work / (4 * system.kkt.factor_work())).min(system.problem.q.len());
        basis.factorize_regular(system, changes, repairs).then_some(())?;
        let column_work = basis.passes() * basis.work(system.problem, system.kkt);
        let columns = (work / column_work).min(entries / basis.rows.len().max(1));
        basis.store_columns(system, changes, columns);
        room = room.saturating_sub(basis.release(system.kkt));
        Some(basis)
    };
    sets.iter().map(basis).collect()
}

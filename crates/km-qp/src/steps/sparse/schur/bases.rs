//! The bases that a solver has, and the columns that it keeps for them.

use super::super::operator::Operator;
use super::basis::{self, Basis, Scratch};
use super::columns::{Column, Columns, Location, MOST_ENTRIES};
use crate::setup::scaled::ScaledQp;
use km_algebra::ldlt::LANES;
use km_core::linalg::Reserved;
use km_perturb::learned::{ActiveSet, RowState};
use std::sync::Arc;

/// The most bases that a warm solver remembers, and the most bytes in their factors or a model's.
pub const MOST_REMEMBERED: usize = 64;
const MOST_BYTES: usize = 256 << 20;
/// The multiply–adds for the columns that come with a model's bases: about a second.
const LOADING_WORK: usize = 10_000_000_000;
/// A basis that serves one search alone has room for this many dense columns.
const OWN_COLUMNS: usize = 400;
/// The most places in a basis whose columns are computed before they are asked for.
const SMALL_BASIS: usize = 700;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Origin {
    /// The equalities alone.
    Equalities,
    /// That of a guess, or of a search that has moved far from its first one.
    Own,
    /// One of the active sets that earlier instances ended with, or one of a model's.
    Remembered(usize),
    Learned(usize),
}

/// Where the column of a slot is.
#[derive(Debug, Clone, Copy, Default)]
pub struct Handle {
    location: Location,
    is_learned: bool,
}

/// A model's bases, but for those that had no room, and the columns of their rows that change.
#[derive(Debug, Default)]
struct Learned {
    bases: Vec<Option<Basis>>,
    columns: Columns,
}

#[derive(Debug, Clone)]
pub struct Bases {
    pub origin: Origin,
    pub equalities: Basis,
    pub own: Basis,
    /// The first `remembered` of these are in use.
    pub memory: Vec<Basis>,
    pub remembered: usize,
    /// Where the next of them is factorised, which may fail.
    pub spare: Basis,
    learned: Arc<Learned>,
    own_columns: Columns,
    /// Those of all the other bases, which serve many instances.
    kept_columns: Columns,
    /// Whether the kept columns have ever been dropped for want of room.
    pub has_overflowed: bool,
    /// For each row, whether its state has changed from one warm answer to the next.
    pub changes: Reserved<bool>,
    pub scratch: Scratch,
    /// The most places in a basis.
    stride: usize,
}

impl Bases {
    /// The bytes of one basis, how many are remembered, and the numbers in the two stores of columns.
    fn sizes(operator: &Operator, remembers: bool) -> (usize, usize, [usize; 2]) {
        let (problem, dim) = (&operator.problem, operator.pair.len());
        let entries = 2 * basis::room(problem, &operator.kkt) + problem.p.nnz() + problem.a.nnz();
        let bytes = 16 * entries + 80 * dim;
        let count = if remembers { (MOST_BYTES / bytes).min(MOST_REMEMBERED) } else { 0 };
        let own = (OWN_COLUMNS.min(dim) * dim).min(MOST_ENTRIES / 4).max(4 * dim);
        let kept = (2 * (count + 1) * problem.lower.len()).saturating_mul(problem.lower.len());
        (bytes, count, [own, kept.min(MOST_ENTRIES)])
    }

    /// Roughly, its bytes. It touches only those that it uses.
    pub fn memory(operator: &Operator, remembers: bool) -> usize {
        let (bytes, count, [own, kept]) = Self::sizes(operator, remembers);
        (count + 4) * bytes + 20 * operator.kkt.entries() + 8 * (own + kept)
    }

    pub fn new(operator: &Operator) -> Self {
        let ((_, _, [own, kept]), stride) = (Self::sizes(operator, false), operator.pair.len());
        Self {
            origin: Origin::Equalities,
            equalities: Basis::new(operator, false, true),
            own: Basis::new(operator, true, true),
            memory: Vec::new(),
            remembered: 0,
            spare: Basis::default(),
            learned: Arc::default(),
            own_columns: Columns::new(stride, own),
            kept_columns: Columns::new(stride, kept),
            has_overflowed: false,
            changes: Reserved::new(operator.problem.lower.len()),
            scratch: Scratch::new(operator),
            stride,
        }
    }

    pub fn prepare_to_remember(&mut self, operator: &Operator) {
        let count = Self::sizes(operator, true).1;
        // A model's keys follow those of the remembered bases.
        self.kept_columns.forget(self.stride..usize::MAX);
        self.memory = (0..count).map(|_| Basis::new(operator, true, false)).collect();
        self.spare = Basis::new(operator, count > 0, false);
        self.grow_kept_columns(operator);
    }

    /// Makes room for the columns of all the bases that it may have.
    fn grow_kept_columns(&mut self, operator: &Operator) {
        let keys = (1 + self.memory.len() + self.learned_count()) * self.stride;
        self.kept_columns.grow(keys, Self::sizes(operator, !self.memory.is_empty()).2[1]);
    }

    /// Forgets all that it knew of the operator's last matrices.
    pub fn forget(&mut self) {
        self.equalities.place_of.clear();
        self.kept_columns.clear();
        self.remembered = 0;
    }

    /// Factorises a model's active sets, and computes the columns of the rows that change.
    pub fn learn(&mut self, operator: &mut Operator, sets: &[ActiveSet]) {
        let (n, scratch, share) = (operator.problem.q.len(), &mut self.scratch, sets.len().max(1));
        let changing = sets.iter().flat_map(|set| &set.changes).filter(|changes| **changes).count();
        let entries = (changing * self.stride).min(MOST_ENTRIES);
        let (mut columns, mut bytes) = (Columns::new(sets.len() * self.stride, entries), 0);
        let basis = |(index, ActiveSet { switches, changes }): (usize, &ActiveSet)| {
            let mut basis = (bytes < MOST_BYTES).then(|| Basis::new(operator, true, true))?;
            basis.states.extend(switches.iter().copied().map(RowState::of_switch));
            let has_inequalities = basis.states.iter().any(|state| state.sign() != 0.0);
            if !(has_inequalities && basis.factorize_pivoted(operator, scratch, |_| false, false)) {
                basis.factorize_regularized(operator);
            }
            basis.arrange(n, |row| !changes[row], |row| changes[row]);
            basis.is_regular(operator, scratch).then_some(())?;
            let (mut work, least_room) = (0, columns.room().1.saturating_sub(MOST_ENTRIES / share));
            for place in 0..basis.watched {
                let is_wanted =
                    (basis.nodes[place] as usize).checked_sub(n).is_some_and(|row| changes[row]);
                if is_wanted
                    && work < LOADING_WORK / share
                    && columns.room().1 >= least_room + basis.nodes.len()
                {
                    work += basis.respond(operator, scratch, [(place, 1.0)].into_iter());
                    columns.insert(
                        index * self.stride + place,
                        &mut scratch.response,
                        &scratch.places,
                    );
                }
            }
            bytes += basis.shrink(&operator.kkt);
            Some(basis)
        };
        let bases = sets.iter().enumerate().map(basis).collect();
        self.learned = Arc::new(Learned { bases, columns });
        self.kept_columns.clear();
        self.grow_kept_columns(operator);
    }

    pub fn learned_count(&self) -> usize {
        self.learned.bases.len()
    }

    /// The basis of this origin, if there is one.
    pub fn get(&self, origin: Origin) -> Option<&Basis> {
        match origin {
            Origin::Equalities => Some(&self.equalities),
            Origin::Own => Some(&self.own),
            Origin::Remembered(index) => self.memory[..self.remembered].get(index),
            Origin::Learned(index) => self.learned.bases.get(index)?.as_ref(),
        }
    }

    /// The basis in use.
    #[inline]
    pub fn basis(&self) -> &Basis {
        self.get(self.origin).unwrap_or(&self.own)
    }

    /// The same, with the buffers to solve in.
    pub fn with_scratch(&mut self) -> (&Basis, &mut Scratch) {
        let basis = match self.origin {
            Origin::Equalities => &self.equalities,
            Origin::Own => &self.own,
            Origin::Remembered(index) => &self.memory[index],
            Origin::Learned(index) => self.learned.bases[index].as_ref().unwrap_or(&self.own),
        };
        (basis, &mut self.scratch)
    }

    /// The key of the first place of the basis in use.
    fn first_key(&self) -> usize {
        self.stride
            * match self.origin {
                Origin::Equalities | Origin::Own => 0,
                Origin::Remembered(index) => 1 + index,
                Origin::Learned(index) => 1 + self.memory.len() + index,
            }
    }

    fn columns(&self) -> &Columns {
        if self.origin == Origin::Own { &self.own_columns } else { &self.kept_columns }
    }

    /// Makes the spare basis the remembered one with this index.
    pub fn keep_spare(&mut self, index: usize) {
        std::mem::swap(&mut self.spare, &mut self.memory[index]);
        self.remembered = self.remembered.max(index + 1);
        self.kept_columns.forget((1 + index) * self.stride..(2 + index) * self.stride);
    }

    /// Uses a basis that has new factors, and so no columns.
    pub fn use_new(&mut self, origin: Origin) {
        self.origin = origin;
        match origin {
            Origin::Own => self.own_columns.clear(),
            _ => self.kept_columns.forget(self.first_key()..self.first_key() + self.stride),
        }
    }

    /// Factorises the own basis for its states, and uses it. Returns whether it is regular.
    pub fn factorize_own(
        &mut self,
        operator: &mut Operator,
        is_pinned: impl Fn(usize) -> bool,
        is_regular: bool,
    ) -> bool {
        if !self.own.factorize_pivoted(operator, &mut self.scratch, is_pinned, is_regular) {
            let wasted = self.own.factor_work;
            self.own.factorize_regularized(operator);
            self.own.factor_work += wasted;
        }
        let problem = &operator.problem;
        self.own.arrange(problem.q.len(), |row| is_fixed(problem, &self.changes, row), |_| true);
        self.use_new(Origin::Own);
        self.own.is_regular(operator, &mut self.scratch)
    }

    /// Half of the kept columns' room is free for each instance. Returns whether it dropped them for that.
    pub fn make_room(&mut self, drops_all: bool) -> bool {
        let (all, free) = self.kept_columns.room();
        self.has_overflowed |= 2 * free < all;
        let is_dropped = drops_all || 2 * free < all;
        if is_dropped {
            self.kept_columns.clear();
        }
        is_dropped
    }

    /// Whether a search that has asked for this many columns of the basis can have several more.
    pub fn has_room(&self, asked: usize, is_warm: bool) -> bool {
        let ((all, free), len) = (self.columns().room(), self.basis().nodes.len());
        // Only a warm answer may depend on what is kept.
        let free = if is_warm || self.origin == Origin::Own {
            free
        } else {
            (all / 2).saturating_sub(asked * len)
        };
        free >= 2 * len
            || 2 * len * len <= all && self.origin == Origin::Equalities && self.memory.is_empty()
    }

    /// The column of this place, if it has been computed.
    #[inline]
    pub fn find(&self, place: usize) -> Option<Handle> {
        let learned = match self.origin {
            Origin::Learned(index) => self.learned.columns.find(index * self.stride + place),
            _ => None,
        };
        let location = learned.or_else(|| self.columns().find(self.first_key() + place))?;
        Some(Handle { location, is_learned: learned.is_some() })
    }

    /// Whether the place's column comes with the basis.
    pub fn is_learned(&self, place: usize) -> bool {
        self.find(place).is_some_and(|handle| handle.is_learned)
    }

    #[inline]
    pub fn column(&self, Handle { location, is_learned }: Handle) -> Column<'_> {
        if is_learned { &self.learned.columns } else { self.columns() }.at(location)
    }

    /// Computes the column of this place, and returns it with roughly its multiply–adds.
    pub fn compute(&mut self, operator: &mut Operator, place: usize) -> (Handle, usize) {
        let (key, (basis, scratch)) = (self.first_key() + place, self.with_scratch());
        let work = basis.respond(operator, scratch, [(place, 1.0)].into_iter());
        let columns =
            if self.origin == Origin::Own { &mut self.own_columns } else { &mut self.kept_columns };
        let location = columns.insert(key, &mut self.scratch.response, &self.scratch.places);
        (Handle { location, is_learned: false }, work)
    }

    /// If the first of `places` lacks its column, computes those of the next few with it. Returns whether
    /// it did.
    pub fn prefetch(
        &mut self,
        operator: &mut Operator,
        places: impl Iterator<Item = usize>,
    ) -> bool {
        let (mut places, lacks) = (places.peekable(), |place: &usize| self.find(*place).is_none());
        // Columns that were not asked for leave alone the half of the room that a search may need.
        let ((all, free), len) = (self.columns().room(), self.basis().nodes.len());
        let most = if free >= all / 2 + LANES * len { LANES } else { 1 };
        if !(free >= len && places.peek().is_some_and(lacks)) {
            return false;
        }
        let (mut batch, mut count) = ([0; LANES], 0);
        for place in places.filter(lacks) {
            if !batch[..count].contains(&place) {
                (batch[count], count) = (place, count + 1);
            }
            if count == most {
                break;
            }
        }
        let store =
            if self.origin == Origin::Own { &mut self.own_columns } else { &mut self.kept_columns };
        let (mut columns, first) = (std::mem::take(store), self.first_key());
        let (basis, scratch) = self.with_scratch();
        basis.respond_to_each(operator, scratch, &batch[..count], |place, scratch| {
            columns.insert(first + place, &mut scratch.response, &scratch.places);
        });
        *if self.origin == Origin::Own { &mut self.own_columns } else { &mut self.kept_columns } =
            columns;
        self.find(batch[0]).is_some()
    }

    /// Whether the basis in use is so small that all its columns are worth having.
    pub fn suits_all_columns(&self) -> bool {
        let basis = self.basis();
        basis.is_pivoted
            && basis.nodes.len() <= SMALL_BASIS
            && basis.nodes.len().pow(2) <= self.columns().room().0 / 2
    }
}

/// Whether a row can be held for good. A bound is often fixed for one instance alone.
pub fn is_fixed(problem: &ScaledQp, changes: &[bool], row: usize) -> bool {
    problem.is_equality(row)
        && problem.equilibration.row_lengths[row] > 1
        && changes.get(row) != Some(&true)
}

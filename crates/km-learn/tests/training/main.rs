//! Training, as its callers see it.

mod directions;
mod families;
mod own_solver;
mod paper;
mod released;
mod selection;
mod slow_modes;
mod stopping;

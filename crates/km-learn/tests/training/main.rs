//! Training, as its callers see it.

mod directions;
mod families;
mod online;
mod own_solver;
mod paper;
mod released;
mod released_v2;
mod selection;
mod slow_modes;
mod stopping;

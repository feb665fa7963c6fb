//! The only place that decides how a solve ends. It checks on the data as they were given.

mod certificate;
mod interrupt;
mod job;

pub use interrupt::Interrupt;
pub use job::Job;

//! The accelerators and the model file, through the public API.

mod classical;
mod defaults;
mod envelopes;
mod every_direction;
mod model_file;
mod online;
mod online_file;
mod problems;
mod safeguard;

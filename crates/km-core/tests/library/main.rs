//! The catalogue, the splittings and the loop, through the public API.

mod any_norm;
mod ask_and_tell;
mod catalogue;
mod corner_cases;
mod decompositions;
mod endings;
mod errors;
mod guarantee;
mod iteration;
mod kernels;
mod laws;
mod lengths;
mod random_blocks;
mod reductions;
mod splittings;
mod support;

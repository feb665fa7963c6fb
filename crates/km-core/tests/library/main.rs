//! The catalogue, the splittings and the loop, through the public API.

mod catalogue;
mod corner_cases;
mod decompositions;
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

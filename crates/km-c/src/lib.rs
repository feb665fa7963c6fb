//! The C interface, from which `include/km.h` is generated. `docs/c.md` is its manual.
//!
//! Raw pointers become slices in `pointers`, and every call runs inside `status::guarded`.

// The names are those that C sees.
#![allow(non_camel_case_types)]

mod accelerator;
mod csc;
mod guides;
mod pointers;
mod solver;
mod status;

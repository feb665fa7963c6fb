//! Learned accelerators, their inference and their files. `km-learn` trains them.
//!
//! - A [`Model`] is trained for speed. [`FamilySolver`] runs one on a
//!   [`Family`](km_core::Family) of operators, and the solver of `km-qp` on a QP.
//! - [`PaperNetwork`] is the paper's `φρᵗ tanh(LSTM)`.
//! - [`Workload`] lets `km-learn` train a model for a solver of your own.
//!
//! # The model file
//!
//! It is a safetensors file whose tensors are `F64` unless a type is named. The metadata always has `format` = `km-model`,
//! `format_version` = `2`, `kind` and `checksum`. That is the CRC-32, in eight hexadecimal digits,
//! of a line `KEY=VALUE` for each other entry of the metadata, and then of a line such as `NAME[2,
//! 3]` and the bytes for each tensor, both in the order of their names. Version 1 has no checksum,
//! active sets, slow modes or pattern. Below, a *layer* `NAME` is `Wx + b`, stored as `NAME.weight`
//! (outputs × inputs) and `NAME.bias`.
//!
//! ## `kind` = `accelerator`
//!
//! | Metadata | Tensors | Meaning |
//! |---|---|---|
//! | `problem`, `dim` | | What it was made for, and the length `n` of a start. For a QP, `problem` has the shapes and hashes of `P` and `A`. For a `Family` only the sizes can be checked. |
//! | `pattern` = `entries` | `pattern` | For QPs whose matrices change, the row and column of each entry, with the rows of `A` after those of `P`. The hashes are then of the patterns, and the values of each matrix that `problem` calls `changing` follow `q`, `l` and `u` in the features. |
//! | `memory`, and perhaps `relaxation` | `log_constants` | Anderson's memory, `αλ`, and the logarithms of the constants. None means the defaults. |
//! | `encoder.radius` | layer `encoder` | From features to components `c`. The model is used while `\|c\|` is within the radius. |
//! | `active_sets` = `one` | `active_sets.switches`, `active_sets.changes` | A row for each set. A switch is above 1 at an upper bound, below −1 at a lower one, and 4 for an equality. A change is 1 for a row that may switch. For a cone program each row of the first is a linearisation point, and nothing changes. |
//! | `active_sets` = `nearest` | those, layer `active_sets.keys`, `active_sets.choices` | The set that is chosen by the key that scores highest on the leading entries of `c`. |
//! | `start` = `mlp`, `start.layers` | layers `start.0`, … | Applied to `c` in turn, with `x · sigmoid(x)` between them. |
//! | `start` = `nearest` | layer `start.keys`, `start.table` | The row of the table whose key scores highest on the leading entries of `c`. |
//! | `direction` = `corrections` | layer `corrections.keys`, `corrections.matrices` | One `n × n` matrix `M` for each key, one below the other, chosen in the same way. |
//! | `direction` = `slow-modes` | those, `corrections.basis`, `corrections.blocks` | With `k` columns in `basis`, its row `i` is row `i` of `U` from column `k · blocks[i]` on. The matrices are `C` in `M = λ Id + UCUᵀ`. |
//! | `direction` = `jacobian` | `jacobian.matrix`, `jacobian.rests` | The matrix, and two clamp values for each output in turn. The largest `f64` stands for none. |
//! | `direction` = `online` | what an `online-accelerator` has learned | It takes the place of the encoder and the start. |
//!
//! The encoder, the active sets, the start and the direction may each be absent.
//!
//! ## `kind` = `online-accelerator`
//!
//! This is the file of an [`Accelerator`](crate::Accelerator). All but the first row is what it has learned.
//!
//! | Metadata | Tensors | Meaning |
//! |---|---|---|
//! | `tolerance`, `relative_tolerance`, `max_evaluations`, `norm`, and perhaps `relaxation`, `time_limit`, `absolute_budget` or `relative_budget` | `note`, of `U8` | Its settings, and its note in UTF-8. Python keeps the shape and its other options there, as JSON. |
//! | `pairs`, `solves` | `x0`, `evaluations` | Its memory and its number of solves, the last start that it was given, and the evaluations of the first solve and the latest ones. |
//! | | `inverse.w`, `inverse.q`, of `F32` | The columns of `W` and `Q` in `Id + WQᵀ`, one after the other. |
//! | | `merit` | The rates of convergence without that inverse and with it, and the running logarithm of its error if it has been tested. |
//! | `solutions` | `solutions.scores`, `solutions.0`, … | The running error of each rule for guessing. Then for each solution the number of its solve, a fingerprint of the start that it descends from, the solution and its parameters. |
//!
//! ## `kind` = `paper-lstm`
//!
//! | Metadata | Tensors | Meaning |
//! |---|---|---|
//! | `envelope.scale`, `envelope.rate` | | `φ` and `ρ` |
//! | `lstm.layers` | layers `lstm.0`, … | Each maps its input, followed by its hidden state, to the input, forget, candidate and output gates. |
//! | | layer `lstm.head` | From the last hidden state to `δ` |

mod inference;
mod model;
mod network;
mod workload;

pub use crate::paper::network::PaperNetwork;
pub use inference::{family_solver::FamilySolver, predictor::Predictor};
pub use km_store::ModelError;
pub use model::{Model, Signature};
pub use workload::{Runner, StartKind, Trace, Trial, Workload};

// What the other crates of this workspace build a model from. It is not a stable API.
#[doc(hidden)]
pub use {
    crate::paper::lstm::Lstm,
    km_store::write_atomically,
    model::active_sets::{ActiveSet, ActiveSets, RowState},
    model::{correction::Corrections, direction::Direction, encoder::Encoder},
    model::{jacobian::Jacobian, start::Start},
    network::{activation, layer::Layer, layer::Lookup},
    workload::Abilities,
};

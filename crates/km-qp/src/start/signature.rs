//! What a model is tied to: the values of matrices that stay, and the pattern of those that change.

use crate::{Error, Matrix, Problem, Result};
use km_perturb::learned::{Model, ModelError, Signature, StartKind};

const CHANGING: &str = "changing";
const ADVICE: &str = "for matrices that change, train on instances that each have their own P or A";

/// Names `P` and `A` by their shapes and FNV-1a hashes. Saved models depend on this text.
pub fn of(problem: &Problem, kind: StartKind, changes: [bool; 2]) -> Signature {
    let (matrices, is_fixed) = ([problem.p(), problem.a()], changes == [false; 2]);
    let describe = |k: usize| {
        let entries = matrices[k].entries().filter(|entry| entry.2 != 0.0 || !is_fixed);
        let words = entries.flat_map(|(i, j, value)| {
            [i as u64, j as u64, if is_fixed { value.to_bits() } else { 0 }]
        });
        let hash =
            words.flat_map(u64::to_le_bytes).fold(0xcbf2_9ce4_8422_2325, |hash: u64, byte| {
                (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3)
            });
        let (what, rows, cols) =
            (if is_fixed { "hash" } else { "pattern" }, matrices[k].rows(), matrices[k].cols());
        let changing = if changes[k] { format!("{CHANGING} ") } else { String::new() };
        format!("{changing}{} ({rows}x{cols}, {what} {hash:016x})", ["P", "A"][k])
    };
    let variables = if kind == StartKind::Point { problem.variables() } else { 0 };
    let mut signature = Signature::new(
        format!("{} and {}", describe(0), describe(1)),
        variables + problem.constraints(),
    );
    if !is_fixed {
        // The rows of `A` are numbered after those of `P`.
        let places =
            |k: usize| matrices[k].entries().map(move |(i, j, _)| [k * problem.variables() + i, j]);
        signature.pattern = places(0).chain(places(1)).flatten().collect();
    }
    signature
}

/// Whether `P` and `A` changed in the model's training.
pub fn changes(model: &Model) -> [bool; 2] {
    ["P", "A"].map(|name| model.signature().problem.contains(&format!("{CHANGING} {name}")))
}

/// `problem` with the places that it lacks of the model's pattern, if there are any.
pub fn widened(problem: &Problem, model: &Model) -> Option<Problem> {
    let (n, places) = (problem.variables(), model.signature().pattern.as_chunks().0);
    (places.len() > problem.p().nnz() + problem.a().nnz()).then_some(())?;
    let (in_p, in_a): (Vec<_>, Vec<_>) =
        places.iter().map(|&[i, j]| (i, j, 1.0)).partition(|entry| entry.0 < n);
    let in_a = Vec::from_iter(in_a.into_iter().map(|(i, j, value)| (i - n, j, value)));
    let [p, a] = [(n, in_p), (problem.constraints(), in_a)]
        .map(|(rows, entries)| Matrix::from_triplets(rows, n, &entries));
    problem.with_pattern(&p.ok()?, &a.ok()?).ok()
}

pub fn check(problem: &Problem, model: &Model, kind: StartKind) -> Result<()> {
    model.check_signature(&of(problem, kind, changes(model))).map_err(|error| match error {
        ModelError::Mismatch(text) if changes(model) == [false; 2] => {
            ModelError::Mismatch(format!("{text}; {ADVICE}")).into()
        }
        other => other.into(),
    })
}

/// Why an update cannot go with a model for fixed matrices.
pub fn fixed() -> Error {
    ModelError::Mismatch(format!("it was trained on one P and A, and these are others; {ADVICE}"))
        .into()
}

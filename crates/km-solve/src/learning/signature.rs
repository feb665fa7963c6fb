//! What a model is tied to: the values of matrices that stay, the pattern of those that change, and
//! the cones. Saved models depend on every letter of the text.

use km_perturb::learned::{Model, ModelError, Signature, StartKind};
use km_problem::internal::update::Changing;
use km_problem::{Cones, Error, Matrix, Problem, Result};

const ADVICE: &str = "for matrices that change, train on instances that each have their own P or A";

/// `cones` are given only if one is curved, since any other program is a QP.
pub fn of(
    problem: &Problem,
    cones: Option<&Cones>,
    kind: StartKind,
    changing: Changing,
) -> Signature {
    let (n, is_fixed) = (problem.variables(), !changing.any());
    let p = describe(if changing.p { "changing P" } else { "P" }, problem.p(), is_fixed);
    let a = describe(if changing.a { "changing A" } else { "A" }, problem.a(), is_fixed);
    let text = format!("{p} and {a}{}", cones.map(describe_cones).unwrap_or_default());
    let variables = if kind == StartKind::Point { n } else { 0 };
    let mut signature = Signature::new(text, variables + problem.constraints());
    if !is_fixed {
        // The rows of `A` are numbered after those of `P`.
        let in_p = problem.p().entries().flat_map(|(i, j, _)| [i, j]);
        let in_a = problem.a().entries().flat_map(|(i, j, _)| [n + i, j]);
        signature.pattern = in_p.chain(in_a).collect();
    }
    signature
}

/// By its shape, and a hash of its values or of its pattern.
fn describe(name: &str, matrix: &Matrix, is_fixed: bool) -> String {
    let entries = matrix.entries().filter(|entry| entry.2 != 0.0 || !is_fixed);
    let words = entries
        .flat_map(|(i, j, value)| [i as u64, j as u64, if is_fixed { value.to_bits() } else { 0 }]);
    let what = if is_fixed { "hash" } else { "pattern" };
    format!("{name} ({}x{}, {what} {:016x})", matrix.rows(), matrix.cols(), hash(words))
}

/// FNV-1a.
fn hash(words: impl Iterator<Item = u64>) -> u64 {
    words.flat_map(u64::to_le_bytes).fold(0xcbf2_9ce4_8422_2325, |hash, byte| {
        (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3)
    })
}

fn describe_cones(cones: &Cones) -> String {
    let Cones { zero, nonnegative, exponential, .. } = cones;
    let [second_order, semidefinite] = [&cones.second_order, &cones.semidefinite].map(|sizes| {
        let runs = sizes.chunk_by(|a, b| a == b).map(|run| format!("{}x{}", run.len(), run[0]));
        Vec::from_iter(runs).join(" ")
    });
    let power = match cones.power.len() {
        0 => String::new(),
        count => format!(
            ", {count} power of hash {:016x}",
            hash(cones.power.iter().map(|a| a.to_bits()))
        ),
    };
    format!(
        " on cones ({zero} zero, {nonnegative} nonnegative, second-order [{second_order}], \
         semidefinite [{semidefinite}], {exponential} exponential{power})"
    )
}

/// `problem` with the places that it lacks of the model's pattern, if there are any.
pub fn widened(problem: &Problem, model: &Model) -> Option<Problem> {
    let (n, places) = (problem.variables(), model.signature().pattern.as_chunks().0);
    let is_inside = |&[i, j]: &[usize; 2]| i < n + problem.constraints() && j < n;
    (places.len() > problem.entries() && places.iter().all(is_inside)).then(|| {
        let in_p = places.iter().filter(|place| place[0] < n).map(|&[i, j]| (i, j, 0.0));
        let in_a = places.iter().filter(|place| place[0] >= n).map(|&[i, j]| (i - n, j, 0.0));
        problem.widened(in_p, in_a)
    })
}

/// Fails unless the model was trained for this program. Returns which matrices changed in its training.
pub fn check(problem: &Problem, cones: Option<&Cones>, model: &Model) -> Result<Changing> {
    let trained = model.signature();
    let has_switches = cones.is_none() && trained.dim == problem.constraints();
    let kind = if has_switches { StartKind::Switches } else { StartKind::Point };
    let all = [(false, false), (true, false), (false, true), (true, true)];
    let all = all.map(|(p, a)| Changing { p, a });
    let found = all.into_iter().find(|&changing| of(problem, cones, kind, changing) == *trained);
    let changing = found.unwrap_or(all[if trained.pattern.is_empty() { 0 } else { 3 }]);
    match found.is_none().then(|| model.check_signature(&of(problem, cones, kind, changing))) {
        Some(Err(ModelError::Mismatch(text))) if !changing.any() => {
            Err(ModelError::Mismatch(format!("{text}; {ADVICE}")).into())
        }
        Some(Err(error)) => Err(error.into()),
        _ => Ok(changing),
    }
}

/// Why an update cannot go with a model for fixed matrices.
pub fn fixed() -> Error {
    ModelError::Mismatch(format!("it was trained on one P and A, and these are others; {ADVICE}"))
        .into()
}

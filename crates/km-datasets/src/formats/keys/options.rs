//! The keys that say what kind of problem a file holds.

use super::Plan;
use crate::Result;
use crate::formats::array::{Source, Value, Words};
use crate::formats::{at_key, malformed};

pub(super) const SENSES: [&str; 5] = ["sense", "modelsense", "objsense", "maximize", "maximise"];
pub(super) const INTEGERS: [&str; 5] = ["integrality", "intcon", "vtype", "integer", "binary"];

/// Whether the cost is maximised. It fails if the problem is not one that can be solved.
pub(super) fn read(
    plan: &Plan,
    source: &mut dyn Source,
    warnings: &mut Vec<String>,
) -> Result<bool> {
    for key in INTEGERS {
        let is_continuous = |word: &String| {
            matches!(word.as_str(), "0" | "false" | "continuous") || word.chars().all(|c| c == 'c')
        };
        if !words(source, key)?.iter().all(is_continuous) {
            let fault = "it declares integer variables, but only continuous ones are supported";
            return Err(at_key(key)(malformed(fault)));
        }
    }
    // SciPy saves a matrix's layout beside its arrays. Nothing else tells a square CSR matrix from its
    // transpose in CSC.
    for key in plan.blocks.iter().map(|block| format!("{}_format", block.matrix)) {
        if words(source, &key)? == ["csr"] {
            return Err(at_key(&key)(super::values::csr("the matrix is")));
        }
    }
    let has_one_side = plan.blocks[0].upper == Some("b");
    if let Some(key) = plan.hidden_constraints().filter(|_| plan.is_conic()) {
        let fault = "a cone program has no constraints but Ax + s = b; make these rows of A";
        return Err(at_key(key)(malformed(fault)));
    }
    let mut maximize = false;
    for key in SENSES {
        let (words, is_flag) = (words(source, key)?, key.starts_with("max"));
        match (&Vec::from_iter(words.iter().map(String::as_str))[..], is_flag) {
            ([], _)
            | (["min" | "minimize" | "minimise" | "1"], false)
            | (["false" | "0"], true) => {}
            (["max" | "maximize" | "maximise" | "-1"], false) | (["true" | "1"], true) => {
                warnings.push(format!("key `{key}` asks for a maximum, so the cost is maximised"));
                maximize = true;
            }
            _ if has_one_side => {
                let fault = "it is neither min nor max; give each row's bounds in `l` and `u`";
                return Err(at_key(key)(malformed(fault)));
            }
            _ => warnings.push(format!("key `{key}` is ignored: it is neither min nor max")),
        }
    }
    Ok(maximize)
}

/// The words or numbers under `key`, in lower case.
fn words(source: &mut dyn Source, key: &str) -> Result<Vec<String>> {
    let plain =
        |word: &str| word.parse::<f64>().map_or(word.to_lowercase(), |x| (x + 0.0).to_string());
    let mut words = Words::default();
    match source.take(key).map_err(at_key(key))? {
        None => {}
        Some(Value::Text(text)) => {
            let given = text.split(|c: char| c.is_whitespace() || "\0,\"[]".contains(c));
            given.filter(|word| !word.is_empty()).for_each(|word| words.push(&plain(word)));
        }
        Some(numbers) => {
            let values = numbers.into_array().map_err(at_key(key))?.values;
            let runs = values.chunk_by(|a, b| a == b).flat_map(|run| run.iter().take(2));
            runs.for_each(|value| words.push(&(value + 0.0).to_string()));
        }
    }
    Ok(words.0)
}

//! The keys that say what kind of problem a file holds.

use super::Plan;
use crate::formats::array::{Source, Value};
use crate::formats::{at_key, malformed, quoted};
use crate::{Cones, Result};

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
    if let Some(key) = plan.unread().find(|key| has_one_side && key.starts_with("cone")) {
        let (key, known) = (quoted(key), Cones::KEYS.join(", "));
        return Err(malformed(format!(
            "key {key} gives cones that are not supported; the keys are {known}"
        )));
    }
    if let Some(key) = plan.hidden_constraints().filter(|_| plan.has_cones) {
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

/// The cones, if it is a cone program.
pub(super) fn cones(plan: &Plan, source: &mut dyn Source) -> Result<Option<Cones>> {
    if !plan.has_cones {
        return Ok(None);
    }
    let [a, b, c, d, e] = Cones::KEYS.map(|key| super::values::integers(source, key));
    Cones::from_lists([a?, b?, c?, d?, e?]).map(Some)
}

/// The words or numbers under `key`, in lower case.
fn words(source: &mut dyn Source, key: &str) -> Result<Vec<String>> {
    let plain =
        |word: &str| word.parse::<f64>().map_or(word.to_lowercase(), |x| (x + 0.0).to_string());
    Ok(match source.take(key).map_err(at_key(key))? {
        None => Vec::new(),
        Some(Value::Text(text)) => {
            let words = text.split(|c: char| c.is_whitespace() || "\0,\"[]".contains(c));
            words.filter(|word| !word.is_empty() && *word != "null").map(plain).collect()
        }
        Some(numbers) => {
            let mut values = numbers.into_array().map_err(at_key(key))?.values;
            // Two that differ are as telling as millions.
            if values.len() > 2 {
                values.dedup();
                values.resize(2, values[0]);
            }
            values.iter().map(|value| (value + 0.0).to_string()).collect()
        }
    })
}

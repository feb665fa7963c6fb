//! Numbers as summaries state them.

/// The smallest value that this percentage of the values do not exceed, or NaN of none.
pub fn percentile(values: impl IntoIterator<Item = f64>, percent: usize) -> f64 {
    let mut values = Vec::from_iter(values);
    values.sort_by(f64::total_cmp);
    values.get((percent * values.len()).div_ceil(100).max(1) - 1).copied().unwrap_or(f64::NAN)
}

/// A time in the unit that suits it.
pub fn duration(seconds: f64) -> String {
    let units = [(1.0, "s"), (1e-3, "ms")];
    let (size, unit) = units.into_iter().find(|unit| seconds >= unit.0).unwrap_or((1e-6, "µs"));
    format!("{:.1} {unit}", seconds / size)
}

//! Markdown tables, and numbers as they appear in them.

/// `|` separates the cells of the header and of each row.
pub struct Table {
    /// It finds its place in a page by this.
    pub title: &'static str,
    /// The names of the columns.
    pub header: String,
    /// The measurements.
    pub rows: Vec<String>,
}

impl Table {
    /// From those three.
    pub fn new(title: &'static str, header: impl Into<String>, rows: Vec<String>) -> Self {
        Self { title, header: header.into(), rows }
    }

    /// The line before it, by which it is found in a page.
    pub fn marker(title: &str) -> String {
        format!("<!-- {title} -->\n")
    }

    /// With its marker.
    pub fn markdown(&self) -> String {
        let line = |cells: &String| format!("| {} |\n", cells.replace('|', " | "));
        let rule = "--:|".repeat(self.header.matches('|').count());
        let rows: String = self.rows.iter().map(line).collect();
        format!("{}{}|---|{rule}\n{rows}", Self::marker(self.title), line(&self.header))
    }

    /// The same under a heading.
    pub fn section(&self) -> String {
        format!("### {}\n\n{}\n", self.title, self.markdown())
    }
}

/// Two significant digits, as no more repeat.
pub fn number(value: f64) -> String {
    let Some(rounded) = format!("{value:.1e}").parse::<f64>().ok().filter(|x| x.is_normal()) else {
        return if value == 0.0 { "0" } else { "–" }.into();
    };
    format!("{rounded:.0$}", (1.0 - rounded.abs().log10().floor()).max(0.0) as usize)
}

/// With its sign of multiplication, or a dash if there is none.
pub fn ratio(value: f64) -> String {
    if value.is_finite() { format!("{}×", number(value)) } else { "–".into() }
}

/// In the unit that suits it.
pub fn time(seconds: f64) -> String {
    let units = [(1.0, "s"), (1e-3, "ms"), (1e-6, "µs")];
    let (size, unit) = units.into_iter().find(|unit| seconds >= unit.0).unwrap_or((1e-9, "ns"));
    format!("{} {unit}", number(seconds / size))
}

/// A dash if the size is unknown.
pub fn mebibytes(bytes: Option<u64>) -> String {
    bytes.map_or("–".into(), |bytes| format!("{:.1} MiB", bytes as f64 / f64::from(1 << 20)))
}

/// NaN of no values.
pub fn geometric_mean(values: &[f64]) -> f64 {
    (values.iter().map(|value| value.ln()).sum::<f64>() / values.len() as f64).exp()
}

#[cfg(test)]
mod tests {
    #[test]
    fn numbers_have_two_digits() {
        let shown = [0.012_34, 0.999, 2.0, 9.96, 1234.0, f64::NAN].map(super::number);
        assert_eq!(shown, ["0.012", "1.0", "2.0", "10", "1200", "–"]);
    }
}

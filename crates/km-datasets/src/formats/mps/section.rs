//! The headers of an MPS file.

use crate::Result;
use crate::formats::{malformed, quoted};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Section {
    Start,
    Name,
    Sense,
    ObjectiveName,
    Rows,
    /// More rows, on which readers disagree.
    Cuts,
    Columns,
    RightSides,
    Ranges,
    Bounds,
    /// `QUADOBJ`: each entry stands for its mirror image too.
    Triangle,
    /// `QMATRIX`: the entries of `P` as they are.
    Matrix,
    /// `QSECTION`: the same here, but a triangle to some readers.
    Either,
    End,
}

const KEYWORDS: [(&str, Section); 18] = [
    ("NAME", Section::Name),
    ("OBJSENSE", Section::Sense),
    ("OBJSENS", Section::Sense),
    ("OBJNAME", Section::ObjectiveName),
    ("ROWS", Section::Rows),
    ("LAZYCONS", Section::Rows),
    ("DELAYEDROWS", Section::Rows),
    ("USERCUTS", Section::Cuts),
    ("MODELCUTS", Section::Cuts),
    ("COLUMNS", Section::Columns),
    ("RHS", Section::RightSides),
    ("RANGES", Section::Ranges),
    ("BOUNDS", Section::Bounds),
    ("QUADOBJ", Section::Triangle),
    ("QUADS", Section::Triangle),
    ("QMATRIX", Section::Matrix),
    ("QSECTION", Section::Either),
    ("ENDATA", Section::End),
];

/// Sections that state something other than a continuous QP.
const REFUSED: [(&str, &str); 4] = [
    ("QCMATRIX", "quadratic constraints"),
    ("CSECTION", "cone constraints"),
    ("SOS", "special ordered sets"),
    ("INDICATORS", "indicator constraints"),
];

impl Section {
    /// If `line` is a header after this section: the section that it opens, and the rest of it.
    ///
    /// Free format lets data start in the first column, and `RHS` is a common name for a set. So
    /// a keyword with more words after it than a header can have is data.
    pub fn header(self, line: &str) -> Result<Option<(Self, &str)>> {
        let indented = line.starts_with(char::is_whitespace);
        let line = line.trim();
        let (word, rest) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
        let rest = rest.trim_start();
        let preamble = matches!(self, Self::Start | Self::Name | Self::Sense | Self::ObjectiveName);
        let known = KEYWORDS.iter().find(|(keyword, _)| keyword.eq_ignore_ascii_case(word));
        let short = rest.is_empty() || (!indented && !rest.contains(char::is_whitespace));
        if let Some(&(_, section)) = known {
            return Ok((short || preamble || self == Self::End).then_some((section, rest)));
        }
        if !short || self == Self::End {
            return Ok(None);
        }
        if let Some((name, what)) = REFUSED.iter().find(|pair| pair.0.eq_ignore_ascii_case(word)) {
            return Err(malformed(format!("{name} gives {what}, which are not supported")));
        }
        if rest.is_empty() && !indented && !preamble {
            return Err(malformed(format!("{} is not a known section", quoted(word))));
        }
        Ok(None)
    }
}

//! The headers of an LP file.

use super::token::{Kind, Spelling, Tokens};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Section {
    Minimize,
    Maximize,
    Constraints,
    Cuts,
    Bounds,
    /// Writers leave these empty in a continuous problem.
    Integers,
    Refused(&'static str),
    End,
}

/// The longer of two that begin alike comes first.
const HEADERS: [(&[&str], Section); 10] = [
    (&["minimize", "minimise", "minimum", "min"], Section::Minimize),
    (&["maximize", "maximise", "maximum", "max"], Section::Maximize),
    (&["subject to", "such that", "st", "s.t.", "st."], Section::Constraints),
    (&["lazy constraints", "delayed rows"], Section::Constraints),
    (&["user cuts", "model cuts"], Section::Cuts),
    (&["bounds", "bound"], Section::Bounds),
    (&["general constraints", "gencons", "pwlobj"], Section::Refused("general constraints")),
    (&["sos"], Section::Refused("special ordered sets")),
    (
        &[
            "generals",
            "general",
            "gen",
            "integers",
            "integer",
            "binaries",
            "binary",
            "bin",
            "semi - continuous",
            "semi-continuous",
            "semis",
            "semi",
        ],
        Section::Integers,
    ),
    (&["end"], Section::End),
];

impl Section {
    /// The header at `tokens`, if there is one, and the place after it.
    pub fn at(tokens: Tokens<'_>) -> Option<(Self, Tokens<'_>)> {
        let first = tokens.current;
        let is_indented = tokens.spelling == Spelling::Words && !first.is_flush;
        if !first.starts_line || first.kind != Kind::Word || is_indented {
            return None;
        }
        let spelled = |header: &str| {
            header.split(' ').try_fold(tokens, |at, word| {
                at.current.text.eq_ignore_ascii_case(word).then(|| at.after())
            })
        };
        let (section, mut after) = HEADERS.iter().find_map(|&(headers, section)| {
            Some((section, headers.iter().find_map(|header| spelled(header))?))
        })?;
        // Gurobi adds how lazy the constraints are.
        let level = after.current;
        if first.text.eq_ignore_ascii_case("lazy")
            && matches!(level.kind, Kind::Number(_))
            && !level.starts_line
            && after.after().current.starts_line
        {
            after.advance();
        }
        // A row or a variable may have the name of a header.
        let is_name = match after.current.kind {
            _ if after.current.starts_line => false,
            Kind::Symbol(':') => tokens.after().current.kind == Kind::Symbol(':'),
            Kind::Relation(_) | Kind::Symbol('*' | '^') => true,
            Kind::Sign(_) => matches!(section, Self::Integers | Self::Refused(_) | Self::End),
            _ => after.current.text.eq_ignore_ascii_case("free"),
        };
        (!is_name).then_some((section, after))
    }
}

//! The headers of an LP file.

use super::token::{Kind, Tokens};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Section {
    Minimize,
    Maximize,
    Constraints,
    Bounds,
    /// Writers leave these empty in a continuous problem.
    Integers,
    Refused(&'static str),
    End,
}

/// The longer of two that begin alike comes first.
const HEADERS: [(&[&str], Section); 9] = [
    (&["minimize", "minimise", "minimum", "min"], Section::Minimize),
    (&["maximize", "maximise", "maximum", "max"], Section::Maximize),
    (&["subject to", "such that", "st", "s.t.", "st.", "lazy constraints"], Section::Constraints),
    (&["bounds", "bound"], Section::Bounds),
    (&["general constraints", "gencons", "pwlobj"], Section::Refused("general constraints")),
    (&["user cuts"], Section::Refused("user cuts")),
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
        if !tokens.current.starts_line || tokens.current.kind != Kind::Word {
            return None;
        }
        let spelled = |header: &str| {
            header.split(' ').try_fold(tokens, |at, word| {
                at.current.text.eq_ignore_ascii_case(word).then(|| at.after())
            })
        };
        let (section, after) = HEADERS.iter().find_map(|&(headers, section)| {
            Some((section, headers.iter().find_map(|header| spelled(header))?))
        })?;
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

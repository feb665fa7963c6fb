//! Whether a word such as `gen-1` or `2x` is one name or several terms.
//!
//! CPLEX, GLPK and HiGHS end a name at any operator, so `x-y` is a difference. Gurobi ends it only at
//! white space, and writes names as they are. The format does not settle it, so the file's habits do.

use super::token::{Kind, Spelling, Tokens};
use super::{Reading, parse};
use crate::Result;
use crate::formats::named::Named;
use crate::formats::{malformed, quoted};

/// What Gurobi, HiGHS and Pyomo write in a comment at the top.
const SIGNATURES: [&str; 3] =
    ["LP format - for model browsing", "written by HiGHS", "Source Pyomo"];

/// The programs that are known all put white space between terms.
#[derive(Clone, Copy, PartialEq)]
enum Writer {
    Signed,
    /// It is known only by its layout, which a person may copy.
    Pulp,
    Unknown,
}

impl Writer {
    fn of(text: &str) -> Self {
        let signs = |line: &str| SIGNATURES.iter().any(|signature| line.contains(signature));
        if text.lines().take_while(|line| line.starts_with('\\')).any(signs) {
            return Self::Signed;
        }
        match Vec::from_iter(text.lines().take(3))[..] {
            [title, "Minimize" | "Maximize", cost]
                if title.starts_with("\\* ") && !cost.starts_with(char::is_whitespace) =>
            {
                Self::Pulp
            }
            _ => Self::Unknown,
        }
    }
}

/// A variable of the reading with whole words, which the other reading splits.
struct Doubt<'a> {
    name: &'a str,
    /// It is written more than once, as nearly every variable is.
    recurs: bool,
    /// The names that it splits into, and how many of those are also variables by themselves.
    parts: usize,
    known_parts: usize,
}

impl<'a> Doubt<'a> {
    fn of(name: &'a str, uses: u8, program: &Named) -> Option<Self> {
        let tokens = Tokens::new(name, Spelling::Tight);
        if tokens.current.kind == Kind::Word && tokens.current.text == name {
            return None;
        }
        let parts = || tokens.all().filter(|token| token.kind == Kind::Word);
        let known_parts = parts().filter(|part| program.has_column(part.text)).count();
        Some(Self { name, recurs: uses > 1, parts: parts().count(), known_parts })
    }

    /// As `2x`, which is far more often a product than a name.
    fn starts_with_number(&self) -> bool {
        self.name.starts_with(|c: char| c.is_ascii_digit() || c == '.')
    }

    /// As `s+`, which is no sum.
    fn ends_with_sign(&self) -> bool {
        self.name.ends_with(['+', '-'])
    }

    /// As `x-y` written once, in a file that has the variables `x` and `y`.
    fn looks_like_terms(&self) -> bool {
        !self.recurs && self.parts > 0 && self.known_parts == self.parts && !self.ends_with_sign()
    }
}

/// Whether some sign between two terms has white space on both sides, and whether some sign or relation
/// touches a name or the term before it.
fn habits(text: &str) -> (bool, bool) {
    let tokens = Tokens::new(text, Spelling::Signs);
    let (mut is_spaced, mut is_tight) = (false, false);
    for ((before, this), next) in tokens.all().zip(tokens.all().skip(1)).zip(tokens.all().skip(2)) {
        let is_sign = matches!(this.kind, Kind::Sign(_));
        let follows_term = matches!(before.kind, Kind::Word | Kind::Number(_));
        if is_sign || matches!(this.kind, Kind::Relation(_)) {
            is_spaced |= is_sign && follows_term && this.follows_space && next.follows_space;
            is_tight |= (follows_term && !this.follows_space)
                || (next.kind == Kind::Word && !next.follows_space);
        }
    }
    (is_spaced, is_tight)
}

enum Verdict {
    Names,
    Terms,
    /// Terms, in a file whose habits are Gurobi's.
    UnusualTerms,
    Ambiguous,
}

/// `splits` is whether the file can be read with the doubtful words as terms.
fn judge(text: &str, writer: Writer, doubts: &[Doubt], splits: bool) -> Verdict {
    let all = |test: fn(&Doubt) -> bool| doubts.iter().all(test);
    let any = |test: fn(&Doubt) -> bool| doubts.iter().any(test);
    if writer == Writer::Signed {
        let is_edited = any(|doubt| doubt.looks_like_terms());
        return if is_edited { Verdict::Ambiguous } else { Verdict::Names };
    }
    let recur = all(|doubt| doubt.recurs);
    let has_known_parts = any(|doubt| doubt.known_parts > 0);
    // As terms, `gen-1` and `gen-2` would be one variable and two constants.
    let are_numbered = all(|doubt| doubt.parts == 1 && !doubt.starts_with_number());
    if writer == Writer::Unknown {
        let (is_spaced, is_tight) = habits(text);
        if any(|doubt| doubt.starts_with_number()) && (splits || has_known_parts || is_tight) {
            return Verdict::Terms;
        }
        if is_tight || (splits && !is_spaced) {
            let is_whole = recur && !has_known_parts && !any(|doubt| doubt.ends_with_sign());
            let are_names = is_whole && (is_spaced || are_numbered);
            return if are_names { Verdict::Names } else { Verdict::Terms };
        }
    }
    match (has_known_parts, recur) {
        _ if any(|doubt| doubt.ends_with_sign()) => Verdict::Names,
        (true, false) => Verdict::UnusualTerms,
        (false, _) if recur || are_numbered => Verdict::Names,
        _ if splits => Verdict::Ambiguous,
        _ => Verdict::Names,
    }
}

/// The program that `text` states.
pub(super) fn read(text: &str) -> Result<Named> {
    let mut writer = Writer::of(text);
    let signed = (writer != Writer::Unknown).then(|| parse(text, Spelling::Words).ok()).flatten();
    let whole = signed.map(Ok).unwrap_or_else(|| {
        writer = Writer::Unknown;
        parse(text, Spelling::Signs)
    });
    let split = || parse(text, Spelling::Tight).map(|reading| reading.program);
    let Reading { mut program, uses } = match whole {
        Ok(reading) => reading,
        // The reading that got further is the one that the file was meant for.
        Err(whole) => {
            return split().map_err(|split| if whole.0 > split.0 { whole.1 } else { split.1 });
        }
    };
    let doubts = program.columns.iter().zip(uses);
    let doubts =
        Vec::from_iter(doubts.filter_map(|(column, uses)| Doubt::of(&column.name, uses, &program)));
    let Some(first) = doubts.iter().find(|doubt| doubt.looks_like_terms()).or(doubts.first())
    else {
        return Ok(program);
    };
    let (word, terms) = (quoted(first.name), split().map_err(|failure| failure.1));
    match judge(text, writer, &doubts, terms.is_ok()) {
        Verdict::Terms => terms,
        Verdict::UnusualTerms => terms.map(|mut program| {
            program.warnings.push(format!("{word} is read as terms, but Gurobi reads one name"));
            program
        }),
        Verdict::Names => {
            program.warnings.extend((writer == Writer::Unknown).then(|| {
                format!("{word} is read as one name, as by Gurobi, but CPLEX and HiGHS split it")
            }));
            Ok(program)
        }
        Verdict::Ambiguous => Err(malformed(format!(
            "{word} may be one name, as Gurobi reads it, or terms, as CPLEX does; put spaces \
             between terms, or rename the variable, or write the model as MPS"
        ))),
    }
}

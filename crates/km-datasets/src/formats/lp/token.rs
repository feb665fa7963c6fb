//! The words, numbers and signs of an LP file.

use std::cmp::Ordering;

/// Where a name ends.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Spelling {
    /// At any operator, and a number may touch it: `2x-y` has two terms.
    Tight,
    /// At any operator but a sign, and it may begin with a digit: `2x-y` is one name.
    Signs,
    /// At white space alone. Headers are not indented, so a variable may be called `end`.
    Words,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Word,
    /// The name of a row, which a colon follows.
    Label,
    Number(f64),
    /// 1 or −1.
    Sign(f64),
    /// How the left side compares with the right, equality allowed.
    Relation(Ordering),
    /// One of `:[]*^/`.
    Symbol(char),
    End,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Token<'a> {
    pub kind: Kind,
    pub text: &'a str,
    pub line: usize,
    pub starts_line: bool,
    pub follows_space: bool,
    /// Whether it is in the first column.
    pub is_flush: bool,
}

/// A place in the text. A copy looks ahead.
#[derive(Clone, Copy)]
pub(super) struct Tokens<'a> {
    rest: &'a str,
    pub spelling: Spelling,
    pub current: Token<'a>,
}

impl<'a> Tokens<'a> {
    pub fn new(text: &'a str, spelling: Spelling) -> Self {
        let current = Token {
            kind: Kind::End,
            text: "",
            line: 1,
            starts_line: true,
            follows_space: true,
            is_flush: true,
        };
        let mut tokens = Self { rest: text, spelling, current };
        tokens.advance();
        tokens
    }

    /// From the current one to the last.
    pub fn all(mut self) -> impl Iterator<Item = Token<'a>> {
        std::iter::repeat_with(move || self.advance()).take_while(|token| token.kind != Kind::End)
    }

    pub fn after(mut self) -> Self {
        self.advance();
        self
    }

    /// Returns the token that was current.
    pub fn advance(&mut self) -> Token<'a> {
        let (last, skipped) = (self.current, self.skip());
        let is_first = last.kind == Kind::End && !self.rest.is_empty();
        let (lines, follows_space) =
            (skipped.matches('\n').count(), is_first || !skipped.is_empty());
        let word = follows_space.then(|| self.word()).flatten();
        let (kind, length) = word.unwrap_or_else(|| self.piece());
        let text;
        (text, self.rest) = self.rest.split_at(length);
        self.current = Token {
            kind,
            text,
            line: last.line + lines,
            starts_line: is_first || lines > 0,
            follows_space,
            is_flush: is_first || skipped.ends_with('\n'),
        };
        last
    }

    /// A label or a name that takes in operators, if one begins here.
    fn word(&self) -> Option<(Kind, usize)> {
        if self.spelling != Spelling::Words {
            let length = name_length(self.rest, |_| false);
            return (length > 0 && self.rest[length..].starts_with(':'))
                .then_some((Kind::Label, length));
        }
        let word = self.rest.split(char::is_whitespace).next()?;
        if let Some(label) = word.strip_suffix(':').filter(|label| !label.is_empty()) {
            return Some((Kind::Label, label.len()));
        }
        // The writers put no space in `+1`, `-inf`, `^2` and `]/2`.
        let bare = word.trim_start_matches(['+', '-', '<', '=', '>', '[', ']', '*', '^', '/', ':']);
        let is_number = number(bare).is_some_and(|(_, length)| length == bare.len())
            || (bare.len() < word.len() && is_infinity(bare));
        (!bare.is_empty() && !is_number).then_some((Kind::Word, word.len()))
    }

    /// The kind and the length of any other token.
    fn piece(&self) -> (Kind, usize) {
        match self.rest.as_bytes() {
            [] => (Kind::End, 0),
            [b'+', ..] => (Kind::Sign(1.0), 1),
            [b'-', ..] => (Kind::Sign(-1.0), 1),
            [b'<', b'=', ..] | [b'=', b'<', ..] => (Kind::Relation(Ordering::Less), 2),
            [b'>', b'=', ..] | [b'=', b'>', ..] => (Kind::Relation(Ordering::Greater), 2),
            [b'=', b'=', ..] => (Kind::Relation(Ordering::Equal), 2),
            [sign @ (b'<' | b'=' | b'>'), ..] => (Kind::Relation(sign.cmp(&b'=')), 1),
            [symbol @ (b':' | b'[' | b']' | b'*' | b'^' | b'/'), ..] => {
                (Kind::Symbol(*symbol as char), 1)
            }
            _ => {
                let has_signs = self.spelling == Spelling::Signs;
                let ends = |c| match c {
                    '+' | '-' => !has_signs,
                    _ => matches!(c, '<' | '=' | '>' | ']' | '*' | '^'),
                };
                let name = || name_length(self.rest, ends);
                match number(self.rest).filter(|&(_, length)| !has_signs || length >= name()) {
                    Some(number) => number,
                    None => match &self.rest[..name()] {
                        word if is_infinity(word) => (Kind::Number(f64::INFINITY), word.len()),
                        word => (Kind::Word, word.len()),
                    },
                }
            }
        }
    }

    /// Passes white space and comments, and returns them.
    fn skip(&mut self) -> &'a str {
        let before = self.rest;
        self.rest = self.rest.trim_start();
        while let Some(comment) = self.rest.strip_prefix('\\') {
            // A comment ends with its line, unless `\*` and `*\` enclose it.
            let block = comment.strip_prefix('*').and_then(|inside| inside.split_once('\\'));
            self.rest = match block.filter(|(inside, _)| inside.ends_with('*')) {
                Some((_, after)) => after,
                None => comment.split_once('\n').map_or("", |(_, after)| after),
            }
            .trim_start();
        }
        &before[..before.len() - self.rest.len()]
    }
}

pub(super) fn is_infinity(word: &str) -> bool {
    ["inf", "infinity"].iter().any(|known| known.eq_ignore_ascii_case(word))
}

/// A name may follow a number with no space, so `e` begins an exponent only before digits.
fn number(text: &str) -> Option<(Kind, usize)> {
    let digits = |from: usize, also: u8| {
        from + text
            .bytes()
            .skip(from)
            .take_while(|&byte| byte.is_ascii_digit() || byte == also)
            .count()
    };
    let mantissa = digits(0, b'.');
    let length = match text.as_bytes()[mantissa..] {
        [b'e' | b'E', b'0'..=b'9', ..] | [b'e' | b'E', b'+' | b'-', b'0'..=b'9', ..] => {
            digits(mantissa + 2, b'0')
        }
        _ => mantissa,
    };
    Some((Kind::Number(text[..length].parse().ok()?), length))
}

/// Up to white space, a colon, a comment or an operator that `ends` it. Gurobi and Pyomo write indices in
/// brackets, and those may hold any of these but white space.
fn name_length(text: &str, ends: impl Fn(char) -> bool) -> usize {
    let mut depth = 0usize;
    let end = text.find(|c: char| {
        let is_end = c.is_whitespace() || (depth == 0 && (matches!(c, ':' | '\\') || ends(c)));
        match c {
            '[' | '(' => depth += 1,
            ']' | ')' => depth = depth.saturating_sub(1),
            _ => {}
        }
        is_end
    });
    end.unwrap_or(text.len())
}

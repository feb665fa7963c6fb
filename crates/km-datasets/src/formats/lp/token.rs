//! The words, numbers and signs of an LP file.

use std::cmp::Ordering;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Word,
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
}

/// A place in the text. A copy looks ahead.
#[derive(Clone, Copy)]
pub(super) struct Tokens<'a> {
    rest: &'a str,
    pub current: Token<'a>,
}

impl<'a> Tokens<'a> {
    pub fn new(text: &'a str) -> Self {
        let current = Token { kind: Kind::End, text: "", line: 1, starts_line: true };
        let mut tokens = Self { rest: text, current };
        tokens.advance();
        tokens.current.starts_line = true;
        tokens
    }

    pub fn after(mut self) -> Self {
        self.advance();
        self
    }

    /// Returns the token that was current.
    pub fn advance(&mut self) -> Token<'a> {
        let (last, skipped) = (self.current, self.skip());
        let (kind, length) = match self.rest.as_bytes() {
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
            _ => number(self.rest).unwrap_or_else(|| (Kind::Word, name_length(self.rest))),
        };
        let text;
        (text, self.rest) = self.rest.split_at(length);
        let is_infinite = ["inf", "infinity"].iter().any(|word| word.eq_ignore_ascii_case(text));
        let kind = if is_infinite { Kind::Number(f64::INFINITY) } else { kind };
        self.current = Token { kind, text, line: last.line + skipped, starts_line: skipped > 0 };
        last
    }

    /// Passes white space and comments, and returns the number of line ends among them.
    fn skip(&mut self) -> usize {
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
        before[..before.len() - self.rest.len()].matches('\n').count()
    }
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

/// Gurobi and Pyomo write indices in brackets, and those may hold signs.
fn name_length(text: &str) -> usize {
    let mut depth = 0usize;
    let end = text.find(|c: char| {
        let ends = c.is_whitespace() || (depth == 0 && "+-<=>:]*^\\".contains(c));
        depth =
            (depth + usize::from("[(".contains(c))).saturating_sub(usize::from("])".contains(c)));
        ends
    });
    end.unwrap_or(text.len())
}

//! Text as editors and shells save it.

use super::malformed;
use crate::{Result, limits};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use std::borrow::Cow;

/// DOS ended a text file with this character.
const END_OF_FILE: char = '\x1a';

pub(super) fn check_length(bytes: u64) -> Result<()> {
    limits::check("the file's length in bytes", bytes, limits::TEXT_BYTES)
}

/// The text in `bytes`, with `\n` at the end of each line.
pub(super) fn decode(bytes: &[u8]) -> Result<Cow<'_, str>> {
    check_length(bytes.len() as u64)?;
    // Every format starts with an ASCII character, so a zero byte beside it gives UTF-16 away.
    let guess: &Encoding = match bytes {
        [0, 1..=255, ..] => UTF_16BE,
        [1..=255, 0, ..] => UTF_16LE,
        _ if str::from_utf8(bytes).is_ok() => UTF_8,
        _ => WINDOWS_1252,
    };
    // A byte-order mark overrides the guess.
    let (mut text, _, _) = guess.decode(bytes);
    if text.contains('\0') {
        return Err(malformed("the file is neither text nor a .npz or .mat file"));
    }
    if text.contains(['\r', '\u{feff}', END_OF_FILE]) {
        let lines = text.replace("\r\n", "\n").replace('\r', "\n");
        text = lines.replace(['\u{feff}', END_OF_FILE], "").into();
    }
    if text.trim().is_empty() {
        return Err(malformed("the file is empty"));
    }
    Ok(text)
}

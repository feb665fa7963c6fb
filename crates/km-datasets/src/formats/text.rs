//! Text as editors and shells save it.

use super::{malformed, memory};
use crate::{Result, limits};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use std::borrow::Cow;

/// DOS ended a text file with this character.
const END_OF_FILE: &str = "\x1a";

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
    // A byte can become three, and the decoder may round that up to a power of two.
    memory::check(if guess == UTF_8 { 0 } else { 4 * bytes.len() })?;
    // A byte-order mark overrides the guess.
    let (mut text, _, _) = guess.decode(bytes);
    if text.contains('\0') {
        return Err(malformed("the file is neither text nor a .npz or .mat file"));
    }
    for (from, to) in [("\r\n", "\n"), ("\r", "\n"), ("\u{feff}", ""), (END_OF_FILE, "")] {
        if text.contains(from) {
            memory::check(2 * text.len())?;
            text = text.replace(from, to).into();
        }
    }
    if text.trim().is_empty() {
        return Err(malformed("the file is empty"));
    }
    Ok(text)
}

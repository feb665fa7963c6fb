//! Files that are compressed with gzip.

use super::{malformed, memory};
use crate::{Result, limits};
use flate2::bufread::GzDecoder;
use std::borrow::Cow;
use std::io::{self, Read, Write};

const MAGIC: &[u8] = b"\x1f\x8b";

/// What `bytes` unpack to, or `bytes` themselves if they are not gzipped.
pub(super) fn unpack(bytes: &[u8]) -> Result<Cow<'_, [u8]>> {
    if !bytes.starts_with(MAGIC) {
        return Ok(bytes.into());
    }
    // The length that the file declares may be false, so a first pass measures it.
    let mut unpacked = Vec::new();
    memory::grow(&mut unpacked, copy_members(bytes, &mut io::sink())? as usize)?;
    copy_members(bytes, &mut unpacked)?;
    if unpacked.starts_with(MAGIC) {
        return Err(malformed("the file is compressed with gzip twice: unpack it once"));
    }
    Ok(unpacked.into())
}

/// Unpacks each of the members that were joined, and returns their length. Zeros may pad the end.
fn copy_members(mut bytes: &[u8], out: &mut impl Write) -> Result<u64> {
    let mut length = 0;
    while bytes.iter().any(|&byte| byte != 0) {
        let mut member = GzDecoder::new(&mut bytes).take(limits::TEXT_BYTES + 1 - length);
        length += io::copy(&mut member, out)
            .map_err(|cause| malformed(format!("the gzip data is damaged or cut off: {cause}")))?;
        limits::check("the unpacked length in bytes", length, limits::TEXT_BYTES)?;
    }
    Ok(length)
}

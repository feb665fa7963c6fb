//! NumPy's `.npz`: a zip archive of `.npy` arrays.

use super::array::{Arrays, Column};
use super::npy::{self, Header};
use super::unread::Unread;
use super::{Dataset, at_key, keys, malformed};
use crate::{Error, Result, limits};
use std::io::{self, BufWriter, Cursor, Read, Seek, Write};
use zip::result::ZipError;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipArchive, ZipWriter};

pub(super) fn read(input: impl Read + Seek) -> Result<Dataset> {
    let mut archive = ZipArchive::new(input).map_err(unreadable)?;
    let (mut known, mut unread) = (Vec::new(), Unread::default());
    for (index, name) in archive.file_names_raw().enumerate() {
        let name = String::from_utf8_lossy(name);
        let key = name.strip_suffix(".npy").unwrap_or(&name);
        if keys::is_known(key) {
            known.push((index, key.to_owned()));
        } else {
            unread.add(key);
        }
    }
    if let Ok(entry) = archive.by_name(&format!("{}.npy", keys::FORMAT_OF_A)) {
        // It is one short word after a short header, in bytes or in UTF-32.
        let mut bytes = Vec::new();
        entry.take(1024).read_to_end(&mut bytes).map_err(Error::Io)?;
        keys::check_format(&String::from_utf8_lossy(&bytes).replace('\0', ""))?;
    }
    // Every header is looked at first, so that a small archive of huge arrays is never inflated.
    let mut numbers = 0u64;
    for (index, key) in &known {
        let mut check = || {
            let header = Header::read(&mut archive.by_index(*index).map_err(unreadable)?)?;
            numbers = numbers.saturating_add(header.count());
            limits::check("the count of numbers declared", numbers, limits::NUMBERS)?;
            header.shape.iter().try_for_each(|&length| keys::check_axis(key, length))
        };
        check().map_err(at_key(key))?;
    }
    let mut arrays = Arrays::new();
    for (index, key) in known {
        let mut entry = archive.by_index(index).map_err(unreadable)?;
        let array = Header::read(&mut entry).and_then(|header| header.read_array(&mut entry));
        arrays.insert(key.clone(), array.map_err(at_key(&key))?);
    }
    keys::dataset(arrays, &unread)
}

fn unreadable(error: ZipError) -> Error {
    match error {
        ZipError::InvalidArchive(_) => malformed("this is not a .npz archive, or it is truncated"),
        _ => malformed(format!("the archive cannot be read: {error}")),
    }
}

/// The archive that `numpy.savez` would write: doubles hardly compress.
pub(super) fn write(columns: &[(String, Column)]) -> Result<Vec<u8>> {
    let options =
        SimpleFileOptions::default().compression_method(CompressionMethod::Stored).large_file(true);
    let write = || -> io::Result<Vec<u8>> {
        let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
        for (key, column) in columns {
            archive.start_file(format!("{key}.npy"), options)?;
            let mut entry = BufWriter::new(&mut archive);
            npy::write(column, &mut entry)?;
            entry.flush()?;
        }
        Ok(archive.finish()?.into_inner())
    };
    write().map_err(Error::Io)
}

//! NumPy's `.npz`: a zip archive of `.npy` arrays.

use super::array::{Array, Column, Source, Value};
use super::keys::{self, Plan, Role};
use super::npy::{self, Header};
use super::{Dataset, at_key, malformed};
use crate::{Error, Result, limits};
use std::collections::BTreeMap;
use std::io::{self, BufWriter, Cursor, Read, Seek, Write};
use zip::result::ZipError;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipArchive, ZipWriter};

struct Archive<R> {
    zip: ZipArchive<R>,
    /// The place and the shape of each array that is read.
    arrays: BTreeMap<String, (usize, Vec<usize>)>,
}

pub(super) fn read(input: impl Read + Seek) -> Result<Dataset> {
    let mut zip = open(input).map_err(unreadable)?;
    let key = |name: &[u8]| {
        String::from_utf8_lossy(name.strip_suffix(b".npy").unwrap_or(name)).into_owned()
    };
    let places: BTreeMap<_, _> = zip.file_names_raw().map(key).zip(0..).collect();
    let plan = Plan::new(places.keys().cloned().collect());
    // Every header is looked at first, so that a small archive of huge arrays is never inflated.
    let (mut numbers, mut arrays) = (0u64, BTreeMap::new());
    for (key, index) in places {
        let Some(role) = plan.role(&key) else { continue };
        let mut check = || {
            let mut entry = zip.by_index(index).map_err(unreadable)?;
            let Some(header) = Header::read(&mut entry, role == Role::Words)? else {
                return Ok(None);
            };
            numbers = numbers.saturating_add(header.count());
            limits::check("the count of numbers declared", numbers, limits::NUMBERS)?;
            header.shape.iter().try_for_each(|&length| keys::check_axis(&key, length))?;
            Ok(Some(header.shape))
        };
        if let Some(shape) = check().map_err(at_key(&key))? {
            arrays.insert(key, (index, shape));
        }
    }
    keys::dataset(&plan, &mut Archive { zip, arrays })
}

impl<R: Read + Seek> Source for Archive<R> {
    fn shape(&self, key: &str) -> Option<&[usize]> {
        self.arrays.get(key).map(|array| &array.1[..])
    }

    fn take(&mut self, key: &str) -> Result<Option<Value>> {
        let Some(&(index, _)) = self.arrays.get(key) else { return Ok(None) };
        let mut entry = self.zip.by_index(index).map_err(unreadable)?;
        Header::read(&mut entry, true)?.map(|header| header.read_value(&mut entry)).transpose()
    }
}

/// No checksum covers a key, and one that is damaged would drop a part of the problem. But each is
/// stored twice.
fn open<R: Read + Seek>(input: R) -> Result<ZipArchive<R>, ZipError> {
    const BEFORE_NAME: u64 = 30;
    let mut zip = ZipArchive::new(input)?;
    let count = zip.len();
    let entry = |index| {
        zip.by_index_raw(index).map(|entry| (entry.header_start(), entry.name_raw().to_vec()))
    };
    let names = (0..count).map(entry).collect::<Result<Vec<_>, _>>()?;
    let mut input = zip.into_inner();
    for (start, name) in names {
        let mut own = vec![0; name.len()];
        input.seek(io::SeekFrom::Start(start.saturating_add(BEFORE_NAME)))?;
        input.read_exact(&mut own)?;
        if own != name {
            return Err(ZipError::InvalidArchive("a name is damaged".into()));
        }
    }
    ZipArchive::new(input)
}

fn unreadable(error: ZipError) -> Error {
    match error {
        ZipError::InvalidArchive(_) => {
            malformed("this is not a .npz archive, or it is truncated or damaged")
        }
        _ => malformed(format!("the archive cannot be read: {error}")),
    }
}

/// Starts an entry as `numpy.savez` would: doubles hardly compress.
pub(super) fn begin_array(
    archive: &mut BufWriter<ZipWriter<impl Write + Seek>>,
    key: &str,
    descr: &str,
    shape: &[usize],
) -> io::Result<()> {
    let options =
        SimpleFileOptions::default().compression_method(CompressionMethod::Stored).large_file(true);
    archive.flush()?;
    archive.get_mut().start_file(format!("{key}.npy"), options)?;
    npy::write_header(descr, shape, archive)
}

pub(super) fn write(columns: &[(String, Column)]) -> Result<Vec<u8>> {
    let write = || -> io::Result<Vec<u8>> {
        let mut archive = BufWriter::new(ZipWriter::new(Cursor::new(Vec::new())));
        for (key, column) in columns {
            match column {
                Column::Reals(Array { shape, values }) => {
                    begin_array(&mut archive, key, "<f8", shape)?;
                    npy::write_reals(values, &mut archive)?;
                }
                Column::Integers(values) => {
                    begin_array(&mut archive, key, "<i8", &[values.len()])?;
                    values
                        .iter()
                        .try_for_each(|&value| archive.write_all(&(value as i64).to_le_bytes()))?;
                }
            }
        }
        Ok(archive.into_inner().map_err(io::IntoInnerError::into_error)?.finish()?.into_inner())
    };
    write().map_err(Error::Io)
}

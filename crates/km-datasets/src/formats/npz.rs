//! NumPy's `.npz`: a zip archive of `.npy` arrays.

use super::array::{Array, Column, Listing, Loaded, Outline, Source, Value};
use super::keys::{self, Plan, Role};
use super::npy::{self, Header};
use super::{Dataset, at_key, json, malformed, memory, pickle};
use crate::{Error, Result, limits};
use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, BufWriter, Cursor, Read, Seek, Write};
use zip::result::ZipError;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipArchive, ZipWriter};

/// The pickles that are looked into take this many bytes together, and four times that as JSON.
const PICKLED_BYTES: usize = 1 << 24;

struct Archive<R> {
    zip: ZipArchive<R>,
    /// The place and the shape of each array that is read.
    arrays: BTreeMap<String, (usize, Vec<usize>)>,
    pickled: Loaded,
}

pub(super) fn read(input: impl Read + Seek) -> Result<Dataset> {
    let mut zip = open(input).map_err(unreadable)?;
    let key = |name: &[u8]| {
        String::from_utf8_lossy(name.strip_suffix(b".npy").unwrap_or(name)).into_owned()
    };
    let places: BTreeMap<_, _> = zip.file_names_raw().map(key).zip(0..).collect();
    let (mut listing, mut pickles) = (Listing::default(), Vec::new());
    for (path, &index) in &places {
        // The fault of an array matters only if it is read.
        let header = zip
            .by_index(index)
            .map_err(unreadable)
            .and_then(|mut entry| Ok((Header::read(&mut entry, true)?, entry.size())));
        if let Ok((None, size)) = header {
            pickles.push((size, path, index));
        }
        let outline = header.ok().and_then(|header| header.0).map(Header::outline);
        listing.insert(path.clone(), outline.unwrap_or(Outline::Other))?;
    }
    let (text, plain) = plain_data(&mut zip, &mut pickles)?;
    json::list(&text, &mut listing)?;
    let plan = Plan::new(listing);
    // With no cost in sight, the problem is probably in a dictionary that could not be read.
    if let Some((_, key, _)) = pickles.iter().rfind(|pickle| !plain.contains(&pickle.2))
        && plan.linear.is_none()
    {
        return Err(at_key(key)(pickled()));
    }
    // Every header is looked at first, so that a small archive of huge arrays is never inflated.
    let (mut numbers, mut arrays) = (0u64, BTreeMap::new());
    for (path, &index) in places.iter().filter(|(_, index)| !plain.contains(index)) {
        let Some((key, role)) = plan.find(path) else { continue };
        let mut check = || {
            let mut entry = zip.by_index(index).map_err(unreadable)?;
            let header = Header::read(&mut entry, role == Role::Words)?.ok_or_else(pickled)?;
            numbers = numbers.saturating_add(header.count());
            limits::check("the count of numbers declared", numbers, limits::NUMBERS)?;
            header.shape.iter().try_for_each(|&length| keys::check_axis(key, length))?;
            Ok(header.shape)
        };
        arrays.insert(key.into(), (index, check().map_err(at_key(key))?));
    }
    keys::dataset(&plan, &mut Archive { zip, arrays, pickled: json::load(&text, &plan)? })
}

/// One JSON object of the `pickles` that hold plain data, and their places. Each is given by its size,
/// its key and its place.
fn plain_data<R: Read + Seek>(
    zip: &mut ZipArchive<R>,
    pickles: &mut [(u64, &String, usize)],
) -> Result<(String, BTreeSet<usize>)> {
    let (mut pairs, mut places, mut left) = (Vec::new(), BTreeSet::new(), PICKLED_BYTES);
    // The cones and the `None`s must not wait behind a large pickle that nothing reads.
    pickles.sort();
    for &mut (size, key, index) in pickles {
        let (mut entry, mut bytes) = (zip.by_index(index).map_err(unreadable)?, Vec::new());
        if size > left as u64
            || Header::read(&mut entry, true).is_err()
            || entry.take(size).read_to_end(&mut bytes).is_err()
        {
            continue;
        }
        // One byte can make an item, in lists that may double.
        memory::check(100 * bytes.len())?;
        // A pickle whose items are shared may stand for more than its size, but not without end.
        let most = (64 * bytes.len()).min(4 * left);
        let json = pickle::to_json(&bytes, most);
        left -= (size as usize).max(json.as_ref().map_or(0, String::len) / 4);
        if let Some(json) = json {
            pairs.push(format!("{}:{json}", serde_json::Value::from(key.as_str())));
            places.insert(index);
        }
    }
    Ok((format!("{{{}}}", pairs.join(",")), places))
}

fn pickled() -> Error {
    malformed(
        "the array holds pickled Python objects, which are never run, and are read only if they are \
         up to 16 MiB of plain data; save numbers, with np.inf for no bound, and a SciPy matrix with \
         .toarray() or as its four CSC arrays",
    )
}

impl<R: Read + Seek> Source for Archive<R> {
    fn shape(&self, key: &str) -> Option<&[usize]> {
        self.arrays.get(key).map(|array| &array.1[..]).or_else(|| self.pickled.shape(key))
    }

    fn take(&mut self, key: &str) -> Result<Option<Value>> {
        let Some(&(index, _)) = self.arrays.get(key) else { return self.pickled.take(key) };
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

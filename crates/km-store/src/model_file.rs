//! The model file: safetensors, with its version and architecture in the metadata.

use crate::{ModelError, write_atomically};
use km_core::faer::{Mat, MatRef};
use safetensors::tensor::TensorView;
use safetensors::{Dtype, SafeTensors};
use std::collections::{BTreeMap, HashMap};
use std::io::Read;
use std::path::Path;
use std::str::FromStr;

const FORMAT: &str = "km-model";
const VERSION: u64 = 2;
/// The key of the checksum, which files of version 1 do not have.
const CHECKSUM: &str = "checksum";
/// Far above any model that training writes, and low enough to read into memory.
const MAX_BYTES: u64 = 1 << 30;

pub type Result<T> = std::result::Result<T, ModelError>;

/// Named tensors and metadata.
#[derive(Debug)]
pub struct ModelFile {
    metadata: HashMap<String, String>,
    tensors: BTreeMap<String, Tensor>,
}

#[derive(Debug)]
struct Tensor {
    dtype: Dtype,
    shape: Vec<usize>,
    bytes: Vec<u8>,
}

pub fn damaged(name: &str, fault: impl Into<String>) -> ModelError {
    ModelError::Damaged { name: name.into(), fault: fault.into() }
}

impl ModelFile {
    pub fn new(kind: &str) -> Self {
        let mut file = Self { metadata: HashMap::new(), tensors: BTreeMap::new() };
        file.set("format", FORMAT);
        file.set("format_version", VERSION);
        file.set("kind", kind);
        file
    }

    pub fn set(&mut self, key: &str, value: impl ToString) {
        self.metadata.insert(key.into(), value.to_string());
    }

    pub fn get<T: FromStr>(&self, key: &str) -> Result<T> {
        self.get_optional(key)?.ok_or_else(|| damaged(key, "is missing from the metadata"))
    }

    pub fn get_optional<T: FromStr>(&self, key: &str) -> Result<Option<T>> {
        let parse = |text: &String| text.parse().map_err(|_| damaged(key, format!("is `{text}`")));
        self.metadata.get(key).map(parse).transpose()
    }

    pub fn put_vector(&mut self, name: &str, values: &[f64]) {
        self.put(name, vec![values.len()], values.iter());
    }

    pub fn put_matrix(&mut self, name: &str, matrix: MatRef<'_, f64>) {
        let entries = matrix.row_iter().flat_map(|row| row.iter());
        self.put(name, vec![matrix.nrows(), matrix.ncols()], entries);
    }

    fn put<'a>(&mut self, name: &str, shape: Vec<usize>, values: impl Iterator<Item = &'a f64>) {
        let bytes = values.flat_map(|x| x.to_le_bytes()).collect();
        self.tensors.insert(name.into(), Tensor { dtype: Dtype::F64, shape, bytes });
    }

    pub fn put_singles(&mut self, name: &str, values: &[f32]) {
        let (shape, bytes) = (vec![values.len()], values.iter().flat_map(|x| x.to_le_bytes()));
        self.tensors
            .insert(name.into(), Tensor { dtype: Dtype::F32, shape, bytes: bytes.collect() });
    }

    pub fn singles(&self, name: &str) -> Result<Vec<f32>> {
        let bytes = &self.raw(name, Dtype::F32)?.bytes;
        let values = Vec::from_iter(bytes.as_chunks().0.iter().map(|b| f32::from_le_bytes(*b)));
        match values.iter().find(|value| !value.is_finite()) {
            Some(value) => Err(damaged(name, format!("holds {value}"))),
            None => Ok(values),
        }
    }

    /// Text of any length. The metadata has a limit.
    pub fn put_text(&mut self, name: &str, text: &str) {
        let tensor = Tensor { dtype: Dtype::U8, shape: vec![text.len()], bytes: text.into() };
        self.tensors.insert(name.into(), tensor);
    }

    pub fn text(&self, name: &str) -> Result<String> {
        let bytes = self.raw(name, Dtype::U8)?.bytes.clone();
        String::from_utf8(bytes).map_err(|_| damaged(name, "is not UTF-8"))
    }

    fn raw(&self, name: &str, dtype: Dtype) -> Result<&Tensor> {
        let tensor = self.tensors.get(name).ok_or_else(|| damaged(name, "is missing"))?;
        if tensor.dtype != dtype {
            return Err(damaged(name, format!("is {:?}, but must be {dtype:?}", tensor.dtype)));
        }
        Ok(tensor)
    }

    pub fn vector(&self, name: &str) -> Result<Vec<f64>> {
        self.tensor::<1>(name).map(|(_, values)| values)
    }

    pub fn matrix(&self, name: &str) -> Result<Mat<f64>> {
        match self.tensor(name)? {
            // An empty matrix could declare any number of rows without holding a byte.
            (shape, values) if values.is_empty() => Err(damaged(name, format!("is {shape:?}"))),
            ([rows, cols], values) => {
                Ok(MatRef::from_row_major_slice(&values, rows, cols).to_owned())
            }
        }
    }

    fn tensor<const RANK: usize>(&self, name: &str) -> Result<([usize; RANK], Vec<f64>)> {
        let Tensor { shape, bytes, .. } = self.raw(name, Dtype::F64)?;
        let wrong_rank = |_| damaged(name, format!("has shape {shape:?}, but needs {RANK} axes"));
        let values: Vec<f64> = bytes.as_chunks().0.iter().map(|b| f64::from_le_bytes(*b)).collect();
        if let Some(value) = values.iter().find(|value| !value.is_finite()) {
            return Err(damaged(name, format!("holds {value}")));
        }
        Ok((shape.as_slice().try_into().map_err(wrong_rank)?, values))
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        self.serialize().expect("each shape was taken from its data, and the names are short")
    }

    /// The CRC-32 of all the other metadata and of the tensors, in the order of their names.
    fn checksum(&self) -> String {
        let mut crc = crc32fast::Hasher::new();
        for (key, value) in
            BTreeMap::from_iter(&self.metadata).into_iter().filter(|entry| entry.0 != CHECKSUM)
        {
            crc.update(format!("{key}={value}\n").as_bytes());
        }
        for (name, Tensor { shape, bytes, .. }) in &self.tensors {
            crc.update(format!("{name}{shape:?}\n").as_bytes());
            crc.update(bytes);
        }
        format!("{:08x}", crc.finalize())
    }

    fn serialize(&self) -> Option<Vec<u8>> {
        let views = self.tensors.iter().map(|(name, Tensor { dtype, shape, bytes })| {
            Some((name, TensorView::new(*dtype, shape.clone(), bytes).ok()?))
        });
        let views: Vec<_> = views.collect::<Option<_>>()?;
        let mut metadata = self.metadata.clone();
        metadata.insert(CHECKSUM.into(), self.checksum());
        let mut bytes = safetensors::serialize(views, Some(metadata)).ok()?;
        // The metadata comes out in hash order. Sorted, the same model gives the same bytes.
        let length = u64::from_le_bytes(*bytes.first_chunk()?) as usize;
        let header = &mut bytes[8..8 + length];
        let mut json: serde_json::Value = serde_json::from_slice(header).ok()?;
        json.sort_all_objects();
        serde_json::to_writer(header, &json).ok()?;
        Some(bytes)
    }

    pub fn from_bytes(bytes: &[u8], kind: &'static str) -> Result<Self> {
        let unreadable = |cause: safetensors::SafeTensorError| ModelError::Unreadable {
            bytes: bytes.len() as u64,
            cause: cause.to_string(),
        };
        let (_, header) = SafeTensors::read_metadata(bytes).map_err(unreadable)?;
        let metadata = header.metadata().clone().unwrap_or_default();
        let mut file = Self { metadata, tensors: BTreeMap::new() };
        file.require("format", FORMAT)?;
        match file.get("format_version")? {
            0 => return Err(damaged("format_version", "is 0")),
            found if found > VERSION => {
                return Err(ModelError::Newer { found, supported: VERSION });
            }
            _ => file.require("kind", kind)?,
        }
        for (name, view) in SafeTensors::deserialize(bytes).map_err(unreadable)?.iter() {
            let (dtype, shape, bytes) = (view.dtype(), view.shape().to_vec(), view.data().to_vec());
            file.tensors.insert(name.into(), Tensor { dtype, shape, bytes });
        }
        Ok(file)
    }

    /// Fails if the file has been altered. It comes last, as other errors say more about the cause.
    pub fn verify(&self) -> Result<()> {
        let is_summed =
            self.get::<u64>("format_version")? > 1 || self.metadata.contains_key(CHECKSUM);
        if is_summed && self.get::<String>(CHECKSUM)? != self.checksum() {
            let fault = "does not match the contents, so the file has been altered";
            return Err(damaged(CHECKSUM, fault));
        }
        Ok(())
    }

    fn require(&self, key: &'static str, expected: &'static str) -> Result<()> {
        match self.metadata.get(key).map_or("absent", String::as_str) {
            found if found == expected => Ok(()),
            found => Err(ModelError::Foreign { key, found: found.into(), expected }),
        }
    }
}

fn in_file(path: &Path) -> impl Fn(ModelError) -> ModelError {
    |error| ModelError::InFile { path: path.to_owned(), error: Box::new(error) }
}

pub fn load<T>(path: &Path, parse: impl Fn(&[u8]) -> Result<T>) -> Result<T> {
    load_up_to(MAX_BYTES, path, parse)
}

pub fn load_up_to<T>(limit: u64, path: &Path, parse: impl Fn(&[u8]) -> Result<T>) -> Result<T> {
    let read = || {
        let file = std::fs::File::open(path).map_err(ModelError::Io)?;
        let (declared, mut bytes) = (file.metadata().map_err(ModelError::Io)?.len(), Vec::new());
        if declared > limit {
            let cause = format!("above the limit of {limit}");
            return Err(ModelError::Unreadable { bytes: declared, cause });
        }
        file.take(limit).read_to_end(&mut bytes).map_err(ModelError::Io)?;
        parse(&bytes)
    };
    read().map_err(in_file(path))
}

pub fn save(path: &Path, bytes: &[u8]) -> Result<()> {
    write_atomically(path, bytes).map_err(ModelError::Io).map_err(in_file(path))
}

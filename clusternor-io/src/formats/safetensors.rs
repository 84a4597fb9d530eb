//! safetensors: the length of a header of JSON, the header, and then the tensors, which are read
//! in place.

use std::fs::File;
use std::os::unix::fs::FileExt;

use safetensors::Dtype;
use safetensors::tensor::Metadata;

use super::matrix::{self, Names};
use super::pick::{Candidate, pick};
use crate::array::{Kind, Number, Store};
use crate::error::{Fault, catching};
use crate::reading::Intake;
use crate::{ArrayFile, Columns};

const FORMAT: &str = "safetensors";
/// The format's own limit.
const MOST_HEADER_BYTES: u64 = 100_000_000;
const HEADER_EXPANSION: usize = 24;

pub(super) fn read(intake: &mut Intake<'_, '_>, store: &Store) -> Result<Columns, Fault> {
    let (start, metadata) = store.with_file(intake.name, |file| {
        catching(FORMAT, || header(intake, file))
    })?;
    let mut tensors = Vec::from_iter(metadata.tensors());
    tensors.retain(|(_, tensor)| !tensor.shape.is_empty());
    tensors.sort_by(|one, other| one.0.cmp(&other.0));
    let candidates = tensors
        .iter()
        .map(|(name, tensor)| Candidate::new(name, tensor.shape.clone()));
    let candidates = Vec::from_iter(candidates);
    let (place, note) = pick(&candidates, intake.options.dataset.as_deref())?;
    let (name, tensor) = &tensors[place];
    let kind = match tensor.dtype {
        Dtype::F16 | Dtype::F32 | Dtype::F64 => Kind::Float,
        Dtype::BF16 => Kind::Bfloat,
        Dtype::I8 | Dtype::I16 | Dtype::I32 | Dtype::I64 => Kind::Signed,
        Dtype::BOOL | Dtype::U8 | Dtype::U16 | Dtype::U32 | Dtype::U64 => Kind::Unsigned,
        other => {
            return Err(
                format!("{name} is of type {other}; save it as floats of 16 bits or more").into(),
            );
        }
    };
    let number = Number::little_endian(kind, tensor.dtype.bitsize() / 8);
    let bytes = start + tensor.data_offsets.0 as u64..start + tensor.data_offsets.1 as u64;
    let array = ArrayFile::within(
        intake.name,
        store.clone(),
        bytes,
        candidates[place].matrix_shape()?,
        number,
    )?;
    let columns = matrix::take(intake, array, Names::default())?;
    Ok(intake.noted(columns, note))
}

/// Where the tensors start, and their places from there, which the file has room for.
fn header(intake: &Intake<'_, '_>, file: &File) -> Result<(u64, Metadata), Fault> {
    let file_bytes = file.metadata()?.len();
    let mut length = [0; 8];
    file.read_exact_at(&mut length, 0)?;
    let length = u64::from_le_bytes(length);
    if length > MOST_HEADER_BYTES.min(file_bytes - 8) {
        return Err(Fault::damaged(
            FORMAT,
            format_args!("its header claims {length} bytes"),
        ));
    }
    let _header = intake.claim(HEADER_EXPANSION * length as usize)?;
    let mut text = vec![0; length as usize];
    file.read_exact_at(&mut text, 8)?;
    let metadata: Metadata =
        serde_json::from_slice(&text).map_err(|error| Fault::damaged(FORMAT, error))?;
    if metadata.data_len() as u64 != file_bytes - 8 - length {
        return Err("it is not as long as its header promises; copy it again".into());
    }
    Ok((8 + length, metadata))
}

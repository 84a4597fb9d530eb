//! Tells the formats apart. Content decides, but for those that are bare numbers.

mod refusals;
mod texts;

use std::path::Path;

use clusternor_core::Dtype;

#[cfg(feature = "json")]
pub(crate) use self::texts::without_python_constants;
pub(crate) use self::texts::{sizes, text, tokens, word_and_values};
use crate::ReadOptions;
use crate::array::{ArrayFormat, Kind, NPY_MAGIC, Number};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    /// Delimited text, which is whatever text is nothing else.
    Table,
    Json,
    /// Named so, and thus a record a line, even if there is only one.
    JsonLines,
    Arff,
    /// A word and `dims` numbers a line. word2vec and fastText put a line of sizes above them.
    Words {
        dims: usize,
        has_sizes: bool,
    },
    MatrixMarket,
    /// The numbers of documents, words and entries, and then the entries, as UCI has them.
    BagOfWords,
    Libsvm,
    Array(ArrayFormat),
    Parquet,
    Arrow,
    Hdf5,
    Safetensors,
    /// An xlsx, xlsb or ods workbook, an `.npz`, or any other file.
    Zip,
    Xls,
}

impl Format {
    /// Whether a file of no bytes is one of no rows. The other formats always have a header.
    pub(crate) fn may_be_nothing(self) -> bool {
        use ArrayFormat::{Raw, Vecs};
        matches!(self, Self::Table | Self::Array(Raw(..) | Vecs(_)))
    }

    /// The feature of the crate that it needs.
    pub(crate) fn feature(self) -> &'static str {
        match self {
            Self::Json | Self::JsonLines => "json",
            Self::Arff => "arff",
            Self::MatrixMarket | Self::BagOfWords | Self::Libsvm => "sparse-files",
            Self::Arrow => "arrow",
            Self::Hdf5 => "hdf5",
            Self::Safetensors => "safetensors",
            Self::Zip => "compression",
            Self::Xls => "sheets",
            Self::Table | Self::Words { .. } | Self::Array(_) | Self::Parquet => "",
        }
    }
}

pub(crate) fn extension(name: &Path) -> String {
    name.extension()
        .unwrap_or_default()
        .to_string_lossy()
        .to_lowercase()
}

/// The formats whose content has no signature.
pub(crate) fn by_name(name: &Path, options: &ReadOptions) -> Option<ArrayFormat> {
    let whole = |kind, size| Number::little_endian(kind, size);
    Some(match (&*extension(name), options.raw) {
        ("fvecs", _) => ArrayFormat::Vecs(Dtype::F32.into()),
        ("bvecs", _) => ArrayFormat::Vecs(whole(Kind::Unsigned, 1)),
        ("ivecs", _) => ArrayFormat::Vecs(whole(Kind::Signed, 4)),
        ("fbin", _) => ArrayFormat::Bin(Dtype::F32.into()),
        ("u8bin", _) => ArrayFormat::Bin(whole(Kind::Unsigned, 1)),
        ("i8bin", _) => ArrayFormat::Bin(whole(Kind::Signed, 1)),
        ("csv" | "tsv" | "txt" | "parquet", _) | (_, None) => return None,
        (_, Some((dims, dtype))) => ArrayFormat::Raw(dims, dtype),
    })
}

/// The format of a file that is not text. One that is known and not read is refused by its name.
pub(crate) fn binary(
    name: &Path,
    start: &[u8],
    options: &ReadOptions,
) -> Result<Option<Format>, String> {
    if start.starts_with(NPY_MAGIC) {
        return Ok(Some(Format::Array(ArrayFormat::Npy)));
    }
    if let Some(format) = by_name(name, options) {
        return Ok(Some(Format::Array(format)));
    }
    if start.starts_with(b"clusternor-graph") && start.contains(&0) {
        return Err(
            "it is a graph file; give it to `clusternor graph` alone, as a plain file".into(),
        );
    }
    let has = |offset: usize, signature: &[u8]| {
        start
            .get(offset..)
            .is_some_and(|rest| rest.starts_with(signature))
    };
    Ok(Some(match start {
        // A page's header follows the magic, which tells it from a column called PAR1.
        _ if has(0, b"PAR1\x15") || has(0, b"PAR1\0") => Format::Parquet,
        _ if has(0, b"PK\x03\x04") || has(0, b"PK\x05\x06") => Format::Zip,
        _ if has(0, b"\xd0\xcf\x11\xe0") => Format::Xls,
        _ if has(0, b"ARROW1\0\0") => Format::Arrow,
        [0xff, 0xff, 0xff, 0xff, _, _, _, 0, _, 0, 0, 0, ..] => Format::Arrow,
        // MATLAB and others put a block of their own in front.
        _ if [0, 512, 1024, 2048]
            .iter()
            .any(|&at| has(at, b"\x89HDF\r\n\x1a\n")) =>
        {
            Format::Hdf5
        }
        [_, _, _, _, 0, 0, 0, 0, b'{', b'"' | b' ' | b'}', ..] => Format::Safetensors,
        _ => {
            refusals::check_binary(name, start)?;
            // These readers can say best what is wrong with a file that claims to be theirs.
            match &*extension(name) {
                "npy" => Format::Array(ArrayFormat::Npy),
                "parquet" => Format::Parquet,
                _ => return Ok(None),
            }
        }
    }))
}

/// The refusal of a format that this build leaves out.
pub(crate) fn needs_feature(feature: &str) -> String {
    format!("this build does not read its format; build with the feature `{feature}`")
}

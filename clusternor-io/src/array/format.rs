//! Tells the formats apart, and reads the headers of the simple ones.

use std::path::Path;

use clusternor_core::Dtype;

use super::number::{Kind, Number};
use super::{ReadAt, Shape, npy};
use crate::ReadOptions;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    Table,
    Parquet,
    Npy,
    Raw(usize, Dtype),
    /// Each row is its length as an i32, then its values: the format of the TEXMEX corpus.
    Vecs(Number),
    /// The numbers of rows and columns as two u32, then the values: the format of Big ANN.
    Bin(Number),
}

impl Format {
    /// By a file's first bytes, or else by its name.
    pub(crate) fn of(name: &Path, start: &[u8], options: &ReadOptions) -> Result<Self, String> {
        let number = |kind, size| Number {
            kind,
            size,
            big_endian: false,
        };
        let extension = name
            .extension()
            .map(|extension| extension.to_string_lossy().to_lowercase());
        Ok(match (extension.as_deref(), options.raw) {
            _ if start.starts_with(npy::MAGIC) => Self::Npy,
            (Some("fvecs"), _) => Self::Vecs(Dtype::F32.into()),
            (Some("bvecs"), _) => Self::Vecs(number(Kind::Unsigned, 1)),
            (Some("ivecs"), _) => Self::Vecs(number(Kind::Signed, 4)),
            (Some("fbin"), _) => Self::Bin(Dtype::F32.into()),
            (Some("u8bin"), _) => Self::Bin(number(Kind::Unsigned, 1)),
            (Some("i8bin"), _) => Self::Bin(number(Kind::Signed, 1)),
            (Some("parquet"), _) => Self::Parquet,
            (Some("csv" | "tsv" | "txt"), Some(_)) => Self::Table,
            (_, Some((dims, dtype))) => Self::Raw(dims, dtype),
            // The first page's header follows the magic, which tells it from a column called PAR1.
            _ if start.starts_with(b"PAR1\x15") => Self::Parquet,
            _ if start.starts_with(b"PK\x03\x04") || start.starts_with(b"\xd0\xcf\x11\xe0") => {
                return Err(
                    "it is a workbook or an archive; export the sheet as CSV, or save the array \
                     with numpy.save"
                        .into(),
                );
            }
            (Some("npy"), None) => Self::Npy,
            _ => Self::Table,
        })
    }

    pub(super) fn shape(self, read_at: ReadAt<'_>, bytes: u64) -> Result<Shape, String> {
        let count_at = |offset: u64| {
            let mut count = [0; 4];
            let read = read_at(&mut count, offset);
            read.map(|()| u32::from_le_bytes(count) as usize)
                .map_err(|_| {
                    format!("it is truncated at byte {bytes}, inside its header; copy it again")
                })
        };
        let (shape, remedy) = match self {
            Self::Raw(dims, dtype) => (
                Shape::plain(0, dims, dtype.into()),
                "check --dims and --dtype, and that it is whole",
            ),
            Self::Vecs(number) => (
                Shape {
                    prefixed: true,
                    ..Shape::plain(0, count_at(0)?, number)
                },
                "copy it again",
            ),
            Self::Bin(number) => {
                return Ok(Shape {
                    offset: 8,
                    ..Shape::plain(count_at(0)?, count_at(4)?, number)
                });
            }
            _ => return npy::read_header(read_at, bytes),
        };
        crate::limits::check_columns(shape.dims)?;
        let row_bytes = shape.row_bytes().max(1) as u64;
        if !bytes.is_multiple_of(row_bytes) {
            return Err(format!(
                "its {bytes} bytes end inside row {} of {} columns; {remedy}",
                bytes / row_bytes,
                shape.dims
            ));
        }
        Ok(Shape {
            rows: (bytes / row_bytes) as usize,
            ..shape
        })
    }
}

//! The formats that are one array, and the headers of the simple ones.

use clusternor_core::Dtype;

use super::number::Number;
use super::{ReadAt, Shape, npy};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ArrayFormat {
    Npy,
    Raw(usize, Dtype),
    /// Each row is its length as an i32, then its values: the format of the TEXMEX corpus.
    Vecs(Number),
    /// The numbers of rows and columns as two u32, then the values: the format of Big ANN.
    Bin(Number),
}

impl ArrayFormat {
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
            Self::Npy => return npy::read_header(read_at, bytes),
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

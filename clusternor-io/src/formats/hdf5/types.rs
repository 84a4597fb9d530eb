//! HDF5's types of numbers.

use clusternor_core::Dtype;
use hdf5_reader::{Attribute, ByteOrder, Dataset, Datatype};

use crate::array::{Kind, Number};
use crate::error::Fault;

pub(super) const COMPLEX: &str = "holds complex numbers; save their real parts or their magnitudes";

/// What a type is, if its bits are laid out as usual for its size.
pub(super) fn number(datatype: &Datatype) -> Option<Number> {
    let (kind, size, order) = match *datatype {
        Datatype::FloatingPoint { size, byte_order } => (Kind::Float, size, byte_order),
        Datatype::FixedPoint {
            size,
            signed: true,
            byte_order,
        } => (Kind::Signed, size, byte_order),
        // PyTables stores booleans as bit fields, and h5py as enumerations.
        Datatype::FixedPoint {
            size, byte_order, ..
        }
        | Datatype::Bitfield { size, byte_order } => (Kind::Unsigned, size, byte_order),
        Datatype::Enum { ref base, .. } | Datatype::Array { ref base, .. } => return number(base),
        _ => return None,
    };
    Some(Number {
        kind,
        size: size.into(),
        big_endian: order == ByteOrder::BigEndian,
    })
}

/// The kind of a dataset's numbers. The library ignores which bits mean what, so that is checked
/// here.
pub(super) fn number_of(dataset: &Dataset) -> Result<Number, Fault> {
    let name = dataset.name();
    let usual = number(dataset.dtype()).ok_or_else(|| format!("{name} holds no numbers"))?;
    let kind = kind_in(&dataset.raw_datatype()?, usual).ok_or_else(|| {
        format!(
            "{name} holds numbers of an unusual precision; read it with h5py, and save it with \
             numpy.save"
        )
    })?;
    Ok(Number { kind, ..usual })
}

/// By a datatype message (HDF5 File Format Specification, section IV.A.2.d).
fn kind_in(message: &[u8], usual: Number) -> Option<Kind> {
    const FLOAT: u8 = 1;
    const ENUMERATION: u8 = 8;
    const ARRAY: u8 = 10;
    const VAX_ORDER: u8 = 1 << 6;
    let ([first, flags, ..], properties) = message.split_first_chunk::<8>()?;
    match (first & 0xf, properties) {
        (ENUMERATION, base) => kind_in(base, usual),
        (ARRAY, [rank, rest @ ..]) => {
            let rank = usize::from(*rank);
            let sizes = if first >> 4 < 3 {
                3 + 8 * rank
            } else {
                4 * rank
            };
            kind_in(rest.get(sizes..)?, usual)
        }
        // The precision, the place and the size of the exponent and of the mantissa, and the bias.
        (FLOAT, [0, 0, layout @ ..]) if flags & VAX_ORDER == 0 => {
            match (usual.size, layout.first_chunk()?) {
                (2, [16, 0, 10, 5, 0, 10, 15, 0])
                | (4, [32, 0, 23, 8, 0, 23, 127, 0])
                | (8, [64, 0, 52, 11, 0, 52, 0xff, 0x03]) => Some(Kind::Float),
                (2, [16, 0, 7, 8, 0, 7, 127, 0]) => Some(Kind::Bfloat),
                (16, [80, 0, 64, 15, 0, 64, 0xff, 0x3f]) => Some(Kind::Extended),
                _ => None,
            }
        }
        (FLOAT, _) => None,
        (_, [0, 0, precision, 0, ..]) if matches!(usual.size, 1 | 2 | 4 | 8) => {
            let has_spare_bits = usize::from(*precision) < 8 * usual.size;
            let is_padded_with_zeros = usual.kind == Kind::Unsigned && flags & 0b110 == 0;
            (!has_spare_bits || is_padded_with_zeros).then_some(usual.kind)
        }
        _ => None,
    }
}

/// The values of some stored numbers, or none if they are not of a usual size.
pub(super) fn values(stored: &[u8], number: Number) -> Vec<f64> {
    if !matches!(
        (number.kind, number.size),
        (_, 2 | 4 | 8) | (Kind::Signed | Kind::Unsigned, 1)
    ) {
        return Vec::new();
    }
    let mut values = vec![0.0; stored.len() / number.size];
    let out = bytemuck::cast_slice_mut(&mut values);
    number.convert(&mut stored.to_vec(), Dtype::F64, out);
    values
}

/// An attribute's values, of which text has none.
pub(super) fn values_of(attribute: &Attribute) -> Vec<f64> {
    number(&attribute.datatype).map_or(Vec::new(), |number| values(&attribute.raw_data, number))
}

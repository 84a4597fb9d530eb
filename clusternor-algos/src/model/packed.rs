//! The compact form in which JSON holds the vectors of a large model of sparse rows.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde::{Deserialize, Serialize, Serializer};

/// Each vector is the Base64 of a bit for each column, lowest first, which is set where the value
/// is not zero; and then of those values, as little-endian f64.
#[derive(Serialize, Deserialize)]
pub(super) struct Packed<Vectors = Vec<String>> {
    pub(super) columns: usize,
    pub(super) vectors: Vectors,
}

/// A vector that is packed as it is written, so that only one is held so at a time.
pub(super) struct Packing<'a>(pub(super) &'a [f64]);

impl Serialize for Packing<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&pack(self.0))
    }
}

fn pack(vector: &[f64]) -> String {
    let mut bytes = vec![0; vector.len().div_ceil(8)];
    for (column, value) in vector
        .iter()
        .enumerate()
        .filter(|(_, value)| value.to_bits() != 0)
    {
        bytes[column / 8] |= 1 << (column % 8);
        bytes.extend(value.to_le_bytes());
    }
    BASE64_STANDARD.encode(bytes)
}

impl Packed {
    /// Whether each vector is long enough for its bits, which bounds what unpacking allocates.
    pub(super) fn is_plausible(&self) -> bool {
        self.columns > 0
            && self
                .vectors
                .iter()
                .all(|text| text.len() >= self.columns / 8)
    }

    /// Writes a vector's values over zeros. None if it is damaged.
    pub(super) fn unpack(&self, vector: usize, out: &mut [f64]) -> Option<()> {
        let bytes = BASE64_STANDARD.decode(self.vectors.get(vector)?).ok()?;
        let (bits, values) = bytes.split_at_checked(self.columns.div_ceil(8))?;
        let mut values = values.chunks(8);
        for (byte, &bits) in bits.iter().enumerate().filter(|&(_, &bits)| bits != 0) {
            for bit in (0..8).filter(|bit| bits >> bit & 1 == 1) {
                let value = f64::from_le_bytes(values.next()?.try_into().ok()?);
                *out.get_mut(8 * byte + bit)? = Some(value).filter(|value| value.is_finite())?;
            }
        }
        values.next().is_none().then_some(())
    }
}

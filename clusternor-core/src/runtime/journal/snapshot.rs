//! Shared state, as a checkpoint holds it.

use std::io::{self, Write};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::runtime::ranks::encode;
use crate::{Error, Result};

/// Shared state, encoded for a checkpoint.
///
/// ```
/// use clusternor::framework::Snapshot;
///
/// let snapshot = Snapshot::of(&vec![1.5, 2.5])?;
/// assert_eq!(snapshot.read::<Vec<f64>>()?, [1.5, 2.5]);
/// # Ok::<(), clusternor::Error>(())
/// ```
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Snapshot(Vec<u8>);

impl Snapshot {
    /// Encodes a value.
    pub fn of(value: &impl Serialize) -> Result<Self> {
        encode(&[], value).map(Self)
    }

    /// Writes the encoding of a value, without holding it.
    #[doc(hidden)]
    pub fn write(value: &impl Serialize, out: &mut impl Write) -> io::Result<()> {
        /// postcard's own writer would lose the system's reason for a failure.
        struct Bytes<'a, W>(&'a mut W, io::Result<()>);
        impl<W: Write> Extend<u8> for Bytes<'_, W> {
            fn extend<I: IntoIterator<Item = u8>>(&mut self, bytes: I) {
                if self.1.is_ok() {
                    self.1 = bytes
                        .into_iter()
                        .try_for_each(|byte| self.0.write_all(&[byte]));
                }
            }
        }
        postcard::to_extend(value, Bytes(out, Ok(())))
            .map_err(io::Error::other)?
            .1
    }

    /// Wraps what [`as_bytes`](Self::as_bytes) gave.
    #[doc(hidden)]
    pub fn from_bytes(bytes: Vec<u8>) -> Self {
        Self(bytes)
    }

    /// The encoding, which is postcard's.
    #[doc(hidden)]
    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    /// Decodes it.
    pub fn read<T: DeserializeOwned>(&self) -> Result<T> {
        postcard::from_bytes(&self.0).map_err(|error| {
            Error::Data(format!(
                "the checkpoint does not fit this algorithm: {error}"
            ))
        })
    }
}

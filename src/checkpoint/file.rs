//! The checkpoint file: 16 bytes of magic, a u32 version, a postcard payload, and the XXH3 of all
//! that as a u64.

use std::io::{self, BufWriter, Write};
use std::path::Path;

use clusternor_core::{Error, History, Result, Snapshot};
use clusternor_io::{FileError, Output};
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::{Xxh3, xxh3_64};

const MAGIC: &[u8; 16] = b"clusternor-ckpt\n";
pub(super) const FORMAT_VERSION: u32 = 2;

/// The names and values that make a fit this fit.
pub(super) type Identity = Vec<(String, String)>;

/// The payload.
#[derive(Serialize, Deserialize)]
pub(super) struct Stored<I = Identity, H = History> {
    pub(super) identity: I,
    /// The revision of the algorithm that began the fit.
    pub(super) revision: u32,
    /// The same for the built-in algorithms, which any other may call.
    pub(super) built_in_revision: u32,
    pub(super) history: H,
}

pub(super) fn write(path: &Path, stored: &Stored<&Identity, &History>) -> Result<()> {
    let mut output = Output::default();
    output.write(path, |file| {
        // The payload is encoded a byte at a time, and hashed a buffer at a time.
        let mut content = BufWriter::new(Hashing {
            file,
            hash: Xxh3::new(),
        });
        content.write_all(MAGIC)?;
        content.write_all(&FORMAT_VERSION.to_le_bytes())?;
        Snapshot::write(stored, &mut content)?;
        let Hashing { file, hash } = content.into_inner()?;
        file.write_all(&hash.digest().to_le_bytes())
    })?;
    Ok(output.commit()?)
}

/// The format version and the payload, if there is a file.
pub(super) fn read(path: &Path) -> Result<Option<(u32, Snapshot)>> {
    let failed = |error| FileError::system(path, "read", &error);
    let mut file = match std::fs::File::open(path) {
        Err(error)
            if matches!(
                error.kind(),
                io::ErrorKind::NotFound | io::ErrorKind::NotADirectory
            ) =>
        {
            return Ok(None);
        }
        opened => opened.map_err(failed)?,
    };
    let mut bytes = Vec::new();
    std::io::copy(
        &mut std::io::Read::take(&mut file, MAGIC.len() as u64),
        &mut bytes,
    )
    .map_err(failed)?;
    if !MAGIC.starts_with(&bytes) {
        return Err(refusal(
            path,
            "it is not a clusternor checkpoint of a fit of rows",
        ));
    }
    std::io::copy(&mut file, &mut bytes).map_err(failed)?;
    let whole = bytes
        .split_last_chunk()
        .filter(|(content, checksum)| xxh3_64(content).to_le_bytes() == **checksum);
    let parts = whole.and_then(|(content, _)| content.get(MAGIC.len()..)?.split_first_chunk());
    match parts.map(|(version, payload)| (u32::from_le_bytes(*version), payload)) {
        Some((version @ 1..=FORMAT_VERSION, payload)) => {
            Ok(Some((version, Snapshot::from_bytes(payload.to_vec()))))
        }
        Some((version, _)) => Err(refusal(
            path,
            &format!("it has format version {version}, from a later release of clusternor"),
        )),
        None => Err(refusal(path, "it is damaged: its checksum does not match")),
    }
}

pub(super) fn refusal(path: &Path, reason: &str) -> Error {
    FileError::new(
        path,
        format_args!("{reason}; remove it, or name another checkpoint file"),
    )
    .into()
}

/// Passes bytes on, and hashes them.
pub(super) struct Hashing<W> {
    pub(super) file: W,
    pub(super) hash: Xxh3,
}

impl<W: Write> Write for Hashing<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file
            .write(bytes)
            .inspect(|&count| self.hash.update(&bytes[..count]))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

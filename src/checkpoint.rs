//! The checkpoint file: 16 bytes of magic, a u32 version, a postcard payload, and the XXH3 of all that as a u64.

use std::collections::BTreeMap;
use std::io::{self, BufWriter, Write};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use clusternor_core::{History, Interval, Job, Merge, Result, Snapshot, Values};
use clusternor_io::{FileError, Output};
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::{Xxh3, xxh3_64, xxh3_64_with_seed};

const MAGIC: &[u8; 16] = b"clusternor-ckpt\n";
const FORMAT_VERSION: u32 = 1;

pub(crate) struct Checkpoint {
    pub(crate) path: PathBuf,
    pub(crate) interval: Interval,
    pub(crate) listener: Option<Listener>,
}

/// Hears of a checkpoint that could not be written.
pub(crate) type Listener = Arc<dyn Fn(&str) + Send + Sync>;

/// The names and values that make a fit this fit.
type Identity = Vec<(String, String)>;

impl Checkpoint {
    /// Runs `work`, from the file if there is one.
    pub(crate) fn run<T>(
        &self,
        job: &Job<'_>,
        parameters: Identity,
        work: impl FnOnce(&Job<'_>) -> Result<T>,
    ) -> Result<T> {
        let (ranks, stored) = (job.ranks(), self.read()?);
        let mut identity = parameters;
        identity.push(("the data's shape".into(), format!("{} × {}", job.rows(), job.dims())));
        identity.push((
            "the digest of the rows and weights".into(),
            format!("{:016x}", job.phase("checkpoint", || digest(job))?),
        ));
        if let Some((stored, _)) = &stored {
            self.compare(stored, &identity)?;
        }
        // Hosts need share no file system: whichever has the latest history supplies it.
        let claim = stored.as_ref().map(|(_, history)| (history.steps, ranks.rank()));
        let latest = ranks.all_reduce(BTreeMap::from_iter(claim.map(|claim| (claim, ()))))?.into_keys().next_back();
        let found = ranks
            .all_reduce(BTreeMap::from_iter(stored.filter(|_| claim == latest).map(|(_, history)| ((), history))))?;
        // Two copies outlive the loss of any one machine.
        let saves = ranks.rank() == 0 || ranks.rank() + 1 == ranks.count();
        let is_failing = AtomicBool::new(false);
        // A fit is worth more than its checkpoint, so it goes on. A run of failures is told once.
        let note = |outcome: Result<()>| {
            let was_failing = is_failing.swap(outcome.is_err(), Ordering::Relaxed);
            if let (Err(error), Some(listener), false) = (outcome, &self.listener, was_failing) {
                listener(&format!("the checkpoint is not being saved: {error}"));
            }
        };
        if saves {
            // Better to learn now than after the first interval that the file cannot be written.
            match Output::probe(&self.path, 0) {
                Err(error) if self.listener.is_none() => return Err(error.into()),
                outcome => note(outcome.map_err(Into::into)),
            }
        }
        let save = |history: &History| {
            if saves {
                note(self.write(&identity, history));
            }
        };
        job.resume(found.into_values().next().unwrap_or_default(), self.interval, &save, work)
    }

    fn write(&self, identity: &Identity, history: &History) -> Result<()> {
        let mut output = Output::default();
        output.write(&self.path, |file| {
            // The payload is encoded a byte at a time, and hashed a buffer at a time.
            let mut content = BufWriter::new(Hashing { file, hash: Xxh3::new() });
            content.write_all(MAGIC)?;
            content.write_all(&FORMAT_VERSION.to_le_bytes())?;
            Snapshot::write(&(identity, history), &mut content)?;
            let Hashing { file, hash } = content.into_inner()?;
            file.write_all(&hash.digest().to_le_bytes())
        })?;
        Ok(output.commit()?)
    }

    fn read(&self) -> Result<Option<(Identity, History)>> {
        let failed = |error| FileError::system(&self.path, "read", &error);
        let mut file = match std::fs::File::open(&self.path) {
            Err(error) if matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory) => {
                return Ok(None);
            }
            opened => opened.map_err(failed)?,
        };
        let mut bytes = Vec::new();
        std::io::copy(&mut std::io::Read::take(&mut file, MAGIC.len() as u64), &mut bytes).map_err(failed)?;
        if !MAGIC.starts_with(&bytes) {
            return Err(self.refusal("it is not a clusternor checkpoint"));
        }
        std::io::copy(&mut file, &mut bytes).map_err(failed)?;
        let whole = bytes.split_last_chunk().filter(|(content, checksum)| xxh3_64(content).to_le_bytes() == **checksum);
        let parts = whole.and_then(|(content, _)| content.get(MAGIC.len()..)?.split_first_chunk());
        match parts.map(|(version, payload)| (u32::from_le_bytes(*version), payload)) {
            Some((FORMAT_VERSION, payload)) => Snapshot::from_bytes(payload.to_vec()).read().map(Some),
            Some((version, _)) => {
                Err(self.refusal(&format!("it has format version {version}, from a later release of clusternor")))
            }
            None => Err(self.refusal("it is damaged: its checksum does not match")),
        }
    }

    fn compare(&self, stored: &Identity, now: &Identity) -> Result<()> {
        let value = |name: &str| now.iter().find(|(other, _)| other == name).map_or("not set", |(_, value)| value);
        match stored.iter().find(|(name, was)| value(name) != was) {
            Some((name, was)) => {
                Err(self.refusal(&format!("it is of another fit: {name} was {was}, and is now {}", value(name))))
            }
            None => Ok(()),
        }
    }

    fn refusal(&self, reason: &str) -> clusternor_core::Error {
        FileError::new(&self.path, format_args!("{reason}; remove it, or name another checkpoint file")).into()
    }
}

/// Passes bytes on, and hashes them.
struct Hashing<W> {
    file: W,
    hash: Xxh3,
}

impl<W: Write> Write for Hashing<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes).inspect(|&count| self.hash.update(&bytes[..count]))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

#[derive(Default, Serialize, Deserialize)]
struct Digest(u64);

impl Merge for Digest {
    fn merge(&mut self, other: Self) {
        self.0 ^= other.0;
    }
}

/// A hash of every row and weight, in one pass.
fn digest(job: &Job<'_>) -> Result<u64> {
    let digest = job.scan(Digest::default, |block, digest| {
        let rows: &[u8] = match block.values() {
            Values::F32(values) => bytemuck::cast_slice(values),
            Values::F64(values) => bytemuck::cast_slice(values),
        };
        let seed = xxh3_64_with_seed(bytemuck::cast_slice(block.weights.unwrap_or_default()), block.index as u64);
        digest.0 ^= xxh3_64_with_seed(rows, seed);
    })?;
    Ok(digest.0)
}

//! The checkpoint of an algorithm on a graph: 16 bytes of magic, a u64 version, then parts, each a u64
//! length and its bytes, and the XXH3 of all that. The first part is the run's identity as JSON, and
//! the others are its state.
//!
//! Some parameters, such as the digest of a graph's loops, are in an identity only where they apply.
//! Version 1 has none of those, so its state is of no use to a run that has any.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, Write};
use std::sync::Mutex;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use clusternor_core::{Interval, Result, lock};
use clusternor_graph::{Checkpoints, Identity, StatePart};
use clusternor_io::{FileError, Output};
use xxhash_rust::xxh3::Xxh3;

use super::Checkpoint;
use super::file::{Hashing, refusal};

const MAGIC: &[u8; 16] = b"clusternor-gckp\n";
const FORMAT_VERSION: u64 = 2;

pub(crate) struct GraphCheckpoint {
    settings: Checkpoint,
    is_failing: AtomicBool,
    last_save: Mutex<LastSave>,
}

/// What a checkpoint says of itself.
struct Heading {
    version: u64,
    identity: Identity,
}

struct LastSave {
    steps_since: usize,
    ended: Instant,
    took: Duration,
}

impl LastSave {
    fn since(start: Instant) -> Self {
        Self {
            steps_since: 0,
            ended: Instant::now(),
            took: start.elapsed(),
        }
    }
}

impl GraphCheckpoint {
    pub(crate) fn new(settings: Checkpoint) -> Self {
        Self {
            settings,
            is_failing: false.into(),
            last_save: Mutex::new(LastSave::since(Instant::now())),
        }
    }

    fn write(&self, identity: &Identity, parts: &mut [&mut dyn StatePart]) -> Result<()> {
        let mut output = Output::default();
        output.write(&self.settings.path, |file| {
            let mut content = Hashing {
                file,
                hash: Xxh3::new(),
            };
            content.write_all(MAGIC)?;
            content.write_all(&FORMAT_VERSION.to_le_bytes())?;
            let mut outcome = write_part(&mut content, &serde_json::to_vec(identity)?);
            for part in parts {
                outcome?;
                outcome = Ok(());
                part.show(None, &mut |bytes| outcome = write_part(&mut content, bytes));
            }
            outcome.and_then(|()| content.file.write_all(&content.hash.digest().to_le_bytes()))
        })?;
        Ok(output.commit()?)
    }

    /// Returns why the file is refused, or else its heading, with the file at its first state.
    fn check(file: &mut BufReader<File>) -> io::Result<Result<Heading, String>> {
        let bytes = file.get_ref().metadata()?.len();
        let mut magic = Vec::new();
        file.take(MAGIC.len() as u64).read_to_end(&mut magic)?;
        if !MAGIC.starts_with(&magic) {
            return Ok(Err("it is not a clusternor checkpoint of a graph".into()));
        }
        file.rewind()?;
        let mut content = Hashing {
            file: io::sink(),
            hash: Xxh3::new(),
        };
        io::copy(&mut file.take(bytes.saturating_sub(8)), &mut content)?;
        if bytes < 40 || read_number(file)? != content.hash.digest() {
            return Ok(Err("it is damaged: its checksum does not match".into()));
        }
        file.seek(io::SeekFrom::Start(MAGIC.len() as u64))?;
        let version = read_number(file)?;
        if version > FORMAT_VERSION {
            return Ok(Err(format!(
                "it has format version {version}, from a later release of clusternor"
            )));
        }
        let length = read_number(file)?;
        let identity = serde_json::from_reader(file.take(length))?;
        Ok(Ok(Heading { version, identity }))
    }
}

fn write_part(out: &mut impl Write, bytes: &[u8]) -> io::Result<()> {
    out.write_all(&(bytes.len() as u64).to_le_bytes())?;
    out.write_all(bytes)
}

fn read_number(file: &mut impl Read) -> io::Result<u64> {
    let mut bytes = [0; 8];
    file.read_exact(&mut bytes)
        .map(|()| u64::from_le_bytes(bytes))
}

impl Checkpoints for GraphCheckpoint {
    fn resume(&self, identity: &Identity, parts: &mut [&mut dyn StatePart]) -> Result<()> {
        let path = &self.settings.path;
        let failed = |error| FileError::system(path, "read", &error);
        *lock(&self.last_save) = LastSave::since(Instant::now());
        self.settings.probe(&self.is_failing)?;
        if !path.is_file() {
            return Ok(());
        }
        let mut file = BufReader::new(File::open(path).map_err(failed)?);
        let Heading {
            version,
            identity: mut stored,
        } = Self::check(&mut file)
            .map_err(failed)?
            .map_err(|reason| refusal(path, &reason))?;
        let is_stored = |name: &String| stored.iter().any(|(other, _)| other == name);
        let lacking = identity.iter().filter(|(name, _)| !is_stored(name));
        let lacking = Vec::from_iter(lacking.map(|(name, _)| (name.clone(), "not set".into())));
        if version == 1 && !lacking.is_empty() {
            // The run starts afresh, if it is the same in all else.
            return self.settings.compare(&stored, identity);
        }
        stored.extend(lacking);
        self.settings.compare(&stored, identity)?;
        for part in parts {
            let length = read_number(&mut file).map_err(failed)? as usize;
            let mut outcome = Ok(());
            part.show(Some(length), &mut |bytes| {
                outcome = match bytes.len() == length {
                    true => file.read_exact(bytes),
                    false => Err(io::Error::other(
                        "its state does not fit this algorithm; remove it",
                    )),
                };
            });
            outcome.map_err(failed)?;
        }
        Ok(())
    }

    fn advance(&self, identity: &Identity, parts: &mut [&mut dyn StatePart]) {
        let last = &mut *lock(&self.last_save);
        last.steps_since += 1;
        let is_due = match self.settings.interval {
            Interval::Steps(steps) => last.steps_since >= steps,
            Interval::Time(time) => last.ended.elapsed() >= time.max(100 * last.took),
        };
        if is_due {
            let start = Instant::now();
            self.settings
                .note(&self.is_failing, self.write(identity, parts));
            *last = LastSave::since(start);
        }
    }
}

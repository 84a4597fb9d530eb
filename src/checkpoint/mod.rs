//! Resuming a fit from a file, and saving it there as it goes.

mod digest;
mod file;
mod graph;
mod version_1;

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use clusternor_core::{Algorithm, History, Interval, Job, Result, Resumption};
use clusternor_io::Output;

use self::file::{Identity, Stored, refusal};
pub(crate) use self::graph::GraphCheckpoint;

const DIGEST: &str = "the digest of the rows and weights";
/// It rises whenever a release changes the steps of a built-in algorithm.
const BUILT_IN_REVISION: u32 = 2;

#[derive(Clone)]
pub(crate) struct Checkpoint {
    pub(crate) path: PathBuf,
    pub(crate) interval: Interval,
    pub(crate) listener: Option<Listener>,
}

/// Hears of a checkpoint that could not be written.
pub(crate) type Listener = Arc<dyn Fn(&str) + Send + Sync>;

impl Checkpoint {
    /// Fits an algorithm, from the file if there is one.
    pub(crate) fn run<A: Algorithm + ?Sized>(
        &self,
        job: &Job<'_>,
        algorithm: &A,
    ) -> Result<A::Model> {
        let mut identity = algorithm.parameters();
        // Only the type's name says nothing of its fields.
        let is_trusted =
            size_of_val(algorithm) == 0 || identity.iter().any(|(name, _)| name != "algorithm");
        identity.push((
            "the data's shape".into(),
            format!("{} × {}", job.rows(), job.dims()),
        ));
        identity.push((
            DIGEST.into(),
            format!("{:016x}", job.phase("checkpoint", || digest::digest(job))?),
        ));
        let latest = self.latest(job, &identity)?;
        let own = [*algorithm.revisions().end(), BUILT_IN_REVISION];
        let ([revision, built_in_revision], history) = latest.unwrap_or((own, History::default()));
        if built_in_revision > BUILT_IN_REVISION {
            return Err(refusal(&self.path, "it is of a later release"));
        }
        if !algorithm.revisions().contains(&revision) {
            let reason = format!(
                "it is of revision {revision} of the algorithm, which this one cannot resume"
            );
            return Err(refusal(&self.path, &reason));
        }

        let saves = job.ranks().saves_checkpoints();
        let is_failing = AtomicBool::new(false);
        let note = |outcome| self.note(&is_failing, outcome);
        if saves {
            self.probe(&is_failing)?;
        }
        let save = |history: &History| {
            if saves {
                note(file::write(
                    &self.path,
                    &Stored {
                        identity: &identity,
                        revision,
                        built_in_revision,
                        history,
                    },
                ));
            }
        };
        let resumption = Resumption {
            history,
            revision,
            built_in_revision,
            is_trusted,
            interval: self.interval,
            save: &save,
        };
        job.resume(resumption, |job| algorithm.fit_job(job))
    }

    /// Better to learn now than after the first interval that the file cannot be written.
    fn probe(&self, is_failing: &AtomicBool) -> Result<()> {
        match Output::probe(&self.path, 0) {
            Err(error) if self.listener.is_none() => return Err(error.into()),
            outcome => self.note(is_failing, outcome.map_err(Into::into)),
        }
        Ok(())
    }

    /// A fit is worth more than its checkpoint, so it goes on. A run of failures is told once.
    fn note(&self, is_failing: &AtomicBool, outcome: Result<()>) {
        let was_failing = is_failing.swap(outcome.is_err(), Ordering::Relaxed);
        if let (Err(error), Some(listener), false) = (outcome, &self.listener, was_failing) {
            listener(&format!("the checkpoint is not being saved: {error}"));
        }
    }

    /// The revisions and the history of the latest file on any host, since hosts need share no
    /// file system.
    fn latest(&self, job: &Job<'_>, identity: &Identity) -> Result<Option<([u32; 2], History)>> {
        let ranks = job.ranks();
        let found = file::read(&self.path)?;
        let is_version_1 = matches!(found, Some((1, _)));
        let mut expected = identity.clone();
        if ranks.all_reduce(u64::from(is_version_1))? > 0 {
            let digest = job.phase("checkpoint", || version_1::digest(job))?;
            if is_version_1 {
                expected.retain(|(name, _)| name != DIGEST);
                expected.push((DIGEST.into(), format!("{digest:016x}")));
            }
        }
        let decoded = found.map(|(_, payload)| {
            if is_version_1 {
                version_1::decode(&payload)
            } else {
                payload.read()
            }
        });
        let stored: Option<Stored> = decoded.transpose()?;
        if let Some(stored) = &stored {
            self.compare(&stored.identity, &expected)?;
        }
        let claim = stored
            .as_ref()
            .map(|stored| (stored.history.steps, ranks.rank()));
        let latest = ranks
            .all_reduce(BTreeMap::from_iter(claim.map(|claim| (claim, ()))))?
            .into_keys()
            .next_back();
        let offer = stored.filter(|_| claim == latest).map(|stored| {
            (
                (),
                ([stored.revision, stored.built_in_revision], stored.history),
            )
        });
        Ok(ranks
            .all_reduce(BTreeMap::from_iter(offer))?
            .into_values()
            .next())
    }

    fn compare(&self, stored: &Identity, now: &Identity) -> Result<()> {
        let value = |name: &str| {
            now.iter()
                .find(|(other, _)| other == name)
                .map_or("not set", |(_, value)| value)
        };
        match stored.iter().find(|(name, was)| value(name) != was) {
            Some((name, was)) => Err(refusal(
                &self.path,
                &format!(
                    "it is of another fit: {name} was {was}, and is now {}",
                    value(name)
                ),
            )),
            None => Ok(()),
        }
    }
}

//! What tells one run on a graph from another, for checkpoints and for ranks.

use clusternor_core::{Ranks, Result};
use xxhash_rust::xxh3::{Xxh3, xxh3_64};

use super::Graph;
use crate::context::Course;

type Parameters = Vec<(&'static str, String)>;

impl Graph {
    /// Starts the steps of an algorithm with these parameters. Those that are arrays are given by
    /// their [`digest`].
    pub(crate) fn course(
        &self,
        name: &'static str,
        parameters: impl FnOnce() -> Parameters,
    ) -> Result<Course<'_>> {
        self.course_of(None, name, parameters)
    }

    /// The same for an algorithm that ranks share, which must then agree on the parameters.
    pub(crate) fn shared_course(
        &self,
        name: &'static str,
        parameters: impl FnOnce() -> Parameters,
    ) -> Result<Course<'_>> {
        self.course_of(self.sharers(), name, parameters)
    }

    fn course_of<'a>(
        &'a self,
        ranks: Option<&'a Ranks>,
        name: &'static str,
        parameters: impl FnOnce() -> Parameters,
    ) -> Result<Course<'a>> {
        let has_checkpoints = self.context.checkpoints.is_some();
        let mut identity = vec![("the algorithm", name.to_owned())];
        if has_checkpoints || ranks.is_some() {
            identity.extend(parameters());
        }
        if let Some(ranks) = ranks {
            ranks.agree("use of checkpoints", has_checkpoints.to_string())?;
            for (name, value) in &identity {
                ranks.agree(name.trim_start_matches("the "), value.clone())?;
            }
        }
        if has_checkpoints {
            identity.insert(1, ("the digest of the graph", self.digest(ranks)?));
        }
        let owned = identity
            .into_iter()
            .map(|(name, value)| (name.to_owned(), value));
        Ok(Course::new(&self.context, ranks, name, owned.collect()))
    }

    /// The parameter for an algorithm that heeds loops, if there are any.
    pub(crate) fn loop_parameter(&self) -> Option<(&'static str, String)> {
        let weights = if self.is_weighted() {
            &self.loops.weights[..]
        } else {
            &[]
        };
        let digests = || digest(&self.loops.vertices) + &digest(weights);
        self.has_loops()
            .then(|| ("the digest of the loops", digests()))
    }

    /// Any `ranks` divide the blocks between them.
    pub(super) fn digest(&self, ranks: Option<&Ranks>) -> Result<String> {
        let mut lists = self.outgoing();
        if self.context.runtime.ranks().count() > 1 {
            lists = lists.in_passing();
        }
        let mut hashes = vec![0; lists.blocks().len()];
        let (rank, count) = ranks.map_or((0, 1), |ranks| (ranks.rank(), ranks.count()));
        lists.visit_blocks(
            hashes.iter_mut().enumerate().skip(rank).step_by(count),
            |_, request| request.all(),
            |block, out| {
                let mut hash = Xxh3::new();
                for (_, list) in block.lists() {
                    hash.update(&(list.targets.len() as u64).to_le_bytes());
                    hash.update(bytemuck::cast_slice(list.targets));
                    hash.update(bytemuck::cast_slice(list.weights.unwrap_or_default()));
                }
                *out = hash.digest();
            },
        )?;
        if let Some(ranks) = ranks {
            ranks.add(&mut hashes)?;
        }
        hashes.push(self.is_directed().into());
        Ok(digest(&hashes))
    }
}

pub(crate) fn digest<T: bytemuck::Pod>(values: &[T]) -> String {
    format!("{:016x}", xxh3_64(bytemuck::cast_slice(values)))
}

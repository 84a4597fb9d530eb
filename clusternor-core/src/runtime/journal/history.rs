//! The loops that a fit has entered, and how far each got.

use serde::{Deserialize, Serialize};

use super::Snapshot;

/// A loop's state after some iterations.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Mark {
    pub(crate) state: Snapshot,
    pub(crate) iterations: usize,
    pub(crate) converged: bool,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Loop {
    /// A loop from a version 1 checkpoint has none, until a resumed fit enters it.
    name: Option<String>,
    /// A loop that has made no iteration has none.
    pub(super) mark: Option<Mark>,
    /// The hash of the first mark, by which a fit can tell that it is the same one.
    pub(super) first: Option<u64>,
    /// The loops within the iteration that follows the mark.
    pub(super) inner: Vec<Loop>,
}

/// The content of a checkpoint.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct History {
    /// The iterations recorded over all runs. Of two histories of one fit, the one with more is
    /// later.
    pub steps: u64,
    loops: Vec<Loop>,
    /// The names whose loops take over those without a name, in order.
    names_by_position: Vec<String>,
}

impl History {
    /// Converts the history of a version 1 checkpoint, which knew loops only by their order.
    /// `names` are those that its loops have now: any others are new, and start afresh.
    pub fn from_version_1(stored: Version1, names: &[&str]) -> Self {
        let mut loops = Vec::new();
        for Level { ended, running } in stored.levels.into_iter().rev() {
            let is_running = running.is_some() || !loops.is_empty();
            let running = Loop {
                mark: running,
                inner: loops,
                ..Loop::default()
            };
            loops = ended
                .into_iter()
                .map(|mark| Loop {
                    mark,
                    ..Loop::default()
                })
                .collect();
            loops.extend(is_running.then_some(running));
        }
        Self {
            steps: stored.steps,
            loops,
            names_by_position: names.iter().map(|&name| name.into()).collect(),
        }
    }

    /// Leaves only what tells one fit from another.
    pub(super) fn forget_progress(&mut self) {
        self.steps += 1;
        for outer in &mut self.loops {
            outer.mark = None;
            outer.inner.clear();
        }
    }

    /// The loop at some indices, from the outermost in.
    pub(super) fn at(&mut self, path: &[usize]) -> &mut Loop {
        let (&last, outer) = path.split_last().expect("a loop has been entered");
        &mut self.within(outer)[last]
    }

    /// The index, within the loop at `path`, of the one with a name that follows `earlier` others
    /// of that name. It is added if there is none.
    pub(super) fn find(&mut self, path: &[usize], name: &str, earlier: usize) -> usize {
        let is_by_position = self.names_by_position.iter().any(|other| other == name);
        let loops = self.within(path);
        let named = (0..loops.len())
            .filter(|&index| loops[index].name.as_deref() == Some(name))
            .nth(earlier);
        let unnamed = || {
            loops
                .iter()
                .position(|other| is_by_position && other.name.is_none())
        };
        let index = named.or_else(unnamed).unwrap_or(loops.len());
        if index == loops.len() {
            loops.push(Loop::default());
        }
        loops[index].name = Some(name.into());
        index
    }

    fn within(&mut self, path: &[usize]) -> &mut Vec<Loop> {
        path.iter()
            .fold(&mut self.loops, |loops, &index| &mut loops[index].inner)
    }
}

/// A history as version 1 checkpoints hold it.
#[derive(Deserialize)]
pub struct Version1 {
    steps: u64,
    /// Each level holds the loops within the current iteration of the level above.
    levels: Vec<Level>,
}

#[derive(Deserialize)]
struct Level {
    ended: Vec<Option<Mark>>,
    running: Option<Mark>,
}

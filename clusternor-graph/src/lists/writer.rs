//! Writes lists in order: to memory while they fit, and otherwise to temporary files.

use clusternor_core::{Result, huge_zeros};
use rayon::prelude::*;

use super::{Arcs, DiskArcs, Lists, PAGE, Section, Spill, Store};
use crate::context::{Context, Reservation};

/// Memory is reserved for this many arcs at a time, which fill a huge page or more.
const RESERVED_ARCS: usize = 1 << 19;

/// The lists of some consecutive vertices, as one worker writes them.
#[derive(Default)]
pub(crate) struct Run {
    /// Any after the last end go to the first list of the next run.
    pub(crate) arcs: Arcs,
    ends: Vec<usize>,
}

impl Run {
    /// Gives the arcs added since the last call to the next vertex.
    #[inline]
    pub(crate) fn end_list(&mut self) {
        self.ends.push(self.arcs.targets.len());
    }
}

enum Sink {
    /// Zeros, which take no memory until they are written.
    Memory(Arcs),
    Disk(Vec<Spill>),
}

pub(crate) struct ListWriter<'a> {
    context: &'a Context,
    offsets: Vec<usize>,
    arcs: usize,
    is_weighted: bool,
    sink: Sink,
    memory: Reservation,
    offset_bytes: usize,
    reserved_arcs: usize,
}

impl<'a> ListWriter<'a> {
    /// For so many vertices, and at most so many arcs. They go to disk if they would leave less
    /// than `spared` bytes of the budget.
    pub(crate) fn new(
        context: &'a Context,
        [vertices, most_arcs]: [usize; 2],
        is_weighted: bool,
        spared: usize,
    ) -> Result<Self> {
        let offset_bytes = (vertices + 1) * size_of::<usize>();
        let memory = context.memory.reserve(offset_bytes)?;
        // Reading them from disk would take so much in any case.
        let buffers = DiskArcs::bytes(context.runtime.threads(), is_weighted, 0);
        let affordable = context.memory.room().saturating_sub(spared).max(buffers);
        let capacity = most_arcs.min(affordable / Arcs::bytes_each(is_weighted));
        let mut offsets = huge_zeros(vertices + 1);
        offsets.truncate(1);
        Ok(Self {
            context,
            offsets,
            arcs: 0,
            is_weighted,
            sink: Sink::Memory(Arcs {
                targets: huge_zeros(capacity),
                weights: huge_zeros(capacity * usize::from(is_weighted)),
            }),
            memory,
            offset_bytes,
            reserved_arcs: 0,
        })
    }

    pub(crate) fn append(&mut self, runs: &[Run]) -> Result<()> {
        let start = self.arcs;
        let mut end = start;
        for run in runs {
            self.offsets
                .extend(run.ends.iter().map(|own_end| end + own_end));
            end += run.arcs.targets.len();
        }
        if let Sink::Memory(held) = &self.sink
            && end > self.reserved_arcs
        {
            self.reserved_arcs = end.next_multiple_of(RESERVED_ARCS).min(held.targets.len());
            if end > self.reserved_arcs || self.reserve(self.reserved_arcs).is_err() {
                self.move_to_disk()?;
            }
        }
        self.arcs = end;
        match &mut self.sink {
            Sink::Memory(held) => {
                copy_all(runs, |arcs| &arcs.targets, &mut held.targets[start..]);
                if self.is_weighted {
                    copy_all(runs, |arcs| &arcs.weights, &mut held.weights[start..]);
                }
                Ok(())
            }
            Sink::Disk(files) => files
                .par_iter()
                .enumerate()
                .try_for_each(|(section, file)| {
                    runs.iter()
                        .try_for_each(|run| spill(file, section, &run.arcs))
                }),
        }
    }

    fn reserve(&mut self, arcs: usize) -> Result<()> {
        self.memory
            .resize(self.offset_bytes + arcs * Arcs::bytes_each(self.is_weighted))
    }

    /// Writes all to temporary files from here on.
    pub(crate) fn move_to_disk(&mut self) -> Result<()> {
        if let Sink::Memory(held) = &mut self.sink {
            held.targets.truncate(self.arcs);
            held.weights.truncate(self.arcs);
            let files = (0..1 + usize::from(self.is_weighted)).map(|section| {
                let file = Spill::new()?;
                spill(&file, section, held).map(|()| file)
            });
            self.sink = Sink::Disk(files.collect::<Result<_>>()?);
        }
        self.reserve(0)
    }

    pub(crate) fn finish(mut self) -> Result<Lists> {
        if matches!(self.sink, Sink::Memory(_)) {
            self.reserve(self.arcs)?;
        }
        let store = match self.sink {
            Sink::Memory(held) => Store::Memory(held.shortened(self.arcs)),
            Sink::Disk(files) => {
                let padded =
                    |file: Spill| file.append(&[0u8; PAGE]).map(|_| Section::Temporary(file));
                let sections = files.into_iter().map(padded).collect::<Result<_>>()?;
                Store::Disk(DiskArcs::open(self.context, &self.offsets, sections)?)
            }
        };
        Ok(Lists::new(
            self.offsets,
            self.is_weighted,
            store,
            self.memory,
        ))
    }
}

impl Arcs {
    /// The first so many, with the rest freed.
    pub(super) fn shortened(mut self, count: usize) -> Self {
        self.targets.truncate(count);
        self.targets.shrink_to_fit();
        self.weights.truncate(count);
        self.weights.shrink_to_fit();
        self
    }
}

fn spill(file: &Spill, section: usize, arcs: &Arcs) -> Result<()> {
    match section {
        0 => file.append(&arcs.targets).map(drop),
        _ => file.append(&arcs.weights).map(drop),
    }
}

/// Copies a part of each run to `out`, one after another.
fn copy_all<T: Copy + Send + Sync>(runs: &[Run], part: fn(&Arcs) -> &Vec<T>, mut out: &mut [T]) {
    let pairs = runs.iter().map(|run| part(&run.arcs));
    let pairs =
        Vec::from_iter(pairs.filter_map(|own| Some((own, out.split_off_mut(..own.len())?))));
    pairs
        .into_par_iter()
        .for_each(|(own, out)| out.copy_from_slice(own));
}

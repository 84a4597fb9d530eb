//! A level's lists, sorted by group in one pass from disk to a temporary file.
//!
//! A *bucket* has the lists of some consecutive groups, as many as fit in memory. Each list is a
//! record of words: its group, its length, and its arcs, which lead to other groups.

use std::ops::Range;
use std::sync::Mutex;

use clusternor_core::kernel::prefetch_at;
use clusternor_core::{Result, huge_zeros, lock};
use rayon::prelude::*;

use super::contraction::{GroupWriter, Members};
use super::level::{Level, with_arcs};
use super::table::Sums;
use super::units::{Units, target_bits, unpack_all};
use crate::context::{Context, Reservation};
use crate::lists::{PerWorker, Spill, cut};

/// The bounds on the words of a bucket. A small one stays in the processor's cache, but a pass
/// cannot fill many at once.
const BUCKET_WORDS: Range<usize> = 1 << 16..1 << 30;
const FEW_BUCKETS: usize = 256;

/// The most words that a worker gathers for a bucket before it writes them.
const CHUNK_WORDS: usize = 1 << 14;

const HEADING_WORDS: usize = 2;

/// The bytes of the file that each has.
type Chunks = Vec<Range<u64>>;

pub(super) struct Buckets<'a> {
    context: &'a Context,
    spill: Spill,
    /// Each one's groups and chunks.
    buckets: Vec<(Range<usize>, Mutex<Chunks>)>,
    target_bits: u32,
    _memory: Reservation,
}

impl<'a> Buckets<'a> {
    /// `arcs_before` has the arcs and members of the groups before each.
    pub(super) fn fill<U: Units>(
        level: &Level<'a, U>,
        groups: &[u32],
        arcs_before: &[usize],
    ) -> Result<Self> {
        let context = level.lists.context;
        // Each word of a bucket may come with two that index its record.
        let words_each = U::WORDS.max(HEADING_WORDS);
        let all_words = words_each * arcs_before[arcs_before.len() - 1];
        let bytes_per_word = 8;
        let words = (all_words / FEW_BUCKETS).max(1 << 22).min(all_words);
        let words = words.min(context.memory.room() / 2 / bytes_per_word);
        let words = words.clamp(BUCKET_WORDS.start, BUCKET_WORDS.end);
        let runs = cut(
            arcs_before.len() - 1,
            |group| words_each * arcs_before[group],
            words,
        );
        let filled = Self {
            context,
            spill: Spill::new()?,
            buckets: runs
                .into_iter()
                .map(|groups| (groups, Mutex::default()))
                .collect(),
            target_bits: target_bits(arcs_before.len() - 1),
            _memory: context.memory.reserve(bytes_per_word * words)?,
        };
        let chunks = context.runtime.threads() * filled.buckets.len();
        filled.distribute(level, groups, (words / chunks.max(1)).min(CHUNK_WORDS))?;
        Ok(filled)
    }

    fn distribute<U: Units>(
        &self,
        level: &Level<'_, U>,
        groups: &[u32],
        chunk_words: usize,
    ) -> Result<()> {
        let pending = PerWorker::new(&self.context.runtime);
        let flush = |bucket: usize, words: &mut Vec<u32>| -> Result<()> {
            let bytes = self.spill.append(words)?;
            lock(&self.buckets[bucket].1).push(bytes);
            words.clear();
            words.shrink_to(2 * chunk_words);
            Ok(())
        };
        let outcomes = level.lists.scan(|block| {
            let mut pending = pending.get(block.worker, || vec![Vec::new(); self.buckets.len()]);
            let mut record = Vec::new();
            for (vertex, list) in block.lists() {
                let own = groups[vertex];
                record.resize(record.len().max(U::WORDS * level.degree(vertex)), 0);
                let mut end = 0;
                with_arcs!(level, list, arcs => arcs.for_each(|(neighbor, weight)| {
                    let group = groups[neighbor as usize];
                    U::pack((group, weight), self.target_bits, &mut record[end..]);
                    end += U::WORDS * usize::from(group != own);
                }));
                let bucket = self
                    .buckets
                    .partition_point(|(groups, _)| groups.end <= own as usize);
                let words = &mut pending[bucket];
                if end > 0 {
                    words.extend([own, (end / U::WORDS) as u32]);
                    words.extend_from_slice(&record[..end]);
                }
                if words.len() > chunk_words {
                    flush(bucket, words)?;
                }
            }
            Ok(())
        })?;
        outcomes.into_iter().collect::<Result<()>>()?;
        for mut own in pending.made() {
            for (bucket, words) in own.iter_mut().enumerate() {
                if !words.is_empty() {
                    flush(bucket, words)?;
                }
            }
        }
        Ok(())
    }

    pub(super) fn empty_into<U: Units>(self, writer: &mut GroupWriter<'_, U>) -> Result<()> {
        let words_in = |chunks: &[Range<u64>]| chunks.iter().map(words_of).sum::<usize>();
        let shared = self.buckets.iter().filter(|(groups, _)| groups.len() > 1);
        let mut buffer = huge_zeros(
            shared
                .map(|(_, chunks)| words_in(&lock(chunks)))
                .max()
                .unwrap_or(0),
        );
        for (groups, chunks) in &self.buckets {
            let chunks = std::mem::take(&mut *lock(chunks));
            self.context.count_read(4 * words_in(&chunks) as u64);
            // One group may have more than fits.
            if groups.len() == 1 {
                writer.write(groups.clone(), |_, sums| {
                    chunks.iter().try_for_each(|chunk| {
                        let mut words = vec![0; words_of(chunk)];
                        self.spill.read(chunk.start, &mut words)?;
                        starts::<U>(&words)
                            .for_each(|start| self.add_record(&words[start..], sums));
                        Ok(())
                    })
                })?;
                continue;
            }
            let words = &mut buffer[..words_in(&chunks)];
            let mut rest = &mut *words;
            let parts = chunks
                .iter()
                .filter_map(|chunk| Some((chunk.start, rest.split_off_mut(..words_of(chunk))?)));
            Vec::from_iter(parts)
                .into_par_iter()
                .try_for_each(|(place, part)| self.spill.read(place, part))?;
            let records = starts::<U>(words)
                .map(|start| (words[start] as usize - groups.start, start as u32));
            let records = Members::of(records, groups.len());
            writer.write(groups.clone(), |group, sums| {
                for place in records.places_of(group - groups.start) {
                    records
                        .all
                        .get(place + 4)
                        .inspect(|&&soon| prefetch_at(words, soon as usize));
                    self.add_record(&words[records.all[place] as usize..], sums);
                }
                Ok(())
            })?;
        }
        Ok(())
    }

    #[inline]
    fn add_record<U: Units>(&self, record: &[u32], sums: &mut Sums<'_, U>) {
        let arcs = &record[HEADING_WORDS..][..U::WORDS * record[1] as usize];
        sums.add_all(unpack_all(arcs, self.target_bits));
    }
}

/// Where each record starts.
fn starts<U: Units>(words: &[u32]) -> impl Iterator<Item = usize> + Clone {
    let next =
        |&start: &usize| Some(start + HEADING_WORDS + U::WORDS * *words.get(start + 1)? as usize);
    std::iter::successors(Some(0), next).take_while(|&start| start < words.len())
}

fn words_of(chunk: &Range<u64>) -> usize {
    (chunk.end - chunk.start) as usize / size_of::<u32>()
}

//! Which bytes to read for some records of a block.

use std::ops::Range;

use clusternor_core::RowSet;

use crate::bytes::Read;

/// Reading across a gap of this many pages costs a drive no more than starting another read.
const BRIDGED_PAGES: u64 = 1;

/// Numbered records of any length, which lie one after another in numbered files. One of no bytes
/// is never missing.
pub(crate) trait Records {
    /// A record's file, and its bytes there.
    fn locate(&self, record: usize) -> (usize, Range<u64>);

    /// The records that lie wholly within some bytes of a file.
    fn within(&self, file: usize, bytes: &Range<u64>) -> Range<usize>;
}

/// The reads that cover the `missing` ones of the records in `block`, and the records that each
/// will bring: those too that share its pages. `alignment` gives that of each file.
pub(crate) fn plan(
    records: &impl Records,
    alignment: impl Fn(usize) -> usize,
    block: Range<usize>,
    missing: &RowSet,
) -> (Vec<Read>, Vec<Range<usize>>) {
    let mut planned: Vec<(Read, Range<usize>)> = Vec::new();
    let mut from = 0;
    while let Some(position) = missing.first_from(from) {
        let (file, bytes) = records.locate(block.start + position);
        let alignment = alignment(file);
        let mut pages = Read::aligned(&bytes, alignment);
        let bridge = BRIDGED_PAGES * alignment as u64;
        if let Some((near, _)) =
            planned.pop_if(|(last, _)| last.file == file && pages.start <= last.bytes.end + bridge)
        {
            pages.start = near.bytes.start;
        }
        let within = records.within(file, &pages);
        let brought = within.start.max(block.start)..within.end.min(block.end);
        let wanted = records.locate(brought.start).1.start..records.locate(brought.end - 1).1.end;
        from = brought.end - block.start;
        planned.push((Read::covering(file, wanted, alignment), brought));
    }
    planned.into_iter().unzip()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Where each record of one file starts, and then where the last ends.
    struct Offsets(Vec<u64>);

    impl Records for Offsets {
        fn locate(&self, record: usize) -> (usize, Range<u64>) {
            (0, self.0[record]..self.0[record + 1])
        }

        fn within(&self, _: usize, bytes: &Range<u64>) -> Range<usize> {
            self.0.partition_point(|&start| start < bytes.start)
                ..self.0.partition_point(|&end| end <= bytes.end) - 1
        }
    }

    fn planned(
        offsets: impl IntoIterator<Item = u64>,
        missing: &[usize],
    ) -> Vec<(Range<u64>, Range<usize>)> {
        let offsets = Offsets(Vec::from_iter(offsets));
        let count = offsets.0.len() - 1;
        let mut set = RowSet::empty(count);
        missing.iter().for_each(|&record| set.insert(record));
        let (reads, records) = plan(&offsets, |_| 4096, 0..count, &set);
        reads
            .into_iter()
            .map(|read| read.bytes)
            .zip(records)
            .collect()
    }

    #[test]
    fn only_the_pages_of_missing_records_are_read_and_near_ones_merge() {
        // Record 39 straddles the first two pages, 130 is in the fourth, and 500 in the thirteenth.
        let found = planned((0..=1000).map(|record| 131 + 100 * record), &[39, 130, 500]);
        assert_eq!(found, [(0..16_384, 0..162), (49_152..53_248, 491..531)]);
    }

    #[test]
    fn records_may_vary_in_length_and_span_many_pages() {
        let offsets = [0, 10, 50, 40_000, 40_010, 90_000, 90_001];
        assert_eq!(
            planned(offsets, &[1, 3]),
            [(0..4096, 0..2), (36_864..40_960, 3..4)]
        );
        assert_eq!(
            planned(offsets, &[2, 5]),
            [(0..40_960, 0..4), (86_016..90_112, 5..6)]
        );
    }
}

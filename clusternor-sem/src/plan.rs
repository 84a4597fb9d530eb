//! Which bytes to read for some rows of a block.

use std::io;
use std::ops::Range;

use clusternor_core::RowSet;

use crate::extent::OpenExtent;

/// Reading across a gap of this many pages costs a drive no more than starting another read.
const BRIDGED_PAGES: u64 = 1;

/// One aligned run of bytes from one file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Read {
    pub(crate) extent: usize,
    pub(crate) bytes: Range<u64>,
    /// The rows of the block that lie wholly in it, by their numbers in the matrix.
    pub(crate) rows: Range<usize>,
    /// How many bytes must arrive. The file may end before the rest.
    needed: usize,
    alignment: usize,
    arrived: usize,
}

/// The reads that cover the `missing` rows of the block that holds `rows`.
pub(crate) fn plan(extents: &[OpenExtent], rows: Range<usize>, missing: &RowSet) -> Vec<Read> {
    let (mut reads, mut from): (Vec<Read>, _) = (Vec::new(), 0);
    while let Some(row) = missing.first_from(from).map(|position| rows.start + position) {
        let index = extents.partition_point(|extent| extent.rows.end <= row);
        let (extent, alignment) = (&extents[index], extents[index].alignment as u64);
        let mut bytes =
            extent.start_of(row) / alignment * alignment..extent.start_of(row + 1).next_multiple_of(alignment);
        if let Some(near) =
            reads.pop_if(|last| last.extent == index && bytes.start <= last.bytes.end + BRIDGED_PAGES * alignment)
        {
            bytes.start = near.bytes.start;
        }
        let within = extent.rows_within(&bytes);
        let covered = within.start.max(rows.start)..within.end.min(rows.end);
        let needed = (extent.start_of(covered.end) - bytes.start) as usize;
        from = covered.end - rows.start;
        reads.push(Read { extent: index, bytes, rows: covered, needed, alignment: extent.alignment, arrived: 0 });
    }
    reads
}

impl Read {
    pub(crate) fn len(&self) -> usize {
        (self.bytes.end - self.bytes.start) as usize
    }

    /// The part to ask for next, from the start of the read. Direct reads must resume on a boundary.
    pub(crate) fn remaining(&self) -> Range<usize> {
        self.arrived / self.alignment * self.alignment..self.len()
    }

    /// Takes in the result of asking for the [remaining](Self::remaining) part. Returns whether that was enough.
    pub(crate) fn advance(&mut self, result: io::Result<usize>) -> io::Result<bool> {
        let arrived = match result {
            Ok(count) => self.remaining().start + count,
            Err(error) if matches!(error.kind(), io::ErrorKind::Interrupted | io::ErrorKind::WouldBlock) => {
                return Ok(false);
            }
            Err(error) => return Err(error),
        };
        if arrived <= self.arrived {
            let cause = format!(
                "it was cut short during the run, before byte {}; restore it",
                self.bytes.start + self.needed as u64
            );
            return Err(io::Error::new(io::ErrorKind::UnexpectedEof, cause));
        }
        self.arrived = arrived;
        Ok(arrived >= self.needed)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Extent;

    fn planned(offset: u64, row_bytes: usize, block: Range<usize>, missing: &[usize]) -> Vec<Read> {
        let extent = Extent { path: "rows".into(), stamp: None, offset, rows: block.end, row_bytes, decode: None };
        let mut set = RowSet::default();
        set.reset(block.len());
        missing.iter().for_each(|&row| set.insert(row));
        plan(&[OpenExtent::new(extent, 0, Some(4096))], block, &set)
    }

    #[test]
    fn only_the_pages_of_missing_rows_are_read_and_near_ones_merge() {
        // Row 39 straddles the first two pages, row 130 is in the fourth, and row 500 in the thirteenth.
        let reads = planned(131, 100, 0..1000, &[39, 130, 500]);
        let found: Vec<_> = reads.into_iter().map(|read| (read.bytes, read.rows)).collect();
        assert_eq!(found, [(0..16_384, 0..162), (49_152..53_248, 491..531)]);
    }

    #[test]
    fn offsets_pass_32_bits() {
        let reads = planned(128, 4096, 5_000_000..5_000_512, &[1]);
        assert_eq!(
            (reads[0].bytes.clone(), reads[0].rows.clone()),
            (20_480_004_096..20_480_012_288, 5_000_001..5_000_002)
        );
    }

    #[test]
    fn short_and_interrupted_reads_resume_on_a_boundary_until_the_rows_are_in() {
        let mut read = planned(0, 100, 0..100, &Vec::from_iter(0..100)).remove(0);
        assert!(!read.advance(Err(io::ErrorKind::Interrupted.into())).unwrap() && read.remaining() == (0..12_288));
        assert!(!read.advance(Ok(5000)).unwrap() && read.remaining() == (4096..12_288));
        assert!(
            read.clone()
                .advance(Ok(904))
                .unwrap_err()
                .to_string()
                .contains("cut short during the run, before byte 10000")
        );
        assert!(read.advance(Ok(10_000 - 4096)).unwrap());
    }
}

//! Labels the requested rows of a block, a cache-sized chunk at a time.

use std::cell::RefCell;

use clusternor_core::kernel::Lookahead;
use clusternor_core::{Block, Move, with_simd};

use super::ambiguity::Work;
use super::bounds::{Assignment, Codes, WORD};
use super::chunk::{Chunk, Start, chunk_rows};
use super::lanes::{PACK_ROOM, counting, pack};
use super::{DenseAssigner, scan, sweep};

#[derive(Default)]
struct Scratch {
    words: Vec<(usize, u64)>,
    rows: Vec<u32>,
    moves: Vec<Move>,
    scan: scan::Scratch,
    /// These stand in for the bounds that a kind of pruning does not keep.
    upper: Vec<[f32; WORD]>,
    lower: Vec<Codes>,
}

thread_local! {
    static SCRATCH: RefCell<Option<Box<Scratch>>> = const { RefCell::new(None) };
}

pub(super) fn search(
    assigner: &DenseAssigner,
    block: &Block<'_>,
    start: Start,
    state: &mut Assignment,
    on_moves: &mut dyn FnMut(&[Move]),
) {
    let wanted = block.rows().words();
    let groups = assigner.groups.len();
    let chunk_rows = chunk_rows(block.dims(), groups);
    let panels = assigner.panels.on(block.node());
    // Taken rather than borrowed, so that `on_moves` may search too.
    let mut taken = SCRATCH.take().unwrap_or_default();
    let Scratch {
        words,
        rows,
        moves,
        scan,
        upper,
        lower,
    } = &mut *taken;
    rows.resize(rows.len().max(chunk_rows + PACK_ROOM), 0);
    let upper = kept_or_spare(&mut state.upper, upper, wanted.len(), [0.0; WORD]);
    let lower = kept_or_spare(&mut state.lower, lower, wanted.len() * groups, [0; WORD]);
    let mut remaining = wanted
        .iter()
        .copied()
        .enumerate()
        .filter(|&(_, bits)| bits != 0);
    let mut work = Work::default();
    let mut fetched = false;
    loop {
        let mut count = 0;
        words.clear();
        with_simd!(block.cpu(), simd => {
            while count < chunk_rows && let Some((word, bits)) = remaining.next() {
                pack(simd, &counting((word * WORD) as u32), bits, &mut rows[count..]);
                count += bits.count_ones() as usize;
                words.push((word, bits));
            }
        });
        if count == 0 {
            break;
        }
        moves.clear();
        let ahead = if panels.transposes_rows() {
            Lookahead::default()
        } else {
            next_chunk(block, words[words.len() - 1].0 + 1, chunk_rows, fetched)
        };
        let mut chunk = Chunk {
            assigner,
            panels,
            block,
            words,
            rows: &rows[..count],
            labels: &mut state.labels,
            upper,
            lower,
            moves,
            ahead,
        };
        work += if assigner.sweeps {
            sweep::label(&mut chunk, scan)
        } else {
            scan::label(&mut chunk, scan, start)
        };
        fetched = chunk.ahead.is_done();
        on_moves(moves);
    }
    block.count_distances(work.distances);
    assigner.ambiguity.note(block.rows().count(), work);
    SCRATCH.set(Some(taken));
}

/// The requested rows from a word on, or else the first of the next block.
fn next_chunk<'a>(
    block: &Block<'a>,
    word: usize,
    chunk_rows: usize,
    fetched: bool,
) -> Lookahead<'a> {
    let (values, words) = match (&block.rows().words()[word..], block.upcoming()) {
        (rest, _) if rest.iter().any(|&bits| bits != 0) => (
            block
                .values()
                .slice(word * WORD * block.dims()..block.values().len()),
            rest,
        ),
        (_, Some((values, rows))) => (values, rows.words()),
        (_, None) => (block.values(), &[][..]),
    };
    let mut rows = 0;
    let has_room = |bits: &&u64| {
        rows += bits.count_ones() as usize;
        rows - (bits.count_ones() as usize) < chunk_rows
    };
    Lookahead::new(
        values,
        block.dims(),
        &words[..words.iter().take_while(has_room).count()],
        fetched,
    )
}

fn kept_or_spare<'a, T: Clone>(
    kept: &'a mut [T],
    spare: &'a mut Vec<T>,
    len: usize,
    zero: T,
) -> &'a mut [T] {
    if !kept.is_empty() {
        return kept;
    }
    spare.resize(len.max(spare.len()), zero);
    &mut spare[..len]
}

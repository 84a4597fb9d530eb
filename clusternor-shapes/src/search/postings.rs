//! An inverted index, for sparse rows: each column's *postings* are the points with a value in it.
//!
//! A query sums its dot products along its columns' postings, and measures the targets that those leave
//! within reach. It is as far from any other as their two squared lengths make, so it tries those from
//! the shortest on. For cosine, a squared length is exactly 1.

use std::collections::BTreeMap;
use std::ops::Range;

use clusternor_core::{Job, Result, lock};
use rayon::prelude::*;

use super::dense::TINY;
use super::plan::Ruler;
use super::points::hash_of;
use super::{Findings, Points, Search};

const GROUP: usize = 64;

/// Lists of numbered values: a row's by column, or a column's by point.
#[derive(Default)]
struct Lists {
    ends: Vec<usize>,
    numbers: Vec<u32>,
    values: Vec<f64>,
}

impl Lists {
    #[inline(always)]
    fn of(&self, list: usize) -> (&[u32], &[f64]) {
        let entries = list.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[list];
        (&self.numbers[entries.clone()], &self.values[entries])
    }
}

pub(super) struct Postings {
    /// By their places in the slab.
    rows: Lists,
    /// Each point's squared length, ascending.
    squares: Vec<f64>,
    /// The columns that have values, and their postings.
    columns: Vec<u32>,
    postings: Lists,
}

/// Scales a row to length 1. One of zeros gets a column of its own.
fn give_length_one(entries: &mut Vec<(u32, f64)>, spare_column: u32) {
    if entries.is_empty() {
        entries.push((spare_column, 1.0));
    }
    if entries.iter().all(|entry| entry.1.abs() < TINY) {
        entries
            .iter_mut()
            .for_each(|entry| entry.1 = entry.1 / TINY / TINY);
    }
    let scale = 1.0
        / entries
            .iter()
            .fold(0.0, |sum, entry| sum + entry.1 * entry.1)
            .sqrt();
    entries.iter_mut().for_each(|entry| entry.1 *= scale);
}

fn read_rows(job: &Job<'_>, rows: &[usize], ruler: Ruler) -> Result<Lists> {
    let by_block = job.scan_where(
        |span, wanted| span.positions_of(rows).for_each(|row| wanted.insert(row)),
        BTreeMap::new,
        |block, by_block| {
            let mut lengths = Vec::new();
            let mut all = (Vec::new(), Vec::new());
            let mut entries = Vec::new();
            for row in block.positions_of(rows) {
                entries.extend(
                    block
                        .nonzeros(row)
                        .map(|(column, value)| (column as u32, value)),
                );
                if ruler == Ruler::Cosine {
                    give_length_one(&mut entries, block.dims() as u32);
                }
                lengths.push(entries.len());
                all.extend(entries.drain(..));
            }
            by_block.insert(block.index, (lengths, all));
        },
    )?;
    let mut lists = Lists::default();
    for (lengths, (numbers, values)) in by_block.into_values() {
        for length in lengths {
            lists.ends.push(lists.ends.last().unwrap_or(&0) + length);
        }
        lists.numbers.extend(numbers);
        lists.values.extend(values);
    }
    Ok(lists)
}

impl Postings {
    /// Reads the job's `rows`, which are those of a `slab`. Also returns the points and their groups.
    pub(super) fn read(
        job: &Job<'_>,
        rows: &[usize],
        slab: Range<usize>,
        ruler: Ruler,
    ) -> Result<(Self, Points, Vec<Range<usize>>)> {
        let rows = job.on_sparse_rows(|job| read_rows(job, rows, ruler))?;
        Ok(job.runtime().install(|| {
            let hash = |place| {
                let (columns, values) = rows.of(place);
                hash_of(
                    xxhash_rust::xxh3::xxh3_64(bytemuck::cast_slice(columns)),
                    values.iter().copied(),
                )
            };
            let mut points = Points::distinct(&slab, hash, |a, b| rows.of(a) == rows.of(b));
            let square = |place: u32| match ruler {
                Ruler::Cosine => 1.0,
                Ruler::Euclidean => rows
                    .of(place as usize)
                    .1
                    .iter()
                    .fold(0.0, |sum, value| sum + value * value),
            };
            points
                .places
                .sort_by_cached_key(|&place| square(place).to_bits());
            let squares = points.places.iter().map(|&place| square(place)).collect();
            let (columns, postings) = inverted(&rows, &points.places);
            let groups = (0..points.len())
                .step_by(GROUP)
                .map(|first| first..points.len().min(first + GROUP))
                .collect();
            (
                Self {
                    rows,
                    squares,
                    columns,
                    postings,
                },
                points,
                groups,
            )
        }))
    }
}

fn inverted(rows: &Lists, places: &[u32]) -> (Vec<u32>, Lists) {
    let mut entries = Vec::with_capacity(rows.numbers.len());
    for (point, &place) in (0u32..).zip(places) {
        let (columns, values) = rows.of(place as usize);
        entries.extend(
            columns
                .iter()
                .zip(values)
                .map(|(&column, &value)| (column, point, value)),
        );
    }
    entries.par_sort_unstable_by_key(|&(column, point, _)| (column, point));
    let mut columns = Vec::new();
    let mut ends = Vec::new();
    for postings in entries.chunk_by(|a, b| a.0 == b.0) {
        columns.push(postings[0].0);
        ends.push(ends.last().unwrap_or(&0) + postings.len());
    }
    let (numbers, values) = entries
        .into_iter()
        .map(|(_, point, value)| (point, value))
        .unzip();
    (
        columns,
        Lists {
            ends,
            numbers,
            values,
        },
    )
}

fn squared_distance(a: (&[u32], &[f64]), b: (&[u32], &[f64])) -> f64 {
    let column =
        |row: (&[u32], &[f64]), at: usize| row.0.get(at).map_or(u64::MAX, |&column| column.into());
    let mut at = [0; 2];
    let mut sum = 0.0;
    while at != [a.0.len(), b.0.len()] {
        let columns = [column(a, at[0]), column(b, at[1])];
        let is_next = [columns[0] <= columns[1], columns[1] <= columns[0]];
        let difference =
            if is_next[0] { a.1[at[0]] } else { 0.0 } - if is_next[1] { b.1[at[1]] } else { 0.0 };
        sum += difference * difference;
        at = [0, 1].map(|side| at[side] + usize::from(is_next[side]));
    }
    sum
}

/// A worker's state for one query.
struct Products {
    /// With each target. All are 0 between queries.
    dots: Vec<f64>,
    /// The targets that have been added to, and room for one more. One may appear twice.
    touched: Vec<u32>,
}

pub(super) fn search<F: Findings>(
    search: &Search<'_, F>,
    queries: &Postings,
    targets: &Postings,
) -> Result<()> {
    let count = targets.squares.len();
    let new_products = || Products {
        dots: vec![0.0; count],
        touched: Vec::new(),
    };
    search.for_each_group(search.name(), new_products, |products, group| {
        let findings = &mut *lock(search.findings_of(group));
        for query in search.queries.groups[group].clone() {
            if findings.reach(query) >= 0.0 {
                let row = queries
                    .rows
                    .of(search.queries.points.places[query] as usize);
                let seeker = Seeker {
                    search,
                    targets,
                    query,
                    row,
                    square: queries.squares[query],
                };
                seeker.seek(products, findings);
            }
        }
    })
}

struct Seeker<'a, F> {
    search: &'a Search<'a, F>,
    targets: &'a Postings,
    query: usize,
    row: (&'a [u32], &'a [f64]),
    square: f64,
}

impl<F: Findings> Seeker<'_, F> {
    fn seek(&self, products: &mut Products, findings: &mut F) {
        let touched = self.multiply(products);
        let Products { dots, touched: all } = products;
        // A target that appears twice is passed over once its product is NaN.
        for &target in &all[..touched] {
            let dot = dots[target as usize];
            if dot != 0.0 {
                self.try_overlapping(
                    target as usize,
                    std::mem::replace(&mut dots[target as usize], f64::NAN),
                    findings,
                );
            }
        }
        self.try_the_rest(dots, findings);
        all[..touched]
            .iter()
            .for_each(|&target| dots[target as usize] = 0.0);
    }

    /// Returns the number of touched targets.
    fn multiply(&self, Products { dots, touched }: &mut Products) -> usize {
        let mut count = 0;
        for (column, &value) in self.row.0.iter().zip(self.row.1) {
            let Ok(list) = self.targets.columns.binary_search(column) else {
                continue;
            };
            let (points, values) = self.targets.postings.of(list);
            touched.resize(touched.len().max(count + points.len()), 0);
            for (&target, other) in points.iter().zip(values) {
                let dot = &mut dots[target as usize];
                touched[count] = target;
                count += usize::from(*dot == 0.0);
                *dot += value * other;
            }
        }
        count
    }

    fn is_open(&self, target: usize, reach: f64) -> bool {
        self.search
            .fence
            .is_none_or(|fence| fence.open_among(self.query, reach, target..target + 1) != 0)
    }

    #[inline(always)]
    fn try_overlapping(&self, target: usize, dot: f64, findings: &mut F) {
        // More than rounding can do to either sum, in a row of up to a billion values.
        const ERROR: f64 = 1.0 / (1 << 20) as f64;
        let reach = findings.reach(self.query);
        let least = (self.square + self.targets.squares[target]) * (1.0 - ERROR) - 2.0 * dot;
        if least <= reach + 1e-300 && self.is_open(target, reach) {
            let points = &self.search.targets.points;
            let other = self.targets.rows.of(points.places[target] as usize);
            findings.offer(
                self.query,
                points,
                target,
                squared_distance(self.row, other),
            );
        }
    }

    fn try_the_rest(&self, dots: &[f64], findings: &mut F) {
        let squares = &self.targets.squares;
        let mut target = 0;
        while let Some(&square) = squares.get(target)
            && self.square + square <= findings.reach(self.query)
        {
            let is_tried = dots[target] == 0.0 && self.is_open(target, findings.reach(self.query));
            if is_tried
                && !findings.offer(
                    self.query,
                    &self.search.targets.points,
                    target,
                    self.square + square,
                )
            {
                target += squares[target..].partition_point(|&other| other == square);
            } else {
                target += 1;
            }
        }
    }
}

//! A k-d tree (Bentley, 1975), for few columns. The points of a leaf descend it together, each in a
//! vector lane of its own.
//!
//! The distance to a node's box is summed as that to a point is, from differences that are no
//! greater. Rounding keeps that order, so it is a lower bound with no margin.

use std::ops::Range;

use clusternor_core::simd::{f64x8, prelude::*};
use clusternor_core::{Result, huge_zeros, lock, with_simd};
use rayon::prelude::*;

use super::dense::DenseRows;
use super::{Fence, Findings, NO_REACH, Points, Region, Search, bits_of, places_in};

/// The points of a leaf, which is a group. The last leaf is filled with copies of its first point.
pub(super) const LEAF: usize = 32;
const VECTORS: usize = LEAF / 8;

/// A node is split along the column in which so many of its points vary most.
const SAMPLE: usize = 32;

/// A subtree of fewer leaves is built by one worker.
const SHARED_LEAVES: usize = 64;

/// A value for each point of a leaf.
type Lanes = [f64; LEAF];

pub(super) struct Tree {
    dims: usize,
    leaves: usize,
    /// For each leaf and column.
    columns: Vec<Lanes>,
    /// For each node and column, the least value and the greatest.
    boxes: Vec<[f64; 2]>,
    /// For each node, the column along which it was split.
    splits: Vec<u8>,
}

/// Nodes are numbered parent first, and each has half of its parent's leaves.
#[derive(Clone, Copy, Default)]
struct Node {
    number: usize,
    first_leaf: usize,
    leaves: usize,
}

impl Node {
    #[inline(always)]
    fn children(self) -> Option<[Self; 2]> {
        let half = self.leaves / 2;
        let low = Self {
            number: self.number + 1,
            leaves: half,
            ..self
        };
        let high = Self {
            number: self.number + 2 * half,
            first_leaf: self.first_leaf + half,
            leaves: self.leaves - half,
        };
        (half > 0).then_some([low, high])
    }
}

/// Orders the places of some points, which are the low halves of the `keys`, leaf by leaf.
fn split(rows: &DenseRows, keys: &mut [u64], splits: &mut [u8]) {
    let leaves = keys.len().div_ceil(LEAF);
    if leaves < 2 {
        return;
    }
    let value = |key: u64, column| rows.value(key as u32 as usize, column);
    let spread = |column: usize| {
        let sample: [f64; SAMPLE] =
            std::array::from_fn(|draw| value(keys[draw * keys.len() / SAMPLE], column));
        let mean = sample.iter().sum::<f64>() / SAMPLE as f64;
        let squares: f64 = sample
            .iter()
            .map(|value| (value - mean) * (value - mean))
            .sum();
        (squares.sqrt(), mean, column)
    };
    let widest = (0..rows.width)
        .map(spread)
        .max_by(|a, b| a.0.total_cmp(&b.0));
    let (deviation, mean, column) = widest.expect("there are columns");
    let per_deviation = 1.0 / deviation.max(1e-150);
    // Any order gives a sound tree, so a rounded one will do, and integers are the fastest to select.
    for key in &mut *keys {
        let bits = (((value(*key, column) - mean) * per_deviation) as f32).to_bits();
        let ascending = bits ^ ((bits as i32 >> 31) as u32 | 1 << 31);
        *key = u64::from(ascending) << 32 | u64::from(*key as u32);
    }
    let half = leaves / 2;
    keys.select_nth_unstable(half * LEAF);
    splits[0] = column as u8;
    let (low, high) = keys.split_at_mut(half * LEAF);
    let (low_splits, high_splits) = splits[1..].split_at_mut(2 * half - 1);
    if leaves < SHARED_LEAVES {
        split(rows, low, low_splits);
        split(rows, high, high_splits);
    } else {
        rayon::join(
            || split(rows, low, low_splits),
            || split(rows, high, high_splits),
        );
    }
}

impl Tree {
    /// Puts the points in its own order.
    pub(super) fn new(rows: &DenseRows, points: &mut Points) -> Self {
        let dims = rows.width;
        let leaves = points.len().div_ceil(LEAF);
        let mut keys = Vec::from_iter(points.places.iter().map(|&place| u64::from(place)));
        let mut splits = vec![0; 2 * leaves - 1];
        split(rows, &mut keys, &mut splits);
        points.places = keys.into_iter().map(|key| key as u32).collect();
        let mut columns: Vec<Lanes> = huge_zeros(leaves * dims);
        let each_leaf = columns
            .par_chunks_mut(dims)
            .zip(points.places.par_chunks(LEAF));
        each_leaf.for_each(|(columns, places)| {
            for lane in 0..LEAF {
                let row = rows.row(*places.get(lane).unwrap_or(&places[0]) as usize);
                columns
                    .iter_mut()
                    .zip(row)
                    .for_each(|(column, value)| column[lane] = value);
            }
        });
        let boxes = vec![[0.0; 2]; splits.len() * dims];
        let mut tree = Self {
            dims,
            leaves,
            columns,
            boxes,
            splits,
        };
        tree.fit_boxes(tree.root());
        tree
    }

    pub(super) fn groups(points: usize) -> Vec<Range<usize>> {
        (0..points)
            .step_by(LEAF)
            .map(|first| first..points.min(first + LEAF))
            .collect()
    }

    fn root(&self) -> Node {
        Node {
            leaves: self.leaves,
            ..Node::default()
        }
    }

    #[inline(always)]
    fn leaf(&self, leaf: usize) -> &[Lanes] {
        &self.columns[leaf * self.dims..][..self.dims]
    }

    #[inline(always)]
    fn box_of(&self, node: Node) -> &[[f64; 2]] {
        &self.boxes[node.number * self.dims..][..self.dims]
    }

    fn fit_boxes(&mut self, node: Node) {
        let around = |a: [f64; 2], b: [f64; 2]| [a[0].min(b[0]), a[1].max(b[1])];
        node.children()
            .into_iter()
            .flatten()
            .for_each(|child| self.fit_boxes(child));
        for column in 0..self.dims {
            self.boxes[node.number * self.dims + column] = match node.children() {
                Some([low, high]) => around(self.box_of(low)[column], self.box_of(high)[column]),
                None => {
                    let values = self.leaf(node.first_leaf)[column].iter();
                    values.fold([f64::MAX, f64::MIN], |range, &value| {
                        around(range, [value; 2])
                    })
                }
            };
        }
    }

    /// Fills in the region of a node and of all below it, given that of each leaf.
    fn gather_regions(node: Node, of_leaves: &[Region], regions: &mut [Region]) -> Region {
        regions[node.number] = match node.children() {
            Some([low, high]) => Self::gather_regions(low, of_leaves, regions)
                .with(Self::gather_regions(high, of_leaves, regions)),
            None => of_leaves[node.first_leaf],
        };
        regions[node.number]
    }
}

pub(super) fn search<F: Findings>(
    search: &Search<'_, F>,
    queries: &Tree,
    targets: &Tree,
) -> Result<()> {
    let mut regions = Vec::new();
    if let Some(fence) = search.fence {
        let of_leaves = search.runtime.map(targets.leaves, |leaf| {
            fence.region(search.targets.groups[leaf].clone())
        });
        regions.resize(targets.splits.len(), Region::default());
        Tree::gather_regions(targets.root(), &of_leaves, &mut regions);
    }
    search.for_each_group(search.name(), Vec::new, |pending, group| {
        let mut descent = Descent {
            search,
            targets,
            regions: &regions,
            queries: search.queries.groups[group].clone(),
            columns: queries.leaf(group),
            reaches: [NO_REACH; LEAF],
            findings: &mut lock(search.findings_of(group)),
        };
        with_simd!(search.runtime.cpu(), simd => descent.run(simd, pending));
    })
}

/// One leaf of queries on its way through the tree of targets.
struct Descent<'a, F> {
    search: &'a Search<'a, F>,
    targets: &'a Tree,
    regions: &'a [Region],
    queries: Range<usize>,
    columns: &'a [Lanes],
    reaches: Lanes,
    findings: &'a mut F,
}

impl<F: Findings> Descent<'_, F> {
    #[inline(always)]
    fn run<S: Simd>(&mut self, simd: S, pending: &mut Vec<Node>) {
        for (reach, query) in self.reaches.iter_mut().zip(self.queries.clone()) {
            *reach = self.findings.reach(query);
        }
        let Some(guide) = self.reaches.iter().position(|&reach| reach >= 0.0) else {
            return;
        };
        pending.push(self.targets.root());
        while let Some(node) = pending.pop() {
            let mut lanes = self
                .search
                .fence
                .map_or(u32::MAX, |fence| self.lanes_let_into(fence, node));
            if lanes != 0 {
                lanes &= self.lanes_near(simd, node);
            }
            match node.children() {
                _ if lanes == 0 => {}
                Some([low, high]) => {
                    // The nearer child comes first, since it shortens the reaches more.
                    let column = usize::from(self.targets.splits[node.number]);
                    let border = self.targets.box_of(low)[column][1]
                        .midpoint(self.targets.box_of(high)[column][0]);
                    let is_low = self.columns[column][guide] <= border;
                    pending.extend(if is_low { [high, low] } else { [low, high] });
                }
                None => {
                    for lane in places_in(lanes) {
                        self.scan(simd, lane, node.first_leaf);
                    }
                }
            }
        }
    }

    #[inline(always)]
    fn lanes_let_into(&self, fence: Fence<'_>, node: Node) -> u32 {
        let region = self.regions[node.number];
        let queries = fence.query_components[self.queries.clone()]
            .iter()
            .zip(&self.reaches);
        bits_of(queries.map(|(&component, &reach)| region.is_open_to(component, reach)))
    }

    /// The queries that have a node's box within reach.
    #[inline(always)]
    fn lanes_near<S: Simd>(&self, simd: S, node: Node) -> u32 {
        let mut sums = [f64x8::splat(simd, 0.0); VECTORS];
        for (column, &[low, high]) in self.columns.iter().zip(self.targets.box_of(node)) {
            for (sum, values) in sums.iter_mut().zip(column.as_chunks().0) {
                let values = f64x8::load_array_ref(simd, values);
                let gap = values - values.max(low).min(high);
                *sum += gap * gap;
            }
        }
        let mut lanes = 0;
        for (vector, reaches) in self.reaches.as_chunks().0.iter().enumerate() {
            lanes |= sums[vector]
                .simd_le(f64x8::load_array_ref(simd, reaches))
                .to_bitmask()
                << (8 * vector);
        }
        lanes as u32
    }

    /// Offers one query the points of a leaf.
    #[inline(always)]
    fn scan<S: Simd>(&mut self, simd: S, lane: usize, leaf: usize) {
        let query = self.queries.start + lane;
        let mut sums = [f64x8::splat(simd, 0.0); VECTORS];
        for (column, own) in self.targets.leaf(leaf).iter().zip(self.columns) {
            for (sum, values) in sums.iter_mut().zip(column.as_chunks().0) {
                let difference = f64x8::load_array_ref(simd, values) - own[lane % LEAF];
                *sum += difference * difference;
            }
        }
        let mut reach = self.findings.reach(query);
        let mut squared = [[0.0; 8]; VECTORS];
        let mut near = 0;
        for vector in 0..VECTORS {
            sums[vector].store_array(&mut squared[vector]);
            near |= (sums[vector].simd_le(reach).to_bitmask() as u32) << (8 * vector);
        }
        if near != 0 {
            let points = &self.search.targets.points;
            let targets = leaf * LEAF..points.len().min((leaf + 1) * LEAF);
            near &= match self.search.fence {
                Some(fence) => fence.open_among(query, reach, targets.clone()),
                None => u32::MAX >> (LEAF - targets.len()),
            };
            for place in places_in(near) {
                self.findings.offer(
                    query,
                    points,
                    targets.start + place,
                    squared.as_flattened()[place % LEAF],
                );
            }
            reach = self.findings.reach(query);
        }
        self.reaches[lane % LEAF] = reach;
    }
}

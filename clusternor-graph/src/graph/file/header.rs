//! The first page of a graph file, from which the places of all its sections follow.

use bytemuck::{Pod, Zeroable};
use clusternor_core::Combine;

use crate::{Shape, WeightKind};

pub(super) const MAGIC: [u8; 16] = *b"clusternor-graph";
pub(super) const FORMAT_VERSION: u64 = 2;
pub(super) const COMBINES: [Combine; 3] = [Combine::Sum, Combine::Min, Combine::Max];
pub(super) const WEIGHT_KINDS: [WeightKind; 4] = [
    WeightKind::Unstated,
    WeightKind::Strengths,
    WeightKind::Lengths,
    WeightKind::Counts,
];

pub(super) const SIGNED: u64 = 2;

pub(super) const COUNTED_IDS: u64 = 0;
pub(super) const NUMBERS: u64 = 1;
pub(super) const NAMES: u64 = 2;

const _: () = assert!(
    cfg!(target_endian = "little"),
    "arrays are stored as they lie in memory"
);

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Header {
    pub(super) magic: [u8; 16],
    pub(super) version: u64,
    pub(super) vertices: u64,
    pub(super) edges: u64,
    pub(super) loops: u64,
    pub(super) repeats: u64,
    pub(super) is_directed: u64,
    /// 0 for no weights, 1 for weights, and [`SIGNED`] if those may be negative.
    pub(super) is_weighted: u64,
    /// A place in [`COMBINES`].
    pub(super) combine: u64,
    pub(super) id_kind: u64,
    /// Of counted ids.
    pub(super) first_id: i64,
    pub(super) name_bytes: u64,
    /// A place in [`WEIGHT_KINDS`]. From here on, version 1 has the zeros that fill the page.
    pub(super) weight_kind: u64,
    /// The vertices that have a loop.
    pub(super) looped: u64,
    pub(super) has_vertex_weights: u64,
}

impl Header {
    /// The bytes of each section, in order: the header, the two of the ids, for each direction the
    /// degrees, targets and weights, the two of the loops, and the weights of the vertices.
    pub(super) fn section_bytes(&self) -> Vec<u128> {
        let vertices = u128::from(self.vertices);
        let directions = if self.is_directed == 0 { 1 } else { 2 };
        let arcs = u128::from(self.edges) * 2 / directions;
        let id_numbers = if self.id_kind == COUNTED_IDS {
            0
        } else {
            vertices
        };
        let weights = if self.is_weighted == 0 { 0 } else { arcs };
        let mut sections = vec![
            size_of::<Self>() as u128,
            8 * id_numbers,
            self.name_bytes.into(),
        ];
        for _ in 0..directions {
            sections.extend([4 * vertices, 4 * arcs, 8 * weights]);
        }
        let looped = u128::from(self.looped);
        let loop_weights = if self.is_weighted == 0 { 0 } else { looped };
        let vertex_weights = if self.has_vertex_weights == 0 {
            0
        } else {
            vertices
        };
        sections.extend([4 * looped, 8 * loop_weights, 8 * vertex_weights]);
        sections
    }

    pub(super) fn is_in_range(&self) -> bool {
        let given = self.edges.checked_add(self.loops);
        self.vertices <= u32::MAX.into()
            && self.combine < COMBINES.len() as u64
            && self.weight_kind < WEIGHT_KINDS.len() as u64
            && self.id_kind <= NAMES
            && self.looped <= self.loops.min(self.vertices)
            && self.first_id.checked_add_unsigned(self.vertices).is_some()
            && given
                .and_then(|sum| sum.checked_add(self.repeats))
                .is_some()
    }

    pub(super) fn shape(&self) -> Shape {
        Shape {
            vertices: self.vertices as usize,
            edges: self.edges as usize,
            is_directed: self.is_directed != 0,
            is_weighted: self.is_weighted != 0,
            is_signed: self.is_weighted == SIGNED,
            weight_kind: if self.is_of_neighbors_in_version_1() {
                WeightKind::Lengths
            } else {
                WEIGHT_KINDS[self.weight_kind as usize]
            },
            combine: COMBINES[self.combine as usize],
            loops: self.looped as usize,
            greatest_degree: 0,
        }
    }

    /// Version 1 has no kind of weights, but `neighbors` wrote its distances in just this way.
    fn is_of_neighbors_in_version_1(&self) -> bool {
        (self.version, self.is_weighted, self.is_directed, self.loops) == (1, 1, 0, 0)
            && (self.id_kind, self.first_id) == (COUNTED_IDS, 0)
            && COMBINES[self.combine as usize] == Combine::Min
    }
}

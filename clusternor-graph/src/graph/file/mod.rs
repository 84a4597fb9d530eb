//! The graph file. `docs/graph-inputs.md` has its layout.

mod header;
mod writing;

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;

use bytemuck::Pod;
use clusternor_core::{IdStore, Ids, Result, huge_zeros};
use rayon::prelude::*;

use self::header::{COUNTED_IDS, FORMAT_VERSION, Header, MAGIC, NUMBERS, SIGNED};
use super::building::{Given, Sorted};
use super::{Graph, Shape};
use crate::Context;
use crate::lists::{
    Arcs, DiskArcs, Lists, Loops, PAGE, PagedFile, Section, Store, accumulate, failure,
};

/// The degrees that are read at a time.
const DEGREES_AT_ONCE: usize = 1 << 18;

/// A graph file whose header has been checked.
pub struct GraphFile {
    file: Arc<PagedFile>,
    header: Header,
    sections: Vec<Range<u64>>,
}

impl GraphFile {
    /// Whether some bytes start a graph file.
    pub fn is_one(start: &[u8]) -> bool {
        start.starts_with(&MAGIC) && start.get(MAGIC.len() + 7).is_none_or(|&byte| byte == 0)
    }

    /// None if the path is not that of a graph file.
    pub fn open(path: &Path) -> Result<Option<Self>> {
        let mut page = [0; PAGE];
        // Opening a pipe would wait, and any other fault is for the next reader to name.
        let opened = path.is_file().then(|| File::open(path).ok()).flatten();
        let Some(file) =
            opened.filter(|file| file.read_at(&mut page, 0).is_ok() && Self::is_one(&page))
        else {
            return Ok(None);
        };
        let header: Header = bytemuck::pod_read_unaligned(&page[..size_of::<Header>()]);
        if header.version > FORMAT_VERSION {
            let cause = format!(
                "it has format version {}, from a later release of clusternor; upgrade",
                header.version
            );
            return Err(failure(
                path,
                io::Error::new(io::ErrorKind::InvalidData, cause),
            ));
        }
        let mut pages = 0;
        let place = |bytes: u128| {
            let start = pages * PAGE as u128;
            pages += bytes.div_ceil(PAGE as u128);
            start as u64..(start + bytes) as u64
        };
        let sections = header.section_bytes().into_iter().map(place).collect();
        let mut file = PagedFile::open(path, file, pages)?;
        file.has_signed_weights = header.is_weighted == SIGNED;
        file.check(0, &page)?;
        if !header.is_in_range() {
            return Err(file.damage("its header is out of range"));
        }
        Ok(Some(Self {
            file: Arc::new(file),
            header,
            sections,
        }))
    }

    /// What it holds.
    pub fn shape(&self) -> Shape {
        self.header.shape()
    }

    /// The number of edges that repeated another.
    pub fn repeats(&self) -> usize {
        self.header.repeats as usize
    }

    /// Whether it is of version 1, which has neither its loops nor the kind of its weights.
    pub fn is_of_version_1(&self) -> bool {
        self.header.version == 1
    }

    /// The most edges at one vertex, or a little more.
    pub fn greatest_degree(&self) -> Result<usize> {
        let in_one_direction = |section: usize| {
            let mut greatest = 0;
            self.read_degrees(section, |_, degrees| {
                greatest = degrees.iter().copied().fold(greatest, u32::max);
            })?;
            Ok(greatest as usize)
        };
        self.degree_sections().map(in_one_direction).sum()
    }

    /// The memory that the weights of its vertices take.
    pub fn vertex_weight_bytes(&self) -> usize {
        self.bytes_of(self.loop_section() + 2)
    }

    /// The memory that its ids take.
    pub fn id_bytes(&self) -> usize {
        self.bytes_of(1) + self.bytes_of(2)
    }

    pub(super) fn digest(&self) -> String {
        format!("{:016x}", self.file.digest())
    }

    fn bytes_of(&self, section: usize) -> usize {
        (self.sections[section].end - self.sections[section].start) as usize
    }

    fn read<T: Pod>(&self, section: usize) -> Result<Vec<T>> {
        let mut values = huge_zeros(self.bytes_of(section) / size_of::<T>());
        self.file.read(
            self.sections[section].start,
            bytemuck::cast_slice_mut(&mut values),
        )?;
        Ok(values)
    }

    pub(super) fn read_ids(&self) -> Result<Ids> {
        let first = self.header.first_id;
        Ok(Ids(match self.header.id_kind {
            COUNTED_IDS => IdStore::Counted(first..first + self.header.vertices as i64),
            NUMBERS => IdStore::Numbers(self.read(1)?),
            _ => {
                let ends: Vec<u64> = self.read(1)?;
                let is_cut_well = |text: &String| {
                    ends.is_sorted() && ends.iter().all(|&end| text.is_char_boundary(end as usize))
                };
                let text = String::from_utf8(self.read(2)?).ok().filter(is_cut_well);
                IdStore::Names(
                    text.ok_or_else(|| self.file.damage("its names are not text"))?,
                    ends,
                )
            }
        }))
    }

    /// The first section of each direction.
    fn degree_sections(&self) -> impl Iterator<Item = usize> {
        (3..self.loop_section()).step_by(3)
    }

    /// The first of the last three sections.
    fn loop_section(&self) -> usize {
        self.sections.len() - 3
    }

    /// Shows `take` the degrees in a section, some at a time and with the vertex of the first.
    fn read_degrees(&self, section: usize, mut take: impl FnMut(usize, &[u32])) -> Result<()> {
        let vertices = self.header.vertices as usize;
        let mut buffer = vec![0u32; vertices.min(DEGREES_AT_ONCE)];
        for first in (0..vertices).step_by(DEGREES_AT_ONCE) {
            let degrees = &mut buffer[..DEGREES_AT_ONCE.min(vertices - first)];
            let place = self.sections[section].start + 4 * first as u64;
            self.file.read(place, bytemuck::cast_slice_mut(degrees))?;
            take(first, degrees);
        }
        Ok(())
    }

    /// Opens the graph in a `shape` that is its own, but for whether and how its weights are read.
    pub fn load(
        self,
        context: Context,
        shape: Shape,
        has_vertex_weights: bool,
        on_disk: bool,
    ) -> Result<Graph> {
        let load = |first: usize| self.load_lists(&context, first, shape.is_weighted, on_disk);
        let (sorted, vertex_weights) = context.runtime.install(|| -> Result<_> {
            let Header {
                edges,
                loops,
                repeats,
                ..
            } = self.header;
            let sorted = Sorted {
                lists: self.degree_sections().map(load).collect::<Result<_>>()?,
                loops: self.load_loops(&context, shape.is_weighted)?,
                given: Given {
                    all: (edges + loops + repeats) as usize,
                    loops: loops as usize,
                },
            };
            let is_read = has_vertex_weights && self.header.has_vertex_weights != 0;
            let vertex_weights = is_read.then(|| self.read::<u64>(self.loop_section() + 2));
            Ok((sorted, vertex_weights.transpose()?))
        })?;
        let graph = Graph {
            file: Some(Arc::new(self)),
            ..Graph::of_sorted(context, shape, sorted)
        };
        match vertex_weights {
            Some(weights) => graph.with_vertex_weights(weights),
            None => Ok(graph),
        }
    }

    fn load_loops(&self, context: &Context, is_weighted: bool) -> Result<Loops> {
        let vertices = self.header.vertices as usize;
        let mut loops = Loops::with_room(context, self.header.looped as usize)?;
        loops.vertices = self.read(self.loop_section())?;
        if is_weighted {
            loops.weights = self.read(self.loop_section() + 1)?;
        }
        Arcs::check(
            &self.file,
            0,
            bytemuck::cast_slice(&loops.vertices),
            vertices,
        )?;
        Arcs::check(
            &self.file,
            1,
            bytemuck::cast_slice(&loops.weights),
            vertices,
        )?;
        if !loops.vertices.is_sorted_by(|a, b| a < b) {
            return Err(self.file.damage("its loops are out of order"));
        }
        Ok(loops)
    }

    /// The lists whose degrees are in the numbered section.
    fn load_lists(
        &self,
        context: &Context,
        first: usize,
        is_weighted: bool,
        on_disk: bool,
    ) -> Result<Lists> {
        let vertices = self.header.vertices as usize;
        let sections = first + 1..first + 2 + usize::from(is_weighted);
        let arc_bytes: usize = sections.clone().map(|section| self.bytes_of(section)).sum();
        let held_bytes = if on_disk { 0 } else { arc_bytes };
        let memory = context.memory.reserve(8 * vertices + held_bytes)?;
        let mut offsets = huge_zeros(vertices + 1);
        self.read_degrees(first, |vertex, degrees| {
            for (end, &degree) in offsets[vertex + 1..].iter_mut().zip(degrees) {
                *end = degree as usize;
            }
        })?;
        accumulate(&mut offsets);
        if offsets[vertices] != self.bytes_of(first + 1) / 4 {
            return Err(self.file.damage("its degrees do not add up to its edges"));
        }
        context.count_read((self.bytes_of(first) + held_bytes) as u64);
        let store = if on_disk {
            let stored =
                |section: usize| Section::stored(&self.file, self.sections[section].clone());
            Store::Disk(DiskArcs::open(
                context,
                &offsets,
                sections.map(stored).collect(),
            )?)
        } else {
            let arcs = Arcs {
                targets: self.read(first + 1)?,
                weights: if is_weighted {
                    self.read(first + 2)?
                } else {
                    Vec::new()
                },
            };
            let parts: [&[u8]; 2] = [
                bytemuck::cast_slice(&arcs.targets),
                bytemuck::cast_slice(&arcs.weights),
            ];
            for (section, bytes) in parts.into_iter().enumerate() {
                let check = |chunk| Arcs::check(&self.file, section, chunk, vertices);
                bytes.par_chunks(1 << 20).try_for_each(check)?;
            }
            Store::Memory(arcs)
        };
        Ok(Lists::new(offsets, is_weighted, store, memory))
    }
}

//! Writes a graph file.

use std::io::{self, Write};
use std::path::Path;

use clusternor_core::{IdStore, Result};

use super::header::{
    COMBINES, COUNTED_IDS, FORMAT_VERSION, Header, MAGIC, NAMES, NUMBERS, SIGNED, WEIGHT_KINDS,
};
use crate::Graph;
use crate::lists::{Adjacency, PAGE, PagedWriter, failure};

impl Graph {
    /// Writes a graph file to `out`, which messages call `name`.
    #[doc(hidden)]
    pub fn write(&self, name: &Path, out: impl Write + Send) -> Result<()> {
        let (id_kind, first_id, numbers, names): (_, _, &[u8], _) = match &self.ids()?.0 {
            IdStore::Counted(numbers) => (COUNTED_IDS, numbers.start, &[], ""),
            IdStore::Numbers(numbers) => (NUMBERS, 0, bytemuck::cast_slice(numbers), ""),
            IdStore::Names(text, ends) => (NAMES, 0, bytemuck::cast_slice(ends), &**text),
        };
        let header = Header {
            magic: MAGIC,
            version: FORMAT_VERSION,
            vertices: self.vertices() as u64,
            edges: self.edges() as u64,
            loops: self.given_loops as u64,
            repeats: self.repeats as u64,
            is_directed: self.is_directed().into(),
            is_weighted: if self.is_signed {
                SIGNED
            } else {
                self.is_weighted().into()
            },
            combine: place_in(&COMBINES, self.combine),
            id_kind,
            first_id,
            name_bytes: names.len() as u64,
            weight_kind: place_in(&WEIGHT_KINDS, self.weight_kind),
            looped: self.loops.vertices.len() as u64,
            has_vertex_weights: self.vertex_weights.is_some().into(),
        };
        let _checksums = self.hold(self.shape().edge_bytes() / PAGE * 8)?;
        let mut writer = SectionWriter {
            name,
            pages: PagedWriter::new(out),
        };
        writer.write_sections([bytemuck::bytes_of(&header), numbers, names.as_bytes()])?;
        self.drive(|| {
            writer.write_lists(self.outgoing())?;
            if self.is_directed() {
                writer.write_lists(self.incoming())?;
            }
            writer.write_sections([
                bytemuck::cast_slice(&self.loops.vertices),
                bytemuck::cast_slice(&self.loops.weights),
                bytemuck::cast_slice(self.vertex_weights().unwrap_or_default()),
            ])?;
            writer.pages.finish().map_err(|error| refusal(name, &error))
        })
    }
}

fn place_in<T: PartialEq>(all: &[T], one: T) -> u64 {
    all.iter().take_while(|&other| *other != one).count() as u64
}

struct SectionWriter<'a, W> {
    name: &'a Path,
    pages: PagedWriter<W>,
}

impl<W: Write> SectionWriter<'_, W> {
    fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.pages
            .write(bytes)
            .map_err(|error| refusal(self.name, &error))
    }

    fn end_section(&mut self) -> Result<()> {
        self.pages
            .end_section()
            .map_err(|error| refusal(self.name, &error))
    }

    fn write_sections(&mut self, sections: [&[u8]; 3]) -> Result<()> {
        sections.into_iter().try_for_each(|section| {
            self.write(section)?;
            self.end_section()
        })
    }

    fn write_lists(&mut self, lists: Adjacency<'_>) -> Result<()> {
        for block in lists.blocks() {
            let degrees = Vec::from_iter(block.clone().map(|vertex| lists.degree(vertex) as u32));
            self.write(bytemuck::cast_slice(&degrees))?;
        }
        self.end_section()?;
        for section in 0..1 + usize::from(lists.is_weighted()) {
            lists.stream(
                4 << section,
                |_| true,
                |block| -> Vec<u8> {
                    let all = block.window.of_all(block.vertices.clone());
                    match all.weights.filter(|_| section == 1) {
                        Some(weights) => bytemuck::cast_slice(weights).to_vec(),
                        None => bytemuck::cast_slice(all.targets).to_vec(),
                    }
                },
                |parts| parts.iter().try_for_each(|part| self.write(part)),
            )?;
            self.end_section()?;
        }
        Ok(())
    }
}

fn refusal(name: &Path, error: &io::Error) -> clusternor_core::Error {
    failure(
        name,
        io::Error::new(error.kind(), format!("cannot write it: {error}")),
    )
}

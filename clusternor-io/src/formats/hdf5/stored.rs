//! The elements of a dataset of one or two dimensions, in any layout, a band at a time.
//!
//! The library's own reading is not used. It numbers the chunks of two kinds of index by the
//! dataset's shape, where HDF5 numbers them by its maximum shape, and it does not tell a filter how
//! large a chunk is.

use std::ops::Range;

use hdf5_reader::btree_v1::{BTreeV1Key, collect_btree_v1_leaves_storage};
use hdf5_reader::chunk_index::{self, ChunkEntry};
use hdf5_reader::error::Error;
use hdf5_reader::extensible_array::collect_extensible_array_chunk_entries_storage;
use hdf5_reader::filters::apply_pipeline_with_limit;
use hdf5_reader::fixed_array::collect_fixed_array_chunk_entries_storage;
use hdf5_reader::io::Cursor;
use hdf5_reader::messages::HdfMessage;
use hdf5_reader::messages::filter_pipeline::FilterDescription;
use hdf5_reader::messages::layout::{ChunkIndexing, DataLayout};
use hdf5_reader::{Dataset, FilterRegistry};

use super::{FORMAT, Opened};
use crate::error::Fault;
use crate::limits::check_expansion;
use crate::reading::Intake;

const BAND_BYTES: usize = 1 << 20;
/// Above this, a band of columns is taken if it is smaller than one of rows.
const LARGE_BAND_BYTES: usize = 1 << 24;
/// The chunks that are looked up at a time, and the library's record of each.
const LOOKUP_CHUNKS: usize = 1 << 16;
const ENTRY_BYTES: usize = 256;
/// A chunk as stored, and before and after a filter.
const COPIES_OF_A_CHUNK: usize = 3;
/// What the filters before a compressor may have added to a chunk, such as a checksum.
const FILTER_SLACK_BYTES: usize = 64;
const LZF: u16 = 32000;
const ZSTD: u16 = 32015;

type TakeBand<'a> = &'a mut dyn FnMut(&[u8]) -> Result<(), Fault>;

pub(super) struct Stored<'a> {
    file: &'a Opened<'a>,
    dataset: &'a Dataset,
    layout: DataLayout,
    filters: Vec<FilterDescription>,
    /// The element that stands where nothing was written, if it is not all zeros.
    pub(super) fill: Option<Vec<u8>>,
    /// The rows and columns that the dataset has, and those that are read, which may be more.
    written: [usize; 2],
    pub(super) lengths: [usize; 2],
    /// The rows and columns of a chunk. Without chunks, it is one element.
    chunk: [usize; 2],
    pub(super) element_bytes: usize,
}

impl<'a> Stored<'a> {
    pub(super) fn open(file: &'a Opened<'a>, dataset: &'a Dataset) -> Result<Self, Fault> {
        let name = dataset.name();
        let element_bytes = dataset.raw_element_size()?;
        let mut layout = None;
        let mut filters = Vec::new();
        let mut fill = None;
        for message in &file.hdf5.get_or_parse_header(dataset.address())?.messages {
            match message {
                HdfMessage::DataLayout(message) => layout = Some(message.layout.clone()),
                HdfMessage::FilterPipeline(message) => filters.clone_from(&message.filters),
                HdfMessage::FillValue(message) => fill = fill.or(message.value.clone()),
                HdfMessage::ExternalFiles(_) => {
                    return Err(format!(
                        "the values of {name} lie in other files; read it with h5py, and save it \
                         with numpy.save"
                    )
                    .into());
                }
                _ => {}
            }
        }
        let rank = dataset.ndim();
        let chunk = dataset.chunks().unwrap_or_else(|| vec![1; rank]);
        let is_sound = matches!(rank, 1 | 2) && chunk.len() == rank && !chunk.contains(&0);
        let layout = layout.filter(|_| is_sound && element_bytes > 0);
        let layout = layout.ok_or_else(|| damaged(name, "has no sound shape"))?;
        let written = [0, 1].map(|axis| dataset.shape().get(axis).map_or(1, |&n| n as usize));
        Ok(Self {
            file,
            dataset,
            layout,
            filters,
            fill: fill.filter(|fill| fill.len() == element_bytes),
            written,
            lengths: written,
            chunk: [0, 1].map(|axis| chunk.get(axis).map_or(1, |&n| n as usize)),
            element_bytes,
        })
    }

    /// Lets a dataset in chunks go on with its fill value, up to these lengths.
    pub(super) fn pad_to(&mut self, lengths: [usize; 2]) {
        if self.is_chunked() {
            self.lengths = [0, 1].map(|axis| self.written[axis].max(lengths[axis]));
        }
    }

    fn is_chunked(&self) -> bool {
        matches!(self.layout, DataLayout::Chunked { .. })
    }

    fn bytes(&self) -> u128 {
        let elements = self.lengths[0] as u128 * self.lengths[1] as u128;
        elements.saturating_mul(self.element_bytes as u128)
    }

    /// The bytes of a dataset that is stored in one piece.
    pub(super) fn place_in_file(&self) -> Option<Range<u64>> {
        let DataLayout::Contiguous { address, size } = self.layout else {
            return None;
        };
        // One that was never written has the largest address.
        let start = address.checked_add(self.file.hdf5.superblock().base_address)?;
        let end = start.checked_add(size)?;
        (u128::from(size) == self.bytes() && end <= self.file.file_bytes).then_some(start..end)
    }

    /// The bytes of all the chunks that start at one place on an axis.
    fn layer_bytes(&self, axis: usize) -> usize {
        let height = self.chunk[axis].min(self.lengths[axis]);
        let elements = height.saturating_mul(self.lengths[1 - axis]);
        elements.saturating_mul(self.element_bytes).max(1)
    }

    /// The axis along which to take bands: the `preferred` one, unless that costs much more.
    pub(super) fn outer_axis(&self, preferred: usize) -> usize {
        let other = 1 - preferred;
        if !self.is_chunked() || self.dataset.ndim() == 1 {
            0
        } else if self.layer_bytes(preferred) > LARGE_BAND_BYTES.max(self.layer_bytes(other)) {
            other
        } else {
            preferred
        }
    }

    /// Shows `take` all the elements, in the order in which an [outer axis](Self::outer_axis)
    /// changes slowest.
    pub(super) fn for_each_band(
        &self,
        intake: &Intake<'_, '_>,
        axis: usize,
        take: TakeBand<'_>,
    ) -> Result<(), Fault> {
        if self.bytes() == 0 {
            return Ok(());
        }
        // A number counts as one byte, whatever its type.
        let counted_bytes = self.element_bytes.min(8) as u128;
        check_expansion(self.file.file_bytes, self.bytes() / counted_bytes)?;
        let height = self.chunk[axis];
        let across = match self.is_chunked() {
            true => self.lengths[1 - axis].div_ceil(self.chunk[1 - axis]),
            false => 1,
        };
        let band_layers = (BAND_BYTES / self.layer_bytes(axis))
            .min(LOOKUP_CHUNKS / across)
            .max(1);
        let lookup_layers = band_layers * (LOOKUP_CHUNKS / (across * band_layers)).max(1);
        let looked_up = across * lookup_layers.min(self.lengths[axis].div_ceil(height));
        let _buffers = intake.claim(
            (self.chunk_bytes().saturating_mul(COPIES_OF_A_CHUNK))
                .saturating_add(2 * band_layers * self.layer_bytes(axis))
                .saturating_add(ENTRY_BYTES * looked_up),
        )?;
        let registry = self.registry();
        let line_bytes = self.lengths[1 - axis] * self.element_bytes;
        let mut chunks = Vec::new();
        let mut decoded = 0;
        let mut band = Vec::new();
        for first in (0..self.lengths[axis]).step_by(band_layers * height) {
            intake.reading.check_cancelled(intake.name)?;
            let lines = first..self.lengths[axis].min(first + band_layers * height);
            if (first / height).is_multiple_of(lookup_layers) {
                chunks = self.chunks_in(axis, first / height..first / height + lookup_layers)?;
            }
            band.clear();
            band.resize(lines.len() * line_bytes, 0);
            if let Some(fill) = &self.fill {
                for element in band.chunks_exact_mut(fill.len()) {
                    element.copy_from_slice(fill);
                }
            }
            self.read_unchunked(first * line_bytes, &mut band)?;
            while let Some(chunk) = chunks.pop_if(|chunk| corner(chunk)[axis] < lines.end) {
                decoded += self.chunk_bytes() as u128;
                check_expansion(self.file.file_bytes, decoded / counted_bytes)?;
                self.place(
                    &chunk,
                    &self.decode(&chunk, &registry)?,
                    axis,
                    first,
                    &mut band,
                );
            }
            take(&band)?;
        }
        Ok(())
    }

    /// Fills a band from `offset` on, if the dataset was written in one piece.
    fn read_unchunked(&self, offset: usize, band: &mut [u8]) -> Result<(), Fault> {
        let is_whole = |bytes: u64| u128::from(bytes) == self.bytes();
        match self.layout {
            DataLayout::Chunked { .. } => {}
            DataLayout::Contiguous { address, .. } if self.is_undefined(address) => {}
            DataLayout::Contiguous { address, size } if is_whole(size) => {
                let start = address.saturating_add(offset as u64);
                let storage = self.file.hdf5.storage();
                band.copy_from_slice(storage.read_range(start, band.len())?.as_ref());
            }
            DataLayout::Compact { ref data } if is_whole(data.len() as u64) => {
                band.copy_from_slice(&data[offset..][..band.len()]);
            }
            _ => return Err(damaged(self.dataset.name(), "is not as large as its shape")),
        }
        Ok(())
    }

    fn is_undefined(&self, address: u64) -> bool {
        Cursor::is_undefined_offset(address, self.file.hdf5.superblock().offset_size)
    }

    fn chunk_bytes(&self) -> usize {
        (self.chunk[0] * self.chunk[1]).saturating_mul(self.element_bytes)
    }

    /// The chunks that were written in some layers of an axis, those of the last layer first.
    fn chunks_in(&self, axis: usize, layers: Range<usize>) -> Result<Vec<ChunkEntry>, Fault> {
        let mut ends = [0, 1].map(|axis| self.written[axis].div_ceil(self.chunk[axis]));
        ends[axis] = ends[axis].min(layers.end);
        if ends.contains(&0) || ends[axis] <= layers.start {
            return Ok(Vec::new());
        }
        let mut first = [0; 2];
        first[axis] = layers.start as u64;
        let last = ends.map(|end| end as u64 - 1);
        let rank = self.dataset.ndim();
        let mut chunks = self.look_up((&first[..rank], &last[..rank]))?;
        let is_in_place = |chunk: &ChunkEntry| {
            (0..2).all(|axis| {
                let start = corner(chunk)[axis];
                start.is_multiple_of(self.chunk[axis])
                    && (first[axis]..=last[axis]).contains(&((start / self.chunk[axis]) as u64))
            })
        };
        if !chunks.iter().all(is_in_place) {
            return Err(damaged(self.dataset.name(), "has a chunk out of place"));
        }
        chunks.sort_by_key(|chunk| std::cmp::Reverse(corner(chunk)[axis]));
        Ok(chunks)
    }

    /// `bounds` are the numbers of the first and the last chunk on each axis.
    fn look_up(&self, bounds: (&[u64], &[u64])) -> Result<Vec<ChunkEntry>, Error> {
        let (address, index) = match &self.layout {
            DataLayout::Chunked {
                address,
                chunk_indexing,
                ..
            } if !self.is_undefined(*address) => (*address, chunk_indexing),
            _ => return Ok(Vec::new()),
        };
        let storage = self.file.hdf5.storage();
        let superblock = self.file.hdf5.superblock();
        let (offsets, lengths) = (superblock.offset_size, superblock.length_size);
        let shape = self.dataset.shape();
        let maximum = self.dataset.max_dims().unwrap_or(shape);
        let rank = shape.len();
        let chunk = &self.chunk.map(|length| length as u32)[..rank];
        let bounds = Some(bounds);
        match *index {
            None => {
                let rank = Some(rank as u32);
                let leaves = collect_btree_v1_leaves_storage(
                    storage, address, offsets, lengths, rank, chunk, bounds,
                )?;
                let entry = |leaf| entry_of_leaf(leaf, shape.len());
                leaves.into_iter().map(entry).collect()
            }
            Some(ChunkIndexing::SingleChunk {
                filtered_size,
                filters,
            }) => Ok(vec![chunk_index::single_chunk_entry(
                address,
                filtered_size,
                filters,
                rank,
            )]),
            Some(ChunkIndexing::Implicit) => chunk_index::collect_implicit_chunk_entries(
                address,
                maximum,
                chunk,
                self.element_bytes,
                bounds,
                storage.len(),
            ),
            Some(ChunkIndexing::FixedArray { .. }) => collect_fixed_array_chunk_entries_storage(
                storage, address, offsets, lengths, maximum, chunk, bounds,
            ),
            Some(ChunkIndexing::ExtensibleArray { .. }) => {
                let maximum = Some(maximum);
                collect_extensible_array_chunk_entries_storage(
                    storage, address, offsets, lengths, shape, maximum, chunk, bounds,
                )
            }
            Some(ChunkIndexing::BTreeV2) => {
                let rank = rank as u32;
                chunk_index::collect_v2_chunk_entries_storage(
                    storage, address, offsets, lengths, rank, chunk, bounds,
                )
            }
        }
    }

    /// The library's filters, and two that are registered with The HDF Group.
    fn registry(&self) -> FilterRegistry {
        let most = self.chunk_bytes().saturating_add(FILTER_SLACK_BYTES);
        let mut registry = FilterRegistry::new();
        registry.register(
            LZF,
            Box::new(move |_, packed, _| {
                // Three bytes of LZF stand for at most 264.
                let unpacked = lzf::decompress(packed, most.min(88 * packed.len()));
                unpacked.map_err(|error| Error::InvalidData(error.to_string()))
            }),
        );
        registry.register(
            ZSTD,
            Box::new(move |_, packed, _| Ok(zstd::bulk::decompress(packed, most)?)),
        );
        registry
    }

    fn decode(&self, chunk: &ChunkEntry, registry: &FilterRegistry) -> Result<Vec<u8>, Fault> {
        let bytes = self.chunk_bytes();
        let stored_bytes = match chunk.size {
            0 => bytes,
            size => size as usize,
        };
        let stored = self
            .file
            .hdf5
            .storage()
            .read_range(chunk.address, stored_bytes)?;
        let values = apply_pipeline_with_limit(
            stored.as_ref(),
            &self.filters,
            chunk.filter_mask,
            self.element_bytes,
            Some(registry),
            Some(bytes + 1),
        )?;
        match values.len() == bytes {
            true => Ok(values),
            false => Err(damaged(
                self.dataset.name(),
                "has a chunk of the wrong size",
            )),
        }
    }

    /// Copies a chunk's values into the band that starts at `first` on an axis.
    fn place(&self, chunk: &ChunkEntry, values: &[u8], axis: usize, first: usize, band: &mut [u8]) {
        let size = self.element_bytes;
        let [top, left] = corner(chunk);
        let rows = top..self.written[0].min(top + self.chunk[0]);
        let row_bytes = self.chunk[1].min(self.written[1] - left) * size;
        for (row, values) in rows.zip(values.chunks_exact(self.chunk[1] * size)) {
            if axis == 0 {
                let start = ((row - first) * self.lengths[1] + left) * size;
                band[start..][..row_bytes].copy_from_slice(&values[..row_bytes]);
                continue;
            }
            for (column, value) in (left - first..).zip(values[..row_bytes].chunks_exact(size)) {
                band[(column * self.lengths[0] + row) * size..][..size].copy_from_slice(value);
            }
        }
    }
}

/// The row and the column at which a chunk starts.
fn corner(chunk: &ChunkEntry) -> [usize; 2] {
    [0, 1].map(|axis| chunk.offsets.get(axis).map_or(0, |&start| start as usize))
}

fn entry_of_leaf((key, address): (BTreeV1Key, u64), rank: usize) -> Result<ChunkEntry, Error> {
    let BTreeV1Key::RawData {
        chunk_size,
        filter_mask,
        mut offsets,
    } = key
    else {
        return Err(Error::InvalidData("its index lists no chunks".into()));
    };
    offsets.truncate(rank);
    Ok(ChunkEntry {
        address,
        size: chunk_size.into(),
        filter_mask,
        offsets,
    })
}

fn damaged(dataset: &str, how: &str) -> Fault {
    Fault::damaged(FORMAT, format_args!("{dataset} {how}"))
}

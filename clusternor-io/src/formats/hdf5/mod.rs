//! HDF5, and with it AnnData's `.h5ad`, netCDF-4 and MATLAB 7.3.
//!
//! A contiguous dataset is read in place. One in chunks is unpacked to temporary storage, a band of
//! chunks at a time.

mod packing;
mod sparse;

use std::collections::HashSet;
use std::fs::File;
use std::os::unix::fs::FileExt;
use std::sync::Arc;

use hdf5_reader::group::Group;
use hdf5_reader::messages::HdfMessage;
use hdf5_reader::messages::layout::DataLayout;
use hdf5_reader::{
    ByteOrder, Dataset, Datatype, FileStorage, FilterRegistry, H5Type, Hdf5File, OpenOptions,
    SliceInfo, SliceInfoElem,
};

use super::matrix::{self, COLUMN_BYTES, Names};
use super::pick::{Candidate, pick};
use crate::array::{Kind, Number, Spool, Store};
use crate::columns::unique_names;
use crate::error::{Fault, catching};
use crate::kept::KeptCells;
use crate::limits::check_expansion;
use crate::reading::Intake;
use crate::{ArrayFile, Columns, Kept};

const FORMAT: &str = "HDF5";
/// The groups and datasets that are looked through for a matrix.
const MOST_OBJECTS: usize = 10_000;
const BAND_BYTES: usize = 1 << 20;
/// Above this, a band of columns is taken if it is smaller than one of rows.
const LARGE_BAND_BYTES: usize = 1 << 24;
/// The library's record of a chunk.
const ENTRY_BYTES: usize = 256;
const LZF: u16 = 32000;

impl From<hdf5_reader::error::Error> for Fault {
    fn from(error: hdf5_reader::error::Error) -> Self {
        match error {
            hdf5_reader::error::Error::UnsupportedFilter(filter) => {
                format!("its compression ({filter}) is not read; save it with compression='gzip'")
                    .into()
            }
            error => Self::damaged(FORMAT, error),
        }
    }
}

pub(super) fn read(intake: &mut Intake<'_, '_>, store: &Store) -> Result<Columns, Fault> {
    let _metadata = intake.claim(4 << 20)?;
    store.with_file(intake.name, |file| {
        let (array, names, note) = catching(FORMAT, || find(intake, store, file))?;
        let columns = matrix::take(intake, array, names)?;
        Ok(intake.noted(columns, note))
    })
}

fn find(
    intake: &Intake<'_, '_>,
    store: &Store,
    file: &File,
) -> Result<(ArrayFile, Names, Option<String>), Fault> {
    let mut filters = FilterRegistry::new();
    filters.register(
        LZF,
        Box::new(|filter, packed, _| {
            let bytes = filter.client_data.get(2).map_or(0, |&bytes| bytes as usize);
            // Three bytes of LZF stand for at most 264. The filters before it may have added a few.
            let unpacked = lzf::decompress(packed, (bytes + 64).min(88 * packed.len()));
            unpacked.map_err(|error| hdf5_reader::error::Error::InvalidData(error.to_string()))
        }),
    );
    let options = OpenOptions::default()
        .with_filter_registry(filters)
        .with_chunk_cache_bytes(0);
    let hdf5 = Hdf5File::from_storage_with_options(
        Arc::new(FileStorage::from_file(file.try_clone()?)?),
        options,
    )?;
    let wanted = intake
        .options
        .dataset
        .as_deref()
        .map(|path| path.trim_start_matches('/'));
    let opened = Opened {
        hdf5: &hdf5,
        store,
        file_bytes: file.metadata()?.len(),
    };
    if let Some(path) = sparse::find(&hdf5, wanted)? {
        return sparse::read(intake, &opened, &path);
    }
    let candidates = match wanted.and_then(|path| candidate(path, &hdf5.dataset(path).ok()?)) {
        Some(named) => vec![named],
        None => candidates(hdf5.root_group()?, wanted.is_some())?,
    };
    let (place, note) = pick(&candidates, wanted)?;
    let chosen = &candidates[place];
    let dataset = hdf5.dataset(&chosen.name)?;
    // MATLAB stores a matrix column by column.
    let mut signature = [0; 6];
    file.read_exact_at(&mut signature, 0)?;
    let row_axis = usize::from(signature == *b"MATLAB" && dataset.ndim() == 2);

    let spool = matrix::spool_for(intake);
    let (array, axis) = opened.array(intake, (&dataset, chosen), row_axis, spool)?;
    let array = if axis == row_axis {
        array
    } else {
        array.transposed()
    };
    let array = packing::unpacked(intake, &dataset, array)?;
    let names = annotations(intake, &hdf5, &chosen.name, &array)?;
    Ok((array, names, note))
}

struct Opened<'a> {
    hdf5: &'a Hdf5File,
    store: &'a Store,
    file_bytes: u64,
}

impl Opened<'_> {
    /// A dataset's values, in place or else in `spool`, and which of its axes gives their rows.
    fn array(
        &self,
        intake: &Intake<'_, '_>,
        (dataset, candidate): (&Dataset, &Candidate),
        row_axis: usize,
        spool: Arc<Spool>,
    ) -> Result<(ArrayFile, usize), Fault> {
        let shape = candidate.matrix_shape()?;
        let number = number(dataset.dtype()).expect("a candidate holds numbers");
        check_expansion(self.file_bytes, shape.0 as u128 * shape.1 as u128)?;
        let place = place_in_file(self.hdf5, dataset, (shape.0 * shape.1 * number.size) as u64)?;
        match place.filter(|bytes| bytes.end <= self.file_bytes) {
            Some(bytes) => Ok((
                ArrayFile::within(intake.name, self.store.clone(), bytes, shape, number)?,
                0,
            )),
            None => unpack(
                intake,
                dataset,
                [shape.0, shape.1],
                row_axis,
                (number, spool),
            ),
        }
    }

    fn vector(&self, intake: &Intake<'_, '_>, path: &str) -> Result<ArrayFile, Fault> {
        let dataset = self.hdf5.dataset(path)?;
        let candidate =
            candidate(path, &dataset).ok_or_else(|| format!("{path} holds no numbers"))?;
        Ok(self
            .array(intake, (&dataset, &candidate), 0, Arc::default())?
            .0)
    }
}

fn number(datatype: &Datatype) -> Option<Number> {
    let (kind, size, order) = match *datatype {
        Datatype::FloatingPoint {
            size: size @ (2 | 4 | 8),
            byte_order,
        } => (Kind::Float, size, byte_order),
        Datatype::FixedPoint {
            size: size @ (1 | 2 | 4 | 8),
            signed,
            byte_order,
        } => (
            if signed { Kind::Signed } else { Kind::Unsigned },
            size,
            byte_order,
        ),
        // How h5py stores booleans.
        Datatype::Enum {
            ref base,
            ref members,
        } if members.len() == 2 => return number(base),
        _ => return None,
    };
    Some(Number {
        kind,
        size: size.into(),
        big_endian: order == ByteOrder::BigEndian,
    })
}

fn candidate(path: &str, dataset: &Dataset) -> Option<Candidate> {
    let shape = Vec::from_iter(dataset.shape().iter().map(|&length| length as usize));
    let is_array = number(dataset.dtype()).is_some() && !shape.is_empty();
    is_array.then(|| Candidate {
        name: path.to_owned(),
        shape,
    })
}

fn candidates(root: Group, is_chosen: bool) -> Result<Vec<Candidate>, Fault> {
    let mut found = Vec::new();
    let mut records = None;
    let mut seen = HashSet::from([root.address()]);
    let mut pending = vec![(String::new(), root)];
    while let Some((path, group)) = pending.pop() {
        let (groups, datasets) = group.members()?;
        let has_fields = |dataset: &&Dataset| matches!(dataset.dtype(), Datatype::Compound { .. });
        records = records.or(datasets
            .iter()
            .find(has_fields)
            .map(|table| format!("{path}{}", table.name())));
        let unseen = datasets
            .iter()
            .filter(|dataset| seen.insert(dataset.address()));
        found.extend(
            unseen.filter_map(|dataset| candidate(&format!("{path}{}", dataset.name()), dataset)),
        );
        // MATLAB keeps its own matters under such names.
        let unseen = groups
            .into_iter()
            .filter(|group| !group.name().starts_with('#') && seen.insert(group.address()));
        pending.extend(unseen.map(|group| (format!("{path}{}/", group.name()), group)));
        if seen.len() > MOST_OBJECTS {
            return Err(
                format!("it has over {MOST_OBJECTS} objects; name one with --dataset").into(),
            );
        }
    }
    if let Some(table) =
        records.filter(|_| !is_chosen && found.iter().all(|array| array.shape.len() < 2))
    {
        let remedy = "read it with h5py or pandas.read_hdf, and save it as Parquet";
        return Err(format!("{table} holds records with named fields; {remedy}").into());
    }
    found.sort_by_key(|array| (std::cmp::Reverse(array.shape.len()), array.name.clone()));
    Ok(found)
}

/// The bytes of a dataset that is stored in one piece.
fn place_in_file(
    hdf5: &Hdf5File,
    dataset: &Dataset,
    bytes: u64,
) -> Result<Option<std::ops::Range<u64>>, Fault> {
    let header = hdf5.get_or_parse_header(dataset.address())?;
    Ok(header.messages.iter().find_map(|message| match message {
        HdfMessage::DataLayout(message) => match message.layout {
            // One that was never written, or lies in another file, has the largest address.
            DataLayout::Contiguous { address, size } if size == bytes => {
                let start = address.checked_add(hdf5.superblock().base_address)?;
                Some(start..start.checked_add(bytes)?)
            }
            _ => None,
        },
        _ => None,
    }))
}

/// Returns the values with one of the dataset's axes as the rows, and that axis.
fn unpack(
    intake: &Intake<'_, '_>,
    dataset: &Dataset,
    lengths: [usize; 2],
    row_axis: usize,
    (number, spool): (Number, Arc<Spool>),
) -> Result<(ArrayFile, usize), Fault> {
    let chunk = dataset.chunks().unwrap_or_default();
    let chunk = [0, 1].map(|axis| chunk.get(axis).map_or(1, |&length| length.max(1) as usize));
    let band_bytes =
        |axis: usize| (chunk[axis].min(lengths[axis]) * lengths[1 - axis] * number.size).max(1);
    let is_turned = dataset.ndim() == 2
        && band_bytes(row_axis) > LARGE_BAND_BYTES.max(band_bytes(1 - row_axis));
    let axis = if is_turned { 1 - row_axis } else { row_axis };
    let chunks = dataset.chunks().map_or(0, |_| {
        lengths[0].div_ceil(chunk[0]) * lengths[1].div_ceil(chunk[1])
    });
    let chunk_bytes = (chunk[0] * chunk[1]).saturating_mul(4 * number.size);
    let _band = intake.claim(
        chunk_bytes.saturating_add(3 * BAND_BYTES.max(band_bytes(axis)) + ENTRY_BYTES * chunks),
    )?;
    let step = chunk[axis] * (BAND_BYTES / band_bytes(axis)).max(1);
    let start = spool.len();
    for first in (0..lengths[axis]).step_by(step) {
        intake.reading.check_cancelled(intake.name)?;
        let mut band = SliceInfo::all(dataset.ndim());
        let end = lengths[axis].min(first + step);
        band.selections[axis] = SliceInfoElem::Slice {
            start: first as u64,
            end: end as u64,
            step: 1,
        };
        let read = match number.size {
            1 => bytes_of::<1>,
            2 => bytes_of::<2>,
            4 => bytes_of::<4>,
            _ => bytes_of::<8>,
        };
        spool.append(&read(dataset, &band, axis)?)?;
    }
    let bytes = start..spool.len();
    let shape = (lengths[axis], lengths[1 - axis]);
    Ok((
        ArrayFile::within(intake.name, Store::Spooled(spool), bytes, shape, number)?,
        axis,
    ))
}

fn bytes_of<const SIZE: usize>(
    dataset: &Dataset,
    band: &SliceInfo,
    outer_axis: usize,
) -> Result<Vec<u8>, Fault> {
    let mut values = dataset.read_slice::<Stored<SIZE>>(band)?;
    values.swap_axes(0, outer_axis);
    let mut bytes = Vec::with_capacity(SIZE * values.len());
    values
        .iter()
        .for_each(|value| bytes.extend_from_slice(&value.0));
    Ok(bytes)
}

/// A value's bytes, whatever number they are.
#[derive(Clone)]
#[repr(transparent)]
struct Stored<const SIZE: usize>([u8; SIZE]);

impl<const SIZE: usize> H5Type for Stored<SIZE> {
    fn hdf5_type() -> Datatype {
        Datatype::Opaque {
            size: SIZE as u32,
            tag: String::new(),
        }
    }

    fn from_bytes(bytes: &[u8], _: &Datatype) -> hdf5_reader::error::Result<Self> {
        let short = || hdf5_reader::error::Error::InvalidData("a value is cut short".into());
        bytes.first_chunk().copied().map(Self).ok_or_else(short)
    }

    fn element_size(_: &Datatype) -> usize {
        SIZE
    }

    fn native_copy_compatible(datatype: &Datatype) -> bool {
        number(datatype).is_some_and(|number| number.size == SIZE)
    }
}

/// AnnData's names of the variables and the observations.
fn annotations(
    intake: &Intake<'_, '_>,
    hdf5: &Hdf5File,
    path: &str,
    array: &ArrayFile,
) -> Result<Names, Fault> {
    let index = |table: &str, length: usize| {
        let group = hdf5.group(table).ok()?;
        let name = group.attribute("_index").ok()?.read_string().ok()?;
        let index = group
            .dataset(&name)
            .or_else(|_| group.group(&name)?.dataset("values"));
        index.ok().filter(|index| index.shape() == [length as u64])
    };
    let Some(observations) = index("obs", array.rows()) else {
        return Ok(Names::default());
    };
    let columns = || match index(
        if path == "raw/X" { "raw/var" } else { "var" },
        array.dims(),
    ) {
        Some(variables) if !path.starts_with("obsm/") => Ok(variables.read_strings()?),
        _ => Ok((0..array.dims())
            .map(|place| format!("{path}[{place}]"))
            .collect()),
    };
    named(intake, columns, ("obs_names", &observations), array)
}

/// An array's names: those that `columns` reads, and those of a dataset, under a heading.
fn named(
    intake: &Intake<'_, '_>,
    columns: impl FnOnce() -> Result<Vec<String>, Fault>,
    (heading, observations): (&str, &Dataset),
    array: &ArrayFile,
) -> Result<Names, Fault> {
    let _columns = intake.claim(COLUMN_BYTES * array.dims())?;
    let columns = unique_names(columns()?);
    let rows = Kept::named(vec![String::new()]);
    if intake.options.names_rows || !intake.options.keep.is_empty() {
        let _rows = intake.claim(COLUMN_BYTES * array.rows())?;
        let mut cells = KeptCells::default();
        observations
            .read_strings()?
            .iter()
            .for_each(|name| cells.push(name.as_bytes()));
        rows.cells.append(&cells.bytes)?;
    }
    Ok(Names {
        columns: Some(columns),
        rows: Some((heading.into(), rows)),
    })
}

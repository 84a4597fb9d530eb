//! HDF5, and with it AnnData's `.h5ad`, loom, netCDF-4 and MATLAB 7.3.
//!
//! The library parses the file's structures. A contiguous dataset is then read in place, and one in
//! chunks is [unpacked](stored) to temporary storage.

mod contents;
mod names;
mod netcdf;
mod sparse;
mod stored;
mod types;

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::sync::Arc;

use hdf5_reader::error::Error;
use hdf5_reader::{Dataset, FileStorage, Hdf5File};

use self::netcdf::Packing;
use self::stored::Stored;
use super::matrix::{self, Names};
use super::pick::{Candidate, pick};
use crate::array::{Number, Spool, Store};
use crate::error::{Fault, catching};
use crate::reading::Intake;
use crate::{ArrayFile, Columns};

const FORMAT: &str = "HDF5";
const METADATA_BYTES: usize = 4 << 20;
const VIRTUAL_LAYOUT: u8 = 3;
const COMPLEX_CLASS: u8 = 11;

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        let mut cause = &error;
        let mut place = "a dataset";
        while let Error::Context { path, source } = cause {
            // The library writes: child 'name' at 0x320.
            place = path.split('\'').nth(1).unwrap_or(path);
            cause = source;
        }
        let obstacle = match cause {
            Error::UnsupportedFilter(filter) => {
                return format!(
                    "its compression ({filter}) is not read; save it with compression='gzip'"
                )
                .into();
            }
            Error::UnsupportedLayoutClass(VIRTUAL_LAYOUT) => {
                "is a virtual dataset, made of others; read it with h5py, and save it with \
                 numpy.save"
            }
            Error::UnsupportedDatatypeClass(COMPLEX_CLASS) => types::COMPLEX,
            _ => return Self::damaged(FORMAT, error),
        };
        format!("{place} {obstacle}, or choose another with --dataset").into()
    }
}

pub(super) fn read(intake: &mut Intake<'_, '_>, store: &Store) -> Result<Columns, Fault> {
    let _metadata = intake.claim(METADATA_BYTES)?;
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
    let hdf5 = Hdf5File::from_storage(Arc::new(FileStorage::from_file(file.try_clone()?)?))?;
    let opened = Opened {
        hdf5: &hdf5,
        store,
        file_bytes: file.metadata()?.len(),
    };
    let is_loom = hdf5.group("row_attrs").is_ok() && hdf5.group("col_attrs").is_ok();
    let declared = match is_loom {
        true => Some("matrix"),
        false => hdf5.group("obs").is_ok().then_some("X"),
    };
    let declared = declared.filter(|path| contents::at(&hdf5, path).is_some());
    let wanted = intake.options.dataset.as_deref().or(declared);
    let wanted = wanted.map(|path| path.trim_matches('/'));
    let named = wanted.and_then(|path| contents::at(&hdf5, path));
    let wanted = wanted.filter(|_| named.is_none());
    let wants_annotations = wanted.is_some() || !intake.options.keep.is_empty();
    if wants_annotations && hdf5.dataset("obs").is_ok() && hdf5.dataset("var").is_ok() {
        return Err(
            "it has an old layout of AnnData, of which only the matrix is read; read it \
                    with anndata, and write it again"
                .into(),
        );
    }
    let candidates = named.map_or_else(|| contents::all(&hdf5), |named| Ok(vec![named]))?;
    let (place, note) = pick(&candidates, wanted)?;
    let chosen = &candidates[place];
    let path = &chosen.name;
    if let Ok(group) = hdf5.group(path) {
        let (array, names) = sparse::read(intake, &opened, &group, path)?;
        return Ok((array, names, note));
    }
    // MATLAB stores a matrix column by column, and loom has a column for each cell.
    let mut signature = [0; 6];
    file.read_exact_at(&mut signature, 0)?;
    let is_of_cells = is_loom && (path == "matrix" || path.starts_with("layers/"));
    let is_turned = is_of_cells || signature == *b"MATLAB";
    let array = opened.matrix(intake, chosen, is_turned)?;
    let names = match is_loom {
        true => names::of_loom(intake, &opened, path, &array, is_of_cells)?,
        false => names::of_anndata(intake, &opened, path, &array)?,
    };
    Ok((array, names, note))
}

struct Opened<'a> {
    hdf5: &'a Hdf5File,
    store: &'a Store,
    file_bytes: u64,
}

impl Opened<'_> {
    /// What a dataset's values stand for. If it `is_turned`, its columns are the rows.
    fn matrix(
        &self,
        intake: &Intake<'_, '_>,
        chosen: &Candidate,
        is_turned: bool,
    ) -> Result<ArrayFile, Fault> {
        chosen.matrix_shape()?;
        let dataset = self.hdf5.dataset(&chosen.name)?;
        let mut stored = Stored::open(self, &dataset)?;
        stored.pad_to(netcdf::lengths(self.hdf5, &chosen.name, &dataset));
        let packing = Packing::of(self.hdf5, &dataset, &stored)?;
        let row_axis = usize::from(is_turned && dataset.ndim() == 2);
        let spool = matrix::spool_for(intake);
        let array = self.array(intake, &stored, packing.number, row_axis, spool)?;
        packing.apply(intake, array)
    }

    /// A dataset's values as they are stored, in place or else in `spool`.
    fn array(
        &self,
        intake: &Intake<'_, '_>,
        stored: &Stored<'_>,
        number: Number,
        row_axis: usize,
        spool: Arc<Spool>,
    ) -> Result<ArrayFile, Fault> {
        let axis = stored.outer_axis(row_axis);
        let (store, bytes) = match stored.place_in_file() {
            Some(bytes) => (self.store.clone(), bytes),
            None => {
                let start = spool.len();
                stored.for_each_band(intake, axis, &mut |band| Ok(spool.append(band)?))?;
                let bytes = start..spool.len();
                (Store::Spooled(spool), bytes)
            }
        };
        // An element may be an array of numbers.
        let width = stored.lengths[1 - axis] * (stored.element_bytes / number.size);
        let shape = (stored.lengths[axis], width);
        let array = ArrayFile::within(intake.name, store, bytes, shape, number)?;
        Ok(match axis == row_axis {
            true => array,
            false => array.transposed(),
        })
    }

    fn vector(&self, intake: &Intake<'_, '_>, dataset: &Dataset) -> Result<ArrayFile, Fault> {
        let number = types::number_of(dataset)?;
        let stored = Stored::open(self, dataset)?;
        self.array(intake, &stored, number, 0, Arc::default())
    }
}

//! The sparse matrices of AnnData and of 10x Genomics' Cell Ranger.

use hdf5_reader::group::Group;

use super::{FORMAT, Opened, names, types};
use crate::ArrayFile;
use crate::error::Fault;
use crate::formats::compressed::{self, Places};
use crate::formats::matrix::Names;
use crate::reading::Intake;

/// The rows and columns that AnnData states, or nothing.
pub(super) fn shape(group: &Group) -> Vec<usize> {
    let stated = group
        .attribute("shape")
        .or_else(|_| group.attribute("h5sparse_shape"));
    let lengths = stated.map_or(Vec::new(), |stated| types::values_of(&stated));
    let lengths = lengths.into_iter().filter(|&length| length >= 0.0);
    lengths.map(|length| length as usize).collect()
}

pub(super) fn read(
    intake: &Intake<'_, '_>,
    file: &Opened<'_>,
    group: &Group,
    path: &str,
) -> Result<(ArrayFile, Names), Fault> {
    let vector = |name: &str| file.vector(intake, &group.dataset(name)?);
    let arrays = [vector("indptr")?, vector("indices")?];
    let values = vector("data")?;
    if let Ok(barcodes) = group.dataset("barcodes") {
        // It has a column for each cell.
        let [features, cells] = compressed::shape(&vector("shape")?)?;
        let array = compressed::read(intake, [cells, features], &Places::ByRow(arrays), &values)?;
        let described = |name: &str| group.group("features")?.dataset(name);
        let feature_names = described("name").or_else(|_| group.dataset("gene_names"))?;
        let feature_types = described("feature_type").ok();
        let mut lists = feature_types.iter().chain([&feature_names]);
        if barcodes.shape() != [cells as u64] || lists.any(|list| list.shape() != [features as u64])
        {
            return Err(Fault::damaged(
                FORMAT,
                "its barcodes or features do not match its matrix",
            ));
        }
        let mut names = Names::new(
            names::texts(intake, file, &feature_names)?,
            Some(names::of_rows(intake, file, "barcode", &barcodes)?),
        );
        if let Some(types) = &feature_types {
            names.feature_types = names::texts(intake, file, types)?;
        }
        return Ok((array, names));
    }
    let format = group
        .attribute("encoding-type")
        .or_else(|_| group.attribute("h5sparse_format"));
    let (Ok(format), &[rows, dims]) = (format, &shape(group)[..]) else {
        return Err(format!(
            "{path} does not state its sparse format and its shape; save it with \
             scipy.sparse.save_npz"
        )
        .into());
    };
    let format = format.read_string()?;
    let places = match format.trim_end_matches("_matrix") {
        "csr" => Places::ByRow(arrays),
        "csc" => Places::ByColumn(arrays),
        _ => {
            return Err(format!("its sparse format {format:?} is not read; save it as CSR").into());
        }
    };
    let array = compressed::read(intake, [rows, dims], &places, &values)?;
    let names = names::of_anndata(intake, file, path, &array)?;
    Ok((array, names))
}

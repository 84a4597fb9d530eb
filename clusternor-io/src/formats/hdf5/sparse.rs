//! The sparse matrices of AnnData and of 10x Genomics' Cell Ranger.

use hdf5_reader::Hdf5File;
use hdf5_reader::group::Group;

use super::super::compressed::{self, Places};
use super::super::matrix::Names;
use super::{Opened, annotations, named};
use crate::ArrayFile;
use crate::error::Fault;
use crate::reading::Intake;

fn is_sparse(group: &Group) -> bool {
    group.dataset("indptr").is_ok()
}

/// The path of the group that is `wanted`, or else of the usual one, if that is a sparse matrix.
pub(super) fn find(hdf5: &Hdf5File, wanted: Option<&str>) -> Result<Option<String>, Fault> {
    if let Ok(group) = hdf5.group(wanted.unwrap_or("X")) {
        if group.dataset("jc").is_ok() {
            return Err("MATLAB's sparse matrices are not read; save it as Matrix Market".into());
        }
        return Ok(is_sparse(&group).then(|| wanted.unwrap_or("X").to_owned()));
    }
    if wanted.is_some() || hdf5.dataset("X").is_ok() {
        return Ok(None);
    }
    // Cell Ranger calls it `matrix`, and once named it after the genome.
    let (groups, _) = hdf5.root_group()?.members()?;
    match &Vec::from_iter(
        groups
            .iter()
            .filter(|group| is_sparse(group))
            .map(Group::name),
    )[..]
    {
        [] => Ok(None),
        [only] => Ok(Some((*only).to_owned())),
        several => Err(format!(
            "it holds several sparse matrices; choose one with --dataset: {}",
            crate::columns::listed(several)
        )
        .into()),
    }
}

pub(super) fn read(
    intake: &Intake<'_, '_>,
    file: &Opened<'_>,
    path: &str,
) -> Result<(ArrayFile, Names, Option<String>), Fault> {
    let group = file.hdf5.group(path)?;
    let vector = |name: &str| file.vector(intake, &format!("{path}/{name}"));
    let arrays = [vector("indptr")?, vector("indices")?];
    let values = vector("data")?;
    if let Ok(barcodes) = group.dataset("barcodes") {
        // It has a column for each cell.
        let [features, cells] = compressed::shape(&vector("shape")?)?;
        let array = compressed::read(intake, [cells, features], &Places::ByRow(arrays), &values)?;
        let names = group
            .group("features")
            .and_then(|features| features.dataset("name"));
        let names = names.or_else(|_| group.dataset("gene_names"))?;
        if barcodes.shape() != [cells as u64] || names.shape() != [features as u64] {
            return Err(Fault::damaged(
                super::FORMAT,
                "its barcodes or features do not match its matrix",
            ));
        }
        let names = named(
            intake,
            || Ok(names.read_strings()?),
            ("barcode", &barcodes),
            &array,
        )?;
        return Ok((array, names, Some("each cell is a row".into())));
    }
    let attribute = |names: [&str; 2]| {
        group
            .attribute(names[0])
            .or_else(|_| group.attribute(names[1]))
    };
    let format = attribute(["encoding-type", "h5sparse_format"])?.read_string()?;
    let lengths = attribute(["shape", "h5sparse_shape"])?;
    let narrow = |_| {
        lengths
            .read_1d::<i32>()
            .map(|all| all.into_iter().map(i64::from).collect())
    };
    let lengths: Vec<i64> = lengths.read_1d().or_else(narrow)?;
    let [Ok(rows), Ok(dims)] = Vec::from_iter(lengths.into_iter().map(usize::try_from))[..] else {
        return Err(Fault::damaged(
            super::FORMAT,
            format_args!("{path} has no sound shape"),
        ));
    };
    let places = match format.trim_end_matches("_matrix") {
        "csr" => Places::ByRow(arrays),
        "csc" => Places::ByColumn(arrays),
        _ => {
            return Err(format!("its sparse format {format:?} is not read; save it as CSR").into());
        }
    };
    let array = compressed::read(intake, [rows, dims], &places, &values)?;
    let names = annotations(intake, file.hdf5, path, &array)?;
    Ok((array, names, None))
}

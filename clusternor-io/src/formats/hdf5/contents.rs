//! What in a file could be its matrix, whether or not it can be read.

use std::collections::HashSet;

use hdf5_reader::btree_v2::{BTreeV2Header, BTreeV2Record, collect_btree_v2_records_storage};
use hdf5_reader::error::Error;
use hdf5_reader::fractal_heap::FractalHeap;
use hdf5_reader::group::Group;
use hdf5_reader::io::Cursor;
use hdf5_reader::messages::HdfMessage;
use hdf5_reader::messages::link::{self, LinkMessage, LinkTarget};
use hdf5_reader::{Dataset, Datatype, Hdf5File, VarLenKind};

use super::{sparse, types};
use crate::error::Fault;
use crate::formats::pick::Candidate;
use crate::limits::check_depth;

/// The groups and datasets that are looked through for a matrix.
const MOST_OBJECTS: usize = 10_000;

/// The candidate with this path, if there is one.
pub(super) fn at(hdf5: &Hdf5File, path: &str) -> Option<Candidate> {
    // Where netCDF keeps a variable that is called as a dimension is.
    let (folder, name) = path.split_at(path.rfind('/').map_or(0, |slash| slash + 1));
    let renamed = format!("{folder}_nc4_non_coord_{name}");
    if let Ok(variable) = hdf5.dataset(&renamed) {
        return of_dataset(&renamed, &variable);
    }
    match hdf5.group(path) {
        Ok(group) => of_group(path, &group),
        Err(_) => of_dataset(path, &hdf5.dataset(path).ok()?),
    }
}

/// All candidates, the matrices first.
pub(super) fn all(hdf5: &Hdf5File) -> Result<Vec<Candidate>, Fault> {
    let root = hdf5.root_group()?;
    let mut found = Vec::new();
    let mut seen = HashSet::from([root.address()]);
    let mut pending = vec![(String::new(), root)];
    while let Some((path, group)) = pending.pop() {
        check_depth(path.matches('/').count())?;
        let (groups, datasets) = group.members()?;
        for dataset in datasets
            .iter()
            .filter(|dataset| seen.insert(dataset.address()))
        {
            found.extend(of_dataset(&format!("{path}{}", dataset.name()), dataset));
        }
        // MATLAB keeps its own matters under such names.
        let is_new = |group: &Group| !group.name().starts_with('#') && seen.insert(group.address());
        for inner in groups.into_iter().filter(is_new) {
            let path = format!("{path}{}", inner.name());
            match of_group(&path, &inner) {
                Some(matrix) => found.push(matrix),
                None => pending.push((path + "/", inner)),
            }
        }
        for link in links(hdf5, &group)? {
            if let LinkTarget::External { filename, path: to } = link.target {
                let obstacle = format!("is a link to another file; give {filename} --dataset {to}");
                found.push(unread(
                    &format!("{path}{}", link.name),
                    Vec::new(),
                    &obstacle,
                ));
            }
        }
        if seen.len().max(found.len()) > MOST_OBJECTS {
            return Err(
                format!("it has over {MOST_OBJECTS} objects; name one with --dataset").into(),
            );
        }
    }
    found.sort_by_key(|array| (array.shape.len() == 1, array.name.clone()));
    Ok(found)
}

fn unread(path: &str, shape: Vec<usize>, obstacle: &str) -> Candidate {
    Candidate {
        obstacle: Some(format!("{path} {obstacle}")),
        ..Candidate::new(path, shape)
    }
}

fn of_group(path: &str, group: &Group) -> Option<Candidate> {
    let has = |name: &str| group.dataset(name).is_ok();
    let obstacle = if has("indptr") {
        return Some(Candidate::new(path, sparse::shape(group)));
    } else if has("jc") {
        "is a sparse matrix of MATLAB's, which is not read; save it as Matrix Market"
    } else if has("block1_values") {
        "is a table of pandas', in blocks; read it with pandas.read_hdf, and save it as Parquet"
    } else {
        return None;
    };
    Some(unread(path, Vec::new(), obstacle))
}

fn of_dataset(path: &str, dataset: &Dataset) -> Option<Candidate> {
    let mut shape = Vec::from_iter(dataset.shape().iter().map(|&length| length as usize));
    let &rows = shape.first().filter(|_| !is_a_bare_dimension(dataset))?;
    let mut datatype = dataset.dtype();
    while let Datatype::Array { base, dims } = datatype {
        shape.extend(dims.iter().map(|&length| length as usize));
        datatype = base;
    }
    Some(match datatype {
        _ if types::number(datatype).is_some() => Candidate::new(path, shape),
        Datatype::Compound { fields, .. } => {
            match &Vec::from_iter(fields.iter().map(|field| &*field.name))[..] {
                ["r", "i"] | ["real", "imag"] => unread(path, shape, types::COMPLEX),
                _ => {
                    let obstacle = "holds records with named fields; read it with h5py or \
                                    pandas.read_hdf, and save it as Parquet";
                    unread(path, shape, obstacle)
                }
            }
        }
        Datatype::VarLen {
            kind: VarLenKind::Sequence,
            base,
            ..
        } if types::number(base).is_some() => {
            let obstacle = "holds lists of any length; read it with h5py, and save its numpy.stack";
            unread(path, Vec::new(), obstacle)
        }
        // How h5py stores the types that NumPy lacks, such as bfloat16.
        Datatype::Opaque { .. } => unread(path, shape, "is of an opaque type; save it as floats"),
        // Of a shape that keeps netCDF's names, which are rows of letters, from rivaling a matrix.
        _ if shape.len() > 1 => unread(path, vec![rows], "holds no numbers; save it as floats"),
        _ => return None,
    })
}

/// netCDF gives each dimension a dataset, even if it has no values.
fn is_a_bare_dimension(dataset: &Dataset) -> bool {
    let name = dataset
        .attribute("NAME")
        .and_then(|name| name.read_string());
    name.is_ok_and(|name| name.starts_with("This is a netCDF dimension but not"))
}

/// The links of a group that can have external ones, which the library leaves out of its members.
fn links(hdf5: &Hdf5File, group: &Group) -> Result<Vec<LinkMessage>, Error> {
    let (storage, offsets, lengths) = (group.storage(), group.offset_size(), group.length_size());
    let mut links = Vec::new();
    for message in &hdf5.get_or_parse_header(group.address())?.messages {
        let many = match message {
            HdfMessage::Link(link) => {
                links.push(link.clone());
                continue;
            }
            HdfMessage::LinkInfo(many)
                if !Cursor::is_undefined_offset(many.fractal_heap_address, offsets) =>
            {
                many
            }
            _ => continue,
        };
        let heap =
            FractalHeap::parse_at_storage(storage, many.fractal_heap_address, offsets, lengths)?;
        let index = many.btree_name_index_address;
        let index = BTreeV2Header::parse_at_storage(storage, index, offsets, lengths)?;
        for record in
            collect_btree_v2_records_storage(storage, &index, offsets, lengths, None, &[], None)?
        {
            if let BTreeV2Record::LinkNameHash { heap_id, .. } = record {
                let bytes = heap.get_object_storage(&heap_id, storage, offsets, lengths)?;
                let mut cursor = Cursor::new(&bytes);
                links.push(link::parse(&mut cursor, offsets, lengths, bytes.len())?);
            }
        }
    }
    Ok(links)
}

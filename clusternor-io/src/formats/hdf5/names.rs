//! The names of the rows and columns of a matrix of cells and genes.

use clusternor_core::Claim;
use hdf5_reader::global_heap::GlobalHeapCollection;
use hdf5_reader::io::Cursor;
use hdf5_reader::{Dataset, Datatype, Hdf5File, StringPadding, StringSize, VarLenKind};

use super::stored::Stored;
use super::{FORMAT, Opened, types};
use crate::array::Kind;
use crate::error::Fault;
use crate::formats::matrix::{COLUMN_BYTES, Names, RowNames};
use crate::limits::check_value_bytes;
use crate::reading::Intake;
use crate::table::cell;
use crate::{ArrayFile, CellType};

/// What loompy, Scanpy and Seurat call the names, in order of preference.
const LOOM_CELLS: [&str; 4] = ["CellID", "obs_names", "cell_names", "cell_id"];
const LOOM_GENES: [&str; 4] = ["Gene", "var_names", "gene_names", "Accession"];
/// The memory that a byte of a collection of strings takes once it is parsed.
const HEAP_EXPANSION: usize = 5;

/// Those of AnnData's variables and observations.
pub(super) fn of_anndata(
    intake: &Intake<'_, '_>,
    file: &Opened<'_>,
    path: &str,
    array: &ArrayFile,
) -> Result<Names, Fault> {
    let index = |table: &str, length: usize| {
        let group = file.hdf5.group(table).ok()?;
        let name = group.attribute("_index").ok()?.read_string().ok()?;
        let index = group
            .dataset(&name)
            .or_else(|_| group.group(&name)?.dataset("values"));
        index.ok().filter(|index| index.shape() == [length as u64])
    };
    let Some(observations) = index("obs", array.rows()) else {
        return Ok(Names::default());
    };
    let table = if path == "raw/X" { "raw/var" } else { "var" };
    let variables = index(table, array.dims()).filter(|_| !path.starts_with("obsm/"));
    let columns = texts_or_places(intake, file, variables, path, array)?;
    Ok(Names::new(
        columns,
        Some(of_rows(intake, file, "obs_names", &observations)?),
    ))
}

/// Those among a loom file's attributes. A matrix that `is_of_cells` has a column for each gene.
pub(super) fn of_loom(
    intake: &Intake<'_, '_>,
    file: &Opened<'_>,
    path: &str,
    array: &ArrayFile,
    is_of_cells: bool,
) -> Result<Names, Fault> {
    if !is_of_cells && !path.starts_with("col_attrs/") {
        return Ok(Names::default());
    }
    let first = |group: &str, names: [&str; 4], length: usize| {
        let attributes = names.into_iter();
        attributes
            .filter_map(|name| file.hdf5.dataset(&format!("{group}/{name}")).ok())
            .find(|attribute| attribute.shape() == [length as u64])
    };
    let genes = first("row_attrs", LOOM_GENES, array.dims()).filter(|_| is_of_cells);
    let cells = first("col_attrs", LOOM_CELLS, array.rows());
    let rows = cells.map(|cells| of_rows(intake, file, cells.name(), &cells));
    Ok(Names::new(
        texts_or_places(intake, file, genes, path, array)?,
        rows.transpose()?,
    ))
}

fn texts_or_places(
    intake: &Intake<'_, '_>,
    file: &Opened<'_>,
    names: Option<Dataset>,
    path: &str,
    array: &ArrayFile,
) -> Result<Vec<String>, Fault> {
    if let Some(names) = names {
        return texts(intake, file, &names);
    }
    let _names = intake.claim(COLUMN_BYTES * array.dims())?;
    Ok((0..array.dims())
        .map(|place| format!("{path}[{place}]"))
        .collect())
}

/// A dataset's texts, as a column with this heading. They are read only if they may be wanted.
pub(super) fn of_rows(
    intake: &Intake<'_, '_>,
    file: &Opened<'_>,
    heading: &str,
    dataset: &Dataset,
) -> Result<RowNames, Fault> {
    let is_text = types::number(dataset.dtype()).is_none();
    let mut names = RowNames::new(heading, is_text.then_some(CellType::Text));
    if intake.options.names_rows || !intake.options.keep.is_empty() {
        for_each_text(intake, file, dataset, &mut |name| names.push(name))?;
    }
    Ok(names)
}

pub(super) fn texts(
    intake: &Intake<'_, '_>,
    file: &Opened<'_>,
    dataset: &Dataset,
) -> Result<Vec<String>, Fault> {
    let mut held = COLUMN_BYTES.saturating_mul(dataset.num_elements()? as usize);
    let mut memory = intake.claim(held)?;
    let mut texts = Vec::new();
    for_each_text(intake, file, dataset, &mut |text| {
        held += text.len();
        memory.grow_to(held)?;
        texts.push(cell::text(text).into_owned());
        Ok(())
    })?;
    Ok(texts)
}

/// Shows `take` each string of a dataset, or each of its numbers in full.
fn for_each_text(
    intake: &Intake<'_, '_>,
    file: &Opened<'_>,
    dataset: &Dataset,
    take: &mut dyn FnMut(&[u8]) -> Result<(), Fault>,
) -> Result<(), Fault> {
    let stored = Stored::open(file, dataset)?;
    check_value_bytes(stored.element_bytes)?;
    let mut heap = Heap {
        hdf5: file.hdf5,
        last: None,
        memory: intake.claim(0)?,
    };
    let number = types::number(dataset.dtype());
    let mut take_element = |element: &[u8]| match (dataset.dtype(), number) {
        (
            &Datatype::String {
                size: StringSize::Fixed(_),
                padding,
                ..
            },
            _,
        ) => {
            let text = element.split(|&byte| byte == 0).next().unwrap_or_default();
            take(match padding {
                StringPadding::SpacePad => text.trim_ascii_end(),
                _ => text,
            })
        }
        (
            Datatype::String { .. }
            | Datatype::VarLen {
                kind: VarLenKind::String,
                ..
            },
            _,
        ) => take(heap.text(element)?),
        (Datatype::FixedPoint { .. }, Some(number)) if number.size <= 8 => {
            take(number.whole(element).to_string().as_bytes())
        }
        (_, Some(number)) if number.kind == Kind::Float => {
            let value = types::values(element, number).first().map(f64::to_string);
            take(value.unwrap_or_default().as_bytes())
        }
        _ => Err(format!("{} holds no names; save them as strings", dataset.name()).into()),
    };
    stored.for_each_band(intake, 0, &mut |band| {
        band.chunks_exact(stored.element_bytes)
            .try_for_each(&mut take_element)
    })
}

/// Strings of any length lie in collections. The library would keep 64 MB of those, where strings
/// that are read in order need one.
struct Heap<'a> {
    hdf5: &'a Hdf5File,
    last: Option<(u64, GlobalHeapCollection)>,
    memory: Claim<'a>,
}

impl Heap<'_> {
    fn text(&mut self, reference: &[u8]) -> Result<&[u8], Fault> {
        /// A collection's size follows its signature and its version.
        const SIZE_OFFSET: u64 = 8;
        let storage = self.hdf5.storage();
        let superblock = self.hdf5.superblock();
        let (offsets, lengths) = (superblock.offset_size, superblock.length_size);
        let mut reference = Cursor::new(reference);
        let length = reference.read_u32_le()? as usize;
        let address = reference.read_offset(offsets)?;
        let index = reference.read_u32_le()? as u16;
        if length == 0 {
            return Ok(&[]);
        }
        check_value_bytes(length)?;
        if self.last.as_ref().is_none_or(|last| last.0 != address) {
            self.last = None;
            let size = storage.read_range(address.saturating_add(SIZE_OFFSET), lengths.into())?;
            let size = Cursor::new(size.as_ref())
                .read_length(lengths)?
                .min(storage.len());
            self.memory.grow_to(HEAP_EXPANSION * size as usize)?;
            let strings =
                GlobalHeapCollection::parse_at_storage(storage, address, offsets, lengths)?;
            self.last = Some((address, strings));
        }
        let text = self
            .last
            .as_ref()
            .and_then(|last| last.1.get_object(index)?.data.get(..length));
        text.ok_or_else(|| Fault::damaged(FORMAT, "a string is not where it should be"))
    }
}

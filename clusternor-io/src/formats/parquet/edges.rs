//! An edge list in Parquet, whose ids may be of any type.

use std::fs::File;
use std::path::Path;

use clusternor_core::Id;
use parquet::file::reader::{FileReader, SerializedFileReader};

use super::column::Column;
use super::fields::Field;
use super::rows::TOO_FEW_ROWS;
use super::{FORMAT, check_promises, fields};
use crate::Reading;
use crate::array::Store;
use crate::columns::{Content, unique_names};
use crate::edges::{Gatherer, Head, Sense};
use crate::error::{Fault, catching};
use crate::table::edges::{SAMPLED_COLUMNS, SAMPLED_ROWS, Sample};

pub(crate) fn read_edges(
    name: &Path,
    store: &Store,
    gatherer: &mut Gatherer<'_>,
) -> Result<(), Fault> {
    store.with_file(name, |file| catching(FORMAT, || read(name, file, gatherer)))
}

fn read(name: &Path, file: &File, gatherer: &mut Gatherer<'_>) -> Result<(), Fault> {
    let reading = gatherer.reading;
    let bytes = file.metadata()?.len();
    let (reader, _footer) = super::open(name, file, reading)?;
    if check_promises(reader.metadata(), bytes)? == 0 {
        return Ok(());
    }
    let fields = fields::fields(reader.metadata().file_metadata().schema_descr());
    let names = unique_names(fields.iter().map(|field| field.name.clone()));
    let samples = sample(file, &reader, &fields, reading)?;
    let columns = gatherer.choose_columns(&Head {
        names: Some(&names),
        width: names.len(),
        samples: &samples,
    })?;
    let is_text = |column: usize| fields[column].content == Content::Text;
    gatherer.declared.has_names |= columns.ends.into_iter().all(is_text);
    if let Some(column) = columns
        .weight
        .filter(|&column| fields[column].content != Content::Numbers)
    {
        return Err(format!(
            "column {} does not hold numbers; give --unweighted",
            names[column]
        )
        .into());
    }
    let mut row = 0;
    for index in 0..reader.num_row_groups() {
        let group = reader.get_row_group(index)?;
        let open =
            |column: usize| Column::open(file, &*group, &fields[column], reading.allowance.claim());
        let mut ends = [open(columns.ends[0])?, open(columns.ends[1])?];
        let mut weights = columns.weight.map(open).transpose()?;
        let mut directions = columns.direction.map(open).transpose()?;
        let rows = group.metadata().num_rows() as usize;
        let texts = ends.iter().chain(&directions);
        let step = texts.map(Column::texts_at_once).min().unwrap_or(1);
        for count in (0..rows).step_by(step).map(|first| step.min(rows - first)) {
            let texts = [ends[0].texts(count)?, ends[1].texts(count)?];
            let values = weights
                .as_mut()
                .map(|column| column.numbers(count))
                .transpose()?;
            let senses = directions
                .as_mut()
                .map(|column| column.texts(count))
                .transpose()?;
            if texts
                .iter()
                .chain(&senses)
                .map(Vec::len)
                .chain(values.iter().map(|cells| cells.rows()))
                .any(|found| found < count)
            {
                return Err(TOO_FEW_ROWS.into());
            }
            for (place, (source, target)) in texts[0].iter().zip(&texts[1]).enumerate() {
                let fault = |cause: &str| format!("row {row} (counted from 0) {cause}; mend it");
                if [source, target]
                    .iter()
                    .any(|id| id.is_empty() || *id == "NaN")
                {
                    return Err(fault("lacks a vertex").into());
                }
                let weight = values.as_ref().map(|cells| cells.values[place]);
                let weight = weight.map_or(Ok(None), |weight| gatherer.weight_of(weight));
                let sense = senses
                    .as_ref()
                    .map(|cells| Sense::of_cell(cells[place].as_bytes()));
                gatherer.push(
                    [Id::parse(source), Id::parse(target)],
                    weight.map_err(|cause| fault(&cause))?,
                    sense.unwrap_or(Ok(Sense::Unstated)).map_err(fault)?,
                )?;
                row += 1;
            }
        }
    }
    Ok(())
}

/// The first cells of each column of numbers or text.
fn sample(
    file: &File,
    reader: &SerializedFileReader<File>,
    fields: &[Field],
    reading: Reading<'_>,
) -> Result<Vec<Sample>, Fault> {
    let mut groups = reader.metadata().row_groups().iter();
    let group = reader.get_row_group(groups.position(|group| group.num_rows() > 0).unwrap_or(0))?;
    let rows = SAMPLED_ROWS.min(group.metadata().num_rows() as usize);
    let of_field = |field: &Field| {
        if !matches!(field.content, Content::Numbers | Content::Text) {
            return Ok(Sample::default());
        }
        let mut column = Column::open(file, &*group, field, reading.allowance.claim())?;
        let mut fault = None;
        let cells =
            (0..rows).map_while(|_| column.texts(1).map_err(|cause| fault = Some(cause)).ok());
        let sample = Sample::of_cells(cells.flatten());
        fault.map_or(Ok(sample), Err)
    };
    fields.iter().take(SAMPLED_COLUMNS).map(of_field).collect()
}

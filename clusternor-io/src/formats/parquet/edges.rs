//! An edge list in Parquet, whose ids may be of any type.

use std::fs::File;
use std::path::Path;

use clusternor_core::Id;
use parquet::file::reader::{FileReader, SerializedFileReader};

use super::column::Column;
use super::rows::TOO_FEW_ROWS;
use super::{FOOTER_EXPANSION, FORMAT, check_promises, fields, footer_bytes};
use crate::array::Store;
use crate::columns::{Content, unique_names};
use crate::edges::{EdgeColumns, Gatherer, Sense, checked_weight};
use crate::error::{Fault, catching};

const STEP: usize = 1 << 12;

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
    let _footer = reading.claim(name, FOOTER_EXPANSION * footer_bytes(file, bytes))?;
    let reader = SerializedFileReader::new(file.try_clone()?)?;
    if check_promises(reader.metadata(), bytes)? == 0 {
        return Ok(());
    }
    let fields = fields::fields(reader.metadata().file_metadata().schema_descr());
    let names = unique_names(fields.iter().map(|field| field.name.clone()));
    let numbers = |column: usize| (fields[column].content == Content::Numbers).then(Vec::new);
    let columns = EdgeColumns::choose(gatherer, Some(&names), names.len(), &numbers)?;
    if let Some(column) = columns.weight.filter(|&column| numbers(column).is_none()) {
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
            |column: usize| Column::open(&*group, &fields[column], Some(reading.allowance.claim()));
        let mut ends = [open(columns.ends[0])?, open(columns.ends[1])?];
        let mut weights = columns.weight.map(open).transpose()?;
        let rows = group.metadata().num_rows() as usize;
        for count in (0..rows).step_by(STEP).map(|first| STEP.min(rows - first)) {
            let texts = [ends[0].texts(count)?, ends[1].texts(count)?];
            let values = weights
                .as_mut()
                .map(|column| column.numbers(count))
                .transpose()?;
            if texts
                .iter()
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
                let weight = weight.map(|weight| {
                    checked_weight(Some(weight), gatherer.options.signed, || {
                        format!("{weight:?}")
                    })
                });
                let weight = weight.transpose().map_err(|cause| fault(&cause))?;
                gatherer.push(
                    [Id::parse(source), Id::parse(target)],
                    weight,
                    Sense::Unstated,
                )?;
                row += 1;
            }
        }
    }
    Ok(())
}

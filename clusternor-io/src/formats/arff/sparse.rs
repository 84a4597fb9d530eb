//! ARFF's sparse instances as sparse rows, in time that follows their entries.

use super::{Attributes, Instance};
use crate::array::Entries;
use crate::columns::{Content, Profile, Selection, unique_names};
use crate::error::Fault;
use crate::formats::matrix::{self, COLUMN_BYTES};
use crate::formats::typed::{FIRST_ROWS, MISSING};
use crate::kept::KeptCells;
use crate::reading::Intake;
use crate::table::cell;
use crate::{Columns, Missing, ReadOptions};

/// What a cell of an instance takes, beside its letters.
const CELL_BYTES: usize = 96;

pub(super) fn read(
    intake: &mut Intake<'_, '_>,
    attributes: &Attributes,
    next: &mut dyn FnMut() -> Result<Option<Instance>, Fault>,
) -> Result<Columns, Fault> {
    let mut held = COLUMN_BYTES * attributes.names.len();
    let mut memory = intake.claim(held)?;
    let mut first = Vec::new();
    while first.len() < FIRST_ROWS
        && let Some(instance) = next()?
    {
        held += instance
            .iter()
            .map(|(_, cell)| CELL_BYTES + cell.len())
            .sum::<usize>();
        memory.grow_to(held)?;
        first.push(instance);
    }
    let Selection {
        chosen,
        kept,
        columns,
        ..
    } = select(intake.options, attributes, &first)?;
    let mut places = vec![None; attributes.names.len()];
    (0..)
        .zip(&chosen)
        .for_each(|(place, &column)| places[column] = Some(place));
    // A nominal attribute that is named may have another value than 0 where it is left out.
    let mut nominal = chosen.clone();
    nominal.retain(|&column| attributes.defaults[column] != b"0");

    let mut entries = Entries::new(intake.name, chosen.len(), intake.reading)?;
    let mut cells = KeptCells::default();
    let mut first = first.into_iter();
    let mut rows = 0;
    while let Some(instance) = first
        .next()
        .map_or_else(&mut *next, |early| Ok(Some(early)))?
    {
        let written = instance.iter().map(|&(column, _)| column);
        let written = written.filter(|&column| attributes.defaults[column] == b"0");
        for column in written.chain(nominal.iter().copied()) {
            let Some(place) = places[column] else {
                continue;
            };
            let value =
                number(attributes.cell(&instance, column), intake.options).map_err(|cause| {
                    format!(
                        "instance {}, column {}: {cause}",
                        rows + 1,
                        attributes.names[column]
                    )
                })?;
            entries.push(rows, place, value)?;
        }
        kept.iter()
            .for_each(|&column| cells.push(attributes.cell(&instance, column)));
        if cells.bytes.len() >= matrix::KEPT_BUFFER_BYTES {
            intake.collector.keep(intake.name, &mut cells)?;
        }
        rows += 1;
    }
    intake.collector.keep(intake.name, &mut cells)?;
    let array = entries.into_rows(matrix::spool_for(intake), rows, 0..chosen.len())?;
    match intake.collector.rewrites() {
        true => intake
            .collector
            .copy(&array, &Vec::from_iter(0..chosen.len()))?,
        false => intake.collector.adopt(array),
    }
    Ok(columns)
}

fn select(
    options: &ReadOptions,
    attributes: &Attributes,
    first: &[Instance],
) -> Result<Selection, String> {
    let names = unique_names(attributes.names.iter().cloned());
    let mut profiles = vec![Profile::from(Content::Numbers); names.len()];
    for &column in &attributes.text_columns {
        profiles[column] = Content::Text.into();
    }
    let first_values = |column: usize| {
        let cells = first
            .iter()
            .map(|instance| attributes.cell(instance, column));
        cells
            .filter_map(|cell| fast_float2::parse(cell).ok())
            .collect()
    };
    let mut selection = Selection::new(options, Some(&names), &profiles, &first_values)?;
    let kept = &selection.kept;
    let is_text = |&place: &usize| profiles[kept[place]].content == Content::Text;
    selection.columns.kept.text_columns = (0..kept.len()).filter(is_text).collect();
    Ok(selection)
}

/// A missing value is NaN, if the options allow one.
fn number(text: &[u8], options: &ReadOptions) -> Result<f64, String> {
    let is_missing = text == b"?"
        || options
            .na_values
            .iter()
            .any(|word| word.trim().as_bytes() == text);
    let value: Result<f64, _> = if is_missing {
        Ok(f64::NAN)
    } else {
        fast_float2::parse(text)
    };
    match value {
        Ok(value) if value.is_nan() && options.missing == Missing::Error => Err(MISSING.into()),
        Ok(value) if !value.is_infinite() => Ok(value),
        _ => Err(format!(
            "{:?} is no finite number; mend it",
            cell::text(text)
        )),
    }
}

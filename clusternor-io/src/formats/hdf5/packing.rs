//! The attributes by which netCDF files say what their stored numbers stand for (CF Conventions,
//! sections 2.5.1 and 8.1).

use clusternor_core::Dtype;
use hdf5_reader::Dataset;

use crate::array::Store;
use crate::error::Fault;
use crate::formats::matrix;
use crate::reading::Intake;
use crate::{ArrayFile, Missing};

/// The values scaled and shifted, with NaN for those that mark a missing one.
pub(super) fn unpacked(
    intake: &Intake<'_, '_>,
    dataset: &Dataset,
    stored: ArrayFile,
) -> Result<ArrayFile, Fault> {
    let attribute = |name: &str| {
        dataset
            .attribute(name)
            .ok()?
            .read_as_f64()
            .ok()
            .filter(|value| !value.is_nan())
    };
    let attributes = ["scale_factor", "add_offset", "_FillValue", "missing_value"].map(attribute);
    let [scale, offset, marks @ ..] = attributes;
    if attributes == [None; 4] || stored.rows() == 0 {
        return Ok(stored);
    }
    let dims = stored.dims();
    let _buffers = intake.claim((4 << 20) + 32 * dims)?;
    let spool = matrix::spool_for(intake);
    let start = spool.len();
    stored.for_each_chunk(|first_row, values| {
        let is_missing = |value: &f64| marks.contains(&Some(*value));
        if intake.options.missing == Missing::Error
            && let Some(place) = values.iter().position(is_missing)
        {
            let row = first_row + place / dims;
            let remedy = "give --missing drop or --missing mean";
            return Err(Fault::from(format!(
                "row {row} (counted from 0) has a missing value; {remedy}"
            )));
        }
        let meant = |value: &f64| match is_missing(value) {
            true => f64::NAN,
            false => value * scale.unwrap_or(1.0) + offset.unwrap_or(0.0),
        };
        intake.reading.check_cancelled(intake.name)?;
        Ok(spool.append(&Vec::from_iter(
            values.iter().map(meant).flat_map(f64::to_le_bytes),
        ))?)
    })?;
    let bytes = start..spool.len();
    Ok(ArrayFile::within(
        intake.name,
        Store::Spooled(spool),
        bytes,
        (stored.rows(), dims),
        Dtype::F64.into(),
    )?)
}

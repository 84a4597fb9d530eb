//! What netCDF's stored numbers stand for (NetCDF Users Guide, appendix A; CF Conventions, sections
//! 2.5.1 and 8.1), as the netCDF4 package for Python reads them.

use clusternor_core::Dtype;
use hdf5_reader::{Dataset, Hdf5File};

use super::stored::Stored;
use super::types;
use crate::array::{Kind, Number, Store};
use crate::error::Fault;
use crate::formats::matrix;
use crate::reading::Intake;
use crate::{ArrayFile, Missing};

/// A chunk of values as stored, widened and unpacked.
const BUFFER_BYTES: usize = 4 << 20;

/// The lengths of a variable's dimensions, where they exceed its own. Variables that share an
/// unlimited dimension are all as long as the longest.
pub(super) fn lengths(hdf5: &Hdf5File, path: &str, variable: &Dataset) -> [usize; 2] {
    let dimensions = |variable: &Dataset| {
        let listed = variable.attribute("_Netcdf4Coordinates");
        listed.map_or(Vec::new(), |listed| types::values_of(&listed))
    };
    let own = dimensions(variable);
    let mut lengths = [0; 2];
    if own.is_empty() {
        return lengths;
    }
    let group = hdf5.group(path.rsplit_once('/').unwrap_or_default().0);
    for other in group.and_then(|group| group.datasets()).unwrap_or_default() {
        for (dimension, &other_length) in dimensions(&other).iter().zip(other.shape()) {
            for (length, _) in lengths
                .iter_mut()
                .zip(&own)
                .filter(|(_, own)| *own == dimension)
            {
                *length = (other_length as usize).max(*length);
            }
        }
    }
    lengths
}

pub(super) struct Packing {
    /// How the values are stored.
    pub(super) number: Number,
    /// The stored values that mark a missing one, and the least and the greatest that do not.
    marks: Vec<f64>,
    valid: [f64; 2],
    /// The factor and the offset, if either is given.
    scaling: Option<[f64; 2]>,
    /// The type of the result, which is also that of the arithmetic.
    dtype: Dtype,
}

impl Packing {
    pub(super) fn of(
        hdf5: &Hdf5File,
        dataset: &Dataset,
        stored: &Stored<'_>,
    ) -> Result<Self, Fault> {
        let declared = types::number_of(dataset)?;
        let says_unsigned = dataset
            .attribute("_Unsigned")
            .and_then(|said| said.read_string());
        let number = match declared.kind {
            Kind::Signed if says_unsigned.is_ok_and(|said| said.eq_ignore_ascii_case("true")) => {
                Number {
                    kind: Kind::Unsigned,
                    ..declared
                }
            }
            _ => declared,
        };
        let given = |name: &str| {
            let attribute = dataset.attribute(name);
            attribute.map_or(Vec::new(), |attribute| types::values_of(&attribute))
        };
        let in_own_type = |name: &str| {
            let values = given(name)
                .into_iter()
                .map(|value| as_stored(value, declared, number));
            values.collect::<Option<Vec<f64>>>().unwrap_or_default()
        };
        let mut marks = [in_own_type("missing_value"), in_own_type("_FillValue")].concat();
        if given("_FillValue").is_empty() {
            let implied = implied_fill(hdf5, dataset, stored, declared);
            marks.extend(implied.and_then(|fill| as_stored(fill, declared, number)));
        }
        let bound = |name: &str, none: f64| in_own_type(name).first().copied().unwrap_or(none);
        let valid = in_own_type("valid_range").try_into().unwrap_or_else(|_| {
            [
                bound("valid_min", f64::NEG_INFINITY),
                bound("valid_max", f64::INFINITY),
            ]
        });
        let names = ["scale_factor", "add_offset"];
        let scaling = match names.map(|name| given(name).first().copied()) {
            [None, None] => None,
            [factor, offset] => Some([factor.unwrap_or(1.0), offset.unwrap_or(0.0)]),
        };
        let is_single = |name: &str| {
            let kind = dataset
                .attribute(name)
                .ok()
                .and_then(|given| types::number(&given.datatype));
            kind.is_none_or(|given| (given.kind, given.size) == (Kind::Float, 4))
        };
        Ok(Self {
            number,
            marks,
            valid,
            scaling,
            dtype: match names.into_iter().all(is_single) {
                true => number.dtype(),
                false => Dtype::F64,
            },
        })
    }

    fn is_missing(&self, value: f64) -> bool {
        self.marks.contains(&value) || value < self.valid[0] || value > self.valid[1]
    }

    fn meaning(&self, value: f64) -> f64 {
        match (self.scaling, self.dtype) {
            _ if self.is_missing(value) => f64::NAN,
            (None, _) => value,
            (Some([factor, offset]), Dtype::F32) => {
                (value as f32 * factor as f32 + offset as f32).into()
            }
            (Some([factor, offset]), Dtype::F64) => value * factor + offset,
        }
    }

    /// The values scaled and shifted, with NaN for the missing ones. If that changes nothing, they
    /// stay where they are.
    pub(super) fn apply(
        &self,
        intake: &Intake<'_, '_>,
        stored: ArrayFile,
    ) -> Result<ArrayFile, Fault> {
        let has_marks = self.marks.iter().any(|mark| !mark.is_nan());
        let may_have_gaps = has_marks || self.valid.iter().any(|bound| bound.is_finite());
        if (!may_have_gaps && self.scaling.is_none()) || stored.rows() == 0 {
            return Ok(stored);
        }
        let dims = stored.dims();
        let _buffers = intake.claim(BUFFER_BYTES + 32 * dims)?;
        if !(may_have_gaps && self.has_gaps(intake, &stored)?) && self.scaling.is_none() {
            return Ok(stored);
        }
        let spool = matrix::spool_for(intake);
        let start = spool.len();
        let mut bytes = Vec::new();
        stored.for_each_chunk(|_, values| {
            intake.reading.check_cancelled(intake.name)?;
            bytes.clear();
            for value in values.iter().map(|&value| self.meaning(value)) {
                match self.dtype {
                    Dtype::F32 => bytes.extend((value as f32).to_le_bytes()),
                    Dtype::F64 => bytes.extend(value.to_le_bytes()),
                }
            }
            spool.append(&bytes)
        })?;
        let bytes = start..spool.len();
        Ok(ArrayFile::within(
            intake.name,
            Store::Spooled(spool),
            bytes,
            (stored.rows(), dims),
            self.dtype.into(),
        )?)
    }

    /// Whether a value is missing. That is an error, unless the options allow it or may leave its
    /// column out.
    fn has_gaps(&self, intake: &Intake<'_, '_>, stored: &ArrayFile) -> Result<bool, Fault> {
        let options = intake.options;
        let uses_all = options.columns.is_empty() && options.exclude.is_empty();
        let mut has_gaps = false;
        stored.for_each_chunk(|first_row, values| {
            intake.reading.check_cancelled(intake.name)?;
            let gap = values.iter().position(|&value| self.is_missing(value));
            has_gaps |= gap.is_some();
            match gap.filter(|_| uses_all && options.missing == Missing::Error) {
                Some(place) => Err(Fault::from(format!(
                    "row {} (counted from 0) has a missing value, marked by a fill value or by \
                     lying outside the valid range; give --missing drop or --missing mean",
                    first_row + place / stored.dims()
                ))),
                None => Ok(()),
            }
        })?;
        Ok(has_gaps)
    }
}

/// An attribute's value as a variable of a `declared` type holds it, when that is read as `number`.
/// None if it cannot hold it, as when a packed variable's range is given in its unpacked units.
fn as_stored(value: f64, declared: Number, number: Number) -> Option<f64> {
    let count = libm::scalbn(1.0, 8 * declared.size as i32);
    let least = if declared.kind == Kind::Signed {
        -count / 2.0
    } else {
        0.0
    };
    let end = if number.kind == Kind::Signed {
        count / 2.0
    } else {
        count
    };
    match (number.kind, number.size) {
        (Kind::Float, 4) => Some((value as f32).into()),
        // The greatest integers of 64 bits round up to the end.
        (Kind::Signed | Kind::Unsigned, size)
            if value.fract() != 0.0
                || value < least
                || value > end
                || (value == end && size < 8) =>
        {
            None
        }
        (Kind::Unsigned, _) if value < 0.0 => Some(value + count),
        _ => Some(value),
    }
}

/// What marks the gaps of a netCDF variable that has no `_FillValue`. Bytes have no value to spare.
fn implied_fill(
    hdf5: &Hdf5File,
    dataset: &Dataset,
    stored: &Stored<'_>,
    number: Number,
) -> Option<f64> {
    let default = match (number.kind, number.size) {
        (Kind::Float, 4 | 8) => 9.969_209_968_386_869e36,
        (Kind::Signed, 2) => -32_767.0,
        (Kind::Signed, 4) => -2_147_483_647.0,
        (Kind::Signed, 8) => (i64::MIN + 2) as f64,
        (Kind::Unsigned, 2) => u16::MAX.into(),
        (Kind::Unsigned, 4) => u32::MAX.into(),
        (Kind::Unsigned, 8) => (u64::MAX - 1) as f64,
        _ => return None,
    };
    let is_netcdf = hdf5
        .root_group()
        .is_ok_and(|root| root.attribute("_NCProperties").is_ok());
    let is_filled_so = stored
        .fill
        .as_ref()
        .is_some_and(|fill| types::values(fill, number) == [default]);
    // Files from before 2016 do not name their library.
    let is_an_old_one = is_filled_so && dataset.attribute("DIMENSION_LIST").is_ok();
    (is_netcdf || is_an_old_one).then_some(default)
}

//! The types of a table's columns, and the values that text stands for in each.

use chrono::{NaiveDate, NaiveDateTime};
use clusternor_core::{IdStore, Ids};
use parquet::basic::{ConvertedType, LogicalType, TimeUnit as ParquetUnit, Type as Physical};
use parquet::schema::types::ColumnDescriptor;

use super::Cell;

/// The digits of a decimal that 128 bits always hold.
const MOST_DECIMAL_DIGITS: i32 = 38;

/// What a column holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CellType {
    /// Text, and whatever has no other type here.
    Text,
    /// True or false.
    Truth,
    /// Whole numbers.
    Integer {
        /// 8, 16, 32 or 64.
        bits: u8,
        /// Whether they may be negative.
        is_signed: bool,
    },
    /// Single precision.
    Float32,
    /// Double precision.
    Float64,
    /// Exact numbers with a fixed point.
    Decimal {
        /// The most digits.
        precision: i32,
        /// Those after the point.
        scale: i32,
    },
    /// Ids of 128 bits, written in hexadecimal with hyphens.
    Uuid,
    /// Days, written as 2024-01-31.
    Date,
    /// Moments, written as 2024-01-31T10:00:00.
    Timestamp {
        /// Their resolution.
        unit: TimeUnit,
        /// Whether they are instants, rather than a local clock's readings.
        is_utc: bool,
    },
}

/// The resolution of a timestamp.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TimeUnit {
    /// Milliseconds.
    Millis,
    /// Microseconds.
    Micros,
    /// Nanoseconds.
    Nanos,
}

/// A cell that is not text. Truth values, decimals, UUIDs and times are whole numbers.
#[derive(Clone, Copy)]
pub(crate) enum Number {
    Whole(i128),
    Float(f64),
}

impl From<Cell<'_>> for CellType {
    fn from(cell: Cell<'_>) -> Self {
        match cell {
            Cell::Integer(_) => Self::INTEGER,
            Cell::Float(_) => Self::Float64,
            Cell::Text(_) => Self::Text,
        }
    }
}

impl CellType {
    /// int64.
    pub const INTEGER: Self = Self::integer(64, true);
    /// uint64.
    pub const UNSIGNED: Self = Self::integer(64, false);

    pub(crate) const fn integer(bits: u8, is_signed: bool) -> Self {
        Self::Integer { bits, is_signed }
    }

    fn decimal(precision: i32, scale: i32) -> Self {
        if precision <= MOST_DECIMAL_DIGITS && (0..=precision).contains(&scale) {
            Self::Decimal { precision, scale }
        } else {
            Self::Text
        }
    }

    /// That of a graph's ids. Numbers past int64 are held as names.
    pub fn of_ids(ids: &Ids) -> Self {
        if !matches!(ids.0, IdStore::Names(..)) {
            return Self::INTEGER;
        }
        let all_are = |kind: Self| {
            let mut names = ids.iter().filter_map(|id| id.number().err());
            names.all(|name| kind.parse(name).is_some())
        };
        if all_are(Self::UNSIGNED) && !all_are(Self::INTEGER) {
            Self::UNSIGNED
        } else {
            Self::Text
        }
    }

    /// That of a leaf of a Parquet file.
    pub fn of_parquet(leaf: &ColumnDescriptor) -> Self {
        let timestamp = |unit, is_utc| Self::Timestamp { unit, is_utc };
        match leaf.logical_type_ref() {
            _ if leaf.max_rep_level() > 0 => return Self::Text,
            Some(LogicalType::Uuid) => return Self::Uuid,
            Some(LogicalType::Float16) => return Self::Float32,
            Some(LogicalType::Timestamp(time)) => {
                let unit = match time.unit {
                    ParquetUnit::MILLIS => TimeUnit::Millis,
                    ParquetUnit::MICROS => TimeUnit::Micros,
                    ParquetUnit::NANOS => TimeUnit::Nanos,
                };
                return timestamp(unit, time.is_adjusted_to_u_t_c);
            }
            _ => {}
        }
        match (leaf.converted_type(), leaf.physical_type()) {
            (ConvertedType::DECIMAL, _) => Self::decimal(leaf.type_precision(), leaf.type_scale()),
            (ConvertedType::DATE, _) => Self::Date,
            (ConvertedType::TIMESTAMP_MILLIS, _) => timestamp(TimeUnit::Millis, true),
            (ConvertedType::TIMESTAMP_MICROS, _) => timestamp(TimeUnit::Micros, true),
            (ConvertedType::TIME_MILLIS | ConvertedType::TIME_MICROS, _) => Self::Text,
            (ConvertedType::INT_8, _) => Self::integer(8, true),
            (ConvertedType::INT_16, _) => Self::integer(16, true),
            (ConvertedType::UINT_8, _) => Self::integer(8, false),
            (ConvertedType::UINT_16, _) => Self::integer(16, false),
            (ConvertedType::UINT_32, _) => Self::integer(32, false),
            (ConvertedType::UINT_64, _) => Self::UNSIGNED,
            (_, Physical::INT32) => Self::integer(32, true),
            (_, Physical::INT64) => Self::INTEGER,
            (_, Physical::INT96) => timestamp(TimeUnit::Micros, false),
            (_, Physical::BOOLEAN) => Self::Truth,
            (_, Physical::FLOAT) => Self::Float32,
            (_, Physical::DOUBLE) => Self::Float64,
            _ => Self::Text,
        }
    }

    /// That of an Arrow column.
    #[cfg(feature = "arrow")]
    pub fn of_arrow(datatype: &arrow_schema::DataType) -> Self {
        use arrow_schema::{DataType, TimeUnit as ArrowUnit};
        match *datatype {
            DataType::Dictionary(_, ref values) => Self::of_arrow(values),
            DataType::Boolean => Self::Truth,
            DataType::Float16 | DataType::Float32 => Self::Float32,
            DataType::Float64 => Self::Float64,
            DataType::Date32 | DataType::Date64 => Self::Date,
            DataType::Decimal32(precision, scale)
            | DataType::Decimal64(precision, scale)
            | DataType::Decimal128(precision, scale)
            | DataType::Decimal256(precision, scale) => {
                Self::decimal(precision.into(), scale.into())
            }
            DataType::Timestamp(unit, ref zone) => Self::Timestamp {
                unit: match unit {
                    ArrowUnit::Second | ArrowUnit::Millisecond => TimeUnit::Millis,
                    ArrowUnit::Microsecond => TimeUnit::Micros,
                    ArrowUnit::Nanosecond => TimeUnit::Nanos,
                },
                is_utc: zone.is_some(),
            },
            _ => match datatype.primitive_width().filter(|_| datatype.is_integer()) {
                Some(bytes) => Self::integer(8 * bytes as u8, datatype.is_signed_integer()),
                None => Self::Text,
            },
        }
    }

    /// The value that `text` stands for, if this type holds it whole.
    pub(crate) fn parse(self, text: &str) -> Option<Number> {
        Some(match self {
            Self::Text => return None,
            Self::Truth => Number::Whole(match text {
                "true" | "True" | "TRUE" => 1,
                "false" | "False" | "FALSE" => 0,
                _ => return None,
            }),
            Self::Integer { bits, is_signed } => Number::Whole(integer(text, bits, is_signed)?),
            Self::Float32 => {
                let single: f32 = text.parse().ok()?;
                let is_whole = single.is_nan() || single.to_string().parse::<f64>() == text.parse();
                Number::Float(is_whole.then_some(single)?.into())
            }
            Self::Float64 => Number::Float(text.parse().ok()?),
            Self::Decimal { precision, scale } => Number::Whole(decimal(text, precision, scale)?),
            Self::Uuid => {
                let digits = Some(text.replace('-', "")).filter(|digits| digits.len() == 32)?;
                Number::Whole(u128::from_str_radix(&digits, 16).ok()? as i128)
            }
            Self::Date => {
                let date: NaiveDate = text.trim_end_matches("T00:00:00").parse().ok()?;
                Number::Whole(date.to_epoch_days().into())
            }
            Self::Timestamp { unit, .. } => Number::Whole(timestamp(text, unit)?.into()),
        })
    }
}

/// A code such as `007` is none.
fn integer(text: &str, bits: u8, is_signed: bool) -> Option<i128> {
    let end = 1i128 << (bits - u8::from(is_signed));
    let range = if is_signed { -end..end } else { 0..end };
    let is_plain = matches!(
        text.as_bytes(),
        b"0" | [b'1'..=b'9', ..] | [b'-', b'1'..=b'9', ..]
    );
    let value = text.parse().ok()?;
    (is_plain && range.contains(&value)).then_some(value)
}

/// Its digits, without the point.
fn decimal(text: &str, precision: i32, scale: i32) -> Option<i128> {
    let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
    let digits: i128 = format!("{whole}{fraction}").parse().ok()?;
    let fits = digits.unsigned_abs() < 10u128.pow(precision as u32);
    (fits && fraction.len() == scale as usize).then_some(digits)
}

/// The units since 1970.
fn timestamp(text: &str, unit: TimeUnit) -> Option<i64> {
    let bare = text.trim_end_matches("+00:00").trim_end_matches(['Z', ' ']);
    let time = bare.replace(' ', "T").parse::<NaiveDateTime>().ok()?;
    let time = time.and_utc();
    let (count, nanos_in_unit) = match unit {
        TimeUnit::Millis => (time.timestamp_millis(), 1_000_000),
        TimeUnit::Micros => (time.timestamp_micros(), 1_000),
        TimeUnit::Nanos => (time.timestamp_nanos_opt()?, 1),
    };
    let is_whole = time.timestamp_subsec_nanos().is_multiple_of(nanos_in_unit);
    is_whole.then_some(count)
}

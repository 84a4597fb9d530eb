//! Whether one column's unit would decide the clusters alone.

use super::Columns;
use super::names::words_of;

/// A column decides alone if it has this share of the variance, and its deviation is this many
/// times that of a quarter of the columns. The iris measurements, all in centimeters, reach 4.1.
const DECIDING_SHARE: f64 = 0.5;
const DECIDING_RATIO: f64 = 4.5;

/// Of a few columns, several decide together if the largest deviation is this many times as large.
/// Among many, such as counts of genes, that is usual in one unit.
const DROWNING_RATIO: f64 = 100.0;
const FEW_COLUMNS: usize = 100;

const UNITS: [&str; 44] = [
    "mm",
    "cm",
    "m",
    "km",
    "nm",
    "in",
    "ft",
    "mg",
    "g",
    "kg",
    "t",
    "lb",
    "lbs",
    "ml",
    "l",
    "ms",
    "s",
    "sec",
    "min",
    "h",
    "hours",
    "days",
    "years",
    "hz",
    "khz",
    "v",
    "mv",
    "kw",
    "kwh",
    "pa",
    "hpa",
    "ppm",
    "usd",
    "eur",
    "gbp",
    "percent",
    "pct",
    "thousands",
    "millions",
    "tonnes",
    "count",
    "number",
    "persons",
    "anzahl",
];
const COORDINATES: [&str; 20] = [
    "x",
    "y",
    "z",
    "lat",
    "latitude",
    "lon",
    "long",
    "lng",
    "longitude",
    "easting",
    "northing",
    "ra",
    "dec",
    "east",
    "north",
    "xcoord",
    "ycoord",
    "zcoord",
    "coord",
    "utm",
];
const CHANNELS: [&str; 6] = ["r", "g", "b", "red", "green", "blue"];

/// Whether a cell is written as a unit is, such as `cm`, `(years)` or `mg/l`.
pub(crate) fn is_unit(cell: &str) -> bool {
    UNITS.iter().any(|unit| cell.eq_ignore_ascii_case(unit))
        || cell.starts_with(['(', '['])
        || cell.contains(['%', '°', '/', '²', '³', 'µ', '$', '€', '£'])
}

/// What a column's name says of its unit.
#[derive(PartialEq, Eq)]
enum Family {
    Coordinate,
    Channel,
    /// The name without its digits, which `PC1` shares with `PC2`, and `1990` with `1991`.
    Numbered(String),
    Unit(String),
}

impl Family {
    /// A name may be of several.
    fn of(name: &str) -> Vec<Self> {
        let words = words_of(name);
        let ends = [words.first(), words.last()];
        let has = |list: &[&str]| ends.iter().flatten().any(|end| list.contains(&&***end));
        let stem = name.replace(|letter: char| letter.is_ascii_digit() || letter == '.', "");
        let bracketed = name.rsplit_once(['(', '[']);
        let bracketed = bracketed.map(|(_, unit)| unit.trim_end_matches([')', ']']));
        let last = words.last().filter(|_| words.len() > 1);
        let unit = bracketed
            .or(last.map(String::as_str))
            .filter(|unit| is_unit(unit));
        // A survey's questions are numbered, whatever they ask.
        let is_numbered = stem != name && !stem.eq_ignore_ascii_case("q");
        let families = [
            has(&COORDINATES).then_some(Self::Coordinate),
            has(&CHANNELS).then_some(Self::Channel),
            is_numbered.then_some(Self::Numbered(stem)),
            unit.map(|unit| Self::Unit(unit.to_owned())),
        ];
        families.into_iter().flatten().collect()
    }
}

impl Columns {
    /// The column that would decide the clusters alone, judged from some whole rows.
    pub fn deciding_column(&self, rows: &[f64]) -> Option<usize> {
        let column = |column: usize| rows.iter().skip(column).step_by(self.dims).copied();
        let variances = Vec::from_iter((0..self.dims).map(|at| trimmed_variance(column(at))));
        let mut varying = variances.clone();
        varying.retain(|&variance| variance > 0.0);
        varying.sort_by(f64::total_cmp);
        let largest = *varying.last()?;
        let ratio = (largest / varying[varying.len() / 4]).sqrt();
        let has_the_share = largest >= DECIDING_SHARE * varying.iter().sum::<f64>();
        let decides = (has_the_share && ratio >= DECIDING_RATIO)
            || (self.dims <= FEW_COLUMNS && ratio >= DROWNING_RATIO);
        let place = variances.iter().position(|&variance| variance == largest);
        place.filter(|_| decides)
    }

    /// Whether the names say that a column has the unit of two thirds of all, as a coordinate,
    /// a pixel or a principal component does. Its large spread then means something.
    pub fn shares_unit(&self, column: usize) -> bool {
        self.names.as_ref().is_some_and(|names| {
            Family::of(&names[column]).iter().any(|family| {
                let members = names
                    .iter()
                    .filter(|name| Family::of(name).contains(family));
                members.count() >= (2 * names.len()).div_ceil(3).max(2)
            })
        })
    }
}

/// Without the outer hundredth at either end, since a far outlier says nothing of the unit.
fn trimmed_variance(values: impl Iterator<Item = f64>) -> f64 {
    /// Fewer values have none to spare.
    const FEWEST: usize = 10;
    let mut values = Vec::from_iter(values);
    values.sort_by(f64::total_cmp);
    let cut = match values.len() {
        ..FEWEST => 0,
        count => count.div_ceil(100),
    };
    let values = &values[cut..values.len() - cut];
    // Measured from one of them, equal values have no variance at all.
    let offsets = values.iter().map(|value| value - values[0]);
    let mean = offsets.clone().sum::<f64>() / values.len() as f64;
    let squares = offsets.map(|offset| (offset - mean) * (offset - mean));
    squares.sum::<f64>() / values.len() as f64
}

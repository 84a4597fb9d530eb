//! A reader for each format, and the choice among them.
//!
//! Formats of text are [translated](translate) to a table, so that its rules hold for all. Binary
//! matrices become an [array](matrix), which stays in its file if it can.

#[cfg(feature = "compression")]
pub(crate) mod archive;
#[cfg(feature = "arff")]
mod arff;
#[cfg(feature = "arrow")]
mod arrow;
#[cfg(feature = "sparse-files")]
mod cell_ranger;
#[cfg(any(feature = "compression", feature = "hdf5"))]
mod compressed;
#[cfg(feature = "hdf5")]
mod hdf5;
#[cfg(feature = "json")]
mod json;
#[cfg(feature = "sparse-files")]
mod libsvm;
pub(crate) mod lines;
mod matrix;
#[cfg(feature = "sparse-files")]
pub(crate) mod matrix_market;
pub(crate) mod metered;
pub(crate) mod names;
#[cfg(any(feature = "json", feature = "sheets"))]
mod padded;
pub(crate) mod parquet;
#[cfg(any(feature = "compression", feature = "hdf5", feature = "safetensors"))]
mod pick;
#[cfg(feature = "safetensors")]
mod safetensors;
#[cfg(feature = "compression")]
mod scipy;
#[cfg(feature = "sheets")]
mod sheets;
mod translate;
mod typed;
mod varint;
mod words;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::array::{Spool, Store};
use crate::error::Fault;
use crate::reading::Intake;
use crate::recognize::Format;
use crate::stream::{Stream, inner_extension};
use crate::table::{self, Prior, Template};
use crate::{ArrayFile, Columns, ReadOptions, Reading};

/// The files of one input, which are judged together.
#[derive(Default)]
pub(crate) struct Siblings<'a> {
    paths: &'a [PathBuf],
    /// The files and folders as they were named.
    #[cfg_attr(not(feature = "sparse-files"), allow(dead_code))]
    given: &'a [PathBuf],
    template: Option<Template<'a>>,
    #[cfg(feature = "sparse-files")]
    indices: std::cell::OnceCell<libsvm::Indices>,
}

impl<'a> Siblings<'a> {
    pub(crate) fn of(
        paths: &'a [PathBuf],
        given: &'a [PathBuf],
        options: &ReadOptions,
        reading: Reading<'a>,
    ) -> Self {
        Self {
            paths,
            given,
            template: Template::shared_by(paths, options, reading),
            #[cfg(feature = "sparse-files")]
            indices: Default::default(),
        }
    }

    fn is_alone(&self) -> bool {
        self.paths.len() <= 1
    }

    fn have_one_extension(&self) -> bool {
        let mut pairs = self.paths.windows(2);
        pairs.all(|pair| inner_extension(&pair[0]) == inner_extension(&pair[1]))
    }
}

/// Gives one file's rows to the collector, and says what became of its columns.
pub(crate) fn read(
    intake: &mut Intake<'_, '_>,
    mut stream: Stream<'_>,
    siblings: &Siblings<'_>,
) -> Result<Columns, Fault> {
    check_options(stream.format, intake.options, siblings)?;
    let text = &mut stream.bytes;
    match stream.format {
        Format::Table => {
            let prior = siblings
                .template
                .as_ref()
                .map_or(Prior::Nothing, Prior::Shard);
            Ok(table::read(intake, text, prior)?)
        }
        Format::Words { dims, has_sizes } => words::read(intake, text, dims, has_sizes),
        Format::Array(format) => {
            let spool = matrix::spool_for(intake);
            let (store, bytes) = stored_in(spool, intake.name, intake.reading, stream)?;
            let array = ArrayFile::open(intake.name, store, bytes, format)?;
            matrix::take(intake, array, matrix::Names::default())
        }
        Format::Parquet => {
            let store = stored(intake, stream)?;
            parquet::read(intake, &store, siblings.is_alone())
        }
        #[cfg(feature = "json")]
        Format::Json => json::read_document(intake, text),
        #[cfg(feature = "json")]
        Format::JsonLines => json::read_lines(intake, text),
        #[cfg(feature = "arff")]
        Format::Arff => arff::read(intake, text),
        #[cfg(feature = "sparse-files")]
        Format::MatrixMarket => matrix_market::read(intake, text, siblings),
        #[cfg(feature = "sparse-files")]
        Format::BagOfWords => matrix_market::read_bag_of_words(intake, text),
        #[cfg(feature = "sparse-files")]
        Format::Libsvm => libsvm::read(intake, text, siblings),
        #[cfg(feature = "arrow")]
        Format::Arrow => {
            let store = stored(intake, stream)?;
            arrow::read(intake, &store, siblings.is_alone())
        }
        #[cfg(feature = "hdf5")]
        Format::Hdf5 => stored(intake, stream).and_then(|store| hdf5::read(intake, &store)),
        #[cfg(feature = "safetensors")]
        Format::Safetensors => {
            stored(intake, stream).and_then(|store| safetensors::read(intake, &store))
        }
        #[cfg(feature = "compression")]
        Format::Zip => stored(intake, stream).and_then(|store| archive::read(intake, &store)),
        #[cfg(feature = "sheets")]
        Format::Xls => {
            stored(intake, stream)?.with_file(intake.name, |file| sheets::read_xls(intake, file))
        }
        #[allow(unreachable_patterns, reason = "a build may have every feature")]
        format => Err(crate::recognize::needs_feature(format.feature()).into()),
    }
}

/// A flag that the format has no use for is a sign of the wrong file.
fn check_options(
    format: Format,
    options: &ReadOptions,
    siblings: &Siblings<'_>,
) -> Result<(), String> {
    use Format::{Hdf5, Json, Safetensors, Table, Xls, Zip};
    let flags_of_tables = [
        ("--delimiter", options.delimiter.is_some()),
        ("--decimal", options.decimal.is_some()),
        (
            "--header",
            options.header.is_some() && !options.expects_edges,
        ),
        ("--header-rows", options.header_rows.is_some()),
        ("--skip", options.skip > 0),
        ("--skip-last", options.skip_last > 0),
    ];
    // Strings in JSON or ARFF may have decimal commas.
    let is_of_use =
        |flag| flag == "--decimal" && matches!(format, Json | Format::JsonLines | Format::Arff);
    let needless = flags_of_tables
        .into_iter()
        .find(|&(flag, is_given)| is_given && !is_of_use(flag));
    if options.sheet.is_some() && !matches!(format, Zip | Xls) {
        Err("it is not a workbook; leave out --sheet".into())
    } else if options.dataset.is_some() && !matches!(format, Hdf5 | Json | Safetensors | Zip) {
        Err("it holds only one table or array; leave out --dataset".into())
    } else if let Some((flag, _)) = needless
        && !matches!(format, Table | Zip | Xls)
        && siblings.have_one_extension()
    {
        Err(format!(
            "it is neither delimited text nor a workbook; leave out {flag}"
        ))
    } else {
        Ok(())
    }
}

/// The whole of a stream, where it can be read in any order.
fn stored(intake: &Intake<'_, '_>, stream: Stream<'_>) -> Result<Store, Fault> {
    Ok(stored_in(Arc::default(), intake.name, intake.reading, stream)?.0)
}

pub(crate) fn stored_in(
    spool: Arc<Spool>,
    name: &Path,
    reading: Reading<'_>,
    mut stream: Stream<'_>,
) -> Result<(Store, std::ops::Range<u64>), Fault> {
    if let Some(stamp) = stream.stamp.filter(|_| !stream.is_decoded) {
        return Ok((Store::Original(stamp), 0..stamp.bytes()));
    }
    let _held = reading.claim(name, 2 << 20)?;
    let start = spool.len();
    spool.append_all(name, &mut stream.bytes)?;
    let bytes = start..spool.len();
    Ok((Store::Spooled(spool), bytes))
}

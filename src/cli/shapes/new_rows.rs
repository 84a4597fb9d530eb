//! `hdbscan --predict`.

use std::path::Path;

use clusternor_io::{LabelColumns, Output, Reading};

use super::rows::Run;
use crate::cli::labels::{Form, LabelWriter};
use crate::cli::load;
use crate::cli::session::Session;
use crate::files::Files;
use crate::shapes::Predictor;
use crate::{Dataset, Error, Result};

/// Rows that are read and prepared as the fitted ones were.
pub(super) struct NewRows(Files);

impl NewRows {
    pub(super) fn open(
        run: &Run<'_>,
        path: &Path,
        fitted: &Files,
        reading: Reading<'_>,
    ) -> Result<Self> {
        let input = run.common.input.of(path);
        let dims = fitted.layout().dims();
        let mut options = input.options();
        options.expected_names = fitted.columns.names.clone().unwrap_or_default();
        options.expected_dims = Some(dims);
        options.keep = run.common.keeping.keep.clone();
        let scaling = fitted.preparation.scaling.clone();
        let means = fitted
            .preparation
            .fill
            .as_deref()
            .or(scaling.as_ref().map(|scaling| &scaling.means[..]));
        let mut files = load::open(run.session, &input, &options, means, reading)?;
        if files.layout().dims() != dims {
            let cause = format!(
                "the fitted rows have {dims} columns, but {} has {}",
                path.display(),
                files.layout().dims()
            );
            return Err(Error::Data(cause));
        }
        files.preparation.scaling = scaling;
        Ok(Self(files))
    }

    /// The memory that they take, as one slab.
    pub(super) fn bytes(&self) -> usize {
        let layout = self.0.layout();
        let each_value = if layout.nonzeros().is_some() { 48 } else { 20 };
        self.0.heap_bytes() + layout.rows() * (each_value * layout.values_per_row() + 1024)
    }

    pub(super) fn label(
        self,
        session: &Session,
        fitted: &Dataset<'_>,
        (predictor, labels): (&Predictor, &[u32]),
        (output, path): (&mut Output, &Path),
    ) -> Result<()> {
        let Self(files) = self;
        let runtime = &session.engine.runtime;
        let predict = |fitted: &crate::framework::Job<'_>| {
            runtime.execute(&files, None, |new| predictor.predict(labels, fitted, new))
        };
        let (found, _) = session.engine.run_once(fitted, predict)?;
        let columns = LabelColumns {
            kept: files.columns.beside_labels(),
            has_distances: true,
            has_probabilities: true,
            ..LabelColumns::default()
        };
        let mut writer = LabelWriter::new(found.labels.len(), &files.columns.dropped_rows, columns);
        writer.add_file(output, path, Form::Table)?;
        writer.write(&found.labels, &found.probabilities)?;
        writer.finish(session)
    }
}

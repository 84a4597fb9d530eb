//! `clusternor convert`.

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Args;
use clusternor_io::{MatrixWriter, Output};
use serde_json::json;

use super::args::{InputArgs, Printing};
use super::load;
use super::session::Session;
use crate::{Engine, Result};

#[derive(Args)]
pub(super) struct Convert {
    #[command(flatten)]
    input: InputArgs,
    /// The .npy file to write. A name that ends in .csv gives a table
    output: PathBuf,
    #[command(flatten)]
    printing: Printing,
}

impl Convert {
    pub(super) fn run(&self) -> ExitCode {
        Session::run(Engine::builder().threads(1), self.printing.quiet, |session| {
            if session.is_first_rank() { self.convert(session) } else { Ok(()) }
        })
    }

    fn convert(&self, session: &Session) -> Result<()> {
        let mut output = Output::protecting(&self.input.paths);
        output.check(&self.output)?;
        let files = load::open(session, &self.input, &self.input.options(), None)?;
        let (rows, dims, names) = (files.layout().rows(), files.layout().dims(), files.columns.names.as_deref());
        let (mut writer, mut done) =
            (MatrixWriter::new(&mut output, &self.output, (rows, dims), files.dtype(), names)?, 0);
        for part in &files.parts {
            part.for_each_chunk(|_, values| {
                let mut values = values.to_vec();
                files.preparation.apply(&mut values);
                writer.write(&values)?;
                done += values.len() / dims;
                session.advance("convert", done, rows)
            })?;
        }
        writer.finish()?;
        output.commit()?;
        let summary = json!({ "rows": rows, "dims": dims, "columns": names, "ignored_columns": files.columns.ignored, "dropped_rows": files.columns.dropped_rows.len() });
        self.printing.show(
            session,
            summary,
            format_args!("wrote {rows} rows × {dims} columns to {}", self.output.display()),
        )
    }
}

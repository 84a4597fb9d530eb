//! `clusternor convert`.

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Args;
use clusternor_io::{MatrixWriter, is_sparse_file};
use serde_json::json;

use super::args::{InputArgs, Printing, Resources};
use super::load;
use super::outputs::{Kind, Outputs, Replacing};
use super::row_writer::RowWriter;
use super::session::{Mpi, Session};
use crate::Result;

/// A chunk of rows as it is stored, widened, filled and narrowed again, and the writer's buffers.
const CHUNK_BYTES: usize = 8 << 20;

#[derive(Args)]
pub(super) struct Convert {
    #[command(flatten)]
    input: InputArgs,
    /// The .npy, .parquet, .csv or .tsv file to write, or the sparse .npz or .mtx
    output: PathBuf,
    #[command(flatten)]
    replacing: Replacing,
    #[command(flatten)]
    printing: Printing,
    #[command(flatten)]
    resources: Resources,
}

impl Convert {
    pub(super) fn run(&self, mpi: Mpi) -> ExitCode {
        Session::run_alone(
            self.resources.builder(),
            mpi,
            self.printing.quiet,
            |session| self.convert(session),
        )
    }

    fn convert(&self, session: &Session) -> Result<()> {
        let mut outputs = Outputs::new(session, &self.input.paths).forced(self.replacing.force);
        outputs.declare(&self.output, Kind::Converted)?;
        let allowance = session.engine.allowance();
        let reading = session.engine.reading(&allowance);
        let files = load::open(session, &self.input, &self.input.options(), None, reading)?;
        let rows = files.layout().rows();
        let dims = files.layout().dims();
        let writing = MatrixWriter::bytes(&self.output, (rows, dims));
        let stays_sparse = files.cuts().is_some() && is_sparse_file(&self.output);
        let dense_row = if stays_sparse { 0 } else { 32 * dims };
        let _chunk = reading.claim(
            &self.input.paths[0],
            (files.heap_bytes() + CHUNK_BYTES + dense_row).saturating_add(writing),
        )?;
        session
            .engine
            .budget()
            .require(allowance.peak(), "for this run", "")?;
        let names = files.columns.names.as_deref();
        let mut writer = RowWriter::new(
            &mut outputs.files,
            &self.output,
            (rows, dims),
            files.dtype(),
            names,
        )?;
        let mut done = 0;
        for part in &files.parts {
            if part.sparse_offsets().is_some() && is_sparse_file(&self.output) {
                part.for_each_sparse_row(|_, row| {
                    let prepared = |(column, value)| (column, files.preparation.of(column, value));
                    writer.write_entries(row.iter().map(prepared))?;
                    done += 1;
                    if done % 1024 == 0 {
                        session.advance("convert", done, rows)
                    } else {
                        Ok(())
                    }
                })?;
                continue;
            }
            part.for_each_chunk(|_, values| {
                let mut values = values.to_vec();
                files.preparation.apply(&mut values);
                writer.write(&values)?;
                done += values.len() / dims;
                session.advance("convert", done, rows)
            })?;
        }
        writer.finish()?;
        files.check_unchanged()?;
        outputs.commit()?;
        let summary = json!({
            "rows": rows,
            "dims": dims,
            "nonzeros": files.layout().nonzeros(),
            "columns": names,
            "ignored_columns": files.columns.ignored,
            "dropped_rows": files.columns.dropped_rows.len(),
            "filled_values": files.columns.filled_values,
            "notes": session.notes(),
            "warnings": session.warnings(),
        });
        self.printing.show(
            session,
            summary,
            format_args!(
                "wrote {rows} rows × {dims} columns to {}",
                self.output.display()
            ),
        )
    }
}

//! The files that a fit writes.

use std::io::Write;
use std::path::Path;

use clusternor_io::{MatrixWriter, NpyValue, Output, write_npy_header};

use crate::framework::Job;
use crate::{Model, ModelFile, Result};

/// The files of `-o DIR`.
pub(super) fn write(output: &mut Output, folder: &Path, file: &ModelFile, as_tables_too: bool) -> Result<()> {
    let (labels, centers) = (file.model.labels(), file.model.centers());
    output.write(&folder.join("labels.npy"), |out| {
        write_npy_header::<u32>(out, labels.len(), None)?;
        u32::write_all(labels, out)
    })?;
    output.write(&folder.join("model.json"), |out| file.write_json(out))?;
    if as_tables_too {
        output.write(&folder.join("labels.csv"), |out| {
            writeln!(out, "label")?;
            labels.iter().try_for_each(|label| writeln!(out, "{label}"))
        })?;
    }
    // One center a line and nothing else, so that either file can be given to `--init`.
    for name in ["centers.npy"].into_iter().chain(as_tables_too.then_some("centers.csv")) {
        let mut writer = MatrixWriter::new(output, &folder.join(name), centers.dim(), file.columns.as_deref())?;
        writer.write(centers.as_slice().expect("centers are row-major"))?;
        writer.finish()?;
    }
    Ok(())
}

pub(super) fn write_memberships(output: &mut Output, path: &Path, model: &Model, job: &Job<'_>) -> Result<()> {
    let names: Vec<String> = (0..model.k()).map(|label| format!("cluster_{label}")).collect();
    let mut writer = MatrixWriter::new(output, path, (job.rows(), model.k()), Some(&names))?;
    model.stream_memberships(job, |memberships| Ok(writer.write(memberships)?))?;
    Ok(writer.finish()?)
}

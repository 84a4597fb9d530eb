//! The files of `-o DIR`.

use std::io::{self, Write};
use std::path::Path;

use clusternor_io::{NpyValue, Output, csv_text, write_npy_header};

use crate::{ModelFile, Result};

pub(super) fn write(folder: &Path, file: &ModelFile, as_tables_too: bool) -> Result<()> {
    let (labels, centers) = (file.model.labels(), file.model.centers());
    let mut output = Output::default();
    output.write(&folder.join("labels.npy"), |out| {
        write_npy_header::<u32>(out, labels.len(), None)?;
        u32::write_all(labels, out)
    })?;
    output.write(&folder.join("centers.npy"), |out| {
        write_npy_header::<f64>(out, centers.nrows(), Some(centers.ncols()))?;
        f64::write_all(centers.as_slice().expect("centers are row-major"), out)
    })?;
    output.write(&folder.join("model.json"), |out| file.write_json(out))?;
    if as_tables_too {
        output.write(&folder.join("labels.csv"), |out| {
            writeln!(out, "label")?;
            labels.iter().try_for_each(|label| writeln!(out, "{label}"))
        })?;
        output.write(&folder.join("centers.csv"), |out| write_centers_table(out, file))?;
    }
    Ok(output.commit()?)
}

/// One center a line, in the order of their labels, so that the file can be given to `--init`.
fn write_centers_table(out: &mut impl Write, file: &ModelFile) -> io::Result<()> {
    if let Some(names) = &file.columns {
        writeln!(out, "{}", names.iter().map(|name| csv_text(name)).collect::<Vec<_>>().join(","))?;
    }
    file.model.centers().rows().into_iter().try_for_each(|center| {
        writeln!(out, "{}", center.iter().map(|value| format!("{value:?}")).collect::<Vec<_>>().join(","))
    })
}

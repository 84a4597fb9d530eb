//! SciPy's `.npz`: the arrays of a sparse matrix, and the name of their format.

use std::io::Read;
use std::sync::Arc;

use super::archive::Archive;
use super::compressed::{self, Places};
use super::matrix::{self, Names};
use super::{Siblings, check_options};
use crate::array::{ArrayFormat, Spool, Store};
use crate::error::Fault;
use crate::limits::check_expansion;
use crate::reading::Intake;
use crate::recognize::Format;
use crate::{ArrayFile, Columns};

pub(super) fn is_sparse(names: &[String]) -> bool {
    ["format.npy", "shape.npy", "data.npy"]
        .iter()
        .all(|member| names.iter().any(|name| name == member))
}

pub(super) fn read(
    intake: &mut Intake<'_, '_>,
    archive: &mut Archive<'_>,
    file_bytes: u64,
) -> Result<Columns, Fault> {
    check_options(
        Format::Array(ArrayFormat::Npy),
        intake.options,
        &Siblings::default(),
    )?;
    // The name ends a short `.npy` file, in bytes or in UTF-32.
    let mut format = Vec::new();
    archive
        .by_name("format.npy")?
        .take(1 << 12)
        .read_to_end(&mut format)?;
    format.retain(|&byte| byte != 0);
    let format = String::from_utf8_lossy(&format[format.len().saturating_sub(3)..]);

    let _buffers = intake.claim(2 << 20)?;
    let spool = Arc::<Spool>::default();
    let mut vector = |name: &str| {
        let member = archive.by_name(&format!("{name}.npy"));
        let member = member
            .map_err(|_| Fault::damaged("a sparse matrix", format_args!("it lacks {name}")))?;
        let start = spool.len();
        let size = member.size();
        check_expansion(file_bytes, u128::from(start) + u128::from(size))?;
        // One more byte makes it check its checksum.
        spool.append_all(intake.name, &mut member.take(size + 1))?;
        let store = Store::Spooled(Arc::clone(&spool));
        Ok::<_, Fault>(ArrayFile::open(
            intake.name,
            store,
            start..spool.len(),
            ArrayFormat::Npy,
        )?)
    };
    let shape = compressed::shape(&vector("shape")?)?;
    let places = match &*format {
        "csr" => Places::ByRow([vector("indptr")?, vector("indices")?]),
        "csc" => Places::ByColumn([vector("indptr")?, vector("indices")?]),
        "coo" => Places::Listed([vector("row")?, vector("col")?]),
        _ => {
            return Err(
                format!("its sparse format {format:?} is not read; save its .tocsr()").into(),
            );
        }
    };
    let array = compressed::read(intake, shape, &places, &vector("data")?)?;
    drop((places, spool));
    matrix::take(intake, array, Names::default())
}

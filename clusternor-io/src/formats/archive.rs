//! Zip archives: workbooks, NumPy's `.npz`, and any file that was merely zipped.

use std::fs::File;
use std::io::{BufReader, Read};
use std::path::Path;

use zip::ZipArchive;
use zip::result::ZipError;

use super::pick::{Candidate, pick};
use super::{Siblings, scipy};
use crate::array::{Store, lengths_in_header};
use crate::columns::listed;
use crate::error::{Fault, catching};
use crate::reading::Intake;
use crate::recognize::{Format, extension};
use crate::stream::Stream;
use crate::{Columns, ReadOptions};

pub(super) type Archive<'a> = ZipArchive<BufReader<&'a File>>;

const FORMAT: &str = "a zip archive";
/// A member's entry in the directory, and bzip2's blocks.
const MEMBER_BYTES: usize = 1 << 10;
const DECODER_BYTES: usize = 4 << 20;

/// The end of a member's name that gives a format away, what it is, and what to do.
const REFUSALS: [(&str, &str); 3] = [
    (
        "/data.pkl",
        "a PyTorch file, which is not read; load it, and save it with safetensors or numpy.save",
    ),
    (
        "word/document.xml",
        "a Word document, which is not read; copy its table into a spreadsheet",
    ),
    (
        "Index/Document.iwa",
        "a Numbers document, which is not read; export it as CSV or Excel",
    ),
];

impl From<ZipError> for Fault {
    fn from(error: ZipError) -> Self {
        match error {
            ZipError::UnsupportedArchive(cause) => {
                format!("it cannot be unpacked ({cause}); unpack it first").into()
            }
            error => Self::damaged(FORMAT, error),
        }
    }
}

pub(super) fn read(intake: &mut Intake<'_, '_>, store: &Store) -> Result<Columns, Fault> {
    store.with_file(intake.name, |file| {
        let mut archive = catching(FORMAT, || Ok(ZipArchive::new(BufReader::new(file))?))?;
        let _directory = intake.claim(MEMBER_BYTES * archive.len() + DECODER_BYTES)?;
        let names = archive.file_names().map(|name| Ok(name?.into_owned()));
        let names = names.collect::<Result<Vec<String>, Fault>>()?;
        let has = |end: &str| names.iter().any(|name| name.ends_with(end));
        if [
            "xl/workbook.xml",
            "xl/workbook.bin",
            "META-INF/manifest.xml",
        ]
        .into_iter()
        .any(has)
        {
            #[cfg(feature = "sheets")]
            return super::sheets::read_zipped(intake, file, &mut archive, &names);
            #[cfg(not(feature = "sheets"))]
            return Err(crate::recognize::needs_feature("sheets").into());
        }
        if let Some((_, kind)) = REFUSALS.iter().find(|(end, _)| has(end)) {
            return Err(format!("it is {kind}").into());
        }
        if scipy::is_sparse(&names) {
            return scipy::read(intake, &mut archive, file.metadata()?.len());
        }
        let wanted = intake.options.dataset.as_deref();
        let (member, note) =
            match names.iter().all(|name| name.ends_with(".npy")) && !names.is_empty() {
                true => choose_array(&mut archive, &names, wanted)?,
                false => choose_member(&names, wanted)?,
            };
        // Of a lone member, --dataset may name a part.
        let is_spent =
            wanted.is_some_and(|wanted| names[member].starts_with(wanted.trim_start_matches('/')));
        let options = ReadOptions {
            dataset: intake.options.dataset.clone().filter(|_| !is_spent),
            ..intake.options.clone()
        };
        let name = Path::new(&names[member]);
        let bytes = Box::new(archive.by_index(member)?);
        let stream = Stream::of_member(
            name,
            bytes,
            file.metadata()?.len(),
            &options,
            intake.reading,
        )?;
        if stream.format == Format::Zip && intake.is_in_archive {
            return Err("it is an archive within an archive; unpack it first".into());
        }
        let mut inner = Intake {
            is_in_archive: true,
            ..intake.with(&options)
        };
        let columns = super::read(&mut inner, stream, &Siblings::default())?;
        Ok(intake.noted(columns, note))
    })
}

fn choose_array(
    archive: &mut Archive<'_>,
    names: &[String],
    wanted: Option<&str>,
) -> Result<(usize, Option<String>), Fault> {
    let mut candidates = Vec::new();
    let mut members = Vec::new();
    for (member, name) in names.iter().enumerate() {
        let name = name.trim_end_matches(".npy");
        let mut start = Vec::new();
        archive
            .by_index(member)?
            .take(1 << 12)
            .read_to_end(&mut start)?;
        let (shape, obstacle) = lengths_in_header(&start);
        if !shape.is_empty() {
            let obstacle = obstacle.map(|cause| format!("{name}: {cause}"));
            candidates.push(Candidate {
                obstacle,
                ..Candidate::new(name, shape)
            });
            members.push(member);
        }
    }
    let (place, note) = pick(&candidates, wanted)?;
    Ok((members[place], note))
}

pub(crate) fn choose_member(
    names: &[String],
    wanted: Option<&str>,
) -> Result<(usize, Option<String>), String> {
    let is_file = |&member: &usize| {
        let mut folders = names[member].split('/');
        folders.all(|name| !name.is_empty() && !name.starts_with('.') && name != "__MACOSX")
    };
    let files = Vec::from_iter((0..names.len()).filter(is_file));
    let is_data = |member: &&usize| {
        let path = Path::new(&names[**member]);
        let stem = path.file_stem().unwrap_or_default().to_ascii_lowercase();
        stem != "readme"
            && stem != "license"
            && !matches!(&*extension(path), "md" | "pdf" | "names")
    };
    let all = listed(&Vec::from_iter(files.iter().map(|&member| &names[member])));
    let named = files
        .iter()
        .find(|&&member| Some(&*names[member]) == wanted);
    match (
        named,
        &files[..],
        &Vec::from_iter(files.iter().filter(is_data))[..],
    ) {
        (Some(&member), ..) | (_, &[member], _) => Ok((member, None)),
        (_, [], _) => Err("the archive has no files".into()),
        (_, _, &[&member]) if wanted.is_none() => {
            Ok((member, Some(format!("{} is read, of {all}", names[member]))))
        }
        _ => Err(format!(
            "the archive has several files; choose one with --dataset: {all}"
        )),
    }
}

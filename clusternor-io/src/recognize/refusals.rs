//! Formats that people have their data in and that are not read, each with a way to convert it.

use std::path::Path;

use super::extension;

const FROM_PANDAS: &str = "and save it with .to_parquet or .to_csv";

/// The offset and the signature, what the file then is, and what to do.
const SIGNATURES: &[(usize, &[u8], &str, &str)] = &[
    (
        0,
        b"SQLite format 3",
        "an SQLite database",
        "export a table: sqlite3 -header -csv FILE 'select * from TABLE' > rows.csv",
    ),
    (
        8,
        b"DUCK",
        "a DuckDB database",
        "export a table: COPY name TO 'rows.parquet'",
    ),
    (
        0,
        b"Obj\x01",
        "an Avro file",
        "read it with polars.read_avro, and save it with .write_parquet",
    ),
    (0, b"ORC", "an ORC file", "read it with pandas.read_orc, +"),
    (
        0,
        b"FEA1",
        "a Feather file of version 1",
        "read it with pandas.read_feather, +",
    ),
    (
        0,
        b"PARE",
        "an encrypted Parquet file",
        "save it without encryption",
    ),
    (
        0,
        b"$FL",
        "an SPSS file",
        "read it with pandas.read_spss, +",
    ),
    (
        0,
        b"<stata_dta>",
        "a Stata file",
        "read it with pandas.read_stata, +",
    ),
    (
        12,
        b"\xc2\xea\x81\x60",
        "a SAS file",
        "read it with pandas.read_sas, +",
    ),
    (
        0,
        b"HEADER RECORD*******LIB",
        "a SAS transport file",
        "read it with pandas.read_sas, +",
    ),
    (
        0,
        b"X\n\0\0\0",
        "an R data file",
        "in R, write.csv(readRDS(FILE), 'rows.csv')",
    ),
    (
        0,
        b"RDX",
        "an R workspace",
        "in R, load it and save the table with write.csv",
    ),
    (
        0,
        b"MATLAB 5.0",
        "a MATLAB file of before version 7.3",
        "save it with -v7.3, or read it with scipy.io.loadmat and save it with numpy.save",
    ),
    (
        0,
        b"CDF",
        "a classic netCDF file",
        "convert it: nccopy -k nc4 FILE rows.nc",
    ),
    (
        0,
        b"\x0e\x03\x13\x01",
        "an HDF4 file",
        "convert it with h4toh5",
    ),
    (
        0,
        b"SIMPLE  =",
        "a FITS file",
        "read it with astropy, and save it with numpy.save",
    ),
    (
        0,
        b"GGUF",
        "a GGUF model",
        "read the tensor with the gguf package, and save it with numpy.save",
    ),
    (0, b"\x89PNG", "a PNG image", PIXELS),
    (0, b"\xff\xd8\xff", "a JPEG image", PIXELS),
    (0, b"GIF8", "a GIF image", PIXELS),
    (0, b"II*\0", "a TIFF image", PIXELS),
    (0, b"MM\0*", "a TIFF image", PIXELS),
    (
        0,
        b"%PDF-",
        "a PDF document",
        "copy its table into a spreadsheet",
    ),
    (
        257,
        b"ustar",
        "a tar archive",
        "unpack it, and name the files or their folder",
    ),
    (0, b"7z\xbc\xaf", "a 7-Zip archive", "unpack it first"),
    (0, b"Rar!\x1a", "a RAR archive", "unpack it first"),
    (
        0,
        b"\x04\x22\x4d\x18",
        "compressed with LZ4",
        "decompress it: lz4 -d FILE",
    ),
    (
        0,
        b"\x1f\x9d",
        "compressed with compress",
        "decompress it: gzip -d FILE",
    ),
];

const PIXELS: &str = "save its pixels with numpy.save, one to a row";

fn refusal(kind: &str, remedy: &str) -> Result<(), String> {
    Err(format!(
        "it is {kind}, which is not read; {}",
        remedy.replace('+', FROM_PANDAS)
    ))
}

pub(super) fn check_binary(name: &Path, start: &[u8]) -> Result<(), String> {
    let has_controls = start.iter().any(|&byte| byte < 8);
    for &(offset, signature, kind, remedy) in SIGNATURES {
        // A short word could be the name of a table's first column.
        let is_telling = has_controls || signature.len() > 8 || !signature[0].is_ascii_alphabetic();
        if is_telling
            && start
                .get(offset..)
                .is_some_and(|rest| rest.starts_with(signature))
        {
            return refusal(kind, remedy);
        }
    }
    let first_line = start
        .split(|&byte| byte == b'\n')
        .next()
        .unwrap_or_default();
    match start {
        [0x80, 2..=5, ..] => refusal(
            "a Python pickle",
            "load it in Python, and save it with numpy.save or .to_parquet",
        ),
        [0, 0, 0x08..=0x0e, 1..=4, 0, ..] if start[5..].iter().take(3).any(|&byte| byte != 0) => {
            refusal(
                "an IDX file, as of MNIST",
                "read it with numpy.frombuffer, and save it with numpy.save",
            )
        }
        _ if has_controls && extension(name) == "dta" => {
            refusal("a Stata file", "read it with pandas.read_stata, +")
        }
        _ if has_controls && super::texts::sizes(first_line).is_some() => refusal(
            "word2vec's binary format",
            "save it with gensim's save_word2vec_format(binary=False)",
        ),
        _ => Ok(()),
    }
}

pub(super) fn check_text(start: &[u8]) -> Result<(), String> {
    let text = start.trim_ascii_start();
    let opening = text[..text.len().min(48)].to_ascii_lowercase();
    let opens_with = |words: &[&str]| {
        words
            .iter()
            .any(|word| opening.starts_with(word.as_bytes()))
    };
    if opens_with(&["<!doctype html", "<html", "<table"]) {
        refusal(
            "an HTML page",
            "if a download gave it, fetch the raw file; or read it with pandas.read_html, +",
        )
    } else if opens_with(&["<?xml"]) {
        refusal(
            "an XML document",
            "read it with pandas.read_xml or a spreadsheet program, and save it as CSV",
        )
    } else if opens_with(&["version https://git-lfs"]) {
        refusal(
            "a Git LFS pointer in place of the data",
            "fetch the file: git lfs pull",
        )
    } else if opens_with(&["{'", "[{'"]) {
        refusal(
            "Python's printing of dictionaries",
            "write them with json.dumps",
        )
    } else if start.contains(&0) {
        Err("it is not text, nor any format that is read; if it is UTF-16, save it as UTF-8; for raw \
             binary rows, give --dims".into())
    } else {
        Ok(())
    }
}

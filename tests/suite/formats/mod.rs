//! Files as people and their programs save them.

mod damaged;
mod libraries;
mod untidy;

use std::io::Write;
use std::path::Path;

use clusternor::{Missing, ReadOptions};
use ndarray::{Array2, Axis, array};
use proptest::prelude::*;

use crate::support::files::{Read, read_file};
use crate::support::program::{Folder, PROGRAM, csv, npy, npy_with, raw, succeeded};
use crate::support::{data, seeded};

const FIXTURES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/data");

fn read_named(name: &str, bytes: impl AsRef<[u8]>, options: &ReadOptions) -> Result<Read, String> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join(name), bytes).unwrap();
    read_file(&folder.path().join(name), options)
}

fn read(bytes: impl AsRef<[u8]>) -> Result<Read, String> {
    read_named("table.csv", bytes, &ReadOptions::default())
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder
        .write_all(bytes)
        .and_then(|()| encoder.finish())
        .unwrap()
}

fn fixture_rows() -> Array2<f64> {
    Array2::from_shape_fn((12, 3), |(row, column)| {
        (7 * row % 11) as f64 + column as f64 / 4.0
    })
}

#[test]
fn a_table_reads_the_same_however_it_was_saved() {
    let clean = "größe,name,y\n1234.5,a,-2\n0.25,b c,3000\n7,d,1e-3\n";
    let utf16 = |text: &str, encode: fn(u16) -> [u8; 2]| {
        text.encode_utf16().flat_map(encode).collect::<Vec<u8>>()
    };
    let texts = [
        clean.replace(',', ";"),
        clean.replace(',', "\t"),
        clean.replace(',', "|"),
        clean.replace(',', " , "),
        clean.replace('\n', "\r\n"),
        clean.replace('\n', "\r"),
        clean.replace('\n', ",\n"),
        clean.replace('\n', "\n\n,,\n").trim_end().into(),
        format!("\u{feff}{clean}"),
        format!("sep=;\n{}", clean.replace(',', ";")),
        format!("Results for 2024, final\n\n{clean}"),
        format!("Results,,\n{clean}"),
        format!("Results,,\nExported,yesterday,\n{clean}"),
        format!(
            "# made by \"a program\n#\n{}",
            clean.replace("0.25", "# a note, 1, 2\n#9,x,9\n0.25")
        ),
        "  größe  name   y\n 1234.5  a     -2\n   0.25  \"b c\" 3000\n      7  d   1e-3\n".into(),
        "größe;name;y\n1.234,5;a;-2\n0,25;b, c;3.000\n7;d;1,0E-03\n".into(),
        "größe\tname\ty\n1\u{a0}234,5\ta\t\u{2212}2\n0,25\tb\t3 000\n7\td\t0,001\n".into(),
        "\"größe\",\"name\",\"y\"\n\"1,234.5\",\"a \
         \"\"x\"\"\",-2\n\"0.25\",\"b,\nc\",\"3,000\"\n7,5\" disk,+0.001\n"
            .into(),
        "größe,name,y\ncm,,kg\n1234.5,a,-2\n.25,b,3000\n7.,d,1E-3\n".into(),
        ",größe,name,y\n0,1234.5,a,-2\n1,0.25,b,3000\n2,7,d,0.001\n".into(),
        "Unnamed: 0,größe,y\n0,1234.5,-2\n1,0.25,3000\n2,7,0.001\n".into(),
        "\"\",\"größe\",\"y\"\n\"1\",1234.5,-2\n\"2\",0.25,3000\n\"3\",7,0.001\n".into(),
        "\"größe\" \"y\"\n\"1\" 1234.5 -2\n\"2\" 0.25 3000\n\"3\" 7 0.001\n".into(),
        "color,größe,y\n#ff0000,1234.5,-2\n#00ff00,0.25,3000\n#0000ff,7,0.001\n".into(),
    ];
    let encodings = [
        utf16(&format!("\u{feff}{clean}"), u16::to_le_bytes),
        utf16(&format!("\u{feff}{clean}"), u16::to_be_bytes),
        clean.chars().map(|character| character as u8).collect(),
        [gzip(&clean.as_bytes()[..20]), gzip(&clean.as_bytes()[20..])].concat(),
        zstd::encode_all(clean.as_bytes(), 1).unwrap(),
    ];
    for bytes in texts.into_iter().map(String::into_bytes).chain(encodings) {
        let shown = String::from_utf8_lossy(&bytes);
        let found = read(&bytes);
        let found = found.unwrap_or_else(|error| panic!("{error}\n{shown}"));
        assert_eq!(
            found.rows,
            array![[1234.5, -2.0], [0.25, 3000.0], [7.0, 0.001]],
            "{shown}"
        );
        assert_eq!(found.columns.names.unwrap(), ["größe", "y"], "{shown}");
    }
}

#[test]
fn short_and_headerless_tables_lose_no_row() {
    for (text, expected) in [
        ("5", array![[5.0]]),
        ("1,5\n2,5\n", array![[1.0, 5.0], [2.0, 5.0]]),
        ("length\n1,5\n2\n", array![[1.5], [2.0]]),
        ("x,y\n1,5\n", array![[1.0, 5.0]]),
        ("1,5 200,5\n2,5 3,5\n", array![[1.5, 200.5], [2.5, 3.5]]),
        (
            "664159 550946\n665845 557965\n",
            array![[664_159.0, 550_946.0], [665_845.0, 557_965.0]],
        ),
        ("a b,1.5\nc,2\n", array![[1.5], [2.0]]),
        ("0,1,2\n3,1,4\n", array![[0.0, 1.0, 2.0], [3.0, 1.0, 4.0]]),
        (
            "land,2019,2020\nx,1,5\ny,3,4\n",
            array![[1.0, 5.0], [3.0, 4.0]],
        ),
        (
            "1.500,2.250\n3.125,4.000\n",
            array![[1.5, 2.25], [3.125, 4.0]],
        ),
    ] {
        assert_eq!(read(text).map(|found| found.rows), Ok(expected), "{text}");
    }
}

#[test]
fn a_fault_or_a_doubt_names_its_place_and_its_flag() {
    for (text, phrases) in [
        ("a;b\n1.234;5\n2.500;6\n", &["\"1.234\"", "--decimal"][..]),
        ("a,b\n\"1,234\",5\n", &["\"1,234\"", "--decimal"]),
        (
            "a;b\n1,5;2,5\n1,5;2.25\n",
            &["line 3, column b", "--decimal"],
        ),
        ("1.5,oops\n2.5,3\n4,5\n", &["line 1", "oops", "--header"]),
        (
            "a,b\n#DIV/0!,1\n2,3\n4,5\n",
            &["line 2, column a", "#DIV/0!"],
        ),
        ("a;b\n2;3\n4;5\n#WERT!;1\n", &["line 4, column a", "#WERT!"]),
        ("a,b\n2,3\n#####,1\n4,5\n", &["line 3, column a", "#####"]),
        ("a\n2\n#NAME?\n4\n", &["line 3, column a", "#NAME?"]),
        ("a,b\n1,oops\n2,3\n", &["line 2, column b", "oops"]),
        (
            "a,t,b\n1,\"x\ny\",2\n\n3,z,\n",
            &["line 5, column b", "--missing"],
        ),
        ("a,b\n1,2\nNA,NA\n", &["line 3, column a", "--missing"]),
        ("a,b\n1,2\n3,inf\n", &["line 3, column b", "finite"]),
        ("a,b\n1,2\n3,4,5\n6,7\n", &["line 3 has 3 fields"]),
        ("a,b,c\n1,2\n3,4,5\n6,7,8\n", &["line 2 has 2 fields"]),
        ("a,b,c\n1,2\n3,4\n", &["line 2 has 2 fields"]),
        ("1,2\n3,4,5\n6,7,8\n", &["line 1 has 2 fields"]),
        ("a,b\n1,2\n3,\"4\n5,6\n", &["line 3", "quote"]),
        ("PK\x03\x04", &["zip archive"]),
        ("\x01\0\0\0\0\0\0\0", &["--dims"]),
    ] {
        let message = read(text)
            .err()
            .unwrap_or_else(|| panic!("{text:?} was accepted"));
        assert!(
            phrases.iter().all(|phrase| message.contains(phrase)),
            "{text:?}: {message}"
        );
    }
    assert!(
        read(&gzip("1,2\n".repeat(999).as_bytes())[..30])
            .err()
            .unwrap()
            .contains("truncated")
    );
}

#[test]
fn a_large_table_keeps_its_order_and_its_line_numbers() {
    let rows = data::normal(60_000, 4, 1);
    let text = format!(
        "note,a,b,c,d\r\n{}",
        csv(&rows)
            .lines()
            .map(|line| format!("\"two\r\nlines\",{line}\r\n"))
            .collect::<String>()
    );
    assert_eq!(read(&text).unwrap().rows, rows);
    assert!(
        read(text.clone() + "x,1,2,3x,4")
            .err()
            .unwrap()
            .contains("line 120002, column c")
    );
    let late = format!("a,late\n{}1,2\n", "1,\n".repeat(3000));
    assert!(read(late).err().unwrap().contains("line 3002, column late"));
}

#[test]
fn files_from_numpy_pandas_polars_and_pyarrow_hold_the_same_numbers() {
    let plain = Some("a b c");
    let listed = Some("embedding[0] embedding[1] embedding[2]");
    for (name, names) in [
        ("numpy-fortran.npy", None),
        ("numpy.txt", plain),
        ("pandas.csv", plain),
        ("pandas-unnamed.csv", Some("0 1 2")),
        ("pandas.csv.gz", plain),
        ("pandas.parquet", plain),
        ("types.parquet", plain),
        ("list.parquet", listed),
        ("polars-array.parquet", listed),
    ] {
        let found = read_file(&Path::new(FIXTURES).join(name), &ReadOptions::default()).unwrap();
        assert_eq!(
            (
                found.rows,
                found.columns.names.map(|names| names.join(" ")).as_deref()
            ),
            (fixture_rows(), names),
            "{name}"
        );
    }
    let open =
        |name: &str, options: &ReadOptions| read_file(&Path::new(FIXTURES).join(name), options);
    let mut options = ReadOptions::default();
    assert!(
        open("nulls.parquet", &options)
            .err()
            .unwrap()
            .contains("row 2 (counted from 0), column embedding")
    );
    assert!(
        open("ragged.parquet", &options)
            .err()
            .unwrap()
            .contains("has 2 values")
    );
    options.missing = Missing::Drop;
    let found = open("nulls.parquet", &options).unwrap();
    assert_eq!(
        (
            Vec::from_iter(found.columns.dropped_rows.iter()),
            found.rows
        ),
        (
            vec![2, 5],
            fixture_rows().select(Axis(0), &[0, 1, 3, 4, 6, 7, 8, 9, 10, 11])
        )
    );
}

fn vecs(rows: &Array2<f64>, encode: fn(f64) -> Vec<u8>) -> Vec<u8> {
    rows.outer_iter()
        .flat_map(|row| {
            (row.len() as i32)
                .to_le_bytes()
                .into_iter()
                .chain(row.into_iter().flat_map(move |&value| encode(value)))
        })
        .collect()
}

#[test]
fn every_array_format_gives_the_same_files() {
    let folder = Folder::new();
    let rows = (data::blobs(600, 3, 4, 2.0, 2) * 4.0 + 60.0).round();
    let float = |value: f64| (value as f32).to_le_bytes().to_vec();
    let mut files = vec![
        ("x.fvecs".to_owned(), vecs(&rows, float)),
        ("x.bvecs".into(), vecs(&rows, |value| vec![value as u8])),
        (
            "x.fbin".into(),
            [600u32, 3]
                .into_iter()
                .flat_map(u32::to_le_bytes)
                .chain(rows.iter().flat_map(|&value| float(value)))
                .collect(),
        ),
        ("x.npy.gz".into(), gzip(&npy(&rows))),
        (
            "fortran.npy".into(),
            npy_with("<f8", true, "(600, 3)", &raw(&rows.t().to_owned())),
        ),
    ];
    for (kind, size, order) in "iu".chars().flat_map(|kind| {
        [1, 2, 4, 8]
            .into_iter()
            .flat_map(move |size| "<>".chars().map(move |order| (kind, size, order)))
    }) {
        let encode = |&value: &f64| {
            if order == '<' {
                (value as u64).to_le_bytes()[..size].to_vec()
            } else {
                (value as u64).to_be_bytes()[8 - size..].to_vec()
            }
        };
        files.push((
            format!("{kind}{size}{}.npy", order as u8),
            npy_with(
                &format!("{order}{kind}{size}"),
                false,
                "(600, 3)",
                &rows.iter().flat_map(encode).collect::<Vec<u8>>(),
            ),
        ));
    }
    folder.write("plain.npy", npy(&rows));
    folder.json("kmeans plain.npy -k 4 -o expected");
    for (name, bytes) in files {
        folder.write(&name, bytes);
        for mode in ["memory", "disk"] {
            folder.json(&format!("kmeans {name} -k 4 -o found --mode {mode}"));
            assert!(
                folder.files("found") == folder.files("expected"),
                "{name} in {mode} mode"
            );
        }
    }
    assert_eq!(
        read(npy_with("<i2", false, "(2,)", &[0xfe, 0xff, 1, 0]))
            .unwrap()
            .rows,
        array![[-2.0], [1.0]]
    );
}

#[test]
fn standard_input_takes_tables_and_arrays() {
    let folder = Folder::new();
    let rows = fixture_rows();
    for bytes in [
        csv(&rows).into_bytes(),
        gzip(csv(&rows).as_bytes()),
        npy(&rows),
        std::fs::read(format!("{FIXTURES}/pandas.parquet")).unwrap(),
    ] {
        folder.write("piped", bytes);
        succeeded(
            folder
                .command("sh", "-c")
                .arg(format!("cat piped | {PROGRAM} convert - out.npy"))
                .output()
                .unwrap(),
        );
        assert_eq!(folder.read("out.npy"), npy(&rows));
    }
}

#[test]
fn input_past_a_limit_or_short_of_its_header_is_refused() {
    let mut ragged = vecs(&fixture_rows(), |value| vec![value as u8]);
    ragged[7 * 4] = 2;
    let bomb = zstd::encode_all(&vec![b'\n'; 64 << 20][..], 1)
        .unwrap()
        .repeat(20);
    for (name, bytes, phrase) in [
        (
            "x.npy",
            npy_with("<f8", false, "(1000000000000, 1000)", &[0; 8]),
            "promises 1000000000000 rows",
        ),
        (
            "x.npy",
            npy_with("<f8", false, "(1, 99999999999)", &[0; 8]),
            "limit of 1000000",
        ),
        (
            "x.npy",
            npy_with("<f8", false, "(1, 1, 1)", &[0; 8]),
            "3 dimensions",
        ),
        ("x.npy", npy_with("<c16", false, "(1, 1)", &[0; 16]), "<c16"),
        (
            "x.npy",
            b"\x93NUMPY\x02\x00\xff\xff\xff\xff".to_vec(),
            "header claims",
        ),
        (
            "x.fbin",
            [[0xff; 4], [8, 0, 0, 0]].concat(),
            "promises 4294967295 rows",
        ),
        ("x.fvecs", vec![0xff; 64], "limit of 1000000"),
        ("x.bvecs", ragged, "row 4"),
        (
            "x.csv",
            "1,".repeat(1_000_001).into_bytes(),
            "limit of 1000000",
        ),
        ("x.csv", vec![b'1'; 65 << 20], "limit of 64 MB"),
        ("x.fbin.zst", bomb, "limit of 1 GB"),
    ] {
        let message = read_named(name, bytes, &ReadOptions::default())
            .err()
            .unwrap();
        assert!(message.contains(phrase), "{message}");
    }
}

#[test]
fn columns_are_chosen_and_named() {
    let folder = Folder::new();
    let line = |row: usize| format!("{row},n{row},{},{}\n", row * row % 7, row * 5000 % 17_000);
    folder.write(
        "people.csv",
        format!(
            "customer,name,visits,income\n{}",
            (1..30).map(line).collect::<String>()
        ),
    );
    let summary = folder.json("kmeans people.csv -k 2");
    assert_eq!(
        (
            summary["columns"].to_string(),
            summary["ignored_columns"].to_string()
        ),
        (
            r#"["visits","income"]"#.into(),
            r#"["customer","name"]"#.into()
        )
    );
    for flags in [
        "--exclude customer",
        "--columns visits,income",
        "--columns 3-4",
        "--columns 1,3,4 --exclude 1",
    ] {
        let summary = folder.json(&format!("kmeans people.csv -k 2 --standardize {flags}"));
        assert_eq!(
            (
                summary["columns"].to_string(),
                summary["warnings"].to_string()
            ),
            (r#"["visits","income"]"#.into(), "[]".into())
        );
    }
    folder.fails(
        "kmeans people.csv -k 2 --columns age",
        1,
        &["no column \"age\"", "visits"],
    );
    folder.fails(
        "kmeans people.csv -k 2 --columns name",
        1,
        &["line 2, column name"],
    );
    folder.write("rows.npy", npy(&fixture_rows()));
    folder.json("convert rows.npy chosen.npy --columns 3,1");
    assert_eq!(
        folder.read("chosen.npy"),
        npy(&fixture_rows().select(Axis(1), &[2, 0]))
    );
    folder.write("doubtful.csv", "1.234;5\n2.500;6\n");
    folder.json(
        "convert doubtful.csv settled.npy --decimal comma --header yes --delimiter semicolon",
    );
    assert_eq!(folder.read("settled.npy"), npy(&array![[2500.0, 6.0]]));
}

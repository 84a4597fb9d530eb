//! Files that the real libraries wrote, each with the same matrix.

use super::*;
use crate::support::files::read_within;

const NAMED: &[&str] = &["a", "b", "c"];
const EMBEDDED: &[&str] = &["embedding[0]", "embedding[1]", "embedding[2]"];

/// Each file, and the names that its columns have.
pub(super) const FILES: [(&str, &[&str]); 38] = [
    ("sheets.xlsx", NAMED),
    ("sheets.ods", NAMED),
    ("sheet.xls", NAMED),
    ("contiguous.h5", &[]),
    ("chunked.h5", &[]),
    ("matlab.mat", &[]),
    ("dense.h5ad", NAMED),
    ("records.json", NAMED),
    ("columns.json", NAMED),
    ("index.json", NAMED),
    ("split.json", NAMED),
    ("table.json", NAMED),
    ("lists.json", NAMED),
    ("values.json", &[]),
    ("response.json", EMBEDDED),
    ("vectors.jsonl", EMBEDDED),
    ("vectors.csv", EMBEDDED),
    ("coordinates.mtx", &[]),
    ("array.mtx", &[]),
    ("rows.libsvm", &["f1", "f2", "f3"]),
    ("from-zero.libsvm", &["f0", "f1", "f2"]),
    ("arrays.npz", &[]),
    ("longdouble.npy", &[]),
    ("bf16.safetensors", &[]),
    ("pandas.feather", NAMED),
    ("polars.arrow", EMBEDDED),
    ("stream.arrows", EMBEDDED),
    ("logical.parquet", NAMED),
    ("map.parquet", NAMED),
    ("decimals.parquet", NAMED),
    (
        "spark.parquet",
        &["features[0]", "features[1]", "features[2]"],
    ),
    ("checksums.parquet", NAMED),
    ("table.csv", NAMED),
    ("table.csv.zst", NAMED),
    ("table.csv.bz2", NAMED),
    ("table.csv.xz", NAMED),
    ("table.zip", NAMED),
    ("parts", NAMED),
];

pub(super) fn path_of(name: &str) -> std::path::PathBuf {
    Path::new(FIXTURES).join("formats").join(name)
}

fn with(name: &str, set: impl FnOnce(&mut ReadOptions)) -> Result<Read, String> {
    let mut options = ReadOptions::default();
    set(&mut options);
    read_file(&path_of(name), &options)
}

fn kept_cells(found: &Read) -> Vec<String> {
    let mut rows = found.columns.kept.rows();
    Vec::from_iter((0..12).map(|_| rows.next_row().unwrap().join("|")))
}

#[test]
fn every_format_gives_the_matrix_whatever_its_name_and_budget() {
    for (name, columns) in FILES {
        for budget in [0, usize::MAX] {
            let found = read_within(budget, &[path_of(name)], &ReadOptions::default()).unwrap();
            assert_eq!(found.rows, fixture_rows(), "{name}");
            assert_eq!(found.columns.names.unwrap_or_default(), columns, "{name}");
        }
        if let Ok(bytes) = std::fs::read(path_of(name)) {
            let renamed = read_named("download", &bytes, &ReadOptions::default());
            assert_eq!(renamed.unwrap().rows, fixture_rows(), "{name}");
            if !name.contains(".csv.") {
                let packed = read_named("x.gz", gzip(&bytes), &ReadOptions::default());
                assert_eq!(packed.unwrap().rows, fixture_rows(), "{name}");
            }
        }
    }
}

#[test]
fn every_format_can_be_transposed_and_have_columns_chosen() {
    for (name, columns) in FILES {
        let turned = with(name, |options| options.transpose = true).unwrap();
        assert_eq!(turned.rows, fixture_rows().t(), "{name}");
        let second = columns.get(1).map_or("2", |name| name);
        if !second.contains('[') {
            let chosen = with(name, |options| options.columns = vec![second.into()]).unwrap();
            assert_eq!(chosen.rows, fixture_rows().select(Axis(1), &[1]), "{name}");
        }
    }
}

#[test]
fn every_format_gives_one_answer_from_disk() {
    let folder = Folder::new();
    let inertia = |name: &str| {
        let args = format!("kmeans {} -k 3 --mode disk", path_of(name).display());
        folder.json(&args)["inertia"].clone()
    };
    let expected = inertia("table.csv");
    for (name, _) in FILES {
        assert_eq!(inertia(name), expected, "{name}");
    }
}

#[test]
fn names_are_kept_from_every_format_that_has_them() {
    let expected = Vec::from_iter((0..12).map(|row| format!("item {row}")));
    let named = "sheets.xlsx sheet.xls split.json vectors.jsonl vectors.csv pandas.feather \
        polars.arrow stream.arrows logical.parquet table.zip parts";
    let named = named.split(' ').map(|name| (name, "name"));
    for (name, column) in named.chain([("dense.h5ad", "obs_names")]) {
        let found = with(name, |options| options.keep = vec![column.into()]).unwrap();
        assert_eq!(kept_cells(&found), expected, "{name}");
    }
    for (name, columns, second_row) in [
        ("rows.libsvm", "class f2", "1|7.25"),
        ("sheets.xlsx", "when", "2024-03-01"),
        (
            "logical.parquet",
            "kind member when nothing",
            "y|false|2024-03-01T11:30:00Z|",
        ),
        (
            "pandas.feather",
            "kind member when nothing",
            "y|false|2024-03-01T11:30:00Z|",
        ),
    ] {
        let found = with(name, |options| {
            options.keep = columns.split(' ').map(Into::into).collect()
        });
        assert_eq!(kept_cells(&found.unwrap())[1], second_row, "{name}");
    }
    let vectors = with("spark.parquet", |options| options.keep = vec!["all".into()]);
    assert_eq!(kept_cells(&vectors.unwrap())[1], "[7, 7.25, 7.5]");
}

#[test]
fn a_part_of_a_file_is_chosen_by_name_and_a_guess_is_told() {
    let dataset = |name, path: &str| with(name, |options| options.dataset = Some(path.into()));
    let sheet = |wanted: &str| with("sheets.xlsx", |options| options.sheet = Some(wanted.into()));
    assert_eq!(dataset("chunked.h5", "/test").unwrap().rows.nrows(), 4);
    let repeated = ndarray::concatenate(Axis(0), &[fixture_rows().view(); 20]).unwrap();
    assert_eq!(dataset("chunked.h5", "lzf").unwrap().rows, repeated);
    assert_eq!(dataset("matlab.mat", "plain").unwrap().rows, fixture_rows());
    assert_eq!(dataset("arrays.npz", "labels").unwrap().rows.dim(), (12, 1));
    assert_eq!(
        dataset("response.json", "data").unwrap().rows,
        fixture_rows()
    );
    for wanted in ["Other", "3"] {
        assert_eq!(sheet(wanted).unwrap().rows, array![[1.0], [2.0], [3.0]]);
    }
    for (outcome, phrase) in [
        (dataset("chunked.h5", "absent"), "train (12 × 3)"),
        (dataset("table.csv", "x"), "leave out --dataset"),
        (sheet("Absent"), "About, Data, Other"),
    ] {
        assert!(outcome.err().unwrap().contains(phrase), "{phrase}");
    }
    for (name, phrase) in [
        ("chunked.h5", "train is read"),
        ("sheets.ods", "sheet Data is read"),
    ] {
        assert!(with(name, |_| ()).unwrap().columns.notes[0].contains(phrase));
    }
}

#[test]
fn a_flag_of_tables_is_refused_for_another_format() {
    for name in ["records.json", "logical.parquet", "arrays.npz", "array.mtx"] {
        let refusal = with(name, |options| options.skip = 1).err().unwrap();
        assert!(refusal.contains("leave out --skip"), "{refusal}");
    }
}

#[test]
fn the_size_of_an_object_of_json_never_turns_it() {
    for (rows, dims) in [(2, 9), (99, 8), (100, 8), (3, 300)] {
        let values = data::normal(rows, dims, 1);
        let object = |column_text: &dyn Fn(Vec<f64>) -> String| {
            let columns = values.columns().into_iter().enumerate();
            let columns =
                columns.map(|(n, column)| format!("\"c{n}\":{}", column_text(column.to_vec())));
            format!("{{{}}}", Vec::from_iter(columns).join(","))
        };
        let by_name = |column: Vec<f64>| {
            let cells = column
                .iter()
                .enumerate()
                .map(|(n, value)| format!("\"r{n}\":{value}"));
            format!("{{{}}}", Vec::from_iter(cells).join(","))
        };
        for text in [object(&|column| format!("{column:?}")), object(&by_name)] {
            assert_eq!(read(text).unwrap().rows, values, "{rows} × {dims}");
        }
    }
    let turned = with("keyed.json", |options| options.transpose = true).unwrap();
    assert_eq!(turned.rows, fixture_rows());
    assert_eq!(kept_cells(&turned)[11], "item 11");
}

#[test]
fn a_record_without_values_is_a_row_with_missing_ones() {
    let arff = "@relation r\n@attribute a real\n@attribute b real\n@data\n";
    for (name, text) in [
        (
            "x.json",
            r#"[{},{"a":1,"b":2},{"a":null,"b":null},null]"#.into(),
        ),
        ("x.json", "[[],[1,2],[null,null],null]".into()),
        (
            "x.json",
            r#"{"data":[null,{"v":[1,2]},{"v":[]},{}],"n":4}"#.into(),
        ),
        (
            "x.json",
            r#"{"p":{},"q":{"a":1,"b":2},"r":null,"s":{"a":null}}"#.into(),
        ),
        (
            "x.json",
            r#"{"a":[null,1,null,null],"b":[null,2,null,null]}"#.into(),
        ),
        (
            "x.jsonl",
            "null\n{\"a\":1,\"b\":2}\n{}\n{\"a\":NaN}\n".into(),
        ),
        ("x.arff", format!("{arff}?,?\n1,2\n?,?\n?,?\n")),
        ("x.arff", format!("{arff}{{0 ?}}\n1,2\n?,?\n{{0 ?,1 ?}}\n")),
    ] {
        let mut options = ReadOptions::default();
        let refusal = read_named(name, &text, &options).err().unwrap();
        assert!(refusal.contains("--missing"), "{text}: {refusal}");
        options.missing = Missing::Drop;
        let found = read_named(name, &text, &options).unwrap();
        assert_eq!(found.rows, array![[1.0, 2.0]], "{text}");
        assert_eq!(
            Vec::from_iter(found.columns.dropped_rows.iter()),
            [0, 2, 3],
            "{text}"
        );
    }
}

#[test]
fn a_key_of_json_is_a_column_however_late_it_comes() {
    let text = "{\"a\":0.5}\n".repeat(2500) + r#"{"a":1.5,"late":2.5,"note":"x"}"#;
    let mut options = ReadOptions::default();
    options.missing = Missing::Drop;
    let found = read_named("x.jsonl", text, &options).unwrap();
    assert_eq!(found.rows, array![[1.5, 2.5]]);
    assert_eq!(found.columns.ignored, ["note"]);
    let text = "{\"a\":0.5}\n".repeat(2500) + r#"{"embedding":[1.5,2.5,3.5]}"#;
    let found = read_named("x.jsonl", text, &options).unwrap();
    assert_eq!(found.rows, array![[1.5, 2.5, 3.5]]);
}

#[test]
fn json_past_a_limit_or_in_a_fence_is_refused() {
    let deep = format!("[{{\"a\":{}1{}}}]", "[".repeat(200), "]".repeat(200));
    let long = format!("[{{\"a\":1,\"b\":\"{}\"}}]", "1".repeat(17 << 20));
    for (text, phrase) in [
        (deep, "limit of 128 levels"),
        (long, "limit of 16 MB"),
        ("```json\n[[1]]\n```".into(), "Markdown"),
    ] {
        let refusal = read_named("x.json", text, &ReadOptions::default())
            .err()
            .unwrap();
        assert!(refusal.contains(phrase), "{refusal}");
    }
}

#[test]
fn netcdf_is_unpacked() {
    let found = with("packed.nc", |options| options.missing = Missing::Drop).unwrap();
    assert_eq!(found.rows, fixture_rows());
    assert!(with("packed.nc", |_| ()).err().unwrap().contains("row 12"));
}

#[test]
fn truth_values_are_read_when_named() {
    for name in ["logical.parquet", "pandas.feather"] {
        let found = with(name, |options| options.columns = vec!["member".into()]).unwrap();
        assert_eq!(found.rows, data::column(&[1.0, 0.0].repeat(6)));
        let notes = with(name, |_| ()).unwrap().columns.notes.concat();
        assert!(
            notes.contains("unless --columns names them, are left out: member")
                && notes.contains("no values are left out: nothing")
        );
    }
}

#[test]
fn parquet_pages_may_be_empty_and_are_checked() {
    let rows = with("empty-page.parquet", |_| ()).unwrap().rows;
    assert_eq!(
        rows,
        Array2::from_shape_fn((3, 1536), |(row, column)| fixture_rows()[[row, column % 3]])
    );
    let mut bytes = std::fs::read(path_of("checksums.parquet")).unwrap();
    let place = bytes
        .windows(8)
        .position(|value| value == 7.25f64.to_le_bytes());
    bytes[place.unwrap() + 7] ^= 0x80;
    let refusal = read_named("x.parquet", bytes, &ReadOptions::default())
        .err()
        .unwrap();
    assert!(refusal.contains("checksum"), "{refusal}");
}

#[test]
fn a_file_that_is_cut_short_is_refused() {
    let is_framed =
        |name: &&str| !name.ends_with("csv") && !name.ends_with("libsvm") && *name != "parts";
    for name in FILES.map(|file| file.0).into_iter().filter(is_framed) {
        let bytes = std::fs::read(path_of(name)).unwrap();
        let cut = read_named(name, &bytes[..bytes.len() / 2 + 1], &ReadOptions::default());
        assert!(cut.is_err(), "{name}");
    }
}

#[test]
fn what_is_not_read_is_refused_by_its_name() {
    for (start, phrase) in [
        (&b"SQLite format 3\0\x10\0"[..], "SQLite database"),
        (b"\x80\x04\x95\x10\0\0\0", "Python pickle"),
        (b"\x89PNG\r\n\x1a\n\0\0", "PNG image"),
        (b"MATLAB 5.0 MAT-file\0\x01", "-v7.3"),
        (b"a\0,\0b\0\n\0", "UTF-16"),
        (b"<!DOCTYPE html>\n<p>1,2\n3,4", "HTML page"),
        (
            b"version https://git-lfs.github.com/spec/v1\nsize 12\n",
            "git lfs pull",
        ),
    ] {
        assert!(read(start).err().unwrap().contains(phrase), "{phrase}");
    }
    let folder = Folder::new();
    folder.write("notes.txt", "1\n");
    folder.fails("kmeans . -k 1", 1, &["several kinds", "*.csv, *.txt"]);
    std::fs::create_dir(folder.path("_delta_log")).unwrap();
    folder.fails("kmeans . -k 1", 1, &["Delta table"]);
}

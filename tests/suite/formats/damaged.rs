//! Damaged and random files are read or refused, and never cause a panic.

use super::*;

const PIECES: [&str; 22] = [
    "1", "23", "0.5", "a", ",", ",", ";", "\t", " ", "\n", "\n", "\r", "\"", "#", "-", ".", "e9",
    "NA", "ü", "sep=", "\u{feff}", "2019",
];

fn samples() -> Vec<(&'static str, Vec<u8>)> {
    let stored = [
        "pandas.csv",
        "pandas.csv.gz",
        "numpy.txt",
        "numpy-fortran.npy",
        "nulls.parquet",
        "types.parquet",
        "list.parquet",
    ];
    let made = [
        ("x.bvecs", vecs(&fixture_rows(), |value| vec![value as u8])),
        ("x.vec", b"2 2\nthe 0.5 1.5\n\" 1 2\n".to_vec()),
        (
            "x.arff",
            b"@relation r\n@attribute a real\n@attribute b {x}\n@data\n1,'x'\n{0 2}\n".to_vec(),
        ),
        ("x.fbin", [[1, 0, 0, 0]; 3].concat()),
        ("x.csv", b"t\n\"a\";b\n1,5;\"2\"\n# c\n".to_vec()),
    ];
    let from_libraries = libraries::FILES
        .into_iter()
        .filter_map(|(name, _)| Some((name, std::fs::read(libraries::path_of(name)).ok()?)));
    stored
        .into_iter()
        .map(|name| (name, std::fs::read(Path::new(FIXTURES).join(name)).unwrap()))
        .chain(made)
        .chain(from_libraries)
        .collect()
}

proptest! {
    #![proptest_config(seeded(6000))]

    #[test]
    fn damaged_files_give_rows_or_one_line(
        (name, mut bytes) in prop::sample::select(samples()),
        edits in prop::collection::vec((any::<prop::sample::Index>(), any::<u8>(), 0..8), 1..5),
    ) {
        for (place, byte, kind) in edits {
            let at = place.index(bytes.len());
            match kind {
                0 => bytes.truncate(at + 1),
                1 => bytes.insert(at, byte),
                _ => bytes[at] = byte,
            }
        }
        let mut options = ReadOptions::default();
        options.missing = Missing::Drop;
        prop_assert!(read_named(name, bytes, &options).map_or_else(
            |message| message.contains(name),
            |found| !found.rows.is_empty()
        ));
    }

    #[test]
    fn any_jumble_of_table_parts_gives_finite_rows_or_an_error(
        parts in prop::collection::vec(prop::sample::select(&PIECES[..]), 0..40),
        header in prop::option::of(any::<bool>()),
    ) {
        let mut options = ReadOptions::default();
        options.header = header;
        let found = read_named("x.csv", parts.concat(), &options);
        prop_assert!(found.map_or_else(
            |message| message.contains("x.csv"),
            |found| found.rows.iter().all(|value| value.is_finite())
        ));
    }
}

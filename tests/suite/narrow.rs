//! Rows of one or two bytes a value give the answers of the same numbers in f32.

use clusternor::{Engine, Input, Mode, Narrow};
use ndarray::Array2;

use crate::support::algorithms::nine;
use crate::support::program::{Folder, npy_with};
use crate::support::{assert_identical, data, threads};

const SHAPE: (usize, usize) = (3000, 21);

/// Bytes made from whole numbers from 1 to 127, and the values that they stand for.
fn stored(narrow: Narrow, numbers: &Array2<f32>) -> (Vec<u8>, Array2<f32>) {
    let encode = |&number: &f32| match narrow {
        Narrow::U8 => (vec![(2.0 * number) as u8], 2.0 * number),
        Narrow::I8 => (vec![(number as i8 - 64) as u8], number - 64.0),
        Narrow::Bf16 => (
            ((number.to_bits() >> 16) as u16).to_le_bytes().to_vec(),
            number,
        ),
        _ => (
            (((number.to_bits() >> 13) - (114 << 10)) as u16)
                .to_le_bytes()
                .to_vec(),
            number / 4.0,
        ),
    };
    (
        numbers.iter().flat_map(|number| encode(number).0).collect(),
        numbers.map(|number| encode(number).1),
    )
}

#[test]
fn all_nine_from_arrays_from_files_and_from_disk() {
    let numbers = data::blobs(SHAPE.0, SHAPE.1, 5, 2.0, 1)
        .mapv(|value| (64.0 + 8.0 * value).clamp(1.0, 127.0).round() as f32);
    let folder = Folder::new();
    for (narrow, descr) in [
        (Narrow::U8, "|u1"),
        (Narrow::I8, "|i1"),
        (Narrow::F16, "<f2"),
        (Narrow::Bf16, ""),
    ] {
        let (bytes, single) = stored(narrow, &numbers);
        folder.write(
            "rows.npy",
            npy_with(descr, false, &format!("{SHAPE:?}"), &bytes),
        );
        for algorithm in nine(6) {
            let what = (narrow, algorithm.name);
            let expected = algorithm.fit(&single).unwrap();
            let input = match narrow.size() {
                1 => Input::narrow(&bytes, SHAPE.1, narrow),
                _ => Input::narrow(bytes.as_chunks::<2>().0, SHAPE.1, narrow),
            };
            assert_identical(
                &algorithm.fit(input.unwrap().watched()).unwrap(),
                &expected,
                what,
            );
            for mode in [Mode::Memory, Mode::Disk]
                .into_iter()
                .filter(|_| !descr.is_empty())
            {
                let engine = Engine::builder()
                    .mode(mode)
                    .cache_size("20K")
                    .build()
                    .unwrap();
                assert_identical(
                    &engine.fit(&algorithm, &folder.path("rows.npy")).unwrap(),
                    &expected,
                    what,
                );
            }
        }
    }
}

#[test]
fn bytes_that_fit_the_budget_only_at_their_own_width_stay_in_memory() {
    let folder = Folder::new();
    let bytes = Vec::from_iter((0..40_000_000u64).map(|index| (index * index % 251) as u8));
    folder.write("rows.npy", npy_with("|u1", false, "(100000, 400)", &bytes));
    let summary =
        folder.json("kmeans rows.npy -k 2 --init forgy --max-iter 1 --threads 2 --memory 80M");
    assert_eq!(summary["mode"], "memory");
}

#[test]
fn bad_shapes_and_values_are_refused() {
    let message = |outcome: clusternor::Result<Input>| outcome.unwrap_err().to_string();
    assert!(message(Input::narrow(&[1u8; 7], 2, Narrow::U8)).contains("not whole rows"));
    assert!(message(Input::narrow(&[1u8; 8], 2, Narrow::F16)).contains("cannot be F16"));
    let infinite = Input::narrow(&[0x3c00u16, 0x7c00], 1, Narrow::F16).unwrap();
    let error = threads(1)
        .fit(&clusternor::KMeans::new(1), infinite)
        .unwrap_err();
    assert!(error.to_string().contains("row 1"), "{error}");
}

//! Many small files, as Spark and Dask write them.

use std::path::PathBuf;

use clusternor::{Missing, ReadOptions};
use ndarray::{array, s};

use crate::support::data;
use crate::support::files::{Read, read_within};
use crate::support::program::{Folder, csv, npy, succeeded};

fn read_shards(texts: &[&str], missing: Missing) -> Result<Read, String> {
    let folder = Folder::new();
    let write = |(index, text): (usize, &&str)| {
        folder.write(&format!("{index}.csv"), text);
        folder.path(&format!("{index}.csv"))
    };
    let mut options = ReadOptions::default();
    options.missing = missing;
    read_within(
        usize::MAX,
        &texts
            .iter()
            .enumerate()
            .map(write)
            .collect::<Vec<PathBuf>>(),
        &options,
    )
}

#[test]
fn thousands_of_shards_under_few_descriptors_give_the_answer_of_one_file() {
    let folder = Folder::new();
    let rows = data::blobs(130_000, 8, 5, 3.0, 1);
    folder.write("whole.npy", npy(&rows));
    folder.json("kmeans whole.npy -k 5 --init forgy -o whole");
    // A hundred are too large to be copied, and so stay more than the descriptors.
    let mut first = 0;
    for shard in 0..10_000 {
        let count = if shard % 100 == 7 {
            1100
        } else {
            5 * (shard % 3).min(1)
        };
        let end = if shard == 9999 {
            rows.nrows()
        } else {
            rows.nrows().min(first + count)
        };
        let part = rows.slice(s![first..end, ..]).to_owned();
        folder.write(&format!("part-{shard:05}.npy"), npy(&part));
        folder.write(
            &format!("part-{shard:05}.csv"),
            format!("a,b,c,d,e,f,g,h\n{}", csv(&part)),
        );
        first = end;
    }
    for flags in [
        "npy --mode memory",
        "npy --mode disk --cache off",
        "npy --mode disk --reader pread",
        "csv --mode disk",
    ] {
        succeeded(folder.shell(&format!(
            "ulimit -n 24; RUN kmeans part-*.{flags} -k 5 --init forgy --threads 3 -o parts"
        )));
        assert!(
            ["labels.npy", "centers.npy"]
                .iter()
                .all(|name| folder.files("parts")[*name] == folder.files("whole")[*name]),
            "{flags}"
        );
    }
}

#[test]
fn short_tables_are_judged_together() {
    for (texts, missing, expected) in [
        (
            &["", "x,y\n", "x,y\n1,2\n", "x,y", "\n"][..],
            Missing::Error,
            array![[1.0, 2.0]],
        ),
        // In one shard, a column of codes has only digits.
        (
            &[
                "x,code\n1,a\n2,b\n",
                "x,code\n3.000000,77\n",
                "x,code\n4,c\n",
            ],
            Missing::Error,
            array![[1.0], [2.0], [3.0], [4.0]],
        ),
        (
            &["x,y\n1.0000,\n2.0000,\n", "x,y\n3,4\n", "x,y\n,\n5,NA\n"],
            Missing::Drop,
            array![[3.0, 4.0]],
        ),
        (
            &["x;y\n1,234;5\n", "x;y\n0,5;6\n7;8\n"],
            Missing::Error,
            array![[1.234, 5.0], [0.5, 6.0], [7.0, 8.0]],
        ),
        (
            &["0,1\n", "0,1\n2.5,3.5\n", "0,1\n4.5,5.5\n"],
            Missing::Error,
            array![[2.5, 3.5], [4.5, 5.5]],
        ),
        (
            &["1.5,2\n3,4\n", "NA,NA\n", "5,6\n"],
            Missing::Drop,
            array![[1.5, 2.0], [3.0, 4.0], [5.0, 6.0]],
        ),
        // Files that are not alike are still read, each in its own way.
        (
            &["x,y\n1,2\n", "3,4\n5,6\n", "x;y\n7,5;8\n"],
            Missing::Error,
            array![[1.0, 2.0], [3.0, 4.0], [5.0, 6.0], [7.5, 8.0]],
        ),
        (
            &["1,2\n3,4\n5,6\n", "x,y\n7,8\n"],
            Missing::Error,
            array![[1.0, 2.0], [3.0, 4.0], [5.0, 6.0], [7.0, 8.0]],
        ),
    ] {
        assert_eq!(
            read_shards(texts, missing).map(|found| found.rows),
            Ok(expected),
            "{texts:?}"
        );
    }
    let found = read_shards(&["x,y\n1,\n", "x,y\n", "x,y\n2,3\n,4\n"], Missing::Drop).unwrap();
    assert_eq!(
        (
            Vec::from_iter(found.columns.dropped_rows.iter()),
            found.columns.empty_files
        ),
        (vec![0, 2], 1)
    );
}

#[test]
fn a_fault_in_a_shard_names_it_and_its_line() {
    for (texts, phrases) in [
        (
            &["x,y\n1,2\n3,4\n5,6\n", "x,y\n\n7,oops\n"][..],
            &["1.csv", "line 3, column y"][..],
        ),
        (
            &["x,y\r\n1,2\r\n3,4\r\n", "x,y\r\n7,\r\n"],
            &["1.csv", "line 2, column y"],
        ),
        (
            &["x,y\n1,2\n3,4\n", "x,z\n7,8\n"],
            &["1.csv", "names differ"],
        ),
        (&["", "\n"], &["0.csv"]),
    ] {
        let message = read_shards(texts, Missing::Error).err().unwrap();
        assert!(
            phrases.iter().all(|phrase| message.contains(phrase)),
            "{texts:?}: {message}"
        );
    }
}

#[test]
fn a_parquet_part_may_have_no_rows_but_not_no_bytes() {
    let folder = Folder::new();
    for name in ["empty", "list"] {
        std::fs::copy(
            format!("{}/tests/data/{name}.parquet", env!("CARGO_MANIFEST_DIR")),
            folder.path(&format!("{name}.parquet")),
        )
        .unwrap();
    }
    assert_eq!(
        folder.json("kmeans empty.parquet list.parquet empty.parquet -k 2")["rows"],
        12
    );
    folder.fails("kmeans empty.parquet -k 2", 1, &["0 rows"]);
    folder.write("cut.parquet", "");
    folder.fails(
        "kmeans list.parquet cut.parquet -k 2",
        1,
        &["cut.parquet", "empty"],
    );
}

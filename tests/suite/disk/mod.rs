//! Rows from disk, through real files and io_uring.

#[cfg(target_os = "linux")]
mod refusals;

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use clusternor::framework::Algorithm;
use clusternor::*;
use ndarray::{Array2, s};
use proptest::prelude::*;

use crate::custom::gaussian_mixture::GaussianMixture;
use crate::custom::widest_cut::WidestCut;
use crate::support::algorithms::nine;
use crate::support::program::{Folder, csv, npy, npy_with, raw};
use crate::support::{assert_identical, data, seeded, threads};

const CACHES: [CacheMode; 3] = [CacheMode::Lazy, CacheMode::Lru, CacheMode::Off];
const READERS: [ReadMethod; 2] = [ReadMethod::IoUring, ReadMethod::Pread];

fn on_disk(cache: CacheMode, reader: ReadMethod, cache_bytes: usize) -> EngineBuilder {
    Engine::builder()
        .threads(3)
        .mode(Mode::Disk)
        .cache(cache)
        .cache_interval(2)
        .cache_size(cache_bytes)
        .reader(reader)
}

fn traffic<A: Algorithm>(engine: &Engine, algorithm: &A, folder: &Folder) -> (A::Model, Traffic) {
    let (model, stats) = engine
        .run(&engine.open(&folder.path("rows.npy")).unwrap(), |job| {
            algorithm.fit_job(job)
        })
        .unwrap();
    (model, stats.traffic)
}

fn from_first_rows(rows: &Array2<f64>, k: usize) -> KMeans {
    KMeans::new(k)
        .init(Init::Centers(data::first_rows(rows, k)))
        .tol(0.0)
}

#[test]
fn all_nine_and_both_examples_give_the_answer_from_memory_with_each_cache_and_reader() {
    let folder = Folder::new();
    let rows = data::blobs(17_000, 7, 9, 2.0, 1);
    folder.write("rows.npy", npy(&rows));
    let path = folder.path("rows.npy");
    let engines: Vec<_> = CACHES
        .iter()
        .flat_map(|&cache| {
            READERS.map(|reader| {
                (
                    on_disk(cache, reader, 200_000).build().unwrap(),
                    (cache, reader),
                )
            })
        })
        .collect();
    for algorithm in nine(9) {
        let expected = algorithm.fit(&rows).unwrap();
        engines.iter().for_each(|(engine, how)| {
            assert_identical(
                &engine.fit(&algorithm, &path).unwrap(),
                &expected,
                (algorithm.name, how),
            )
        });
    }
    let mixture = GaussianMixture { k: 4, max_iter: 5 };
    let cut = WidestCut { k: 7 };
    let expected = (
        threads(1).fit(&mixture, &rows).unwrap(),
        threads(1).fit(&cut, &rows).unwrap(),
    );
    engines.iter().for_each(|(engine, how)| {
        assert_eq!(
            (
                engine.fit(&mixture, &path).unwrap(),
                engine.fit(&cut, &path).unwrap()
            ),
            expected,
            "{how:?}"
        )
    });
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn any_header_width_type_and_sharding_reads_right(
        count in 1usize..5000,
        dims in prop::sample::select(&[1usize, 3, 27, 130, 1100][..]),
        k in 1usize..70,
        (padding, cuts) in (0usize..9000, prop::collection::vec(0.0..1.0f64, 0..4)),
        descr in prop::sample::select(&["<f8", "<f4", ">f4", "<i2"][..]),
        cache in prop::sample::select(&CACHES[..]),
        reader in prop::sample::select(&READERS[..]),
        cached_share in 0.0..1.3f64,
        pruning in prop::sample::select(&crate::kmeans::PRUNINGS[..]),
    ) {
        let folder = Folder::new();
        let count = count.min(600_000 / dims);
        let rows = (data::blobs(count, dims, 9, 1.0, 2) * 100.0).round();
        let mut bounds: Vec<usize> = cuts
            .iter()
            .map(|cut| (cut * count as f64) as usize)
            .chain([0, count])
            .collect();
        bounds.sort();
        bounds.dedup();
        let write = |pair: &[usize]| {
            let encode = |&value: &f64| match descr {
                "<f8" => value.to_le_bytes().to_vec(),
                "<f4" => (value as f32).to_le_bytes().to_vec(),
                ">f4" => (value as f32).to_be_bytes().to_vec(),
                _ => (value as i16).to_le_bytes().to_vec(),
            };
            let header = format!(
                "{{'descr': '{descr}', 'fortran_order': False, 'shape': ({}, {dims})}}{}\n",
                pair[1] - pair[0],
                " ".repeat(padding)
            );
            let values: Vec<u8> = rows
                .slice(s![pair[0]..pair[1], ..])
                .iter()
                .flat_map(encode)
                .collect();
            folder.write(
                &pair[0].to_string(),
                [
                    b"\x93NUMPY\x02\x00",
                    &(header.len() as u32).to_le_bytes()[..],
                    header.as_bytes(),
                    &values,
                ]
                .concat(),
            );
            folder.path(&pair[0].to_string())
        };
        let input = Input::files(bounds.windows(2).map(write), ReadOptions::default());
        let kmeans = from_first_rows(&rows, k.min(count))
            .max_iter(9)
            .pruning(pruning);
        let engine = on_disk(
            cache,
            reader,
            (cached_share * (rows.len() * 4) as f64) as usize,
        )
        .build()
        .unwrap();
        let expected = kmeans.fit(&rows).unwrap();
        assert_identical(
            &engine.fit(&kmeans, input.clone()).unwrap(),
            &expected,
            "from disk",
        );
        assert_identical(
            &threads(2).fit(&kmeans, input).unwrap(),
            &expected,
            "in memory",
        );
    }
}

#[test]
fn tables_and_column_major_arrays_work_from_disk() {
    let folder = Folder::new();
    let rows = data::blobs(3000, 3, 4, 3.0, 3);
    folder.write("rows.csv", csv(&rows));
    folder.write(
        "rows.npy",
        npy_with("<f8", true, "(3000, 3)", &raw(&rows.t().to_owned())),
    );
    for input in ["rows.csv", "rows.npy"] {
        let summary = folder.json(&format!("kmeans {input} -k 4 --mode disk"));
        assert_eq!(
            (summary["mode"].as_str(), summary["inertia"].as_f64()),
            (
                Some("disk"),
                Some(KMeans::new(4).fit(&rows).unwrap().inertia())
            )
        );
    }
}

#[test]
fn rows_past_4_gb_are_read() {
    let folder = Folder::new();
    let count = 1_200_000;
    let file = File::create(folder.path("sparse.bin")).unwrap();
    file.write_all_at(
        &raw(&Array2::from_elem((1, 512), 7.0)),
        (count as u64 - 1) * 4096,
    )
    .unwrap();
    let mut options = ReadOptions::default();
    options.raw = Some((512, Dtype::F64));
    for reader in READERS {
        let engine = on_disk(CacheMode::Off, reader, 0).build().unwrap();
        let data = engine
            .open(Input::files([folder.path("sparse.bin")], options.clone()))
            .unwrap();
        let (rows, stats) = engine
            .run(&data, |job| {
                Ok(job.fetch(&[count - 1, (count - 1) % (1 << 20)])?.to_array())
            })
            .unwrap();
        assert_eq!(
            (
                rows.row(0).sum(),
                rows.row(1).sum(),
                stats.traffic.bytes_read
            ),
            (7.0 * 512.0, 0.0, 2 * 4096)
        );
    }
}

#[test]
fn pruning_and_the_cache_each_cut_what_is_read() {
    let folder = Folder::new();
    let rows = data::blobs(60_000, 16, 30, 2.0, 4);
    folder.write("rows.npy", npy(&rows));
    let fit = |cache, pruning| {
        let engine = on_disk(cache, ReadMethod::IoUring, rows.len())
            .build()
            .unwrap();
        traffic(
            &engine,
            &from_first_rows(&rows, 10).pruning(pruning),
            &folder,
        )
    };
    let (model, dense) = fit(CacheMode::Off, Pruning::None);
    let (_, pruned) = fit(CacheMode::Off, Pruning::Auto);
    assert!(
        dense.bytes_read > (model.iterations() * rows.len() * 8) as u64
            && pruned.bytes_read < dense.bytes_read
            && pruned.bytes_cached == 0
    );
    for cache in [CacheMode::Lazy, CacheMode::Lru] {
        let (_, cached) = fit(cache, Pruning::Auto);
        assert!(
            cached.bytes_read < pruned.bytes_read && cached.bytes_cached > 0,
            "{cache:?}: {cached:?} against {pruned:?}"
        );
    }
}

#[test]
fn seeding_samples_and_closed_partitions_read_little() {
    let folder = Folder::new();
    let mut rows = data::blobs(40_000, 512, 20, 1.0, 5);
    let engine = on_disk(CacheMode::Off, ReadMethod::IoUring, 0)
        .build()
        .unwrap();
    let size = (rows.len() * 8) as f64;
    folder.write(
        "rows.npy",
        npy_with("<f8", false, "(40000, 512)", &raw(&rows)),
    );
    let passes = |traffic: Traffic| traffic.bytes_requested as f64 / size;
    assert!(passes(traffic(&engine, &KMeansPlusPlus::new(60).max_iter(0), &folder).1) < 10.0);
    assert!(
        passes(
            traffic(
                &engine,
                &MiniBatchKMeans::new(5)
                    .batch_size(BatchSize::Rows(100))
                    .max_iter(30),
                &folder
            )
            .1
        ) < 1.3
    );
    assert!(passes(traffic(&engine, &KMedoids::new(5).sample_size(100), &folder).1) < 2.1);
    // Nine tenths of the rows are equal, and are done with after the first split.
    rows.slice_mut(s![4000.., ..]).fill(100.0);
    folder.write("rows.npy", npy(&rows));
    let [shallow, deep] =
        [2, 8].map(|k| passes(traffic(&engine, &HMeans::new(k).max_iter(2), &folder).1));
    assert!(deep - shallow < 2.5, "{shallow} and {deep}");
}

#[test]
fn a_file_cut_short_in_mid_run_is_an_error() {
    let folder = Folder::new();
    let rows = data::normal(30_000, 8, 6);
    for reader in READERS {
        folder.write("rows.npy", npy(&rows));
        let file = File::options()
            .write(true)
            .open(folder.path("rows.npy"))
            .unwrap();
        let engine = on_disk(CacheMode::Off, reader, 0)
            .observer(move |_| file.set_len(1_000_001).unwrap())
            .build()
            .unwrap();
        let message = engine
            .fit(&from_first_rows(&rows, 9), &folder.path("rows.npy"))
            .unwrap_err()
            .to_string();
        assert!(
            message.contains("rows.npy") && message.contains("cut short"),
            "{message}"
        );
    }
}

#[test]
fn the_program_leaves_no_output_when_its_input_is_cut_short() {
    let folder = Folder::new();
    folder.write("rows.npy", npy(&data::normal(100_000, 8, 6)));
    let mut command = folder.command(
        crate::support::program::PROGRAM,
        "minibatch rows.npy -k 9 --mode disk --cache off --patience 0 --max-iter 9999999 -o out",
    );
    let mut child = command
        .stderr(std::process::Stdio::piped())
        .spawn()
        .unwrap();
    let mut lines = std::io::BufRead::lines(std::io::BufReader::new(child.stderr.take().unwrap()))
        .map(Result::unwrap);
    assert!(lines.any(|line| line.contains("iteration")));
    File::options()
        .write(true)
        .open(folder.path("rows.npy"))
        .unwrap()
        .set_len(5000)
        .unwrap();
    assert!(lines.last().unwrap().contains("cut short"));
    assert!(child.wait().unwrap().code() == Some(1) && !folder.path("out").exists());
}

#[test]
fn the_budget_picks_the_mode_and_names_the_least_that_would_do() {
    let folder = Folder::new();
    File::create(folder.path("zeros.bin"))
        .unwrap()
        .set_len(200 << 20)
        .unwrap();
    let command = |memory: &str| {
        format!(
            "kmeans zeros.bin --dims 64 -k 1 --init forgy --max-iter 1 --threads 2 --memory \
             {memory}"
        )
    };
    assert_eq!(
        [folder.json(&command("1G")), folder.json(&command("100M"))]
            .map(|summary| summary["mode"].clone()),
        ["memory", "disk"]
    );
    folder.fails(
        &command("100M --mode memory"),
        1,
        &["too small", "--mode disk"],
    );
    folder.fails(&command("lots"), 2, &["512M"]);
    let refusal = crate::support::program::stderr(&folder.run(&command("3M")));
    let least: usize = refusal
        .split_once("--memory ")
        .unwrap()
        .1
        .split_once('M')
        .unwrap()
        .0
        .parse()
        .unwrap();
    assert_eq!(folder.json(&command(&format!("{least}M")))["mode"], "disk");
    folder.fails(&command(&format!("{}M", least - 1)), 1, &["too small"]);
}

#[test]
fn a_panic_with_reads_in_flight_reaches_the_caller_and_the_data_stays_usable() {
    let folder = Folder::new();
    let rows = data::normal(50_000, 8, 7);
    let seen = Arc::new(AtomicU64::new(0));
    folder.write("rows.npy", npy(&rows));
    let engine = on_disk(CacheMode::Lazy, ReadMethod::IoUring, 100_000)
        .build()
        .unwrap();
    let data = engine.open(&folder.path("rows.npy")).unwrap();
    let faulty = || {
        engine
            .run(&data, |job| {
                job.scan(
                    || (),
                    |_, ()| assert_ne!(seen.fetch_add(1, Ordering::Relaxed), 5),
                )
            })
            .is_ok()
    };
    assert!(std::panic::catch_unwind(std::panic::AssertUnwindSafe(faulty)).is_err());
    assert_eq!(
        engine
            .run(&data, |job| Ok(job
                .fetch(&Vec::from_iter(0..50_000))?
                .to_array()))
            .unwrap()
            .0,
        rows
    );
}

#[test]
fn a_summary_first_asked_for_in_a_step_is_an_error_and_no_hang() {
    // The shorter file is a single block.
    let cases = [
        (Mode::Disk, 1, 9000),
        (Mode::Disk, 3, 9000),
        (Mode::Disk, 3, 20),
        (Mode::Memory, 3, 9000),
    ];
    let (done, outcomes) = std::sync::mpsc::channel();
    std::thread::spawn(move || {
        for (mode, threads, rows) in cases {
            let folder = Folder::new();
            folder.write("rows.npy", npy(&data::normal(rows, 2, 7)));
            let engine = Engine::builder()
                .mode(mode)
                .threads(threads)
                .build()
                .unwrap();
            let data = engine.open(&folder.path("rows.npy")).unwrap();
            let direct = engine.run(&data, |job| job.scan(|| (), |_, ()| _ = job.summary()));
            let in_tasks = engine.run(&data, |job| {
                job.scan(|| (), |_, ()| _ = job.map(4, |_| job.summary().is_ok()))
            });
            let on_an_idle_worker = engine.run(&data, |job| {
                let task = |task| match task {
                    // Meanwhile the other workers finish their blocks, and take the other task.
                    0 => std::thread::sleep(std::time::Duration::from_millis(50)),
                    _ => _ = job.summary(),
                };
                let tasks = |block: usize| if block == 0 { 2 } else { 0 };
                job.scan(|| (), |block, ()| _ = job.map(tasks(block.index), task))
            });
            let beforehand = engine.run(&data, |job| {
                job.summary()
                    .and_then(|_| job.scan(|| (), |_, ()| _ = job.summary()))
            });
            let runs = [direct, in_tasks, on_an_idle_worker, beforehand];
            done.send(runs.map(|run| run.err().map(|error| error.to_string())))
                .unwrap();
        }
    });
    for (mode, ..) in cases {
        let errors = outcomes
            .recv_timeout(std::time::Duration::from_secs(200))
            .unwrap();
        let are_told = errors.map(|error| {
            error
                .inspect(|text| assert!(text.contains("Job::summary"), "{text}"))
                .is_some()
        });
        let is_on_disk = mode == Mode::Disk;
        assert_eq!(are_told, [is_on_disk, is_on_disk, is_on_disk, false]);
    }
}

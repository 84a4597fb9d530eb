//! Stopping and resuming in one process.

use std::ops::RangeInclusive;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use clusternor::framework::{Algorithm, Job, Step};
use clusternor::{Engine, Error, Init, Input, KMeans, Mode, Model, Pruning, Result};
use ndarray::Array2;

use crate::custom::gaussian_mixture::GaussianMixture;
use crate::custom::widest_cut::WidestCut;
use crate::support::algorithms::nine;
use crate::support::{assert_identical, data, threads};

/// Fits, and cancels after `limit` reports of progress. Returns the result and the number of
/// reports.
pub fn fit_until<A: Algorithm>(
    algorithm: &A,
    input: Input,
    path: &Path,
    limit: usize,
) -> (Result<A::Model>, usize) {
    let cancel = Arc::new(AtomicBool::new(false));
    let reports = Arc::new(AtomicUsize::new(0));
    let flag = cancel.clone();
    let count = reports.clone();
    let engine = Engine::builder()
        .threads(1 + limit % 3)
        .mode([Mode::Memory, Mode::Disk][limit % 2])
        .checkpoint(path)
        .cancel_on(cancel);
    let engine = engine
        .observer(move |_| _ = flag.fetch_or(count.fetch_add(1, Relaxed) + 1 >= limit, Relaxed))
        .build()
        .unwrap();
    (engine.fit(algorithm, input), reports.load(Relaxed))
}

/// The model of a fit that is stopped again and again, each time a little later.
fn fit_in_pieces<A: Algorithm>(algorithm: &A, rows: &Array2<f64>) -> A::Model {
    fit_in_pieces_within(algorithm, rows, 100_000)
}

/// The same, where the checkpoint may take so many bytes.
pub fn fit_in_pieces_within<A: Algorithm>(
    algorithm: &A,
    rows: &Array2<f64>,
    bytes: u64,
) -> A::Model {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("rows.bin");
    std::fs::write(
        &file,
        rows.iter()
            .flat_map(|value| value.to_le_bytes())
            .collect::<Vec<u8>>(),
    )
    .unwrap();
    let mut options = clusternor::ReadOptions::default();
    options.raw = Some((rows.ncols(), clusternor::Dtype::F64));
    fit_input_in_pieces(algorithm, Input::files([&file], options), bytes)
}

/// The same for any input.
pub fn fit_input_in_pieces<A: Algorithm>(algorithm: &A, input: Input, bytes: u64) -> A::Model {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("checkpoint");
    let pieces = (1..).map(|limit| fit_until(algorithm, input.clone(), &path, limit * limit).0);
    let (stops, model) = pieces
        .enumerate()
        .find(|(_, result)| !matches!(result, Err(Error::Cancelled)))
        .unwrap();
    assert!(stops > 0 && std::fs::metadata(&path).unwrap().len() < bytes);
    model.unwrap()
}

#[test]
fn every_algorithm_resumes_to_the_same_bits() {
    let rows = data::blobs(4000, 4, 12, 1.5, 1);
    for algorithm in nine(9) {
        assert_identical(
            &fit_in_pieces(&algorithm, &rows),
            &algorithm.fit(&rows).unwrap(),
            algorithm.name,
        );
    }
    let mut start = data::first_rows(&rows, 30);
    start.row_mut(4).fill(1e3);
    for kmeans in [
        KMeans::new(9).init(Init::Forgy).restarts(4),
        KMeans::new(30).init(Init::Centers(start)).tol(0.0),
    ] {
        assert_identical(
            &fit_in_pieces(&kmeans, &rows),
            &kmeans.fit(&rows).unwrap(),
            "kmeans",
        );
    }
    let mixture = GaussianMixture { k: 4, max_iter: 30 };
    let cut = WidestCut { k: 20 };
    assert_eq!(
        fit_in_pieces(&mixture, &rows),
        threads(2).fit(&mixture, &rows).unwrap()
    );
    assert_eq!(
        fit_in_pieces(&cut, &rows),
        threads(2).fit(&cut, &rows).unwrap()
    );
}

#[test]
fn a_resumed_fit_does_only_what_is_left_even_with_other_pruning() {
    let rows = data::normal(3000, 4, 2);
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("checkpoint");
    let kmeans = KMeans::new(30).init(Init::Forgy).tol(0.0).max_iter(20);
    assert!(matches!(
        fit_until(&kmeans, (&rows).into(), &path, 12).0,
        Err(Error::Cancelled)
    ));
    for left in [8, 0] {
        let (model, reports) = fit_until(
            &kmeans.clone().pruning(Pruning::Mti),
            (&rows).into(),
            &path,
            999,
        );
        assert_eq!(
            (model.unwrap(), reports),
            (kmeans.fit(&rows).unwrap(), left)
        );
    }
}

#[test]
fn a_checkpoint_of_another_fit_or_a_damaged_one_is_refused_and_left_alone() {
    let rows = data::normal(3000, 4, 3);
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("checkpoint");
    let kmeans = KMeans::new(5);
    let mut edited = rows.clone();
    let engine = Engine::builder().checkpoint(&path).build().unwrap();
    engine.fit(&kmeans, &rows).unwrap();
    let good = std::fs::read(&path).unwrap();
    let fewer = data::first_rows(&rows, 2999);
    edited[[1500, 2]] += 1e-9;
    let refused = |bytes: &[u8], result: &dyn Fn() -> Result<clusternor::Model>, phrase: &str| {
        std::fs::write(&path, bytes).unwrap();
        let message = result().unwrap_err().to_string();
        assert!(
            message.contains(phrase) && std::fs::read(&path).unwrap() == bytes,
            "{message}"
        );
    };
    refused(
        &good,
        &|| engine.fit(&KMeans::new(6), &rows),
        "k was 5, and is now 6",
    );
    refused(
        &good,
        &|| engine.fit(&KMeans::new(5).seed(1), &rows),
        "seed was 0",
    );
    refused(
        &good,
        &|| engine.fit(&clusternor::HMeans::new(5), &rows),
        "algorithm was KMeans",
    );
    refused(&good, &|| engine.fit(&kmeans, &fewer), "3000 × 4");
    refused(
        &good,
        &|| engine.fit(&kmeans, &edited),
        "digest of the rows",
    );
    refused(
        &good,
        &|| engine.fit(&kmeans, Input::from(&rows).weights(vec![2.0; 3000])),
        "digest of the rows",
    );
    refused(
        b"a,b\n1,2\n",
        &|| engine.fit(&kmeans, &rows),
        "not a clusternor checkpoint",
    );
    for at in (16..good.len()).step_by(41) {
        refused(&good[..at], &|| engine.fit(&kmeans, &rows), "damaged");
        refused(
            &[&good[..at], &[!good[at]], &good[at + 1..]].concat(),
            &|| engine.fit(&kmeans, &rows),
            "damaged",
        );
    }
}

/// Counts up by `stride` in a loop named "count", and leaves `parameters` as it is.
struct Counting {
    stride: u64,
    limit: u64,
}

impl Algorithm for Counting {
    type Model = u64;

    fn fit_job(&self, job: &Job<'_>) -> Result<u64> {
        let advance = |count: &mut u64| {
            job.check_cancelled()?;
            *count += job.remember(|| Ok(self.stride))?;
            Ok(if *count >= self.limit {
                Step::Converged
            } else {
                Step::Continue
            })
        };
        job.step("count", || job.repeat(0, advance))
    }
}

/// Another algorithm, with its parameters left out.
struct Undeclared(KMeans);

impl Algorithm for Undeclared {
    type Model = Model;

    fn fit_job(&self, job: &Job<'_>) -> Result<Model> {
        self.0.fit_job(job)
    }
}

#[test]
fn undeclared_parameters_resume_but_never_give_another_fits_answer() {
    let rows = data::normal(3000, 4, 2);
    let folder = tempfile::tempdir().unwrap();
    let fit = |name: &str, kmeans: KMeans, limit| {
        fit_until(
            &Undeclared(kmeans),
            (&rows).into(),
            &folder.path().join(name),
            limit,
        )
    };
    let kmeans = |k| KMeans::new(k).init(Init::Forgy).tol(0.0).max_iter(20);
    assert!(matches!(
        fit("stopped", kmeans(30), 12).0,
        Err(Error::Cancelled)
    ));
    for other in [kmeans(50), kmeans(30).seed(1), kmeans(30).max_iter(5)] {
        assert!(
            fit("stopped", other, 999)
                .0
                .unwrap_err()
                .to_string()
                .contains("other parameters")
        );
    }
    let (model, reports) = fit("stopped", kmeans(30), 999);
    assert_eq!(
        (model.unwrap(), reports),
        (kmeans(30).fit(&rows).unwrap(), 1 + 8)
    );

    fit("finished", kmeans(3).tol(1e-2), 999).0.unwrap();
    assert!(fit("finished", kmeans(5), 999).0.is_err());
    assert_eq!(
        fit("finished", kmeans(3), 999).0.unwrap(),
        kmeans(3).fit(&rows).unwrap()
    );

    let count = |stride, limit| {
        fit_until(
            &Counting { stride, limit },
            (&rows).into(),
            &folder.path().join("count"),
            999,
        )
    };
    assert_eq!(count(3, 30).0.unwrap(), 30);
    assert!(count(5, 30).0.is_err());
    // A limit does not show in the first iteration.
    for limit in [36, 12] {
        assert_eq!(count(3, limit).0.unwrap(), limit);
    }
}

/// [`Counting`], which from revision 2 on takes another step first.
struct Revised(RangeInclusive<u32>);

impl Algorithm for Revised {
    type Model = (u64, Option<u32>);

    fn parameters(&self) -> Vec<(String, String)> {
        vec![("stride".into(), "1".into())]
    }

    fn revisions(&self) -> RangeInclusive<u32> {
        self.0.clone()
    }

    fn fit_job(&self, job: &Job<'_>) -> Result<Self::Model> {
        if *self.0.end() >= 2 {
            assert_eq!(
                job.step("new", || job.remember(|| Ok("another type".to_owned())))?,
                "another type"
            );
        }
        Ok((
            Counting {
                stride: 1,
                limit: 10,
            }
            .fit_job(job)?,
            job.checkpoint_revision(),
        ))
    }
}

#[test]
fn an_algorithm_can_gain_a_step_and_says_which_revisions_it_resumes() {
    let rows = data::normal(10, 2, 1);
    let folder = tempfile::tempdir().unwrap();
    let fit = |revisions, limit| {
        fit_until(
            &Revised(revisions),
            (&rows).into(),
            &folder.path().join("checkpoint"),
            limit,
        )
    };
    assert!(matches!(fit(1..=1, 6).0, Err(Error::Cancelled)));
    assert!(
        fit(2..=2, 999)
            .0
            .unwrap_err()
            .to_string()
            .contains("revision 1")
    );
    for left in [3, 0] {
        let (result, reports) = fit(1..=2, 999);
        assert_eq!((result.unwrap(), reports), ((10, Some(1)), left));
    }
}

#[cfg(feature = "cli")]
mod program {
    use crate::support::algorithms::NINE;
    use crate::support::program::Folder;

    const STORED: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/formats");

    #[test]
    fn stored_checkpoints_of_all_nine_resume() {
        for algorithm in NINE {
            let model = clusternor::ModelFile::load(format!("{STORED}/model-v1-{algorithm}.json"))
                .unwrap()
                .model;
            let folder = Folder::new();
            let command = format!("{algorithm} iris.csv -k 3");
            let distances_from = |kind: &str, inertia: f64| {
                std::fs::copy(
                    format!("{STORED}/checkpoint-{kind}-{algorithm}"),
                    folder.path("checkpoint"),
                )
                .unwrap();
                // The second run reads what the first has rewritten.
                let [summary, again] =
                    [(); 2].map(|()| folder.json(&format!("{command} --checkpoint checkpoint")));
                assert!(
                    summary["inertia"] == inertia && again["inertia"] == inertia,
                    "{algorithm} {kind}"
                );
                summary["distances"].as_u64().unwrap()
            };
            let afresh = folder.json(&command);
            let current = distances_from("v2", afresh["inertia"].as_f64().unwrap());
            let afresh = afresh["distances"].as_u64().unwrap();
            let [finished, unfinished] =
                ["v1", "v1-unfinished"].map(|kind| distances_from(kind, model.inertia()));
            assert!(
                finished <= unfinished && unfinished.max(current) < afresh,
                "{algorithm}: {finished}, {unfinished}, {current}, {afresh}"
            );
        }
    }

    #[test]
    fn a_version_1_checkpoint_knows_weighted_f32_rows_of_many_blocks() {
        let folder = Folder::new();
        let rows =
            (0..3 * 20_000u64).flat_map(|index| ((index * index % 1009) as f32).to_le_bytes());
        folder.write("rows.bin", Vec::from_iter(rows));
        folder.write(
            "weights.csv",
            String::from_iter((0..20_000).map(|row| format!("{}\n", 1 + row % 3))),
        );
        let command = "kmeans rows.bin --dims 3 --dtype f32 -k 4 --init forgy --restarts 3 --tol 0";
        std::fs::copy(
            format!("{STORED}/checkpoint-v1-weighted"),
            folder.path("checkpoint"),
        )
        .unwrap();
        folder.fails(
            &format!("{command} --checkpoint checkpoint"),
            1,
            &["digest of the rows"],
        );
        let afresh = folder.json(&format!("{command} --weights weights.csv"));
        let resumed = folder.json(&format!(
            "{command} --weights weights.csv --checkpoint checkpoint"
        ));
        assert_eq!(resumed["sizes"], afresh["sizes"]);
        assert!(resumed["distances"].as_u64() < afresh["distances"].as_u64());
    }
}

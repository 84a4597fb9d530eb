//! Hashed features: a few entries among millions of columns.

use clusternor::{LatentDirichletAllocation, ModelFile};
use ndarray::Axis;

use crate::budget::advised;
use crate::support::assert_close;
use crate::support::program::{Folder, succeeded};
use crate::support::sparse::{Sparse, finds_groups};

/// Documents of three groups, and the same with each column so many times farther along.
fn documents(rows: usize, stride: usize) -> [Sparse; 2] {
    let plain = Sparse::documents(rows, 1024, 3, 1);
    let spread = |row| {
        Vec::from_iter(
            plain
                .row(row)
                .into_iter()
                .map(|(column, value)| (column * stride, value)),
        )
    };
    let hashed = Sparse::of(1024 * stride, (0..rows).map(spread));
    [plain, hashed]
}

/// The most memory that a run takes, in MiB. It must succeed.
fn peak(folder: &Folder, args: &str) -> usize {
    let measure = "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); \
                   print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss >> 10)";
    let output = succeeded(folder.shell(&format!("python3 -c '{measure}' RUN {args} -q")));
    str::from_utf8(&output.stdout)
        .unwrap()
        .trim()
        .parse()
        .unwrap()
}

/// Where every page is huge, a center's few values take as much as all of its columns.
fn has_small_pages() -> bool {
    clusternor_core::resident_bytes::<f64>(1 << 24, 1) <= 4096
}

#[test]
fn memory_follows_the_columns_in_use_and_the_least_budget_is_enough() {
    let folder = Folder::new();
    folder.write("rows.mtx", documents(120, 1 << 14)[1].matrix_market());
    let of_neighbors = [
        "neighbors -k 2",
        "hdbscan --standardize",
        "leiden",
        "spectral -k 3",
        "linkage",
    ];
    let of_centers = [
        "kmeans -k 3 --standardize",
        "kmeans -k 3 --missing mean",
        "kmeanspp -k 3",
        "spherical -k 3",
        "minibatch -k 3",
        "medoids -k 3",
        "fuzzy -k 2",
        "hmeans -k 2",
        "choose-k -k 2..3",
    ];
    let of_centers = of_centers.into_iter().filter(|_| has_small_pages());
    // An unoptimized program has more code than any budget allows for.
    let tiny = "neighbors iris.csv";
    let extra_code = peak(&folder, tiny).saturating_sub(advised(&folder, tiny, 1));
    for command in of_neighbors.into_iter().chain(of_centers) {
        let args = format!("{command} rows.mtx");
        let least = advised(&folder, &args, 1);
        let peak = peak(&folder, &format!("{args} --threads 2 --memory {least}M"));
        assert!(
            peak <= least + extra_code && least <= 100,
            "{command}: {peak} of {least}"
        );
    }
    if has_small_pages() {
        let plan = folder.json("plan rows.mtx -k 3 --threads 2 --memory 100M");
        let planned = plan["least_budget_bytes"]
            .as_u64()
            .unwrap()
            .div_ceil(1 << 20);
        assert_eq!(
            planned as usize,
            advised(&folder, "kmeans rows.mtx -k 3", 1)
        );
    }
}

#[test]
fn a_standardized_model_has_every_column() {
    const STRIDE: usize = 32;
    let folder = Folder::new();
    let [plain, hashed] = documents(120, STRIDE);
    folder.write("rows.mtx", hashed.matrix_market());
    let inertia = folder.json("kmeans rows.mtx -k 1 --standardize -o fit")["inertia"].clone();
    let file = ModelFile::load(folder.path("fit/model.json")).unwrap();
    let centers = file.centers();
    let dense = plain.dense();
    let means = dense.mean_axis(Axis(0)).unwrap();
    let deviations = dense.std_axis(Axis(0), 0.0);
    let scaling = file.preparation.scaling.unwrap();
    assert_eq!(scaling.means, vec![0.0; hashed.dims]);
    assert_eq!(scaling.deviations.len(), hashed.dims);
    for (column, &found) in scaling.deviations.iter().enumerate() {
        let own = column / STRIDE;
        if column % STRIDE == 0 && deviations[own] > 0.0 {
            assert_close(found, deviations[own], 1e-9);
            assert_close(centers[[0, column]], means[own], 1e-9);
        } else {
            assert_eq!([found, centers[[0, column]]], [1.0, 0.0]);
        }
    }
    let varying = deviations
        .iter()
        .filter(|&&deviation| deviation > 0.0)
        .count();
    assert_close(inertia.as_f64().unwrap(), 120.0 * varying as f64, 1e-9);
}

#[test]
fn topics_give_empty_columns_their_prior() {
    let [_, hashed] = documents(150, 64);
    let one = LatentDirichletAllocation::new(1)
        .topic_word_prior(0.5)
        .fit(hashed.csr())
        .unwrap();
    let mut counts = vec![0.5; hashed.dims];
    for (column, count) in (0..150).flat_map(|row| hashed.row(row)) {
        counts[column] += count;
    }
    let total: f64 = counts.iter().sum();
    for (count, &chance) in counts.iter().zip(one.centers()) {
        assert_close(count / total, chance, 1e-6);
    }
    let three = LatentDirichletAllocation::new(3)
        .topic_word_prior(0.001)
        .fit(hashed.csr())
        .unwrap();
    assert!(finds_groups(three.labels(), 3));
    assert_eq!(three.predict(hashed.csr()).unwrap(), three.labels());
    assert_eq!(three.perplexity(hashed.csr()).ok(), three.objective());
}

#[test]
fn hashed_rows_are_converted_in_the_memory_of_their_entries() {
    let folder = Folder::new();
    folder.write("rows.mtx", documents(120, 1 << 14)[1].matrix_market());
    assert_eq!(
        folder.json("convert rows.mtx rows.npz --memory 100M")["rows"],
        120
    );
}

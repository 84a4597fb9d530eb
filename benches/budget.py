"""Every reader and every command, at the least `--memory` that it accepts: the peak must stay within it."""

import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import scipy.io
import scipy.sparse
from common import DATA, PROGRAM, meets

FOLDER = DATA / "budget"
ALGORITHMS = ["kmeans", "kmeanspp", "minibatch", "spherical", "fuzzy", "medoids", "hmeans", "xmeans", "gmeans"]
QUICK = "--init forgy --max-iter 2"


def write_inputs() -> None:
    random = np.random.default_rng(0)

    def blobs(rows: int, dims: int, count: int = 50) -> np.ndarray:
        return random.normal(random.normal(0, 9, (count, dims))[random.integers(count, size=rows)])

    def table(rows: np.ndarray) -> pa.Table:
        return pa.table({f"c{index}": column for index, column in enumerate(rows.T)})

    def text(name: str, rows: np.ndarray, form: str) -> None:
        np.savetxt(name, rows, form, ",", header=",".join(f"c{index}" for index in range(rows.shape[1])), comments="")

    np.save("long.npy", blobs(3_000_000, 8).astype("f4"))
    np.save("weights.npy", random.random(3_000_000))
    np.save("wide.npy", blobs(60_000, 300).astype("f4"))
    np.save("start.npy", np.load("wide.npy")[:4000])
    np.save("wide-weights.npy", random.random(60_000))
    np.save("widest.npy", blobs(300, 100_000, 3).astype("f4"))
    np.save("many.npy", blobs(60_000, 16, 1500))
    np.save("fortran.npy", np.asfortranarray(blobs(500_000, 32)))
    np.save("bytes.npy", random.integers(0, 4, (2_000_000, 32), "u1"))
    rows = blobs(20_000, 512)
    rows[5, 5] = 1e-300
    np.save("one-tiny.npy", rows)
    rows[:, :50] *= 1e-300
    np.save("many-tiny.npy", rows)
    rows = random.random((20_000_000, 2), "f4")
    rows[rows[:, 0] < 0.9] = np.nan
    np.save("holes.npy", rows)
    subprocess.run("zstd -q -1 --long bytes.npy && gzip -1 -k bytes.npy", shell=True, check=True)

    text("digits.csv", random.integers(0, 9, (400_000, 40)), "%d")
    text("decimals.csv", blobs(200_000, 20), "%.6f")
    text("wide.csv", random.integers(0, 9, (40, 200_000)), "%d")
    Path("sparse.csv").write_text("a,b,c,d\n1,2,3,4\n" + ("1,,,\n,2,,\n,,3,4\n" * 1_000_000))
    pq.write_table(table(blobs(100_000, 128)), "columns.parquet")
    pq.write_table(table(blobs(2000, 3000)), "footer.parquet", row_group_size=100, compression="zstd")
    pq.write_table(table(blobs(3_000_000, 2)), "pages.parquet", data_page_size=1 << 30, max_rows_per_page=1 << 30)
    lists = pa.FixedSizeListArray.from_arrays(blobs(60_000, 384).astype("f4").ravel(), 384)
    pq.write_table(pa.table({"embedding": lists}), "lists.parquet")

    columns = (40_000 * random.random(4_000_000) ** 3).astype("i4")
    offsets = np.r_[0, np.sort(random.integers(len(columns) - 30_000, size=149_999)), len(columns)]
    counts = scipy.sparse.csr_array((random.integers(1, 4, len(columns)), columns, offsets))
    scipy.sparse.save_npz("counts.npz", counts)
    scipy.sparse.save_npz("by-column.npz", counts.tocsc())
    scipy.io.mmwrite("counts.mtx", counts)

    os.mkdir("shards")
    rows = blobs(1_000_000, 8)
    ends = np.cumsum(random.choice([0, 5, 290], 9_999))
    for index, part in enumerate(np.split(rows, ends)):
        np.save(f"shards/part-{index:05}.npy", part)
        text(f"shards/part-{index:05}.csv", part, "%.6f")
        pq.write_table(table(part), f"shards/part-{index:05}.parquet")
    np.save("shards-whole.npy", rows)


def cases() -> Iterator[str]:
    inputs = ["fortran.npy", "bytes.npy.zst", "bytes.npy.gz", "widest.npy", "shards-whole.npy"]
    inputs += ["holes.npy --missing drop", "long.npy --columns 1-3", "sparse.csv --missing mean"]
    inputs += [f"{name}.csv" for name in ("digits", "decimals", "wide")]
    inputs += [f"{name}.parquet" for name in ("columns", "footer", "pages", "lists")]
    inputs += [f"shards/*.{extension}" for extension in ("npy", "csv", "parquet")]
    for source in inputs:
        yield f"kmeans {source} -k 3 {QUICK} -o out"
        yield f"predict out {source} -o labels.csv"
        path, _, flags = source.partition(" ")
        yield f"convert {path} converted.npy {flags}"
    for source, k in [("long.npy", 20), ("wide.npy", 200), ("widest.npy", 3)]:
        for algorithm in ALGORITHMS:
            yield f"{algorithm} {source} -k {k} --max-iter 3 -o out"
            yield f"predict out {source} --distances -o labelled"
        yield f"kmeans {source} -k {k} {QUICK} --standardize --report page.html"
        yield f"kmeans {source} -k {k} {QUICK} --mode memory"
        yield f"fuzzy {source} -k {k} {QUICK} --memberships shares.npy"
        yield f"hmeans {source} -k {k} --restarts 2 --checkpoint checkpoint --checkpoint-every 1"
        yield f"choose-k {source} -k 2..3"
        yield f"generate drawn.npy -n 1000 --like {source}"
    for algorithm in (*ALGORITHMS, "topics"):
        yield f"{algorithm} counts.npz -k 30 --max-iter 3 --report -o out"
        yield "predict out counts.npz -o labelled"
    yield "generate drawn.npz -n 10000 --like out"
    for source in "counts.npz", "by-column.npz", "counts.mtx --transpose":
        yield f"kmeans {source} -k 30 {QUICK} --standardize --mode memory"
        path, _, flags = source.partition(" ")
        yield f"convert {path} converted.npz --force {flags}"
    yield "kmeans counts.npz -k 30 --init kmeans-parallel --max-iter 2 --checkpoint checkpoint --checkpoint-every 1"
    yield "choose-k counts.npz -k 2..3"
    yield f"kmeans long.npy -k 20 {QUICK} --weights weights.npy"
    yield f"kmeans wide.npy -k 4000 {QUICK} --weights wide-weights.npy -o out"
    yield "predict out wide.npy --json"
    yield "kmeans wide.npy -k 4000 --init kmeans-parallel --max-iter 1"
    yield "kmeans wide.npy --init start.npy --max-iter 2 --checkpoint checkpoint"
    yield from (f"kmeans {name}-tiny.npy -k 1000 {QUICK}" for name in ("one", "many"))
    yield from (f"{algorithm} many.npy" for algorithm in ("xmeans", "gmeans"))
    yield "generate drawn.npy -n 200 --dims 100000 -k 100"


def least_run(arguments: str) -> tuple[int, float, int]:
    """Follows the refusals from 1M up. Returns the budget and the peak in MiB, and the number of refusals."""
    budget, refusals = 1, 0
    while True:
        with tempfile.NamedTemporaryFile("r") as peak:
            command = f"ulimit -n 1024; /usr/bin/time -f %M -o {peak.name} {PROGRAM} {arguments} --memory {budget}M -q"
            done = subprocess.run(["bash", "-c", command], capture_output=True, text=True)
            if done.returncode == 0:
                Path("checkpoint").unlink(missing_ok=True)
                return budget, int(peak.read()) / 1024, refusals
        advice = re.search(r"too small.*--memory (\d+)M", done.stderr)
        if advice is None or int(advice[1]) <= budget:
            raise RuntimeError(f"{arguments}: {done.stderr}")
        budget, refusals = int(advice[1]), refusals + 1


def main() -> int:
    FOLDER.mkdir(parents=True, exist_ok=True)
    os.chdir(FOLDER)
    if not Path("shards-whole.npy").exists():
        write_inputs()
    shares = []
    for case in cases():
        # Arguments choose the cases, by any part of their text.
        if any(word in case for word in sys.argv[1:] or [""]):
            budget, peak, refusals = least_run(case)
            shares.append(peak / budget)
            print(f"{peak:6.1f} of {budget:4} MiB, {peak / budget:4.0%}, refusals {refusals}: {case}", flush=True)
    print(f"{len(shares)} runs; the median took {np.median(shares):.0%} of its budget, and the most {max(shares):.0%}")
    return not meets({"every run within its budget": max(shares) <= 1})


if __name__ == "__main__":
    sys.exit(main())

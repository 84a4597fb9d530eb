"""k-means on a 4 GB file with a budget of 1 GB and a cold page cache, beside fio and scikit-learn.

Usage: python disk.py [COLUMNS] [--table]. With --table, it also compares pruning and the cache modes.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import blas  # noqa: F401
import numpy as np
from common import Run, blobs, meets, run, starting_centers

BUDGET = 1 << 30
ITERATIONS = 100


def evict(path: Path) -> None:
    with path.open("rb") as file:
        os.fsync(file.fileno())
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def fio_bytes_a_second(path: Path) -> float:
    """One reader a core, each on its own part of the file."""
    jobs = len(os.sched_getaffinity(0))
    part = path.stat().st_size // jobs >> 20 << 20
    flags = f"--readonly --rw=read --direct=1 --ioengine=io_uring --bs=1M --iodepth=16 --numjobs={jobs} --size={part}"
    command = ["fio", "--name=read", f"--filename={path}", *flags.split(), f"--offset_increment={part}"]
    report = subprocess.check_output([*command, "--group_reporting", "--output-format=json"])
    return float(json.loads(report)["jobs"][0]["read"]["bw_bytes"])


def kmeans(data: Path, k: int, flags: str = "--memory 1G", iterations: int = ITERATIONS) -> Run:
    start = starting_centers(data, k)
    evict(data)
    with tempfile.TemporaryDirectory() as out:
        return run("kmeans", data, "--init", start, "--max-iter", iterations, "--tol", 0, "-o", out, *flags.split())


def sklearn_seconds(data: Path, k: int) -> float:
    from sklearn.cluster import KMeans

    model = KMeans(k, init=np.load(starting_centers(data, k)), n_init=1, max_iter=ITERATIONS, tol=0)
    evict(data)
    start = time.perf_counter()
    model.fit(np.load(data))
    return time.perf_counter() - start


def print_table(data: Path) -> None:
    print("| Pruning | Cache | Requested, GB | Read, GB | Hit rate | Seconds |\n|---|---|---|---|---|---|")
    for prune, cache in [("none", "off"), ("mti", "off"), ("auto", "off"), ("auto", "lru"), ("auto", "lazy")]:
        result = kmeans(data, 10, f"--memory 1G --prune {prune} --cache {cache}", 40)
        requested, read, cached = (result.summary[f"bytes_{what}"] / 1e9 for what in ("requested", "read", "cached"))
        cells = f"{requested:.0f} | {read:.0f} | {cached / requested:.0%} | {result.seconds:.0f}"
        print(f"| {prune} | {cache} | {cells} |", flush=True)


def main() -> int:
    dims = next((int(arg) for arg in sys.argv[1:] if arg.isdigit()), 32)
    data = blobs(1_000_000_000 // dims, dims, 200, np.float32)
    size, met = data.stat().st_size, []

    drive, dense = fio_bytes_a_second(data), kmeans(data, 10, "--memory 1G --prune none --cache off", 4)
    drive = (drive + fio_bytes_a_second(data)) / 2
    rate = dense.summary["bytes_read"] / dense.summary["seconds"]["iterate"]
    print(f"without pruning: {rate / 1e9:.2f} GB/s, which is {rate / drive:.0%} of fio's {drive / 1e9:.2f}", flush=True)
    met.append(meets({"80% of fio's rate": rate >= 0.8 * drive}))

    for k in (10, 100):
        disk, memory = kmeans(data, k), kmeans(data, k, "--mode memory")
        iterations, peer = disk.summary["iterations"], sklearn_seconds(data, k)
        share, agreement = (
            disk.kernel_bytes_read / size / iterations,
            disk.summary["bytes_read"] / disk.kernel_bytes_read,
        )
        print(
            f"k = {k}: {iterations} iterations read {share:.1%} of as many passes (bytes_read is {agreement:.1%} of the"
            f" kernel's count), with a peak of {disk.peak_bytes >> 20} MiB, in {disk.seconds:.1f} s;"
            f" in memory {memory.seconds:.1f} s; scikit-learn {peer:.1f} s",
            flush=True,
        )
        targets: dict[str, object] = {
            "a peak within the budget": disk.peak_bytes <= BUDGET,
            "bytes_read within 1% of the kernel's count": abs(agreement - 1) < 0.01,
            "no more time than scikit-learn in memory": disk.seconds <= peer,
            "at most a third read with k = 10": k > 10 or share <= 1 / 3,
            "the same inertia as in memory": disk.summary["inertia"] == memory.summary["inertia"],
        }
        met.append(meets(targets))
    if "--table" in sys.argv:
        print_table(data)
    return not all(met)


if __name__ == "__main__":
    sys.exit(main())

"""What the benchmarks share: data, timed runs of the program, and the naming of missed targets."""

import json
import subprocess
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike

T = TypeVar("T")

ROOT = Path(__file__).resolve().parent.parent
PROGRAM = ROOT / "target" / "release" / "clusternor"
DATA = ROOT / "target" / "bench-data"


@dataclass
class Run:
    """One run of the program."""

    seconds: float
    peak_bytes: int
    kernel_bytes_read: int
    summary: dict[str, Any]


def run(*args: object) -> Run:
    """Runs the program once. GNU time measures its peak, since a child of this process would inherit ours."""
    with tempfile.NamedTemporaryFile("r") as peak:
        command = ["/usr/bin/time", "-f", "%M %I", "-o", peak.name, PROGRAM, *args, "--json", "--quiet"]
        start = time.perf_counter()
        done = subprocess.run([str(word) for word in command], stdout=subprocess.PIPE, check=True)
        seconds = time.perf_counter() - start
        # The count of sectors read is the one that /proc/self/io shows in bytes.
        kilobytes, sectors = map(int, peak.read().split())
        return Run(seconds, kilobytes * 1024, sectors * 512, json.loads(done.stdout))


def fastest(*args: object, runs: int = 3) -> Run:
    """The fastest of a few runs."""
    return min((run(*args) for _ in range(runs)), key=lambda each: each.seconds)


def timed(work: Callable[[], T]) -> tuple[float, T]:
    """The better of two runs in this process, unless one is long, and the result."""
    times: list[float] = []
    while len(times) < 2 and sum(times) < 3:
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def meets(targets: dict[str, object]) -> bool:
    """Whether every target is met. Prints those that are not."""
    missed = [target for target, is_met in targets.items() if not is_met]
    for target in missed:
        print(f"MISSED: {target}", flush=True)
    return not missed


def blobs(rows: int, dims: int, count: int, dtype: DTypeLike) -> Path:
    """A file of overlapping unit Gaussians, where the i-th has a share of the rows proportional to 1 / i."""
    path = DATA / f"blobs-{rows}x{dims}-{count}-{np.dtype(dtype)}.npy"
    if not path.exists():
        DATA.mkdir(parents=True, exist_ok=True)
        random = np.random.default_rng(0)
        means, shares = random.normal(0, 2, (count, dims)), np.reciprocal(np.arange(1.0, count + 1))
        out = np.lib.format.open_memmap(path.with_suffix(".part"), "w+", dtype, (rows, dims))
        for start in range(0, rows, 500_000):
            part = out[start : start + 500_000]
            part[:] = random.normal(means[random.choice(count, len(part), p=shares / shares.sum())])
        out.flush()
        path.with_suffix(".part").rename(path)
    return path


def starting_centers(data: Path, k: int) -> Path:
    """A file of k different rows of the data, drawn uniformly."""
    path = data.with_suffix(f".start-{k}.npy")
    if not path.exists():
        rows, random = np.load(data, mmap_mode="r"), np.random.default_rng(1)
        drawn = np.unique(rows[random.choice(len(rows), 2 * k, replace=False)], axis=0)
        np.save(path, random.permutation(drawn)[:k])
    return path


def memory_limit(data: Path, rows: int) -> float:
    """The most memory that a run in memory mode may take."""
    return 1.3 * data.stat().st_size + 16 * rows + 64e6

"""A long k-means on two ranks, with one of them at half speed and with neither, with and without rebalancing."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from common import PROGRAM, blobs, meets, starting_centers

CORES = sorted(os.sched_getaffinity(0))[:2]
MOST_OVER_IDEAL = 1.15
MOST_OVERHEAD = 1.03
TURNS = 3


@contextmanager
def half_a_core(is_taken: bool) -> Iterator[None]:
    """A busy process on the second rank's core, with which the kernel then shares that core equally."""
    command = ["taskset", "-c", str(CORES[1]), sys.executable, "-c", "while True: pass" if is_taken else ""]
    with subprocess.Popen(command) as rival:
        try:
            yield
        finally:
            rival.kill()


def launch(fit: list[object], is_slow: bool, rebalances: bool) -> tuple[float, int, bytes]:
    """The seconds of the whole command, the rows that moved, and the files that it wrote."""
    with tempfile.TemporaryDirectory() as folder, half_a_core(is_slow):
        flags = ["--threads", 1, "--json", "--quiet", "-o", folder, *["--no-rebalance"] * (not rebalances)]
        first, second = (["-n", 1, "taskset", "-c", core, PROGRAM, *fit, *flags] for core in CORES)
        mpirun = ["mpirun", "--bind-to", "none", *["--allow-run-as-root"] * (os.geteuid() == 0)]
        start = time.perf_counter()
        summary = json.loads(subprocess.check_output([str(word) for word in [*mpirun, *first, ":", *second]]))
        seconds = time.perf_counter() - start
        return seconds, summary["rows_moved"], b"".join(path.read_bytes() for path in sorted(Path(folder).iterdir()))


def race(name: str, fit: list[object]) -> bool:
    ways = [(is_slow, rebalances) for is_slow in (False, True) for rebalances in (False, True)]
    turns = [[launch(fit, *way) for way in ways] for _ in range(TURNS)]
    even, even_moving, slow, slow_moving = (min(run[0] for run in runs) for runs in zip(*turns, strict=True))
    # The two ranks have the speed of one and a half.
    ideal = min(even, even_moving) * 2 / 1.5
    is_same = len({run[2] for turn in turns for run in turn}) == 1
    print(
        f"| {name} | {even:.2f} | {even_moving / even:.3f} | {slow / ideal:.2f} | {slow_moving / ideal:.2f} "
        f"| {turns[-1][3][1]:,} | {'yes' if is_same else 'NO'} |"
    )
    return meets(
        {
            "the same files": is_same,
            f"{MOST_OVER_IDEAL} of the ideal with one slow": slow_moving <= MOST_OVER_IDEAL * ideal,
            f"{MOST_OVERHEAD} of the time with neither slow": even_moving <= MOST_OVERHEAD * even,
        }
    )


def main() -> bool:
    print(
        "| Fit | Neither slow, s | Rebalanced, × that | One slow, × ideal | Rebalanced, × ideal | Rows moved | Same |"
    )
    results = []
    for name, data, k, iterations in [
        ("1M × 64, k = 1,000", blobs(1_000_000, 64, 200, np.float32), 1000, 300),
        ("500k × 256, k = 100, no structure", blobs(500_000, 256, 1, np.float32), 100, 300),
    ]:
        fit = ["kmeans", data, "--init", starting_centers(data, k), "--max-iter", iterations, "--tol", 0]
        results.append(race(name, fit))
    return not all(results)


if __name__ == "__main__":
    sys.exit(main())

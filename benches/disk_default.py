"""The default fit of 4 GB of 384-column rows with k = 4,096: from a cold disk with `--memory 1G`, and in memory."""

import sys

import numpy as np
from common import blobs, meets, run
from disk import BUDGET, evict


def main() -> int:
    data, runs = blobs(2_600_000, 384, 20_000, np.float32), []
    for flags in ("--memory", "1G"), ("--mode", "memory"):
        evict(data)
        runs.append(run("kmeans", data, "-k", 4096, *flags))
        read = runs[-1].summary["bytes_read"] / 1e9
        print(*flags, f"{runs[-1].seconds:.0f} s, peak {runs[-1].peak_bytes >> 20} MiB, {read:.0f} GB read", flush=True)
    disk, memory = runs
    return not meets(
        {
            "the same inertia": disk.summary["inertia"] == memory.summary["inertia"],
            "a peak within the budget": disk.peak_bytes <= BUDGET,
            "at most 1.3 times the time in memory": disk.seconds <= 1.3 * memory.seconds,
        }
    )


if __name__ == "__main__":
    sys.exit(main())

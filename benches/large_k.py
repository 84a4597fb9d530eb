"""Ten iterations with k = 16,384 on 6 × 6 patches of photographs, beside faiss on all rows."""

import sys
import tempfile
import time

import blas  # noqa: F401
import numpy as np
from common import fastest, meets, starting_centers
from race import check_labels, faiss_centers
from workloads import patches

ITERATIONS = 10


def main() -> int:
    data, start = patches(6), starting_centers(patches(6), 16_384)
    with tempfile.TemporaryDirectory() as out:
        ours = fastest("kmeans", data, "--init", start, "--max-iter", ITERATIONS, "--tol", 0, "-o", out, runs=2)
        check_labels(data, out)
    began = time.perf_counter()
    faiss_centers(np.load(data), np.load(start), ITERATIONS)
    theirs, memory = time.perf_counter() - began, ours.peak_bytes / data.stat().st_size
    print(f"ours {ours.seconds:.1f} s, faiss {theirs:.1f} s: {theirs / ours.seconds:.1f}×")
    print(f"peak {ours.peak_bytes / 1e6:.0f} MB, which is {memory:.2f} times the data")
    return not meets(
        {
            "6× as fast as faiss": theirs >= 6 * ours.seconds,
            "a peak under twice the data": memory < 2,
            "as many iterations as faiss": ours.summary["iterations"] == ITERATIONS,
        }
    )


if __name__ == "__main__":
    sys.exit(main())

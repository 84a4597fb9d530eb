"""Memory, and the time of an iteration, from 1 to 10 million rows."""

import sys

import numpy as np
from common import blobs, fastest, meets, memory_limit, starting_centers

ITERATIONS = 20


def main() -> int:
    print("| Rows | Iteration, ms | ns a row | Peak, MB | Bytes a row | Limit, MB |\n|---|---|---|---|---|---|")
    start = starting_centers(blobs(1_000_000, 32, 200, np.float32), 100)
    nanoseconds, fits = [], True
    for rows in (1_000_000, 2_000_000, 5_000_000, 10_000_000):
        data = blobs(rows, 32, 200, np.float32)
        run = fastest("kmeans", data, "--init", start, "--max-iter", ITERATIONS, "--tol", 0)
        seconds, peak, limit = run.summary["seconds"]["iterate"] / ITERATIONS, run.peak_bytes, memory_limit(data, rows)
        nanoseconds.append(seconds / rows * 1e9)
        fits &= peak <= limit
        cells = (seconds * 1e3, nanoseconds[-1], peak / 1e6, peak / rows, limit / 1e6)
        print(f"| {rows:,} |", " | ".join(f"{cell:.0f}" for cell in cells), "|", flush=True)
    return not meets({"peaks within the limit": fits, "linear time": nanoseconds[-1] <= 1.3 * nanoseconds[0]})


if __name__ == "__main__":
    sys.exit(main())

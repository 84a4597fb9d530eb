"""Loading a 500 MB CSV beside pandas, and `plan`'s memory beside real runs."""

import sys
import time

import numpy as np
import pandas as pd
from common import DATA, blobs, fastest, meets, run


def loads_well(name: str, count: int, number_format: str) -> bool:
    table = DATA / f"{name}.csv"
    if not table.exists():
        rows, names = np.load(blobs(count, 32, 50, np.float64)), ",".join(f"x{column}" for column in range(32))
        np.savetxt(table, rows, fmt=number_format, delimiter=",", header=names, comments="")
    peer, ours = [], []
    for _ in range(5):
        start = time.perf_counter()
        matrix_bytes = pd.read_csv(table).size * 8
        peer.append(time.perf_counter() - start)
        ours.append(run("kmeans", table, "-k", 1, "--init", "forgy", "--max-iter", 0))
    seconds, peak = min(each.summary["seconds"]["load"] for each in ours), max(each.peak_bytes for each in ours)
    megabytes = table.stat().st_size / 1e6
    print(f"{megabytes:.0f} MB of CSV as {number_format}: {seconds:.2f} s against pandas' {min(peer):.2f}")
    print(f"peak {peak / 1e6:.0f} MB for a matrix of {matrix_bytes / 1e6:.0f}")
    return meets(
        {
            "half of pandas' time": 2 * seconds <= min(peer),
            "a peak under 1.5 times the matrix and 100 MB": peak < 1.5 * matrix_bytes + 100e6,
        }
    )


def main() -> int:
    met = [loads_well("table", 1_650_000, "%.6f"), loads_well("long-table", 800_000, "%.17g")]
    for count, dims, k, flags in [
        (3_000_000, 8, 20, ""),
        (100_000, 300, 50, ""),
        (200_000, 32, 500, ""),
        (3_000_000, 8, 20, "--memory 100M"),
    ]:
        args = (blobs(count, dims, 50, np.float32), "-k", k, *flags.split())
        planned, real = (
            fastest("plan", *args, runs=1).summary["memory_bytes"],
            run("kmeans", *args, "--max-iter", 12).peak_bytes,
        )
        print(f"plan for {count} × {dims}, k = {k} {flags}: {planned / real:.2f} of the real {real / 1e6:.0f} MB")
        met.append(meets({"a plan within 20%": abs(planned / real - 1) <= 0.2}))
    return not all(met)


if __name__ == "__main__":
    sys.exit(main())

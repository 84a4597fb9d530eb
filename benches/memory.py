"""Peak memory against its promises: in memory mode, and in disk mode at the least budget that is accepted."""

import sys
import tempfile

import numpy as np
from budget import least_run
from common import blobs, meets, memory_limit, run
from workloads import KMEANS

ALGORITHMS = ["kmeans", "kmeanspp", "minibatch", "spherical", "fuzzy", "medoids", "hmeans", "xmeans", "gmeans"]


def main() -> int:
    met = []
    with tempfile.TemporaryDirectory() as out:
        for name, (make, k) in KMEANS.items():
            result = run("kmeans", make(), "-k", k, "--init", "forgy", "--max-iter", 5, "-o", out)
            limit = memory_limit(make(), result.summary["rows"])
            print(f"{name}: peak {result.peak_bytes / 1e6:.0f} MB of {limit / 1e6:.0f}", flush=True)
            met.append(meets({"a peak within the limit": result.peak_bytes <= limit}))
        for rows, dims, k in [(3_000_000, 8, 20), (100_000, 300, 50)]:
            for algorithm in ALGORITHMS:
                flags = f"-k {k} --max-iter 3 --mode disk".split()
                args = (algorithm, blobs(rows, dims, 50, np.float32), *flags, "-o", out)
                budget, peak, _ = least_run(" ".join(map(str, args)))
                print(f"{algorithm}, {rows} × {dims} from disk: peak {peak:.0f} MiB of {budget}", flush=True)
                met.append(meets({"a peak within the budget": peak <= budget}))
    return not all(met)


if __name__ == "__main__":
    sys.exit(main())

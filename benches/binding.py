"""The Python package against the program, and against scikit-learn on a tiny fit."""

import os
import signal
import sys
import threading
import time
import timeit
from functools import partial

import blas  # noqa: F401
import numpy as np
from common import meets, run, starting_centers
from sklearn import cluster
from sklearn.datasets import load_iris
from workloads import patches

import clusternor


def seconds_to_stop(estimator: clusternor.KMeans, rows: object) -> float:
    # A shell's background jobs start with the signal ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(1, os.kill, (os.getpid(), signal.SIGINT)).start()
    start = time.perf_counter()
    try:
        estimator.fit(np.asarray(rows))
    except KeyboardInterrupt:
        return time.perf_counter() - start - 1
    return float("inf")


def main() -> int:
    data, start = patches(3), starting_centers(patches(3), 256)
    rows, estimator = np.load(data), clusternor.KMeans(256, init=np.load(start), max_iter=30, tol=0)
    binding, program = [], []
    for _ in range(7):
        binding.append(timeit.timeit(lambda: estimator.fit(rows), number=1))
        program.append(run("kmeans", data, "--init", start, "--max-iter", 30, "--tol", 0).summary["seconds"]["iterate"])
    print(f"a fit takes {min(binding) / min(program):.2f} of the program's {min(program):.2f} s of compute")

    iris = load_iris().data
    timers = [timeit.Timer(partial(each.KMeans(3, random_state=0).fit, iris)) for each in (clusternor, cluster)]
    ours, theirs = (min(timer.repeat(20, 20)) / 20 for timer in timers)
    print(f"iris: {ours * 1e3:.2f} ms, against scikit-learn's {theirs * 1e3:.2f}")

    stop = seconds_to_stop(clusternor.KMeans(2000, n_init=100), rows)
    print(f"Ctrl-C stops a fit in {stop:.2f} s")
    return not meets(
        {
            "within 10% of the program's time": min(binding) <= 1.1 * min(program),
            "iris in no more time than scikit-learn": ours <= theirs,
            "a stop within a second": stop <= 1,
        }
    )


if __name__ == "__main__":
    sys.exit(main())

"""Threads, signals, forks and progress."""

import multiprocessing
import os
import runpy
import signal
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import clusternor

ROWS = np.random.default_rng(0).random((20_000, 8))


def workers():
    names = []
    for task in Path("/proc/self/task").iterdir():
        try:
            names.append((task / "comm").read_text())
        except OSError:
            continue
    return sum(name.startswith("clusternor-") for name in names)


def workers_of_an_endless_fit(**arguments):
    """Another thread counts them, which it can only if the fit has released the lock, and then presses Ctrl-C."""
    counts = []

    def watch():
        while workers() == 0:
            time.sleep(0.01)
        time.sleep(0.3)
        counts.append(workers())
        os.kill(os.getpid(), signal.SIGINT)

    while workers() > 0:
        time.sleep(0.01)
    threading.Thread(target=watch, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        clusternor.MiniBatchKMeans(max_iter=10**9, max_no_improvement=None, **arguments).fit(ROWS)
    return counts[0]


@pytest.mark.skipif(sys.platform != "linux", reason="threads are counted in /proc")
def test_a_fit_releases_the_lock_stops_on_ctrl_c_and_has_the_threads_asked_for(monkeypatch):
    assert workers_of_an_endless_fit(n_threads=3) == 3
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    assert workers_of_an_endless_fit() == 1


def inertia(seed):
    return clusternor.KMeans(5, random_state=seed).fit(ROWS).inertia_


def test_a_fit_works_after_a_fork():
    expected = [inertia(0), inertia(1)]
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert pool.map_async(inertia, [0, 1]).get(timeout=60) == expected


def test_verbose_prints_each_iteration(capsys):
    clusternor.KMeans(5, init="random", n_init=1, max_iter=3, verbose=1).fit(ROWS)
    assert capsys.readouterr().out.splitlines() == [f"iterate: iteration {number}" for number in (1, 2, 3)]


def test_the_example_quantizes_a_photo(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["quantize_photo.py", str(tmp_path / "out.png"), "--colors", "12"])
    runpy.run_path(str(Path(__file__).parents[2] / "examples/quantize_photo.py"), run_name="__main__")
    assert len(Image.open(tmp_path / "out.png").getcolors()) == 12

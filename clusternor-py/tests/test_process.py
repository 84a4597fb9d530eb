"""Threads, signals, forks and progress."""

import contextlib
import io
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


@pytest.fixture(autouse=True)
def ctrl_c_interrupts():
    """A script that starts the tests in the background has SIGINT ignored, and Python then leaves it so."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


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


@pytest.mark.parametrize("has_writer", [False, True])
def test_ctrl_c_is_answered_while_a_file_is_read(tmp_path, has_writer):
    """A pipe that never ends stands for a large file."""
    os.mkfifo(tmp_path / "rows.csv")
    with open(tmp_path / "rows.csv", "r+b", buffering=0) if has_writer else io.BytesIO() as pipe:
        pipe.write(b"1.5,2.5\n" * 1000)
        threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
        with pytest.raises(KeyboardInterrupt):
            clusternor.KMeans(1).fit(tmp_path / "rows.csv")


def negate(array):
    array *= -1


def nudge(array):
    array[-1] = np.nextafter(array[-1], 2)


def spoil(array):
    array[::7] = np.nan


@pytest.mark.parametrize("change", [negate, nudge, spoil])
@pytest.mark.parametrize("target", ["array", "weights"])
def test_an_array_written_during_a_fit_is_an_error(change, target):
    rows, weights = ROWS.copy(), np.ones(len(ROWS))

    class Writer(io.StringIO):
        """Lines of progress are printed while the fit runs."""

        def write(self, text):
            if text == "iterate: iteration 1":
                change(rows if target == "array" else weights)
            return len(text)

    estimator = clusternor.MiniBatchKMeans(200, max_iter=200, max_no_improvement=None, verbose=1, random_state=0)
    with contextlib.redirect_stdout(Writer()), pytest.raises(ValueError, match=f"{target} was changed during the fit"):
        estimator.fit(rows, sample_weight=weights)


def test_the_readers_warnings_and_guesses_are_passed_on(tmp_path):
    path = tmp_path / "rows.csv"
    path.write_text("My customers\ncustomer_id,a\n" + "".join(f"{row},{row % 7}.5\n" for row in range(30)))
    with pytest.warns(UserWarning) as heard:
        model = clusternor.KMeans(2).fit(path)
    assert ["title" in str(heard[0].message), "ids are not clustered" in str(heard[1].message)] == [True, True]
    with pytest.warns(UserWarning, match="title") as heard:
        model.predict(path)
    assert heard[0].filename == __file__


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

"""What the program reads from a file."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

PROGRAM = str(Path(__file__).parents[2] / "target/debug/clusternor")
# A child starts with its parent's peak, so a small parent runs it.
MEASURE = (
    "import resource, subprocess, sys; code = subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL).returncode;"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss >> 10); sys.exit(code)"
)
# A run may go this far past a budget to name the least one, and a build for tests has more code than it allows for.
SLACK_MIB = 64


def run(*arguments: object) -> subprocess.CompletedProcess[str]:
    return subprocess.run([PROGRAM, *map(str, arguments)], capture_output=True, text=True, check=False)


def rows_of(path: Path, *flags: str) -> NDArray[np.float64]:
    out = path.parent / "read.npy"
    done = run("convert", path, out, "--force", *flags)
    assert done.returncode == 0, done.stderr
    return np.load(out).astype(np.float64)


def refusal_of(path: Path, *flags: str) -> str:
    done = run("convert", path, path.parent / "read.npy", "--force", *flags)
    assert done.returncode == 1, done.stderr
    return done.stderr.replace(str(path), "")


def kept(path: Path, column: str, *flags: str) -> list[str]:
    """The cells of a column, as they stand beside the labels."""
    out = path.parent / "labels.csv"
    done = run("kmeans", path, "-k", 1, "--keep", column, "--labels", out, "--force", *flags)
    assert done.returncode == 0, done.stderr
    header, *lines = (line.split(",") for line in out.read_text().splitlines())
    place = next(place for place, name in enumerate(header) if name.endswith(column))
    return [line[place] for line in lines]


def within(mebibytes: int, *arguments: object) -> tuple[int, str]:
    """The peak of a run in MiB, and its error if it failed."""
    command = [sys.executable, "-S", "-c", MEASURE, PROGRAM, *map(str, arguments), "--threads=1"]
    done = subprocess.run([*command, f"--memory={mebibytes}M"], capture_output=True, text=True, check=False)
    assert done.returncode in (0, 1), done.stderr
    peak = int(done.stdout)
    assert peak <= mebibytes + SLACK_MIB, done.stderr
    return peak, done.stderr if done.returncode else ""


def check_least_budget(mebibytes: int, *arguments: object) -> None:
    """So much is refused, and the budget that is named is enough and not far too much."""
    named = re.search(r"--memory (\d+)M", within(mebibytes, *arguments)[1])
    assert named
    peak, error = within(int(named[1]), *arguments)
    assert not error and int(named[1]) < 10 * peak

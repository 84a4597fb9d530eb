"""Two ranks of one thread against one rank of two, on rows and on a graph, and the cost of checkpoints."""

import json
import os
import subprocess
import sys
import tempfile
from typing import Any

import numpy as np
from common import DATA, PROGRAM, blobs, meets, run, starting_centers


def launch(ranks: int, *args: object) -> tuple[dict[str, Any], int]:
    """The summary, and the greatest peak of memory among the ranks."""
    with tempfile.NamedTemporaryFile("r") as peaks:
        mpirun = ["mpirun", "-n", ranks, "--bind-to", "none", *["--allow-run-as-root"] * (os.geteuid() == 0)]
        command = [*mpirun, "/usr/bin/time", "-f", "%M", "-a", "-o", peaks.name, PROGRAM, *args, "--json", "--quiet"]
        summary = json.loads(subprocess.check_output([str(word) for word in command]))
        return summary, 1024 * max(map(int, peaks.read().split()))


def race_on_a_graph() -> None:
    graph, parts = DATA / "shared.cgraph", DATA / "shared-parts.parquet"
    run("graph", "generate", "planted", graph, "--vertices", 1_000_000, "-k", 1000, "--degree", 100)
    run("graph", "partition", graph, "-k", 2, "--balance-edges", "-o", parts)
    print("| Command | 1 × 2, s | MB | 2 × 1, s | MB a rank | MB sent | Placed by FENNEL, s | MB sent |")
    for command in "pagerank", "components", "distances --sources 0":
        job = ("graph", *command.split(), graph)
        ways = [(1, ["--threads", "2"]), (2, ["--threads", "1"]), (2, ["--threads", "1", "--placement", str(parts)])]
        turns = [[launch(ranks, *job, *flags) for ranks, flags in ways] for _ in range(3)]
        best = (min(runs, key=lambda each: each[0]["seconds"]["engine"]) for runs in zip(*turns, strict=True))
        alone, shared, placed = (
            [f"{summary['seconds']['engine']:.2f}", f"{peak / 1e6:.0f}", f"{summary['bytes_sent'] / 1e6:.1f}"]
            for summary, peak in best
        )
        print("|", " | ".join([command, *alone[:2], *shared, *placed[::2]]), "|")


def main() -> int:
    data = blobs(2_000_000, 64, 200, np.float32)
    fit = ("kmeans", data, "--init", starting_centers(data, 1000), "--max-iter", 30, "--tol", 0)
    runs: dict[str, list[tuple[dict[str, Any], int]]] = {"threads": [], "ranks": [], "checkpoints": []}
    for _ in range(3):
        runs["threads"].append(launch(1, *fit, "--threads", 2))
        runs["ranks"].append(launch(2, *fit, "--threads", 1))
        with tempfile.TemporaryDirectory() as folder:
            runs["checkpoints"].append(launch(1, *fit, "--threads", 2, "--checkpoint", f"{folder}/checkpoint"))
    best = {name: min(each, key=lambda one: one[0]["seconds"]["iterate"]) for name, each in runs.items()}
    seconds = {name: summary["seconds"]["iterate"] for name, (summary, _) in best.items()}
    ratio, memory = seconds["ranks"] / seconds["threads"], best["ranks"][1] / best["threads"][1]
    print(
        f"1 rank × 2 threads: {seconds['threads']:.2f} s; 2 × 1 take {ratio:.2f} of that and {memory:.2f} of its memory"
    )
    print(f"bytes in an iteration's all-reduce: {best['ranks'][0]['bytes_sent'] / 30:,.0f}")

    # Timed within one run, since the difference between two is mostly noise.
    phases = best["checkpoints"][0]["seconds"]
    cost = (phases["total"] - phases["load"] - phases["iterate"]) / phases["total"]
    print(f"checkpoints: {cost:.1%} for the digest and the file; iterations took {seconds['checkpoints']:.2f} s")
    race_on_a_graph()
    return not meets(
        {
            "two ranks within 1.15 of two threads' time": ratio <= 1.15,
            "each in 0.6 of the memory": memory <= 0.6,
            "checkpoints in 2% of the run": cost <= 0.02,
        }
    )


if __name__ == "__main__":
    sys.exit(main())

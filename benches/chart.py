"""Draws the charts in docs/ from the tables of docs/performance.md, which hold the figures."""

from itertools import dropwhile, takewhile
from typing import Any

import matplotlib.pyplot as plt
from common import ROOT

MARKERS = "osD^x"


def table(first_head: str) -> tuple[list[str], list[list[str]]]:
    """The heads and the rows of the first table that starts so."""
    lines = (ROOT / "docs" / "performance.md").read_text().splitlines()
    rest = dropwhile(lambda line: not line.startswith(f"| {first_head} |"), lines)
    heads, _, *rows = ([cell.strip() for cell in line.strip("|").split("|")] for line in takewhile(bool, rest))
    return heads, rows


def save(figure: Any, name: str) -> None:
    figure.savefig(ROOT / "docs" / name, metadata={"Date": None, "Creator": None})


def draw_efforts() -> None:
    _, rows = table("Method")
    points = {row[0]: (float(row[1]), float(row[2])) for row in rows if row[0] != "`minibatch`"}
    figure, axes = plt.subplots(figsize=(7.5, 3.2), layout="constrained")
    ours = [point for name, point in points.items() if name.startswith("`")]
    axes.plot(*zip(*ours, strict=True), "o-", label="clusternor")
    axes.plot(*zip(*(point for point in points.values() if point not in ours), strict=True), "s", label="Peers")
    for name, point in points.items():
        axes.annotate(name.strip("`"), point, xytext=(5, 5), textcoords="offset points")
    axes.set_xscale("log")
    axes.set_xticks([0.2, 0.5, 1, 2, 5, 10], ["0.2", "0.5", "1", "2", "5", "10"])
    axes.minorticks_off()
    axes.margins(0.1)
    axes.set(xlabel="Seconds", ylabel="Inertia a row", title="117,659 sentence embeddings of 384 columns, k = 1,024")
    axes.grid(color="0.9")
    axes.legend(frameon=False)
    save(figure, "efforts.svg")


def draw_race() -> None:
    heads, rows = table("Workload")
    ours, names = heads.index("Ours"), [row[0] for row in rows]
    figure, axes = plt.subplots(figsize=(7.5, 3.4), layout="constrained")
    for column, marker in enumerate(MARKERS, ours + 1):
        axes.plot([float(row[column]) / float(row[ours]) for row in rows], names, marker, label=heads[column])
    axes.axvline(1, color="black", label="clusternor")
    axes.set_xscale("log")
    axes.set_xticks([1, 2, 5, 10, 20], ["1×", "2×", "5×", "10×", "20×"])
    axes.set_xlabel("Time, as a multiple of ours")
    axes.invert_yaxis()
    axes.grid(color="0.9")
    figure.legend(loc="outside right center", frameon=False)
    save(figure, "race.svg")


if __name__ == "__main__":
    plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "race", "font.size": 9})
    draw_efforts()
    draw_race()

"""Draws docs/race.svg from the first table of docs/performance.md, which holds the figures."""

from itertools import dropwhile, takewhile

import matplotlib.pyplot as plt
from common import ROOT

MARKERS = "osD^x"


def main() -> None:
    lines = (ROOT / "docs" / "performance.md").read_text().splitlines()
    table = takewhile(lambda line: line.startswith("|"), dropwhile(lambda line: not line.startswith("|"), lines))
    heads, _, *rows = ([cell.strip() for cell in line.strip("|").split("|")] for line in table)
    ours, names = heads.index("Ours"), [row[0] for row in rows]

    plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "race", "font.size": 9})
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
    figure.savefig(ROOT / "docs" / "race.svg", metadata={"Date": None, "Creator": None})


if __name__ == "__main__":
    main()

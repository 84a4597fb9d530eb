"""Whether k-means, X-means and G-means find the true clusters in Fränti's sets, with default settings.

SIPU must name a folder with them, as `NAME.data.gz` and `NAME.labels0.gz` from Gagolewski's clustering-data-v1.
"""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import meets, run

SEEDS = range(10)


def known_clusters_are_found(data: Path, folder: str) -> bool:
    rows, labels = np.loadtxt(data), np.loadtxt(str(data).replace(".data.", ".labels0."))
    means, paired = np.array([rows[labels == label].mean(axis=0) for label in np.unique(labels)]), 0
    for seed in SEEDS:
        run("kmeans", data, "-k", len(means), "--seed", seed, "-o", folder)
        squares = np.square(np.load(f"{folder}/centers.npy")[:, None] - means).sum(axis=2)
        paired += len(set(squares.argmin(axis=0))) == len(means) == len(set(squares.argmin(axis=1)))
    found = {name: [run(name, data, "--seed", seed).summary["k"] for seed in SEEDS] for name in ("xmeans", "gmeans")}
    print(f"{data.name}, k = {len(means)}: kmeans pairs all for {paired} of {len(SEEDS)} seeds; {found}")
    return meets({"all paired": paired == len(SEEDS), "the true k from xmeans": found["xmeans"][0] == len(means)})


def main() -> int:
    if "SIPU" not in os.environ:
        print("SKIPPED: set SIPU to the folder of Fränti's sets")
        return 0
    sets = sorted(Path(os.environ["SIPU"]).glob("*.data.gz"))
    if not sets:
        sys.exit(f"{os.environ['SIPU']} has no NAME.data.gz")
    with tempfile.TemporaryDirectory() as folder:
        return not all([known_clusters_are_found(data, folder) for data in sets])


if __name__ == "__main__":
    sys.exit(main())

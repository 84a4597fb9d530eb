"""Streaming partitions into eight parts, beside METIS and chance."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
from common import DATA, fastest, meets
from drawn_graphs import Edges, drawn, simple, streets
from scipy import sparse

K = 8


def by_metis(edges: Edges, path: Path) -> tuple[float, float, float, float]:
    """The share of edges cut, the balance, the replication, and the seconds without reading or writing."""
    count = edges.max() + 1
    both = np.concatenate([edges, edges[:, ::-1]])
    lists = sparse.csr_array((np.ones(len(both), bool), both.T), shape=(count, count))
    with path.open("w") as out:
        print(count, len(edges), file=out)
        out.writelines(
            " ".join(map(str, row.tolist())) + "\n" for row in np.split(lists.indices + 1, lists.indptr[1:-1])
        )
    log = subprocess.check_output(["gpmetis", str(path), str(K)], text=True)
    parts = np.loadtxt(f"{path}.part.{K}", dtype=np.int64)
    is_needed = np.zeros((count, K), bool)
    is_needed[np.arange(count), parts] = True
    is_needed[both[:, 0], parts[both[:, 1]]] = True
    cut = (parts[edges[:, 0]] != parts[edges[:, 1]]).mean()
    seconds = float(re.findall(r"Partitioning:\s+([0-9.]+) sec", log)[0])
    return cut, np.bincount(parts).max() * K / count, is_needed.sum() / count, seconds


def main() -> bool:
    print("| Graph | Method | Cut | Balance | Replication | Seconds |")
    DATA.mkdir(parents=True, exist_ok=True)
    targets: dict[str, object] = {}
    for name, edges in [
        ("planted", simple(drawn("planted", "--vertices", 1_000_000, "-k", 1000))),
        ("kronecker", simple(drawn("kronecker", "--scale", 18))),
        ("streets", simple(streets(1400))),
    ]:
        path = DATA / "partition.npy"
        np.save(path, edges)
        rows = {"METIS": by_metis(edges, path.with_suffix(".graph"))}
        for method in ("fennel", "random", "greedy", "random-edges"):
            found = fastest("graph", "partition", path, "-k", K, "--method", method, runs=2).summary
            rows[method] = (found["cut_share"], found["balance"], found["replication"], found["seconds"]["engine"])
        for method, (cut, balance, replication, seconds) in rows.items():
            print(f"| {name} | {method} | {cut:.1%} | {balance:.3f} | {replication:.2f} | {seconds:.2f} |")
        if name == "planted":
            targets["FENNEL with half of random's cut"] = rows["fennel"][0] <= rows["random"][0] / 2
            targets["FENNEL within 5% of balance"] = rows["fennel"][1] <= 1.05
    return not meets(targets)


if __name__ == "__main__":
    sys.exit(main())

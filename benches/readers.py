"""Each reader's time and memory at ten times the rows and ten times the columns, and at the least budget it takes."""

import re
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import scipy.io
import scipy.sparse
from common import DATA, PROGRAM, Run, meets, run
from safetensors.numpy import save_file
from sklearn.datasets import dump_svmlight_file

FOLDER = DATA / "readers"
SHAPES = [(200, 1500), (2000, 1500), (200, 15_000)]
# Ten times the work, with room for noise and for leaving the processor's caches.
MOST_GROWTH = 15


def words(frame: pd.DataFrame, path: Path) -> None:
    frame.rename(index=lambda row: f"w{row}").to_csv(path, sep=" ", header=False)


def arff(frame: pd.DataFrame, path: Path) -> None:
    attributes = "".join(f"@attribute {name} real\n" for name in frame)
    path.write_text(f"@relation r\n{attributes}@data\n{frame.to_csv(index=False, header=False)}")


def hdf5(frame: pd.DataFrame, path: Path) -> None:
    with h5py.File(path, "w") as file:
        file.create_dataset("rows", data=frame.values, compression="gzip")


def vectors(frame: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame({"embedding": frame.values.tolist()})


WRITERS: dict[str, Callable[[pd.DataFrame, Path], object]] = {
    **dict.fromkeys(["csv", "csv.bz2", "csv.xz", "csv.zip"], lambda frame, path: frame.to_csv(path, index=False)),
    "vectors.csv": lambda frame, path: vectors(frame).to_csv(path, index=False),
    "vec": words,
    "arff": arff,
    "jsonl": lambda frame, path: frame.to_json(path, orient="records", lines=True),
    "vectors.jsonl": lambda frame, path: vectors(frame).to_json(path, orient="records", lines=True),
    "json": lambda frame, path: frame.to_json(path),
    "xlsx": lambda frame, path: frame.to_excel(path, index=False, engine="xlsxwriter"),
    "h5": hdf5,
    "npz": lambda frame, path: np.savez_compressed(path, frame.values),
    "safetensors": lambda frame, path: save_file({"rows": np.ascontiguousarray(frame.values)}, path),
    "feather": lambda frame, path: frame.to_feather(path),
    "parquet": lambda frame, path: frame.to_parquet(path),
    "mtx": lambda frame, path: scipy.io.mmwrite(path, scipy.sparse.csc_array(frame.values)),
    "libsvm": lambda frame, path: dump_svmlight_file(np.array(frame.values), np.zeros(len(frame)), str(path)),
}


def written(kind: str, shape: tuple[int, int]) -> Path:
    path = FOLDER / f"{shape[0]}x{shape[1]}.{kind}"
    if not path.exists():
        rows = np.random.default_rng(0).normal(size=shape).round(3)
        WRITERS[kind](pd.DataFrame(rows).add_prefix("c"), path)
    return path


def convert(path: Path, *flags: str) -> Run:
    return run("convert", path, FOLDER / "out.npy", "--force", *flags)


def share_of_least_budget(path: Path) -> float:
    megabytes = 1
    while True:
        command = [str(PROGRAM), "convert", str(path), str(FOLDER / "out.npy"), "--force", f"--memory={megabytes}M"]
        asked = re.search(r"--memory (\d+)M or more", subprocess.run(command, capture_output=True, text=True).stderr)
        if not asked:
            return convert(path, f"--memory={megabytes}M").peak_bytes / (megabytes << 20)
        megabytes = int(asked[1])


def main() -> int:
    FOLDER.mkdir(parents=True, exist_ok=True)
    print("| Format | 200 × 1,500, s | Rows × 10: time | Memory | Columns × 10: time | Memory | Of the least budget |")
    print("|---|---|---|---|---|---|---|")
    targets: dict[str, object] = {}
    for kind in WRITERS:
        paths = [written(kind, shape) for shape in SHAPES]
        base, *larger = (min((convert(path) for _ in range(3)), key=lambda each: each.seconds) for path in paths)
        growths = [
            ratio for each in larger for ratio in (each.seconds / base.seconds, each.peak_bytes / base.peak_bytes)
        ]
        share = max(map(share_of_least_budget, paths[1:]))
        cells = " | ".join(f"{growth:.1f}×" for growth in growths)
        print(f"| {kind} | {base.seconds:.3f} | {cells} | {share:.0%} |", flush=True)
        targets[f"{kind} with a growth of at most {MOST_GROWTH}×"] = max(growths) <= MOST_GROWTH
        targets[f"{kind} within its budget"] = share <= 1
    return not meets(targets)


if __name__ == "__main__":
    sys.exit(main())

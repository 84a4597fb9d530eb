"""The default fit of the same numbers as f16 and as f32."""

import sys

import numpy as np
from common import DATA, fastest, meets
from workloads import sentences


def main() -> int:
    halves = np.tile(np.load(sentences()).astype(np.float16), (4, 1))
    runs = []
    for dtype in "float16", "float32":
        path = DATA / f"narrow-{dtype}.npy"
        np.save(path, halves.astype(dtype))
        runs.append(fastest("kmeans", path, "-k", 256))
        path.unlink()
        print(f"{dtype}: {runs[-1].seconds:.2f} s, peak {runs[-1].peak_bytes / 1e6:.0f} MB")
    narrow, single = runs
    return not meets(
        {
            "the same inertia": narrow.summary["inertia"] == single.summary["inertia"],
            "f16 in 0.65 of the memory": narrow.peak_bytes <= 0.65 * single.peak_bytes,
            "f16 in no more time": narrow.seconds <= single.seconds,
        }
    )


if __name__ == "__main__":
    sys.exit(main())

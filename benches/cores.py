"""Whether the work would divide among 64 cores: blocks, memory and the serial share. It needs only two."""

import json
import math
import subprocess
import sys

import numpy as np
from common import meets, run
from workloads import KMEANS

THREADS = 64
MIB = 1 << 20


def division(*args: object) -> tuple[int, float]:
    """The number of blocks, and the share of a one-thread iteration that is outside parallel regions."""
    command = ["cargo", "run", "-q", "--release", "--all-features", "--example", "many_cores", *map(str, args)]
    found = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    return found["blocks"], found["serial_share"]


def bytes_a_thread(*args: object) -> float:
    few, many = (run(*args, "--threads", threads).peak_bytes for threads in (2, THREADS))
    return (many - few) / (THREADS - 2)


def main() -> int:
    print("| Workload | Blocks a thread | MiB a thread | A copy of the sums | Serial share | Modelled speed-up |")
    print("|---|---|---|---|---|---|")
    targets: dict[str, object] = {}
    for name, (make, k) in KMEANS.items():
        data = np.load(make(), mmap_mode="r")
        blocks, serial = division(make(), k)
        extra = bytes_a_thread("kmeans", make(), "-k", k, "--init", "forgy", "--max-iter", 10, "--tol", 0)
        # Exact sums take up to three 8-byte limbs a value of f32, and four of f64.
        sums = k * data.shape[1] * 8 * (3 if data.itemsize == 4 else 4)
        # Amdahl's law, where a pass lasts as long as the worker with most blocks.
        speedup = 1 / (serial + (1 - serial) * math.ceil(blocks / THREADS) / blocks)
        cells = f"{blocks / THREADS:.1f} | {extra / MIB:.1f} | {sums / MIB:.1f} | {serial:.2%} | {speedup:.0f}×"
        print(f"| {name} | {cells} |", flush=True)
        targets[f"{name} in eight blocks a thread"] = len(data) < 500_000 or blocks >= 8 * THREADS
        targets[f"{name} in 2 MiB and the sums a thread"] = extra <= 2 * MIB + sums
        targets[f"{name} under 1% serial"] = serial < 0.01
    return not meets(targets)


if __name__ == "__main__":
    sys.exit(main())

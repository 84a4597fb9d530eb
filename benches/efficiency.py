"""How near k-means comes to the machine's limits on two cores: of arithmetic, of memory, and of a second thread."""

import re
import subprocess
import sys
import timeit
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from common import ROOT, Run, meets, run, starting_centers
from workloads import KMEANS

THREADS = 2


def kernel_rates(name: str) -> dict[str, float]:
    """The best rate on one core, in FLOP/s, for each case of one of the kernel benchmarks."""
    command = ["cargo", "bench", "--quiet", "--locked", "--all-features", "--bench", "kernels", "--", name]
    report = subprocess.check_output(command, cwd=ROOT, text=True, stderr=subprocess.STDOUT)
    return {case: 1e9 * float(rate) for case, rate in re.findall(r"─ (peak|\(.*?\)) .*\n\D*([\d.]+) Gitem/s", report)}


def memory_bytes_a_second() -> float:
    parts = np.ones((THREADS, 1 << 27), np.int32)
    with ThreadPoolExecutor(THREADS) as pool:
        return parts.nbytes / min(timeit.repeat(lambda: list(pool.map(np.max, parts)), number=1, repeat=10))


def iterating(result: Run) -> float:
    return float(result.summary["seconds"]["iterate"])


def best_runs(name: str, rounds: int, *variants: str) -> list[Run]:
    """The variants take turns, so that they meet the same noise."""
    make, k = KMEANS[name]
    fit = ("kmeans", make(), "--init", starting_centers(make(), k), "--tol", 0)
    results = [[run(*fit, *flags.split()) for flags in variants] for _ in range(rounds)]
    return [min(each, key=iterating) for each in zip(*results, strict=True)]


def main() -> int:
    peak, tiled = kernel_rates("peak")["peak"], kernel_rates("tiled")
    shares = {shape: tiled[shape] / peak for shape in ("(27, 100)", "(32, 100)", "(64, 100)", "(108, 1024)")}
    print(
        "the kernel's share of the peak, by columns and k:",
        *(f"{shape} {share:.0%}" for shape, share in shares.items()),
    )
    targets: dict[str, object] = {"the kernel at 70% of the peak": min(shares.values()) >= 0.7}
    flops, bandwidth = THREADS * peak, memory_bytes_a_second()
    print(f"peak {flops / 1e9:.0f} GFLOP/s in f32, and {bandwidth / 1e9:.0f} GB/s from memory\n")
    print("| Workload | Distances left | Their floor | Passes read | Their floor | Ours | Two threads against one |")
    print("|---" * 7 + "|")
    for name in KMEANS:
        both, one = best_runs(name, 4, f"--max-iter 30 --threads {THREADS}", "--max-iter 30 --threads 1")
        found, all_distances = both.summary, 31 * both.summary["rows"] * both.summary["k"]
        arithmetic = f"{found['distances'] / all_distances:.0%} | {2 * found['dims'] * found['distances'] / flops:.2f}"
        memory = f"{found['bytes_requested'] / found['bytes_read']:.0f} | {found['bytes_requested'] / bandwidth:.2f}"
        print(f"| {name} | {arithmetic} | {memory} | {iterating(both):.2f} | {iterating(one) / iterating(both):.2f}× |")

    print("\n| Without pruning | GFLOP/s | Of the peak | Two threads against one |\n" + "|---" * 4 + "|")
    for name, (make, k) in KMEANS.items():
        rows, dims = np.load(make(), mmap_mode="r").shape
        if dims >= 27 and k >= 100:
            flags = f"--prune none --max-iter {30 if k < 1000 else 6} --threads"
            both, one = best_runs(name, 4, f"{flags} {THREADS}", f"{flags} 1")
            rate = 2 * rows * dims * k * (both.summary["iterations"] + 1) / iterating(both)
            print(f"| {name} | {rate / 1e9:.0f} | {rate / flops:.0%} | {iterating(one) / iterating(both):.2f}× |")
            targets[f"{name} at 70% of the peak"] = rate >= 0.7 * flops
            targets[f"{name} 1.85× as fast on two threads"] = iterating(one) >= 1.85 * iterating(both)
    return not meets(targets)


if __name__ == "__main__":
    sys.exit(main())

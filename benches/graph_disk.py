"""Graphs from disk against the same runs in memory: a Kronecker file of over 2 GB, a quarter of that as the budget, and
a cold page cache. Every run must keep its budget, and four of them reach 80% of their speed in memory."""

import math
import sys
from pathlib import Path

from common import DATA, Run, meets, run
from disk import evict

GRAPH = DATA / "kronecker-24.cgraph"
JUDGED = ("pagerank", "components", "coreness", "leiden")
OTHERS = ("louvain", "distances --sources {hub}", "diameter", "betweenness --samples 2", "triangles")
LEAST_SHARE = 0.8


def cold(path: Path, command: str, *flags: object) -> Run:
    evict(path)
    return run("graph", *command.split(), path, *flags)


def main(commands: list[str]) -> bool:
    if not GRAPH.exists():
        DATA.mkdir(parents=True, exist_ok=True)
        built = run("graph", "generate", "kronecker", GRAPH, "--scale", 24, "--memory", "1G")
        print(f"built within 1G in {built.seconds:.0f} s, with a peak of {built.peak_bytes >> 20} MiB")
    size = GRAPH.stat().st_size
    budget = size // 4
    print(f"the file has {size / 1e9:.2f} GB, and the budget is {budget >> 20} MiB")
    print("| Command | In memory, s | Peak, MiB | From disk, s | Peak, MiB | Read, GB | Share of the speed |")
    hub = run("graph", "pagerank", GRAPH, "--iterations", 1).summary["top"][0]["id"]
    shares, is_kept = [], True
    for command in (each.format(hub=hub) for each in commands):
        held, streamed = cold(GRAPH, command, "--mode", "memory"), cold(GRAPH, command, "--memory", budget)
        share = held.seconds / streamed.seconds
        shares += [share] if command in JUDGED else []
        is_kept &= streamed.peak_bytes <= budget and streamed.summary["mode"] == "disk"
        print(
            f"| `{command}` | {held.seconds:.1f} | {held.peak_bytes >> 20} | {streamed.seconds:.1f} "
            f"| {streamed.peak_bytes >> 20} | {streamed.summary['bytes_read'] / 1e9:.1f} | {share:.0%} |",
            flush=True,
        )
    if "pagerank" in commands:
        for part in (0.2, 0.5, 0.75, 1):
            within = cold(GRAPH, "pagerank", "--memory", int(part * size))
            is_kept &= within.peak_bytes <= part * size
            print(f"pagerank with {part:.0%} of the file: {within.seconds:.1f} s", flush=True)
    is_kept = meets({"every run within its budget": is_kept})
    if not shares:
        return is_kept
    mean = math.prod(shares) ** (1 / len(shares))
    print(f"geometric mean of the judged: {mean:.0%}")
    return meets({f"{LEAST_SHARE:.0%} of the speed in memory": mean >= LEAST_SHARE}) and is_kept


if __name__ == "__main__":
    sys.exit(not main(sys.argv[1:] or [*JUDGED, *OTHERS]))

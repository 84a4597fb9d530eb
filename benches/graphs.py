"""Graphs in memory against NetworKit and igraph, through Python, and the memory that an edge takes."""

import math
import random
import sys
from collections.abc import Callable
from typing import Any

import igraph
import networkit
import numpy as np
from common import DATA, meets, run, timed
from drawn_graphs import Edges, drawn, simple, streets

from clusternor.graph import Graph

SOURCES = 16
MOST_BYTES_AN_EDGE = 10

Tasks = dict[str, Callable[[], Any]]


def ours(edges: Edges) -> Tasks:
    graph = Graph.from_edges(edges)
    return {
        "leiden": graph.leiden,
        "louvain": graph.louvain,
        "pagerank": graph.pagerank,
        "components": graph.components,
        "coreness": graph.coreness,
        "triangles": graph.clustering_coefficients,
        "betweenness": lambda: graph.betweenness(samples=SOURCES),
    }


def of_networkit(edges: Edges) -> Tasks:
    graph = networkit.GraphFromCoo(tuple(np.ascontiguousarray(edges.T, np.uint64)), int(edges.max()) + 1)
    centrality, community = networkit.centrality, networkit.community

    def pagerank() -> Any:
        method = centrality.PageRank(graph, tol=1e-8)
        method.norm = centrality.Norm.L1_NORM
        return method.run()

    return {
        "leiden": lambda: community.ParallelLeiden(graph, iterations=2).run().getPartition().getVector(),
        "louvain": lambda: community.PLM(graph).run().getPartition().getVector(),
        "pagerank": pagerank,
        "components": lambda: networkit.components.ConnectedComponents(graph).run(),
        "coreness": lambda: centrality.CoreDecomposition(graph).run(),
        "triangles": lambda: centrality.LocalClusteringCoefficient(graph, True).run(),
        "betweenness": lambda: centrality.EstimateBetweenness(graph, SOURCES - 1, parallel=True).run(),
    }


def of_igraph(graph: Any) -> Tasks:
    return {
        "leiden": lambda: graph.community_leiden("modularity", n_iterations=2).membership,
        "pagerank": graph.pagerank,
        "components": graph.connected_components,
        "coreness": graph.coreness,
        "triangles": graph.transitivity_local_undirected,
        "betweenness": lambda: graph.betweenness(sources=random.sample(range(graph.vcount()), SOURCES)),
    }


def race(name: str, edges: Edges) -> list[float]:
    """Our leads over the faster peer. Communities that are worse than its own count as no lead."""
    judge = igraph.Graph(int(edges.max()) + 1, edges)
    peers = {"NetworKit": of_networkit(edges), "igraph": of_igraph(judge)}
    print(f"{name}: {judge.vcount():,} vertices, {judge.ecount():,} edges")
    leads = []
    for task, call in ours(edges).items():
        seconds, found = timed(call)
        results = [(*timed(tasks[task]), peer) for peer, tasks in peers.items() if task in tasks]
        theirs, their_result, peer = min(results, key=lambda result: result[0])
        line = f"  {task:12}{seconds:8.3f} s, against {theirs:7.3f} for {peer:10}{theirs / seconds:5.1f}x"
        is_good = True
        if task in ("leiden", "louvain"):
            qualities = [judge.modularity(list(labels)) for labels in (found.tolist(), their_result)]
            line += ", modularity {:.4f} against {:.4f}".format(*qualities)
            is_good = qualities[0] >= qualities[1] - 0.002
        print(line, flush=True)
        leads.append(theirs / seconds * is_good)
    return leads


def bytes_an_edge() -> float:
    """What the peak of a run in memory grows by, between two graphs that have the same vertices."""
    runs = []
    for degree in 16, 64:
        path = DATA / "planted.cgraph"
        run("graph", "generate", "planted", path, "--vertices", 500_000, "-k", 100, "--degree", degree)
        runs.append(run("graph", "pagerank", path, "--mode", "memory"))
    few, many = runs
    print(
        f"pagerank of {many.summary['edges']:,} edges peaks at {many.peak_bytes / many.summary['edges']:.1f} bytes each"
    )
    return float((many.peak_bytes - few.peak_bytes) / (many.summary["edges"] - few.summary["edges"]))


def main() -> bool:
    DATA.mkdir(parents=True, exist_ok=True)
    each = bytes_an_edge()
    print(f"a further edge takes {each:.1f} bytes")
    leads = race("kronecker", simple(drawn("kronecker", "--scale", 18)))
    leads += race("planted", simple(drawn("planted", "--vertices", 300_000, "-k", 300)))
    leads += race("streets", simple(streets(800)))
    mean = math.prod(leads) ** (1 / len(leads))
    print(f"geometric mean {mean:.1f}x, least {min(leads):.1f}x")
    return meets(
        {
            f"at most {MOST_BYTES_AN_EDGE} bytes an edge": each <= MOST_BYTES_AN_EDGE,
            "a mean lead of 3×": mean >= 3,
            "a lead in each race": min(leads) >= 1,
        }
    )


if __name__ == "__main__":
    sys.exit(not main())

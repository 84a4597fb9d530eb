"""Cuts rustdoc's JSON of the internal crates down to the items that the facade re-exports."""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

FACADE = "clusternor"
Json = dict[str, Any]


def children(crate: Json, module: Json) -> list[Json]:
    return [crate["index"][str(child)] for child in module["inner"]["module"]["items"]]


def exports(crate: Json, module: Json, path: str) -> Iterator[tuple[str, str]]:
    """The path and the source of each re-export in a module and its public ones."""
    for item in children(crate, module):
        if item["visibility"] != "public" or "hidden" in str(item["attrs"]):
            continue
        if use := item["inner"].get("use"):
            yield f"{path}::{use['name']}", use["source"]
        elif "module" in item["inner"]:
            yield from exports(crate, item, f"{path}::{item['name']}")


def root(crate: Json) -> Json:
    module: Json = crate["index"][str(crate["root"])]
    return module


def main(source: Path, target: Path) -> None:
    target.mkdir(exist_ok=True)
    crates = {path.stem: json.loads(path.read_text()) for path in source.glob(f"{FACADE}*.json")}
    offered = dict(exports(crates[FACADE], root(crates[FACADE]), FACADE))
    (target / "paths.txt").write_text("".join(f"{path}\n" for path in offered))
    for name, crate in crates.items():
        if name != FACADE:
            uses = [item for item in children(crate, root(crate)) if "use" in item["inner"]]
            kept = [item["id"] for item in uses if f"{name}::{item['inner']['use']['name']}" in offered.values()]
            root(crate)["inner"]["module"]["items"] = kept
        (target / f"{name}.json").write_text(json.dumps(crate))


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))

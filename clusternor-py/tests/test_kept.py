"""Kept columns come back from the program as pyarrow wrote them."""

import datetime
import subprocess
from decimal import Decimal
from pathlib import Path

import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet as pq
import pytest

PROGRAM = Path(__file__).parents[2] / "target/debug/clusternor"

IDS = pa.table(
    {
        "signed": pa.array([2**53 + 1, -(2**63), None], pa.int64()),
        "unsigned": pa.array([2**64 - 1, 2**63, 0], pa.uint64()),
        "small": pa.array([-128, 5, 127], pa.int8()),
        "word": pa.array([2**32 - 1, 1, 2], pa.uint32()),
        "digits": ["007", "12", "3"],
        "text": [" a ", "=x", "'=x"],
        "single": pa.array([0.1, 1e20, -3.0], pa.float32()),
        "double": [1.0, 2.0, 1e300],
        "truth": [True, False, None],
        "decimal": pa.array([Decimal(10**30 + 1), Decimal(-7), Decimal(0)], pa.decimal128(38, 0)),
        "price": pa.array([Decimal("1.10"), Decimal("-0.05"), None], pa.decimal128(9, 2)),
        "day": [datetime.date(2024, 2, 29), datetime.date(1901, 1, 1), None],
        "instant": pa.array([1_700_000_000_123_456_789, -1, 0], pa.timestamp("ns", "UTC")),
        "clock": pa.array([1_700_000_000_123, 0, None], pa.timestamp("ms")),
    }
)


def run(line: str, folder: Path) -> None:
    subprocess.run([PROGRAM, *line.split(), "--quiet"], cwd=folder, check=True)


@pytest.mark.parametrize("name", ["rows.parquet", "rows.feather"])
def test_declared_types_and_values_are_kept(tmp_path: Path, name: str) -> None:
    write = pq.write_table if name.endswith("parquet") else pyarrow.feather.write_feather
    write(IDS.append_column("x", pa.array([0.0, 0.1, 0.3])), tmp_path / name)
    flags = f"{name} --columns x --keep {','.join(IDS.column_names)}"
    run(f"kmeans {flags} -k 2 -o fit --labels labels.parquet", tmp_path)
    run(f"predict fit {flags} -o new.parquet", tmp_path)
    run(f"neighbors {flags} -k 1 -o pairs.parquet", tmp_path)
    for table in "labels.parquet", "new.parquet":
        assert pq.read_table(tmp_path / table).drop_columns("label").equals(IDS)
    pairs = pq.read_table(tmp_path / "pairs.parquet")
    for end in "source", "target":
        kept = pairs.select([f"{end}_{column}" for column in IDS.column_names])
        assert kept.rename_columns(IDS.column_names).equals(IDS.take(pairs[end]))


def test_uuids_stay_uuids(tmp_path: Path) -> None:
    ids = pa.array([bytes(range(16)), b"\xff" * 16], pa.uuid())
    pq.write_table(pa.table({"id": ids, "x": [0.0, 1.0]}), tmp_path / "rows.parquet")
    run("kmeans rows.parquet -k 1 --keep id --labels labels.parquet", tmp_path)
    assert pq.read_table(tmp_path / "labels.parquet")["id"].equals(pa.chunked_array([ids]))


def test_a_column_of_text_gets_a_type_only_if_no_cell_changes(tmp_path: Path) -> None:
    columns = {
        "signed": [2**53 + 1, -4],
        "unsigned": [2**64 - 1, 4],
        "huge": ["18446744073709552000", "4"],
        "code": ["007", "4"],
        "version": ["1.10", "1.1"],
        "float": [0.5, 2.0],
        "truth": [True, False],
    }
    rows = [[*columns, "x"], *zip(*columns.values(), [0, 1], strict=True)]
    (tmp_path / "rows.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    run(f"kmeans rows.csv -k 1 --columns x --keep {','.join(columns)} --labels labels.parquet", tmp_path)
    found = pq.read_table(tmp_path / "labels.parquet").drop_columns("label").to_pydict()
    assert repr(found) == repr(columns)


@pytest.mark.parametrize(
    "ids",
    [pa.array([-5, 2**53 + 1], pa.int64()), pa.array([5, 2**64 - 1], pa.uint64()), pa.array(["1", "2"])],
)
def test_vertices_keep_their_type(tmp_path: Path, ids: pa.Array) -> None:
    pq.write_table(pa.table({"source": ids[:1], "target": ids[1:]}), tmp_path / "edges.parquet")
    run("graph pagerank edges.parquet -o ranks.parquet", tmp_path)
    assert pq.read_table(tmp_path / "ranks.parquet").sort_by("id")["id"].equals(pa.chunked_array([ids]))

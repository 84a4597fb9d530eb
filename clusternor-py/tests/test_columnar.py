"""Parquet and Arrow read alike, and within the budget."""

import json
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from program import check_least_budget, kept, refusal_of, rows_of, within

ROWS = np.arange(12.0).reshape(4, 3)
SPARK = [
    {"type": 0, "size": 3, "indices": [1, 2], "values": [1.0, 2.0]},
    *({"type": 1, "size": None, "indices": None, "values": list(row)} for row in ROWS[1:]),
]
X = {"x": ROWS[:, 0]}


def write_arrow(table: pa.Table, path: Path, rows: int | None = None) -> None:
    with pa.ipc.new_stream(path, table.schema, options=pa.ipc.IpcWriteOptions(compression="zstd")) as stream:
        stream.write_table(table, max_chunksize=rows)


def in_both(table: pa.Table, folder: Path, rows: int | None = None) -> list[Path]:
    pq.write_table(table, folder / "a.parquet", row_group_size=rows, compression="zstd")
    write_arrow(table, folder / "a.arrow", rows)
    return [folder / "a.parquet", folder / "a.arrow"]


@pytest.mark.parametrize(
    ("table", "flags", "expected"),
    [
        (pa.table(X | {"y": pa.array(ROWS[:, 1]).dictionary_encode()}), [], ROWS[:, :2]),
        (pa.table(pd.DataFrame(X | {"shop": pd.Categorical([1, 4, 7, 10])})), [], ROWS[:, :1]),
        (pa.table(pd.DataFrame(X | {"shop": pd.Categorical([1, 4, 7, 10])})), ["--columns", "shop"], ROWS[:, [1]]),
        (pa.table({"features": SPARK}), [], ROWS),
        (pa.table({"s": [{"v": vector} for vector in SPARK]}), ["--columns", "s.v"], ROWS),
        (pa.table({"s": [{"u": [0.0], "v": list(row)} for row in ROWS]}), ["--columns", "s.v"], ROWS),
        (pa.table(X | {"v": [None, *map(list, ROWS[1:])]}), ["--missing", "drop"], ROWS[1:]),
        (pa.table(X | {"y": pa.nulls(4, pa.float64()), "z": pa.nulls(4)}), [], ROWS[:, :1]),
    ],
)
def test_both_give_the_same_rows(tmp_path: Path, table: pa.Table, flags: list[str], expected: np.ndarray) -> None:
    for path in in_both(table, tmp_path, rows=1):
        assert np.array_equal(rows_of(path, *flags), expected), path.name


def test_arrow_may_hold_runs_and_views(tmp_path: Path) -> None:
    runs = pa.RunEndEncodedArray.from_arrays([3, 4], [5.0, 6.0])
    views = pa.array(ROWS.tolist(), pa.list_view(pa.float64()))
    write_arrow(pa.table({"runs": runs, "views": views}), tmp_path / "a.arrow")
    assert np.array_equal(rows_of(tmp_path / "a.arrow", "--columns", "runs,views"), np.c_[[5, 5, 5, 6], ROWS])


def test_kept_ids_have_all_their_digits(tmp_path: Path) -> None:
    ids = [2**64 - 1 - row for row in range(4)]
    table = pa.table(X | {"key": pa.array(ids, pa.uint64()), "code": pa.array(map(Decimal, ids), pa.decimal128(38))})
    for path in in_both(table, tmp_path):
        for column in "key", "code":
            assert kept(path, column, "--columns", "x") == list(map(str, ids))


def test_a_list_of_another_length_is_named_by_its_row(tmp_path: Path) -> None:
    for path in in_both(pa.table({"v": [[1.0, 2.0]] * 299 + [[3.0] * 50, [1.0, 2.0]]}), tmp_path, rows=250):
        assert "row 299 (counted from 0), column v: the list has 50 values" in refusal_of(path)


def test_a_data_set_of_hugging_face_is_the_parts_that_it_lists(tmp_path: Path) -> None:
    for split in "train", "test":
        folder = tmp_path / "set" / split
        folder.mkdir(parents=True)
        parts = {"data-00000-of-00002.arrow": ROWS[:1], "data-00001-of-00002.arrow": ROWS[1:]}
        for name, rows in (parts | {"cache-1.arrow": ROWS}).items():
            write_arrow(pa.table({"embedding": rows.tolist()}), folder / name)
        (folder / "state.json").write_text(json.dumps({"_data_files": [{"filename": name} for name in parts]}))
        (folder / "dataset_info.json").write_text("{}")
    (tmp_path / "set/dataset_dict.json").write_text(json.dumps({"splits": ["train", "test"]}))
    assert "train, test" in refusal_of(tmp_path / "set")
    assert np.array_equal(rows_of(tmp_path / "set/train"), ROWS)


def test_a_long_string_in_a_dictionary_is_not_copied_for_every_row_at_once(tmp_path: Path) -> None:
    names = pa.DictionaryArray.from_arrays(np.zeros(128, "i4"), ["x" * 2**20])
    pq.write_table(pa.table({"source": names, "target": names}), tmp_path / "a.parquet")
    assert within(100, "graph", "components", tmp_path / "a.parquet")[1] == ""


def test_what_passes_a_limit_is_refused_before_it_is_decoded(tmp_path: Path) -> None:
    path = tmp_path / "a.parquet"
    values = np.zeros(6_000_000, "f4")
    pq.write_table(pa.table({"v": pa.ListArray.from_arrays([0, len(values)], values)}), path)
    assert "limit of 1000000" in within(50, "kmeans", path, "-k", 1)[1]
    deep = pa.array([1.0])
    for _ in range(200):
        deep = pa.StructArray.from_arrays([deep], ["inner"])
    pq.write_table(pa.table({"deep": deep}), path, store_schema=False)
    assert "limit of 128 levels" in refusal_of(path)
    for path in in_both(pa.table({"x": [1.0], "note": ["x" * (17 << 20)]}), tmp_path):
        assert "limit of 16 MB" in within(500, "kmeans", path, "-k", 1, "--keep", "note", "-o", tmp_path / "out")[1]


def test_the_largest_page_or_batch_decides_the_budget_that_is_named(tmp_path: Path) -> None:
    notes = [pa.table({"x": [1.0] * rows, "note": ["x" * 2**20] * rows}) for rows in (1, 50, 100)]
    write_arrow(pa.concat_tables(notes), tmp_path / "a.arrow")
    check_least_budget(30, "kmeans", tmp_path / "a.arrow", "-k", 1)
    pages = {"use_dictionary": False, "data_page_size": 2**30, "max_rows_per_page": 2**30, "compression": "zstd"}
    with pq.ParquetWriter(tmp_path / "a.parquet", notes[0].schema, **pages) as writer:
        for table in notes:
            writer.write_table(table)
    check_least_budget(
        30, "kmeans", tmp_path / "a.parquet", "-k", 1, "--keep", "note", "--labels", tmp_path / "labels.csv"
    )

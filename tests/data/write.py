"""Writes the files in this folder with the programs that users write theirs with.

Each holds the same 12 × 3 matrix: value(row, column) = 7 * row % 11 + column / 4. The exceptions are nulls.parquet,
ragged.parquet and empty.parquet, which are as their names say. Needs pandas, polars and pyarrow.
"""

from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

HERE = Path(__file__).parent
ROWS = np.fromfunction(lambda row, column: 7 * row % 11 + column / 4, (12, 3))
FRAME = pd.DataFrame(ROWS, columns=["a", "b", "c"])
NAMES = [f"item {row}" for row in range(12)]


def embeddings(rows, kind):
    return pa.table({"id": range(12), "text": NAMES, "embedding": pa.array(rows, kind)})


np.save(HERE / "numpy-fortran.npy", np.asfortranarray(ROWS.astype(">f2")))
np.savetxt(HERE / "numpy.txt", ROWS, header="a b c")
FRAME.to_csv(HERE / "pandas.csv")
pd.DataFrame(ROWS).to_csv(HERE / "pandas-unnamed.csv", index=False)
FRAME.to_csv(HERE / "pandas.csv.gz", compression={"method": "gzip", "mtime": 0}, sep=";", decimal=",", index=False)
FRAME.assign(when=pd.Timestamp(0), name=NAMES).set_index(
    pd.Index(range(50, 74, 2)[:11], name="key").append(pd.Index([3], name="key"))
).to_parquet(HERE / "pandas.parquet")
pl.DataFrame({"embedding": ROWS.astype("f4")}).write_parquet(HERE / "polars-array.parquet")
pq.write_table(
    embeddings(ROWS.tolist(), pa.list_(pa.float32())), HERE / "list.parquet", row_group_size=5, compression="gzip"
)
typed = {"a": ROWS[:, 0].astype("u1"), "b": ROWS[:, 1].astype("f2"), "c": [Decimal(str(value)) for value in ROWS[:, 2]]}
pq.write_table(pa.table(typed), HERE / "types.parquet", compression="lz4", data_page_version="2.0")
holes = ROWS.tolist()
holes[2], holes[5][1] = None, None
pq.write_table(embeddings(holes, pa.list_(pa.float64())), HERE / "nulls.parquet", compression="none")
holes[2], holes[5] = [1.0, 2.0], ROWS[5]
pq.write_table(embeddings(holes, pa.list_(pa.float64())), HERE / "ragged.parquet")
pq.write_table(embeddings(holes, pa.list_(pa.float64()))[:0], HERE / "empty.parquet")
pq.write_table(pa.Table.from_pandas(FRAME), HERE / "groups.parquet", row_group_size=5, compression="zstd")

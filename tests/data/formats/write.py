"""Writes the files in this folder with the libraries that users write theirs with.

Each holds the matrix value(row, column) = 7 * row % 11 + column / 4, of 12 × 3. Needs anndata, h5py, ml_dtypes, odfpy,
openpyxl, pandas, polars, pyarrow, safetensors, scikit-learn, xlsxwriter and xlwt, and the programs pzstd, bzip2 and xz.
"""

import json
import os
import shutil
import subprocess
import zipfile
from decimal import Decimal
from pathlib import Path

import anndata
import h5py
import ml_dtypes
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import scipy.io
import scipy.sparse
import xlwt
from safetensors.numpy import save_file
from sklearn.datasets import dump_svmlight_file

ROWS = np.fromfunction(lambda row, column: 7 * row % 11 + column / 4, (12, 3))
NAMES = [f"item {row}" for row in range(12)]
FRAME = pd.DataFrame({"name": NAMES, "a": ROWS[:, 0], "b": ROWS[:, 1], "c": ROWS[:, 2]})
VECTORS = pd.DataFrame({"id": range(12), "name": NAMES, "embedding": ROWS.tolist()})


def workbooks():
    for name in ("sheets.xlsx", "sheets.ods"):
        with pd.ExcelWriter(name) as book:
            pd.DataFrame([["Read me first"]]).to_excel(book, sheet_name="About", header=False, index=False)
            pd.DataFrame([["Survey, 2024"]]).to_excel(book, sheet_name="Data", header=False, index=False, startcol=1)
            dated = FRAME.assign(when=pd.Timestamp("2024-03-01"))
            dated.to_excel(book, sheet_name="Data", index=False, startrow=2, startcol=1)
            pd.DataFrame({"x": [1, 2, 3]}).to_excel(book, sheet_name="Other", index=False)
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    for row, cells in enumerate([FRAME.columns, *FRAME.values]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    book.save("sheet.xls")


def hdf5():
    with h5py.File("contiguous.h5", "w") as file:
        file["group/rows"], file["labels"] = ROWS.astype(">f4"), np.arange(12)
    with h5py.File("chunked.h5", "w", libver="latest") as file:
        file.create_dataset("train", data=ROWS, chunks=(5, 2), compression="gzip", shuffle=True, fletcher32=True)
        file.create_dataset("lzf", data=np.tile(ROWS, (20, 1)).astype("f2"), chunks=(200, 3), compression="lzf")
        file["test"] = ROWS[:4]
    with h5py.File("packed.nc", "w") as file:
        file["rows"] = np.r_[(ROWS - 1) * 4, [[0, -32767, 0]]].astype("i2")
        file["rows"].attrs.update(scale_factor=[0.25], add_offset=[1.0], _FillValue=np.int16([-32767]))
    with h5py.File("matlab.mat", "w", userblock_size=512) as file:
        file["plain"] = ROWS.T
        file.create_dataset("X", data=ROWS.T, chunks=(3, 5), compression="gzip")
    with open("matlab.mat", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    annotations = {"obs": pd.DataFrame(index=NAMES), "var": pd.DataFrame(index=list("abc"))}
    anndata.AnnData(ROWS.astype("f4"), **annotations).write_h5ad("dense.h5ad")


def texts():
    for orient in ("records", "columns", "index", "split", "table"):
        FRAME.to_json(f"{orient}.json", orient=orient, **({"index": False} if orient == "table" else {}))
    Path("lists.json").write_text(json.dumps(FRAME.to_dict("list"), indent=1))
    Path("values.json").write_text(json.dumps(ROWS.tolist()))
    Path("keyed.json").write_text(json.dumps(dict(zip(NAMES, ROWS.tolist(), strict=True))))
    Path("response.json").write_text(json.dumps({"model": "m", "data": VECTORS.to_dict("records"), "usage": {"n": 1}}))
    VECTORS.to_json("vectors.jsonl", orient="records", lines=True)
    VECTORS.to_csv("vectors.csv", index=False)
    scipy.io.mmwrite("coordinates.mtx", scipy.sparse.csc_array(ROWS))
    scipy.io.mmwrite("array.mtx", ROWS)
    dump_svmlight_file(ROWS, np.arange(12) % 2, "rows.libsvm", zero_based=False)
    dump_svmlight_file(ROWS, np.arange(12) % 2, "from-zero.libsvm", comment="from 0")


def arrays():
    np.savez_compressed("arrays.npz", rows=ROWS, labels=np.arange(12))
    np.save("longdouble.npy", ROWS.astype(np.longdouble))
    save_file({"bias": np.zeros(3, "i1"), "weight": ROWS.astype(ml_dtypes.bfloat16)}, "bf16.safetensors")


def arrow():
    kinds = {"kind": pd.Categorical(list("xy") * 6), "lasted": pd.to_timedelta(range(12), "s")}
    kinds |= {"month": pd.period_range("2024-01", periods=12, freq="M"), "member": [True, False] * 6}
    kinds |= {"when": pd.Timestamp("2024-03-01 12:30", tz="Europe/Oslo"), "nothing": np.nan}
    FRAME.assign(**kinds).to_feather("pandas.feather")
    FRAME.assign(**kinds).to_parquet("logical.parquet", compression="brotli")
    table = pl.DataFrame({"name": pl.Series(NAMES, dtype=pl.Categorical), "embedding": ROWS.astype("f4")})
    table.write_ipc("polars.arrow", compression="zstd")
    table = pa.Table.from_pandas(VECTORS)
    with pa.ipc.new_stream("stream.arrows", table.schema) as stream:
        stream.write_table(table, max_chunksize=5)


def parquet():
    numbers = {name: FRAME[name] for name in "abc"}
    tags = pa.array([[("key", row)] for row in range(12)], pa.map_(pa.string(), pa.int32()))
    ragged = [list(range(row % 4 + 1)) for row in range(12)]
    others = {"tags": tags, "ragged": ragged, "lasted": pa.array(range(12), pa.duration("s"))}
    pq.write_table(pa.table(numbers | others), "map.parquet")
    kinds = [pa.decimal128(9, 2), pa.decimal128(38, 30), pa.decimal256(60, 45)]
    columns = {name: pa.array(map(Decimal, FRAME[name]), kind) for name, kind in zip("abc", kinds, strict=True)}
    pq.write_table(pa.table(columns), "decimals.parquet")
    parts = [("type", pa.int8()), ("size", pa.int32()), ("indices", pa.list_(pa.int32()))]
    vector = pa.struct([*parts, ("values", pa.list_(pa.float64()))])
    sparse = [{"type": 0, "size": 3, "indices": np.flatnonzero(row), "values": row[row != 0]} for row in ROWS]
    mixed = [sparse[index] if index % 2 == 0 else {"type": 1, "values": row} for index, row in enumerate(ROWS)]
    pq.write_table(pa.table({"features": pa.array(mixed, vector)}), "spark.parquet")
    wide = pa.table({"embedding": list(np.tile(ROWS[:3], 512).astype("f4"))})
    pq.write_table(wide, "empty-page.parquet", data_page_size=1, compression="zstd")
    checked = {"compression": "none", "write_page_checksum": True}
    pq.write_table(pa.table(numbers), "checksums.parquet", use_dictionary=False, **checked)
    shutil.rmtree("parts", ignore_errors=True)
    os.mkdir("parts")
    Path("parts/_SUCCESS").touch()
    Path("parts/.part.2.parquet.crc").write_bytes(b"crc")
    FRAME[:5].to_parquet("parts/part.2.parquet", index=False)
    FRAME[5:].to_parquet("parts/part.10.parquet", index=False)


def compressed():
    FRAME.to_csv("table.csv", index=False)
    subprocess.run("pzstd -qf table.csv && bzip2 -kf table.csv && xz -kf table.csv", shell=True, check=True)
    with zipfile.ZipFile("table.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write("table.csv")
        archive.writestr("__MACOSX/._table.csv", "")


os.chdir(Path(__file__).parent)
for write in (workbooks, hdf5, texts, arrays, arrow, parquet, compressed):
    write()

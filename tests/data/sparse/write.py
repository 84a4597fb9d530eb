"""Writes the sparse files in this folder. Needs anndata, h5py and SciPy.

Each holds the same 12 × 100 matrix, whose row 5 is empty. bad-column.npz, bad-offset.npz and short.npz are damaged on
purpose. Those of Cell Ranger follow the layouts that 10x Genomics documents.
"""

import gzip
import os
from pathlib import Path

import anndata
import h5py
import numpy as np
import pandas as pd
import scipy.io
from scipy import sparse

DENSE = np.fromfunction(lambda row, column: ((7 * row + column) % 29 == 0) * (row != 5) * (row + column + 1), (12, 100))
ROWS = sparse.csr_array(DENSE)
CELLS, GENES = [f"cell{row}" for row in range(12)], [f"gene{column}" for column in range(100)]


def save_arrays(name, data=ROWS.data, indices=ROWS.indices, indptr=ROWS.indptr):
    np.savez(name, format=b"csr", shape=ROWS.shape, data=data, indices=indices, indptr=indptr)


def scipy_files():
    sparse.save_npz("csr.npz", ROWS.astype("f4"))
    sparse.save_npz("csc.npz", sparse.csc_matrix(ROWS.astype("i8")), compressed=False)
    sparse.save_npz("coo.npz", ROWS.tocoo())
    sparse.save_npz("bsr.npz", ROWS.tobsr())
    # Each row is backwards, with every value in two halves and a stored zero after them.
    rows = [(row.indices[::-1], row.data[::-1] / 2) for row in sparse.csr_matrix(ROWS)]
    columns = [np.r_[indices, indices, 50].astype("i8") for indices, _ in rows]
    values = np.concatenate([np.r_[halves, halves, 0] for _, halves in rows])
    save_arrays("untidy.npz", values, np.concatenate(columns), np.cumsum([0, *map(len, columns)]))
    save_arrays("bad-column.npz", indices=np.where(np.arange(ROWS.nnz) == 3, 100, ROWS.indices))
    save_arrays("bad-offset.npz", indptr=np.where(np.arange(13) == 4, 2, ROWS.indptr))
    save_arrays("short.npz", indptr=ROWS.indptr[:-1])


def anndata_files():
    annotations = {"obs": pd.DataFrame(index=CELLS), "var": pd.DataFrame(index=GENES)}
    anndata.AnnData(ROWS.astype("f4"), **annotations).write_h5ad("csr.h5ad", compression="gzip")
    anndata.AnnData(ROWS.tocsc(), **annotations).write_h5ad("csc.h5ad")


def cell_ranger_files():
    by_cell = ROWS.T.tocsc().astype("i4")
    for version, group, names in (2, "GRCh38", "gene_names"), (3, "matrix", "features/name"):
        arrays = {"data": by_cell.data, "indices": by_cell.indices.astype("i8"), "indptr": by_cell.indptr.astype("i8")}
        arrays |= {"shape": np.int32(by_cell.shape), "barcodes": np.bytes_(CELLS), names: np.bytes_(GENES)}
        with h5py.File(f"cell-ranger-{version}.h5", "w") as file:
            for name, array in arrays.items():
                file.create_dataset(f"{group}/{name}", data=array, compression="gzip", shuffle=True)
    Path("cell-ranger").mkdir(exist_ok=True)
    with gzip.open("cell-ranger/matrix.mtx.gz", "wb") as file:
        scipy.io.mmwrite(file, by_cell)
    features = [f"ID{column}\t{gene}\tGene Expression" for column, gene in enumerate(GENES)]
    for name, lines in ("barcodes", CELLS), ("features", features):
        Path(f"cell-ranger/{name}.tsv.gz").write_bytes(gzip.compress("\n".join([*lines, ""]).encode()))


os.chdir(Path(__file__).parent)
for write in (scipy_files, anndata_files, cell_ranger_files):
    write()

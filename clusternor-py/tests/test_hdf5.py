"""HDF5 and the formats built on it are read as h5py, netCDF4, AnnData and loompy read them."""

import math
import random
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pytest
import scipy.sparse
from program import kept, refusal_of, rows_of

ROWS = np.arange(120.0).reshape(40, 3)
VERSIONS = ["earliest", "v108", "v110", "v114", "latest"]
TYPES = [f"{order}{kind}{size}" for order in "<>" for kind in "iuf" for size in (2, 4, 8)] + ["i1", "u1", "?", "g"]


def random_filters(draw: random.Random, dtype: np.dtype[Any], chunk_values: int) -> dict[str, Any]:
    can_szip = "szip" in h5py.filters.encode and chunk_values >= 16 and dtype.itemsize <= 8
    filters = {"compression": draw.choice([None, "gzip", "lzf", "szip" if can_szip else None])}
    filters["shuffle"] = draw.random() < 0.4
    if draw.random() < 0.15 and dtype.kind in "iu" and filters["compression"] != "szip":
        return filters | {"scaleoffset": 0}
    return filters | {"fletcher32": draw.random() < 0.3}


def write_at_random(path: Path, seed: int) -> None:
    """A dataset X in any layout, with any index of chunks, which may be resized or partly unwritten."""
    draw = random.Random(seed)
    dtype = np.dtype(draw.choice(TYPES))
    shape = (draw.choice([1, 7, 40, 300]), draw.choice([1, 5, 12]))[: draw.choice([1, 2, 2, 2, 2])]
    layout = draw.choice(["contiguous", "compact", "single", "early", *["chunked"] * 6])
    properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    options: dict[str, Any] = {"fillvalue": draw.choice([None, dtype.type(1)])}
    maximum = tuple(draw.choice([length, length, length + 18, None]) for length in shape)
    if layout == "compact":
        properties.set_layout(h5py.h5d.COMPACT)
    elif layout != "contiguous":
        chunks = tuple(min(length, draw.choice([1, 2, 4, 8, 64])) for length in shape)
        options |= {"chunks": shape} if layout == "single" else {"chunks": chunks, "maxshape": maximum}
        if layout == "early":
            properties.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
        else:
            options |= random_filters(draw, dtype, math.prod(options["chunks"]))
    with h5py.File(path, "w", libver=draw.choice(VERSIONS), userblock_size=draw.choice([0, 0, 512])) as file:
        dataset = file.create_dataset("X", shape, dtype, dcpl=properties, **options)
        for _ in range(draw.choice([1, 2, 3])):
            values = np.random.default_rng(draw.getrandbits(32)).integers(-100, 100, dataset.shape)
            part = tuple(draw.choice([slice(None), slice(length // 2), slice(length // 3, None)]) for length in shape)
            dataset[part] = (values / 4 if dtype.kind == "f" else values).astype(dtype)[part]
            if "maxshape" in options and draw.random() < 0.5:
                shape = tuple(draw.randint(1, most or 2 * length) for length, most in zip(shape, maximum, strict=True))
                dataset.resize(shape)


def as_h5py_reads(path: Path) -> np.ndarray[Any, Any]:
    with h5py.File(path) as file:
        return file["X"][()].astype(np.float64).reshape(len(file["X"]), -1)


def test_every_layout_version_filter_and_type_is_what_h5py_reads(tmp_path: Path) -> None:
    path = tmp_path / "a.h5"
    for seed in range(60):
        write_at_random(path, seed)
        assert np.array_equal(rows_of(path), as_h5py_reads(path)), seed


@pytest.mark.parametrize("is_early", [False, True])
def test_chunks_are_numbered_by_the_maximum_shape(tmp_path: Path, is_early: bool) -> None:
    properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    if is_early:
        properties.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    with h5py.File(tmp_path / "a.h5", "w", libver="latest") as file:
        file.create_dataset("X", data=ROWS, chunks=(8, 2), maxshape=(50, 30), dcpl=properties)
    assert np.array_equal(rows_of(tmp_path / "a.h5"), ROWS)


def test_an_element_may_be_an_array_and_odd_bits_are_refused(tmp_path: Path) -> None:
    path = tmp_path / "a.h5"
    with h5py.File(path, "w") as file:
        file["ids"] = np.arange(40)
        file.create_dataset("vectors", (40,), np.dtype(("f4", 3)), compression="gzip")[:] = ROWS
    assert np.array_equal(rows_of(path), ROWS)
    twelve_bits = h5py.h5t.STD_I16LE.copy()
    twelve_bits.set_precision(12)
    with h5py.File(path, "w") as file:
        h5py.h5d.create(file.id, b"X", twelve_bits, h5py.h5s.create_simple(ROWS.shape))
        file["X"][:] = -ROWS
    assert "precision" in refusal_of(path)


@pytest.mark.parametrize("kind", ["lists", "link", "link among many", "complex", "virtual", "text", "external"])
def test_a_matrix_that_is_not_read_is_not_passed_over(tmp_path: Path, kind: str) -> None:
    path = tmp_path / "a.h5"
    with h5py.File(path, "w", libver="latest") as file:
        file["ids"] = np.arange(40)
        for number in range(20 * (kind == "link among many")):
            file.create_group(f"group {number}")
        if kind == "lists":
            file.create_dataset("vectors", (40,), h5py.vlen_dtype("f8"))
        elif kind == "virtual":
            file.create_virtual_dataset("vectors", h5py.VirtualLayout(ROWS.shape, "f8"))
        elif kind == "external":
            file.create_dataset("vectors", ROWS.shape, "f8", external="values.bin")
        else:
            others = {"complex": ROWS * 1j, "text": ROWS.astype("S8")}
            file["vectors"] = others.get(kind, h5py.ExternalLink("other.h5", "m"))
    assert "vectors" in refusal_of(path) and "damaged" not in refusal_of(path)
    assert np.array_equal(rows_of(path, "--dataset", "ids").ravel(), np.arange(40))


def test_nor_is_one_in_an_npz(tmp_path: Path) -> None:
    np.savez(tmp_path / "a.npz", spectra=ROWS * 1j, places=ROWS[:, :2])
    assert "spectra (not read)" in refusal_of(tmp_path / "a.npz")


@pytest.mark.parametrize(
    ("dtype", "attributes", "stored", "meant"),
    [
        ("f4", {}, [1, 9.969209968386869e36, 2], [1, 2]),
        ("i2", {}, [1, -32767, 2], [1, 2]),
        ("u1", {}, [1, 255, 2], [1, 255, 2]),
        ("i2", {"_FillValue": np.int16(5)}, [1, -32767, 5], [1, -32767]),
        ("i4", {"missing_value": np.int32([7, 8])}, [7, 8, 9], [9]),
        ("f4", {"missing_value": 1e20}, [1e20, 2], [2]),
        ("i2", {"valid_range": np.int16([0, 10]), "scale_factor": 0.5}, [-1, 0, 10, 11], [0, 5]),
        ("i2", {"valid_range": [0.5, 2.5], "scale_factor": 0.5}, [1, 5], [0.5, 2.5]),
        ("f8", {"valid_min": 0.0}, [-1, 1], [1]),
        ("f8", {"valid_max": 0.0}, [-1, 1], [-1]),
        ("i1", {"_Unsigned": np.bytes_("true"), "_FillValue": np.int8(-1)}, [-56, -1, 3], [200, 3]),
        ("i2", {"_Unsigned": np.bytes_("true")}, [-2, -32767], [65534]),
        ("i2", {"scale_factor": np.float32(0.1), "add_offset": np.float32(1)}, [3], [np.float32(0.1) * 3 + 1]),
    ],
)
def test_netcdf_marks_and_packs_its_values(
    tmp_path: Path, dtype: str, attributes: dict[str, Any], stored: list[float], meant: list[float]
) -> None:
    path = tmp_path / "a.nc"
    with h5py.File(path, "w") as file:
        file.attrs["_NCProperties"] = np.bytes_("version=2")
        file.create_dataset("t", data=np.array(stored, dtype)).attrs.update(attributes)
    assert rows_of(path, "--missing", "drop").ravel().tolist() == [float(value) for value in meant]
    if len(meant) < len(stored):
        assert "--missing" in refusal_of(path)


def test_netcdf_variables_are_as_long_as_their_dimension(tmp_path: Path) -> None:
    with h5py.File(tmp_path / "a.nc", "w") as file:
        file.attrs["_NCProperties"] = np.bytes_("version=2")
        file.create_dataset("time", data=np.arange(41), maxshape=(None,)).attrs["_Netcdf4Coordinates"] = [0]
        variable = file.create_dataset("t", data=ROWS, maxshape=(None, 3), fillvalue=9.969209968386869e36)
        variable.attrs["_Netcdf4Coordinates"] = [0, 1]
    assert "row 40" in refusal_of(tmp_path / "a.nc")


def test_a_dimension_of_netcdf_is_no_variable(tmp_path):
    with h5py.File(tmp_path / "a.nc", "w") as file:
        for name, length in ("t", 40), ("x", 3):
            dimension = file.create_dataset(name, (length,), "f4")
            dimension.attrs["NAME"] = np.bytes_(f"This is a netCDF dimension but not a netCDF variable.{length:10}")
        file["_nc4_non_coord_x"] = ROWS
    assert np.array_equal(rows_of(tmp_path / "a.nc", "--dataset", "x"), ROWS)
    assert 'no array of numbers called "t"' in refusal_of(tmp_path / "a.nc", "--dataset", "t")


def test_an_old_layout_of_anndata_gives_only_its_matrix(tmp_path):
    with h5py.File(tmp_path / "a.h5ad", "w") as file:
        file["X"] = ROWS
        file["obs"], file["var"] = (np.zeros(length, [("index", "S4")]) for length in ROWS.shape)
    assert np.array_equal(rows_of(tmp_path / "a.h5ad"), ROWS)
    assert "write it again" in refusal_of(tmp_path / "a.h5ad", "--dataset", "obsm/X_pca")


def test_lzf_may_compress_the_names_of_anndata(tmp_path: Path) -> None:
    path = tmp_path / "a.h5ad"
    with h5py.File(path, "w") as file:
        file.create_dataset("X", data=ROWS, compression="lzf")
        for table, count in ("obs", 40), ("var", 3):
            file.create_group(table).attrs["_index"] = "_index"
            file[table].create_dataset("_index", data=[f"{table}{n}" for n in range(count)], compression="lzf")
    assert np.array_equal(rows_of(path, "--columns", "var2,var0"), ROWS[:, [2, 0]])
    assert kept(path, "obs_names") == [f"obs{n}" for n in range(40)]


@pytest.mark.parametrize("chunks", [None, (2, 16)])
def test_the_cells_of_loom_are_rows(tmp_path: Path, chunks: tuple[int, int] | None) -> None:
    path = tmp_path / "a.loom"
    with h5py.File(path, "w") as file:
        file.create_dataset("matrix", data=ROWS.T, chunks=chunks)
        file["layers/spliced"], file["col_attrs/pca"] = 2 * ROWS.T, ROWS[:, :2]
        file["row_attrs/Gene"], file["col_attrs/CellID"] = np.bytes_(["a", "b", "c"]), 2**62 + np.arange(40)
    assert np.array_equal(rows_of(path), ROWS)
    assert np.array_equal(rows_of(path, "--dataset", "layers/spliced", "--columns", "b"), 2 * ROWS[:, [1]])
    assert np.array_equal(rows_of(path, "--dataset", "col_attrs/pca"), ROWS[:, :2])
    assert kept(path, "CellID") == [str(2**62 + n) for n in range(40)]


def test_cell_ranger_gives_its_genes_unless_others_are_named(tmp_path: Path) -> None:
    path = tmp_path / "a.h5"
    counts = scipy.sparse.csc_array(ROWS.T)
    with h5py.File(path, "w") as file:
        for name in "data", "indices", "indptr", "shape":
            file[f"matrix/{name}"] = getattr(counts, name)
        file["matrix/barcodes"] = np.bytes_([f"cell{n}" for n in range(40)])
        file["matrix/features/name"] = np.bytes_(["CD3", "ID1", "ID2"])
        file["matrix/features/feature_type"] = np.bytes_(["Antibody Capture", "Gene Expression", "Gene Expression"])
    assert np.array_equal(rows_of(path), ROWS[:, 1:])
    assert np.array_equal(rows_of(path, "--columns", "1-3"), ROWS)


def test_a_kept_column_of_an_array_has_all_its_digits(tmp_path: Path) -> None:
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["X"] = np.array([[2**64 - 1, 1], [2**53 + 1, 2]], "u8")
    assert kept(tmp_path / "a.h5", "1", "--columns", "2") == [str(2**64 - 1), str(2**53 + 1)]

"""A workbook's sheet of data is read whole, unharmed and within the budget."""

import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from program import check_least_budget, kept, refusal_of, rows_of, within

ROWS = np.arange(120.0).reshape(40, 3) % 17 + 0.5
DATA = [["a", "b", "c"], *ROWS.tolist()]
CONTENTS = [["Series", "Code", "Rows"], *[["Prices", "P", 40]] * 3]


def write_xlsx(path: Path, sheets: dict[str, list[list[object]]]) -> Path:
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def write_ods(path: Path, rows: str) -> Path:
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        sheets = f'<office:spreadsheet><table:table table:name="a">{rows}</table:table></office:spreadsheet>'
        archive.writestr("content.xml", f"<office:document-content>{sheets}</office:document-content>")
    return path


def row(cells: str, repeats: int = 1) -> str:
    return f'<table:table-row table:number-rows-repeated="{repeats}">{cells}</table:table-row>'


def cell(value: float, repeats: int = 1) -> str:
    return f'<table:table-cell office:value="{value}" table:number-columns-repeated="{repeats}"/>'


def rewritten(path: Path, old: bytes, new: bytes) -> Path:
    """A copy that is not compressed, with some of its XML replaced."""
    with zipfile.ZipFile(path) as before, zipfile.ZipFile(path.with_stem("copy"), "w") as after:
        for name in before.namelist():
            after.writestr(name, before.read(name).replace(old, new))
    return path.with_stem("copy")


def test_the_sheet_of_data_is_read_or_asked_for(tmp_path: Path) -> None:
    path = tmp_path / "a.xlsx"
    assert np.array_equal(rows_of(write_xlsx(path, {"Index": CONTENTS, "Data": DATA, "Means": DATA[:3]})), ROWS)
    for sheets in {"2023": DATA[:30], "2024": DATA}, {"2023": DATA[:3], "2024": DATA}:
        assert "--sheet: 2023, 2024" in refusal_of(write_xlsx(path, sheets))
        assert np.array_equal(rows_of(path, "--sheet", "2024"), ROWS)


def test_every_checksum_is_verified(tmp_path: Path) -> None:
    np.savez(tmp_path / "a.npz", rows=ROWS)
    xlsx = rewritten(write_xlsx(tmp_path / "a.xlsx", {"Data": DATA}), b"", b"")
    ods = write_ods(tmp_path / "a.ods", row(cell(16.5), 3))
    for path, old, new in [
        (xlsx, b"16.5", b"96.5"),
        (ods, b"16.5", b"96.5"),
        (tmp_path / "a.npz", np.float64(16.5).tobytes(), np.float64(96.5).tobytes()),
    ]:
        assert 16.5 in rows_of(path)
        path.write_bytes(path.read_bytes().replace(old, new))
        assert "checksum" in refusal_of(path)


def test_ods_repeats_its_cells_and_leaves_out_its_comments(tmp_path: Path) -> None:
    name = (
        "<table:table-cell><office:annotation><text:p>Check this</text:p></office:annotation>"
        '<text:p>R&amp;D<text:s text:c="2"/><text:span>lab</text:span></text:p></table:table-cell>'
    )
    padding = '<table:table-cell table:number-columns-repeated="16000"/>'
    path = write_ods(tmp_path / "a.ods", row(name + cell(1.5, 2) + padding, 3) + row(padding, 1_000_000))
    assert rows_of(path).tolist() == [[1.5, 1.5]] * 3
    assert kept(path, "1") == ["R&D  lab"] * 3
    assert within(50, "kmeans", write_ods(path, row(cell(1, 50), 40_000)), "-k", 1)[1] == ""
    assert "limit of 1 GB" in refusal_of(write_ods(path, row(cell(1, 16_000), 1_000_000)))


@pytest.mark.parametrize(
    ("new", "limit"), [(b" " * (18 << 20), "16 MB"), (b"<x>" * 200 + b"</x>" * 200, "128 levels")], ids=["long", "deep"]
)
def test_a_cell_past_a_limit_is_refused(tmp_path: Path, new: bytes, limit: str) -> None:
    path = rewritten(write_xlsx(tmp_path / "a.xlsx", {"Data": [*DATA, [1, 2, 99]]}), b"<v>99", new + b"<v>99")
    assert f"limit of {limit}" in within(50, "kmeans", path, "-k", 1)[1]


def test_shared_strings_count_toward_the_budget(tmp_path: Path) -> None:
    path = write_xlsx(tmp_path / "a.xlsx", {"Data": DATA[1:]})
    strings = (b"<si><t>" + b"x" * 2**20 + b"</t></si>") * 30
    with zipfile.ZipFile(path) as before, zipfile.ZipFile(tmp_path / "b.xlsx", "w") as after:
        for name in set(before.namelist()) - {"xl/sharedStrings.xml"}:
            after.writestr(name, before.read(name))
        after.writestr("xl/sharedStrings.xml", b"<sst>" + strings + b"</sst>")
    check_least_budget(30, "kmeans", tmp_path / "b.xlsx", "-k", 1)


def test_a_far_cell_of_xls_counts_as_the_whole_rectangle(tmp_path: Path) -> None:
    book = bytearray((Path(__file__).parents[2] / "tests/data/formats/sheet.xls").read_bytes())
    # The last record of a shared string's cell, whose row and column follow its type and its size.
    place = book.rindex(b"\xfd\x00\x0a\x00") + 4
    book[place : place + 4] = b"\xff\xff\xff\x00"
    (tmp_path / "a.xls").write_bytes(book)
    assert "--memory" in within(50, "kmeans", tmp_path / "a.xls", "-k", 1)[1]


def test_text_that_could_have_thousands_or_decimals_is_asked_about(tmp_path):
    path = write_xlsx(tmp_path / "a.xlsx", {"data": [["a", "b"], ["12.669", 1.125], ["7.057", 2.5]]})
    assert "--decimal" in refusal_of(path)
    assert rows_of(path, "--decimal", "comma").tolist() == [[12669, 1.125], [7057, 2.5]]
    assert rows_of(path, "--decimal", "point").tolist() == [[12.669, 1.125], [7.057, 2.5]]
    assert rows_of(path, "--columns", "b").tolist() == [[1.125], [2.5]]

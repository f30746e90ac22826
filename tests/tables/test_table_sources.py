"""Workbooks, arrays and data frames."""

import datetime
import io
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_array_equal

from spectra.errors import ModelError
from spectra.tables import read_table
from spectra.tables.formats import workbook

MATRIX = [[None, "0-9", "10+"], ["0-9", 1.234, 2], ["10+", 3, 4]]
PER_YEAR = np.array([[1.234, 2], [3, 4]]) / 10


def xlsx(**sheets):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(stream)
    return stream.getvalue()


def in_memory(kind, source, **options):
    return read_table({kind: source, **options}, Path(), 20)


def test_the_only_sheet_of_numbers_is_found(read):
    table = read(
        "contact_matrix", xlsx(About=[["Prose"]], Data=[["A title"], [], *([None, *row] for row in MATRIX)])
    )
    assert_array_equal(table.values, PER_YEAR)
    assert 'sheet "Data"' in table.reading


def test_choice_of_sheet(read):
    book = xlsx(Home=[[1]], Work=MATRIX)
    for sheet in ("work", 2):
        assert_array_equal(read("contact_matrix", book, sheet=sheet).values, PER_YEAR)
    with pytest.raises(ModelError, match='sheet = "Home"'):
        read("contact_matrix", book)
    with pytest.raises(ModelError, match='did you mean "Work"'):
        read("contact_matrix", book, sheet="Worke")


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ([datetime.datetime(2024, 9, 5), 2], "row 2, column 1.*date"),
        (["5-9", "=1+1"], "row 2, column 2 is empty"),
    ],
)
def test_cells_that_a_spreadsheet_changed(read, row, message):
    with pytest.raises(ModelError, match=message):
        read("counts", xlsx(Data=[["0-4", 1], row, ["10+", 3]]))


def test_a_workbook_that_unpacks_to_too_much(read, monkeypatch):
    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", 10**6)
    stream = io.BytesIO(xlsx(Data=MATRIX))
    with zipfile.ZipFile(stream, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/large.xml", bytes(10**6))
    with pytest.raises(ModelError, match="unpacks to"):
        read("contact_matrix", stream.getvalue())


@pytest.mark.parametrize("data", [xlsx(Data=MATRIX)[:900], b"\xd0\xcf\x11\xe0\0"], ids=["cut short", "xls"])
def test_unreadable_workbooks(read, data):
    with pytest.raises(ModelError, match=r"save it.*\.xlsx or CSV"):
        read("contact_matrix", data)


def test_arrays_and_lists():
    assert_array_equal(
        in_memory("contact_matrix", np.array([[1.234, 2], [3, 4]]), band_width=10).values, PER_YEAR
    )
    assert_array_equal(in_memory("contact_matrix", [["", "0-9", "10+"], *MATRIX[1:]]).values, PER_YEAR)
    assert_array_equal(in_memory("rates", [0.1, 1 / 3], band_width=10).values, [0.1, 1 / 3])
    assert_array_equal(in_memory("counts", [[0, 10], [10, 30]]).values, [1, 3])


@pytest.mark.parametrize(
    "source",
    [
        3,
        None,
        {},
        [],
        [[1, 2], [3]],
        [np.nan, 1],
        [None, 1],
        [True, False],
        [1j, 2],
        np.ones((2, 2, 2)),
        np.ma.array([1, 2], mask=[1, 0]),
    ],
)
def test_bad_arrays(source):
    with pytest.raises(ModelError):
        in_memory("counts", source, band_width=10)


def test_data_frames():
    pd = pytest.importorskip("pandas")
    shuffled = pd.DataFrame([[4, 3], [2, 1.234]], index=["10+", "0-9"], columns=["10+", "0-9"])
    assert_array_equal(in_memory("contact_matrix", shuffled).values, PER_YEAR)
    assert_array_equal(in_memory("contact_matrix", shuffled.stack(), rows="participant").values, PER_YEAR)
    bare = pd.DataFrame([[1.234, 2], [3, 4]])
    assert_array_equal(in_memory("contact_matrix", bare, band_width=10).values, PER_YEAR)

    frame = pd.DataFrame({"year": [1, 1, 2, 2], "age": [0, 10, 0, 10], "n": [5, 5, 10, 30]})
    for source, options in [
        (frame, {"where": {"year": 2}}),
        (frame[frame.year == 2], {}),
        (frame.set_index(["year", "age"]).n, {"where": {"year": 2}}),
        (pd.Series([10, 30]), {"band_width": 10}),
        (pd.Series([10, 30], index=pd.interval_range(0, 20, 2, closed="left")), {}),
    ]:
        assert_array_equal(in_memory("counts", source, **options).values, [1, 3])

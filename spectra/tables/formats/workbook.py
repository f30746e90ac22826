"""One sheet of an Excel workbook as cells."""

import io
import warnings
import zipfile
from typing import Any

from spectra.errors import ModelError
from spectra.tables.cells import is_number
from spectra.tables.grid import Grid, Row, check_size, tidy
from spectra.tables.wording import fold, listing, quoted, suggestion

MAX_UNPACKED_BYTES = 200_000_000
MAX_ROWS = 1_048_576  # Excel's own limit


def split_workbook(data: bytes, sheet: str | int | None) -> Grid:
    import openpyxl

    try:
        _check_unpacked_size(data)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            sheets = {each.title: each for each in book.worksheets}
            return _only_table(sheets) if sheet is None else _grid(sheets[_title(list(sheets), sheet)])
    except ModelError:
        raise
    except Exception as error:  # openpyxl lets out whatever its zip and XML parsers raise
        raise ModelError("it is not a readable .xlsx workbook; save it again as .xlsx or CSV") from error


def _check_unpacked_size(data: bytes) -> None:
    # The declared sizes can be trusted: zipfile never unpacks more than a member declares.
    size = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist())
    if size > MAX_UNPACKED_BYTES:
        raise ModelError(
            f"it unpacks to {size:,} bytes, and the limit is {MAX_UNPACKED_BYTES:,}; save the sheet as CSV"
        )


def _title(titles: list[str], sheet: str | int) -> str:
    for title in titles:
        if fold(title) == fold(str(sheet)):
            return title
    if isinstance(sheet, int) and 1 <= sheet <= len(titles):
        return titles[sheet - 1]
    raise ModelError(f"it has no sheet {quoted(str(sheet))}; {suggestion(str(sheet), titles)}")


def _only_table(sheets: dict[str, Any]) -> Grid:
    tables: list[Grid] = []
    for grid in map(_grid, sheets.values()):
        if any(is_number(cell) for row in grid.rows for cell in row.cells):
            tables.append(grid)
        if len(tables) > 1:
            raise ModelError(
                f"it has several sheets of numbers; pick one, as in sheet = {quoted(tables[0].sheet or '')}. "
                f"The sheets are {listing(sheets, most=30)}"
            )
    return tables[0] if tables else Grid([])


def _grid(sheet: Any) -> Grid:
    sheet.reset_dimensions()  # some programs record a wrong size, which would cut the table short
    rows, width = [], 0
    for number, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        if number > MAX_ROWS:
            raise ModelError(f"sheet {quoted(sheet.title)} has more than {MAX_ROWS:,} rows")
        width = max(width, len(values))
        check_size(width * number)
        cells = ["" if value is None else tidy(str(value)) for value in values]
        if any(cells):
            rows.append(Row(number, cells))
    for row in rows:
        row.cells.extend([""] * (width - len(row.cells)))
    return Grid(rows, sheet=sheet.title)

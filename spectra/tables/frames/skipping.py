"""The option `skip`: rows to leave out, by number or by label."""

from collections.abc import Sequence
from dataclasses import replace

from spectra.errors import ModelError
from spectra.tables.cells import is_missing, is_number
from spectra.tables.frames.frame import Frame
from spectra.tables.grid import Grid, Row, tidy
from spectra.tables.wording import fold, quoted


def without_lines(grid: Grid, numbers: Sequence[int]) -> Grid:
    """These go before anything is made of the grid, so they may be what keeps it from being understood."""
    if not numbers:
        return grid
    unwanted = set(numbers)
    for number in sorted(unwanted - {row.number for row in grid.rows})[:1]:
        raise ModelError(f"skip: row {number} is empty or past the end; a number counts rows from the top")
    return replace(grid, rows=[row for row in grid.rows if row.number not in unwanted])


def without_labels(frame: Frame, labels: Sequence[str]) -> Frame:
    """The frame without the rows that have one of these labels, or the columns that have it as a heading."""
    for label in labels:
        name = fold(tidy(label))
        reach = 1 if is_missing(name) else None  # further right, NA is a missing value and no label
        rows = [row for row in frame.rows if name not in map(fold, row.cells[:reach])]
        columns = {column for column in frame.columns if name in map(fold, frame.headings[column][-1:])}
        if len(rows) == len(frame.rows) and not columns:
            raise ModelError(f"skip: no row or column of the table is labelled {quoted(label)}")
        if not rows or len(columns) == len(frame.columns):
            raise ModelError(f"skip: nothing is left without {quoted(label)}")
        frame = replace(frame, rows=rows, spent=frame.spent | columns)
    return frame


def skip_option(label: str, row: Row | None = None) -> str:
    """What to write to leave out a row, for a message."""
    by_number = row is not None and row.column is None and (not label or is_number(label))
    return f"skip = [{row.number}]" if row and by_number else f'skip = ["{label}"]'

"""A contact matrix written as a square, with labels on both sides, on one or on neither."""

from itertools import pairwise

import numpy as np

from spectra.errors import ModelError
from spectra.tables.cells import plain_number
from spectra.tables.frames.columns import age_columns, heading_label, holds_numbers, without_totals
from spectra.tables.frames.frame import Frame
from spectra.tables.frames.numbers import read_numbers
from spectra.tables.frames.selection import repetition
from spectra.tables.grid import Row
from spectra.tables.labels import Label, parse_label
from spectra.tables.layouts.axis import Axis, make_axis, shared_bands
from spectra.tables.layouts.bands import Bands, read_label
from spectra.tables.wording import quoted


def with_numeric_headings(frame: Frame) -> Frame:
    """Recognise a first row of ages or band numbers, which leaves one row too many for a square."""
    first = frame.rows[0].cells
    if frame.has_headings or frame.spent:
        return frame
    if len(frame.rows) == len(frame.columns) + 1 > 2 and _rises_from_start(first):
        return frame.with_first_row_as_headings()
    if len(first) > 3 and first[1:] == frame.cells(0)[1:] and _rises_from_start(first[1:]):
        raise ModelError("its first row and column look like labels; if they are, clear the corner cell")
    return frame


def read_wide(frame: Frame) -> tuple[np.ndarray, Bands | None]:
    """The entries, youngest first on both sides, and the bands if there are labels."""
    across = {column: label for column in frame.columns if (label := heading_label(frame, column))}
    down = _label_column(frame, [column for column in frame.columns if column not in across])
    if down is not None:
        frame, _ = without_totals(frame, down)
    columns = list(across) or _unlabelled_columns(frame, down)
    rows_axis = None if down is None else _row_axis(frame, down, columns)
    _check_square(frame, columns, down)
    labels = [read_label(text, f"the heading of column {column + 1}") for column, text in across.items()]
    columns_axis = make_axis(labels, list(across.values()), frame.log) if across else None
    values = read_numbers(frame, frame.rows, columns)
    return _arranged(values, rows_axis, columns_axis)


def _arranged(values: np.ndarray, rows: Axis | None, columns: Axis | None) -> tuple[np.ndarray, Bands | None]:
    if rows and columns and not rows.differs_by_numbering(columns):
        return values[np.ix_(rows.order, columns.order)], shared_bands(rows, columns)
    # One side is bare or only numbered, as R and pandas leave it, and follows the other.
    axes = sorted(filter(None, (rows, columns)), key=lambda axis: (axis.is_numbered, axis.bands.starts[0]))
    if any(axis.order != sorted(axis.order) for axis in axes):
        raise ModelError("only one side has age labels, and they are not in rising order; label both sides")
    return values, axes[0].bands if axes else None


def _label_column(frame: Frame, others: list[int]) -> int | None:
    if found := age_columns(frame, others):
        return found[0]
    numeric = [column for column in others if holds_numbers(frame, column)]
    if len(others) < len(frame.columns):  # the entries have headings, so a column left of them holds labels
        first_entry = min(set(frame.columns) - set(others))
        return next((column for column in reversed(numeric) if column < first_entry), None)
    cells = frame.cells(numeric[0]) if numeric else []
    return numeric[0] if len(numeric) == len(set(cells)) + 1 and _rises_from_start(cells) else None


def _unlabelled_columns(frame: Frame, down: int | None) -> list[int]:
    numeric = [column for column in frame.columns if column != down and holds_numbers(frame, column)]
    if not numeric:
        raise ModelError("it has no columns of numbers")
    return [column for column in frame.columns if numeric[0] <= column <= numeric[-1] and column != down]


def _row_axis(frame: Frame, down: int, columns: list[int]) -> Axis:
    labels = [read_label(row.cells[down], frame.place(row, down)) for row in frame.rows]
    seen: dict[Label, Row] = {}
    for label, row in zip(labels, frame.rows, strict=True):
        if (first := seen.setdefault(label, row)) is not row:
            raise repetition(frame, f"age {quoted(row.cells[down])}", first, row, [down, *columns])
    return make_axis(labels, frame.cells(down), frame.log)


def _check_square(frame: Frame, columns: list[int], down: int | None) -> None:
    count, rest = len(frame.rows), sorted(set(frame.columns) - {down, *columns})
    for column in rest:
        cells = frame.cells(column)
        if holds_numbers(frame, column):
            if count > len(columns):
                read_label(frame.heading(column), f"the heading of column {column + 1}")
            frame.log.notes.append(f"{frame.column_name(column)} left out")
        elif down is None and len(set(cells)) == count > 1 and column < columns[0]:
            read_label(cells[0], frame.place(frame.rows[0], column))
        elif down is None and len(set(cells)) > 1 and count > len(columns):
            second = next(row for row in frame.rows if row.cells[column] != cells[0])
            raise repetition(frame, "each band", frame.rows[0], second, columns)
    if count != len(columns):
        stacked = count % len(columns) == 0 and len(columns) > 1
        mend = (
            "put a title above each of stacked matrices and pick one with where"
            if stacked
            else ("look for a missing or an extra one")
        )
        raise ModelError(
            f"a contact matrix is square, but it has {count} rows and {len(columns)} columns; {mend}"
        )


def _rises_from_start(cells: list[str]) -> bool:
    """Whether the cells are ages rising from 0, or the numbers 1, 2, 3, ..."""
    labels = [label for cell in cells if (label := parse_label(cell))]
    ages = [label.low for label in labels]
    if len(ages) < max(len(cells), 2) or not all(age.is_integer() for age in ages):
        return False
    counting = [plain_number(cell) for cell in cells] == list(range(1, len(cells) + 1))
    return counting or ages[0] == 0 and all(earlier < later for earlier, later in pairwise(ages))

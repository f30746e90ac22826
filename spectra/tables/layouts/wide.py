"""A contact matrix written as a square, with labels on both sides, on one or on neither."""

from itertools import pairwise

import numpy as np

from spectra.errors import ModelError
from spectra.tables.cells import plain_number
from spectra.tables.frames.columns import holds_numbers
from spectra.tables.frames.frame import Frame
from spectra.tables.frames.numbers import read_numbers
from spectra.tables.frames.selection import named_columns, refuse_repeats, repetition
from spectra.tables.labels import parse_label
from spectra.tables.layouts.ages import age_columns, heading_labels, worded_columns
from spectra.tables.layouts.axis import Axis, read_axis, shared_bands
from spectra.tables.layouts.bands import Bands, not_an_age, settle_bands
from spectra.tables.layouts.totals import warn_of_sum, without_sums, without_worded_totals
from spectra.tables.options import Options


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


def read_wide(frame: Frame, options: Options, max_age: float) -> tuple[np.ndarray, Bands]:
    """The entries, youngest first on both sides, and the bands. Above `max_age`, a missing entry is NaN."""
    across, log = heading_labels(frame), frame.log
    others = [column for column in frame.columns if column not in across]
    down = named_columns(frame, options.ages, "ages")[0] if options.ages else _label_column(frame, others)
    across = {column: text for column, text in across.items() if column != down}
    if down is not None:
        frame, _ = without_worded_totals(frame, down)
        refuse_repeats(frame, down, across or _unlabelled_columns(frame, down))
        frame = without_sums(frame, down, list(across) or _unlabelled_columns(frame, down))
        across = _headed_like_rows(frame, down) or across
    columns, rows = list(across) or _unlabelled_columns(frame, down), frame.rows
    warn_of_sum(frame, down, columns)

    rows_axis = columns_axis = None
    if down is not None:
        rows_axis = read_axis(frame.cells(down), lambda i: frame.place(rows[i], down), options, log)
    _check_square(frame, columns, down)
    if across:
        texts = list(across.values())
        columns_axis = read_axis(texts, lambda i: f"the heading of column {columns[i] + 1}", options, log)
    if rows_axis and columns_axis and not rows_axis.differs_by_numbering(columns_axis):
        rows, columns = [rows[i] for i in rows_axis.order], [columns[i] for i in columns_axis.order]
        labelled: Bands | None = shared_bands(rows_axis, columns_axis)
    else:
        labelled = _bands_of_one_side(rows_axis, columns_axis)
    bands = settle_bands(labelled, len(rows), options, max_age, log)
    young = bands.starts < max_age
    return read_numbers(frame, rows, columns, needed=np.outer(young, young)), bands


def _headed_like_rows(frame: Frame, down: int) -> dict[int, str]:
    """The columns in the order of the rows, if both have the same labels, whatever those mean."""
    texts = frame.cells(down)
    headed = [(frame.headings[c][-1], c) for c in frame.columns if c != down and frame.headings[c]]
    columns = dict(headed)
    if len(columns) < len(headed) or all(map(parse_label, texts)) or not columns.keys() >= set(texts):
        return {}
    return {columns[text]: text for text in texts}


def _bands_of_one_side(rows: Axis | None, columns: Axis | None) -> Bands | None:
    """One side is bare or only numbered, as R and pandas leave it, and follows the other."""
    axes = sorted(filter(None, (rows, columns)), key=lambda axis: (axis.is_numbered, axis.bands.starts[0]))
    if any(axis.order != sorted(axis.order) for axis in axes):
        raise ModelError("only one side has age labels, and they are not in rising order; label both sides")
    return axes[0].bands if axes else None


def _label_column(frame: Frame, others: list[int]) -> int | None:
    if found := age_columns(frame, others) or worded_columns(frame, others):
        return found[0]
    numeric = [column for column in others if holds_numbers(frame, column)]
    headed = set(frame.columns) - set(others)
    left = [column for column in others if column < min(headed or numeric, default=0)]
    if headed and (numbers := [column for column in left if column in numeric]):
        return numbers[-1]
    cells = frame.cells(numeric[0]) if numeric else []
    if not headed and len(numeric) == len(set(cells)) + 1 and _rises_from_start(cells):
        return numeric[0]
    # Words that differ in every row are labels too, though only `breaks` can say what they mean.
    return next((column for column in left if len(set(frame.cells(column))) == len(frame.rows) > 1), None)


def _unlabelled_columns(frame: Frame, down: int | None) -> list[int]:
    numeric = [column for column in frame.columns if column != down and holds_numbers(frame, column)]
    if not numeric:
        raise ModelError("it has no columns of numbers")
    return [column for column in frame.columns if numeric[0] <= column <= numeric[-1] and column != down]


def _check_square(frame: Frame, columns: list[int], down: int | None) -> None:
    count, rest = len(frame.rows), sorted(set(frame.columns) - {down, *columns})
    for column in rest:
        cells = frame.cells(column)
        if holds_numbers(frame, column):
            if count > len(columns) and parse_label(frame.heading(column)) is None:
                raise not_an_age(frame.heading(column), f"the heading of column {column + 1}")
            frame.log.notes.append(f"{frame.column_name(column)} left out")
        elif down is None and len(set(cells)) > 1 and count > len(columns):
            second = next(row for row in frame.rows if row.cells[column] != cells[0])
            raise repetition(frame, "each band", frame.rows[0], second, columns)
    if count != len(columns):
        stacked = count % len(columns) == 0 and len(columns) > 1
        mend = (
            "put a title above each of stacked matrices and pick one with where"
            if stacked
            else "leave out an extra one with skip, or for a list of pairs name both columns with ages"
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

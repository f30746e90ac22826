"""Rows that are no age band. A total is known by its word, or by being the sum of the rest."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spectra.errors import ModelError
from spectra.tables.cells import is_total, plain_number
from spectra.tables.frames.frame import Frame
from spectra.tables.frames.numbers import glance, read_numbers
from spectra.tables.frames.skipping import skip_option
from spectra.tables.grid import Row
from spectra.tables.labels import Form, parse_label
from spectra.tables.layouts.worded import is_open_ended, labels_by_numbers, numbers_in
from spectra.tables.wording import quoted

_ROUNDING = 1e-3  # by which a sum of rounded figures may miss their total
_FEWEST_TERMS = 3  # with fewer, a band is too often the sum of the others by chance
_ENOUGH_COLUMNS = 4  # of a matrix, to rule out chance without reading it twice
_CODE = re.compile(r"99\d*")  # as statistics offices write "all ages" and "not stated"


def without_worded_totals(frame: Frame, label: int) -> tuple[Frame, list[Row]]:
    """The frame without the rows that have a word such as Total in place of a label, and those rows."""
    totals = [row for row in frame.rows if is_total(row.cells[label] or row.cells[0])]
    # A spreadsheet's last row may add up every column, the ages too, and say so in the first.
    named = [row for row in frame.rows if is_total(row.cells[0])]
    if named == frame.rows[-1:] != totals[-1:] and len(frame.rows) > 1 and 0 in frame.columns:
        totals += named
    if len(totals) == len(frame.rows):
        raise ModelError("it has nothing but totals")
    return _without(frame, totals, "the total"), totals


def without_sums(frame: Frame, label: int, columns: Sequence[int]) -> Frame:
    """The frame without a row that has a word or a code for its age, and is the sum of the rest or empty."""
    coded = _coded_row(frame, label)
    odd = [row for row in frame.rows if row is coded or _has_no_age(row.cells[label])]
    if not odd or 2 * len(odd) >= len(frame.rows):
        return frame
    values = read_numbers(frame, frame.rows, columns, needed=np.zeros((len(frame.rows), len(columns)), bool))
    sums = [row for row in odd if _is_sum(values, frame.rows.index(row))]
    if coded is not None and coded not in sums:
        raise ModelError(
            f"{frame.place(coded, label)} is {quoted(coded.cells[label])}, which looks like a code, and its "
            f"row is not the sum of the rest; give {skip_option(coded.cells[label], coded)}, "
            f"or write {coded.cells[label]}+ if it is an age"
        )
    # Beside an open band there is no room for another, and nobody of unknown age is nobody lost.
    ages = [row.cells[label] for row in frame.rows if row not in odd]
    is_open = any(each.form in (Form.OPEN, Form.ABOVE) for each in labels_by_numbers(ages) or ())
    empty = [row for row in odd if is_open and (values[frame.rows.index(row)] == 0).all()]
    return _without(_without(frame, sums, "the total"), empty, "the 0 of unknown age")


def warn_of_sum(frame: Frame, label: int | None, columns: Sequence[int]) -> None:
    """Under a plain number, a word or no label at all, a first or last row may be a total all the same."""
    texts = {end: "" if label is None else frame.rows[end].cells[label] for end in (0, -1)}
    ends = [end for end, text in texts.items() if plain_number(text) is not None or not numbers_in(text)]
    values = glance(frame, columns[:_ENOUGH_COLUMNS]) if ends else np.empty(0)
    for row in (frame.rows[end] for end in ends if _is_sum(values, end)):
        frame.log.warnings.append(
            f"{frame.row_name(row)} is the sum of the others, and was read as a band; if it is a total, "
            + (f"give skip = [{row.number}]" if row.column is None else "remove it")
        )


def _has_no_age(text: str) -> bool:
    is_negative = re.fullmatch(r"-\d+", text) is not None
    return parse_label(text) is None and (is_negative or not numbers_in(text)) and not is_open_ended(text)


def _coded_row(frame: Frame, label: int) -> Row | None:
    """The row of an "age" such as 999, if that lies far beyond the others."""
    coded = [row for row in frame.rows if _CODE.fullmatch(row.cells[label].removesuffix(".0"))]
    if not coded:
        return None
    oldest = max(coded, key=lambda row: float(row.cells[label]))
    ages = sorted({each.low for cell in frame.cells(label) if (each := parse_label(cell))})
    steps = np.diff(ages)
    is_far = (
        len(ages) > 2 and ages[-1] == plain_number(oldest.cells[label]) and steps[-1] > 2 * max(steps[:-1])
    )
    return oldest if is_far else None


def _is_sum(values: np.ndarray, row: int) -> bool:
    if len(values) < 3 or values[1:].size < _FEWEST_TERMS or not np.nansum(values[row]) > 0:
        return False
    rest = np.nansum(values, axis=0) - values[row]
    return bool(np.allclose(values[row], rest, rtol=_ROUNDING, atol=0))


def _without(frame: Frame, rows: list[Row], what: str) -> Frame:
    if not rows:
        return frame
    frame.log.notes.append(f"{what} on {frame.row_name(rows[0])} left out")
    places = {(row.number, row.column) for row in rows}
    return replace(frame, rows=[row for row in frame.rows if (row.number, row.column) not in places])

"""A contact matrix written with one row for each pair of bands."""

import numpy as np

from spectra.errors import ModelError
from spectra.tables.frames.columns import (
    age_columns,
    could_be_ages,
    heading_label,
    holds_numbers,
    value_columns,
    without_totals,
)
from spectra.tables.frames.frame import Frame
from spectra.tables.frames.numbers import read_numbers
from spectra.tables.frames.selection import only_column, repetition
from spectra.tables.grid import Row
from spectra.tables.labels import Label
from spectra.tables.layouts.axis import Axis, make_axis, shared_bands
from spectra.tables.layouts.bands import Bands, read_label
from spectra.tables.options import Options
from spectra.tables.wording import quoted, words

_PARTICIPANT = {
    "participant",
    "participants",
    "part",
    "contactor",
    "contacter",
    "respondent",
    "ego",
    "from",
    "row",
}
_CONTACT = {"contact", "contacts", "contactee", "contacted", "cnt", "to", "col", "column"}


def long_form_ages(frame: Frame) -> list[int] | None:
    """The two columns of ages, or None if the matrix is not in long form."""
    if sum(heading_label(frame, column) is not None for column in frame.columns) > 1:
        return None
    ages = age_columns(frame, frame.columns)
    numeric = [column for column in frame.columns if holds_numbers(frame, column)]
    if len(ages) < 2 and len(frame.rows) > len(numeric):
        # Each age comes once for every band, which no column of a square matrix is likely to do.
        ages = [c for c in numeric if len(set(frame.cells(c))) ** 2 <= 2 * len(frame.rows)]
        ages = [c for c in ages if could_be_ages(frame.cells(c))][:2]
        return (
            ages
            if len(ages) == 2 < len(numeric) and set(frame.cells(ages[0])) == set(frame.cells(ages[1]))
            else None
        )
    return ages if len(ages) == 2 else None


def read_long(frame: Frame, ages: list[int], options: Options) -> tuple[np.ndarray, Bands]:
    """The entries with participants as rows, youngest first, and the bands."""
    column = only_column(frame, value_columns(frame, options.column, ages))
    participant, contact = _direction(frame, ages, options.rows)
    frame = without_totals(without_totals(frame, participant)[0], contact)[0]
    (rows_axis, row_of), (columns_axis, column_of) = _axis(frame, participant), _axis(frame, contact)
    found: dict[tuple[int, int], Row] = {}
    for row in frame.rows:
        ours, theirs = row.cells[participant], row.cells[contact]
        if (first := found.setdefault((row_of[ours], column_of[theirs]), row)) is not row:
            raise repetition(frame, f"the pair {quoted(ours)}, {quoted(theirs)}", first, row, [*ages, column])
    bands = shared_bands(rows_axis, columns_axis)
    count = len(bands.starts)
    ordered = []
    for pair in (divmod(index, count) for index in range(count**2)):
        if pair not in found:
            raise ModelError(
                f"it has no row for participants from age {bands.starts[pair[0]]:g} and contacts from age "
                f"{bands.starts[pair[1]]:g}; add one, with 0 if they never meet"
            )
        ordered.append(found[pair])
    frame.log.notes.append(f"contacts from {frame.column_name(column)}")
    frame.log.notes.append(f"{frame.column_name(participant)} is the participant")
    return read_numbers(frame, ordered, [column]).reshape(count, count), bands


def _direction(frame: Frame, ages: list[int], rows: str | None) -> list[int]:
    """The columns of the participant's and of the contact's age. The first stands for a matrix's rows."""
    first, second = (_leaning(frame.heading(column)) for column in ages)
    chosen = ages[::-1] if rows == "contact" or first < second else ages
    if rows == "contact" and first > second:
        frame.log.warnings.append(
            f'rows = "contact" makes {frame.column_name(ages[0])} the contact, despite its name'
        )
    if rows is None and first == second:
        frame.log.warnings.append(
            f"nothing says which age is the participant's, and {frame.column_name(ages[0])} was taken; "
            'give rows = "participant" if that is right, and rows = "contact" if not'
        )
    return chosen


def _leaning(heading: str) -> int:
    name = set(words(heading))
    return 1 if name & _PARTICIPANT else -1 if name & _CONTACT else 0


def _axis(frame: Frame, column: int) -> tuple[Axis, dict[str, int]]:
    """The bands in a column, and the band of each way in which one is written."""
    labels: dict[str, Label] = {}
    for row in frame.rows:
        if (text := row.cells[column]) not in labels:
            labels[text] = read_label(text, frame.place(row, column))
    texts = {label: text for text, label in labels.items()}
    distinct = list(texts)
    axis = make_axis(distinct, list(texts.values()), frame.log)
    band_of = {distinct[position]: band for band, position in enumerate(axis.order)}
    return axis, {text: band_of[label] for text, label in labels.items()}

"""One column of values by age: what counts, rates and life tables have in common."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from spectra.tables.frames.columns import (
    age_columns,
    could_be_ages,
    holds_numbers,
    value_columns,
    without_totals,
)
from spectra.tables.frames.frame import Frame
from spectra.tables.frames.numbers import read_numbers
from spectra.tables.frames.selection import answers_to, repetition
from spectra.tables.grid import Row
from spectra.tables.labels import is_band
from spectra.tables.layouts.bands import Bands, labelled_bands, read_label, settle_bands
from spectra.tables.options import Options
from spectra.tables.wording import quoted, words

_UPPER_EDGE_WORDS = {"end", "upper", "max", "to", "high", "span", "width", "mid", "id"}


@dataclass(frozen=True)
class Series:
    frame: Frame  # with a row for each band, youngest first
    column: int
    bands: Bands
    age_column: int | None = None
    totals: Sequence[Row] = ()

    def values(self, count: int | None = None, advice: str = "") -> np.ndarray:
        """The numbers of the first `count` bands. Later cells may hold anything."""
        return read_numbers(self.frame, self.frame.rows[:count], [self.column], advice=advice)[:, 0]

    def place(self, band: int) -> str:
        return self.frame.place(self.frame.rows[band], self.column)


def find_ages_and_values(frame: Frame, options: Options) -> tuple[list[int], list[int]]:
    """The columns of ages (perhaps none), and the columns that may be the values."""
    wanted = options.column
    others = [
        c for c in frame.columns if wanted is None or not answers_to(frame.headings[c][-1:], str(wanted))
    ]
    ages = age_columns(frame, others)
    numeric = [column for column in frame.columns if holds_numbers(frame, column)]
    if not ages and len(numeric) > 1:
        ages = [c for c in numeric[:-1] if c in others and could_be_ages(frame.cells(c))][:1]
        frame.log.notes += [f"ages from {frame.column_name(age)}" for age in ages if frame.headings[age]]
    return ages, value_columns(frame, wanted, ages)


def read_series(frame: Frame, ages: list[int], column: int, options: Options, max_age: float) -> Series:
    if not ages:
        _refuse_unknown_labels(frame, column)
        _warn_of_empty_row(frame)
        return Series(frame, column, settle_bands(None, len(frame.rows), options, max_age, frame.log))
    age = _age_column_for(frame, ages, column)
    frame, totals = without_totals(frame, age)
    labelled = [(read_label(row.cells[age], frame.place(row, age)), row) for row in frame.rows]
    labelled.sort(key=lambda pair: pair[0][:2])
    for (label, row), (next_label, next_row) in pairwise(labelled):
        if label == next_label:
            raise repetition(frame, f"age {quoted(row.cells[age])}", row, next_row, [*ages, column])
    frame = replace(frame, rows=[row for _, row in labelled])
    bands = labelled_bands([label for label, _ in labelled], frame.cells(age), frame.log)
    return Series(
        frame, column, settle_bands(bands, len(frame.rows), options, max_age, frame.log), age, totals
    )


def _age_column_for(frame: Frame, ages: list[int], column: int) -> int:
    """Tables side by side each have their own ages, and one table may give them in several ways."""
    lower = [age for age in ages if not _UPPER_EDGE_WORDS & set(words(frame.heading(age)))] or ages
    labelled = [age for age in ages if any(map(is_band, frame.sample(age)))] or lower
    on_the_left = [age for age in labelled if age < column]
    return on_the_left[-1] if on_the_left else labelled[0]


def _refuse_unknown_labels(frame: Frame, column: int) -> None:
    """Rows under labels that are not understood, or from several tables, may be in any order."""
    for other in frame.columns:
        cells = frame.cells(other)
        if other == column or holds_numbers(frame, other) or len(set(cells) - {""}) < 2:
            continue
        if len(set(cells)) < len(cells):
            second = next(row for row in frame.rows if row.cells[other] != cells[0])
            raise repetition(frame, "each band", frame.rows[0], second, [column])
        for row in frame.rows:
            read_label(row.cells[other], frame.place(row, other))


def _warn_of_empty_row(frame: Frame) -> None:
    """In a bare column, an empty row may be a missing value, and skipping it shifts every later band."""
    for row, next_row in pairwise(frame.rows):
        if next_row.number > row.number + 1 and len(frame.headings) == 1:
            frame.log.warnings.append(f"the gap after {frame.row_name(row)} was skipped; is a value missing?")
            return

"""Which columns hold ages, and which hold values."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

from spectra.errors import ModelError
from spectra.tables.cells import is_missing, is_number, is_total, plain_number
from spectra.tables.frames.frame import Frame
from spectra.tables.frames.selection import find_columns
from spectra.tables.grid import Row
from spectra.tables.labels import is_band, is_date, parse_label
from spectra.tables.wording import words

_OLDEST = 150
_AGE_WORDS = {"age", "ages", "agegroup", "agegrp", "ageband", "âge", "alter", "edad", "idade", "età"}
_NOT_AGE_WORDS = {"specific", "rate", "by", "at", "per", "population", "mean", "median", "all", "total"}
_KEY_WORDS = {"year", "time", "period", "cohort", "code", "id", "index", "unnamed"}


def holds_numbers(frame: Frame, column: int) -> bool:
    sample = frame.sample(column)
    figures = sum(is_number(cell) or is_missing(cell) for cell in sample)
    return figures > 0 and 2 * figures >= len(sample)


def is_named_age(frame: Frame, column: int) -> bool:
    names = [set(words(name)) for name in frame.headings[column]]
    return heading_label(frame, column) is None and any(
        name == {"x"} or name & _AGE_WORDS and not name & _NOT_AGE_WORDS for name in names
    )


def age_columns(frame: Frame, among: Sequence[int]) -> list[int]:
    """The columns that a heading or a label such as 5-9 shows to hold ages."""
    found = []
    for column in among:
        sample = frame.sample(column)
        if not frame.headings[column] and all(map(is_number, sample)):
            continue
        ages = [cell for cell in sample if parse_label(cell)]
        dates = [cell for cell in sample if is_date(cell)]
        if is_named_age(frame, column):
            if ages or dates or not sample:
                found.append(column)
        elif 2 * len(ages + dates) > len(sample) and any(map(is_band, ages)):
            found.append(column)
    return found


def could_be_ages(cells: Sequence[str]) -> bool:
    """Whether plain numbers under no telling heading are likely to be ages."""
    ages = [age for cell in cells if (age := plain_number(cell)) is not None]
    if 2 * len(ages) <= len(cells):
        return False
    rising_from_birth = ages[0] == 0 and all(earlier < later for earlier, later in pairwise(ages))
    return (
        rising_from_birth or len(set(ages)) > 1 and all(age.is_integer() and age <= _OLDEST for age in ages)
    )


def heading_label(frame: Frame, column: int) -> str | None:
    """The age label among a column's headings."""
    for name in reversed(frame.headings[column]):
        label = parse_label(name)
        if label and label.low < 1000 or is_date(name):
            return name
    return None


def value_columns(frame: Frame, wanted: str | int | None, taken: Iterable[int]) -> list[int]:
    """The columns that `wanted` names, or without it all that could hold the values."""
    free = sorted(set(frame.columns) - set(taken))
    if wanted is not None:
        return find_columns(frame, wanted, free)
    numeric = [column for column in free if holds_numbers(frame, column) and not _is_key(frame, column)]
    if not numeric:
        raise ModelError("it has no column of values")
    return numeric


def without_totals(frame: Frame, column: int) -> tuple[Frame, list[Row]]:
    """The frame without the rows that have a word such as Total in place of a label, and those rows."""
    rows: list[Row] = []
    totals: list[Row] = []
    for row in frame.rows:
        (totals if is_total(row.cells[column] or row.cells[0]) else rows).append(row)
    if not rows:
        raise ModelError("it has nothing but totals")
    if totals:
        frame.log.notes.append(f"the total on {frame.row_name(totals[0])} left out")
    return replace(frame, rows=rows), totals


def _is_key(frame: Frame, column: int) -> bool:
    """Whether a column of whole numbers identifies rows: a year, a code, or a data frame's index."""
    if not all(cell.isdigit() for cell in frame.sample(column)):
        return False
    if not frame.headings[column]:
        return column == 0 and frame.has_headings
    name = [word for word in words(frame.headings[column][-1]) if not word.isdigit()]
    return bool(name) and (name[-1] in ("code", "id") or set(name) <= _KEY_WORDS)

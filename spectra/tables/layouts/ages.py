"""Which columns hold ages, and which are headed by one. A column is judged by its values as well."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise

from spectra.errors import ModelError
from spectra.tables.cells import is_number, plain_number
from spectra.tables.frames.columns import holds_flagged_numbers, holds_numbers
from spectra.tables.frames.frame import Frame, Log
from spectra.tables.labels import Form, is_band, is_date, parse_label
from spectra.tables.layouts.axis import sorted_axis
from spectra.tables.layouts.worded import could_be_label, labels_by_numbers, numbers_in
from spectra.tables.wording import words

_OLDEST = 150
AGE_WORDS = {"age", "ages", "agegroup", "agegrp", "ageband", "âge", "alter", "edad", "idade", "età"}
# With none but these beside it, "age" is what a column holds. "Number in age band" only mentions it.
BAND_WORDS = {"group", "groups", "grp", "band", "class", "interval", "of", "in", "year", "years", "days", "x"}
_NOT_AGE_WORDS = {"specific", "rate", "by", "at", "per", "population", "mean", "median", "all", "total"}


def age_columns(frame: Frame, among: Sequence[int]) -> list[int]:
    """The columns that a heading, or labels such as 5-9, show to hold ages."""
    found = []
    for column in among:
        sample = frame.sample(column)
        if not frame.headings[column] and all(map(is_number, sample)):
            continue
        ages = [cell for cell in sample if parse_label(cell)]
        dates = [cell for cell in sample if is_date(cell)]
        has_bands = any(map(is_band, ages)) and not holds_flagged_numbers(frame, column)
        if is_headed_age(frame, column):
            holds_ages = bool(ages or dates or not sample)
        elif mentions_age(frame, column):
            holds_ages = has_bands or bool(dates) or rise_like_ages(frame.cells(column))
        else:
            holds_ages = has_bands and 2 * len(ages + dates) > len(sample)
        found += [column] * holds_ages
    return found


def worded_columns(frame: Frame, among: Sequence[int]) -> list[int]:
    """The columns of text whose numbers make age labels, such as "Van 5 tot 9 jaar"."""
    forms = {}
    for column in among:
        sample = frame.sample(column)
        if not holds_numbers(frame, column) and 2 * len([*filter(numbers_in, sample)]) > len(sample):
            labels = labels_by_numbers([*filter(numbers_in, dict.fromkeys(frame.cells(column)))])
            forms[column] = {label.form for label in labels or ()}
    # Codes such as R0, R1, R2 have numbers too, but no ranges.
    return [c for c in forms if forms[c] - {Form.START}] or [c for c in forms if forms[c]]


def is_headed_age(frame: Frame, column: int) -> bool:
    return any(name <= AGE_WORDS | BAND_WORDS for name in _age_headings(frame, column))


def mentions_age(frame: Frame, column: int) -> bool:
    return bool(_age_headings(frame, column))


def could_be_ages(cells: Sequence[str]) -> bool:
    """Whether plain numbers under no telling heading are likely to be ages."""
    ages = [age for cell in cells if (age := plain_number(cell)) is not None]
    if 2 * len(ages) <= len(cells):
        return False
    rising_from_birth = ages[0] == 0 and all(earlier < later for earlier, later in pairwise(ages))
    return (
        rising_from_birth or len(set(ages)) > 1 and all(age.is_integer() and age <= _OLDEST for age in ages)
    )


def rise_like_ages(cells: Sequence[str]) -> bool:
    """Whether plain numbers could be ages, and each new one is above those before it."""
    distinct = list(dict.fromkeys(cells))
    ages = [age for cell in distinct if (age := plain_number(cell)) is not None]
    return could_be_ages(distinct) and ages == sorted(ages)


def restates(frame: Frame, ages: int, other: int) -> bool:
    """Whether a column only gives the end, the middle or the width of each band in the column `ages`."""
    cells = zip(frame.cells(ages), frame.cells(other), strict=True)
    pairs = [(label.low, plain_number(cell)) for text, cell in cells if (label := parse_label(text))]
    ends = dict(pairwise(sorted({start for start, _ in pairs})))
    closed = [(start, ends[start], value) for start, value in pairs if start in ends and value is not None]
    return bool(closed) and (
        all(start <= value <= end for start, end, value in closed)
        or all(value == end - start for start, end, value in closed)
    )


def heading_label(frame: Frame, column: int) -> str | None:
    """The age label among a column's headings."""
    for name in reversed(frame.headings[column]):
        label = parse_label(name)
        if label and label.low < 1000 or is_date(name):
            return name
    return None


def heading_labels(frame: Frame) -> dict[int, str]:
    """The columns that are headed by an age. Worded labels count only if they rise and meet side by side."""
    known = {column: label for column in frame.columns if (label := heading_label(frame, column))}
    headed = [column for column in frame.columns if frame.headings[column]]
    names = {column: known.get(column, frame.headings[column][-1]) for column in headed}
    names = {c: name for c, name in names.items() if c in known or _is_worded_heading(frame, c)}
    texts = list(names.values())
    if len(names) > len(known) and max(names) - min(names) < len(names):
        with suppress(ModelError):  # bands that do not meet show that these are no ages
            labels = labels_by_numbers(texts)
            if labels and sorted_axis(labels, texts, Log()).order == list(range(len(texts))):
                return names
    return known


def _is_worded_heading(frame: Frame, column: int) -> bool:
    name = frame.headings[column][-1]
    return not is_number(name) and could_be_label(name) and holds_numbers(frame, column)


def _age_headings(frame: Frame, column: int) -> list[set[str]]:
    names = [set(words(name)) for name in frame.headings[column]]
    found = [name for name in names if name == {"x"} or name & AGE_WORDS and not name & _NOT_AGE_WORDS]
    return found if found and heading_label(frame, column) is None else []

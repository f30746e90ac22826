"""In a table that runs down the page: which column has the ages, and which may have the values."""

from spectra.errors import ModelError
from spectra.tables.frames.columns import holds_numbers, is_key, value_columns
from spectra.tables.frames.frame import Frame
from spectra.tables.frames.selection import answers_to, column_option, named_columns
from spectra.tables.labels import is_band
from spectra.tables.layouts.ages import (
    age_columns,
    could_be_ages,
    is_headed_age,
    mentions_age,
    restates,
    rise_like_ages,
    worded_columns,
)
from spectra.tables.layouts.names import counts_up
from spectra.tables.options import Options
from spectra.tables.wording import words

_UPPER_EDGE_WORDS = {"end", "upper", "max", "to", "high", "span", "width", "mid", "id"}


def find_ages_and_values(frame: Frame, options: Options) -> tuple[list[int], list[int]]:
    """The columns of ages, one for each of tables side by side, and the columns that may be the values."""
    wanted = options.column
    others = [c for c in frame.columns if wanted is None or not _is_named(frame, c, wanted)]
    found = age_columns(frame, others)
    if len(options.ages) > 1:
        raise ModelError("ages must name one column; only a contact matrix has two")
    ages = named_columns(frame, options.ages, "ages") or _ages(frame, found, others)
    # Another column about age is passed over only if its values show that it holds nothing new.
    idle = [
        column
        for column in others
        if ages and column not in ages and mentions_age(frame, column)
        if restates(frame, ages[0], column) or counts_up(frame.cells(column))
    ]
    return ages, value_columns(frame, wanted, ages + idle)


def _is_named(frame: Frame, column: int, wanted: str | int) -> bool:
    return wanted == column + 1 or answers_to(frame.headings[column][-1:], str(wanted))


def _ages(frame: Frame, found: list[int], others: list[int]) -> list[int]:
    """By the best evidence there is: labels such as 5-9, a heading, worded labels, or rising numbers."""
    if labelled := [column for column in found if any(map(is_band, frame.sample(column)))]:
        return labelled
    numeric = [column for column in frame.columns if holds_numbers(frame, column)]
    unnamed = [c for c in numeric[:-1] if c in others and c not in found and could_be_ages(frame.cells(c))]
    keyless = [column for column in unnamed if not is_key(frame, column)]
    worded = worded_columns(frame, others)
    if headed := [column for column in found if is_headed_age(frame, column)]:
        age = _only_rising(frame, headed)
        cells = frame.cells(age)
        if not rise_like_ages(cells) and not rise_like_ages(cells[::-1]):
            for rival in (*worded, *(column for column in keyless if frame.cells(column)[0] == "0")):
                raise _in_doubt(frame, age, rival)
        return [column for column in headed if _are_twins(frame, age, column)]
    found = found if len(numeric) > 1 else []  # the only numbers are the values
    lower = [c for c in found if not _UPPER_EDGE_WORDS & set(words(frame.heading(c)))] or found
    if worded or not (likely := lower + keyless or unnamed):
        return worded[:1]
    age = _only_rising(frame, likely)
    if frame.headings[age]:
        frame.log.notes.append(f"ages from {frame.column_name(age)}")
    return [age]


def _only_rising(frame: Frame, columns: list[int]) -> int:
    """The column that rises as ages do, or failing that the first."""
    first, *rivals = [column for column in columns if rise_like_ages(frame.cells(column))] or columns[:1]
    for rival in rivals:
        if not _are_twins(frame, first, rival) and not restates(frame, first, rival):
            raise _in_doubt(frame, first, rival)
    return first


def _are_twins(frame: Frame, first: int, second: int) -> bool:
    """Whether these may be the ages of tables side by side, which have values between them."""
    names = frame.headings[first][-1:]
    return first == second or abs(second - first) > 1 and bool(names) and names == frame.headings[second][-1:]


def _in_doubt(frame: Frame, first: int, second: int) -> ModelError:
    return ModelError(
        f"{frame.column_name(first)} and {frame.column_name(second)} could each hold the ages; "
        f"give ages = {column_option(frame, first)} or ages = {column_option(frame, second)}"
    )

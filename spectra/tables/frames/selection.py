"""The options `where` and `column`: picking from a larger file."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from spectra.errors import ModelError
from spectra.tables.cells import plain_number
from spectra.tables.frames.frame import Frame
from spectra.tables.grid import Row, tidy
from spectra.tables.wording import fold, listing, quoted, suggestion, words

_SYNONYMS = {"males": "male", "females": "female", "nmx": "mx", "nqx": "qx"}


def select_rows(frame: Frame, where: Mapping[str, str]) -> Frame:
    for name, wanted in where.items():
        column = only_column(frame, find_columns(frame, name, frame.columns, "where"), "where")
        values = list(dict.fromkeys(frame.cells(column)))
        matching = _matching_values(values, tidy(wanted))
        if not matching:
            raise ModelError(f"where: no row has {name} = {quoted(wanted)}; {suggestion(wanted, values)}")
        frame = keep_rows(frame, column, matching)
        frame.log.notes.append(f"{name} = {wanted}")
    return frame


def keep_rows(frame: Frame, column: int, values: Iterable[str]) -> Frame:
    wanted = set(values)
    rows = [row for row in frame.rows if row.cells[column] in wanted]
    return replace(frame, rows=rows, spent=frame.spent | {column}, unpicked=frame.unpicked or frame.rows)


def find_columns(frame: Frame, wanted: str | int, among: Sequence[int], option: str = "column") -> list[int]:
    """The columns that a name or a position stands for. There is at least one."""
    name = tidy(str(wanted))
    # The exact name comes first because a life table has both lx and Lx.
    found = [column for column in among if name in (*frame.headings[column], frame.heading(column))]
    found = found or [column for column in among if answers_to(frame.headings[column], name)]
    if found:
        return found
    if isinstance(wanted, int) and wanted - 1 in among:
        return [wanted - 1]
    names = [frame.heading(column) for column in among if frame.headings[column]]
    mend = suggestion(name, names) if names else "the columns have no headings"
    raise ModelError(f"{option}: there is no column {quoted(name)} to use; {mend}")


def only_column(frame: Frame, columns: Sequence[int], option: str = "column") -> int:
    if len(columns) == 1:
        return columns[0]
    if not columns:
        raise ModelError("it has no column of values")
    names = [frame.heading(column) for column in columns]
    if not all(names) or len(set(names)) < len(names):
        choices, example = (
            "columns " + ", ".join(str(column + 1) for column in columns[:12]),
            str(columns[-1] + 1),
        )
    else:
        choices, example = listing(names), f'"{names[0]}"'
    mend = f"pick one, as in column = {example}" if option == "column" else "give them different headings"
    raise ModelError(f"{len(columns)} columns could be meant ({choices}); {mend}")


def answers_to(headings: Sequence[str], name: str) -> bool:
    """Whether a name is made of whole parts of the headings.

    "Female mx" finds ("Life tables, Females", "mx"). "Sudan" does not find ("South Sudan",).
    """
    wanted = _terms(name)
    parts = [_terms(part) for heading in headings for part in (heading, *re.split(r"[,:()]| - ", heading))]
    return bool(wanted) and set().union(*(part for part in parts if part <= wanted)) == wanted


def repetition(frame: Frame, what: str, first: Row, second: Row, used: Iterable[int]) -> ModelError:
    """The error for two rows about the same thing, with the `where` that would keep one."""
    problem = f"{what} comes twice, on {frame.row_name(first)} and {frame.row_name(second)}"
    others = [column for column in frame.columns if column not in used and frame.headings[column]]
    keys = {c: set(frame.cells(c)) for c in others if first.cells[c] != second.cells[c]}
    keys = {column: values for column, values in keys.items() if 2 * len(values) <= len(frame.rows)}
    if not keys:
        return ModelError(f"{problem}; remove one, or pick rows with where")
    # A name is easier to choose by than the code beside it.
    column = min(keys, key=lambda c: (len(keys[c]), plain_number(first.cells[c]) is not None))
    name, value = frame.headings[column][-1], first.cells[column]
    key = name if re.fullmatch(r"[\w-]+", name, re.ASCII) else f'"{name}"'
    example = value if re.fullmatch(r"[1-9]\d*", value) else f'"{value}"'
    return ModelError(
        f"{problem}; pick rows, as in where = {{ {key} = {example} }}. "
        f"The choices are {listing(frame.cells(column))}"
    )


def _terms(text: str) -> set[str]:
    return {_SYNONYMS.get(word, word) for word in words(text)}


def _matching_values(values: list[str], wanted: str) -> list[str]:
    number, name = plain_number(wanted), fold(wanted)
    same = [
        value
        for value in values
        if fold(value) == name or number is not None and plain_number(value) == number
    ]
    # The WHO writes an indicator as a code, a dash and an explanation.
    return same or [
        value for value in values if " - " in value and _terms(value.split(" - ")[0]) == _terms(name)
    ]

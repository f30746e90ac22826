"""A mixing matrix written as a list of pairs of groups, each with a weight."""

import numpy as np
from scipy import sparse

from spectra.errors import ModelError
from spectra.tables.cells import plain_number
from spectra.tables.formats.market import repeats
from spectra.tables.frames.columns import holds_numbers, value_columns
from spectra.tables.frames.frame import Frame
from spectra.tables.frames.numbers import read_numbers
from spectra.tables.frames.selection import find_columns, only_column, repetition
from spectra.tables.layouts.names import Names, counts_up
from spectra.tables.wording import fold, quoted

_ROW_AND_COLUMN = [("row", "col"), ("row", "column"), ("i", "j"), ("g", "h")]
_END_WORDS = {"from", "to", "source", "target", "origin", "destination"}.union(*_ROW_AND_COLUMN)


def read_edges(
    frame: Frame, groups: Names, rows: str | int | None, column: str | int | None
) -> sparse.csr_matrix:
    """`rows` names the column of groups that feel the force, and `column` that of the weights."""
    weights = [] if column is None else find_columns(frame, column, frame.columns)
    ends = _end_columns(frame, groups, weights)
    weight = only_column(frame, weights or value_columns(frame, None, ends))
    first, second = _positions(frame, groups, ends)
    for index in np.flatnonzero(repeats(first, second, len(groups)))[:1].tolist():
        earlier = int(np.argmax((first == first[index]) & (second == second[index])))
        pair = ", ".join(quoted(frame.rows[index].cells[end]) for end in ends)
        raise repetition(frame, f"the pair {pair}", frame.rows[earlier], frame.rows[index], [*ends, weight])
    values = read_numbers(frame, frame.rows, [weight])[:, 0]
    matrix = sparse.csr_matrix((values, (first, second)), shape=(len(groups), len(groups)))
    return matrix if _first_is_row(frame, ends, rows, matrix) else matrix.T.tocsr()


def _end_columns(frame: Frame, groups: Names, weights: list[int]) -> list[int]:
    columns = [column for column in frame.columns if column not in weights and frame.sample(column)]
    if len(columns) + bool(weights) > 3 and not frame.headings[0] and counts_up(frame.cells(0)):
        columns = columns[1:]
    if len(columns) + bool(weights) < 3:
        raise ModelError(
            f"it is neither a square of {len(groups)} groups "
            "nor a list with two groups and a weight on each row"
        )
    worded = [column for column in columns if not holds_numbers(frame, column) and groups.fill(frame, column)]
    headed = [column for column in columns if fold(frame.heading(column)) in _END_WORDS]
    ends = next(found for found in (worded, headed, columns[:2]) if len(found) == 2)
    for names in zip(*(frame.headings[end] for end in ends), strict=False):
        if (
            all(groups.find(name) is not None for name in names)
            and tuple(map(fold, names)) not in _ROW_AND_COLUMN
        ):
            raise ModelError(f"the pair {quoted(names[0])}, {quoted(names[1])} has no number for its weight")
    return ends


def _positions(frame: Frame, groups: Names, ends: list[int]) -> np.ndarray:
    labels = {cell: groups.find(cell) for end in ends for cell in set(frame.cells(end))}
    if groups.are_numbers or all(position is None for position in labels.values()):
        labels = _by_number(list(labels), len(groups)) or labels
    if None in labels.values():
        row, end = next((row, end) for row in frame.rows for end in ends if labels[row.cells[end]] is None)
        raise groups.unknown(row.cells[end], frame.place(row, end))
    return np.array([[labels[cell] for cell in frame.cells(end)] for end in ends], dtype=np.int64)


def _by_number(labels: list[str], size: int) -> dict[str, int | None]:
    """Numbers count from 0 if there is a 0, and from 1 if they reach the number of groups."""
    numbers = [int(x) for x in map(plain_number, labels) if x is not None and x.is_integer() and x <= size]
    if len(numbers) < len(labels):
        return {}
    if (0 in numbers) == (size in numbers):
        found = (
            f"has both group 0 and group {size}" if 0 in numbers else "may number the groups from 0 or from 1"
        )
        mend = (
            f"the model has {size} groups"
            if 0 in numbers
            else f"add the row 0, 0, 0 or {size}, {size}, 0 to say which"
        )
        raise ModelError(f"it {found}; {mend}")
    first = int(size in numbers)
    return {label: number - first for label, number in zip(labels, numbers, strict=True)}


def _first_is_row(frame: Frame, ends: list[int], rows: str | int | None, matrix: sparse.csr_matrix) -> bool:
    if rows is not None:
        return only_column(frame, find_columns(frame, rows, ends, "rows"), "rows") == ends[0]
    names = tuple(fold("".join(frame.headings[end][-1:])) for end in ends)
    if names in _ROW_AND_COLUMN or names[::-1] in _ROW_AND_COLUMN:
        return names in _ROW_AND_COLUMN
    if (matrix != matrix.T).nnz == 0:
        return True
    # "From A to B" is the way of the infection for some, and the way of A's commuters for others.
    choices = [quoted(frame.headings[end][-1]) if frame.headings[end] else end + 1 for end in ends]
    raise ModelError(
        f"nothing says which group of a pair feels the force of the other; give rows = {choices[0]} or "
        f"rows = {choices[1]} for the column of the group that feels it. "
        "A pair that mixes both ways needs two rows"
    )

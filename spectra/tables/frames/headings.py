"""The names of the columns, from the rows above the data."""

from collections import Counter
from itertools import groupby

from spectra.errors import ModelError
from spectra.tables.frames.shape import Shape
from spectra.tables.grid import Row
from spectra.tables.labels import parse_label

_MOST_ROWS = 3


def read_headings(above: list[Row], data: list[Row], shape: Shape, spaced: bool) -> list[tuple[str, ...]]:
    """For each column, its names from the top down. `spaced` says that spaces separate the cells."""
    levels: list[list[str]] = []
    for row in reversed(above[-1 if spaced else -_MOST_ROWS :]):
        if levels and row.number != above[-len(levels)].number - 1 or is_title(row, shape):
            break
        cells = _spread(row.cells, levels[0]) if levels else _lowest(row, data, shape, spaced)
        if not cells:
            break
        levels.insert(0, cells + [""] * (shape.width - len(cells)))
    return [tuple(level[column] for level in levels if level[column]) for column in range(shape.width)]


def is_title(row: Row, shape: Shape) -> bool:
    """Whether the row is a lone cell of text at the left of a table of several columns."""
    filled = [column for column, cell in enumerate(row.cells) if cell]
    return len(filled) == 1 and filled[0] <= shape.figures[0] and filled[0] < shape.figures[-1]


def _lowest(row: Row, data: list[Row], shape: Shape, spaced: bool) -> list[str]:
    """The row of headings next to the data, or nothing if it does not line up and so is a title."""
    if len(row.cells) == shape.figures[-1] and len(row.cells) > 1:
        # R writes no heading over its row names.
        numbered = all(each.cells[0] == str(place) for place, each in enumerate(data, start=1))
        if numbered or len(data) == len(row.cells) or all(map(parse_label, row.cells)):
            return ["", *row.cells]
        if not spaced:
            raise ModelError(
                f"line {row.number} has {len(row.cells)} headings, but the rows below have "
                f"{shape.width} cells; add a heading, or put quotes round numbers that contain the separator"
            )
    fits = len(row.cells) == shape.width if spaced else len(row.cells) > shape.figures[-1]
    return row.cells if fits else []


def _spread(cells: list[str], below: list[str]) -> list[str]:
    """An upper heading stands over the columns up to the next one, as merged cells do.

    It never reaches into a table alongside, which begins after a blank column or where the headings
    below start again. Otherwise a heading that is centred would name its neighbour's columns.
    """
    runs = Counter(name for name, _ in groupby(below))
    opening = next((name for name in below if name and runs[name] > 1), None)
    spread = [""]
    for cell, name, previous in zip(cells + [""] * len(below), below, ["", *below], strict=False):
        is_border = name != previous and name in ("", opening)
        spread.append(cell or ("" if is_border else spread[-1]))
    return spread[1:]

"""A file of points: a row of names, and then rows of numbers.

Unlike a table by age, it has no labels to tell a title or a total from data, so no row is ever skipped but
comments and empty ones.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from spectra.errors import ModelError, naming
from spectra.tables.cells import is_number
from spectra.tables.formats.delimited import split_text
from spectra.tables.formats.files import open_file
from spectra.tables.formats.text import read_bytes
from spectra.tables.frames.frame import Frame
from spectra.tables.frames.numbers import read_numbers
from spectra.tables.grid import Grid

_OPTION_OF_TABLES = 'give decimal = "." or decimal = ","'
_MEND = "save it with commas between the columns, decimal points, and no thousands separators"


def open_columns(path: Path) -> Frame:
    data = read_bytes(path)
    with naming(path):
        content = open_file(data, path.name, None, None).content
        grid = split_text(content, None) if isinstance(content, str) else content
        if not isinstance(grid, Grid) or len(grid.rows) < (1 if grid.headings else 2):
            raise ModelError("it needs a row with the names of parameters, and then a row for each point.")
        frame = Frame(path.name, grid.headings or [], grid.rows, grid.separator)
        if not grid.headings:
            frame = frame.with_first_row_as_headings()
        if all(is_number(frame.heading(k)) for k in frame.columns if frame.heading(k)):
            raise ModelError("its first row must name the parameters, with no # in front.")
        return _without_empty_columns(_filled(frame, grid))


def read_columns(frame: Frame, columns: list[int]) -> np.ndarray:
    """(points, columns). A number that could be read in two ways is refused."""
    try:
        values = read_numbers(frame, frame.rows, columns, signed=True, advice=" or remove the row")
    except ModelError as error:
        raise ModelError(str(error).replace(_OPTION_OF_TABLES, _MEND)) from None
    for doubt in frame.log.warnings:
        raise ModelError(f"{doubt.partition(' was read')[0]} can be read in two ways; {_MEND}")
    return values


def _filled(frame: Frame, grid: Grid) -> Frame:
    """A workbook leaves out the empty cells at the end of a row. Text must have every named one."""
    width, rows = len(frame.headings), []
    for row in frame.rows:
        if any(row.cells[width:]) or (grid.separator and any(frame.headings[len(row.cells) :])):
            raise ModelError(
                f"{frame.row_name(row)} has {len(row.cells)} cell(s), but the first row has {width}. "
                "Give each column a name, row numbers too, and begin any title or note with #."
            )
        rows.append(
            row if len(row.cells) == width else row._replace(cells=(row.cells + [""] * width)[:width])
        )
    return replace(frame, rows=rows)


def _without_empty_columns(frame: Frame) -> Frame:
    empty = (k for k in frame.columns if not frame.heading(k) and not any(frame.cells(k)))
    return replace(frame, spent=frozenset(empty))

"""Opening a table, wherever it comes from."""

import os
from pathlib import Path

from spectra.errors import ModelError, naming
from spectra.tables.formats.arrays import split_array
from spectra.tables.formats.delimited import split_text
from spectra.tables.formats.files import Source, open_file
from spectra.tables.formats.text import read_bytes
from spectra.tables.frames.frame import Frame
from spectra.tables.frames.outline import lay_out
from spectra.tables.frames.selection import select_rows
from spectra.tables.frames.skipping import without_labels, without_lines
from spectra.tables.grid import Grid, check_size
from spectra.tables.options import Options


def open_source(given: object, folder: Path, options: Options) -> Source:
    """What `object` and `sheet` pick from a file, or the cells of an array or a data frame."""
    if isinstance(given, str | os.PathLike):
        name, data = Path(given).name, read_bytes(folder / given)
        with naming(name):
            return open_file(data, name, options.object, options.sheet)
    name = "the data frame" if hasattr(given, "to_numpy") else "the array"
    with naming(name):
        if options.sheet is not None or options.object is not None:
            raise ModelError("it is not a workbook or any other file; remove sheet and object")
        return Source(name, split_array(given))


def frames_of(source: Source, options: Options) -> list[Frame]:
    """The rows that `skip` and `where` leave: one frame, or one for each table that `where` adds up."""
    grid = without_lines(_grid(source, options), [each for each in options.skip if isinstance(each, int)])
    frame = lay_out(grid, source.name, options.decimal)
    frame = without_labels(frame, [each for each in options.skip if isinstance(each, str)])
    if options.skip:
        frame.log.notes.append(f"skipped {', '.join(map(repr, options.skip))}")
    return select_rows(frame, options.where)


def _grid(source: Source, options: Options) -> Grid:
    content = source.content
    if isinstance(content, Grid):
        return content
    if isinstance(content, str):
        return split_text(content, options.decimal)
    check_size(content.shape[0] * content.shape[1])
    return split_array(content.toarray())

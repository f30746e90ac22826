"""Opening a table, wherever it comes from."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from spectra.errors import ModelError, ModelWarning
from spectra.tables.formats.arrays import split_array
from spectra.tables.formats.delimited import split_text
from spectra.tables.formats.text import decode, read_bytes
from spectra.tables.formats.workbook import split_workbook
from spectra.tables.frames.frame import Frame
from spectra.tables.frames.outline import lay_out
from spectra.tables.frames.selection import select_rows
from spectra.tables.grid import Grid
from spectra.tables.options import Options

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


@contextmanager
def opened(source: object, folder: Path, options: Options) -> Iterator[Frame]:
    """The rows that `sheet` and `where` pick. Errors within the block are given the source's name."""
    if isinstance(source, str | os.PathLike):
        name, data = Path(source).name, read_bytes(folder / source)
    else:
        name, data = "the data frame" if hasattr(source, "to_numpy") else "the array", None
    with naming(name):
        yield select_rows(lay_out(_grid(source, data, options), name, options.decimal), options.where)


@contextmanager
def naming(name: str) -> Iterator[None]:
    try:
        yield
    except ModelError as error:
        raise ModelError(f"{name}: {error}") from error.__cause__


def issue_warnings(frame: Frame) -> None:
    """For readers whose result is a plain array, with no place for warnings."""
    for warning in frame.log.warnings:
        warnings.warn(f"{frame.name}: {warning}", ModelWarning, stacklevel=3)


def _grid(source: object, data: bytes | None, options: Options) -> Grid:
    if data is not None and data.startswith(_ZIP):
        return split_workbook(data, options.sheet)
    if data is not None and data.startswith(_OLD_EXCEL):
        raise ModelError("it is an old .xls workbook or has a password; save it as plain .xlsx or CSV")
    if options.sheet is not None:
        raise ModelError("it is not a workbook; remove sheet, and pick rows with where")
    return split_array(source) if data is None else split_text(decode(data, "it"), options.decimal)

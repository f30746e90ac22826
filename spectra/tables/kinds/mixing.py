"""The matrix that couples groups: entry (g, h) weighs the force of group h in that on group g."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from spectra.errors import ModelError
from spectra.tables.formats.market import is_market, read_market
from spectra.tables.formats.text import read_text
from spectra.tables.frames.source import issue_warnings, naming, opened
from spectra.tables.layouts.names import Names
from spectra.tables.layouts.pairs import read_edges
from spectra.tables.layouts.square import read_square
from spectra.tables.options import check_keys, name_or_number, read_options

_FILE_KEYS = ("matrix", "rows", "column", "sheet", "where", "decimal")


def read_mixing(spec: Mapping[str, object], folder: Path, names: Sequence[str]) -> sparse.csr_matrix:
    """Read `{"values": [[...]]}` or `{"matrix": "f.mtx"}`, in the order of `names`."""
    if not isinstance(spec, Mapping):
        raise ModelError('write mixing = { values = [[...]] } or mixing = { matrix = "f.mtx" }')
    check_keys(spec, ("values", *_FILE_KEYS))
    if ("values" in spec) == ("matrix" in spec):
        raise ModelError("give either values, with the numbers, or matrix, with a file")
    if "values" in spec:
        check_keys(spec, ("values",))
    source = spec.get("values", spec.get("matrix"))
    if isinstance(source, str | os.PathLike):
        if "values" in spec:
            raise ModelError(f'values holds numbers; for a file, write matrix = "{source}"')
        read = _from_market if is_market(folder / source) else _from_table
        matrix = read(source, spec, folder, names)
    elif hasattr(source, "columns"):  # a data frame, whose labels must be heeded
        matrix = _from_table(source, spec, folder, names)
    else:
        check_keys(spec, ("values", "matrix"))
        matrix = _from_values(source, names)
    matrix.eliminate_zeros()
    return matrix


def _from_market(
    source: Any, spec: Mapping[str, object], folder: Path, names: Sequence[str]
) -> sparse.csr_matrix:
    text = read_text(folder / source)
    with naming(Path(source).name):
        check_keys(spec, ("matrix",))
        return read_market(text, len(names))


def _from_table(
    source: Any, spec: Mapping[str, object], folder: Path, names: Sequence[str]
) -> sparse.csr_matrix:
    rows = name_or_number("rows", spec["rows"]) if "rows" in spec else None
    options = read_options({key: spec[key] for key in spec if key != "rows"}, ("values", *_FILE_KEYS))
    groups = Names(names)
    with opened(source, folder, options) as frame:
        frame = groups.without_totals(frame, 0)
        square = read_square(frame, groups) if rows is None and options.column is None else None
        matrix = (
            read_edges(frame, groups, rows, options.column) if square is None else sparse.csr_matrix(square)
        )
    issue_warnings(frame)
    return matrix


def _from_values(values: Any, names: Sequence[str]) -> sparse.csr_matrix:
    size = len(names)
    try:
        array = values if sparse.issparse(values) else np.asarray(values)
    except (TypeError, ValueError):
        raise ModelError(f"values must be {size} rows of {size} numbers each") from None
    if array.dtype.kind not in "iufb" or np.ma.is_masked(values):
        raise ModelError(f"values must be {size} rows of {size} real numbers each")
    if array.shape != (size, size):
        raise ModelError(f"values has the shape {array.shape}, but {size} groups need {size} rows of {size}")
    matrix = sparse.csr_matrix(array, dtype=float, copy=True)
    matrix.sum_duplicates()
    entries = matrix.tocoo()
    for index in np.flatnonzero(~(np.isfinite(entries.data) & (entries.data >= 0)))[:1]:
        raise ModelError(
            f'the entry in row "{names[entries.row[index]]}" and column "{names[entries.col[index]]}" is '
            f"{entries.data[index]:g}, but must be finite and not negative"
        )
    return matrix

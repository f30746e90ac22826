"""R's .rds and .RData files. rdata parses them, and nothing in them is evaluated.

Its converter is not used: that gives up on a whole file for one odd object, and merges members of one name.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import sparse

from spectra.tables.formats.libraries import from_extra, reading
from spectra.tables.formats.objects import Array, Columns, members
from spectra.tables.grid import check_size

_LATIN1 = 4  # a flag of R's strings


def load_r(data: bytes) -> object:
    parser = from_extra("rdata.parser", "r")
    expanders = {
        name: _within_limit(expand) if name.startswith(b"compact_") else expand
        for name, expand in parser.DEFAULT_ALTREP_MAP.items()
    }
    with reading("R data file", "in R, save the one table with saveRDS or write.csv"):
        return _convert(parser.parse_data(data, altrep_constructor_dict=expanders).object)


def _within_limit(expand: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """R stores 1:n as three numbers, however large n is."""

    def checked(state: Any) -> Any:
        check_size(int(state.value[0]))
        return expand(state)

    return checked


def _convert(node: Any) -> object:
    """None stands for a function, an environment or anything else that is no data."""
    kind, attributes = node.info.type.name, dict(_pairs(node.attributes))
    if kind == "LIST":  # the variables of an .RData file
        return {name: _convert(value) for name, value in _pairs(node) if name != ".Random.seed"}
    if kind == "S4":
        return _matrix_of_package(attributes)
    if kind not in ("VEC", "REAL", "INT", "LGL", "STR"):
        return None
    names = _vector(attributes["names"]).tolist() if "names" in attributes else None
    if kind == "VEC" and "row.names" in attributes:
        return _data_frame(node.value, names or [], attributes["row.names"])
    if kind == "VEC":
        return members(names or [""] * len(node.value), [_convert(member) for member in node.value])
    if "dim" not in attributes:
        return Array(_vector(node), [names])
    return _labelled(_vector(node).reshape(attributes["dim"].value, order="F"), attributes.get("dimnames"))


def _labelled(values: np.ndarray, dimnames: Any) -> Array:
    if dimnames is None:
        return Array(values)
    labels = [None if axis.value is None else _vector(axis).tolist() for axis in dimnames.value]
    names = dict(_pairs(dimnames.attributes)).get("names")
    return Array(values, labels, () if names is None else _vector(names).tolist())


def _data_frame(nodes: list[Any], names: list[str], row_names: Any) -> Columns:
    columns: list[tuple[str, Any]] = []
    if not np.ma.is_masked(row_names.value):  # NA stands for the plain 1, 2, 3, ...
        columns.append(("", _vector(row_names)))
    for name, column in zip(names, map(_convert, nodes), strict=True):
        if isinstance(column, Array) and column.values.ndim == 2:  # a matrix kept as one column
            headings = column.labels_along(1) or [""] * column.values.shape[1]
            columns += zip(headings, column.values.T, strict=True)
        elif isinstance(column, Array):
            columns.append((name, column.values))
    return Columns([name for name, _ in columns], [values for _, values in columns])


def _matrix_of_package(slots: dict[str, Any]) -> Array | None:
    """The general matrices of the package Matrix, dense or sparse."""
    kind = _vector(slots["class"])[0]
    if kind not in ("dgeMatrix", "dgCMatrix"):
        return None
    rows, columns = slots["Dim"].value.tolist()
    check_size(rows * columns)
    if kind == "dgeMatrix":
        return _labelled(slots["x"].value.reshape(columns, rows).T, slots["Dimnames"])
    matrix = sparse.csc_matrix(tuple(slots[slot].value for slot in "xip"), shape=(rows, columns))
    matrix.check_format()
    return _labelled(matrix.toarray(), slots["Dimnames"])


def _vector(node: Any) -> np.ndarray:
    if node.info.type.name == "STR":
        return np.array([_string(each) for each in node.value], dtype=object)
    values, levels = node.value, dict(_pairs(node.attributes)).get("levels")
    if levels is not None:  # a factor, whose numbers are only codes
        return np.array(["NA", *_vector(levels)], dtype=object)[np.ma.filled(values, 0)]
    return np.ma.filled(values.astype(float), np.nan) if np.ma.is_masked(values) else np.asarray(values)


def _string(node: Any) -> str:
    if node.value is None:
        return "NA"
    return node.value.decode("cp1252" if node.info.gp & _LATIN1 else "utf-8", errors="replace")


def _pairs(node: Any) -> Iterator[tuple[str, Any]]:
    """The names and values of a linked list, in which R keeps attributes and variables."""
    while node is not None and node.info.type.name == "LIST":
        value, rest = node.value
        yield _string((node.tag.referenced_object or node.tag).value) if node.tag else "", value
        node = rest

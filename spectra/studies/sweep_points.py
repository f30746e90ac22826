"""The points of a sweep as a table of numbers, from a grid, from a file, or from columns in memory."""

import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from fnmatch import fnmatchcase
from os import PathLike
from pathlib import Path
from shlex import quote
from typing import Any

import numpy as np

from spectra.errors import ModelError, ModelWarning, naming
from spectra.formulas.parser import canonical
from spectra.models.model import Model, parameter_names, require_parameters, statement_of
from spectra.models.stated.values import numbers
from spectra.studies.points_file import open_columns, read_columns
from spectra.suggestions import nearest

MOST_POINTS = 1_000_000
Axes = dict[str, tuple[float, ...]]
Columns = dict[str, np.ndarray]

_UNNAMED = "unnamed"  # what `ignore` calls a column with no heading
_MOST_NAMED = 6  # in a message


def grid_axes(model: Model, vary: Mapping[str, Sequence[float] | np.ndarray]) -> Axes:
    if not isinstance(vary, Mapping) or len(vary) not in (1, 2):
        raise ModelError("a sweep varies one parameter or two, as in vary={'recovery': [1, 2, 3]}.")
    require_parameters(model, vary)
    axes = {
        name: tuple(numbers(list(np.ravel(values)), f"the values of {name}").tolist())
        for name, values in vary.items()
    }
    if np.prod([float(len(values)) for values in axes.values()]) > MOST_POINTS:
        raise ModelError(f"the grid has over {MOST_POINTS:,} points.")
    return axes


def grid_points(axes: Axes) -> Columns:
    """The last parameter varies fastest."""
    return dict(zip(axes, map(np.ravel, np.meshgrid(*axes.values(), indexing="ij")), strict=True))


def read_points(model: Model, given: Any, ignore: Sequence[str]) -> Columns:
    """`given` is a file's name, a data frame, or a mapping from parameters to their values."""
    if isinstance(given, str | PathLike):
        frame = open_columns(Path(given))
        with naming(Path(given)):
            kept = _kept(model, [frame.heading(k) for k in frame.columns], ignore)
            table = read_columns(frame, [frame.columns[k] for k in kept.values()])
        columns = dict(zip(kept, table.T, strict=True))
    elif hasattr(given, "items") and not hasattr(given, "dtype"):
        names, values = [str(name) for name, _ in given.items()], [x for _, x in given.items()]
        columns = {name: _column(name, values[k]) for name, k in _kept(model, names, ignore).items()}
    else:
        raise ModelError("points must be a file's name, a data frame, or as in {'recovery': [1, 2, 3]}.")
    lengths = {name: len(values) for name, values in columns.items()}
    if len(set(lengths.values())) > 1:
        listed = ", ".join(f"{name} has {count:,}" for name, count in lengths.items())
        raise ModelError(f"every parameter needs one value for each point, but {listed}.")
    if max(lengths.values()) > MOST_POINTS:
        raise ModelError(f"there are over {MOST_POINTS:,} points.")
    _warn_of_idle(model, columns)
    return columns


def _warn_of_idle(model: Model, columns: Columns) -> None:
    """Such as `mortality` where the population is given, or a part of a formula that is replaced."""
    with suppress(ModelError):  # the first point's row will give the cause
        first = statement_of(model.with_values(**{name: float(x[0]) for name, x in columns.items()}))
        for name in columns:
            if name != "max_age" and canonical(name) not in first.parameters.used:
                message = f"the column '{name}' changes nothing, since the model does not use it."
                warnings.warn(message, ModelWarning, stacklevel=4)


def _column(name: str, values: Any) -> np.ndarray:
    column = numbers(values, f"the values of {name}")
    if column.ndim != 1:
        raise ModelError(f"the values of {name} must be one flat list, but their shape is {column.shape}.")
    return column


def _kept(model: Model, headings: list[str], ignore: Sequence[str]) -> dict[str, int]:
    """The place of each column that is not ignored. All of those must be parameters."""
    names, patterns = [x or _UNNAMED for x in headings], [ignore] if isinstance(ignore, str) else ignore
    known = parameter_names(model)

    def is_ignored(name: str) -> bool:
        # A wildcard never takes a parameter, which would then keep the model's value unnoticed.
        return name in patterns or (name not in known and any(fnmatchcase(name, x) for x in patterns))

    if not any(name in known for name in names):
        mend = nearest(names[0], known) or f" The parameters are: {', '.join(known)}."
        raise ModelError(f"the first row, which begins with '{names[0]}', names no parameter.{mend}")
    kept = [(name, place) for place, name in enumerate(names) if not is_ignored(name)]
    if strangers := list(dict.fromkeys(name for name, _ in kept if name not in known)):
        raise ModelError(_refusal(strangers, [x for x in known if x not in names]))
    for name, count in Counter(name for name, _ in kept).items():
        if count > 1:
            raise ModelError(f"{count} columns are headed '{name}'. Keep one.")
    if not kept:
        raise ModelError("every column is ignored. Keep at least one parameter.")
    return dict(kept)


def _refusal(strangers: list[str], unused: list[str]) -> str:
    shown = strangers[:_MOST_NAMED]
    more = f" and {len(strangers) - len(shown):,} more" if len(strangers) > len(shown) else ""
    guesses = [f" For '{name}':{guess}" for name in shown if (guess := nearest(name, unused))]
    return (
        f"the model has no parameter for the column{'s' * (len(strangers) > 1)} "
        f"{', '.join(map(repr, shown))}{more}.{''.join(guesses)} To leave columns out, add "
        f"--ignore {' '.join(map(quote, shown))} (in Python, ignore={shown}). '*' stands for any text."
    )

"""The axis of age: what it is called, how far it runs, and where a function is sampled on it."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import MaxNLocator

from spectra.analysis import AgeFunction
from spectra.models.conventions import Conventions

_FADED = 2e-3


def marker(conventions: Conventions) -> dict[str, Any]:
    return {"marker": "."} if conventions.whole_steps else {}


def whole_numbers(*axes: Axis) -> None:
    for axis in axes:
        axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def samples(function: AgeFunction, conventions: Conventions, end: float = np.inf) -> np.ndarray:
    """The mesh knows where the layers and jumps are, which even steps would miss."""
    mesh = function._mesh
    if conventions.whole_steps:
        return mesh.edges[:-1]
    end = min(end, mesh.end)
    ages = np.unique(
        np.r_[np.linspace(0, end, 301), mesh.nodes.ravel(), mesh.edges, mesh.edges * (1 - 1e-12)]
    )
    return ages[ages <= end]


def visible_end(functions: Iterable[AgeFunction], max_age: float) -> float:
    """With no oldest age, the age by which these have faded. It stays clear of where the range was cut."""
    if np.isfinite(max_age):
        return max_age
    ends = []
    for function in functions:
        ages = samples(function, Conventions())
        sizes = np.abs(function(ages))
        if sizes.any():
            ends.append(min(1.1 * ages[sizes > _FADED * sizes.max()][-1], 0.8 * function.max_age))
    return float(max(ends, default=np.inf))

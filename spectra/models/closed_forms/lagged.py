"""Integrals along the course of an infection, for many ages at infection at once."""

from collections.abc import Callable

import numpy as np

from spectra.models.closed_forms.gauss import AT_END, AT_START, NODES, WEIGHTS, roughness
from spectra.models.closed_forms.grid import TOLERANCE, NoValue

MOST_PANELS = 100_000
# Gauss's rule has twice the order of the polynomial through its nodes, so this leaves only rounding.
_SMOOTH = 1e-8
# A point just inside each end shows the layers and jumps that lie outside the nodes.
_POINTS = np.r_[1e-10, NODES, 1 - 1e-10]


def along_lags(integrand: Callable[[np.ndarray, np.ndarray], np.ndarray], edges: np.ndarray) -> np.ndarray:
    """For each row of rising `edges`, the integral of integrand(row, c) dc from its first to its last."""
    rows, columns = np.nonzero(np.diff(edges) > 0)
    low, high = edges[rows, columns], edges[rows, columns + 1]
    totals, work = np.zeros(len(edges)), 0
    while len(rows):
        work += len(rows)
        widths = high - low
        if work > MOST_PANELS:
            raise NoValue
        values = integrand(rows[:, None], low[:, None] + widths[:, None] * _POINTS)
        if not np.isfinite(values).all():
            raise NoValue
        inside = values[:, 1:-1]
        missed = np.abs(values[:, 0] - inside @ AT_START) + np.abs(values[:, -1] - inside @ AT_END)
        means, rough = inside @ WEIGHTS, roughness(inside) + missed
        size = (totals + np.bincount(rows, widths * means, len(edges))).max()
        done = (rough <= _SMOOTH * means) | (rough * widths <= TOLERANCE * size)
        totals += np.bincount(rows[done], (widths * means)[done], len(edges))
        rows, low, high = rows[~done], low[~done], high[~done]
        middle = (low + high) / 2
        rows, low, high = np.r_[rows, rows], np.r_[low, middle], np.r_[middle, high]
    return totals

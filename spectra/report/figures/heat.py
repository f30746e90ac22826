"""A matrix of cells in colour, with its scale beside it."""

import numpy as np
from matplotlib.axes import Axes

from spectra.report.figures import style


def draw(ax: Axes, x_edges: np.ndarray, y_edges: np.ndarray, values: np.ndarray, label: str) -> Axes:
    """`values` has a row for each band of y. A cell with no finite value is left hatched."""
    cells = np.ma.masked_invalid(values)
    if np.ma.is_masked(cells):
        ax.patch.set(hatch="xx", edgecolor="0.75")
    known = cells.compressed()
    low, high = (min(known.min(), 0), max(known.max(), 0)) if known.size else (0, 0)
    # As vectors, many cells make a large file with seams between them.
    mesh = ax.pcolormesh(x_edges, y_edges, cells, cmap=style.HEAT, rasterized=cells.size > 400)
    mesh.set_clim(low, high if high > low else 1)
    ax.figure.colorbar(mesh, ax=ax, label=label)
    return ax


def closed(breaks: np.ndarray) -> np.ndarray:
    """An open last band is drawn as wide as the others are on average."""
    if np.isfinite(breaks[-1]):
        return breaks
    return np.r_[breaks[:-1], breaks[-2] + (np.diff(breaks[:-1]).mean() if len(breaks) > 2 else 1)]

"""What a sweep found at each point: markers along one parameter, or a map over two."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from spectra.report.figures import style
from spectra.report.figures.canvas import labelled, legend
from spectra.report.figures.studies import grid
from spectra.studies.sweep import Grid

# Each outcome's marker with its colour, and its shade with its hatch.
_OUTCOMES = {
    "no endemic state": ("s", "black", "#F2F2F2", ""),
    "one endemic state, stable": ("o", style.BLUE, "#7DB7DC", ""),
    "no stable endemic state": ("^", style.RED, "#F5C39C", "///"),
    "several, at least one stable": ("D", style.GREEN, "#B5E3D4", ".."),
    "not settled": ("P", style.PURPLE, "#EBCADC", "||"),
    "failed": ("x", style.GREY, "white", "xx"),
}


def draw(result: Grid, ax: Axes | None) -> Axes:
    axes = grid.varied(result)
    shape = [len(values) for values in result.axes.values()]
    outcomes = grid.arranged(result, np.reshape([_outcome(row) for row in result.rows], shape))
    across, up, *_ = *axes, "infected, at the largest state"
    ax = labelled(ax, "Stability", across, up)
    grid.set_scales(ax, result)
    if len(axes) == 2:
        _map(ax, axes[across], axes[up], outcomes, grid.arranged(result, result.column("r0")))
    else:
        _markers(ax, axes[across], outcomes, grid.arranged(result, result.column("infected")))
    return ax


def _outcome(row: Mapping[str, Any]) -> str:
    if row["status"] != "ok":
        return "failed" if row["status"] == "failed" else "not settled"
    if not row["endemic_states"]:
        return "no endemic state"
    if not row["stable_states"]:
        return "no stable endemic state"
    return "one endemic state, stable" if row["endemic_states"] == 1 else "several, at least one stable"


def _markers(ax: Axes, values: np.ndarray, outcomes: np.ndarray, infected: np.ndarray) -> None:
    """They are not joined, since the largest state may jump. A point without one sits at 0."""
    size = 6 if len(values) < 60 else 3
    for outcome, (marker, colour, *_) in _OUTCOMES.items():
        if (here := outcomes == outcome).any():
            face = "white" if outcome == "no stable endemic state" else colour
            heights = np.nan_to_num(infected[here])
            ax.plot(values[here], heights, marker, color=colour, mfc=face, markersize=size, label=outcome)
    legend(ax)


def _map(ax: Axes, x: np.ndarray, y: np.ndarray, outcomes: np.ndarray, r0: np.ndarray) -> None:
    x_edges, y_edges = grid.edges(x), grid.edges(y)
    keys: list[Any] = []
    for outcome, (*_, shade, hatch) in _OUTCOMES.items():
        if (here := outcomes == outcome).any():
            region = _region(here, x_edges, y_edges)
            look: dict[str, Any] = {"facecolor": shade, "hatch": hatch, "edgecolor": "0.35", "linewidth": 0}
            keys.append(ax.add_patch(PathPatch(region, label=outcome, **look)))
    if (r0 < 1).any() and (r0 > 1).any():
        ax.contour(x, y, np.ma.masked_invalid(r0.T), [1], colors="black", linewidths=1.5)
        keys.append(Line2D([], [], color="black", label="$R_0$ = 1"))
    ax.set(xlim=x_edges[[0, -1]], ylim=y_edges[[0, -1]])
    legend(ax, keys)


def _region(cells: np.ndarray, x: np.ndarray, y: np.ndarray) -> Path:
    """One path, so that no seams show, with one rectangle for each unbroken run of cells in a column."""
    column, turn = np.nonzero(np.diff(np.pad(cells, ((0, 0), (1, 1))), axis=1))
    left, right, low, high = x[column[::2]], x[column[::2] + 1], y[turn[::2]], y[turn[1::2]]
    corners = np.array([(left, low), (right, low), (right, high), (left, high)])
    return Path.make_compound_path_from_polys(corners.transpose(2, 0, 1))

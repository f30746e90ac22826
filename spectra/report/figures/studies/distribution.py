"""How one column of a sweep is distributed over its points."""

import numpy as np
from matplotlib.axes import Axes

from spectra.errors import ModelError
from spectra.report.figures import style
from spectra.report.figures.canvas import explained, labelled, legend, literal, logarithmic
from spectra.studies.sweep import Grid

_MOST_BARS = 60
_SKEWED = 30  # the largest value over the least, past which a long tail would squeeze the bars together


def draw(result: Grid, ax: Axes | None, name: str) -> Axes:
    column = result.column(name).ravel()
    if column.dtype == object:
        raise ModelError(f"the column {name!r} holds words, not numbers.")
    values, label = column[~np.isnan(column)], "$R_0$" if name == "r0" else literal(name)
    counted = f"{len(values):,}" + f" of {len(column):,}" * (len(values) < len(column))
    ax = labelled(ax, f"Distribution over {counted} points", label, "points")
    if not len(values):
        return explained(ax, f"No point of the sweep has a value of {name}.")
    low, median, high = np.quantile(values, [0.025, 0.5, 0.975])
    bars = min(int(np.ceil(np.sqrt(len(values)))), _MOST_BARS)
    # Values that differ only by rounding cannot be cut into bars.
    margin = 0.01 * (abs(median) or 1) * (np.ptp(values) <= 1e-9 * abs(median))
    is_skewed = 0 < _SKEWED * values.min() < values.max() and median < values.max() / 4
    edges = (np.geomspace if is_skewed else np.linspace)(
        values.min() - margin, values.max() + margin, bars + 1
    )
    ax.hist(values, edges.tolist(), color=style.BLUE)
    if is_skewed:
        logarithmic(ax, "x", values)
    ax.axvspan(low, high, color="0.9", zorder=0, label=f"central 95%: {low:.4g} to {high:.4g}")
    ax.axvline(median, color="black", label=f"median {median:.4g}")
    if name == "r0" and values.min() <= 1 <= values.max():
        above = sum(row["threshold"] == "above" for row in result.rows) / len(column)
        ax.axvline(1, color=style.RED, linestyle="--", label=f"{above:.1%} are above the threshold")
    legend(ax)
    return ax

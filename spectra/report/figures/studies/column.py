"""One column of a sweep: a curve along one parameter, or a heat map over two."""

import numpy as np
from matplotlib.axes import Axes

from spectra.errors import ModelError
from spectra.report.figures import heat, style
from spectra.report.figures.canvas import explained, labelled
from spectra.report.figures.studies import grid
from spectra.studies.sweep import Grid

# The title, the label, and the level at which a verdict changes.
_KNOWN: dict[str, tuple[str, str, float | None]] = {
    "r0": ("Reproduction number", "$R_0$", 1),
    "growth_rate": ("Growth of an outbreak", "growth rate", 0),
    "infected": ("Largest endemic state", "infected", None),
    "root_re": ("Leading root of the largest endemic state", "real part", 0),
    "root_im": ("Leading root of the largest endemic state", "imaginary part", None),
}


def draw(result: Grid, ax: Axes | None, name: str) -> Axes:
    values, axes = grid.arranged(result, result.column(name)), grid.varied(result)
    if values.dtype == object:
        raise ModelError(f"the column {name!r} holds words, not numbers. plot_stability draws the verdicts.")
    title, label, level = _KNOWN.get(name, (name, name, None))
    across, up, *_ = *axes, label
    ax = labelled(ax, title, across, up)
    if np.isnan(values).all():
        return explained(ax, f"No point of the sweep has a value of {name}.")
    grid.set_scales(ax, result)
    if len(axes) == 2:
        return heat.draw(ax, grid.edges(axes[across]), grid.edges(axes[up]), values.T, label)
    ax.plot(axes[across], values, marker="o", markersize=4 if len(values) < 60 else 1.5, color=style.BLUE)
    if level is not None and not (name == "root_re" and result._conventions.region.of_multipliers):
        ax.axhline(level, **style.GUIDE)
    # Points with no value still belong to the range, so that the panels of a sheet line up.
    ax.update_datalim([(x, np.nanmin(values)) for x in axes[across][[0, -1]]])
    ax.autoscale_view()
    return ax

"""The grid of a sweep, put in rising order for drawing."""

import numpy as np
from matplotlib.axes import Axes

from spectra.report.figures.canvas import logarithmic
from spectra.studies.sweep import Grid


def varied(result: Grid) -> dict[str, np.ndarray]:
    """The rising values of each parameter. Of two, one that is held at a single value is left out."""
    axes = {name: np.unique(values) for name, values in result.axes.items()}
    return {name: x for name, x in axes.items() if len(x) > 1} or dict(list(axes.items())[:1])


def arranged(result: Grid, values: np.ndarray) -> np.ndarray:
    """An array in the shape of the grid, in the order and the shape of `varied`."""
    rising = np.ix_(*(np.unique(x, return_index=True)[1] for x in result.axes.values()))
    return values[rising].reshape([len(x) for x in varied(result).values()])


def set_scales(ax: Axes, result: Grid) -> None:
    for values, which in zip(varied(result).values(), "xy", strict=False):
        if _by_ratios(values):
            logarithmic(ax, which, values)


def edges(values: np.ndarray) -> np.ndarray:
    """Of cells around at least two points."""
    places = np.log(values) if _by_ratios(values) else values
    middles = (places[1:] + places[:-1]) / 2
    found = np.r_[2 * places[0] - middles[0], middles, 2 * places[-1] - middles[-1]]
    return np.exp(found) if _by_ratios(values) else found


def _by_ratios(values: np.ndarray) -> bool:
    """Whether they span a wide range, and are spread more evenly in their logarithms."""
    if len(values) < 3 or values[0] <= 0 or values[-1] < 10 * values[0]:
        return False
    plain, in_logs = (np.diff(x).max() / np.ptp(x) for x in (values, np.log(values)))
    return bool(in_logs < plain)

"""One period of a model with seasons: the infected, and new infections by season and age."""

import numpy as np
from matplotlib.axes import Axes

from spectra.analysis import Summary
from spectra.report.figures import heat, style
from spectra.report.figures.canvas import explained, labelled, legend

_TIME = "time within the period"
_NO_SEASONS = "This model has no period."
_SHOWN = 0.98  # of all new infections: the ages past them are left out


def draw_cycle(result: Summary, ax: Axes | None) -> Axes:
    ax, period = labelled(ax, "Endemic cycle", _TIME, "infected"), result._conventions.period
    if period is None:
        return explained(ax, _NO_SEASONS)
    for state, name, look in style.states(result.equilibria):
        if state.cycle:
            line = style.VERDICTS[state.stability] | {"color": look["color"]}
            ax.plot(state.cycle.time, state.cycle.infected, label=f"{name}: {state.stability}", **line)
    if not ax.lines:
        return explained(ax, "This result has no endemic cycle.")
    ax.set(xlim=(0, period), ylim=(0, None))
    legend(ax)
    return ax


def draw_infections(result: Summary, ax: Axes | None) -> Axes:
    """On the cycle with the most infected, or else early in an outbreak."""
    endemic, period = [x.cycle for x in result.equilibria if x.cycle], result._conventions.period
    cycle = endemic[-1] if endemic else result.generation_by_season
    title = "New infections " + ("on the endemic cycle" if endemic else "of one generation")
    has_ages = cycle is not None and cycle.new_by_age.any()
    ax = labelled(ax, title, _TIME, result._conventions.age_name if has_ages else "new infections")
    if period is None or cycle is None:
        return explained(ax, "A case causes no further cases." if period else _NO_SEASONS)
    if not has_ages:
        ax.plot(cycle.time, cycle.new, color=style.BLUE)
        ax.set(xlim=(0, period), ylim=(0, None))
        return ax
    edges = np.r_[0, (cycle.ages[1:] + cycle.ages[:-1]) / 2, cycle.ages[-1]]
    totals = np.cumsum(np.abs(cycle.new_by_age).sum(axis=0) * np.diff(edges))
    count = int(np.searchsorted(totals, _SHOWN * totals[-1])) + 1
    times = np.linspace(0, period, len(cycle.time) + 1)
    return heat.draw(ax, times, edges[: count + 1], cycle.new_by_age.T[:count], "per unit of time and of age")

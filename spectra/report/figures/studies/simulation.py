"""A simulation through time."""

import numpy as np
from matplotlib.axes import Axes

from spectra.report.figures import ages, style
from spectra.report.figures.canvas import explained, labelled, legend, literal
from spectra.studies.simulation import Trajectory


def draw_infected(result: Trajectory, ax: Axes | None) -> Axes:
    discrete = result._conventions.whole_steps
    ax = labelled(ax, "Infected", "time step" if discrete else "time", "infected")
    time, infected, error = result.time, result.infected, result.error
    ax.plot(time, infected, color=style.BLUE, marker="." if discrete and len(time) < 100 else "")
    # A band thinner than the line would only add a legend.
    if error.max() > 1e-2 * np.ptp(infected) > 0:
        ax.fill_between(time, infected - error, infected + error, color="0.8", label="estimated error")
    if discrete:
        ages.whole_numbers(ax.xaxis)
    ax.margins(x=0.02)
    legend(ax)
    return ax


def draw_totals(result: Trajectory, ax: Axes | None) -> Axes:
    totals = {name: values for name, values in result.totals.items() if values.max() > 0}
    title = "Totals" if len(totals) <= style.MOST_LINES else f"The largest of {len(totals)} totals"
    ax = labelled(ax, title, "time", "total over all ages")
    if not totals:
        return explained(ax, "This simulation follows only the infected.")
    largest = sorted(totals, key=lambda name: -totals[name].max())[: style.MOST_LINES]
    lines = []
    for k, name in enumerate(name for name in totals if name in largest):
        lines += ax.plot(result.time, totals[name], label=literal(name), **style.line(k))
    high, low = totals[largest[0]].max(), totals[largest[-1]].max()
    if high > 30 * low:
        # Between epidemics a class may fall by hundreds of orders of magnitude, which would flatten the rest.
        deepest = min(totals[name][totals[name] > 0].min() for name in largest)
        ax.set(yscale="log", ylim=(max(deepest, 1e-4 * low) / 2, 2 * high))
    ax.margins(x=0.02)
    legend(ax, lines)
    return ax

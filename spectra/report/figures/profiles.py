"""The densities of the steady states against age."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from spectra.analysis import Summary
from spectra.models.model import Model, statement_of
from spectra.report.figures import ages, style
from spectra.report.figures.canvas import explained, labelled, legend


def draw(result: Summary, model: Model, ax: Axes | None) -> Axes:
    """Each class has a scale of its own, since the infected may be a millionth of the rest."""
    states = style.states(result.equilibria)
    states = [x for x in states if x[0].kind == "endemic"] or states
    title = "Steady states" if len(states) != 1 else f"{states[0][1].capitalize()} state"
    title += ", mean of the groups" * bool(statement_of(model).groups)
    ax = labelled(ax, title, result._conventions.age_name, "share of the class's peak")
    if not states:
        return explained(ax, "This result has no steady states. spectra.analyse finds them.")
    equations = statement_of(model).equations
    if not equations.densities:
        return explained(ax, "This model has no age.")
    infected, classes = equations.infected, equations.classes
    end = ages.visible_end([state.profiles[name] for state, *_ in states for name in classes], model.max_age)
    keys: list[Line2D] = []
    for name in sorted(classes, key=lambda name: name not in infected):
        at = [ages.samples(state.profiles[name], result._conventions, end) for state, *_ in states]
        values = [state.profiles[name](x) for (state, *_), x in zip(states, at, strict=True)]
        if not (peak := max(np.abs(y).max() for y in values)):
            continue
        look = style.line(len(keys)) | ages.marker(result._conventions)
        for (_, which, marked), x, y in zip(states, at, values, strict=True):
            own: dict[str, Any] = marked | {"markevery": 0.15, "markersize": 5} if len(states) > 1 else {}
            ax.plot(x, y / peak, label=f"{name}, {which}", **(look | own))
        label = f"{name}{', infected' * (name in infected)} (peak {peak:.4g})"
        look["color"] = "black" if len(states) > 1 else look["color"]  # colour then stands for the state
        keys.append(Line2D([], [], label=label, **look))
    if not keys:
        return explained(ax, "No endemic state was found, and only the infected have an age in this model.")
    if len(states) > 1:
        keys += [Line2D([], [], linestyle="none", label=which, **marked) for _, which, marked in states]
    ax.margins(x=0.02)
    ax.set_ylim(-0.03, 1.05)
    if result._conventions.whole_steps:
        ages.whole_numbers(ax.xaxis)
    legend(ax, keys)
    return ax

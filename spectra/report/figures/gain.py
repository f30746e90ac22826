"""The gain of the infected against the period of a weak swing in transmission."""

import numpy as np
from matplotlib.axes import Axes

from spectra.analysis import Summary
from spectra.models.model import Model
from spectra.report.figures import style
from spectra.report.figures.canvas import explained, labelled, legend, logarithmic
from spectra.studies.curves import gain_curves


def draw(result: Summary, model: Model, ax: Axes | None) -> Axes:
    ax = labelled(ax, "Resonance", "period of a weak swing in transmission", "gain of the infected")
    if result._conventions.period:
        return explained(ax, "Resonance belongs to a model without a period.")
    stable = [
        x for x in style.states(result.equilibria) if x[0].kind == "endemic" and x[0].stability == "stable"
    ]
    if not stable:
        return explained(ax, "This result has no stable endemic state.")
    curves = gain_curves(model, [state for state, *_ in stable])
    for (state, name, look), curve in zip(stable, curves, strict=True):
        peak = state.resonance
        ax.plot(curve.x, curve.y, color=look["color"], label=f"_{name}" if peak else f"{name}: no peak")
        if peak:
            label = f"{name}: gain {peak.gain:.3g} at the period {peak.period:.3g}"
            ax.plot(peak.period, peak.gain, linestyle="none", label=label, **look)
    logarithmic(ax, "x", np.concatenate([curve.x for curve in curves]))
    ax.set_ylim(bottom=0)
    ax.margins(x=0)
    legend(ax)
    return ax

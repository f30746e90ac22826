"""The spectral radius of V without infection. It passes 1 at the growth rate."""

import numpy as np
from matplotlib.axes import Axes

from spectra.analysis import Summary
from spectra.models.model import Model
from spectra.report.figures import style
from spectra.report.figures.canvas import explained, labelled, legend, logarithmic
from spectra.studies.curves import radius_curve


def draw(result: Summary, model: Model, ax: Axes | None) -> Axes:
    title = "Invasion" if result.threshold else "Invasion, if no immigrant were infected"
    region = result._conventions.region.of_outbreaks
    ax = labelled(ax, title, region.root_name, r"$r(V_\lambda)$")
    curve = radius_curve(model)
    if not curve.y.any():
        return explained(ax, "A case causes no further cases, so the radius is 0 for every λ.")
    place = np.vectorize(lambda exponent: region.root(exponent).real)
    ax.plot(place(curve.x), curve.y, color=style.BLUE)
    ax.axhline(1, **style.GUIDE)
    ax.axvline(float(place(0.0)), **style.GUIDE)
    # V_0 is T only if all that passes through the integrals is a new infection, and counts towards R0.
    at_rest = float(np.interp(0, curve.x, curve.y))
    is_r0 = result.r0 is not None and np.isclose(at_rest, result.r0.value, 1e-4, 0)
    name = "$R_0$" if is_r0 else f"$r(V_{region.edge:g})$"
    ax.plot(place(0.0), at_rest, "o", color=style.RED, label=f"{name} = {at_rest:.5g}")
    if result.growth_rate:
        where = float(place(result.growth_rate.value))
        name = region.growth_name
        ax.plot(where, 1, "s", color="black", label=f"{name} = {where:.5g}")
    if curve.y.max() > 30:
        logarithmic(ax, "y", curve.y)
    else:
        ax.set_ylim(0, 1.08 * max(curve.y.max(), 1))
    ax.locator_params(axis="x", nbins=7)
    legend(ax)
    return ax

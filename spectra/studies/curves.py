"""The numbers behind two figures: the radius of V along the real axis, and R0 as the order rises.

One rank draws a figure while the others have moved on, so these run alone and with SciPy.
"""

from spectra.analysis import Curve, Session, r0_by_order, radii
from spectra.models.model import Model
from spectra.parallel import Communicator

_FOR_THE_EYE = 1e-6


def radius_curve(model: Model) -> Curve:
    """r(V_lambda) without infection, around 0 and the growth rate. For a map, x is the log multiplier."""
    return Session(_FOR_THE_EYE, "scipy", Communicator()).study(model, lambda study: radii(study.outbreak))


def r0_by_unknowns(model: Model, tolerance: float) -> Curve:
    """R0 of a continuous model on the elements that it needs, with 1, 2, ... nodes in each."""
    return Session(tolerance, "scipy", Communicator()).study(model, lambda study: r0_by_order(study.outbreak))

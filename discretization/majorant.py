"""A bound on the solution of u' = (rates - shift) u + source that holds for every imaginary part of the
shift.

The shift only turns the phase of the propagator Phi(a, s), so

    |u(a)|  <=  |Phi(a, 0)| |u(0)|  +  integral of |Phi(a, s)| |source(s)| ds.

Taking moduli step by step would lose what cancels inside Phi, and could grow where Phi decays. So spans are
doubled, and each path from s to a is cut only as often as its length has binary digits.
"""

import numpy as np

_SHORT = 0.125  # of the fastest time scale; over such a span the series below is good to 1e-9
_TERMS = 6


def majorant(
    widths: np.ndarray, rates: np.ndarray, line: float, source: np.ndarray, inflow: np.ndarray
) -> np.ndarray:
    """The bound at the end of each of n cells, in which the rates (g, n, m, m) are taken as constant.

    `source` is (g, n, m, k) and `inflow` (g, m, k), for k problems. Both are moduli.
    """
    passing, gathered = _over_cells(widths[:, None, None] * (rates - line * np.eye(rates.shape[-1])))
    bound = widths[:, None, None] * gathered @ source
    bound = np.array(np.broadcast_to(bound, (max(len(bound), len(inflow)), *bound.shape[1:])))
    bound[:, 0] += np.abs(passing[:, 0]) @ inflow
    span = 1
    while span < len(widths):
        bound[:, span:] += np.abs(passing[:, span:]) @ bound[:, :-span]
        passing[:, span:] = passing[:, span:] @ passing[:, :-span]
        span *= 2
    return bound


def _over_cells(exponents: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """exp(X), and a bound on the integral of |exp(t X)| from 0 to 1, by scaling and squaring."""
    identity = np.eye(exponents.shape[-1])
    # Products around a pair of classes are rates, whatever the units of the two.
    fastest = np.sqrt(np.abs(exponents * exponents.swapaxes(-1, -2))).max(initial=_SHORT)
    doublings = int(np.ceil(np.log2(min(fastest, 1e12) / _SHORT)))
    short = exponents / 2.0**doublings
    # Over a short span the moduli are bounded by the flow in which every exchange between classes adds.
    adding = np.where(identity > 0, short, np.abs(short))
    passing = gathered = identity + np.zeros_like(short)
    for term in range(_TERMS, 0, -1):
        passing, gathered = identity + short @ passing / term, identity + adding @ gathered / (term + 1)
    for _ in range(doublings):
        passing, gathered = passing @ passing, (gathered + np.abs(passing) @ gathered) / 2
    return passing, gathered

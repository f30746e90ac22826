"""The Gauss-Legendre rule on [0, 1], and what its nodes tell about a function."""

import numpy as np
from numpy.polynomial import legendre

ORDER = 16

_points, _weights = legendre.leggauss(ORDER)
_to_series = np.linalg.inv(legendre.legvander(_points, ORDER - 1))

NODES, WEIGHTS = (_points + 1) / 2, _weights / 2
# From values at the nodes: the integral from 0 to each node, and the values at 0 and 1.
RUNNING = legendre.legvander(_points, ORDER) @ legendre.legint(_to_series, lbnd=-1) / 2
AT_START, AT_END = legendre.legvander([-1, 1], ORDER - 1) @ _to_series
# A layer thinner than this share of a panel lies outside its nodes, and only shows at the very end.
BLIND = NODES[0]


def roughness(values: np.ndarray) -> np.ndarray:
    """For each row of values at the nodes, the last Legendre terms: how far a polynomial is from it."""
    return np.abs(values @ _to_series[-2:].T).sum(axis=-1)

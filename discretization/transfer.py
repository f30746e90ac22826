"""Transport between a few inputs and as many outputs, with the nodal values eliminated.

An element's *map* takes (inflow, its inputs) to (outflow, its outputs). `slots` says which of all the
inputs and outputs each element touches.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev
from scipy import sparse

from discretization.element import element
from discretization.transport import solve_elements, sweep

_HALF_DEGREE = 12


def element_maps(
    widths: np.ndarray, rates: np.ndarray, shift: complex, inlet: np.ndarray, outlet: np.ndarray
) -> np.ndarray:
    """`inlet` is (..., order, m, inputs). `outlet` is (..., outputs, order, m) and holds the quadrature weights."""
    solved = solve_elements(widths, rates, shift, inlet)
    *batch, order, m, columns = solved.shape
    leaving = np.einsum("p,...pkl->...kl", element(order).right, solved)
    observed = outlet.reshape(*outlet.shape[:-2], order * m) @ solved.reshape(*batch, order * m, columns)
    return np.concatenate([np.broadcast_to(leaving, (*observed.shape[:-2], m, columns)), observed], axis=-2)


def link(maps: np.ndarray, slots: np.ndarray, inflow: np.ndarray) -> np.ndarray:
    """The matrix from all inputs to all outputs, for each chain of elements.

    `maps` is (chains, elements, m + q, m + q), `slots` (elements, q), and `inflow` (chains, m, inputs).
    """
    chains, m, size = len(maps), *inflow.shape[-2:]
    elements, q = slots.shape
    each = np.arange(elements)[:, None]
    arrivals = np.zeros((size, chains, elements, m), maps.dtype)
    arrivals[slots[:-1], :, each[1:]] = maps[:, :-1, :m, m:].transpose(1, 3, 0, 2)
    arrivals[:, :, 0] = np.moveaxis(inflow, -1, 0)
    entering = sweep(maps[..., :m, :m], arrivals)
    # (chains, elements, q, size): what each element adds to its outputs, for each input
    added = maps[..., m:, :m] @ entering.transpose(1, 2, 3, 0)
    added[:, each, :, slots] += maps[..., m:, m:].transpose(1, 3, 0, 2)
    rows = (np.arange(chains)[:, None] * size + slots.ravel()).ravel()
    gather = sparse.csc_matrix(
        (np.ones(len(rows)), rows, np.arange(len(rows) + 1)), (chains * size, len(rows))
    )
    return (gather @ added.reshape(-1, size)).reshape(chains, size, size)


def along_line(
    maps_at: Callable[[complex], np.ndarray], line: float, height: float
) -> Callable[[np.ndarray], np.ndarray]:
    """The maps at line + i w for any |w| <= height, from a dozen solves.

    The whole transfer swings with the length of the interval, but one element's map swings only with its
    width. On a mesh that resolves `height`, a short Chebyshev series is good to about ten digits.
    """
    points = chebyshev.chebpts1(2 * _HALF_DEGREE)[_HALF_DEGREE:]
    powers = chebyshev.chebvander(points, 2 * _HALF_DEGREE - 1)
    # Real data make the real part even in w and the imaginary part odd.
    even, odd = np.linalg.inv(powers[:, 0::2]), np.linalg.inv(powers[:, 1::2])
    first = maps_at(complex(line, height * points[0]))
    real, imaginary = np.empty((2, _HALF_DEGREE, first.size))
    for row, point in enumerate(points):
        maps = maps_at(complex(line, height * point)) if row else first
        real[row], imaginary[row] = maps.real.ravel(), maps.imag.ravel()
    shape = first.shape

    def interpolated(frequencies: np.ndarray) -> np.ndarray:
        powers = chebyshev.chebvander(frequencies / height, 2 * _HALF_DEGREE - 1)
        maps = np.empty((len(frequencies), real.shape[1]), complex)
        maps.real, maps.imag = powers[:, 0::2] @ even @ real, powers[:, 1::2] @ odd @ imaginary
        return maps.reshape(-1, *shape)

    return interpolated

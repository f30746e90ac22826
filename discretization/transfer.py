"""Transport between a few inputs and as many outputs, with the nodal values eliminated.

An element's *map* takes (inflow, its inputs) to (outflow, its outputs). `slots` says which of all the
inputs and outputs each element touches.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev
from scipy import sparse

from discretization.element import element
from discretization.solves import elements_last, solve_in_parts
from discretization.transport import sweep

_HALF_DEGREE = 11
_WIDE = 600  # numbers in one step of a loop over the runs, from which it beats one banded solve


def element_maps(
    widths: np.ndarray, rates: np.ndarray, shift: complex, inlet: np.ndarray, outlet: np.ndarray
) -> np.ndarray:
    """`inlet` is (..., order, m, inputs).

    `outlet` is (..., outputs, order, m) and holds the quadrature weights.
    """
    batch = np.broadcast_shapes(rates.shape[:-3], inlet.shape[:-3], outlet.shape[:-3])
    (order, m, inputs), reads = inlet.shape[-3:], elements_last(outlet, batch, (0, 2, 1))
    maps = np.zeros(
        (m + len(reads), m + inputs, math.prod(batch)), np.result_type(rates, shift, inlet, outlet)
    )
    read = np.flatnonzero(outlet.any(axis=tuple(range(outlet.ndim - 1))))
    for part, solved in solve_in_parts(batch, widths, rates, shift, inlet):
        maps[:m, :, part] = np.tensordot(element(order).right, solved, (0, 1))
        for k in read:
            maps[m:, :, part] += np.einsum("qpn,pln->qln", reads[:, k, :, part].astype(maps.dtype), solved[k])
    return np.moveaxis(maps.reshape(*maps.shape[:2], *batch), (0, 1), (-2, -1))


class Linker:
    """Joins the maps of a chain of elements into one matrix from all inputs to all outputs.

    `slots` is (elements, q). Neighbours with the same slots are merged pairwise first, so that a separable
    kernel leaves one map, and a table one for each band.
    """

    def __init__(self, slots: np.ndarray, size: int) -> None:
        opens = np.r_[True, (slots[1:] != slots[:-1]).any(axis=1)]
        self._heads, run = np.flatnonzero(opens), np.cumsum(opens) - 1
        rank, length = np.arange(len(slots)) - self._heads[run], np.bincount(run)[run]
        gaps = 2 ** np.arange(int(length.max() - 1).bit_length())
        self._pairs = [(np.flatnonzero((rank % (2 * gap) == 0) & (rank + gap < length)), gap) for gap in gaps]
        self._slots, self._size = slots[self._heads], size
        flat, self._gather = self._slots.ravel(), None
        if not np.array_equal(flat, np.arange(size)):
            self._gather = sparse.csr_matrix(
                (np.ones(len(flat)), (flat, np.arange(len(flat)))), (size, len(flat))
            )

    def __call__(self, maps: np.ndarray, inflow: np.ndarray) -> np.ndarray:
        """From maps (points, m + q, m + q, elements, chains) and inflow (chains, m, inputs), either of which
        may be shared by the chains, to (points, chains, outputs, inputs). The maps are overwritten.
        """
        m, size, slots = inflow.shape[1], self._size, self._slots
        for earlier, gap in self._pairs:
            first, second = maps.take(earlier, axis=3), maps.take(earlier + gap, axis=3)
            merged = np.einsum("sikec,skjec->sijec", second[:, :, :m], first[:, :m])
            merged[:, :, m:] += second[:, :, m:]
            merged[:, m:] += first[:, m:]
            maps[:, :, :, earlier] = merged
        maps = maps.take(self._heads, axis=3)
        if len(maps) * max(maps.shape[-1], len(inflow)) * size >= _WIDE:
            return self._run_by_run(maps, inflow)
        maps = maps.transpose(0, 4, 3, 1, 2)
        batch = len(maps), max(maps.shape[1], len(inflow))
        maps = np.broadcast_to(maps, batch + maps.shape[2:]).reshape(batch[0] * batch[1], *maps.shape[2:])
        each = np.arange(len(slots))[:, None]
        arrivals = np.zeros((size, len(maps), len(slots), m), maps.dtype)
        arrivals[slots[:-1], :, each[1:]] = maps[:, :-1, :m, m:].transpose(1, 3, 0, 2)
        if inflow.any():
            arrivals.reshape(size, *batch, len(slots), m)[..., 0, :] = inflow.transpose(2, 0, 1)[:, None]
        entering = sweep(maps[..., :m, :m], arrivals)
        # (inputs, chains, runs, q): what each run of elements adds to its outputs
        reads = np.ascontiguousarray(np.moveaxis(maps[..., m:, :m], -1, 0))
        added = entering[..., :1] * reads[0] if m else np.zeros((size, len(maps), *slots.shape), maps.dtype)
        for k in range(1, m):
            added += entering[..., k, None] * reads[k]
        added[slots, :, each] += maps[..., m:, m:].transpose(1, 3, 0, 2)
        outputs = added.reshape(size * len(maps), -1)
        outputs = outputs if self._gather is None else (self._gather @ outputs.T).T
        return outputs.reshape(size, *batch, size).transpose(1, 2, 3, 0)

    def _run_by_run(self, maps: np.ndarray, inflow: np.ndarray) -> np.ndarray:
        """The same, with each step taken for all points and chains at once. Later inputs are still zero."""
        m, chains = inflow.shape[1], max(maps.shape[-1], len(inflow))
        maps = np.ascontiguousarray(maps.transpose(3, 1, 2, 0, 4))  # (runs, m + q, m + q, points, chains)
        passing = np.zeros((m, self._size, maps.shape[3], chains), maps.dtype)
        passing[:] = inflow.transpose(1, 2, 0)[:, :, None]
        outputs = np.zeros((self._size, *passing.shape[1:]), maps.dtype)
        used = self._size if inflow.any() else 0
        for slots, own, nonzero in zip(self._slots, maps, maps[:, :, :m].any(axis=(3, 4)), strict=True):
            rows = [
                sum(own[i, k] * passing[k, :used] for k in np.flatnonzero(x)) for i, x in enumerate(nonzero)
            ]
            for k in range(m):
                passing[k, :used] = rows[k]
            for k, slot in enumerate(slots, m):
                outputs[slot, :used] += rows[k]
            outputs[slots[:, None], slots] += own[m:, m:]
            passing[:, slots] += own[:m, m:]
            used = max(used, slots.max() + 1)
        return outputs.transpose(2, 3, 0, 1)


def along_line(
    maps_at: Callable[[complex], np.ndarray], line: float, height: float
) -> Callable[[np.ndarray], np.ndarray]:
    """The maps at line + i w for any |w| <= height, from eleven solves.

    The whole transfer swings with the length of the interval, but one element's map swings only with its
    width. On a mesh that resolves `height`, a short Chebyshev series is good to about six digits.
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
        powers = np.cos(np.arccos(np.minimum(frequencies / height, 1))[:, None] * np.arange(2 * _HALF_DEGREE))
        maps = np.empty((len(frequencies), real.shape[1]), complex)
        maps.real, maps.imag = powers[:, 0::2] @ even @ real, powers[:, 1::2] @ odd @ imaginary
        return maps.reshape(-1, *shape)

    return interpolated

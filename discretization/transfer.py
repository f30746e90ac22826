"""Transport between a few inputs and as many outputs, with the nodal values eliminated.

An element's *map* takes (inflow, its inputs) to (outflow, its outputs). `slots` says which of all the
inputs and outputs each element touches.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev
from scipy import sparse

from discretization.batches import Batch, compact
from discretization.element import element
from discretization.solves import responses
from discretization.transport import sweep

_HALF_DEGREE = 11
_WIDE = 600  # numbers in one step of a loop over the runs, from which it beats one banded solve


def element_maps(
    widths: np.ndarray, rates: np.ndarray, shift: complex, inlet: np.ndarray, outlet: np.ndarray
) -> np.ndarray:
    """`inlet` is (..., order, m, inputs).

    `outlet` is (..., outputs, order, m) and holds the quadrature weights.
    """
    batch, (order, m, inputs) = Batch(*(x.shape[:-3] for x in (rates, inlet, outlet))), inlet.shape[-3:]
    read, kind = outlet.any(axis=tuple(range(outlet.ndim - 1))), np.result_type(rates, shift, inlet, outlet)
    widths, rates, inlet = batch.last(widths), batch.last(rates, 1, 2, 0), batch.last(inlet, 1, 0, 2)
    outlet, right = batch.last(outlet, 2, 0, 1), element(order).right
    maps = np.zeros((m + outlet.shape[1], m + inputs, *batch.shape), kind)
    for tile in batch.tiles(m * order * (m + inputs)):
        solved, own = responses(widths[tile], rates[tile], shift, inlet[tile]), maps[tile]
        own[:m] = (right @ solved.reshape(m, order, own[0].size)).reshape(own[:m].shape)
        for k in np.flatnonzero(read):
            own[m:] += np.einsum("qpab,plab->qlab", compact(outlet[k][tile]).astype(kind), solved[k])
    return batch.first(maps, 0, 1)


class Linker:
    """Joins the maps of a chain of elements into one matrix from all inputs to all outputs.

    `slots` is (elements, q). Neighbours with the same slots are merged pairwise first, so that a separable
    kernel leaves one map, and a table one for each band.
    """

    def __init__(self, slots: np.ndarray, size: int) -> None:
        opens = np.r_[True, (slots[1:] != slots[:-1]).any(axis=1)]
        heads, run = np.flatnonzero(opens), np.cumsum(opens) - 1
        rank, length = np.arange(len(slots)) - heads[run], np.bincount(run)[run]
        # Each round puts its merged maps after the earlier ones. `place` says where an element's is now.
        place, self._rounds, self._room = np.arange(len(slots)), [], len(slots)
        for gap in 2 ** np.arange(int(length.max() - 1).bit_length()):
            earlier = np.flatnonzero((rank % (2 * gap) == 0) & (rank + gap < length))
            self._rounds.append(
                (place[earlier], place[earlier + gap], slice(self._room, self._room + len(earlier)))
            )
            place[earlier], self._room = self._room + np.arange(len(earlier)), self._room + len(earlier)
        self._heads, self._slots, self._size = place[heads], slots[heads], size
        flat, self._gather = self._slots.ravel(), None
        if not np.array_equal(flat, np.arange(size)):
            self._gather = sparse.csr_matrix(
                (np.ones(len(flat)), (flat, np.arange(len(flat)))), (size, len(flat))
            )

    def __call__(self, maps: np.ndarray, inflow: np.ndarray) -> np.ndarray:
        """From maps (points, m + q, m + q, elements, chains) and inflow (chains, m, inputs), either of which
        may be shared by the chains, to (points, chains, outputs, inputs).
        """
        m, size, slots = inflow.shape[1], self._size, self._slots
        batch, maps = (len(maps), max(maps.shape[-1], len(inflow))), self._merged(maps, m)
        maps = np.broadcast_to(maps, batch + maps.shape[2:]).reshape(batch[0] * batch[1], *maps.shape[2:])
        if len(maps) * size >= _WIDE:
            inflow = np.broadcast_to(inflow, (*batch, m, size)).reshape(len(maps), m, size)
            return self._run_by_run(maps, inflow).reshape(*batch, size, size)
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

    def _merged(self, maps: np.ndarray, m: int) -> np.ndarray:
        """One map for each run: (points, chains, runs, m + q, m + q)."""
        points, ports, _, elements, chains = maps.shape
        every = np.empty((ports, ports, self._room, points, chains), maps.dtype)
        every[:, :, :elements] = maps.transpose(1, 2, 3, 0, 4)
        for earlier, later, own in self._rounds:
            first, second, merged = every.take(earlier, axis=2), every.take(later, axis=2), every[:, :, own]
            merged[:, :m], merged[:, m:] = 0, second[:, m:]
            merged[m:] += first[m:]
            for k in range(m):
                merged += second[:, k, None] * first[k]
        return every.take(self._heads, axis=2).transpose(3, 4, 2, 0, 1)

    def _run_by_run(self, maps: np.ndarray, inflow: np.ndarray) -> np.ndarray:
        """The same, with each step taken for all points and chains at once. Later inputs are still zero."""
        m, passing = inflow.shape[1], inflow.astype(maps.dtype, order="C")
        outputs = np.zeros((len(maps), self._size, self._size), maps.dtype)
        used = self._size if inflow.any() else 0
        for slots, own in zip(self._slots.tolist(), np.ascontiguousarray(maps.swapaxes(0, 1)), strict=True):
            used = max(used, max(slots) + 1)
            onward = own[:, :, :m] @ passing[:, :, :used]
            for k, slot in enumerate(slots, m):
                onward[:, :, slot] += own[:, :, k]
            passing[:, :, :used] = onward[:, :m]
            for k, slot in enumerate(slots, m):
                outputs[:, slot, :used] += onward[:, k]
        return outputs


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

"""The Galerkin equations of many elements at once, each for any inflow.

On an element of width h, with D the weak derivative and W the quadrature weights, the nodal values u solve

    (D + h W (shift - rates)) u = left * inflow + h W source.

Classes that only flow one way are solved one after another. For one class with a constant rate, z = h (shift
- rate), the equation is tridiagonal in the Legendre basis, where integration X = D^-1 W only links
neighbours:

    (1 + z X) u = inflow + h X source.

That takes a few operations for each node in place of a factorisation. Elements are the *last* axis here, so
that each of those operations runs over all of them.
"""

import math
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np

from discretization.element import element

_FEW_ENTRIES = 16_000  # in all the elements' matrices: one call of LAPACK is then the quickest
_IN_CACHE = 1024  # elements
_CHUNK = 2**17  # matrix entries built at a time, so that they stay in the cache


def solve_in_parts(
    batch: tuple[int, ...], widths: np.ndarray, rates: np.ndarray, shift: complex, sources: np.ndarray
) -> Iterator[tuple[slice, np.ndarray]]:
    """Parts of the flattened batch, each with its responses (m, order, m + count, n): to a unit inflow of
    each class, and then to each source.

    `rates` is (*batch, order, m, m) and `sources` (*batch, order, m, count). A singular element gives NaN.
    """
    widths, kind = np.broadcast_to(widths, batch).ravel(), np.result_type(rates, sources, shift)
    rates, sources = elements_last(rates, batch, (1, 2, 0)), elements_last(sources, batch, (1, 0, 2))
    m, order, count, n = sources.shape
    size = -(-n // -(-n // _IN_CACHE))
    for part in (slice(first, min(first + size, n)) for first in range(0, n, size)):
        solved = np.zeros((m, order, m + count, part.stop - part.start), kind)
        solved[:, :, m:] = sources[..., part]
        if n * (m * order) ** 2 < _FEW_ENTRIES:
            inflow = np.eye(m, m + count)
            # Pivoting leaves rounding in classes that a source never reaches, and they must stay at zero.
            reached = _reach(rates.any(axis=(2, 3)).tobytes(), m) @ (solved.any(axis=(1, 3)) | (inflow > 0))
            solved = _by_lapack(widths[part], rates[..., part], shift, inflow, solved)
            yield part, solved if reached.all() else solved * reached[:, None, :, None]
        else:
            _class_by_class(widths[part], np.ascontiguousarray(rates[..., part]), shift, solved)
            yield part, solved


def elements_last(values: np.ndarray, batch: tuple[int, ...], axes: tuple[int, int, int]) -> np.ndarray:
    """A view, with the last three axes in this order, and the batch as one axis after them."""
    flat = np.broadcast_to(values, batch + values.shape[-3:]).reshape(math.prod(batch), *values.shape[-3:])
    return flat.transpose(*(1 + k for k in axes), 0)


def _class_by_class(widths: np.ndarray, rates: np.ndarray, shift: complex, given: np.ndarray) -> None:
    """Overwrites the sources with the solution.

    An inflow is only solved for in the classes that it reaches.
    """
    m, feeds = len(rates), rates.any(axis=(2, 3))
    inflows = np.eye(m, given.shape[2])
    for block, reached in _in_order(feeds.tobytes(), m):
        columns: Any = slice(None) if len(reached) == m else [*reached, *range(m, given.shape[2])]
        fed = given[block] if len(reached) == m else given[block].take(columns, axis=2)
        for row, k in enumerate(block):
            for earlier in reached:
                if feeds[k, earlier] and earlier not in block:
                    fed[row] += rates[k, earlier][:, None] * given[earlier][:, columns]
        own, inflow = rates[np.ix_(block, block)], inflows[block][:, columns]
        if len(block) == 1 and given.shape[1] > 1 and (own[0, 0] == own[0, 0, 0]).all():
            solved = _by_legendre(widths, widths * (shift - own[0, 0, 0]), inflow[0], fed[0])[None]
        else:
            solved = _by_lapack(widths, own, shift, inflow, fed)
        for row, k in enumerate(block):
            given[k][:, columns] = solved[row]


@cache
def _reach(feeds: bytes, m: int) -> np.ndarray:
    """Entry (i, j) says whether class j feeds class i, directly or by way of others."""
    reach = np.frombuffer(feeds, bool).reshape(m, m) | np.eye(m, dtype=bool)
    for _ in range(m.bit_length()):
        reach = reach @ reach
    return reach


@cache
def _in_order(feeds: bytes, m: int) -> list[tuple[list[int], list[int]]]:
    """The sets of classes that feed each other, upstream first, each with all the classes that reach it."""
    reach = _reach(feeds, m)
    blocks = {tuple(np.flatnonzero(row).tolist()) for row in reach & reach.T}
    found = [(list(block), np.flatnonzero(reach[block[0]]).tolist()) for block in sorted(blocks)]
    return sorted(found, key=lambda pair: len(pair[1]))


def _by_legendre(widths: np.ndarray, z: np.ndarray, inflow: np.ndarray, sources: np.ndarray) -> np.ndarray:
    """`sources` is (order, columns, n). The rows are eliminated from the highest mode down."""
    order = len(sources)
    integrate, to_nodes, link, corner = _legendre_form(order)
    modes = _times(integrate, sources)
    modes *= widths
    modes[0] += inflow[:, None]
    links, pivots = link[:, None] * z, np.empty((order, len(z)), z.dtype)  # X[k + 1, k] z = -X[k, k + 1] z
    pivots[-1] = 1 / (1 + corner * z)
    for k in range(order - 2, -1, -1):
        factor = links[k] * pivots[k + 1]
        modes[k] += factor * modes[k + 1]
        pivots[k] = 1 / (factor * links[k] + (1 if k else 1 + z / 2))
    modes[0] *= pivots[0]
    for k in range(1, order):
        modes[k] -= links[k - 1] * modes[k - 1]
        modes[k] *= pivots[k]
    return _times(to_nodes, modes)


@cache
def _legendre_form(order: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """From nodal values to the modes of their integral, from modes to nodes, and the entries of X."""
    reference, degrees = element(order), np.arange(order)
    to_modes = reference.to_legendre / np.sqrt(2 * degrees + 1)[:, None]
    link, corner = 1 / (2 * np.sqrt(4 * degrees[1:] ** 2 - 1)), 1 / (4 * order - 2)
    integral = np.diag(link, -1) - np.diag(link, 1) + np.diag(np.r_[0.5, np.zeros(order - 2), corner])
    return integral @ to_modes, np.linalg.inv(to_modes), link, corner


def _times(matrix: np.ndarray, values: np.ndarray) -> np.ndarray:
    """A real matrix times a complex array is a real product with twice the columns."""
    flat = np.ascontiguousarray(values).reshape(len(values), -1)
    return (matrix @ flat.view(float)).view(values.dtype).reshape(values.shape)


def _by_lapack(
    widths: np.ndarray, rates: np.ndarray, shift: complex, inflow: np.ndarray, sources: np.ndarray
) -> np.ndarray:
    """`sources` is (m, order, columns, n), and `inflow` (m, columns)."""
    m, order, columns, n = sources.shape
    reference, size, identity = element(order), order * m, np.eye(m)
    weights = widths[:, None, None, None] * reference.weights[:, None, None]
    solved = weights * sources.transpose(3, 1, 0, 2) + reference.left[:, None, None] * inflow
    diagonal = weights * (shift * identity - rates.transpose(3, 2, 0, 1))
    derivative = reference.derivative[:, None, :, None] * identity[:, None, :]
    step = max(1, _CHUNK // max(1, size * size))
    for first in range(0, n if m else 0, step):
        right = solved[first : first + step]
        matrices = np.empty((len(right), order, m, order, m), solved.dtype)
        matrices[:] = derivative
        np.einsum("nikil->nikl", matrices)[:] += diagonal[first : first + step]
        try:
            flat = np.linalg.solve(matrices.reshape(-1, size, size), right.reshape(len(right), size, columns))
            right[:] = flat.reshape(right.shape)
        except np.linalg.LinAlgError:
            right[:] = np.nan
    return solved.transpose(2, 1, 3, 0)

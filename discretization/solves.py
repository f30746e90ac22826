"""The Galerkin equations of many elements at once, each for any inflow.

On an element of width h, with D the weak derivative and W the quadrature weights, the nodal values u solve

    (D + h W (shift - rates)) u = left * inflow + h W source.

Classes that only flow one way are solved one after another. For one class with a constant rate, z = h (shift
- rate), the equation is tridiagonal in the Legendre basis, where integration X = D^-1 W only links
neighbours:

    (1 + z X) u = inflow + h X source.

That takes a few operations for each node in place of a factorisation. Elements are the *last* two axes here,
as a `Batch` has them, so that each of those operations runs over all of them.
"""

from functools import cache
from typing import Any

import numpy as np

from discretization.batches import compact
from discretization.element import element

_FEW_ENTRIES = 16_000  # in all the elements' matrices: one call of LAPACK is then the quickest
_CHUNK = 2**17  # matrix entries built at a time, so that they stay in the cache


def responses(widths: np.ndarray, rates: np.ndarray, shift: complex, sources: np.ndarray) -> np.ndarray:
    """To a unit inflow of each class, and then to each source: (m, order, m + count, ., .).

    `rates` is (m, m, order, ., .) and `sources` (m, order, count, ., .). A singular element gives NaN.
    """
    m, order, count = sources.shape[:3]
    kind, inflows = np.result_type(rates, sources, shift), np.eye(m, m + count)
    feeds = np.broadcast_to(compact(rates).any(axis=(2, 3, 4)), (m, m))
    shared = compact(sources).shape[3:]
    given = np.zeros((m, order, m + count, *shared), kind)
    given[:, :, m:] = compact(sources)
    if widths.size * (m * order) ** 2 < _FEW_ENTRIES:
        # Pivoting leaves rounding in classes that a source never reaches, and they must stay at zero.
        reached = _reach(feeds.tobytes(), m) @ (given.any(axis=(1, 3, 4)) | (inflows > 0))
        solved = _by_lapack(widths, rates, shift, inflows, given)
        return solved if reached.all() else solved * reached[:, None, :, None, None]
    if m == 1:
        return _of_block(widths, rates, shift, inflows, given)
    solved = np.zeros((m, order, m + count, *widths.shape), kind)
    for block, reaching in in_order(feeds):
        # An inflow is only solved for in the classes that it reaches.
        columns: Any = slice(None) if len(reaching) == m else [*reaching, *range(m, m + count)]
        fed = given[block] if len(reaching) == m else given[block].take(columns, axis=2)
        if len(reaching) > len(block):
            fed = np.array(np.broadcast_to(fed, fed.shape[:3] + widths.shape))
        for row, k in enumerate(block):
            for earlier in reaching:
                if feeds[k, earlier] and earlier not in block:
                    fed[row] += rates[k, earlier][:, None] * solved[earlier][:, columns]
        own = rates[np.ix_(block, block)] if len(block) > 1 else rates[None, None, block[0], block[0]]
        for k, values in zip(
            block, _of_block(widths, own, shift, inflows[block][:, columns], fed), strict=True
        ):
            solved[k][:, columns] = values
    return solved


def _matrices(widths: np.ndarray, rates: np.ndarray, shift: complex) -> np.ndarray:
    """D + h W (shift - rates), from (n,) and (n, order, m, m) to (n, order m, order m)."""
    n, order, m, _ = rates.shape
    reference, identity = element(order), np.eye(m)
    matrices = np.empty((n, order, m, order, m), np.result_type(rates, shift))
    matrices[:] = reference.derivative[:, None, :, None] * identity[:, None, :]
    weights = widths[:, None, None, None] * reference.weights[:, None, None]
    np.einsum("nikil->nikl", matrices)[:] += weights * (shift * identity - rates)
    return matrices.reshape(n, order * m, order * m)


def in_order(feeds: np.ndarray) -> list[tuple[list[int], list[int]]]:
    """The sets of classes that feed each other, upstream first, each with all the classes that reach it."""
    return _in_order(feeds.tobytes(), len(feeds))


def _of_block(
    widths: np.ndarray, rates: np.ndarray, shift: complex, inflow: np.ndarray, sources: np.ndarray
) -> np.ndarray:
    own = compact(rates[0, 0])
    if len(rates) > 1 or rates.shape[2] == 1 or not (own[1:] == own[0]).all():
        return _by_lapack(widths, rates, shift, inflow, sources)
    z = np.broadcast_to(compact(widths) * (shift - own[0]), widths.shape)
    return _by_legendre(compact(widths), z, inflow[0], sources[0])[None]


@cache
def _reach(feeds: bytes, m: int) -> np.ndarray:
    """Entry (i, j) says whether class j feeds class i, directly or by way of others."""
    reach = np.frombuffer(feeds, bool).reshape(m, m) | np.eye(m, dtype=bool)
    for _ in range(m.bit_length()):
        reach = reach @ reach
    return reach


@cache
def _in_order(feeds: bytes, m: int) -> list[tuple[list[int], list[int]]]:
    reach = _reach(feeds, m)
    blocks = {tuple(np.flatnonzero(row).tolist()) for row in reach & reach.T}
    found = [(list(block), np.flatnonzero(reach[block[0]]).tolist()) for block in sorted(blocks)]
    return sorted(found, key=lambda pair: len(pair[1]))


def _by_legendre(widths: np.ndarray, z: np.ndarray, inflow: np.ndarray, sources: np.ndarray) -> np.ndarray:
    """`sources` is (order, columns, ., .). The rows are eliminated from the highest mode down."""
    order = len(sources)
    integrate, to_nodes, link, corner = _legendre_form(order)
    given = _times(integrate, sources) * widths
    given[0] += inflow[:, None, None]
    modes = np.empty(given.shape[:2] + z.shape, given.dtype)
    links = link[:, None, None] * z  # X[k + 1, k] z = -X[k, k + 1] z
    pivots = np.empty((order, *z.shape), z.dtype)
    pivots[-1], modes[-1] = np.reciprocal(1 + corner * z), given[-1]
    for k in range(order - 2, -1, -1):
        factor = links[k] * pivots[k + 1]
        np.reciprocal(factor * links[k] + (1 if k else 1 + z / 2), out=pivots[k])
        np.add(factor * modes[k + 1], given[k], out=modes[k])
        links[k] = factor
    modes *= pivots[:, None]
    for k in range(1, order):
        modes[k] -= links[k - 1] * modes[k - 1]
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
    """`sources` is (m, order, columns, ., .), and `inflow` (m, columns)."""
    (m, order, columns), n, reference = sources.shape[:3], widths.size, element(sources.shape[1])
    weights = widths[..., None, None, None] * reference.weights[:, None, None]
    loads = weights * sources.transpose(3, 4, 1, 0, 2) + reference.left[:, None, None] * inflow
    solved = loads.reshape(n, order * m, columns)
    rates = rates.transpose(3, 4, 2, 0, 1).reshape(n, order, m, m)
    step = max(1, _CHUNK // max(1, order * m) ** 2)
    for part in (slice(first, first + step) for first in range(0, n if m else 0, step)):
        try:
            matrices = _matrices(widths.ravel()[part], rates[part], shift)
            solved[part] = np.linalg.solve(matrices, solved[part])
        except np.linalg.LinAlgError:
            solved[part] = np.nan
    return solved.reshape(loads.shape).transpose(3, 2, 4, 0, 1)

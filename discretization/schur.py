"""The Galerkin equations of an element whose matrix B is the same at every node, and large.

With D the weak derivative and W the quadrature weights, the nodal values u solve

    (D + W B) u = loads,    where D and W act along the nodes, and B across the components.

In the real Schur form of W^-1/2 D W^-1/2 the nodes follow one another in pairs, and each pair is one complex
solve with theta + B. Its eigenvectors would part them altogether, but would lose half a digit for each node.
"""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from scipy.linalg import schur

from discretization.element import element


class SchurForm:
    """`thetas` has one eigenvalue of each conjugate pair, and the real one if the order is odd."""

    def __init__(self, order: int) -> None:
        reference = element(order)
        roots = np.sqrt(reference.weights)
        triangle, basis = schur(reference.derivative / np.outer(roots, roots))
        # Each pair is scaled to [[x, -y], [y, x]], which multiplies like x + iy.
        pairs, scales = np.flatnonzero(np.diag(triangle, -1)), np.ones(order)
        scales[pairs + 1] = np.sqrt(-triangle[pairs + 1, pairs] / triangle[pairs, pairs + 1])
        self._triangle = triangle = triangle * scales / scales[:, None]
        self._to_form, self._to_nodes = (basis / scales).T / roots, basis * scales / roots[:, None]
        self._firsts = np.delete(np.arange(order), pairs + 1).tolist()
        self.thetas: list[complex] = [
            triangle[k, k] + 1j * triangle[k + 1, k] if k in pairs else triangle[k, k] for k in self._firsts
        ]

    def solve(self, inverses: Sequence[Callable[[np.ndarray], np.ndarray]], loads: np.ndarray) -> np.ndarray:
        """`inverses` solve with each theta + B, for a real B. `loads` is real, and (order, components)."""
        values, end = self._to_form @ loads, len(loads)
        for first, inverse in reversed(list(zip(self._firsts, inverses, strict=True))):
            given = values[first:end] - self._triangle[first:end, end:] @ values[end:]
            if len(given) == 2:
                pair = inverse(given[0] + 1j * given[1])
                values[first], values[first + 1] = pair.real, pair.imag
            else:
                values[first] = inverse(given[0])
            end = first
        return self._to_nodes @ values


@cache
def schur_form(order: int) -> SchurForm:
    return SchurForm(order)

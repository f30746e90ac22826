"""The Galerkin equations of transport at one shift, factorised for many right-hand sides.

Each set of classes that feed each other keeps the inverse of its matrix in each element. A solve passes
through the sets in turn, and one sweep then joins the elements. Unlike a sparse LU, it needs no matrix of
the whole, and nothing fills in between the classes.
"""

from functools import cached_property

import numpy as np

from discretization.batches import compact
from discretization.mesh import Mesh
from discretization.solves import in_order
from discretization.transport import Jumps, Transport, linked, outflows, solve_elements


class Factored:
    """The sources of the `jumps` are not used."""

    def __init__(self, transport: Transport, jumps: Jumps | None) -> None:
        self._transport, self._jumps = transport, jumps
        mesh, rates = transport.mesh, transport.rates
        m, left = rates.shape[-1], mesh.element.left
        self._feeds = np.broadcast_to(compact(rates).any(axis=(0, 1, 2)), (m, m))
        self._inverses = [
            (block, _inverses(mesh, rates[..., block, :][..., block], transport.shift))
            for block, _ in in_order(self._feeds)
        ]
        inflows = np.broadcast_to(left[:, None, None] * np.eye(m), rates.shape)
        self._units = self._within_elements(inflows)
        self._passing = outflows(mesh, self._units, jumps)

    def solve(self, loads: np.ndarray, transposed: bool = False) -> np.ndarray:
        """From the right-hand sides of the weak form to the nodal values: (groups, elements, order, m)."""
        if transposed:
            return self._mirror.solve(loads[:, ::-1, ::-1])[:, ::-1, ::-1]
        values = self._within_elements(loads[..., None])
        leaving = outflows(self._transport.mesh, values, self._jumps)
        return linked(self._units, self._passing, values[..., 0], leaving[..., 0], 0.0)

    @cached_property
    def _mirror(self) -> "Factored":
        mirror = self._transport.mirrored()
        return Factored(mirror, self._jumps and self._jumps.mirrored(len(mirror.mesh)))

    def _within_elements(self, loads: np.ndarray) -> np.ndarray:
        """With no inflow. `loads` is (groups, elements, order, m, columns)."""
        values = np.array(loads, np.result_type(loads, self._transport.shift), order="C")
        for block, inverse in self._inverses:
            own = values[..., block, :]
            for row, earlier in zip(*np.nonzero(self._feeds[block]), strict=True):
                if earlier not in block:
                    feeding = self._transport.mesh.weights * self._transport.rates[..., block[row], earlier]
                    own[..., row, :] += feeding[..., None] * values[..., earlier, :]
            solved = inverse @ own.reshape(*own.shape[:2], -1, own.shape[-1])
            values[..., block, :] = solved.reshape(own.shape)
        return values


def _inverses(mesh: Mesh, rates: np.ndarray, shift: complex) -> np.ndarray:
    """(groups, elements, order m, order m), from the answers to a source at each node of each class."""
    m, size = rates.shape[-1], mesh.order * rates.shape[-1]
    sources = np.eye(size).reshape(mesh.order, m, size) / mesh.weights[..., None, None]
    solved = solve_elements(mesh.widths, rates, shift, sources)[..., m:]
    return np.ascontiguousarray(solved).reshape(*rates.shape[:2], size, size)

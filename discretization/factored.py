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
from discretization.transport import Jumps, mirrored, solve_elements, sweep


class Factored:
    """`rates` is (groups or 1, elements, order, m, m). The sources of the `jumps` are not used."""

    def __init__(self, mesh: Mesh, rates: np.ndarray, shift: complex, jumps: Jumps | None) -> None:
        self._mesh, self._rates, self._shift, self._jumps = mesh, rates, shift, jumps
        m, left = rates.shape[-1], mesh.element.left
        self._feeds = np.broadcast_to(compact(rates).any(axis=(0, 1, 2)), (m, m))
        self._inverses = [
            (block, _inverses(mesh, rates[..., block, :][..., block], shift))
            for block, _ in in_order(self._feeds)
        ]
        inflows = np.broadcast_to(left[:, None, None] * np.eye(m), rates.shape)
        self._units = self._within_elements(inflows)
        self._passing = self._leaving(self._units)

    def solve(self, loads: np.ndarray, transposed: bool = False) -> np.ndarray:
        """From the right-hand sides of the weak form to the nodal values: (groups, elements, order, m)."""
        if transposed:
            return self._mirror.solve(loads[:, ::-1, ::-1])[:, ::-1, ::-1]
        values = self._within_elements(loads[..., None])
        leaving = self._leaving(values)[..., 0]
        arrivals = np.zeros(leaving.shape, leaving.dtype)
        arrivals[:, 1:] = leaving[:, :-1]
        passing = np.broadcast_to(self._passing, (len(loads), *self._passing.shape[1:]))
        entering, values = sweep(passing, arrivals[None])[0], values[..., 0]
        for k in range(values.shape[-1]):
            values += self._units[..., k] * entering[:, :, None, None, k]
        return values

    @cached_property
    def _mirror(self) -> "Factored":
        mesh, rates, jumps = mirrored(self._mesh, self._rates, self._jumps)
        return Factored(mesh, rates, self._shift, jumps)

    def _within_elements(self, loads: np.ndarray) -> np.ndarray:
        """With no inflow. `loads` is (groups, elements, order, m, columns)."""
        values = np.array(loads, np.result_type(loads, self._shift), order="C")
        for block, inverse in self._inverses:
            own = values[..., block, :]
            for row, earlier in zip(*np.nonzero(self._feeds[block]), strict=True):
                if earlier not in block:
                    feeding = self._mesh.weights * self._rates[..., block[row], earlier]
                    own[..., row, :] += feeding[..., None] * values[..., earlier, :]
            values[..., block, :] = (inverse @ own.reshape(*own.shape[:2], -1, own.shape[-1])).reshape(
                own.shape
            )
        return values

    def _leaving(self, values: np.ndarray) -> np.ndarray:
        leaving = np.einsum("p,gepkl->gekl", self._mesh.element.right, values)
        if jumps := self._jumps:
            leaving = np.array(
                np.broadcast_to(leaving, (max(len(leaving), len(jumps.matrices)), *leaving.shape[1:]))
            )
            leaving[:, jumps.after] = jumps.matrices @ leaving[:, jumps.after]
        return leaving


def _inverses(mesh: Mesh, rates: np.ndarray, shift: complex) -> np.ndarray:
    """(groups, elements, order m, order m), from the answers to a source at each node of each class."""
    m, size = rates.shape[-1], mesh.order * rates.shape[-1]
    sources = np.eye(size).reshape(mesh.order, m, size) / mesh.weights[..., None, None]
    solved = solve_elements(mesh.widths, rates, shift, sources)[..., m:]
    return np.ascontiguousarray(solved).reshape(*rates.shape[:2], size, size)

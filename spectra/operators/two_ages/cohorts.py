"""The second age: a density i(a, c), in the coordinates (age at infection s, time since infection c).

There transport runs along c alone. Each node s of the age mesh starts a *cohort*, from c = 0 to the oldest
age, with its own elements, whose edges lie on every break in c and in a = s + c.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from discretization.element import element
from discretization.mesh import Mesh
from discretization.transfer import element_maps
from discretization.transport import sparse_transport
from spectra.formulas.breaks import crossings, curves_in
from spectra.formulas.evaluation import Evaluator
from spectra.formulas.expression import add, age, at_ages
from spectra.models.equations import InfectionAge


class Cohorts:
    """Arrays are (elements of all cohorts, order), and `owner` says whose each element is."""

    def __init__(self, infection_age: InfectionAge, mesh: Mesh, since: np.ndarray) -> None:
        starts, self._order = mesh.nodes.reshape(-1, 1), mesh.order
        self._shape = mesh.nodes.shape
        # Each cohort opens with a layer as thin as the one at birth, or as a fast exit makes it.
        fastest = np.median(Evaluator(a=starts)(infection_age.exit)) + 1 / mesh.end
        layer = min(mesh.widths[0], 4 / fastest) * 3.0 ** np.arange(4)
        curves = [at_ages(curve, {"a": add(age("a"), age("c"))}) for curve in curves_in(infection_age.weight)]
        cuts = crossings(curves, starts[:, 0], "c", np.union1d(since, np.linspace(0, mesh.end, 65)))
        edges = np.hstack([np.tile(np.r_[since, layer], (len(starts), 1)), mesh.edges - starts, cuts])
        edges = np.sort(edges.clip(0, mesh.end - starts))
        self._used = np.diff(edges) > 1e-14 * mesh.end
        self._widths = np.diff(edges)[self._used]
        c = edges[:, :-1][self._used][:, None] + self._widths[:, None] * mesh.element.nodes
        a = np.minimum(starts[np.nonzero(self._used)[0]] + c, np.nextafter(mesh.end, 0))
        at = Evaluator(a=a, c=c)
        self.mass = self._widths[:, None] * mesh.element.weights
        self.exit, self.weight = at(infection_age.exit)[0], at(infection_age.weight)[0]
        self._read = self.weight * self.mass
        self.count, self.owner, self.since = len(starts), np.nonzero(self._used)[0], c

    @property
    def hazard(self) -> np.ndarray:
        """The integral of the exit rate from c = 0 to each node."""
        steps, totals = self.exit * self.mass, np.zeros(self._used.shape)
        totals[self._used] = steps.sum(axis=1)
        before = (np.cumsum(totals, axis=1) - totals)[self._used]
        return before[:, None] + np.linalg.solve(element(self._order).derivative, steps.T).T

    def maps(self, shift: complex) -> np.ndarray:
        """For each element, the share of its inflow that it passes on and that it adds to the integral."""
        none = np.empty((*self.exit.shape, 1, 0))
        rates, outlet = -self.exit[..., None, None], self._read[:, None, :, None]
        return element_maps(self._widths, rates, shift, none, outlet)[..., 0]

    def gains(self, maps: np.ndarray) -> np.ndarray:
        """What a unit inflow to each cohort adds to the integral."""
        passed, read = np.ones(self._used.shape, maps.dtype), np.zeros(self._used.shape, maps.dtype)
        passed[self._used], read[self._used] = maps.T
        return (read[:, 0] + (np.cumprod(passed[:, :-1], axis=1) * read[:, 1:]).sum(axis=1)).reshape(
            self._shape
        )

    @cached_property
    def steady_gains(self) -> np.ndarray:
        return self.gains(self.maps(0.0))

    @cached_property
    def matrices(self) -> tuple[sparse.csr_matrix, sparse.csr_matrix, sparse.csr_matrix]:
        """Transport along all cohorts, the map from their inflows, and that to their integrals."""
        counts = self._used.sum(axis=1)
        transport, inflow = sparse_transport(counts, self._order, 1)
        starts = np.r_[0, np.cumsum(counts)] * self._order
        read = sparse.csr_matrix((self._read.ravel(), np.arange(self._read.size), starts))
        return transport - sparse.diags((self.mass * self.exit).ravel()), inflow, read

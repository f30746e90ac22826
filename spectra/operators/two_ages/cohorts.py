"""The second age: a density i(a, c), in the coordinates (age at infection s, time since infection c).

There transport runs along c alone. Each node s of the age mesh starts a line from c = 0 to the oldest
age, with its own elements, whose edges lie on every break in c and in a = s + c.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from discretization.mesh import Mesh
from discretization.transfer import element_maps
from discretization.transport import sparse_transport
from spectra.formulas.breaks import breaks_in, crossings, curves_in, is_stepwise, sample_ages
from spectra.formulas.evaluation import EVERY_GROUP, Evaluator
from spectra.formulas.expression import Expr, add, age, at_ages, number
from spectra.models.equations import Lag
from spectra.operators.ages.first_mesh import ORDER, seeing


def edges_since_infection(lag: Lag, end: float) -> np.ndarray:
    mesh = Mesh(np.array([0.0, end]), ORDER).with_edges(breaks_in(lag.weight, "c", end))
    factors = lag.weight.args if lag.weight.op == "*" else (lag.weight,)
    varying = [x for x in factors if "c" in x.free and not is_stepwise(x) and not curves_in(x)]
    ages = sample_ages(end, 5)[1:-1]
    slices = {_from_age(x, s, end): None for x in varying for s in ages}
    return (seeing(list(slices), "c", mesh, EVERY_GROUP, 1e-4) if slices else mesh).edges


def _from_age(tree: Expr, start: float, end: float) -> Expr:
    """A slice in c that stays inside c <= a <= end."""
    return at_ages(tree, {"a": add(number(start), Expr("*", (number(1 - start / end), age("c"))))})


class Lines:
    def __init__(self, lag: Lag, mesh: Mesh, since: np.ndarray) -> None:
        starts, self._order = mesh.nodes.reshape(-1, 1), mesh.order
        self._shape = mesh.nodes.shape
        # Each line opens with a layer as thin as the one at birth, or as a fast exit makes it.
        fastest = np.median(Evaluator(a=starts)(lag.exit)) + 1 / mesh.end
        layer = min(mesh.widths[0], 4 / fastest) * 3.0 ** np.arange(4)
        curves = [at_ages(curve, {"a": add(age("a"), age("c"))}) for curve in curves_in(lag.weight)]
        cuts = crossings(curves, starts[:, 0], "c", np.union1d(since, np.linspace(0, mesh.end, 65)))
        edges = np.hstack([np.tile(np.r_[since, layer], (len(starts), 1)), mesh.edges - starts, cuts])
        edges = np.sort(edges.clip(0, mesh.end - starts))
        self._used = np.diff(edges) > 1e-14 * mesh.end
        self._widths = np.diff(edges)[self._used]
        c = edges[:, :-1][self._used][:, None] + self._widths[:, None] * mesh.element.nodes
        a = np.minimum(starts[np.nonzero(self._used)[0]] + c, np.nextafter(mesh.end, 0))
        at = Evaluator(a=a, c=c)
        self.mass = self._widths[:, None] * mesh.element.weights
        self._exit, self._read = at(lag.exit)[0], at(lag.weight)[0] * self.mass

    def maps(self, shift: complex) -> np.ndarray:
        """For each element, the share of its inflow that it passes on and that it adds to the integral."""
        none = np.empty((*self._exit.shape, 1, 0))
        rates, outlet = -self._exit[..., None, None], self._read[:, None, :, None]
        return element_maps(self._widths, rates, shift, none, outlet)[..., 0]

    def gains(self, maps: np.ndarray) -> np.ndarray:
        """What a unit inflow to each line adds to the integral."""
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
        """Transport along all lines, the map from their inflows, and that to their integrals."""
        counts = self._used.sum(axis=1)
        transport, inflow = sparse_transport(counts, self._order, 1)
        starts = np.r_[0, np.cumsum(counts)] * self._order
        read = sparse.csr_matrix((self._read.ravel(), np.arange(self._read.size), starts))
        return transport - sparse.diags((self.mass * self._exit).ravel()), inflow, read

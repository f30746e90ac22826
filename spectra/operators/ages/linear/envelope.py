"""A bound on V that holds at every height of a vertical line.

With A the rates, B the inlet and O the outlet as the kernel weighs it, a row of V z is the integral of O u,
where u' = (A - lambda) u + B z. Put w = O (lambda - A)^-1, which is what the adjoint would be if nothing
changed with age. Integrating by parts,

    integral of O u  =  w(0) u(0) + integral of w B z  +  integral of u dw.

The first two terms are the *smooth* part: rational in lambda, with no delay in them. The last one holds all
the waves. Since |u| <= U |z| on the whole line, for the U of `majorant`, it is at most

    rest |z| = integral of |dw| U |z|,

where the jump of w to 0 at the oldest age counts too. That falls as 1 / height, and is 0 if nothing depends
on age.
"""

from functools import cached_property

import numpy as np

from discretization.majorant import majorant
from discretization.rates import eigenvalues
from spectra.operators.ages.linear.transfer import Transfer

_BETWEEN_NODES = 1.25  # the variation of w is taken at the nodes, which miss its peaks by less than this
_SINGULAR = 1.2  # an outlet that falls by this factor over a tiny first element is infinite at birth


class AgeEnvelope:
    """With n nodes, m densities and k unknowns of the border. The first axis is for groups."""

    spacing = 2**0.5

    def __init__(self, transfer: Transfer, line: float) -> None:
        self.transfer, self.line = transfer, line
        slopes, border, mesh = transfer.slopes, transfer.border, transfer.mesh
        self._widths, basis, field = mesh.weights.ravel(), border.dense_basis, border.field_of_unknown
        self._rates, self._outlet = _by_node(slopes.rates), _by_node(slopes.outlet)  # (n, m, m), (n, f, m)
        self._kernel = border.through_cores(basis.T[None])  # (k, n)
        self._direct = _by_node(slopes.direct)[..., field] * basis[:, None] if slopes.direct.any() else None
        inlet = _by_node(slopes.inlet)[..., field] * basis[:, None]  # (n, m, k)
        self._inlet = inlet
        groups = max(len(inlet), len(transfer.inflow))
        self._sources = np.broadcast_to(inlet, (groups, *inlet.shape[1:])) * self._widths[:, None, None]
        self._sources[:, 0] += transfer.inflow
        self._damping = self._damping_at_birth()
        local = [eigenvalues(self._rates).ravel(), -transfer.losses(line).ravel(), -self._damping]
        self.poles = np.unique(np.concatenate(local))

    def smooth(self, heights: np.ndarray) -> np.ndarray:
        return self._parts(heights, with_rest=False)[0]

    def __call__(self, heights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._parts(heights, with_rest=True)

    def _parts(self, heights: np.ndarray, *, with_rest: bool) -> tuple[np.ndarray, np.ndarray]:
        transfer, shifts = self.transfer, self.line + 1j * heights
        gains, slack = self.gains(heights)
        diagonal = (shifts[:, None, None] + self._damping)[..., None, None] * np.eye(self._rates.shape[-1])
        adjoint = _times_inverse(self._outlet, diagonal - self._rates) * gains[:, None, :, None, None]
        groups = max(map(len, (adjoint[0], self._kernel, self._sources, transfer.slopes.direct)))
        smooth = np.zeros((len(heights), groups, *(transfer.border.size,) * 2), complex)
        rest = np.zeros(smooth.shape)
        for field, part in enumerate(transfer.border.parts):
            kernel, own = self._kernel[:, part], adjoint[:, :, None, :, field]
            if own.any():
                w = kernel[..., None] * own  # (heights, groups, rows, n, m)
                smooth[:, :, part] = _summed(w.real, self._sources) + 1j * _summed(w.imag, self._sources)
                rest[:, :, part] = _summed(self._variation(w), self._majorant) if with_rest else 0
            if self._direct is not None:
                weighted = kernel * self._widths * gains[:, None, None]
                smooth[:, :, part] += weighted @ self._direct[:, :, field]
            if slack is not None and with_rest:
                unsure = np.abs(kernel) * self._widths * slack[:, None, None]
                rest[:, :, part] += unsure @ self._sizes(field)
        smooth = transfer.scaled(transfer.with_scalars(smooth, self.line), shifts)
        return smooth, _BETWEEN_NODES * np.abs(transfer.grid.scale)[..., None] * rest

    @cached_property
    def _majorant(self) -> np.ndarray:
        """U after each node: (groups, n, m, k)."""
        return majorant(
            self._widths, self._rates, self.line, np.abs(self._inlet), np.abs(self.transfer.inflow)
        )

    def gains(self, heights: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """A smooth stand-in for `Transfer.gains`, (heights, n), and a bound on what it leaves out."""
        return np.ones((len(heights), len(self._widths))), None

    def _variation(self, w: np.ndarray) -> np.ndarray:
        """|dw| after each node. On an infinite range w goes on as it is."""
        variation = np.empty(w.shape)
        np.abs(w[..., 1:, :] - w[..., :-1, :], out=variation[..., :-1, :])
        variation[..., -1, :] = 0 if self.transfer.grid.problem.unbounded else np.abs(w[..., -1, :])
        return (
            variation + (self._damping * self._widths)[:, None] * np.abs(w)
            if self._damping.any()
            else variation
        )

    def _sizes(self, field: int) -> np.ndarray:
        """A bound on the integrand of a field at each node: (groups, n, k)."""
        before = np.concatenate([self._majorant[:, :1], self._majorant[:, :-1]], axis=1)
        sizes = (np.abs(self._outlet[:, :, field, None]) @ np.maximum(before, self._majorant))[:, :, 0]
        return sizes if self._direct is None else sizes + np.abs(self._direct[:, :, field])

    def _damping_at_birth(self) -> np.ndarray:
        """An outlet that is infinite at birth has no bounded variation.

        Then w = O (lambda + 1 / a - A)^-1 is used, which has, and |w| da / a is added to |dw|.
        """
        mesh, outlet = self.transfer.mesh, np.abs(self.transfer.slopes.outlet[:, 0])
        singular = mesh.widths[0] < 1e-8 * mesh.end and (outlet[:, 0] > _SINGULAR * outlet[:, -1]).any()
        return float(self.transfer.grid.coupling.ranks.max(singular)) / mesh.nodes.ravel()


def _by_node(values: np.ndarray) -> np.ndarray:
    return values.reshape(len(values), values.shape[1] * values.shape[2], *values.shape[3:])


def _summed(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Over nodes and densities: (..., rows, n, m) with (groups, n, m, k)."""
    flat = np.ascontiguousarray(rows).reshape(*rows.shape[:-2], -1)
    return flat @ columns.reshape(len(columns), -1, columns.shape[-1])


def _times_inverse(rows: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    return np.linalg.solve(matrices.swapaxes(-1, -2), rows.swapaxes(-1, -2)[None]).swapaxes(-1, -2)

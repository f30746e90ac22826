"""v' = -loss(t) v + f(t) over one period, by the upwind Galerkin method in time."""

import numpy as np

from discretization.mesh import Mesh
from discretization.transport import solve_elements


class Decay:
    """For many losses at once, which are (..., nodes). With x the value at New Year,

    v at the nodes = read x + within f,        x a year on = carried x + fed . f.
    """

    def __init__(self, times: Mesh, losses: np.ndarray) -> None:
        order, batch = times.order, losses.shape[:-1]
        rates = -losses.reshape(*batch, len(times), order, 1, 1)
        solved = solve_elements(times.widths, rates, 0.0, np.eye(order)[:, None])[..., 0, :]
        # Column 0 is for x, and the others are for f.
        values, inflow = np.zeros((*batch, len(times), order, 1 + times.size)), np.eye(1, 1 + times.size)
        for element in range(len(times)):
            values[..., element, :, :] = solved[..., element, :, :1] * inflow
            own = slice(1 + element * order, 1 + (element + 1) * order)
            values[..., element, :, own] = solved[..., element, :, 1:]
            inflow = times.element.right[None] @ values[..., element, :, :]
        values = values.reshape(*batch, times.size, 1 + times.size)
        self.read, self.within = values[..., 0], values[..., 1:]
        self.carried, self.fed = inflow[..., 0, 0], inflow[..., 0, 1:]

    def resolvent(self, multiplier: complex) -> np.ndarray:
        """From f to the v that is `multiplier` times as large each year: (..., nodes, nodes)."""
        new_year = self.fed / (multiplier - self.carried)[..., None]
        return self.within + self.read[..., None] * new_year[..., None, :]

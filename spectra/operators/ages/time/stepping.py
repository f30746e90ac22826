"""Stepping through time with SciPy's Radau method, in units that follow the solution.

Between epidemics the infected may fall by hundreds of orders of magnitude, and that trough sets when the next
one comes. So each class is measured against its present size. And an implicit method damps whatever is
smaller than its tolerance, which would make an unstable state look stable. So the tolerance shrinks with
the distance from the steady state.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.integrate import Radau
from scipy.sparse.linalg import splu

from spectra.errors import ConvergenceError
from spectra.operators.ages.time.dynamics import Dynamics
from spectra.progress import doing

_MOST_STEPS = 1_000_000
_TIGHTEST = 1e-11


def march_in_time(
    dynamics: Dynamics, vector: np.ndarray, steady: np.ndarray, times: np.ndarray, tolerance: float
) -> Iterator[np.ndarray]:
    """The solution at each of the times, the first of which is 0."""
    kinds = dynamics.kinds

    def measured(vector: np.ndarray) -> tuple[np.ndarray, float]:
        units = _units(vector, kinds)
        return units, float(np.clip(10 * np.abs((vector - steady) / units).max(), _TIGHTEST / tolerance, 1))

    yield vector
    step, now, steps, done = 1e-6 * min(times[-1], dynamics.grid.lifetime), 0.0, 0, 1
    while done < len(times):
        units, distance = measured(vector)
        solver = _radau(dynamics, units, now, vector, times[-1], tolerance * distance, step)
        changes = np.ones(1)
        while done < len(times) and changes.min() > 1e-2 and changes.max() < 1e4:
            solver.step()
            now, step, vector, steps = solver.t, solver.step_size, solver.y * units, steps + 1
            if solver.status == "failed" or steps > _MOST_STEPS or not np.abs(vector).max() < 1e200:
                raise ConvergenceError(
                    f"the simulation cannot go past time {now:.6g}: it overflows, or is too rough."
                )
            doing(f"the simulation with {len(vector):,} unknowns, at time {now:.4g}")
            due = times[done : np.searchsorted(times, now, side="right")]
            yield from (solver.dense_output()(time) * units for time in due)
            sizes, away = measured(vector)
            done, changes = done + len(due), np.r_[sizes / units, (away / distance) ** 2]


def _radau(
    dynamics: Dynamics,
    units: np.ndarray,
    now: float,
    vector: np.ndarray,
    end: float,
    tolerance: float,
    step: float,
) -> Radau:
    def rate(_: float, scaled: np.ndarray) -> np.ndarray:
        return dynamics.rate(scaled * units) / units

    def jacobian(_: float, scaled: np.ndarray) -> sparse.csc_matrix:
        return (sparse.diags(1 / units) @ dynamics.jacobian(scaled * units) @ sparse.diags(units)).tocsc()

    first = min(step, end - now)
    solver = Radau(
        rate, now, vector / units, end, rtol=tolerance, atol=0.03 * tolerance, jac=jacobian, first_step=first
    )
    # The unknowns are in order of age, with the border last. SciPy's own ordering and pivoting would fill in.
    solver.lu = lambda matrix: splu(matrix, "NATURAL", diag_pivot_thresh=0.0)
    return solver


def _units(vector: np.ndarray, kinds: np.ndarray) -> np.ndarray:
    largest = np.zeros(kinds.max() + 1)
    np.maximum.at(largest, kinds, np.abs(vector))
    # A class that starts empty is measured against the smallest that is not.
    smallest = largest[largest > 0].min(initial=1.0)
    return np.maximum(np.where(largest > 0, largest, smallest), 1e-280)[kinds]

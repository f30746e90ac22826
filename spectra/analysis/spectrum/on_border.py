"""A root from a good guess, on the border alone. That is far cheaper than A + C where the pencil is large.

With D(lambda) = divisor (I - V_lambda), the roots near s solve D(s) z = -(lambda - s) D'(s) z to first order.
So the largest eigenvalue of -D(s)^-1 D'(s) is 1 / (lambda - s), and repeating that from lambda converges
quadratically (Ruhe's successive linear problems).
"""

import numpy as np

from spectra.analysis.spectrum.eigenvalues import Eigenpair
from spectra.operators.backend import Eigenproblem
from spectra.operators.protocol import EPSILON, Linearisation
from spectra.parallel import Communicator

_LARGE_PENCIL = 4000  # unknowns
_DIFFERENCE = 1e-6  # of the model's slowest rate, for D'
_NEAR = 1e-5  # of the same: after such a step, what is left is below what rounding leaves
_MOST_STEPS, _RESTARTS = 12, 8
_ROUGH, _FINE = 1e-2, 1e-7  # residuals
_FAST = 0.3  # the ratio of two residuals up to which power steps go on


def is_large(linearisation: Linearisation) -> bool:
    structure = linearisation.state.structure
    return structure.unknowns * structure.coupling.total > _LARGE_PENCIL


def estimate_near(linearisation: Linearisation, shift: complex) -> complex | None:
    """The root nearest to a shift, to first order."""
    return next(iter(_linear_problem(linearisation, shift, None, _ROUGH)[0].tolist()), None)


def root_near(linearisation: Linearisation, guess: complex) -> Eigenpair | None:
    """None if the steps do not shrink. `noise` is the last step's own error, and the left vector is rough."""
    unit, right, earlier = 1 / linearisation.state.structure.lifetime, None, np.inf
    for _ in range(_MOST_STEPS):
        roots, right, left = _linear_problem(
            linearisation, guess, right, _ROUGH if unit < earlier < np.inf else _FINE
        )
        if not len(roots) or (step := abs(roots[0] - guess)) > 1.5 * earlier:
            return None
        guess = complex(roots[0])
        if step < _NEAR * unit and not unit < earlier < np.inf:
            noise = (step + _DIFFERENCE * unit) * (step / unit + 1e-3 * _DIFFERENCE) + step * _DIFFERENCE
            return Eigenpair(guess, noise + 8 * EPSILON * abs(guess), right, left)
        # V grows wilder to the left, so a long step stops short, on the right of its estimate.
        guess, earlier = guess + step / 3 * (step > unit), max(step, _NEAR * unit)
    return None


def _linear_problem(
    linearisation: Linearisation, shift: complex, start: np.ndarray | None, tolerance: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The estimate, with its right and left vectors. All three are empty if there is none."""
    structure, none = linearisation.state.structure, np.empty(0)
    backend, difference = structure.coupling.backend, _DIFFERENCE / structure.lifetime
    if not shift.real > linearisation.lowest_shift:
        return none, none, none
    shift = (shift if shift.imag else shift.real) + 1e-3 * difference  # on a root, D would be singular
    here, beside = (linearisation.characteristic(shift + x) for x in (0, difference))
    if start is None:
        start = structure.coupling.uneven(here.shape[1])
    with here.inverse() as solve:

        def apply(z: np.ndarray) -> np.ndarray:
            return solve((here.residual(z) - beside.residual(z)).ravel())

        image = apply(start.ravel() + 0j if shift.imag else start.real.ravel())
        if not 0 < (size := backend.ranks.largest(image)) < np.inf:
            return none, none, none
        problem = Eigenproblem(apply, image / size, 1, "modulus", tolerance, _RESTARTS)
        values, vectors = _by_power_steps(problem, backend.ranks) or backend.eigenpairs(problem)
        if not len(values):
            return none, none, none
        right = vectors[0] / max(backend.ranks.gather(max(vectors[0], key=abs)), key=abs)
        left = solve(right.conj() if shift.imag else right.real.copy(), True)
    steps = difference / values.astype(complex)
    steps = steps if shift.imag else np.where(np.abs(steps.imag) < _FINE * np.abs(steps), steps.real, steps)
    return shift + steps, right.reshape(here.shape), left.reshape(here.shape)


def _by_power_steps(problem: Eigenproblem, ranks: Communicator) -> tuple[np.ndarray, np.ndarray] | None:
    """Next to a root one eigenvalue dwarfs the rest, and a Krylov basis would be wasted. None elsewhere."""
    vector, earlier = problem.start, 1.0
    while True:
        image, length = problem.apply(vector), ranks.dot(vector.conj(), vector)
        value = ranks.dot(vector.conj(), image) / length
        residual = ranks.largest(image / value - vector) / ranks.largest(vector)
        if residual < problem.tolerance:
            return np.array([value]), vector[None]
        if not residual < _FAST * earlier:
            return None
        vector, earlier = image / value, residual

"""The Perron root of a non-negative V, and the argument at which it is 1."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from spectra.errors import ConvergenceError
from spectra.operators.backend import Eigenproblem
from spectra.operators.characteristic import Characteristic
from spectra.operators.coupling import Coupling

EPSILON = float(np.finfo(float).eps)
_BETWEEN_GROUPS: WeakKeyDictionary[Coupling, dict[bool, tuple[np.ndarray, "Perron"]]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Perron:
    radius: float
    vector: np.ndarray


def perron(
    operator: Characteristic, fields: np.ndarray, start: np.ndarray | None = None, *, left: bool = False
) -> Perron:
    """The eigenvalue of largest real part. Others may match it in modulus, but none in real part.

    `fields` says which unknowns share a unit.
    """
    if operator.is_product:
        return _of_product(operator, fields, left)
    team, ones = operator.coupling.team, np.ones(operator.shape)
    image = operator.apply(ones, left)
    largest = team.largest(image)
    if np.isinf(largest):
        raise ConvergenceError("the next-generation operator is not finite. Look for a rate that overflows.")
    if largest == 0 or operator.coupling.total * len(fields) == 1:
        return Perron(float(team.sum(image.sum())), ones)
    if start is not None and start.shape == ones.shape and (known := _still_an_eigenvector(operator, start, image, left)):
        return known
    units = _units(operator, fields, left) if fields[-1] else ones
    if units is None:
        return Perron(0.0, ones)
    # An earlier eigenvector alone could lie in a part of a reducible matrix that has since been overtaken.
    guess = ones
    if start is not None and start.shape == ones.shape:
        guess = np.abs(start / units) + 1e-3 * team.largest(start / units)
    size = team.largest(operator.apply(units, left) / units)
    problem = Eigenproblem(
        lambda x: operator.apply(x * units.ravel(), left) / (size * units.ravel()),
        guess.ravel(),
        largest="real",
    )
    values, vectors = operator.coupling.backend.eigenpairs(problem)
    if not len(values):
        raise ConvergenceError("the eigensolver found no dominant eigenvalue. Try the other --solver.")
    vector = (vectors[0] / team.sum(vectors[0].sum())).real.reshape(ones.shape)
    return Perron(max(float(values[0].real), 0.0) * size, vector * units / team.largest(vector * units))


def _still_an_eigenvector(operator: Characteristic, vector: np.ndarray, fed: np.ndarray, left: bool) -> Perron | None:
    """The radius lies between the least and the greatest ratio of V x to x, if x is positive (Collatz)."""
    live, team = fed != 0, operator.coupling.team
    ratios = np.where(vector > 0, operator.apply(vector, left) / vector, np.inf)[live]
    low, high = team.max(np.array([-ratios.min(initial=np.inf), ratios.max(initial=0)])) * [-1, 1]
    return Perron(float(low + high) / 2, vector) if high - low < 4e-14 * low else None


def relative_error(operator: Characteristic, right: Perron, left: Perron) -> float:
    """From the residual and the condition of the eigenvalue."""
    team, x, y = operator.coupling.team, right.vector, left.vector
    residual = operator.apply(x) - right.radius * x
    first_order = abs(team.dot(y, residual)) + 20 * EPSILON * right.radius * team.dot(np.abs(y), np.abs(x))
    overlap = abs(team.dot(y, x)) * right.radius
    # A defective eigenvalue has no overlap, and moves by the square root of a disturbance.
    defective = 10 * np.sqrt(team.largest(residual) / right.radius + EPSILON)
    return float(2 * first_order / overlap if 2 * first_order < defective * overlap else defective) + abs(
        left.radius / right.radius - 1
    )


def _units(operator: Characteristic, fields: np.ndarray, left: bool) -> np.ndarray | None:
    """The size of each field in the eigenvector, roughly, or None if V is nilpotent.

    Without this scaling, mosquitoes counted in millions would cost six digits.
    """
    team, starts = operator.coupling.team, np.flatnonzero(np.diff(fields, prepend=-1))
    vector, sizes, logs = np.ones(operator.shape), [], [0.0]
    for _ in range(12 + 2 * len(starts)):
        vector = operator.apply(vector, left)
        sizes.append(team.max(np.maximum.reduceat(np.abs(vector).max(axis=0), starts)))
        if not sizes[-1].any():
            return None
        vector /= sizes[-1].max()
        logs.append(logs[-1] + np.log(sizes[-1].max()))
    log_radius = (logs[-1] - logs[-13]) / 12
    exponents = (np.array(logs[:-1]) - log_radius * np.arange(len(sizes)))[-12:]
    units = np.exp(exponents - exponents.max()) @ np.array(sizes[-12:])
    return np.broadcast_to(np.where(units > 0, units, units[units > 0].min())[fields], operator.shape)


def _of_product(operator: Characteristic, fields: np.ndarray, left: bool) -> Perron:
    """Where groups are alike, the problem splits into one between groups and one between ages."""
    coupling, one = operator.coupling, np.ones((1, 1))
    size = coupling.team.largest(operator.scale)
    factors, known = operator.scale[:, :1] / (size or 1), _BETWEEN_GROUPS.setdefault(coupling, {})
    if coupling.team.max(
        left not in known or not np.allclose(known[left][0], factors, rtol=4 * EPSILON, atol=0)
    ):
        between = Characteristic(one[None], factors, one, coupling, np.ones(1, bool))
        known[left] = factors, perron(between, np.zeros(1, int), left=left)
    within = replace(
        operator, scale=one * size, coupling=Coupling(coupling.backend.alone()), is_product=False
    )
    groups, ages = known[left][1], coupling.team.broadcast(perron(within, fields, left=left))
    return Perron(groups.radius * ages.radius, groups.vector * ages.vector)


@dataclass(frozen=True)
class Crossing:
    """`slope` is that of log radius, and `step` the last correction, which bounds what is left."""

    at: float
    slope: float
    step: float


def unit_radius(
    radius: Callable[[float], float], start: float, slope: float, lowest: float, close: float
) -> Crossing | None:
    """Where a falling radius passes 1, or None if it is still below 1 at `lowest`.

    The logarithm of the radius is convex (Kingman), so secant steps approach from one side.
    """

    def excess(argument: float) -> float:
        return float(np.log(max(radius(argument), 1e-300)))

    low, high, here = -np.inf, np.inf, max(start, lowest)
    value = excess(here)
    for _ in range(200):
        low, high = (here, high) if value > 0 else (low, here)
        step = -value / slope
        if (
            abs(value) < 1e-14
            or abs(step) <= close * abs(here)
            and abs(value) < 1e-6
            or high - low <= 4 * EPSILON * abs(here)
        ):
            step = float(np.clip(step, low - here, high - here))
            return Crossing(here + step, slope, abs(step))
        if value < 0 and here <= lowest:
            return None
        there = max(here + step, lowest) if low < here + step < high else (low + high) / 2
        later = excess(there)
        if abs(later - value) > 1e-11:
            secant = (later - value) / (there - here)
            slope = secant if secant < 0 else slope / 4
        elif abs(later) > 1e-10:
            slope /= 4
        here, value = there, later
    raise ConvergenceError(
        "the spectral radius does not settle on 1. Look for a transition that grows by itself."
    )

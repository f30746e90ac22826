"""The Perron root of a non-negative V: its eigenvalue of largest real part. Others may match it in modulus.

Where infection drifts with age, or along a chain of groups, the eigenvector spans many orders of magnitude,
and a Krylov method converges happily to a value that is no eigenvalue. So an answer is accepted only with
evidence. Otherwise Noda's iteration closes a bracket on it. That needs entries without a minus sign, which
a kernel's quadrature may bring, and then the problem is rescaled by power steps and solved again.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from spectra.analysis.perron.noda import bracket
from spectra.analysis.perron.rayleigh import rayleigh
from spectra.analysis.perron.tracking import probe, tracked
from spectra.errors import ConvergenceError
from spectra.operators.backend import Eigenproblem
from spectra.operators.characteristic import Characteristic
from spectra.operators.coupling import Coupling
from spectra.parallel import Communicator

EPSILON = float(np.finfo(float).eps)
_POWER_STEPS = (60, 250, 1000, 3000)
_CERTAIN, _USABLE = 2e-11, 1e-4  # relative errors
_UNDERSHOOT = 0.1  # of its peak: an eigenvector that is more negative is not the Perron vector
_TINY = 1e-250
_MOST_FOR_BLOCKS = 3000
_USUAL_CONDITION, _WELL_CONDITIONED = 2.0, 100.0  # up to the second, a rough left eigenvector gives it well
_ROUGHEST = 1e-9  # error: a mode that has overtaken the last one unseen leads by little more


@dataclass(frozen=True)
class Perron:
    """`error` is relative. `left` works out the left eigenvector, which few callers need."""

    radius: float
    error: float
    right: np.ndarray
    left: Callable[[], np.ndarray]


def perron(
    operator: Characteristic, fields: np.ndarray, start: np.ndarray | None = None, enough: float = 0.0
) -> Perron:
    """`fields` says which unknowns share a unit. `start` is the eigenvector of a nearby operator.

    Where products are costly, the search stops at the relative error that is `enough`.
    """
    if operator.is_product:
        return _of_product(operator, fields)
    ranks, ones = operator.coupling.ranks, np.ones(operator.shape)
    image = operator.apply(probe(operator) if operator.is_matrix_free else ones)
    largest = ranks.largest(image)
    if np.isinf(largest):
        raise ConvergenceError("the next-generation operator is not finite. Look for a rate that overflows.")
    if largest == 0 or operator.coupling.total * len(fields) == 1:
        return Perron(max(float(ranks.sum(image.sum())), 0.0), 0.0, ones, lambda: ones)
    start = start if start is not None and start.shape == ones.shape else None
    if (
        start is not None
        and not operator.is_matrix_free
        and (found := _by_ratios(operator, start, image != 0, 4e-14))
    ):
        return found
    first = _units_of_fields(operator, fields) if fields[-1] else ones
    if first is None:
        return Perron(0.0, 0.0, ones, lambda: ones)
    if operator.is_matrix_free and not operator.coupling.lost_perron:
        if found := _by_tracking(operator, first, image, enough):
            return found
        operator.coupling.lost_perron = True
    if operator.is_matrix_free and operator.has_rows:  # what follows takes more products than V has columns
        return perron(operator.formed(), fields, start)
    units = first
    best = None
    for steps in (0, *_POWER_STEPS):
        units = _power_steps(operator, units, steps)
        # An earlier eigenvector alone could lie in a part of a reducible matrix that no longer leads.
        guess = (
            ones if start is None or steps else np.abs(start / units) + 1e-3 * ranks.largest(start / units)
        )
        if right := _krylov(operator, units, guess / ranks.largest(guess)):
            found = _by_ratios(operator, right[1] * units, image != 0, 1e-12) or _by_condition(
                operator, units, *right
            )
            if found and found.error < _CERTAIN:
                return found
            best = found if found and found.error < (best.error if best else _USABLE) else best
        if not steps and operator.has_rows and (found := _by_blocks(operator) or _by_bracket(operator)):
            return found
        if steps and operator.has_rows and (triple := rayleigh(operator, units)) and triple.error < _CERTAIN:
            return Perron(triple.radius, triple.error, triple.right, partial(np.array, triple.left))
    # A defective eigenvalue stays ill-conditioned in any units. Failing even that, only a bound is certain.
    return best or Perron(ranks.largest(operator.apply(units) / units) / 2, 1.0, units, lambda: ones)


def _by_ratios(
    operator: Characteristic, vector: np.ndarray, live: np.ndarray, spread: float
) -> Perron | None:
    """For a positive x, the radius lies between the least and the greatest of V x / x (Collatz, Wielandt)."""
    ranks, vector = operator.coupling.ranks, vector * live
    ratios = np.where(vector > 0, operator.apply(vector) / vector, np.inf)[live]
    low, high = ranks.max(np.array([-ratios.min(initial=np.inf), ratios.max(initial=0)])) * [-1, 1]
    if not high - low < spread * low:
        return None
    vector = vector / ranks.largest(vector)

    def left() -> np.ndarray:
        units = np.where(live, vector, 1e-20 * -ranks.max(-vector[live].min(initial=1)))
        found = _krylov(operator, units, np.ones(operator.shape), left=True)
        if found is not None:
            return operator.apply(found[1] / units, transposed=True) / high
        return _by_inverse_iteration(operator, high, 1 / units, left=True)

    return Perron(float(low + high) / 2, float(high / low - 1), vector, cache(left))


def _by_condition(
    operator: Characteristic, units: np.ndarray, radius: float, right: np.ndarray
) -> Perron | None:
    """An eigenvalue is as good as its residual times its condition."""
    ranks, found = operator.coupling.ranks, _krylov(operator, units, np.ones(operator.shape), left=True)
    if found is None:
        return None
    left, right = found[1], right * np.sign(ranks.dot(found[1], right))
    if np.isinf(condition := _condition(ranks, left, right)):
        return None
    residual = operator.apply(right * units) / (radius * units) - right
    error = 2 * condition * (np.sqrt(ranks.dot(residual, residual) / ranks.dot(right, right)) + 4 * EPSILON)
    error += abs(found[0] / radius - 1)
    vector = np.where(np.abs(right) > 1e-13, right, 0) * units  # what is not infected must be exactly so
    return Perron(radius, float(error), vector / ranks.largest(vector), lambda: left / units)


def _by_tracking(
    operator: Characteristic, units: np.ndarray, image: np.ndarray, enough: float
) -> Perron | None:
    """The same evidence from fewer products, for an eigenvalue that is well conditioned."""
    ranks, enough = operator.coupling.ranks, float(np.clip(enough, _CERTAIN / 5, _ROUGHEST))
    condition = _USUAL_CONDITION
    for _ in range(2):
        found = tracked(operator, units, image, enough / (2 * condition))
        if found is None or not found.radius > 0:
            return None
        if (condition := _condition(ranks, found.left, found.right)) > _WELL_CONDITIONED:
            return None
        if (error := 2 * condition * (found.residual + 4 * EPSILON)) < enough:
            break
    assert found is not None
    if not error < max(2 * enough, _CERTAIN):
        return None

    def left() -> np.ndarray:
        closer = _krylov(operator, found.units, found.left, left=True)
        if closer is None:
            return _by_inverse_iteration(operator, found.radius, found.left / found.units, left=True)
        return closer[1] / found.units

    vector = np.where(np.abs(found.right) > error, found.right, 0) * found.units
    return Perron(found.radius, error, vector / ranks.largest(vector), cache(left))


def _condition(ranks: Communicator, left: np.ndarray, right: np.ndarray) -> float:
    """That of an eigenvalue. It is infinite if these are not the Perron vectors."""
    if not ranks.dot(left, right) > 0 or ranks.max(-right.min()) > _UNDERSHOOT * ranks.largest(right):
        return np.inf
    return float(np.sqrt(ranks.dot(left, left) * ranks.dot(right, right)) / ranks.dot(left, right))


def _by_blocks(operator: Characteristic) -> Perron | None:
    """A reducible matrix has the eigenvalues of its irreducible blocks, even where it is defective."""
    coupling, ones = operator.coupling, np.ones(operator.shape)
    if coupling.total * len(operator.mixed) > _MOST_FOR_BLOCKS:
        return None
    matrix = sparse.vstack(coupling.ranks.gather(operator.rows()), "csr")
    count, labels = connected_components(matrix != 0, connection="strong")
    if count == 1:
        return None
    alone, one, found = Coupling(coupling.backend.alone()), np.ones((1, 1)), []
    for label in range(count):
        block = matrix[labels == label][:, labels == label].toarray()
        own = Characteristic(block[None], one, one, alone, np.zeros(len(block), bool))
        found.append(perron(own, np.zeros(len(block), int)))
    radius, reach = max(x.radius for x in found), max(x.radius * (1 + x.error) for x in found)
    error = max(reach / radius - 1, max(found, key=lambda x: x.radius).error) if radius else 0.0
    radius, error = coupling.ranks.broadcast((radius, error))
    if not radius or error >= 1:
        return Perron(radius, error, ones, lambda: ones)
    left = cache(lambda: _by_inverse_iteration(operator, radius, ones, left=True))
    return Perron(radius, error, _by_inverse_iteration(operator, radius, ones), left)


def _by_bracket(operator: Characteristic) -> Perron | None:
    """Entries that rounding has made negative are tried as zeros and with their moduli."""
    rows, coupling = operator.rows(), operator.coupling
    negative = coupling.ranks.largest(rows.data.clip(max=0))
    if negative > _CERTAIN * coupling.ranks.largest(rows.data):
        return None
    found = bracket(abs(rows), coupling.backend)
    if negative:
        low = bracket(rows.maximum(0), coupling.backend).low
        found = replace(found, low=max(2 * low - found.high, 0))
    right, left = (x.reshape(operator.shape) for x in (found.right, found.left))
    width = (found.high - found.low) / (found.high + found.low)
    return Perron((found.low + found.high) / 2, width + 4 * EPSILON, right, lambda: left)


def _by_inverse_iteration(
    operator: Characteristic, radius: float, vector: np.ndarray, *, left: bool = False
) -> np.ndarray:
    """The eigenvector of a known eigenvalue, however close its neighbours are."""
    with replace(
        operator, scale=operator.scale / (radius * (1 + 1e-9)), divisor=np.ones((1, 1))
    ).inverse() as solve:
        for _ in range(3):
            vector = solve(vector, left)
            vector = vector / operator.coupling.ranks.largest(vector)
    return np.where(np.abs(vector) > 1e-20, vector, 0)


def _krylov(
    operator: Characteristic, units: np.ndarray, guess: np.ndarray, *, left: bool = False
) -> tuple[float, np.ndarray] | None:
    """The dominant eigenpair of V in these units, if it is real and positive."""
    ranks, weights = operator.coupling.ranks, (1 / units if left else units).ravel()
    size = ranks.largest(operator.apply(units) / units)
    problem = Eigenproblem(
        lambda x: operator.apply(x * weights, left) / (size * weights), guess.ravel(), largest="real"
    )
    values, vectors = operator.coupling.backend.eigenpairs(
        replace(problem, restarts=100 + operator.coupling.total // 10)
    )
    if not len(values) or not values[0].real > 1e6 * abs(values[0].imag):
        return None
    peak = max(ranks.gather(vectors[0, np.abs(vectors[0]).argmax()]), key=abs)
    return float(values[0].real) * size, (vectors[0] / peak).real.reshape(operator.shape)


def _power_steps(operator: Characteristic, vector: np.ndarray, steps: int) -> np.ndarray:
    """A positive vector that is nearer to the eigenvector in every component."""
    for _ in range(steps):
        image = np.abs(operator.apply(vector))
        # Adding the vector itself damps the eigenvalues that only match the radius in modulus.
        vector = np.maximum(image / operator.coupling.ranks.largest(image) + vector / 2, _TINY) / 1.5
    return vector


def _units_of_fields(operator: Characteristic, fields: np.ndarray) -> np.ndarray | None:
    """The size of each field in the eigenvector, roughly, or None if V is nilpotent.

    Without this scaling, mosquitoes counted in millions would cost six digits.
    """
    ranks, starts = operator.coupling.ranks, np.flatnonzero(np.diff(fields, prepend=-1))
    vector, sizes, logs = np.ones(operator.shape), [], [0.0]
    for _ in range(12 + 2 * len(starts)):
        vector = operator.apply(vector)
        sizes.append(ranks.max(np.maximum.reduceat(np.abs(vector).max(axis=0), starts)))
        if not sizes[-1].any():
            return None
        vector /= sizes[-1].max()
        logs.append(logs[-1] + np.log(sizes[-1].max()))
    log_radius = (logs[-1] - logs[-13]) / 12
    exponents = (np.array(logs[:-1]) - log_radius * np.arange(len(sizes)))[-12:]
    units = np.exp(exponents - exponents.max()) @ np.array(sizes[-12:])
    units = np.where(units > 0, units, units[units > 0].min()) / units.max()
    return np.broadcast_to(np.maximum(units, _TINY)[fields], operator.shape)


def _of_product(operator: Characteristic, fields: np.ndarray) -> Perron:
    """Where groups are alike, the problem splits into one between groups and one between ages."""
    coupling, one = operator.coupling, np.ones((1, 1))
    size = coupling.ranks.largest(operator.scale)
    factors, known = operator.scale[:, :1] / (size or 1), coupling.perron_between_groups
    if coupling.ranks.max(known is None or not np.allclose(known[0], factors, rtol=4 * EPSILON, atol=0)):
        found = perron(Characteristic(one[None], factors, one, coupling, np.ones(1, bool)), np.zeros(1, int))
        left = found.left()
        coupling.perron_between_groups = factors, replace(found, left=lambda: left)
    within = replace(
        operator, scale=one * size, coupling=Coupling(coupling.backend.alone()), is_product=False
    )
    groups, ages = coupling.perron_between_groups[1], perron(within, fields)
    radius, error = coupling.ranks.broadcast((groups.radius * ages.radius, groups.error + ages.error))
    return Perron(radius, error, groups.right * ages.right, lambda: groups.left() * ages.left())

"""The Perron root of a V whose every product is costly, followed from one V to the next.

R0 and the growth rate take the root of many nearly equal operators. The last eigenvector alone is no safe
start: among many groups it sits in a few, and the mode of some others may have overtaken it. So a *survey*
from all groups finds the two leading eigenvalues roughly, and the eigenvector is trusted only until V has
changed by a part of the lead of the first. The left eigenvector gives just the condition, and may stay rough.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from spectra.operators.backend import Eigenproblem
from spectra.operators.characteristic import Characteristic

_SURVEY, _LEFT = 2e-5, 1e-4  # relative residuals
_ROUNDING = 1e-12  # a change that is none, as when V is only scaled
_PER_RESTART, _FEWEST_RESTARTS, _MOST_RESTARTS = 10, 10, 400  # the first counts products
_MARGIN = 2.0  # on the change that one probe shows


@dataclass(frozen=True)
class Tracked:
    """`right` and `left` are in `units`. `image` is that of the probe, and `lead` is relative."""

    radius: float
    residual: float
    right: np.ndarray
    left: np.ndarray
    units: np.ndarray
    image: np.ndarray
    lead: float


def tracked(
    operator: Characteristic, units: np.ndarray, image: np.ndarray, residual: float
) -> Tracked | None:
    """`image` is that of `probe`. None if a Krylov method fails. The caller judges the answer."""
    coupling, ranks = operator.coupling, operator.coupling.ranks
    last: Tracked | None = coupling.last_perron
    last = last if last and last.image.shape == operator.shape else None
    change = _MARGIN * _unevenness(operator, image, last.image) if last else np.inf
    if last and change < max(last.lead, _ROUNDING):
        scaled, lead, is_surveyed = _Scaled(operator, last.units), last.lead - change, False
        guess, left_guess = last.right, last.left
    else:
        scaled, is_surveyed = _Scaled(operator, units), True
        values, vectors = scaled.leading(scaled.product(np.ones(operator.shape)), _SURVEY, count=2)
        if not len(values):
            return None
        guess = left_guess = scaled.real(vectors[0])
        lead = 1 - values[1].real / values[0].real - 10 * _SURVEY if len(values) > 1 else 0.0
    right, left = scaled.refined(guess, residual), scaled.refined(left_guess, _LEFT, transposed=True)
    if right is None or left is None:
        return None
    if is_surveyed and lead * scaled.distance(guess, right.vector) > _MARGIN * _SURVEY:
        lead = 0.0  # with such a lead the vector would have moved less, so the survey took two modes for one
    # Weighed by the left vector, the quotient is far better than its residual promises.
    radius = ranks.dot(left.vector, right.image) / ranks.dot(left.vector, right.vector)
    rest = scaled.distance(right.image / radius, right.vector)
    coupling.last_perron = Tracked(float(radius), rest, right.vector, left.vector, scaled.units, image, lead)
    return coupling.last_perron


def probe(operator: Characteristic) -> np.ndarray:
    """Positive, and uneven so that its image also shows a change in where people move."""
    return np.random.default_rng(operator.coupling.ranks.rank).uniform(0.2, 1, operator.shape)


def _unevenness(operator: Characteristic, new: np.ndarray, old: np.ndarray) -> float:
    """How far one image is from a multiple of the other, entry by entry."""
    ratios = (new / old)[(new != 0) | (old != 0)]
    ratios = np.where(np.isfinite(ratios), ratios, 0)
    high, low = operator.coupling.ranks.max(np.array([ratios.max(initial=0), -ratios.min(initial=np.inf)]))
    return float(high / -low - 1) if low < 0 else np.inf


class _Product(NamedTuple):
    vector: np.ndarray
    image: np.ndarray


class _Scaled:
    """diag(units)^-1 V diag(units), or its transpose."""

    def __init__(self, operator: Characteristic, units: np.ndarray) -> None:
        self._operator, self._coupling, self.units = operator, operator.coupling, units

    def apply(self, vector: np.ndarray, transposed: bool) -> np.ndarray:
        if not self._coupling.ranks.largest(vector):  # such as the imaginary part of an eigenvector
            return vector
        weights = (1 / self.units if transposed else self.units).reshape(vector.shape)
        return self._operator.apply(vector * weights, transposed) / weights

    def leading(
        self, start: _Product, tolerance: float, count: int = 1, transposed: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """The eigenvalues have no scale."""
        coupling = self._coupling
        size = coupling.ranks.largest(start.image) / coupling.ranks.largest(start.vector)
        problem = Eigenproblem(
            lambda x: self.apply(x, transposed) / size, start.vector.ravel(), count, "real"
        )
        # Past about one product for each unknown, it is quicker to form V.
        restarts = max(coupling.total * start.vector.shape[1] // _PER_RESTART, _FEWEST_RESTARTS)
        return coupling.backend.eigenpairs(
            replace(problem, tolerance=tolerance, restarts=min(restarts, _MOST_RESTARTS))
        )

    def refined(self, vector: np.ndarray, tolerance: float, transposed: bool = False) -> _Product | None:
        found, dot = self.product(vector, transposed), self._coupling.ranks.dot
        if self.distance(found.image * dot(vector, vector) / dot(vector, found.image), vector) < tolerance:
            return found
        values, vectors = self.leading(found, tolerance / 2, transposed=transposed)
        return self.product(self.real(vectors[0]), transposed) if len(values) else None

    def product(self, vector: np.ndarray, transposed: bool = False) -> _Product:
        return _Product(vector, self.apply(vector, transposed))

    def real(self, vector: np.ndarray) -> np.ndarray:
        peak = max(self._coupling.ranks.gather(vector[np.abs(vector).argmax()]), key=abs)
        return (vector / peak).real.reshape(self._operator.shape)

    def distance(self, other: np.ndarray, vector: np.ndarray) -> float:
        """Relative to the vector."""
        dot = self._coupling.ranks.dot
        return float(np.sqrt(dot(other - vector, other - vector) / dot(vector, vector)))

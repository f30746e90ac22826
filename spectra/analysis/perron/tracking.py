"""The Perron root of a V whose every product is costly, followed from one V to the next.

R0 and the growth rate take the root of many nearly equal operators. The last eigenvector alone is no safe
start: among many groups it sits in a few, and the mode of some others may have overtaken it. So a *survey*
from all groups finds the two leading eigenvalues roughly, and the eigenvector is trusted only until V has
changed by a part of the lead of the first. The left eigenvector gives just the condition, and may stay rough.
"""

from dataclasses import dataclass, replace

import numpy as np

from spectra.operators.backend import Eigenproblem
from spectra.operators.characteristic import Characteristic

_SURVEY, _LEFT, _RIGHT = 1e-5, 1e-4, 1e-12  # relative residuals
_MARGIN = 2.0  # on the change that one probe shows
_SPREAD = 0.03  # of the last eigenvector's peak: the start of a survey in every other group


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


def tracked(operator: Characteristic, units: np.ndarray) -> Tracked | None:
    """None if a Krylov method fails. The caller judges the answer."""
    coupling, ranks = operator.coupling, operator.coupling.ranks
    last: Tracked | None = coupling.last_perron
    last = last if last and last.image.shape == operator.shape else None
    image = operator.apply(np.random.default_rng(ranks.rank).uniform(0.2, 1, operator.shape))
    change = _MARGIN * _unevenness(operator, image, last.image) if last else np.inf
    if last and change < max(last.lead, _RIGHT):
        scaled, guess, lead = _Scaled(operator, last.units), last.right, last.lead - change
        left_guess = last.left
    else:
        scaled = _Scaled(operator, units)
        guess = np.abs(last.right * last.units / units) if last else np.ones(operator.shape)
        values, vectors = scaled.leading(guess + _SPREAD * ranks.largest(guess), _SURVEY, count=2)
        if not len(values):
            return None
        guess = left_guess = scaled.real(vectors[0])
        lead = 1 - values[1].real / values[0].real - 10 * _SURVEY if len(values) > 1 else 0.0
    right, left = scaled.refined(guess, _RIGHT), scaled.refined(left_guess, _LEFT, transposed=True)
    if right is None or left is None:
        return None
    coupling.last_perron = Tracked(*right, left[2], scaled.units, image, lead)
    return coupling.last_perron


def _unevenness(operator: Characteristic, new: np.ndarray, old: np.ndarray) -> float:
    """How far one image is from a multiple of the other, entry by entry."""
    ratios = (new / old)[(new != 0) | (old != 0)]
    ratios = np.where(np.isfinite(ratios), ratios, 0)
    high, low = operator.coupling.ranks.max(np.array([ratios.max(initial=0), -ratios.min(initial=np.inf)]))
    return float(high / -low - 1) if low < 0 else np.inf


@dataclass(frozen=True)
class _Scaled:
    """diag(units)^-1 V diag(units)."""

    operator: Characteristic
    units: np.ndarray

    def apply(self, vector: np.ndarray, transposed: bool) -> np.ndarray:
        weights = (1 / self.units if transposed else self.units).reshape(vector.shape)
        return self.operator.apply(vector * weights, transposed) / weights

    def leading(
        self, guess: np.ndarray, tolerance: float, count: int = 1, transposed: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        coupling = self.operator.coupling
        size = coupling.ranks.largest(self.apply(guess, transposed)) / coupling.ranks.largest(guess)
        problem = Eigenproblem(lambda x: self.apply(x, transposed) / size, guess.ravel(), count, "real")
        values, vectors = coupling.backend.eigenpairs(
            replace(problem, tolerance=tolerance, restarts=100 + coupling.total // 10)
        )
        return values * size, vectors

    def real(self, vector: np.ndarray) -> np.ndarray:
        peak = max(self.operator.coupling.ranks.gather(vector[np.abs(vector).argmax()]), key=abs)
        return (vector / peak).real.reshape(self.operator.shape)

    def refined(
        self, vector: np.ndarray, tolerance: float, transposed: bool = False
    ) -> tuple[float, float, np.ndarray] | None:
        """The eigenvalue, the relative residual and the eigenvector."""
        value, residual = self._quotient(vector, transposed)
        if not residual < 2 * tolerance:
            values, vectors = self.leading(vector, tolerance, transposed=transposed)
            if not len(values):
                return None
            vector = self.real(vectors[0])
            value, residual = self._quotient(vector, transposed)
        return (value, residual, vector) if value > 0 else None

    def _quotient(self, vector: np.ndarray, transposed: bool) -> tuple[float, float]:
        dot, image = self.operator.coupling.ranks.dot, self.apply(vector, transposed)
        value = dot(vector, image) / dot(vector, vector)
        rest = image / value - vector
        return float(value), float(np.sqrt(dot(rest, rest) / dot(vector, vector)))

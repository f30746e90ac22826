"""A smooth stand-in for the gain of each cohort on a vertical line, with a bound on what it leaves out.

The gain at line + i w is the Fourier transform of k(c) = weight * survival * exp(-line c). Two stand-ins
serve, and are blended by their bounds:

- at low heights, the transform itself. Between samples dw apart it strays from a straight line by at most
  dw^2 / 8 times the second moment of |k|;
- at great ones, weight / (lambda + exit) at c = 0. By parts, as in one age, the rest is at most the variation
  of that quotient, weighed by survival * exp(-line c).
"""

import numpy as np

from spectra.operators.two_ages.cohorts import Cohorts

_NEGLIGIBLE = 1e-13  # of the largest survival


class GainBound:
    SPACING = 1.2

    def __init__(self, cohorts: Cohorts, line: float) -> None:
        self._line, self._count = line, cohorts.count
        fading = np.exp(-cohorts.hazard - line * cohorts.since)
        kept = fading.max(axis=1) > _NEGLIGIBLE * fading.max()
        kept[np.flatnonzero(np.diff(cohorts.owner, prepend=-1))] = True
        order = fading.shape[1]
        self._owner = np.repeat(cohorts.owner[kept], order)
        self._since, self._exit, self._weight, self._fading = (
            x[kept].ravel() for x in (cohorts.since, cohorts.exit, cohorts.weight, fading)
        )
        self._masses = cohorts.mass[kept].ravel() * self._weight * self._fading
        self._spacings = np.repeat(cohorts.mass[kept].mean(axis=1), order)
        self._firsts = np.flatnonzero(np.diff(self._owner, prepend=-1))
        self._moment = self._by_cohort(np.abs(self._masses) * self._since**2)
        self._order = order

    def __call__(self, heights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Both are (heights, cohorts)."""
        w = heights[:, None]
        low = self._by_cohort(self._masses * np.exp(-1j * w * self._since))
        aliased = np.minimum(w * self._spacings / 2, 1) ** (
            2 * self._order
        )  # where the nodes are too far apart
        low_rest = ((self.SPACING - 1) * w) ** 2 / 8 * self._moment
        low_rest = low_rest + 2 * self._by_cohort(np.abs(self._masses) * aliased)
        quotient = self._weight / (self._line + 1j * w + self._exit)
        following = np.roll(quotient, -1, axis=1)
        following[:, self._firsts - 1] = 0
        high = np.zeros_like(low)
        high[:, self._owner[self._firsts]] = quotient[:, self._firsts]
        high_rest = self._by_cohort(np.abs(following - quotient) * self._fading)
        share = np.nan_to_num(high_rest**2 / (low_rest**2 + high_rest**2))
        return share * low + (1 - share) * high, share * low_rest + (1 - share) * high_rest

    def _by_cohort(self, values: np.ndarray) -> np.ndarray:
        sums = np.zeros((*values.shape[:-1], self._count), values.dtype)
        sums[..., self._owner[self._firsts]] = np.add.reduceat(values, self._firsts, axis=-1)
        return sums

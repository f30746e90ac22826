"""Leslie demography with immigration: N(t+1) = immigration + Leslie N(t). Zhou and Ma (2009), section 2."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from spectra.errors import ModelError

ROUNDING = 1e-12  # a net reproductive number this close to 1 is 1

Regime = Literal["settled", "stationary", "linear", "geometric"]


@dataclass(frozen=True, eq=False)
class Leslie:
    """`survival` is positive in every class but the last, where it is not used."""

    survival: np.ndarray
    fertility: np.ndarray
    immigration: np.ndarray
    initial: np.ndarray | None

    @cached_property
    def net_reproduction(self) -> float:
        """n, the offspring of a newborn over its life."""
        return float(self.fertility @ np.exp(self._log_alive))

    @cached_property
    def rho(self) -> float:
        """The dominant eigenvalue, from Lotka's equation: the sum of fertility[j] alive[j] rho^-(j+1) is 1.

        An eigenvalue routine cannot tell it from the others of its modulus if the matrix is imprimitive.
        """
        fertile = np.flatnonzero(self.fertility)
        if not len(fertile):
            return 0.0
        if abs(self.net_reproduction - 1) <= ROUNDING:
            return 1.0
        log_offspring, ages = np.log(self.fertility[fertile]) + self._log_alive[fertile], fertile + 1
        rate = 0.0
        for _ in range(100):  # the logarithm of the sum is convex and falls, so Newton's method cannot fail
            logs = log_offspring - rate * ages
            terms = np.exp(logs - logs.max())
            step = (logs.max() + math.log(terms.sum())) * terms.sum() / (terms @ ages)
            rate += step
            if abs(step) <= 1e-15 * (1 + abs(rate)):
                break
        return math.exp(rate)

    @property
    def period(self) -> int:
        """The number of eigenvalues of modulus rho. Above 1, the matrix is imprimitive."""
        return math.gcd(*(np.flatnonzero(self.fertility) + 1).tolist()) or 1

    @cached_property
    def regime(self) -> Regime:
        """Those of Theorem 2.1, and "stationary" where n = 1 and no immigrant ever gives birth."""
        if self.net_reproduction < 1 - ROUNDING:
            return "settled"
        if self.net_reproduction > 1 + ROUNDING:
            return "geometric"
        return "linear" if self._share_of_stable(self.immigration) > 0 else "stationary"

    @property
    def may_cycle(self) -> bool:
        """Whether the scaled population has `limit` only as its mean over a cycle, for most starts."""
        return self.period > 1 and self.regime in ("stationary", "geometric")

    @property
    def is_in_shares(self) -> bool:
        """Whether `limit` adds up to 1, because its size would depend on a start that is not given."""
        return self.initial is None and self.regime in ("stationary", "geometric")

    @cached_property
    def limit(self) -> np.ndarray:
        """N* of (8): the limit of N(t), or of N(t) / t or N(t) / rho^t where the population grows."""
        if self.regime == "settled":
            return self._settled()
        arriving = self._share_of_stable(self.immigration)
        if self.regime == "linear":
            return arriving * self._stable
        if self.initial is None:
            if self.immigration.any() and not arriving:
                raise ModelError(
                    "all immigrants are past the fertile classes, so the population depends on how it "
                    "starts. Add `initial_population` under [parameters]."
                )
            return self._stable / self._stable.sum()
        size = self._share_of_stable(self.initial) + (arriving / (self.rho - 1) if arriving else 0)
        if not size:
            raise ModelError(
                "parameters.initial_population: nobody in it, and no immigrant, will ever give birth. "
                "Put some people in a fertile or a younger class."
            )
        return size * self._stable + (self._immigrants_alive() if self.regime == "stationary" else 0)

    @cached_property
    def _log_alive(self) -> np.ndarray:
        return np.r_[0, np.cumsum(np.log(self.survival[:-1]))]

    @cached_property
    def _stable(self) -> np.ndarray:
        """v0, the right eigenvector of rho."""
        return np.exp(self._log_alive - math.log(self.rho) * np.arange(len(self.survival)))

    def _share_of_stable(self, people: np.ndarray) -> float:
        """The coefficient of v0 in `people`, by the left eigenvector: the value of their future births."""
        value = np.zeros(len(people) + 1)
        for j in reversed(range(len(people))):
            value[j] = (self.fertility[j] + self.survival[j] * value[j + 1]) / self.rho
        return float(value[:-1] @ people / (value[:-1] @ self._stable))

    def _immigrants_alive(self) -> np.ndarray:
        alive = self.immigration.copy()
        for j in range(1, len(alive)):
            alive[j] += self.survival[j - 1] * alive[j - 1]
        return alive

    def _settled(self) -> np.ndarray:
        """(E - Leslie)^-1 immigration: the immigrants, and all generations of their descendants."""
        if not self.immigration.any():
            raise ModelError(
                f"the population dies out: its net reproductive number is {self.net_reproduction:.12g}, "
                "below 1, and nobody immigrates. Raise `fertility`, or give some `immigration`."
            )
        immigrants = self._immigrants_alive()
        births = self.fertility @ immigrants / (1 - self.net_reproduction)
        return immigrants + births * np.exp(self._log_alive)

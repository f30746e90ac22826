"""A factor on the infection that some fields carry, along which endemic states are followed."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Collection
from typing import Any, Self

import numpy as np


class Strengthening(ABC):
    """For a structure whose terms have a `scale`, and whose scalars have new infections."""

    scale: np.ndarray
    is_scalar: np.ndarray
    _strength: float | None = None  # a factor on the new infections of scalars
    _plain_scale: np.ndarray | None = None  # the scale before it was strengthened

    @abstractmethod
    def unknowns_of(self, fields: Collection[str]) -> np.ndarray: ...

    @abstractmethod
    def _new_in_scalars(self, state: Any) -> np.ndarray:
        """What those new infections take off the residual."""

    def strengthened(self, fields: Collection[str], factor: float) -> Self:
        changed, chosen = copy.copy(self), self.unknowns_of(fields)
        changed._plain_scale = self.scale if self._plain_scale is None else self._plain_scale
        changed.scale = changed._plain_scale * np.where(chosen & ~self.is_scalar, factor, 1)
        changed._strength = factor if (chosen & self.is_scalar).any() else None
        return changed

    def strength_slope(self, state: Any, residual: np.ndarray, fields: Collection[str]) -> np.ndarray:
        if self._strength is not None:
            return -self._strength * self._new_in_scalars(state)
        return (residual - state.border) * self.unknowns_of(fields)

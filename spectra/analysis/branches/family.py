"""A model along one of its parameters."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from spectra.errors import ModelError
from spectra.models.model import Model, statement_of
from spectra.models.stated.values import is_number
from spectra.operators.protocol import State, Structure

SPAN = 6.0  # the whole range, in the units of a continuation step
_LOGARITHMIC_FROM = 30.0
_STEP = 1e-6


class Varied:
    """A place runs from 0 to SPAN over the range: evenly, or by ratios if the range is wide and positive."""

    def __init__(self, model: Model, name: str, low: float, high: float) -> None:
        if not (is_number(low) and is_number(high) and np.isfinite([low, high]).all() and low < high):
            raise ModelError(f"the range of {name} must be two finite numbers, the smaller first.")
        self.name, self.low, self.high = name, float(low), float(high)
        self._by_ratios = low > 0 and high / low > _LOGARITHMIC_FROM
        self.model: Callable[[float], Model] = lru_cache(64)(
            lambda place: model.with_values(**{name: self.value(place)})
        )
        self.model(0.0), self.model(SPAN)

    def value(self, place: float) -> float:
        share = place / SPAN
        if self._by_ratios:
            return float(self.low ** (1 - share) * self.high**share)
        return float(self.low * (1 - share) + self.high * share)

    def place(self, value: float) -> float:
        if self._by_ratios:
            return float(SPAN * np.log(max(value, self.low) / self.low) / np.log(self.high / self.low))
        return SPAN * (value - self.low) / (self.high - self.low)

    def error(self, place: float, error: float) -> float:
        return abs(self.value(place + error) - self.value(place)) + 4e-16 * max(
            abs(self.low), abs(self.value(place))
        )

    def admits(self, parameter: float) -> bool:
        """Just outside the range the model may make no sense, as with a negative rate."""
        try:
            return 0 <= parameter <= SPAN or bool(self.model(parameter))
        except ModelError:
            return False

    def at(self, like: Structure, parameter: float, *, same_border: bool = True) -> Structure:
        return like.for_model(statement_of(self.model(parameter)), same_border=same_border)

    def slope(self, state: State, residual: np.ndarray, parameter: float) -> np.ndarray:
        step = _STEP if parameter < SPAN / 2 else -_STEP
        structure = self.at(state.structure, parameter + step)
        if len(structure.vanishing) != state.border.shape[1]:  # two breaks of a kernel have met
            return residual * np.nan
        return (structure.residual(structure.state(state.border, state)) - residual) / step

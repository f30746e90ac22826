"""What the finder of Floquet multipliers also asks of a model whose rates repeat.

Its steady states are *cycles*, and its roots are the multipliers of the map over one period.
"""

from contextlib import AbstractContextManager
from typing import Protocol

import numpy as np

from spectra.operators.backend import LinearMap
from spectra.operators.protocol import Block, Linearisation, Own, Pencil, Structure, Weights


class PeriodicPencil(Pencil, Protocol):
    states: int  # the unknowns with a mass, which come first

    def monodromy(self) -> AbstractContextManager[LinearMap]:
        """The map over one period, on those unknowns."""


class PeriodicLinearisation(Linearisation, Protocol):
    """A *line* is the logarithm of a circle's radius, over the period."""

    @property
    def pencil(self) -> PeriodicPencil: ...

    @property
    def leftmost_line(self) -> float:
        """Further in lies essential spectrum, or modes grow so much with age that rounding swamps them."""

    def longest_delay(self, line: float) -> float:
        """V swings round the circle no faster than the multiplier to the power of minus this."""

    def log_determinants(self, exponents: np.ndarray) -> np.ndarray:
        """Of I - V, at points of one line. The imaginary parts are known up to 2 pi."""

    def unresolved_gain(self, line: float, enough: float) -> float:
        """Bounds the gain of V, right of the line, among the functions of time that the mesh leaves out."""


class PeriodicStructure(Structure[Own], Protocol):
    def linearise(
        self, state: Own, block: Block = "observed", weights: Weights | None = None
    ) -> PeriodicLinearisation: ...

    def with_shorter_elements(self, factor: float) -> Structure:
        """The longest element of time shrinks by this factor at least."""

"""What the rest of the package asks about the roots of a state, whichever region is stable."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from spectra.analysis.results import Estimate, Root, Stability
from spectra.analysis.spectrum.eigenvalues import Eigenpair
from spectra.operators.protocol import State


@dataclass(frozen=True)
class Spectrum:
    """Every root beyond `line` is in `roots`. `state` is on a mesh that resolves them.

    `leading` is the first root, as an exponent, with its mode.
    """

    state: State
    roots: tuple[Root, ...]
    line: float | None
    counted_unstable: int | None = None
    reached: bool = True
    leading: Eigenpair | None = None
    counts_infected: bool = True  # at a disease-free state, whether `counted_unstable` has their roots too


@dataclass(frozen=True)
class Survey:
    """The exponents of the leading roots on one mesh, and the number of unstable ones if it is certain."""

    state: State
    exponents: np.ndarray
    unstable: int | None


class Finder(Protocol):
    def endemic(
        self, state: State, tolerance: float, beyond: float | None, near: Sequence[complex]
    ) -> Spectrum:
        """The leading roots, or all that lie `beyond` a line. `near` are those of a nearby state."""

    def disease_free(
        self, free: State, dominant: Estimate | None, tolerance: float
    ) -> tuple[Spectrum, Stability]:
        """The roots, and the verdict on the healthy by themselves. `dominant` is the infected's exponent."""

    def survey(self, state: State, near: Sequence[complex]) -> Survey:
        """Quickly, and without errors."""

    def sketch(self, state: State, frequency: float, shifts: int) -> np.ndarray:
        """Eigenvalues for a figure, one of each pair, up to a little above the frequency. None is counted."""

    def track(self, state: State, exponent: complex, times: int = 1) -> Eigenpair:
        """The exponent nearest to this one, with its mode. Of one that repeats, the rightmost part."""

"""How a kind of model counts age and time, and so where its roots are stable.

A disturbance goes as exp(lambda t), and lambda is its *exponent*. Its *root* is what users are shown: lambda
itself in continuous time, and the multiplier exp(lambda period) for a model that repeats.
"""

import cmath
from dataclasses import dataclass
from typing import Literal

Swing = Literal["hopf", "flip", "torus"]


@dataclass(frozen=True)
class HalfPlane:
    """Stable roots lie left of the imaginary axis."""

    edge, fastest = 0.0, cmath.inf  # the second is the highest frequency that a root can show
    side, of_multipliers = "left of", False
    root_name, leading_root, complete = "λ", "rightmost root", "all right of"
    growth_name = "growth rate"

    def root(self, exponent: complex) -> complex:
        return exponent

    def exponent(self, root: complex) -> complex:
        return root

    def root_slope(self, exponent: complex) -> complex:
        return 1.0

    def level(self, root: complex) -> float:
        """The root is stable if this is below `edge`."""
        return root.real

    def crossing(self, frequency: float, error: float) -> Swing:
        """What a root of this frequency is called as it passes the edge."""
        return "hopf"

    @property
    def of_outbreaks(self) -> "Region":
        """The region in which the growth of an outbreak is shown."""
        return self


@dataclass(frozen=True)
class Disc:
    """Stable roots lie inside the unit circle."""

    period: float = 1.0
    edge, side, of_multipliers = 1.0, "inside", True
    root_name, leading_root, complete = "multiplier", "largest multiplier", "all outside"
    growth_name = "dominant multiplier"

    def root(self, exponent: complex) -> complex:
        return cmath.exp(exponent * self.period)

    def exponent(self, root: complex) -> complex:
        return cmath.log(root) / self.period if root else complex(-cmath.inf)

    def root_slope(self, exponent: complex) -> complex:
        return self.period * self.root(exponent)

    def level(self, root: complex) -> float:
        return abs(root)

    def crossing(self, frequency: float, error: float) -> Swing:
        return "hopf"

    @property
    def fastest(self) -> float:
        return cmath.pi / self.period

    @property
    def of_outbreaks(self) -> "Region":
        return self


@dataclass(frozen=True)
class Floquet(Disc):
    """The same for a model in continuous time whose rates repeat."""

    def crossing(self, frequency: float, error: float) -> Swing:
        return "flip" if abs(frequency - self.fastest) <= error + 1e-12 * frequency else "torus"

    @property
    def of_outbreaks(self) -> "Region":
        return HalfPlane()  # a multiplier could overflow


Region = HalfPlane | Disc


@dataclass(frozen=True)
class Conventions:
    """With `whole_steps`, ages and times are whole numbers. `period` is that of the seasons."""

    region: Region = HalfPlane()
    age_name: str = "age"
    whole_steps: bool = False
    period: float | None = None

"""How a kind of model counts age and time, and so where its roots are stable.

A disturbance goes as exp(lambda t), and lambda is its *exponent*. Its *root* is what users are shown: lambda
itself in continuous time, and the multiplier exp(lambda period) for a model that repeats.
"""

import cmath
from dataclasses import dataclass


@dataclass(frozen=True)
class HalfPlane:
    """Stable roots lie left of the imaginary axis."""

    edge = 0.0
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


@dataclass(frozen=True)
class Disc:
    """Stable roots lie inside the unit circle."""

    period: float = 1.0
    edge = 1.0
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


@dataclass(frozen=True)
class Floquet(Disc):
    """The same for a model in continuous time whose rates repeat."""


Region = HalfPlane | Disc


@dataclass(frozen=True)
class Conventions:
    """With `whole_steps`, ages and times are whole numbers."""

    region: Region = HalfPlane()
    age_name: str = "age"
    whole_steps: bool = False

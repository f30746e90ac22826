"""What a paper says about a model, and the computed facts that its hypotheses may need."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np


@dataclass(frozen=True)
class ClosedForm:
    """A value from a paper's formula.

    `quantity` names the computed value that it is shown beside: "r0", "growth_rate", "infected" or "root"
    (of the endemic state), or a route. With None it stands alone.
    """

    name: str
    value: float | complex
    quantity: str | None = None


@dataclass(frozen=True)
class Hypothesis:
    says: str
    holds: bool


@dataclass(frozen=True)
class Theorem:
    """`endemic_states` and `stable` are the parts of its conclusion that the spectrum can contradict."""

    id: str
    says: str
    hypotheses: tuple[Hypothesis, ...]
    endemic_states: int | None = None
    stable: Literal["disease-free", "endemic"] | None = None
    contradicted: bool = False

    @property
    def applies(self) -> bool:
        return all(hypothesis.holds for hypothesis in self.hypotheses)


@dataclass(frozen=True)
class Findings:
    """Each endemic state maps its densities and integrals to functions of age, and its scalars to numbers."""

    r0: float | None
    threshold: str | None
    endemic: tuple[Mapping[str, Callable[[np.ndarray], np.ndarray] | float], ...]

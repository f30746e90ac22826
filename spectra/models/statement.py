"""A model as the rest of the package sees it: one plain record."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from spectra.models.conventions import Conventions
from spectra.models.equations import Equations
from spectra.models.recursion import Recursion
from spectra.models.stated.groups import Groups
from spectra.models.stated.parameters import Parameters
from spectra.models.theory import ClosedForm, Findings, Theorem


@dataclass(frozen=True)
class Paper:
    """What the model's source says about it. `Model` describes each, and none is worked out until asked."""

    closed_forms: Callable[[], list[ClosedForm]]
    theorems: Callable[[Findings], list[Theorem]]
    check_root: Callable[[complex], ClosedForm | None]
    remarks: Callable[[], list[str]]
    has_continuum: Callable[[], bool]
    life_expectancy: Callable[[], float | None]
    r0_route: str | None
    kernel: str | None


@dataclass(frozen=True, eq=False)
class Statement:
    kind: str
    source: Path | None
    conventions: Conventions
    equations: Equations | Recursion
    parameters: Parameters
    groups: Groups | None
    paper: Paper

"""Results as JSON. What does not exist is null, never NaN."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from spectra.analysis import Equilibrium, Summary

FORMAT = 1


def document(model: str, **entries: object) -> dict[str, Any]:
    return plain({"format": FORMAT, "model": model, **entries})


def plain(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        return {field.name: plain(getattr(value, field.name)) for field in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, complex):
        return {"re": plain(value.real), "im": plain(value.imag)}
    return None if isinstance(value, float) and not math.isfinite(value) else value


def picked(record: object, names: str) -> dict[str, Any]:
    return {name: getattr(record, name) for name in names.split()}


def analysis_document(result: Summary) -> dict[str, Any]:
    return document(
        result.model,
        **picked(result, "r0 mean_season_r0 growth_rate reproduction_numbers threshold"),
        equilibria=[_equilibrium(state) for state in result.equilibria],
        other_disease_free=[picked(x, "r0 stability scalars") for x in result.other_disease_free],
        theorems=[picked(x, "id applies says contradicted hypotheses") for x in result.theorems],
        closed_forms=[picked(x, "name quantity value computed difference") for x in result.closed_forms],
        **picked(
            result,
            "endemic_search infectious_period life_expectancy group_shares readings "
            "notes shortfalls settled tol solver",
        ),
    )


def _equilibrium(state: Equilibrium) -> dict[str, Any]:
    return picked(
        state,
        "kind infected stability unstable_roots roots complete_right_of "
        "essential_bound scalars infected_shares population_growth resonance",
    )

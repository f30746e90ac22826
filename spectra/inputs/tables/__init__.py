"""Data files as step functions of age."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from spectra.errors import ModelError
from spectra.inputs.text import read_text

KINDS = ("contact_matrix", "counts", "life_table", "rates")


@dataclass(frozen=True)
class Table:
    breaks: np.ndarray
    values: np.ndarray
    reading: str
    warnings: tuple[str, ...] = ()


def read_table(
    spec: Mapping[str, Any],
    folder: Path,
    max_age: float,
    population: Callable[[np.ndarray], np.ndarray] | None = None,
) -> Table:
    kind = next(key for key in KINDS if key in spec)
    path = folder / spec[kind]
    rows = [line.split(",") for line in read_text(path).split()]
    if kind == "contact_matrix":
        values = np.array(rows, dtype=float)
        starts = spec["band_width"] * np.arange(len(values))
    elif kind == "counts":
        rows = [[age.rstrip("+"), count] for age, count in rows if age[0].isdigit()]
        starts, values = np.array(rows, dtype=float).T
    else:
        raise ModelError(f"{kind} cannot be read yet")
    breaks = np.append(starts, max_age).astype(float)
    return Table(breaks, values / np.diff(breaks), f"{path.name}: {len(starts)} bands")


def read_group_values(
    source: str | Path, folder: Path, names: Sequence[str], options: Mapping[str, object]
) -> np.ndarray:
    return np.array(read_text(folder / source).split(), dtype=float)

"""The matrix that couples groups."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from scipy import sparse


def read_mixing(spec: Mapping[str, object], folder: Path, names: Sequence[str]) -> sparse.csr_matrix:
    return sparse.csr_matrix(spec["values"], dtype=float)

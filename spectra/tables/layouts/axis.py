"""The labels along one side of a contact matrix."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spectra.errors import ModelError
from spectra.tables.frames.frame import Log
from spectra.tables.labels import Label
from spectra.tables.layouts.bands import Bands, labelled_bands


@dataclass(frozen=True)
class Axis:
    order: list[int]  # the positions of the labels, youngest first
    bands: Bands

    @property
    def is_numbered(self) -> bool:
        return self.bands.unconfirmed and self.bands.numbered

    def differs_by_numbering(self, other: "Axis") -> bool:
        return (self.is_numbered or other.is_numbered) and not np.array_equal(
            self.bands.starts, other.bands.starts
        )


def make_axis(labels: Sequence[Label], texts: Sequence[str], log: Log) -> Axis:
    order = sorted(range(len(labels)), key=lambda position: labels[position][:2])
    return Axis(order, labelled_bands([labels[i] for i in order], [texts[i] for i in order], log))


def shared_bands(rows: Axis, columns: Axis) -> Bands:
    """The bands of a matrix whose two sides must agree."""
    ours, theirs = rows.bands.starts, columns.bands.starts
    for age in np.setxor1d(ours, theirs)[:1]:
        side = "rows" if age in ours else "columns"
        raise ModelError(
            f"only its {side} have a band that starts at {age:g}; both sides of a matrix need the same bands"
        )
    return columns.bands if rows.bands.end is None else rows.bands

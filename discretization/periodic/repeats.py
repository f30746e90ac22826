"""Years of life that repeat one another, as within a band of a table. One of each kind is solved."""

from collections.abc import Sequence

import numpy as np

from discretization.batches import compact
from discretization.periodic.lexis import Lexis

_SAME = 1e-13  # relative: the rounding of a time of the year that is worked out from a great age


def kinds_of_year(lexis: Lexis, values: Sequence[np.ndarray], unique: np.ndarray) -> np.ndarray:
    """For each year, the first one with the same segments, and the same `values` on them.

    Each of the values is (groups, segments, ...). A year with one of the `unique` segments repeats none.
    """
    varying = [x.swapaxes(0, 1) for x in map(compact, values) if x.shape[1] > 1]
    place = np.column_stack([lexis.cohort, lexis.element, 1 + lexis.widths / lexis.times.end])
    columns = [place, 1 + lexis.start_times / lexis.times.end, *varying]
    table = np.hstack([x.reshape(len(lexis), -1) for x in columns])[np.argsort(lexis.year, kind="stable")]
    years = np.split(table, np.cumsum(np.bincount(lexis.year, minlength=lexis.years))[:-1])
    kinds, seen = np.arange(lexis.years), dict[tuple, list[int]]()
    for year in np.setdiff1d(kinds, lexis.year[unique]).tolist():
        own = years[year]
        alike = seen.setdefault((len(own), np.float32(own.sum())), [])
        same = (n for n in alike if (np.abs(years[n] - own) <= _SAME * np.abs(own)).all())
        kinds[year] = next(same, year)
        if kinds[year] == year:
            alike.append(year)
    return kinds

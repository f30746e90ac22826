"""A contact matrix as contacts per unit of the contact's age."""

from collections.abc import Callable

import numpy as np

from spectra.errors import ModelError
from spectra.tables.frames.frame import Frame
from spectra.tables.kinds.reciprocity import imbalance, make_reciprocal
from spectra.tables.kinds.span import cover, density_edges, describe, require_birth
from spectra.tables.layouts.bands import Bands, settle_bands
from spectra.tables.layouts.long import long_form_ages, read_long
from spectra.tables.layouts.wide import read_wide, with_numeric_headings
from spectra.tables.options import Options
from spectra.tables.wording import words

Population = Callable[[np.ndarray], np.ndarray]  # from breaks to the number of people in each band


def read_contacts(
    frame: Frame, options: Options, max_age: float, population: Population | None
) -> tuple[np.ndarray, np.ndarray]:
    log = frame.log
    entries, labelled = _entries(frame, options)
    bands = settle_bands(labelled, len(entries), options, max_age, log)
    require_birth(bands)
    edges = density_edges(bands, max_age, log)
    inside, count = np.minimum(edges, max_age), len(edges) - 1
    # A band that max_age cuts short keeps its contacts per unit of age, and so has fewer in all.
    kept = entries[:count, :count] * (np.diff(inside) / np.diff(edges))
    log.notes.append(describe(edges[:-1], inside[-1]))
    if max_age <= bands.starts[-1]:
        lost = 1 - kept.sum() / entries[:count].sum() if entries[:count].any() else 0
        log.warnings.append(
            f"its bands go on above max_age = {max_age:g}; older participants were left out, and so were "
            f"{100 * lost:.3g}% of the others' contacts; a max_age above {bands.starts[-1]:g} keeps all"
        )

    if population is not None:
        people = np.asarray(population(inside.copy()), dtype=float)
        log.notes.append(f"{100 * imbalance(kept, people):.1f}% from reciprocal")
        if options.reciprocal:
            kept = make_reciprocal(kept, people, inside, log)
    elif options.reciprocal:
        raise ModelError(
            "reciprocal = true needs the number of people at each age; give the model a population"
        )
    return cover(edges, kept / np.diff(inside), max_age)


def _entries(frame: Frame, options: Options) -> tuple[np.ndarray, Bands | None]:
    """The matrix with participants as rows, and the bands of its labels."""
    frame = with_numeric_headings(frame)
    if ages := long_form_ages(frame):
        return read_long(frame, ages, options)
    entries, bands = read_wide(frame)
    if options.column is not None:
        raise ModelError("it is written as a square, so it has no column to pick; remove column")
    corner = frame.heading(frame.columns[0])
    if options.rows is None and {"contact", "age"} <= set(words(corner)) <= {"contact", "age", "group", "of"}:
        frame.log.warnings.append(
            f'"{corner}" suggests that its rows are contacts; if so, give rows = "contact"'
        )
    frame.log.notes.append(f"rows are {options.rows or 'participant'}s")
    return entries.T if options.rows == "contact" else entries, bands

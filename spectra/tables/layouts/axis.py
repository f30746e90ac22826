"""The labels down a table, or along one side of a matrix, as age bands."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from spectra.errors import ModelError
from spectra.tables.frames.frame import Log
from spectra.tables.labels import Label, parse_label
from spectra.tables.layouts.bands import Bands, given_bands, labelled_bands, not_an_age, refuse_date
from spectra.tables.layouts.worded import could_be_label, is_open_ended, labels_by_numbers, numbers_in
from spectra.tables.options import Options
from spectra.tables.wording import fold, listing, quoted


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


def read_axis(texts: Sequence[str], place: Callable[[int], str], options: Options, log: Log) -> Axis:
    """Labels are read as they are written, or else by their numbers, or else `breaks` stands in for them."""
    for index, text in enumerate(texts):
        refuse_date(text, place(index))
    labels = [label for text in texts if (label := parse_label(text))]
    if len(labels) == len(texts):
        return sorted_axis(labels, texts, log)
    unknown = [text for text in texts if parse_label(text) is None]
    try:
        if guessed := labels_by_numbers(texts):
            return _by_numbers(sorted_axis(guessed, texts, log), texts, unknown, options, log)
        culprit = next((text for text in unknown if not could_be_label(text)), unknown[0])
        raise not_an_age(culprit, place(texts.index(culprit)))
    except ModelError:
        if options.breaks is None or "" in texts:
            raise
    return _in_written_order(texts, place, options, log)


def sorted_axis(labels: Sequence[Label], texts: Sequence[str], log: Log) -> Axis:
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


def _by_numbers(axis: Axis, texts: Sequence[str], unknown: list[str], options: Options, log: Log) -> Axis:
    starts = axis.bands.starts
    if options.breaks and not axis.is_numbered and options.breaks[: len(starts)] != tuple(starts):
        rising = [texts[position] for position in axis.order]
        return Axis(axis.order, _from_breaks(rising, options, log))
    for text in filter(is_open_ended, unknown):
        log.notes.append(f"{quoted(text)} read as {starts[-1]:g}+")
    if worded := [text for text in unknown if not is_open_ended(text)]:
        what = f"labels such as {quoted(worded[0])} read by their numbers"
        log.notes.append(what)
        # A word after a number may be a unit. One before every label is the name that R gave them.
        is_prefix = len(worded) == len(texts) and not any(re.search(r"\d.*[^\W\d_]", text) for text in texts)
        if not options.gives_bands and not is_prefix:
            log.warnings.append(f"{what}, since their words are not known; give breaks to confirm the bands")
    return axis


def _in_written_order(texts: Sequence[str], place: Callable[[int], str], options: Options, log: Log) -> Axis:
    bands = _from_breaks(texts, options, log)
    for index, start in enumerate(bands.starts):
        if (label := parse_label(texts[index])) and label.low != start:
            raise ModelError(
                f"{place(index)} is {quoted(texts[index])}, but breaks starts it at age {start:g}; "
                "put the labels in rising order, and leave out with skip those that are no ages"
            )
    if len(texts) > 2 and list(texts) == sorted(texts, key=fold) and not any(map(numbers_in, texts)):
        log.warnings.append(f"{listing(texts)} were taken as youngest first, but are in alphabetical order")
    return Axis(list(range(len(texts))), bands)


def _from_breaks(rising: Sequence[str], options: Options, log: Log) -> Bands:
    bands = given_bands(len(rising), options, 0)
    log.notes.append(f"breaks in place of the labels {listing(rising, most=6)}")
    has_numbers = any(map(numbers_in, rising))
    for text, start in zip(rising[1:], bands.starts[1:], strict=True):
        if has_numbers and start not in numbers_in(text):
            log.warnings.append(
                f"breaks makes {quoted(text)} the band from age {start:g}; if it is no age, give skip"
            )
            break
    return bands

"""Tables of one value by age whose ages run across the page."""

from dataclasses import replace

from spectra.errors import ModelError
from spectra.tables.cells import is_number, is_total
from spectra.tables.frames.columns import holds_numbers, is_key
from spectra.tables.frames.frame import Frame
from spectra.tables.frames.selection import repetition
from spectra.tables.grid import Row
from spectra.tables.labels import parse_label
from spectra.tables.layouts.ages import age_columns, could_be_ages, heading_labels, worded_columns
from spectra.tables.options import Options
from spectra.tables.wording import listing


def upright(frame: Frame, options: Options) -> Frame:
    """The frame with its ages running down the page."""
    if options.ages:
        return frame
    if not frame.has_headings and len(frame.rows) == 2 < len(frame.columns):
        frame = frame.with_first_row_as_headings() if could_be_ages(frame.rows[0].cells) else frame
    labels = heading_labels(frame) or _headings_for_breaks(frame, options)
    bare_row = not frame.has_headings and len(frame.rows) == 1 and all(map(is_number, frame.rows[0].cells))
    if len(labels) < 2 and not bare_row or age_columns(frame, frame.columns):
        return frame
    if worded_columns(frame, frame.columns) or options.column and not any(map(parse_label, labels.values())):
        return frame
    if len(frame.rows) > 1:
        raise repetition(frame, "each age", frame.rows[0], frame.rows[1], labels)
    if options.column is not None:
        raise ModelError("its ages run across the page; remove column, and pick a row with where")
    number, cells, _ = frame.rows[0]
    if bare_row:
        return replace(frame, headings=[()], rows=[Row(number, [cell], c) for c, cell in enumerate(cells)])
    # A heading that is not an age, between those that are, must be refused and not skipped.
    youngest, oldest = min(labels), max(labels)
    span = [column for column in frame.columns if youngest <= column <= oldest]
    beside = [c for c in frame.columns if c > oldest and holds_numbers(frame, c)]
    if unknown := [frame.heading(c) for c in beside if not is_total(frame.heading(c))]:
        frame.log.warnings.append(f"columns that are not headed by an age were left out: {listing(unknown)}")
    rows = [Row(number, [labels.get(c, frame.heading(c)), cells[c]], c) for c in span]
    return replace(frame, headings=[("age",), ()], rows=rows, spent=frozenset(), unpicked=[])


def _headings_for_breaks(frame: Frame, options: Options) -> dict[int, str]:
    """Headings such as "children" and "adults" over one row, for which `breaks` can stand."""
    if len(frame.rows) > 1 or len(options.breaks or ()) < 2:
        return {}
    numeric = [c for c in frame.columns if holds_numbers(frame, c) and not is_key(frame, c)]
    return {column: frame.headings[column][-1] for column in numeric if frame.headings[column]}

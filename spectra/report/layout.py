"""A report as sentences and tables, which become plain text or HTML."""

import html
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

from spectra.report.numbers import columns

WIDTH = 100


@dataclass(frozen=True)
class Table:
    rows: Sequence[Sequence[str]]
    header: Sequence[str] | None = None


Paragraph = Sequence[str | Table]


def as_text(paragraphs: Sequence[Paragraph]) -> str:
    def lines(part: str | Table) -> list[str]:
        if isinstance(part, str):
            return textwrap.wrap(
                part, WIDTH, subsequent_indent="  ", break_on_hyphens=False, break_long_words=False
            )
        return columns([part.header, *part.rows] if part.header else part.rows) if part.rows else []

    texts = ["\n".join(line for part in paragraph for line in lines(part)) for paragraph in paragraphs]
    return "\n\n".join(filter(None, texts))


def as_html(paragraphs: Sequence[Paragraph]) -> str:
    def row(cells: Sequence[str], tag: str) -> str:
        return (
            "<tr>"
            + "".join(f'<{tag} style="text-align:left">{html.escape(x)}</{tag}>' for x in cells)
            + "</tr>"
        )

    def markup(part: str | Table) -> str:
        if isinstance(part, str):
            return f"<p>{html.escape(part)}</p>"
        body = "".join(row(cells, "td") for cells in part.rows)
        return f"<table>{row(part.header, 'th') if part.header else ''}{body}</table>" if body else ""

    return "\n".join(markup(part) for paragraph in paragraphs for part in paragraph)


class Reported:
    """Prints as a report, and shows as tables in a notebook."""

    def _paragraphs(self) -> Sequence[Paragraph]:
        raise NotImplementedError

    def __repr__(self) -> str:
        return as_text(self._paragraphs())

    def _repr_html_(self) -> str:
        return as_html(self._paragraphs())

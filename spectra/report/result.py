"""The result of an analysis, as users meet it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from spectra.analysis.summary import Summary
from spectra.models.model import Model
from spectra.report import analysis_text
from spectra.report.documents import analysis_document
from spectra.report.layout import Paragraph, Reported


@dataclass(frozen=True, repr=False)
class Result(Summary, Reported):
    """R0, the steady states, their roots and the verdicts. Printing it gives the command's report."""

    _model: Model = field(compare=False)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return analysis_document(self)

    def _paragraphs(self) -> list[Paragraph]:
        return analysis_text.paragraphs(self)

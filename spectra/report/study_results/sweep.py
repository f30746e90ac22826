"""The result of a sweep, as users meet it."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from spectra.report.analysis_text import ran_on
from spectra.report.documents import document, picked
from spectra.report.layout import Paragraph, Reported, Table
from spectra.studies.sweep import Grid

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class SweepResult(Grid, Reported):
    """One row for each point of a grid. `pandas.DataFrame(result.rows)` makes a data frame of them."""

    def to_dict(self) -> dict[str, Any]:
        return document(self.model, **picked(self, "axes rows resumed settled tol solver"))

    def plot(self) -> Figure:
        """The stability at each point, beside R0."""
        from spectra.report.figures import canvas

        return canvas.sheet([self.plot_stability, self.plot_column])

    def plot_stability(self, ax: Axes | None = None) -> Axes:
        """The endemic states and their verdicts: markers for one parameter, a map for two."""
        from spectra.report.figures import stability

        return stability.draw(self, ax)

    def plot_column(self, ax: Axes | None = None, *, of: str = "r0") -> Axes:
        """A numeric column: a curve for one parameter, a heat map for two."""
        from spectra.report.figures import column

        return column.draw(self, ax, of)

    def _paragraphs(self) -> list[Paragraph]:
        def outcome(row: Any) -> str:
            if row["status"] == "failed":
                return "failed"
            states = f"{row['endemic_states']} endemic state(s), {row['stable_states']} stable"
            return (
                f"{'threshold ' + row['threshold'] if row['threshold'] else 'no threshold'}; {states}"
                + " (not settled)" * (row["status"] != "ok")
            )

        resumed = f", of which {self.resumed:,} were already in the file" if self.resumed else ""
        counts = Counter(map(outcome, self.rows)).most_common()
        reasons = [f"Point {row['point']}: {row['message']}" for row in self.rows if row["message"]]
        return [
            [f"Swept {' and '.join(self.axes)} over {len(self.rows):,} points{resumed}."],
            [Table([(f"{count:,}", text) for text, count in counts], ("points", "outcome"))],
            [*reasons[:3], ran_on(self.solver, self.tol)],
        ]

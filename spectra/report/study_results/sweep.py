"""The result of a sweep, as users meet it."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from spectra.errors import ModelError
from spectra.report.analysis_text import ran_on
from spectra.report.documents import document, picked
from spectra.report.layout import Paragraph, Reported, Table
from spectra.studies.sweep import Grid

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class SweepResult(Grid, Reported):
    """One row for each point of a sweep. `pandas.DataFrame(result.rows)` makes a data frame of them."""

    def to_dict(self) -> dict[str, Any]:
        return document(self.model, **picked(self, "axes varied only rows resumed settled tol solver"))

    def plot(self) -> Figure:
        """On a grid, the stability at each point beside R0. For a table of points, R0's distribution."""
        from spectra.report.figures import canvas

        if not self.axes:
            return canvas.sheet([self.plot_distribution])
        if self.only:
            return canvas.sheet([self.plot_column, self.plot_distribution])
        return canvas.sheet([self.plot_stability, self.plot_column])

    def plot_stability(self, ax: Axes | None = None) -> Axes:
        """The endemic states and their verdicts: markers for one parameter, a map for two."""
        from spectra.report.figures.studies import stability

        self._require_grid("plot_stability")
        if self.only:
            raise ModelError("a sweep of R0 alone has no stability to draw. Use plot_column.")
        return stability.draw(self, ax)

    def plot_column(self, ax: Axes | None = None, *, of: str = "r0") -> Axes:
        """A numeric column: a curve for one parameter, a heat map for two."""
        from spectra.report.figures.studies import column

        self._require_grid("plot_column")
        return column.draw(self, ax, of)

    def plot_distribution(self, ax: Axes | None = None, *, of: str = "r0") -> Axes:
        """A histogram of a numeric column, with its median and its central 95%."""
        from spectra.report.figures.studies import distribution

        return distribution.draw(self, ax, of)

    def _require_grid(self, method: str) -> None:
        if not self.axes:
            raise ModelError(f"{method} needs a grid, and these points form none. Use plot_distribution.")

    def _paragraphs(self) -> list[Paragraph]:
        def outcome(row: Any) -> str:
            if row["status"] == "failed":
                return "failed"
            text = f"threshold {row['threshold']}" if row["threshold"] else "no threshold"
            if not self.only:
                text += f"; {row['endemic_states']} endemic state(s), {row['stable_states']} stable"
            return text + " (not settled)" * (row["status"] != "ok")

        resumed = f", of which {self.resumed:,} were already in the file" if self.resumed else ""
        counts = Counter(map(outcome, self.rows)).most_common()
        reasons = [f"Point {row['point']}: {row['message']}" for row in self.rows if row["message"]]
        names = " and ".join(filter(None, [", ".join(self.varied[:-1]), self.varied[-1]]))
        return [
            [f"Swept {names} over {len(self.rows):,} points{resumed}."],
            [Table([(f"{count:,}", text) for text, count in counts], ("points", "outcome"))],
            [*self._spread_of_r0(), *self._methods()],
            [*reasons[:3], ran_on(self.solver, self.tol)],
        ]

    def _spread_of_r0(self) -> list[str]:
        r0 = self.column("r0")
        if self.axes or np.isnan(r0).all():
            return []
        low, median, high = np.nanquantile(r0, [0.025, 0.5, 0.975])
        among = f"the {np.isfinite(r0).sum():,} points that have one" if np.isnan(r0).any() else "the points"
        return [f"Over {among}, R0 has the median {median:.4g}, and 95% lie from {low:.4g} to {high:.4g}."]

    def _methods(self) -> list[str]:
        singles = sum(row["method"] == "single" for row in self.rows) if self.only else 0
        return [f"{singles:,} point(s) were solved one at a time, which is slower."] if singles else []

"""The result of a simulation, as users meet it."""

from __future__ import annotations

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from spectra.files import write_csv
from spectra.report import numbers
from spectra.report.analysis_text import ran_on
from spectra.report.documents import document, picked
from spectra.report.layout import Paragraph, Reported, Table
from spectra.studies.simulation import Trajectory

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False)
class SimulationResult(Trajectory, Reported):
    """The number infected through time, with its error, and the totals of the classes."""

    def to_dict(self) -> dict[str, Any]:
        return document(self.model, **picked(self, "time infected error totals settled tol solver"))

    def to_csv(self, path: str | PathLike[str]) -> None:
        table = np.column_stack([self.time, self.infected, self.error, *self.totals.values()])
        write_csv(Path(path), [["time", "infected", "error", *self.totals], *table.tolist()])

    def plot(self) -> Figure:
        """The infected through time, beside the totals if there are several."""
        from spectra.report.figures import canvas

        return canvas.sheet([self.plot_infected, *[self.plot_totals] * (len(self.totals) > 1)])

    def plot_infected(self, ax: Axes | None = None) -> Axes:
        """The infected through time, with their error where it is large enough to see."""
        from spectra.report.figures.studies import simulation

        return simulation.draw_infected(self, ax)

    def plot_totals(self, ax: Axes | None = None) -> Axes:
        """The six largest of `totals` through time."""
        from spectra.report.figures.studies import simulation

        return simulation.draw_totals(self, ax)

    def _paragraphs(self) -> list[Paragraph]:
        peak, late = int(np.argmax(self.infected)), self.infected[3 * len(self.time) // 4 :]
        share = self.error.max() / (np.abs(self.infected).max() or 1)
        rows = [
            ("at the start", f"{self.infected[0]:.6g}"),
            (f"most in the table, at time {self.time[peak]:.6g}", f"{self.infected[peak]:.6g}"),
            ("over the last quarter", f"{late.min():.6g} to {late.max():.6g}"),
            ("largest error, as a share of the most", numbers.bound(share)),
        ]
        shortfall = (
            []
            if self.settled
            else ["Not settled: the error is above the tolerance. Try an earlier end, or a larger --tol."]
        )
        return [
            [f"At time {self.time[-1]:g} there are {self.infected[-1]:.6g} infected.", *shortfall],
            [Table(rows)],
            [ran_on(self.solver, self.tol)],
        ]

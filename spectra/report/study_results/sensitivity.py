"""The result of a sensitivity analysis, as users meet it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from spectra.analysis import AgeFunction
from spectra.report import numbers
from spectra.report.analysis_text import ran_on
from spectra.report.documents import document, picked
from spectra.report.layout import Paragraph, Reported, Table
from spectra.studies.sensitivity import Sensitivities

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class SensitivityResult(Sensitivities, Reported):
    """Derivatives and elasticities by each parameter, by age, and by each cell of a contact matrix."""

    def to_dict(self) -> dict[str, Any]:
        tables = {
            name: dict.fromkeys(["r0", "growth_rate", "rightmost_root"]) | dict(getattr(self, name))
            for name in ("values", "derivatives", "derivative_errors", "elasticities")
        }
        rest = (
            "contact_elasticities generation_time mean_age_at_infection endemic_mean_age_at_infection "
            "notes shortfalls settled tol solver"
        )
        by_age = _by_band(self.elasticity_by_age)
        return document(
            self.model, parameters=self.parameters, **tables, elasticity_by_age=by_age, **picked(self, rest)
        )

    def plot(self) -> Figure:
        """The elasticities of R0 by parameter, by age, and by the cells of each matrix."""
        from spectra.report.figures import canvas

        cells = [partial(self.plot_contacts, of=name) for name in self.contact_elasticities]
        return canvas.sheet([self.plot_parameters, self.plot_ages, *cells], 3 if len(cells) == 1 else 2)

    def plot_parameters(self, ax: Axes | None = None, *, of: str = "r0") -> Axes:
        """Bars of the elasticities of "r0", "growth_rate" or "rightmost_root" (its real part)."""
        from spectra.report.figures.studies import elasticities

        return elasticities.draw_bars(self, ax, of)

    def plot_ages(self, ax: Axes | None = None) -> Axes:
        """The elasticity of R0 to the infections at each age."""
        from spectra.report.figures.studies import elasticities

        return elasticities.draw_by_age(self, ax)

    def plot_contacts(self, ax: Axes | None = None, *, of: str | None = None) -> Axes:
        """The elasticity of R0 to each cell of the matrix named `of`, by default the first."""
        from spectra.report.figures.studies import elasticities

        return elasticities.draw_cells(self, ax, of)

    def _paragraphs(self) -> list[Paragraph]:
        of_r0 = self.elasticities.get("r0", {})
        names = sorted(self.parameters, key=lambda name: -round(abs(of_r0.get(name) or 0), 7))
        lead = "The elasticities say by how many per cent a quantity changes for 1% more of a parameter."
        if names and of_r0.get(names[0]):
            lead = f"R0 is most sensitive to {names[0]}: 1% more changes it by {of_r0[names[0]]:+.3g}%."
        titles = {"r0": "R0", "growth_rate": "growth rate", "rightmost_root": "Re root"}
        header = [
            "parameter",
            "value",
            *(x for key in self.values for x in (f"d {titles[key]}", "elasticity")),
        ]
        rows = [
            [
                name,
                f"{self.parameters[name]:.6g}",
                *(x for key in self.values for x in self._cells(key, name)),
            ]
            for name in names
        ]
        facts = [
            (titles[key].removeprefix("Re "), numbers.plain(value)) for key, value in self.values.items()
        ]
        means = {
            "mean generation time": self.generation_time,
            "mean age at infection, early in an outbreak": self.mean_age_at_infection,
            "mean age at infection, at the endemic state": self.endemic_mean_age_at_infection,
        }
        facts += [(text, f"{value:.6g}") for text, value in means.items() if value is not None]
        return [
            [lead, *(f"Not settled: {x}" for x in self.shortfalls)],
            [Table(rows, header)],
            [Table(facts)],
            [*self._where_it_matters(), *self.notes, ran_on(self.solver, self.tol)],
        ]

    def _cells(self, key: str, name: str) -> tuple[str, str]:
        slope, error, elasticity = (
            x[key][name] for x in (self.derivatives, self.derivative_errors, self.elasticities)
        )
        if slope is None or error is None:
            return "none", ""
        if abs(slope.real) <= abs(error):
            return "0", "0"
        shown = "" if elasticity is None else f"{elasticity.real:.4g}"
        return numbers.digits(slope.real, abs(error), 6), shown

    def _where_it_matters(self) -> list[str]:
        said = []
        if (bands := _by_band(self.elasticity_by_age)) and bands["values"].max() > 0:
            k = int(np.argmax(bands["values"]))
            low, high = bands["breaks"][k : k + 2]
            said.append(
                f"By age, infections at {low:.3g} to {high:.3g} matter most to R0: "
                f"elasticity {bands['values'][k]:.3g}."
            )
        for name, cells in self.contact_elasticities.items():
            cell = np.unravel_index(np.argmax(cells.values), cells.values.shape)
            row, column = (f"{cells.breaks[k]:g} to {cells.breaks[k + 1]:g}" for k in cell)
            said.append(
                f"In {name}, row {row} with column {column} matters most: "
                f"elasticity {cells.values[cell]:.3g}."
            )
        return said


def _by_band(density: AgeFunction | None) -> dict[str, np.ndarray] | None:
    """Its integrals over 20 equal bands, or over each class of a discrete model."""
    if density is None:
        return None
    own = density._mesh
    breaks = own.edges if own.order == 1 else np.linspace(0, own.end, 21)
    mesh = own.with_edges(breaks)
    band = np.searchsorted(breaks[1:-1], mesh.nodes[:, 0])
    return {"breaks": breaks, "values": np.bincount(band, (density(mesh.nodes) * mesh.weights).sum(axis=1))}

"""The results of the studies, as users meet them."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from spectra.analysis.results import AgeFunction, Estimate
from spectra.files import write_csv
from spectra.report import numbers
from spectra.report.analysis_text import ran_on
from spectra.report.documents import document, picked
from spectra.report.layout import Paragraph, Reported, Table
from spectra.studies.bifurcations import Crossing
from spectra.studies.sensitivity import Sensitivities
from spectra.studies.simulation import Trajectory
from spectra.studies.sweep import Grid
from spectra.studies.threshold import Crossings


@dataclass(frozen=True, repr=False)
class ThresholdResult(Crossings, Reported):
    """Where something changes along one parameter, and the branches of endemic states."""

    def to_dict(self) -> dict[str, Any]:
        crossings = [
            picked(x, "kind value error frequency frequency_error period infected") for x in self.crossings
        ]
        curve = picked(self, "values r0")
        return document(
            self.model,
            **picked(self, "parameter range"),
            crossings=crossings,
            r0_curve=curve,
            **picked(self, "branches shortfalls tol solver"),
        )

    def _paragraphs(self) -> list[Paragraph]:
        along = f"as {self.parameter} goes from {self.range[0]:g} to {self.range[1]:g}"
        count = len(self.crossings)
        lead = (
            f"Something changes at {count} value{'s' * (count > 1)} {along}."
            if count
            else f"No change was found {along}."
        )
        rows = [
            (x.kind, numbers.estimate(Estimate(x.value, x.error)), self._meaning(x)) for x in self.crossings
        ]
        return [
            [
                lead,
                f"R0 goes from {self.r0[0]:.4g} to {self.r0[-1]:.4g}.",
                *(f"Not settled: {x}" for x in self.shortfalls),
            ],
            [Table(rows, ("kind", self.parameter, "what happens"))],
            [ran_on(self.solver, self.tol)],
        ]

    def _meaning(self, crossing: Crossing) -> str:
        if crossing.kind == "r0":
            after = int(np.clip(np.searchsorted(self.values, crossing.value), 1, len(self.values) - 1))
            rises = self.r0[after] > self.r0[after - 1]
            return f"R0 {'rises above' if rises else 'falls below'} 1"
        if crossing.kind == "fold":
            return f"two endemic states meet, with {crossing.infected:.5g} infected"
        return f"a pair of roots crosses: frequency {crossing.frequency:.7g}, period {crossing.period:.7g}"


@dataclass(frozen=True, repr=False)
class SweepResult(Grid, Reported):
    """One row for each point of a grid. `pandas.DataFrame(result.rows)` makes a data frame of them."""

    def to_dict(self) -> dict[str, Any]:
        return document(self.model, **picked(self, "axes rows resumed tol solver"))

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


@dataclass(frozen=True, repr=False)
class SensitivityResult(Sensitivities, Reported):
    """Derivatives and elasticities by each parameter, by age, and by each cell of a contact matrix."""

    def to_dict(self) -> dict[str, Any]:
        tables = {
            name: dict.fromkeys(["r0", "growth_rate", "rightmost_root"]) | dict(getattr(self, name))
            for name in ("values", "derivatives", "derivative_errors", "elasticities")
        }
        rest = "contact_elasticities generation_time mean_age_at_infection endemic_mean_age_at_infection notes shortfalls tol solver"
        by_age = _by_band(self.elasticity_by_age)
        return document(
            self.model, parameters=self.parameters, **tables, elasticity_by_age=by_age, **picked(self, rest)
        )

    def _paragraphs(self) -> list[Paragraph]:
        of_r0 = self.elasticities.get("r0", {})
        names = sorted(self.parameters, key=lambda name: -abs(of_r0.get(name) or 0))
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
        return numbers.digits(
            slope.real, abs(error), 6
        ), "" if elasticity is None else f"{elasticity.real:.4g}"

    def _where_it_matters(self) -> list[str]:
        said = []
        if (bands := _by_band(self.elasticity_by_age)) and bands["values"].max() > 0:
            k = int(np.argmax(bands["values"]))
            low, high = bands["breaks"][k : k + 2]
            said.append(
                f"By age, infections at {low:.3g} to {high:.3g} matter most to R0: elasticity {bands['values'][k]:.3g}."
            )
        for name, cells in self.contact_elasticities.items():
            cell = np.unravel_index(np.argmax(cells.values), cells.values.shape)
            row, column = (f"{cells.breaks[k]:g} to {cells.breaks[k + 1]:g}" for k in cell)
            said.append(
                f"In {name}, row {row} with column {column} matters most: elasticity {cells.values[cell]:.3g}."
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


@dataclass(frozen=True, repr=False, eq=False)
class SimulationResult(Trajectory, Reported):
    """The number infected through time, with its error, and the totals of the classes."""

    def to_dict(self) -> dict[str, Any]:
        return document(self.model, **picked(self, "time infected error totals tol solver"))

    def to_csv(self, path: str | PathLike[str]) -> None:
        table = np.column_stack([self.time, self.infected, self.error, *self.totals.values()])
        write_csv(Path(path), [["time", "infected", "error", *self.totals], *table.tolist()])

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

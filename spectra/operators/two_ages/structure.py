"""The one-age equations, with an integrand that reaches its integral by way of a density in two ages."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import cast

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from discretization.mesh import Mesh
from discretization.transfer import along_line
from spectra.errors import ModelError
from spectra.models.statement import Statement
from spectra.operators.ages.grid import Grid
from spectra.operators.ages.linear.envelope import AgeEnvelope
from spectra.operators.ages.linear.linearisation import AgeLinearisation
from spectra.operators.ages.linear.pencil import AgePencil, LocalRows
from spectra.operators.ages.linear.transfer import Ports
from spectra.operators.ages.meshing.problem import Problem
from spectra.operators.ages.structure import Ages
from spectra.operators.ages.time.dynamics import Dynamics
from spectra.operators.records import CellElasticities, Run, Start
from spectra.operators.two_ages.cohorts import Cohorts
from spectra.operators.two_ages.gain_bound import GainBound
from spectra.operators.two_ages.problem import TwoAgeProblem


def _cohorts(grid: Grid) -> Cohorts:
    return cast(TwoAges, grid).cohorts


class TwoAgePencil(AgePencil):
    def local_rows(self, rows: LocalRows) -> tuple[list[list], list, list[np.ndarray]]:
        cohorts = _cohorts(self.transfer.grid)
        along, entering, leaving = cohorts.matrices
        within = [
            [rows.own, None, None],
            [entering @ rows.outlet, along, None],
            [None, rows.collect @ leaving, -rows.moments],
        ]
        fed = [rows.inlet, entering @ rows.direct, sparse.csr_matrix(rows.moments.shape)]
        return within, fed, [rows.mass, cohorts.mass.ravel()]


class TwoAgeEnvelope(AgeEnvelope):
    spacing = GainBound.SPACING

    @cached_property
    def _bound(self) -> GainBound:
        return GainBound(_cohorts(self.transfer.grid), self.line)

    def gains(self, heights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._bound(heights)


class TwoAgeLinearisation(AgeLinearisation):
    pencil_type = TwoAgePencil
    envelope_type = TwoAgeEnvelope
    delays_integrands = True
    most_elements = 160  # the unknowns grow as the square

    @cached_property
    def aged_elements(self) -> int:
        return len(self.mesh)

    def gains(self, shift: complex) -> np.ndarray:
        cohorts = _cohorts(self.grid)
        return cohorts.gains(cohorts.maps(shift)) if shift else cohorts.steady_gains

    def maps(self, shift: complex) -> np.ndarray:
        return self._maps_with(shift, self.gains(shift))

    def maps_along(self, line: float, height: float) -> Callable[[np.ndarray], np.ndarray]:
        cohorts = _cohorts(self.grid)
        fitted = along_line(cohorts.maps, line, height)
        return lambda heights: np.stack(
            [
                self._maps_with(line + 1j * w, cohorts.gains(x))
                for w, x in zip(heights, fitted(heights), strict=True)
            ]
        )

    def _maps_with(self, shift: complex, gains: np.ndarray) -> np.ndarray:
        return self.maps_through(shift, Ports.of_slopes(self.slopes, self.border, self.mesh.weights * gains))

    def value_of_new(self, left: np.ndarray) -> np.ndarray:
        """The infected act through their cohorts, not through their total."""
        return self.adjoint(left, 0.0)[1]

    def cell_elasticities(
        self, statement: Statement, right: np.ndarray, left: np.ndarray
    ) -> dict[str, CellElasticities]:
        return {}


class TwoAgeDynamics(Dynamics):
    linearisation_type = TwoAgeLinearisation

    @staticmethod
    def next_mesh(mesh: Mesh) -> Mesh:
        return mesh

    def filled(self, integrands: np.ndarray) -> np.ndarray:
        along, entering, _ = _cohorts(self.grid).matrices
        return spsolve(along.tocsc(), -(entering @ integrands.ravel()), "NATURAL")


class TwoAges(Ages):
    problem_type = TwoAgeProblem
    linearisation_type = TwoAgeLinearisation
    dynamics_type = TwoAgeDynamics

    def __init__(self, problem: Problem, mesh: Mesh) -> None:
        super().__init__(problem, mesh)
        assert isinstance(problem, TwoAgeProblem)
        self.cohorts = Cohorts(problem.infection_age, self.mesh, problem.edges_since_infection(self.mesh.end))
        self.steady_gains = self.cohorts.steady_gains

    def simulate(self, start: Start, times: np.ndarray, tolerance: float) -> Run:
        if start.given:
            raise ModelError(
                "initial: a density in two ages cannot be given. Start from a steady state with a seed."
            )
        return super().simulate(start, times, tolerance)

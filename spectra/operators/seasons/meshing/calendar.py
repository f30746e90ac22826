"""A model with seasons before it meets a mesh: its breaks in time, and what its mean season says of age."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from discretization.mesh import Mesh
from spectra.formulas.breaks import breaks_in, distinct, is_stepwise, sample_ages
from spectra.formulas.evaluation import EVERY_GROUP, Evaluator
from spectra.formulas.expression import TIME, Expr, at_ages, number
from spectra.models.equations import Equations
from spectra.operators.ages.meshing.first_mesh import ORDER, seeing
from spectra.operators.ages.meshing.problem import Problem
from spectra.operators.ages.structure import Ages
from spectra.operators.coupling import Coupling
from spectra.operators.seasons.meshing.mean import mean_season
from spectra.operators.seasons.meshing.tail import Tail, tail_of

_FIT = 1e-3  # of the coefficients, on the first mesh
_MEAN_ORDER = 12  # Gauss nodes in each of its elements, which then give a mean to about nine digits
_MOST_ECHOES = 16  # more are left to refinement, since each of them is then weak
_SAME_TIME = 1e-9  # of the period


class Calendar:
    """`like` is the same model at nearby parameters, whose meshes this one keeps where it can."""

    def __init__(self, equations: Equations, coupling: Coupling, like: Calendar | None = None) -> None:
        assert equations.period is not None
        self.equations, self.coupling, self.period = equations, coupling, equations.period
        self._coefficients = list({x: None for formula in equations.with_kernels for x in _seasonal(formula)})
        found = [breaks_in(x, TIME, self.period) for x in self._coefficients]
        self.breaks = distinct(np.concatenate([np.empty(0), *found]), self.period)
        self._seen: Mesh = (
            self._seeing() if like is None else moved(like._seen, like.breaks, self.breaks, self.period)
        )
        mean = mean_season(equations, self._seen.with_order(_MEAN_ORDER))
        self.problem: Problem = Problem(mean, coupling, like.problem if like else None)
        if like and like.problem.unbounded and self.problem.unbounded:
            self.problem.first_end = like.problem.first_end
        self.pace: tuple[Mesh, np.ndarray] | None = like.pace if like else None  # see `linear.pace`

    @cached_property
    def mean(self) -> Ages:
        return Ages(self.problem, self.problem.first_mesh())

    @cached_property
    def tail(self) -> Tail | None:
        return tail_of(self.equations, self.problem, self._seen.nodes.ravel())

    @cached_property
    def age_breaks(self) -> np.ndarray:
        """With birth and the oldest age."""
        ends = [0.0] if self.problem.unbounded else [0.0, self.equations.max_age]
        return np.r_[ends, self.problem.breaks] if self.equations.densities else np.empty(0)

    @cached_property
    def edges(self) -> np.ndarray:
        """The breaks in time and their echoes.

        The cohort that passes a break in age at a break in time carries a kink to each later break in age.
        """
        sources = np.r_[self.breaks, [0.0] * self._jumps_at_new_year()]
        ages = phases(self.age_breaks, self.period)
        for delays in ((ages[:, None] - ages).ravel(), ages):
            echoes = phases(np.r_[0, self.breaks, (sources[:, None] + delays).ravel()], self.period)[1:]
            if len(echoes) <= len(self.breaks) + _MOST_ECHOES:
                apart = (
                    np.abs(echoes[:, None] - self.breaks).min(axis=1, initial=np.inf)
                    > _SAME_TIME * self.period
                )
                return np.sort(np.r_[self.breaks, echoes[apart]])
        return self.breaks

    def first_times(self) -> Mesh:
        return self._seen.with_edges(self.edges)

    def _slices(self) -> list[Expr]:
        """The coefficients as functions of time alone, at a few ages."""
        end = self.equations.max_age
        ages = sample_ages(end, 5)[1:-1] if np.isfinite(end) else self.period * np.geomspace(0.03, 100, 5)
        fixed = [dict.fromkeys("abc", number(x)) for x in ages]
        return list({at_ages(x, at): None for x in self._coefficients for at in fixed})

    def _seeing(self) -> Mesh:
        mesh = Mesh(np.array([0.0, self.period]), ORDER).with_edges(self.breaks)
        smooth = [x for x in self._slices() if not is_stepwise(x)]
        with self.coupling.ranks.together():
            mesh = seeing(smooth, TIME, mesh, EVERY_GROUP, _FIT) if smooth else mesh
        return self.coupling.ranks.broadcast(mesh)

    def _jumps_at_new_year(self) -> bool:
        at = Evaluator(t=self.period * np.array([1e-12, 1 - 1e-12, 0.3, 0.7]))
        return any(
            (np.abs(x[:, 0] - x[:, 1]) > 1e-8 * np.abs(x).max()).any() for x in map(at, self._slices())
        )


def phases(times: np.ndarray, period: float) -> np.ndarray:
    """The different times of the year, in order."""
    shares = np.sort((times / period + _SAME_TIME) % 1 - _SAME_TIME).clip(0)
    return period * shares[np.diff(shares, prepend=-1) > _SAME_TIME]


def moved(times: Mesh, old: np.ndarray, new: np.ndarray, period: float) -> Mesh:
    """The mesh of a nearby model, stretched so that its edges follow the breaks."""
    if len(old) != len(new):
        return times.warped(np.r_[0, times.end], np.r_[0, period]).with_edges(new)
    return times.warped(np.r_[0, old, times.end], np.r_[0, new, period])


def _seasonal(formula: Expr) -> list[Expr]:
    """The largest parts that vary with time and hold no unknown, and their factors and terms."""
    if TIME not in formula.free:
        return []
    if formula.unknowns or (formula.ages and formula.op in ("+", "*")):
        return [x for arg in formula.args for x in _seasonal(arg)]
    return [formula]

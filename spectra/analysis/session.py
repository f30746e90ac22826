"""Running a piece of work on the ranks that can help with it, and giving every rank its answer."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from spectra.errors import ModelError, naming
from spectra.models.model import Model
from spectra.models.stated.values import is_number
from spectra.operators.ages.problem import Problem
from spectra.operators.ages.structure import Discretised
from spectra.operators.coupling import Coupling
from spectra.operators.steps.structure import Classes
from spectra.parallel import Team
from spectra.solvers.failures import aborting_on_surprise, failing_together
from spectra.solvers.launch import team_of
from spectra.solvers.selection import choose, open_backend

T = TypeVar("T")
TIGHTEST, LOOSEST = 1e-12, 0.1


@dataclass(frozen=True)
class SolverUsed:
    """A group is the unit of distribution, so `working_ranks` is at most the number of groups."""

    name: str
    ranks: int
    working_ranks: int


@dataclass(frozen=True)
class Session:
    tolerance: float
    solver: str
    world: Team
    distributes: bool = True

    @classmethod
    def start(cls, tol: float, solver: str, comm: Any) -> "Session":
        if not is_number(tol) or not TIGHTEST <= tol <= LOOSEST:
            raise ModelError(f"tol must be a number from {TIGHTEST:g} to {LOOSEST:g}, not {tol!r}.")
        world = team_of(comm)
        return cls(float(tol), choose(solver, world), world)

    def alone(self) -> "Session":
        """For work that this rank does by itself."""
        return replace(self, world=Team())

    def solver_for(self, model: Model) -> SolverUsed:
        groups = len(model._groups) if model._groups and self.solver == "slepc" and self.distributes else 1
        return SolverUsed(self.solver, self.world.size, min(self.world.size, groups))

    def run(self, model: Model, work: Callable[[Discretised], T], *, shared: bool = True) -> T:
        """`work` gets the model on its first mesh. Unless `shared`, its value stays where it was made."""
        if not isinstance(model, Model):
            raise ModelError(f"expected a model, such as spectra.load('file.toml'), not {model!r}.")
        value: Any = None
        team = self.world.first(self.solver_for(model).working_ranks)
        with failing_together(self.world, "session"):
            with self.world.together():
                if team is not None:
                    value = self._work(model, work, team)
            return self.world.broadcast(value) if shared else value

    def _work(self, model: Model, work: Callable[[Discretised], T], team: Team) -> T:
        # The matrices are small and many, so threads only get in each other's way, and in that of
        # other ranks.
        with (
            _threads().limit(limits=1),
            np.errstate(all="ignore"),
            closing(open_backend(self.solver, team)) as backend,
            failing_together(team, "work"),
            aborting_on_surprise(team),
            naming(model._source),
        ):
            return work(
                first_system(model, Coupling(backend, model._groups.mixing if model._groups else None))
            )


def first_system(model: Model, coupling: Coupling) -> Discretised:
    if model._discrete:
        return Classes(model._recursion, coupling)
    problem = Problem(model._equations, coupling)
    return Discretised(problem, problem.first_mesh())


@cache
def _threads() -> ThreadpoolController:
    return ThreadpoolController()

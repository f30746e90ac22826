"""The breaks and edges that a second age adds."""

import numpy as np

from discretization.mesh import Mesh
from spectra.formulas.breaks import (
    breaks_in,
    curves_in,
    distinct,
    is_stepwise,
    sample_ages,
    where_curves_meet,
)
from spectra.formulas.evaluation import EVERY_GROUP
from spectra.formulas.expression import Expr, add, age, at_ages, number
from spectra.models.equations import Equations
from spectra.operators.ages.meshing.first_mesh import ORDER, seeing
from spectra.operators.ages.meshing.problem import Problem
from spectra.operators.coupling import Coupling


class TwoAgeProblem(Problem):
    def __init__(self, equations: Equations, coupling: Coupling, like: Problem | None = None) -> None:
        super().__init__(equations, coupling, like)
        (term,) = equations.terms
        assert term.infection_age is not None
        self.infection_age = term.infection_age
        self.breaks = distinct(np.r_[self.breaks, self._breaks_of_cohorts()], equations.max_age)
        self._since: dict[float, np.ndarray] = {}

    def unknowns_on(self, mesh: Mesh) -> int:
        return super().unknowns_on(mesh) + mesh.size**2

    def edges_since_infection(self, end: float) -> np.ndarray:
        if end not in self._since:
            weight = self.infection_age.weight
            mesh = Mesh(np.array([0.0, end]), ORDER).with_edges(breaks_in(weight, "c", end))
            factors = weight.args if weight.op == "*" else (weight,)
            varying = [x for x in factors if "c" in x.free and not is_stepwise(x) and not curves_in(x)]
            slices = {_from_age(x, s, end): None for x in varying for s in sample_ages(end, 5)[1:-1]}
            self._since[end] = (seeing(list(slices), "c", mesh, EVERY_GROUP, 1e-4) if slices else mesh).edges
        return self._since[end]

    def _breaks_of_cohorts(self) -> np.ndarray:
        """The ages at infection from which a cohort meets a break in c just at one in a."""
        weight, end = self.infection_age.weight, self.equations.max_age
        since = np.r_[0, breaks_in(weight, "c", end)]
        ages = [np.array([0.0] if np.isinf(end) else [0.0, end])]
        ages += [breaks_in(x, "a", end) for x in (weight, self.infection_age.exit)]
        ages.append(where_curves_meet(curves_in(weight), "a", since, end))
        return np.subtract.outer(np.concatenate(ages), since).ravel()


def _from_age(tree: Expr, start: float, end: float) -> Expr:
    """A slice in c that stays inside c <= a <= end."""
    return at_ages(tree, {"a": add(number(start), Expr("*", (number(1 - start / end), age("c"))))})

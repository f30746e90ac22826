"""The nonlinear model in time: the witness for a verdict that uses no eigenvalue."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from spectra.analysis.equilibria import find_endemics
from spectra.analysis.invasion.outbreak import Outbreak
from spectra.analysis.results import Named
from spectra.analysis.session import SolverUsed
from spectra.errors import ConvergenceError, ModelError
from spectra.formulas.evaluation import Evaluator
from spectra.formulas.expression import Expr
from spectra.models.model import Model
from spectra.operators.ages.dynamics import Dynamics
from spectra.operators.ages.state import State
from spectra.operators.ages.structure import Discretised
from spectra.operators.coupling import FEW_GROUPS
from spectra.operators.steps.structure import Classes
from spectra.studies.starts import Start, StateName, is_disease_free, pick_endemic
from spectra.studies.stepping import march_in_time

_ORDERS = (4, 6, 8, 11)
_FEWEST_ELEMENTS = 16
_MOST_UNKNOWNS = 60_000  # past this no finer mesh is tried


@dataclass(frozen=True, repr=False, eq=False)
class Trajectory:
    """`error` estimates that of `infected`, from a second run on a coarser mesh with longer steps.

    `totals` has the people in each class, and the infected of each group if there are at most 100.
    """

    model: str
    time: np.ndarray
    infected: np.ndarray
    error: np.ndarray
    totals: Mapping[str, np.ndarray]
    solver: SolverUsed
    tol: float

    def __post_init__(self) -> None:
        for array in (self.time, self.infected, self.error, *self.totals.values()):
            array.flags.writeable = False

    @property
    def settled(self) -> bool:
        """Whether the error stays within the tolerance, as a share of the most that are ever infected."""
        return bool(self.error.max() <= self.tol * np.abs(self.infected).max())


def run_simulation(
    outbreak: Outbreak,
    times: np.ndarray,
    name: StateName,
    seed: float | None,
    given: Mapping[str, Expr],
    tol: float,
    solver: SolverUsed,
) -> Trajectory:
    model = outbreak.model
    endemic = None if is_disease_free(name) else pick_endemic(name, find_endemics(outbreak))
    if seed is None:
        seed = (
            0.0
            if given and (model._discrete or model._equations.infected & set(given))
            else 1e-2
            if endemic
            else 1e-6
        )
    if isinstance(outbreak.system, Classes):
        infected = _iterate(outbreak.system, endemic.state if endemic else None, seed, given, int(times[-1]))
        rounding = outbreak.system.rounding * np.abs(infected) * np.arange(len(infected))
        return Trajectory(
            model.kind, np.arange(len(infected), dtype=float), infected, rounding, Named(), solver, tol
        )
    start = (
        Start(endemic.state, None, seed, given)
        if endemic
        else Start(outbreak.resolved, _faint(outbreak), seed, given)
    )
    mesh = (endemic.steady.coarse if endemic else (outbreak.growth or outbreak.all_routes).coarse).mesh
    mesh = mesh.with_edges(start.breaks(model.max_age))
    mesh = mesh.divided(mesh.widths * _FEWEST_ELEMENTS / mesh.end)
    earlier = None
    for level, order in enumerate(_ORDERS):
        system = outbreak.system.on(mesh.with_order(order))
        table, unknowns = _integrate(model, system, start, times, min(tol, 1e-2) / 4**level)
        infected = table.pop("infected")
        if earlier is not None:
            result = Trajectory(
                model.kind, times, infected, np.abs(infected - earlier), Named(table), solver, tol
            )
            if result.settled or unknowns > _MOST_UNKNOWNS / 2:
                break
            mesh = mesh if system.lines else mesh.divided(2 * mesh.widths / mesh.widths.max())
        earlier = infected
    return result


def _faint(outbreak: Outbreak) -> State:
    """The infected that a force of infection in the shape of T's eigenfunction would keep up."""
    mode = outbreak.all_routes.found
    system = mode.state.system
    for shape in (mode.right, np.ones_like(mode.right)):
        state = system.state(mode.state.border + 1e-20 * shape * system.vanishing, mode.state)
        if system.infected_by_group(state).sum() > 0:
            return state
    raise ModelError("nobody can be infected in this model, so there is no seed. Give an initial state.")


def _iterate(
    system: Classes, endemic: State | None, seed: float, given: Mapping[str, Expr], steps: int
) -> np.ndarray:
    people = system.recursion.population
    infected = (
        endemic.densities.ravel() * (1 + seed)
        if endemic
        else seed * np.r_[0, np.nan_to_num(people[1:], posinf=1)]
    )
    if given:
        try:
            infected = Evaluator(a=np.arange(len(people)))(given["I"])[0]
        except ValueError:
            raise ModelError(
                f"initial.I must have one value for each of the {len(people)} classes."
            ) from None
        if not ((infected >= 0) & (infected <= people)).all():
            raise ModelError("initial.I must lie between 0 and the population of each class.")
    totals = [infected.sum()]
    for step in range(steps):
        infected = system.step(infected)
        totals.append(infected.sum())
        if not np.isfinite(totals[-1]):
            raise ConvergenceError(f"the solution overflows at step {step + 1}. Choose an earlier end.")
    return np.array(totals)


def _integrate(
    model: Model, system: Discretised, start: Start, times: np.ndarray, tolerance: float
) -> tuple[dict[str, np.ndarray], int]:
    state, infections = start.on(system)
    dynamics = Dynamics(state)
    vector = dynamics.vector(state, infections)
    steady = dynamics.vector(*replace(start, seed=0.0, given={}).on(system))
    rows = [
        _totals(model, dynamics.state(x)) for x in march_in_time(dynamics, vector, steady, times, tolerance)
    ]
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}, len(vector)


def _totals(model: Model, state: State) -> dict[str, float]:
    system = state.system
    by_group = system.infected_by_group(state)
    people = system.mesh.integrate(np.moveaxis(state.densities, -1, 0) * system.weight).sum(axis=-1)
    totals = dict(zip(system.equations.densities, people, strict=True))
    totals |= {name: state.at_birth[name].sum() for name in system.equations.scalars}
    totals = {
        f"class {name}" if name in ("time", "infected", "error") else name: x for name, x in totals.items()
    }
    if model._groups and len(by_group) <= FEW_GROUPS:
        totals |= {f"infected in {name}": x for name, x in zip(model._groups.names, by_group, strict=True)}
    return {"infected": by_group.sum(), **totals}

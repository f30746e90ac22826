"""The functions that users call. Under MPI every rank calls them, and every rank gets the answer."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from spectra.analysis.equilibria import find_endemics
from spectra.analysis.invasion.outbreak import Outbreak
from spectra.analysis.results import Equilibrium
from spectra.analysis.session import Session
from spectra.analysis.summary import Summary, summarise
from spectra.errors import ModelError
from spectra.models.model import Model
from spectra.models.stated.values import is_number
from spectra.operators.ages.limits import require_room
from spectra.operators.ages.structure import Discretised
from spectra.report.export import FORMATS, write_matrices
from spectra.report.result import Result
from spectra.report.study_results import SensitivityResult, SimulationResult, SweepResult, ThresholdResult
from spectra.studies.family import Varied
from spectra.studies.matrices import Operators
from spectra.studies.sensitivity import find_sensitivities
from spectra.studies.simulation import Trajectory, run_simulation
from spectra.studies.starts import is_disease_free, read_initial
from spectra.studies.sweep import run_sweep
from spectra.studies.threshold import find_crossings
from spectra.suggestions import require_known

MOST_TIMES = 1_000_000


def analyse(
    model: Model, *, tol: float = 1e-8, solver: str = "auto", comm: Any = None, right_of: float | None = None
) -> Result:
    """R0, the growth rate, the steady states, their rightmost roots and the verdicts.

    `tol` is relative. `solver` is "auto", "slepc" or "scipy". `comm` is an mpi4py or PETSc communicator.
    With `right_of`, each endemic state lists every root right of that line, and not only the rightmost.
    """
    if right_of is not None and not (is_number(right_of) and math.isfinite(right_of)):
        raise ModelError(f"right_of must be a finite number, not {right_of!r}.")
    session = Session.start(tol, solver, comm)

    def work(system: Discretised) -> Summary:
        outbreak = _whole(model, system, session)
        return summarise(outbreak, find_endemics(outbreak, right_of=right_of), session.solver_for(model))

    return Result(**vars(session.run(model, work)), _model=model)


def r0(model: Model, *, tol: float = 1e-8, solver: str = "auto", comm: Any = None) -> Result:
    """R0, the growth rate and the threshold alone. The result has no equilibria and no theorems."""
    session = Session.start(tol, solver, comm)

    def work(system: Discretised) -> Summary:
        return summarise(Outbreak(model, system, session.tolerance), None, session.solver_for(model))

    return Result(**vars(session.run(model, work)), _model=model)


def discretise(model: Model, *, tol: float = 1e-8, solver: str = "auto", comm: Any = None) -> Operators:
    """T, V_lambda and A + C, as SciPy or PETSc matrices."""
    return Operators(model, Session.start(tol, solver, comm))


def threshold(
    model: Model,
    vary: Mapping[str, tuple[float, float]],
    *,
    tol: float = 1e-8,
    solver: str = "auto",
    comm: Any = None,
) -> ThresholdResult:
    """Where R0 passes 1, two endemic states meet, or a pair of roots crosses, for vary={name: (low,
    high)}.
    """
    if not isinstance(vary, Mapping) or [np.shape(ends) for ends in vary.values()] != [(2,)]:
        raise ModelError("threshold varies one parameter over a range, as in vary={'uptake': (0, 2)}.")
    ((name, (low, high)),) = vary.items()
    session, family = Session.start(tol, solver, comm), Varied(model, name, low, high)
    used = session.solver_for(model)
    found = session.run(
        family.model(0.0), lambda system: find_crossings(family, system.coupling, session.tolerance, used)
    )
    return ThresholdResult(**vars(found))


def sweep(
    model: Model,
    vary: Mapping[str, Sequence[float] | np.ndarray],
    *,
    out: str | PathLike[str] | None = None,
    overwrite: bool = False,
    tol: float = 1e-8,
    solver: str = "auto",
    comm: Any = None,
) -> SweepResult:
    """The analysis on a grid, for vary={name: values} with one or two names.

    Rows go to the CSV file `out` as they finish. A file that this same sweep began is resumed.
    """
    session = Session.start(tol, solver, comm)
    return SweepResult(**vars(run_sweep(model, vary, session, None if out is None else Path(out), overwrite)))


def sensitivity(
    model: Model, *, tol: float = 1e-8, solver: str = "auto", comm: Any = None
) -> SensitivityResult:
    """Derivatives and elasticities of R0, the growth rate and the rightmost root, by every numeric
    parameter.
    """
    session = Session.start(tol, solver, comm)
    found = session.run(
        model, lambda system: find_sensitivities(_whole(model, system, session), session.solver_for(model))
    )
    return SensitivityResult(**vars(found))


def simulate(
    model: Model,
    until: float,
    *,
    start: str | Equilibrium = "disease-free",
    seed: float | None = None,
    initial: Mapping[str, object] | None = None,
    points: int = 1001,
    tol: float = 1e-4,
    solver: str = "auto",
    comm: Any = None,
) -> SimulationResult:
    """The nonlinear solution from time 0 to `until`, at `points` evenly spaced times.

    It starts from the steady state `start`. At the disease-free state, the share `seed` of the population is
    infected (default 1e-6). At an endemic one, the infected are multiplied by 1 + `seed` (default 0.01).
    `initial` replaces classes by numbers, formulas or functions of age. `tol` is relative to the peak.
    """
    if not is_number(until) or not 0 < until < math.inf:
        raise ModelError(f"until must be a positive number, not {until!r}.")
    if model._discrete and (until != int(until) or until > MOST_TIMES):
        raise ModelError(f"until counts the steps of a discrete model: a whole number up to {MOST_TIMES:,}.")
    if not isinstance(points, int | np.integer) or not 2 <= points <= MOST_TIMES:
        raise ModelError(f"points must be a whole number from 2 to {MOST_TIMES:,}, not {points!r}.")
    if seed is not None and (not is_number(seed) or not (0 if is_disease_free(start) else -1) <= seed <= 1):
        raise ModelError(
            f"seed must be a share up to 1, and can be negative only at an endemic state: {seed!r}."
        )
    session = replace(Session.start(tol, solver, comm), distributes=False)
    given, times = read_initial(model, initial or {}), np.linspace(0, until, points)

    def work(system: Discretised) -> Trajectory:
        outbreak = _whole(model, system, replace(session, tolerance=min(tol, 1e-8)))
        return run_simulation(
            outbreak, times, start, seed, given, session.tolerance, session.solver_for(model)
        )

    return SimulationResult(**vars(session.run(model, work)))


def export(
    model: Model,
    out: str | PathLike[str],
    *,
    operators: Sequence[str] = ("T", "V", "generator"),
    state: str | Equilibrium | None = None,
    at: complex | None = None,
    format: str = "mtx",
    tol: float = 1e-8,
    solver: str = "auto",
    comm: Any = None,
) -> dict[str, Path]:
    """Write T, V at lambda = `at`, and the generator with its mass matrix into the folder `out`.

    `state` is by default the steady state with the most infected. `format` is "mtx" or "petsc".
    """
    require_known([format], list(FORMATS), "format")
    require_known(operators, ["T", "V", "generator"], "operators")
    session = Session.start(tol, solver, comm)
    found, matrices = Operators(model, session), {}
    if "T" in operators:
        matrices["T"] = found.next_generation()
    if set(operators) != {"T"}:
        state = state or ["endemic", *found.states()][-1]
    if "V" in operators and state:
        matrices["V"] = found.characteristic(float(model._discrete) if at is None else at, state)
    if "generator" in operators and state:
        matrices["generator"], matrices["mass"] = found.generator(state)
    return write_matrices(matrices, Path(out), format, session.world)


def _whole(model: Model, system: Discretised, session: Session) -> Outbreak:
    """The start of a job that goes on to the endemic states, and so needs room for every group."""
    if not model._discrete:
        require_room(system.problem, system.mesh, whole_analysis=True)
    return Outbreak(model, system, session.tolerance)

"""Derivatives and elasticities of R0, the growth rate and the rightmost root, for every numeric parameter."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from spectra.analysis.equilibria import Endemic, find_endemics
from spectra.analysis.invasion.generation import generation
from spectra.analysis.invasion.numbers import growth_trial, reproduction_trial
from spectra.analysis.invasion.outbreak import Outbreak
from spectra.analysis.profiles import age_function
from spectra.analysis.results import AgeFunction, Named
from spectra.analysis.session import SolverUsed
from spectra.analysis.states.disease_free import disease_free
from spectra.analysis.states.endemic import settle_on
from spectra.errors import ConvergenceError, ModelError
from spectra.formulas.calculus import marked
from spectra.formulas.expression import add
from spectra.models.model import Model
from spectra.operators.ages.state import State
from spectra.operators.ages.structure import Discretised
from spectra.operators.steps.structure import Classes
from spectra.progress import doing
from spectra.studies.contact_cells import CellElasticities, cell_elasticities
from spectra.studies.perturbation import Singular, of_growth, of_reproduction, of_root

_STEP = 1e-5  # relative
Number = float | complex
Table = Mapping[str, Mapping[str, Number | None]]


@dataclass(frozen=True, repr=False)
class Sensitivities:
    """The tables are indexed by "r0", "growth_rate" or "rightmost_root", and then by parameter.

    The root is that of the endemic state with the most infected. Its entries are complex: one part for its
    real part and one for its imaginary part.
    """

    model: str
    parameters: Mapping[str, float]
    values: Mapping[str, Number]
    derivatives: Table
    derivative_errors: Table
    elasticities: Table
    elasticity_by_age: AgeFunction | None
    contact_elasticities: Mapping[str, CellElasticities]
    generation_time: float | None
    mean_age_at_infection: float | None
    endemic_mean_age_at_infection: float | None
    notes: tuple[str, ...]
    shortfalls: tuple[str, ...]
    solver: SolverUsed
    tol: float

    @property
    def settled(self) -> bool:
        return not self.shortfalls


@dataclass(frozen=True)
class _Quantity:
    """On two meshes, so that the derivatives have an error estimate. `exponential` if t is its logarithm."""

    fine: Singular
    coarse: Singular
    exponential: bool

    @property
    def value(self) -> complex:
        return np.exp(self.fine.at) if self.exponential else self.fine.at


def find_sensitivities(outbreak: Outbreak, solver: SolverUsed) -> Sensitivities:
    model, endemics = outbreak.model, find_endemics(outbreak)
    endemic = endemics.states[-1] if endemics.states else None
    routes = outbreak.headline_routes
    quantities = _quantities(outbreak, routes, endemic)
    centres = {key: (x.fine.value_in(None), x.coarse.value_in(None)) for key, x in quantities.items()}
    slopes: dict[str, dict[str, Number | None]] = {key: {} for key in quantities}
    errors: dict[str, dict[str, Number | None]] = {key: {} for key in quantities}
    notes: list[str] = []
    for name in model.parameters:
        doing(f"the derivatives by {name}")
        neighbours = _neighbours(model, name, quantities, centres)
        for key, quantity in quantities.items():
            slopes[key][name] = errors[key][name] = None
            try:
                slope, error, kinked = _differentiate(quantity, centres[key], neighbours)
            except (ConvergenceError, ValueError):
                notes.append(
                    f"{key} has no derivative by {name}: the model or its state does not "
                    "survive a small change."
                )
                continue
            notes += [f"{key} has a kink in {name}: the mean of its two slopes is given."] * kinked
            slopes[key][name], errors[key][name] = _as_kind(key, slope), error
    values = {key: _as_kind(key, quantity.value) for key, quantity in quantities.items()}
    elasticities = {
        key: Named(
            {name: _elasticity(slope, model.parameters[name], values[key]) for name, slope in row.items()}
        )
        for key, row in slopes.items()
    }
    by_age = time = age = None
    cells: dict[str, CellElasticities] = {}
    if "r0" in quantities and outbreak.headline:
        mode, singular = outbreak.headline.found, quantities["r0"].fine
        typical = generation(mode, routes, 1e-5)
        system = typical.mode.state.system
        by_age, age = age_function(model, system, typical.elasticity), _mean_age(system, typical.new)
        delay = singular.derivative(mode.linearisation.characteristic, 5e-3 / mode.state.system.lifetime)
        time = float((delay / singular.slope).real)
        cells = {} if model._discrete else cell_elasticities(model, mode, singular)
    return Sensitivities(
        model.kind,
        Named(model.parameters),
        Named(values),
        Named({key: Named(row) for key, row in slopes.items()}),
        Named({key: Named(row) for key, row in errors.items()}),
        Named(elasticities),
        by_age,
        Named(cells),
        time,
        age,
        _mean_age(endemic.state.system, _incidence(endemic.state)) if endemic else None,
        tuple(notes),
        tuple(outbreak.shortfalls + endemics.shortfalls),
        solver,
        outbreak.tolerance,
    )


def _quantities(outbreak: Outbreak, routes: list[str], endemic: Endemic | None) -> dict[str, _Quantity]:
    found = {}
    if (done := outbreak.headline) and done.found.crossing:
        coarse = reproduction_trial(
            disease_free(done.coarse, done.found.state), routes, done.found, 1e-13
        ).found
        found["r0"] = _Quantity(of_reproduction(done.found, routes), of_reproduction(coarse, routes), True)
    if done := outbreak.growth:
        coarse = growth_trial(disease_free(done.coarse, done.found.state), done.found, 1e-13).found
        found["growth_rate"] = _Quantity(of_growth(done.found), of_growth(coarse), False)
    if endemic and endemic.spectrum.roots:
        state, discrete, root = endemic.state, outbreak.model._discrete, endemic.spectrum.roots[0].value
        rougher = settle_on(state.system.with_order(max(state.system.order - 3, 1)), state).state
        on_both = (of_root(x, np.log(root) if discrete else root) for x in (state, rougher))
        found["rightmost_root"] = _Quantity(next(on_both), next(on_both), discrete)
    return found


def _neighbours(
    model: Model, name: str, quantities: dict[str, _Quantity], centres: Mapping[str, tuple[complex, complex]]
) -> dict[float, Model]:
    """Two models near this one, by the change in the parameter: on both sides, unless it is 0 or at
    a limit.
    """
    value = model.parameters[name]

    def changed(step: float) -> Model | None:
        try:
            return model.with_values(**{name: value + step})
        except ModelError:
            return None

    step = _STEP * abs(value)
    if not value:
        # Zero has no scale, so the step is the one that moves the quantities by about that share.
        step, probe = 1e-9, changed(1e-9)
        moves = [abs(x.fine.value_in(probe) - centres[key][0]) / x.fine.step for key, x in quantities.items()]
        step *= min(1e-2 / max(max(moves, default=0), 1e-300), 1e4) if np.isfinite(moves).all() else 1
    models = {s: m for s in ((step, -step) if value else (step,)) if (m := changed(s))}
    if len(models) == 1 and (further := changed(2 * min(models))):
        models[2 * min(models)] = further
    return models


def _differentiate(
    quantity: _Quantity, centres: tuple[complex, complex], neighbours: dict[float, Model]
) -> tuple[complex, float, bool]:
    """The slope of the parabola through three values, its error, and whether they show a kink."""
    (near, first), (far, second) = neighbours.items()

    def slopes(singular: Singular, centre: complex) -> tuple[complex, complex]:
        one, other = (singular.value_in(first) - centre) / near, (singular.value_in(second) - centre) / far
        return (one * far - other * near) / (far - near), one - other

    (slope, bend), (rougher, _) = slopes(quantity.fine, centres[0]), slopes(quantity.coarse, centres[1])
    if not np.isfinite(slope + rougher):
        raise ConvergenceError("the state was lost")
    rounding = 1e-14 * (abs(quantity.fine.at) + 1e3 * quantity.fine.step) / abs(near)
    kinked = bool(abs(bend) > 1e-2 * abs(slope) + 1e7 * rounding * _STEP + 100 * rounding)
    curvature = abs(bend) / 2 if kinked else abs(bend) * min(abs(bend / slope), 1) if slope else 0
    factor = quantity.value if quantity.exponential else 1
    return slope * factor, float((2 * abs(slope - rougher) + rounding + curvature) * abs(factor)), kinked


def _as_kind(key: str, value: complex) -> Number:
    return complex(value) if key == "rightmost_root" else float(np.real(value))


def _elasticity(slope: Number | None, parameter: float, value: Number) -> Number | None:
    if slope is None or not value.real:
        return None
    if isinstance(value, complex):
        return complex(
            parameter * slope.real / value.real, parameter * slope.imag / value.imag if value.imag else 0
        )
    return parameter * slope / value


def _incidence(state: State) -> np.ndarray:
    system = state.system
    if isinstance(system, Classes):
        return np.r_[0, system.linearise(state).caught[:-1]].reshape(1, -1, 1)
    equations = system.equations
    new = add(*(marked(change, route) for change in equations.changes.values() for route in equations.routes))
    return system.at_nodes(new, state.at_nodes) * system.weight


def _mean_age(system: Discretised, density: np.ndarray) -> float | None:
    """Of the infections that happen at some age, and not at birth."""
    ages = system.mesh.edges[:-1, None] if isinstance(system, Classes) else system.mesh.nodes
    people, years = (system.coupling.mean(system.mesh.integrate(x)) for x in (density, density * ages))
    return float(years / people) if people else None

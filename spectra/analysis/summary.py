"""The whole analysis of a model, gathered into one record."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from spectra.analysis.cross_checks import Comparison, check_theorems, compare
from spectra.analysis.equilibria import Endemics, disease_free_equilibrium, endemic_equilibrium
from spectra.analysis.invasion.generation import generation
from spectra.analysis.invasion.outbreak import Outbreak, estimate_of
from spectra.analysis.profiles import age_function, by_group, life_expectancy
from spectra.analysis.results import AgeFunction, Equilibrium, Estimate, Named, Threshold
from spectra.analysis.session import SolverUsed
from spectra.models.theory import Theorem

_PROFILE_FIT = 1e-4


@dataclass(frozen=True, repr=False)
class Summary:
    model: str
    r0: Estimate | None
    growth_rate: Estimate | None
    reproduction_numbers: Mapping[str, Estimate | None]
    threshold: Threshold | None
    equilibria: tuple[Equilibrium, ...]
    endemic_search: tuple[float, float] | None
    theorems: tuple[Theorem, ...]
    closed_forms: tuple[Comparison, ...]
    infectious_period: float | None
    life_expectancy: float | None
    group_shares: Mapping[str, float]
    readings: Mapping[str, str]
    notes: tuple[str, ...]
    shortfalls: tuple[str, ...]
    solver: SolverUsed
    tol: float
    age_at_infection: AgeFunction | None = field(repr=False)
    reproductive_value: AgeFunction | None = field(repr=False)

    @property
    def settled(self) -> bool:
        """Whether every number reached the tolerance and every verdict is decided."""
        verdicts = [self.threshold, *(state.stability for state in self.equilibria)]
        return not self.shortfalls and "undecided" not in verdicts


def summarise(outbreak: Outbreak, endemics: Endemics | None, solver: SolverUsed) -> Summary:
    """Without `endemics`, the summary is that of the threshold alone."""
    model, everyone, growth = outbreak.model, outbreak.all_routes, outbreak.growth
    routes = {route: estimate_of(done) if done else None for route, done in outbreak.by_route.items()}
    if model._r0_route:
        routes["both"] = estimate_of(everyone)
    rate = estimate_of(growth) if growth else None
    states = tuple(endemic_equilibrium(model, state) for state in endemics.states) if endemics else ()
    if endemics and outbreak.has_threshold:
        states = (disease_free_equilibrium(outbreak), *states)
    forms = compare(model, {**routes, "r0": outbreak.r0, "growth_rate": rate}, states)
    new = value = duration = None
    shares: Mapping[str, float] = Named()
    if everyone.values[0] > everyone.errors[0]:
        typical = generation(everyone.found, outbreak.routes, _PROFILE_FIT)
        system, duration = typical.mode.state.system, typical.duration
        new, value = (age_function(model, system, x) for x in (typical.new, typical.value))
        new, shares = new if np.any(new._values) else None, by_group(model, system, typical.shares)
    return Summary(
        model=model.kind,
        r0=outbreak.r0,
        growth_rate=rate,
        reproduction_numbers=Named(routes),
        threshold=outbreak.threshold,
        equilibria=states,
        endemic_search=endemics.search.strengths if endemics else None,
        theorems=check_theorems(model, outbreak.r0, outbreak.threshold, states) if endemics else (),
        closed_forms=forms,
        infectious_period=duration,
        life_expectancy=life_expectancy(model, everyone.found.state),
        group_shares=shares,
        readings=Named(model._parameters.readings),
        notes=(*model._remarks(), *_notes(outbreak, endemics), *_disagreements(forms, outbreak.tolerance)),
        shortfalls=tuple(dict.fromkeys([*outbreak.shortfalls, *(endemics.shortfalls if endemics else ())])),
        solver=solver,
        tol=outbreak.tolerance,
        age_at_infection=new,
        reproductive_value=value,
    )


def _disagreements(forms: tuple[Comparison, ...], tolerance: float) -> list[str]:
    apart = [x for x in forms if (x.difference or 0) > max(10 * tolerance, 1e-6) * abs(x.value) + 1e-9]
    return [f"The computed value and the closed form DISAGREE: {x.name}." for x in apart]


def _notes(outbreak: Outbreak, endemics: Endemics | None) -> list[str]:
    notes = []
    growth, essential = outbreak.growth, outbreak.essential
    if outbreak.has_threshold and growth is None:
        notes.append(
            "There is no growth rate: new infections stop, or fall faster than any rate that can be resolved."
        )
    elif growth and essential is not None and growth.values[0] <= essential:
        notes.append(
            f"New infections fall at the growth rate, but those already infected only at {essential:.6g}."
        )
    notes += [
        f"The route '{k}' has no number: the others sustain infection."
        for k, x in outbreak.by_route.items()
        if not x
    ]
    if outbreak.model._groups and outbreak.model.kind == "system":
        mixed = sorted({name.partition("#")[0] for name in outbreak.system.equations.mixed})
        notes.append(f"The groups mix through: {', '.join(mixed)}.")
    if endemics is None or outbreak.model._has_continuum():
        return notes
    if outbreak.system.is_linear:
        return [*notes, "The equations are linear in the infected, so there is no endemic state."]
    # The signs of det(I - V_0) over all endemic states add up to 1 above the threshold, and to 0 below it.
    # That holds unless some states lack a strain, or leave some groups or ages untouched.
    counts = [state.unstable_roots for state in endemics.states]
    known = None not in counts and not endemics.search.reducible and outbreak.threshold in ("above", "below")
    if known and sum((-1) ** (count or 0) for count in counts) != (outbreak.threshold == "above"):
        notes.append(
            "Either infection can grow without bound, or there is an endemic state that was not reached."
        )
    return notes

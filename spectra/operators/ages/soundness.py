"""What a model must satisfy at its disease-free state for R0 to mean anything.

Each refusal names the mend.
"""

import numpy as np

from spectra.errors import ModelError
from spectra.operators.ages.linearisation import abscissa
from spectra.operators.ages.slopes import entries_at, members
from spectra.operators.ages.state import State

_ROUNDING = 1e-9  # relative, for coefficients
_UNDERSHOOT = 1e-3  # relative, for what depends on densities that the mesh only approximates


def require_disease_free(state: State) -> None:
    with state.system.coupling.team.together():
        _require_finite(state)
        _require_no_infection(state)


def require_positive(state: State) -> None:
    """The state must be resolved, or the mesh's undershoots would pass for wrong signs."""
    with state.system.coupling.team.together():
        _require_signs(state)
        _require_decay(state)


def _name(state: State, index: int) -> str:
    equations = state.system.equations
    return (equations.densities + equations.fields)[index].partition("#")[0]


def _key(state: State, row: int, aged: bool) -> str:
    """The key of the model file that a row of a Jacobian comes from."""
    equations, name = state.system.equations, _name(state, row)
    if name in equations.changes:
        return f"densities.{name}.{'change' if aged else 'birth'}"
    return f"scalars.{name}.change" if name in equations.scalars else f"integrals.{name}"


def _at(state: State, bad: np.ndarray) -> str:
    return f" at age {state.system.mesh.nodes[bad.any(axis=0)].min():.4g}" if bad.ndim == 3 else ""


def _require_finite(state: State) -> None:
    everything = members(state.system.equations, "all")
    for aged, entries in zip((True, False), entries_at(state, None, everything), strict=True):
        for (i, _), values in entries.items():
            if not np.isfinite(values).all():
                raise ModelError(
                    f"{_key(state, i, aged)}: its slope is not a finite number at the disease-free state"
                    f"{_at(state, ~np.isfinite(values))}. Look for 0 / 0, or a power of the infected below 1."
                )
    if not all(np.isfinite(x).all() for x in (state.densities, *state.system.border.cores.values())):
        raise ModelError("the disease-free state or a kernel is not finite. Look for a division by zero.")


def _require_no_infection(state: State) -> None:
    equations = state.system.equations
    infected = members(equations, "infected")
    cleared = {name: np.zeros(1) for name in equations.vanishing}
    for row in infected:
        sources = (
            (True, state.system.at_nodes(equations.at_each_age[row], state.at_nodes | cleared)),
            (False, state.system.at_birth(equations.without_age[row], state.at_birth | cleared)),
        )
        for aged, values in sources:
            if values.any():
                raise ModelError(
                    f"{_key(state, row, aged)}: {_name(state, row)} is infected, but this is "
                    "not zero when nobody "
                    "is, so there is no disease-free state. Remove the inflow, or take it out of `infected`."
                )
    for aged, entries in zip((True, False), entries_at(state, None, members(equations, "all")), strict=True):
        for (i, j), values in entries.items():
            if i in infected and j not in infected and values.any():
                raise ModelError(
                    f"{_key(state, i, aged)}: it grows with {_name(state, j)} even when nobody is infected. "
                    "Write infection through the classes in `infected`, and list all of those."
                    + _unlisted(state, j)
                )


def _unlisted(state: State, column: int) -> str:
    """The classes outside `infected` that an integral reads."""
    equations = state.system.equations
    read = (equations.at_each_age[column].unknowns & set(equations.densities)) - equations.infected
    is_integral = column >= len(equations.densities)
    return f" Is {' or '.join(sorted(read))} missing there?" if read and is_integral else ""


def _require_signs(state: State) -> None:
    system, equations = state.system, state.system.equations
    infected, count = members(equations, "infected"), len(equations.densities)
    for route in equations.jacobians_by_route:
        only = dict.fromkeys(equations.jacobians_by_route, 0.0) | {route: 1.0}
        for aged, entries in zip((True, False), entries_at(state, only, infected), strict=True):
            for (i, j), values in entries.items():
                may_fall = route is None and i == j and (i < count or not aged)
                negative = values < -_UNDERSHOOT * np.abs(values).max()
                if negative.any() and not may_fall:
                    what = "a term in new(...)" if route is not None else "a flow from another infected class"
                    raise ModelError(
                        f"{_key(state, i, aged)}: {what} is negative{_at(state, negative)}: it falls as "
                        f"{_name(state, j)} rises. Check the signs. Only a class's own losses "
                        "may be negative."
                    )
    for index, core in system.border.cores.items():
        # On the age mesh's own nodes the core holds quadrature weights, which may be negative.
        sampled = (
            equations.fields[index] in equations.vanishing and system.border.meshes[index] is not system.mesh
        )
        if sampled and (core < -_ROUNDING * np.abs(core).max()).any():
            raise ModelError(f"{_key(state, count + index, True)}: the kernel is negative somewhere.")


def _require_decay(state: State) -> None:
    equations = state.system.equations
    slopes = state.system.linearise(state, "infected", dict.fromkeys(equations.routes, 0.0)).slopes
    grows = abscissa(slopes.rates) > _ROUNDING * np.abs(slopes.rates).max(axis=(-1, -2), initial=0)
    if grows.any():
        names = ", ".join(_name(state, i) for i in slopes.densities)
        raise ModelError(growing_transitions(f"{names} grow{_at(state, grows)}"))


def growing_transitions(what: str) -> str:
    return (
        f"the transitions grow by themselves: with every new(...) left out, {what}, so R0 is not defined. "
        "Check the signs of the losses, and wrap each term that makes new infections in new(...)."
    )

"""Zhou and Ma (2009): R0, the demography, and what the figures mean in each regime."""

import numpy as np

from spectra.models.leslie import Leslie
from spectra.models.recursion import Recursion
from spectra.models.theory import ClosedForm


def closed_forms(leslie: Leslie, recursion: Recursion) -> list[ClosedForm]:
    r0 = _r0(recursion)
    forms = [ClosedForm("R0 = beta . (E - B)^-1 l", r0, "r0")]
    if np.isinf(recursion.population).all() and r0 < 1:
        imported = _accumulated(recursion, recursion.imports[1:])
        force = recursion.infectivity[1:] @ imported / (1 - r0)
        infected = imported + force * _accumulated(recursion, recursion.susceptibility[:-1])
        forms.append(ClosedForm("infected, by the linear system (24)", float(infected.sum()), "infected"))
    forms.append(ClosedForm("dominant eigenvalue rho of the Leslie matrix", leslie.rho))
    forms.append(ClosedForm("net reproductive number n", leslie.net_reproduction))
    if not leslie.is_in_shares:
        scaled = {"linear": " / t", "geometric": " / rho^t"}.get(leslie.regime, "")
        kind = "mean" if leslie.may_cycle else "limit"
        forms.append(ClosedForm(f"{kind} of the total population{scaled} (8)", float(leslie.limit.sum())))
    return forms


def remarks(leslie: Leslie, recursion: Recursion) -> list[str]:
    unbounded = np.isinf(recursion.population).all()
    said = [_DEMOGRAPHY[leslie.regime].format(n=leslie.net_reproduction, rho=leslie.rho)]
    if unbounded:
        said.append(_BOUNDED if _r0(recursion) < 1 else _UNBOUNDED)
        return said
    if leslie.regime in _SCALING:
        said.append(_SCALING[leslie.regime])
    if leslie.is_in_shares:
        said.append("No initial_population is given, so the infected are a share of the population.")
    if leslie.may_cycle:
        said.append(
            f"The Leslie matrix is imprimitive: from most starts the age distribution cycles with period "
            f"{leslie.period}, and has no limit. R0 and the growth rate hold all the same. Any other steady "
            "state is that of a population held at the stable age distribution, the mean of the cycle."
        )
    if leslie.regime == "settled" and not recursion.population.all():
        last = np.flatnonzero(recursion.population == 0)[-1]
        said.append(f"Nobody lives in the classes up to {last}, so their susceptibility counts for nothing.")
    return said


_DEMOGRAPHY = {
    "settled": "The population settles at a size that immigration sustains (n = {n:.6g}, rho = {rho:.6g}).",
    "stationary": "The population replaces itself exactly (n = rho = 1).",
    "linear": "The population replaces itself (n = rho = 1), so with immigration it grows linearly.",
    "geometric": "The population grows by the factor rho = {rho:.6g} a step (n = {n:.6g}).",
}
_SCALING = {
    "linear": "The infected are divided by t: a steady state is their gain a step in the long run.",
    "geometric": "The infected are divided by rho^t, as in (17), so R0, the growth rate and the multipliers "
    "are relative to the population's growth.",
}
_BOUNDED = "R0 is not scaled, and is below 1: the infected stay bounded and tend to the steady state of (24)."
_UNBOUNDED = "R0 is not scaled, and is not below 1: the linear system (24) has no stable steady state."


def _r0(recursion: Recursion) -> float:
    return float(recursion.infectivity[1:] @ _accumulated(recursion, recursion.susceptibility[:-1]))


def _accumulated(recursion: Recursion, arrivals: np.ndarray) -> np.ndarray:
    """(E - B)^-1 arrivals, over classes 1 to m: those who are still infected, from constant arrivals."""
    infected = arrivals.copy()
    for j in range(1, len(infected)):
        infected[j] += recursion.carry[j] * infected[j - 1]
    return infected

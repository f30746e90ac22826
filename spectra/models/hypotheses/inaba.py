"""Assumptions 4.4, 4.9 and 5.4 of Inaba (1989), for one population with a finite oldest age w."""

from collections.abc import Callable, Sequence

import numpy as np

from spectra.formulas.coefficient import Coefficient
from spectra.formulas.expression import age, at_ages, multiply, number
from spectra.models.hypotheses.rates import has_positive_floor, is_bounded
from spectra.models.integrals import factors_of, separate
from spectra.models.theory import Hypothesis

_MOST_VALUES = 4_000_000

Force = Callable[[np.ndarray], np.ndarray]


def assumption_4_4(transmission: Coefficient, population: Coefficient) -> Hypothesis:
    says = "Assumption 4.4: transmission is bounded, and the oldest can infect every age"
    return Hypothesis(says, _oldest_infect_all(transmission, population))


def assumption_4_9(transmission: Coefficient, population: Coefficient, recovery: float) -> Hypothesis:
    says = "Assumption 4.9: a case infected later in life never transmits more"
    return Hypothesis(says, _later_transmits_less(transmission, population, recovery))


def assumption_5_4(forces: Sequence[Force | float], transmission: Coefficient, recovery: float) -> Hypothesis:
    says = "Assumption 5.4: y*(max_age) < exp(-recovery max_age) at each endemic state"
    few = all(_few_infectious_at_the_end(force, transmission, recovery) for force in forces)
    return Hypothesis(says, few and len(forces) > 0)


def _oldest_infect_all(transmission: Coefficient, population: Coefficient) -> bool:
    """Whether beta is bounded, and at least some epsilon > 0 for every a and all b near w.

    The paper takes for granted that N is bounded, and that people live to every age below w.
    """
    w = transmission.max_age
    near, nearer = (
        Coefficient(at_ages(transmission.tree, {"b": number(w * (1 - gap))}), "a", w) for gap in (1e-7, 1e-12)
    )
    ages = nearer.samples(count=64)
    if not (has_positive_floor(nearer) and (nearer(ages) > 0.9 * near(ages)).all()):
        return False
    peopled = (population(np.minimum(population.samples(count=64), w * 0.995)) > 0).all()
    return bool(peopled) and is_bounded(transmission) and is_bounded(population)


def _later_transmits_less(transmission: Coefficient, population: Coefficient, recovery: float) -> bool:
    """With k(b) = beta(a, b) N(b), the left side of (4.11) integrates by parts to

        k(w) exp(-recovery (w - s)) - integral from s to w of exp(-recovery (b - s)) dk(b).

    Between samples, a rise of k counts as early and a fall as late as it can, which gives a lower bound.
    """
    people = at_ages(population.tree, {"a": age("b")})
    tree = multiply(*separate(factors_of(transmission.tree) + factors_of(people)))
    kernel = Coefficient(tree, "ab", transmission.max_age)
    ages, others = kernel.samples("a", 64), kernel.samples("b", 256)
    if len(ages) * len(others) > _MOST_VALUES:
        return False
    k = kernel(ages, others[:, None])
    rises = np.diff(k, axis=0)
    rises = np.where(np.abs(rises) <= 1e-13 * k[1:], 0, rises)
    if (rises <= 0).all():
        return True
    margin = k[-1]
    for rise, kept in zip(rises[::-1], np.exp(-recovery * np.diff(others))[::-1], strict=True):
        margin = kept * margin - np.maximum(rise, kept * rise)
        if not (margin >= 0).all():
            return False
    return True


def _few_infectious_at_the_end(force: Force | float, transmission: Coefficient, recovery: float) -> bool:
    """Whether y*(w) < exp(-recovery w), by more than the error of the check."""
    w, breaks = transmission.max_age, transmission.breaks("a")
    coarse, fine = (
        log_excess(force, recovery, np.union1d(np.linspace(0, w, cells + 1), breaks)) for cells in (256, 512)
    )
    return bool(fine + 4 * abs(fine - coarse) + 1e-7 < 0)


def log_excess(force: Force | float, recovery: float, edges: np.ndarray) -> float:
    """log(y*(w) exp(recovery w)), where both factors may be out of range, from the force of infection L.

    It is the logarithm of the integral of L(s) exp(recovery s - integral of L), with L constant on each cell.
    """
    widths = np.diff(edges)
    rates = np.maximum(np.ravel(force(edges[:-1] + widths / 2) if callable(force) else force), 0)
    gains = (recovery - rates) * widths
    exponents = np.r_[0, np.cumsum(gains)]
    spread = np.maximum(np.abs(gains), 1e-300)
    with np.errstate(divide="ignore"):
        logs = np.maximum(exponents[:-1], exponents[1:]) + np.log(
            rates * widths * -np.expm1(-spread) / spread
        )
    return float(np.logaddexp.reduce(logs))

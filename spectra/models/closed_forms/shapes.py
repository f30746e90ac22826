"""Recognising the functions of two ages for which the papers have formulas, however they are written."""

import numpy as np

from spectra.formulas.breaks import curves_in
from spectra.formulas.coefficient import Coefficient
from spectra.formulas.expression import ONE, Expr, age, at_ages, multiply, number, subtract
from spectra.models.integrals import factors_of, separate

_SAMPLES = 96
_MOST_VALUES = 4_000_000


def proportionate(factors: list[Expr], max_age: float) -> tuple[Expr, Expr] | None:
    """f and g, both written in a, if the product of the factors is f(a) g(b)."""
    outer, kernel, _, inner = separate([part for factor in factors for part in factors_of(factor)])
    if kernel != ONE:
        parts = _rank_one(Coefficient(kernel, "ab", max_age))
        if parts is None:
            return None
        outer, inner = multiply(outer, parts[0]), multiply(inner, parts[1])
    return outer, at_ages(inner, {"b": age("a")})


def decay_rate(infectivity: Coefficient) -> float | None:
    """delta, if the infectivity is beta1(a) exp(-delta c)."""
    if "c" not in infectivity.tree.free:
        return 0.0
    if (sampled := _sampled(infectivity)) is None:
        return None
    ages, lags, values = sampled
    first = infectivity(ages, 0.0)
    with np.errstate(all="ignore"):
        shares = values[first.argmax()] / first.max()
        far = np.flatnonzero(np.isfinite(shares) & (shares > 1e-30)).max(initial=0)
        rate = float(-np.log(shares[far]) / lags[far])
        return rate if np.isfinite(rate) and _agree(values, np.outer(first, np.exp(-rate * lags))) else None


def _rank_one(kernel: Coefficient) -> tuple[Expr, Expr] | None:
    """A kernel of rank one is the product of its row and its column through any value that is not zero."""
    few = min(kernel.max_age, 100) * np.array([0.07, 0.31, 0.53, 0.89])
    if not _has_rank_one(kernel(few[:, None], few)) or (sampled := _sampled(kernel)) is None:
        return None
    ages, others, values = sampled
    if not _has_rank_one(values):
        return None
    i, j = np.unravel_index(values.argmax(), values.shape)
    column, row = (at_ages(kernel.tree, {x: number(at)}) for x, at in (("b", others[j]), ("a", ages[i])))
    return multiply(number(1 / (values[i, j] or 1)), column), row


def _has_rank_one(values: np.ndarray) -> bool:
    i, j = np.unravel_index(values.argmax(), values.shape)
    with np.errstate(all="ignore"):
        return _agree(values, np.outer(values[:, j] / (values[i, j] or 1), values[i]))


def _agree(values: np.ndarray, expected: np.ndarray) -> bool:
    """To rounding, entry by entry: a small entry may stand beside a large population."""
    return bool((np.abs(values - expected) <= 1e-12 * np.abs(values) + 1e-200).all())


def _sampled(function: Coefficient) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """Its values on all its bands, unless it switches along a curve that the samples could miss."""
    diagonal = subtract(*map(age, function.ages))
    if any(curve != diagonal for curve in curves_in(function.tree)):
        return None
    first, second = (function.samples(variable, _SAMPLES) for variable in function.ages)
    if len(first) * len(second) > _MOST_VALUES:
        return None
    return first, second, function(first[:, None], second)

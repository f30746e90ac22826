"""Bounds on a formula over all ages, for every group at once, by interval arithmetic."""

from functools import reduce

import numpy as np

from spectra.formulas.breaks import OLDEST, sample_ages
from spectra.formulas.coefficient import Coefficient
from spectra.formulas.evaluation import Evaluator
from spectra.formulas.expression import COMPARISONS, GROUP, OPERATIONS, Expr
from spectra.formulas.functions import Steps
from spectra.formulas.integration import Antiderivative

Range = tuple[np.ndarray, np.ndarray]  # the least and the greatest value, or NaN where nothing is known
_UNKNOWN = np.array(np.nan), np.array(np.nan)
_FINITE_UP_TO = 100.0  # with no oldest age, a rate may overflow past this one


def is_surely_a_rate(coefficient: Coefficient) -> np.ndarray:
    """The groups in which it is finite and not negative. In the others it may still be."""
    with np.errstate(all="ignore"):
        if np.isinf(coefficient.max_age):
            low, high = _range(coefficient.tree, OLDEST)[0], _range(coefficient.tree, _FINITE_UP_TO)[1]
        else:
            low, high = _range(coefficient.tree, sample_ages(coefficient.max_age, 1)[-1])
    return (low >= 0) & (high < np.inf)


def _range(node: Expr, oldest: float) -> Range:
    if node.free <= {GROUP}:
        value = Evaluator()(node)
        return value, value
    if node.op == "age":
        return (np.array(0.0), np.array(oldest)) if node.ages else _UNKNOWN
    parts = [_range(arg, oldest) for arg in node.args]
    lows, highs = zip(*parts, strict=True)
    match node.op:
        case "+":
            return reduce(np.add, lows), reduce(np.add, highs)
        case "*":
            return reduce(lambda x, y: _hull(*(u * v for u in x for v in y)), parts)
        case "^":
            return _power(*parts)
        case "exp" | "log" | "min" | "max":  # these rise with each argument
            return OPERATIONS[node.op](*lows), OPERATIONS[node.op](*highs)
        case "abs":
            return np.maximum(np.maximum(lows[0], -highs[0]), 0), np.maximum(-lows[0], highs[0])
        case "sin" | "cos":
            one = np.where(np.isfinite(highs[0] - lows[0]), 1.0, np.nan)
            return -one, one
        case "where":
            return _hull(*parts[1], *parts[2])
        case "call":
            return _of_table(node.data)
    return (np.array(0.0), np.array(1.0)) if node.op in COMPARISONS else _UNKNOWN


def _power(base: Range, exponent: Range) -> Range:
    """The extremes are at the corners, or where the base passes zero."""
    nearest_zero = np.clip(0.0, *base)
    low, high = _hull(*(np.power(x, y) for x in (*base, nearest_zero) for y in exponent))
    known = (base[0] >= 0) | ((exponent[0] == exponent[1]) & ((exponent[0] > 0) | (base[1] < 0)))
    return np.where(known, low, np.nan), np.where(known, high, np.nan)


def _of_table(table: object) -> Range:
    if isinstance(table, Steps):
        return table.values.min(), table.values.max()
    if isinstance(table, Antiderivative):
        middle = table.starts[:, :-1] + table.series[..., 0]
        swing = np.abs(table.series[..., 1:]).sum(axis=-1)
        return (middle - swing).min(axis=1), (middle + swing).max(axis=1)
    return _UNKNOWN


def _hull(*values: np.ndarray) -> Range:
    return reduce(np.minimum, values), reduce(np.maximum, values)

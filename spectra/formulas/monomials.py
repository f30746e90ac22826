"""Formulas multiplied out, so that what one equation loses and another gains can cancel."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from itertools import product

from spectra.formulas.expression import COMPARISONS, ZERO, Expr, add, multiply, number

Monomial = frozenset[tuple[Expr, int]]  # its factors, with their powers
_MOST_MONOMIALS = 2_000  # a longer product stays one factor
_ROUNDING = 1e-14


def monomials(formulas: Iterable[Expr]) -> dict[Monomial, tuple[float, Expr]]:
    """Those of the sum of the formulas, without `new` marks: each as a number, and the rest as a formula."""
    numbers: dict[Monomial, list[float]] = defaultdict(list)
    rests: dict[Monomial, Expr] = {}
    for formula in formulas:
        for factors in _multiplied_out(formula):
            others = [x for x in factors if x.op != "number"]
            key = frozenset(Counter(others).items())
            numbers[key].append(multiply(*(x for x in factors if x.op == "number")).data)
            rests.setdefault(key, multiply(*others))
    left = {key: sum(xs) for key, xs in numbers.items() if abs(sum(xs)) > _ROUNDING * sum(map(abs, xs))}
    return {key: (total, rests[key]) for key, total in left.items()}


def net(formulas: Iterable[Expr]) -> Expr:
    """The sum of the formulas, without what cancels."""
    return add(*(multiply(number(total), rest) for total, rest in monomials(formulas).values()))


def _multiplied_out(tree: Expr) -> list[list[Expr]]:
    if tree.op in ("+", "new"):
        return [factors for arg in tree.args for factors in _multiplied_out(arg)]
    if tree.op != "*":
        return [[tree]]
    found: list[list[Expr]] = [[]]
    for arg in tree.args:
        found = [left + right for left, right in product(found, _multiplied_out(arg))]
        if len(found) > _MOST_MONOMIALS:
            return [[tree]]
    return found


def degree(tree: Expr, degrees: Mapping[str, float]) -> float:
    """The d for which scaling each unknown by s to its degree scales the formula by s^d. NaN if none does."""
    if not tree.unknowns:
        return 0.0
    if tree.op == "unknown":
        return degrees[tree.data]
    parts = [degree(arg, degrees) for arg in tree.args]
    if tree.op in ("*", "new"):
        return round(sum(parts), 12)
    if tree.op == "^" and tree.args[1].op == "number":
        return parts[0] * tree.args[1].data
    if tree.op in ("+", "min", "max", "abs", "where", *COMPARISONS):
        first = int(tree.op == "where")
        shared = {x for x, arg in zip(parts[first:], tree.args[first:], strict=True) if arg != ZERO} or {0.0}
        if len(shared) > 1 or any(x != x for x in parts):
            return float("nan")
        return 0.0 if tree.op in COMPARISONS else shared.pop()
    return float("nan") if any(parts) else 0.0

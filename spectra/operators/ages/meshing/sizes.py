"""The natural size of each field: that at which the terms of every sum are most alike.

The logarithm of a product is linear in the logarithms of the unknowns, so this is a least-squares problem.
Its solution changes with the units of time and of people just as the true states do.
"""

import numpy as np

from spectra.formulas.breaks import sample_ages
from spectra.formulas.evaluation import Evaluator
from spectra.formulas.expression import COMPARISONS, Expr, age, at_ages
from spectra.models.equations import Equations

_ANCHOR = 0.05  # the weight that holds the time scale near the range of ages, where nothing else does
Magnitude = np.ndarray | None  # exponents of the unknowns and of time, then a logarithm. None is zero.


def natural_sizes(equations: Equations, end: float, groups: np.ndarray) -> np.ndarray:
    names = equations.densities + equations.fields
    book = _Magnitudes(
        names, Evaluator(groups, a=sample_ages(end, 64)[1:-1, None], b=sample_ages(end, 8)[1:-1])
    )
    own, time = dict(zip(names, book.basis, strict=False)), book.basis[-2]
    for name in equations.densities:
        if name in equations.convolutions:
            weight = at_ages(equations.convolutions[name].weight, {"c": age("b")})
            book.alike([book.product([book.of(weight), book.of(equations.changes[name])]), own[name] - time])
        elif name not in equations.helpers:
            book.alike([book.of(equations.changes[name]), own[name] - time])
        book.alike([book.of(equations.births[name]), own[name]])
    for term in equations.terms:
        book.alike(
            [
                book.product([book.of(x) for x in (term.factor, term.kernel, term.integrand)]),
                own[term.name] - time * (term.at is None),
            ]
        )
    for jump in equations.jumps:
        for name, after in jump.after.items():
            book.alike([book.of(after), own[name]])
    for change in equations.scalars.values():
        book.of(change)
    rows = np.array([*book.rows, _ANCHOR * (time - np.log(end / 10) * book.basis[-1])])
    logs = np.linalg.lstsq(rows[:, :-1], -rows[:, -1], rcond=1e-10)[0]
    return np.exp(logs[len(equations.densities) : -1].clip(-300, 300))


class _Magnitudes:
    def __init__(self, names: list[str], at: Evaluator) -> None:
        self._names, self._at, self.basis = names, at, np.eye(len(names) + 2)
        self.rows: list[np.ndarray] = []  # each should come out as 0

    def of(self, tree: Expr) -> Magnitude:
        if not tree.unknowns:
            mean = np.abs(np.nan_to_num(self._at(tree), posinf=0, neginf=0)).mean()
            return np.log(mean) * self.basis[-1] if mean else None
        if tree.op == "unknown":
            return self.basis[self._names.index(tree.data)]
        parts, one = [self.of(arg) for arg in tree.args], 0 * self.basis[-1]
        if tree.op in ("*", "new"):
            return self.product(parts)
        if tree.op in ("+", "min", "max", "abs", "where"):
            return self.alike(parts[tree.op == "where" :])
        if tree.op == "^" and not tree.args[1].unknowns:
            return None if parts[0] is None else parts[0] * np.nanmean(self._at(tree.args[1]))
        self.alike(parts if tree.op in COMPARISONS else [*parts, one])  # the argument of exp is about 1
        return one

    def product(self, parts: list[Magnitude]) -> Magnitude:
        known = [x for x in parts if x is not None]
        return np.sum(known, axis=0) if len(known) == len(parts) else None

    def alike(self, parts: list[Magnitude]) -> Magnitude:
        known = [x for x in parts if x is not None]
        if not known:
            return None
        mean = np.mean(known, axis=0)
        self.rows += [x - mean for x in known]
        return mean

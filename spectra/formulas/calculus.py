"""Derivatives of formulas with respect to their unknowns.

SymPy takes longer to import than most analyses take to run, and these few rules are all that is needed.
"""

from collections.abc import Collection

from spectra.formulas.distributions import DISTRIBUTIONS
from spectra.formulas.expression import (
    COMPARISONS,
    MINUS_ONE,
    ONE,
    ZERO,
    Expr,
    add,
    apply,
    multiply,
    number,
    rebuild,
    reciprocal,
)


def derivative(tree: Expr, name: str) -> Expr:
    """d tree / d name, as name rises: where min, max, abs or a comparison ties, what wins just above counts.

    A `new` mark stays on the derivative of what it marked.
    """
    if name not in tree.unknowns or tree.op in COMPARISONS:
        return ZERO
    if tree.op == "unknown":
        return ONE
    slopes = [derivative(arg, name) for arg in tree.args]
    if tree.op == "new":
        return Expr("new", (slopes[0],), tree.data)
    if tree.op in ("min", "max"):
        first_wins = _just_above(apply("<=" if tree.op == "min" else ">=", *tree.args), name)
        return apply("where", first_wins, *slopes)
    if tree.op == "abs":
        return multiply(
            apply("where", _just_above(apply("<", tree.args[0], ZERO), name), MINUS_ONE, ONE), *slopes
        )
    if tree.op == "where":
        condition = tree.args[0] if tree.args[0].op in COMPARISONS else apply("!=", tree.args[0], ZERO)
        return apply("where", _just_above(condition, name), *slopes[1:])
    parts = (multiply(_just_above(_partial(tree, i), name), x) for i, x in enumerate(slopes) if x != ZERO)
    return add(*parts)


def _just_above(tree: Expr, name: str) -> Expr:
    """The formula with each tied comparison decided by the slopes of its two sides."""
    if name not in tree.unknowns or not has_switches(tree):
        return tree
    args = tuple(_just_above(arg, name) for arg in tree.args)
    if tree.op not in COMPARISONS:
        return rebuild(tree, args)
    slopes = [derivative(arg, name) for arg in tree.args]
    return apply("where", apply("==", *args), apply(tree.op, *slopes), apply(tree.op, *args))


def has_switches(tree: Expr) -> bool:
    """Whether it has a kink or a jump in an unknown."""
    switches = (*COMPARISONS, "min", "max", "abs")
    return any(x.op in switches or x.op == "where" and x.args[0].unknowns for x in tree.walk() if x.unknowns)


def _partial(tree: Expr, index: int) -> Expr:
    """The derivative of one operation with respect to its argument number `index`."""
    args = tree.args
    match tree.op:
        case "+":
            return ONE
        case "*":
            return multiply(*args[:index], *args[index + 1 :])
        case "^" if index == 0:
            return multiply(args[1], apply("^", args[0], add(args[1], MINUS_ONE)))
        case "^":
            return multiply(tree, apply("log", args[0]))
        case "exp":
            return tree
        case "log":
            return reciprocal(args[0])
        case "sin":
            return apply("cos", args[0])
    assert tree.op == "cos", tree.op
    return multiply(MINUS_ONE, apply("sin", args[0]))


def with_zeros(tree: Expr, names: Collection[str]) -> Expr:
    """The formula with these unknowns at zero, and without the products that vanish with them."""
    if tree.unknowns.isdisjoint(names):
        return tree
    if tree.op == "unknown":
        return ZERO
    args = tuple(with_zeros(arg, names) for arg in tree.args)
    if tree.op in ("*", "new") and any(now == ZERO != was for now, was in zip(args, tree.args, strict=True)):
        return ZERO
    if tree.op == "where" and args[1] == args[2] == ZERO:
        return ZERO
    return rebuild(tree, args)


def vanishes(tree: Expr, names: Collection[str]) -> bool:
    """Whether the formula is zero with these unknowns at zero, whatever the others are."""
    if tree.op in ("*", "new", "+"):
        return (all if tree.op == "+" else any)(vanishes(arg, names) for arg in tree.args)
    return with_zeros(tree, names) == ZERO


def is_affine(tree: Expr) -> bool:
    varying = [arg for arg in tree.args if arg.unknowns]
    if tree.op == "unknown" or not varying:
        return True
    allowed = tree.op in ("+", "new") or (tree.op == "*" and len(varying) == 1)
    allowed = allowed or (tree.op == "where" and not tree.args[0].unknowns)
    return allowed and all(map(is_affine, varying))


def signed_parts(tree: Expr) -> tuple[Expr, Expr]:
    """A gain and a loss whose difference is the formula. Neither is negative unless an unknown is."""
    if tree.op == "new":
        return signed_parts(tree.args[0])
    if tree.op == "number":
        return number(max(tree.data, 0)), number(max(-tree.data, 0))
    if tree.op == "+":
        gains, losses = zip(*map(signed_parts, tree.args), strict=True)
        return add(*gains), add(*losses)
    if tree.op == "*":
        gain, loss = ONE, ZERO
        for plus, minus in map(signed_parts, tree.args):
            gain, loss = _products((gain, plus), (loss, minus)), _products((gain, minus), (loss, plus))
        return gain, loss
    inherits = tree.op in ("^", "min", "max") and all(
        signed_parts(x)[1] == ZERO for x in tree.args[: 1 + (tree.op != "^")]
    )
    if inherits or tree.op in ("unknown", "exp", "abs", *COMPARISONS, *DISTRIBUTIONS):
        return tree, ZERO
    return apply("max", tree, ZERO), apply("max", multiply(MINUS_ONE, tree), ZERO)


def _products(*pairs: tuple[Expr, Expr]) -> Expr:
    return add(*(multiply(*pair) for pair in pairs if ZERO not in pair))


def routes_in(tree: Expr) -> set[str]:
    return {node.data for node in tree.walk() if node.op == "new"}


def marked(tree: Expr, route: str) -> Expr:
    """The part of a formula that `new` marks with this route. The formula is linear in its marks."""
    if tree.op == "new":
        return tree.args[0] if tree.data == route else ZERO
    parts = [marked(arg, route) for arg in tree.args]
    if all(part == ZERO for part in parts):
        return ZERO
    if tree.op == "+":
        return add(*parts)
    if tree.op == "where":
        return apply("where", tree.args[0], *parts[1:])
    return multiply(*(arg if part == ZERO else part for arg, part in zip(tree.args, parts, strict=True)))


def unmarked(tree: Expr) -> Expr:
    """The part of a formula that is transitions."""
    if tree.op == "new":
        return ZERO
    args = tuple(map(unmarked, tree.args))
    return ZERO if tree.op == "*" and args != tree.args and ZERO in args else rebuild(tree, args)


def marks_are_linear(tree: Expr) -> bool:
    """Whether `new` marks only stand in sums, as one factor of a product, or in a branch of `where`."""
    holders = [i for i, arg in enumerate(tree.args) if routes_in(arg)]
    if not holders:
        return True
    allowed = tree.op == "+" or (tree.op == "*" and len(holders) == 1)
    allowed = allowed or (tree.op == "where" and 0 not in holders)
    return allowed and all(marks_are_linear(tree.args[i]) for i in holders)

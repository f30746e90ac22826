"""Derivatives of formulas with respect to their unknowns.

SymPy takes longer to import than most analyses take to run, and these few rules are all that is needed.
"""

from collections.abc import Collection

from spectra.formulas.expression import (
    COMPARISONS,
    MINUS_ONE,
    ONE,
    ZERO,
    Expr,
    add,
    apply,
    multiply,
    rebuild,
    reciprocal,
)


def derivative(tree: Expr, name: str) -> Expr:
    """d tree / d name. A `new` mark stays on the derivative of what it marked."""
    if name not in tree.unknowns or tree.op in COMPARISONS:
        return ZERO
    if tree.op == "unknown":
        return ONE
    args = tree.args
    slopes = [derivative(arg, name) for arg in args]
    if tree.op == "new":
        return Expr("new", (slopes[0],), tree.data)
    if tree.op == "where":
        return apply("where", args[0], *slopes[1:])
    if tree.op in ("min", "max"):
        return apply("where", apply("<=" if tree.op == "min" else ">=", *args), *slopes)
    return add(*(multiply(_partial(tree, i), slope) for i, slope in enumerate(slopes) if slope != ZERO))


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
        case "cos":
            return multiply(MINUS_ONE, apply("sin", args[0]))
    assert tree.op == "abs", tree.op
    return apply("where", apply("<", args[0], ZERO), MINUS_ONE, ONE)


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

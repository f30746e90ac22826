"""A contact matrix, or the kernel of transmission, as a heat map."""

import numpy as np
from matplotlib.axes import Axes

from spectra.analysis import Summary
from spectra.errors import ModelError
from spectra.formulas.breaks import breaks_in, is_stepwise
from spectra.formulas.calculus import derivative
from spectra.formulas.evaluation import Evaluator
from spectra.formulas.expression import GROUP, TIME, ZERO, Expr, add, age, at_ages, multiply
from spectra.models.equations import Equations
from spectra.models.families.class_lists import by_class
from spectra.models.model import Model, statement_of
from spectra.models.statement import Statement
from spectra.report.figures import ages, heat
from spectra.report.figures.canvas import explained, labelled, literal

_CELLS = 200


def draw(result: Summary, model: Model, ax: Axes | None, of: str | None) -> Axes:
    statement = statement_of(model)
    if statement.conventions.whole_steps:
        return _of_classes(statement, ax, of)
    label, tree = (of, statement.parameters.formula(of)) if of is not None else _default(statement)
    since = "c" in tree.ages or (statement.parameters.second_age == "c" and "b" not in tree.ages)
    second, group = "c" if since else "b", ""
    if statement.groups and GROUP in tree.free:
        group = f", in {literal(statement.groups.names[0])}"
    if TIME in tree.free:
        tree, group = at_ages(tree, {TIME: ZERO}), f"{group}, at t = 0"
    across = "time since infection, c" if since else "age of the other person, b"
    ax = labelled(ax, f"Contact and transmission{group}", across, "age, a")
    if not label:
        return explained(ax, "This model has no rate that depends on the ages of two people.")
    end = ages.visible_end(filter(None, [result.age_at_infection]), model.max_age)
    if np.isinf(model.max_age):
        last = max(breaks_in(tree, variable, np.inf).max(initial=0) for variable in ("a", second))
        end = max(end, 1.1 * last)
    x, y = (_edges(tree, variable, end) for variable in (second, "a"))
    values = _in_cells(tree, second, x, y)
    if since and (sizes := np.nan_to_num(np.abs(values)).max(axis=0)).any():
        # An infection is usually over in a small part of a life.
        x = _edges(tree, "c", min(1.5 * x[1:][sizes > 1e-2 * sizes.max()][-1], x[-1]))
        values = _in_cells(tree, second, x, y)
    return heat.draw(ax, x, y, values, literal(label))


def _in_cells(tree: Expr, second: str, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    other, own = (x[1:] + x[:-1]) / 2, (y[1:, None] + y[:-1, None]) / 2
    values = Evaluator(slice(0, 1), a=own, **{second: other})(tree)[0]
    return np.where(other <= own, values, np.nan) if second == "c" else values


def _default(statement: Statement) -> tuple[str, Expr]:
    """The first table of two ages, or else the kernel."""
    for name, given in statement.parameters.definitions.items():
        if not isinstance(given, str) and statement.parameters[name].ages == {"a", "b"}:
            return name, statement.parameters[name]
    if kernel := statement.paper.kernel:
        return kernel, statement.parameters.formula(kernel)
    assert isinstance(statement.equations, Equations)
    return _kernel(statement.equations)


def _kernel(equations: Equations) -> tuple[str, Expr]:
    """What one infected aged b adds to a force of infection at age a, if that is the same in every state."""
    carriers = equations.used_by_new_infections(births=False) & equations.vanishing
    infected = [name for name in equations.densities if name in equations.infected]
    for name, integral in equations.integrals.items():
        parts = [
            multiply(
                derivative(integral, term.name), term.factor, term.kernel, at_ages(by_b, {"a": age("b")})
            )
            for term in equations.terms
            if term.name in carriers & integral.unknowns
            for by_b in (derivative(term.integrand, density) for density in infected)
        ]
        if parts and not (kernel := add(*parts)).unknowns:
            return f"kernel of {name}", kernel
    return "", ZERO


def _edges(tree: Expr, variable: str, end: float) -> np.ndarray:
    breaks = np.r_[0, breaks_in(tree, variable, end)]
    bands = heat.closed(np.r_[breaks, end])
    if tree.op == "call" and is_stepwise(tree) and tree.ages == {"a", "b"}:
        return bands
    return np.unique(np.r_[bands, np.linspace(0, bands[-1], _CELLS + 1)])


def _of_classes(statement: Statement, ax: Axes | None, of: str | None) -> Axes:
    if of is not None:
        raise ModelError("a discrete model has one kernel, susceptibility times infectivity. Leave out `of`.")
    ax = labelled(ax, "Contact and transmission", "age class of the infected", "age class of the susceptible")
    rows, columns = (by_class(statement.parameters, key) for key in ("susceptibility", "infectivity"))
    edges = np.arange(len(rows) + 1) - 0.5
    ages.whole_numbers(ax.xaxis, ax.yaxis)
    return heat.draw(ax, edges, edges, np.outer(rows, columns), "susceptibility * infectivity")

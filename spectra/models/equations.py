"""The general system, in the form that every continuous model hands to the operators.

    (d/dt + d/da) u = change(a, u, z),    u(0) = birth(z),    v' = change(z)

u are the densities. z are the fields: the scalars v, and the terms of the integrals.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from spectra.formulas.calculus import derivative, marked, routes_in, unmarked, with_zeros
from spectra.formulas.expression import ONE, ZERO, Expr, age, unknown

Jacobian = dict[tuple[int, int], Expr]


@dataclass(frozen=True)
class InfectionAge:
    """A second age c.

    Those who enter at age s leave at the rate `exit`(s + c), and weigh `weight`(s + c, c).
    """

    weight: Expr
    exit: Expr


@dataclass(frozen=True)
class Term:
    """z(a) = factor * integral of kernel(a, b) integrand(b) db, with the integrand written in a.

    `factor` is one number for each group. With an `infection_age`, the integrand is the inflow of a density
    in two ages, and the integral runs over both.
    """

    name: str
    integrand: Expr
    kernel: Expr = ONE
    factor: Expr = ONE
    infection_age: InfectionAge | None = None


@dataclass(frozen=True, eq=False)
class Equations:
    """`integrals` writes each of the user's integrals through its terms, and `mixed` names the terms that
    act between groups. `weight` turns a density into people: it is 1 unless the densities are fractions.
    With a `period`, formulas may hold the time t. Without densities, `max_age` is only a scale of time.
    """

    max_age: float
    changes: dict[str, Expr]
    births: dict[str, Expr]
    scalars: dict[str, Expr]
    terms: tuple[Term, ...]
    integrals: dict[str, Expr]
    infected: frozenset[str]
    mixed: frozenset[str] = frozenset()
    weight: Expr = ONE
    period: float | None = None

    @cached_property
    def densities(self) -> list[str]:
        return list(self.changes)

    @cached_property
    def fields(self) -> list[str]:
        return [term.name for term in self.terms] + list(self.scalars)

    @cached_property
    def at_each_age(self) -> list[Expr]:
        """One formula for each density and each field: its change, or its integrand."""
        return [*self.changes.values(), *(term.integrand for term in self.terms), *[ZERO] * len(self.scalars)]

    @cached_property
    def without_age(self) -> list[Expr]:
        """One formula for each density and each field: its birth, or the change of a scalar."""
        return [*self.births.values(), *[ZERO] * len(self.terms), *self.scalars.values()]

    @cached_property
    def jacobians(self) -> tuple[Jacobian, Jacobian]:
        """The derivatives of `at_each_age` and `without_age` by the densities and fields."""
        names = self.densities + self.fields

        def slopes(formulas: list[Expr]) -> Jacobian:
            return {
                (i, j): derivative(formula, name)
                for i, formula in enumerate(formulas)
                for j, name in enumerate(names)
                if name in formula.unknowns
            }

        return slopes(self.at_each_age), slopes(self.without_age)

    @cached_property
    def routes(self) -> list[str]:
        return sorted(set().union(*map(routes_in, self.at_each_age + self.without_age)))

    @cached_property
    def jacobians_by_route(self) -> dict[str | None, tuple[Jacobian, Jacobian]]:
        """The Jacobians split into new infections by each route, and transitions under None."""

        def part(jacobian: Jacobian, route: str | None) -> Jacobian:
            parts = {at: unmarked(x) if route is None else marked(x, route) for at, x in jacobian.items()}
            return {at: x for at, x in parts.items() if x != ZERO}

        aged, ageless = self.jacobians
        return {route: (part(aged, route), part(ageless, route)) for route in [None, *self.routes]}

    @cached_property
    def vanishing(self) -> frozenset[str]:
        """Everything that is zero without infection. A term only uses those before it, or itself."""
        names = set(self.infected)
        for term in self.terms:
            if with_zeros(term.integrand, names | {term.name}) == ZERO:
                names.add(term.name)
        return frozenset(names)

    def used_by_new_infections(self, *, births: bool) -> frozenset[str]:
        """The terms that stand inside `new` in a change, or also in a birth."""
        formulas = [*self.changes.values(), *self.scalars.values(), *(self.births.values() if births else ())]
        inside = set().union(
            *(marked(formula, route).unknowns for formula in formulas for route in self.routes)
        )
        if inside.isdisjoint(self.vanishing - self.infected):
            # Infection may pass through a reservoir, which integrals feed.
            for _ in self.scalars:
                inside = inside.union(
                    *(x.unknowns for name, x in self.scalars.items() if name in inside & self.infected)
                )
        return frozenset(inside.intersection(term.name for term in self.terms))

    @cached_property
    def is_linear_in_densities(self) -> bool:
        """Whether one sweep through the ages gives the densities, once the fields are known."""
        count = len(self.densities)
        slopes = [x for (i, j), x in self.jacobians[0].items() if i < count and j < count]
        return all(x.unknowns.isdisjoint(self.densities) for x in slopes)

    @cached_property
    def is_linear_in_infected(self) -> bool:
        """Whether infection never changes its own rates, directly or by using up the healthy."""
        names = self.densities + self.fields
        slopes = [(names[i], names[j], x) for jacobian in self.jacobians for (i, j), x in jacobian.items()]
        affected = set(self.vanishing)
        while more := {row for row, column, _ in slopes if column in affected} - affected:
            affected |= more
        return all(
            x.unknowns.isdisjoint(affected)
            for row, column, x in slopes
            if row in self.vanishing and column in affected
        )


def density(name: str) -> Expr:
    return unknown(name, age("a"))

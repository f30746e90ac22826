"""Every non-negative steady state of the ODE of a model's totals, with its eigenvalues.

Z and Y are each absent or present, which gives up to four faces. On a face, one unknown fixes all the others
through equations that are linear in them. One equation is left, and its changes of sign are the states.
"""

from functools import cache
from itertools import product

import numpy as np
from drawn_problem import NEAR, Degenerate, Reference, State, count_unstable
from scipy.linalg import eig, matrix_balance
from scipy.optimize import brentq

# Two states within one step are far closer to a fold than NEAR, and such a model is drawn again.
SCANNED = np.geomspace(1e-12, 1e4, 4000)


@cache
def compiled(formula):
    return compile(formula.replace("{", "").replace("}", "").replace("^", "**"), "formula", "eval")


class Totals:
    """The ODE. A point maps each class to a number or an array."""

    def __init__(self, model, transmission=1.0):
        self.model, self.classes = model, model.classes
        # NumPy breaks a tie by the imaginary part, so there a complex step gives the slope from above.
        self.names = model.parameters.values | {"min": np.minimum, "max": np.maximum}
        self.names["beta"] *= transmission

    def value(self, formula, point):
        return eval(compiled(formula), self.names, point)

    def change(self, name, point, only_new=False):
        total = 0.0
        for flow in self.model.flows:
            if name in (flow.source, flow.target) and (flow.new or not only_new):
                size = self.value(flow.rate, point) * point.get(flow.source, 1)
                total = total + size if name == flow.target else total - size
        return total

    def jacobian(self, point, classes, only_new=False):
        step = 1e-150
        moved = [point | {name: point[name] + 1j * step} for name in classes]
        return np.array([[np.imag(self.change(row, x, only_new)) / step for x in moved] for row in classes])

    def settle(self, point, unknown, equation, per_head=False):
        """Solve an equation that is linear in the unknown: at i, its parts are the offset and the slope."""
        line = self.change(equation, point | {unknown: 1j}) / (1j if per_head else 1)
        point[unknown] = -np.real(line) / np.imag(line)

    def empty(self):
        return dict.fromkeys(self.classes, 0.0)


def zeros(residual):
    positive = residual(SCANNED) > 0
    changes = np.flatnonzero(positive[1:] != positive[:-1])
    return [brentq(residual, SCANNED[k], SCANNED[k + 1], xtol=1e-300, rtol=1e-15) for k in changes]


def faces(ode, name):
    return (False, True) if name in ode.classes else (False,)


def disease_free_points(ode):
    def with_hosts(hosts, neighbour):
        point = ode.empty() | {"S": hosts}
        if neighbour:
            ode.settle(point, "Y", "Y", per_head=True)
        return point

    points = []
    for neighbour in faces(ode, "Y"):
        if neighbour and "Y" in ode.model.holds:
            points.append(ode.empty() | {"S": ode.model.holds["Y"][1]})
            ode.settle(points[-1], "Y", "S")
            continue
        levels = zeros(lambda hosts, neighbour=neighbour: ode.change("S", with_hosts(hosts, neighbour)))
        if ode.change("S", ode.empty()) == 0:
            levels.append(0.0)
        points += [with_hosts(hosts, neighbour) for hosts in levels]
    return [point for point in points if min(point.values()) >= 0]


def endemic_points_on(ode, immune, neighbour):
    holds, first_infected = ode.model.holds, ode.model.infected[0]
    predator = neighbour and "Y" in holds

    def completed(unknown):
        point = ode.empty() | ({"I": holds["Z"][1], "Z": unknown} if immune else {"I": unknown})
        for name in (name for name in ode.classes if name in "RWHC"):
            ode.settle(point, name, name)
        if predator:
            point["S"] = holds["Y"][1]
            ode.settle(point, "Y", "S")
        if "E" in point:
            ode.settle(point, "E", "I")
        if not predator:
            ode.settle(point, "S", first_infected)
            if neighbour:
                ode.settle(point, "Y", "Y", per_head=True)
        return point

    last = first_infected if predator else "S"
    points = map(completed, zeros(lambda unknown: ode.change(last, completed(unknown))))
    return [point for point in points if min(point.values()) >= 0]


def endemic_points(ode):
    return [x for face in product(faces(ode, "Z"), faces(ode, "Y")) for x in endemic_points_on(ode, *face)]


def eigenvalues(matrix):
    """One of each pair, rightmost first, to better than 1e-10 relative."""
    balanced, _ = matrix_balance(matrix)
    values, left, right = eig(balanced, left=True)
    rounding = np.finfo(float).eps * np.linalg.norm(balanced)
    if np.any(rounding >= 1e-10 * abs(values) * abs(np.sum(left.conj() * right, axis=0))):
        raise Degenerate
    return sorted((complex(x) for x in values if x.imag >= 0), key=lambda x: -x.real)


def essential_rates(ode, point):
    """The eigenvalues of what happens to one cohort of the densities while the totals are held."""
    place = {name: k for k, name in enumerate(ode.model.densities)}
    cohort = np.zeros((len(place), len(place)))
    for flow in (flow for flow in ode.model.flows if flow.source in place):
        rate = ode.value(flow.rate, point)
        cohort[place[flow.source], place[flow.source]] -= rate
        if ode.model.keeps_age(flow):
            cohort[place[flow.target], place[flow.source]] += rate
    return tuple(np.linalg.eigvals(cohort))


def state_at(ode, point):
    if any(abs(ode.value(formula, point) / kink - 1) < NEAR for formula, kink in ode.model.kinks):
        raise Degenerate
    roots = eigenvalues(ode.jacobian(point, ode.classes))
    return State(
        infected=float(sum(point[name] for name in ode.model.infected)),
        unstable_roots=count_unstable(roots, slowest_rate=1),
        roots_right_of=lambda line: [root for root in roots if root.real > line],
        essential=essential_rates(ode, point),
    )


def r0_at(ode, point):
    new, whole = (ode.jacobian(point, ode.model.infected, only_new) for only_new in (True, False))
    return float(max(abs(np.linalg.eigvals(new @ np.linalg.inv(new - whole)))))


def chosen_disease_free_point(ode):
    """The one with the largest R0, of those that are stable without infection, or else of all."""
    healthy = [name for name in ode.classes if name not in ode.model.infected]
    points = disease_free_points(ode)
    stable = [x for x in points if not count_unstable(eigenvalues(ode.jacobian(x, healthy)), slowest_rate=1)]
    best, *others = sorted(stable or points, key=lambda point: -r0_at(ode, point))
    if others and r0_at(ode, others[0]) >= (1 - NEAR) * r0_at(ode, best):
        raise Degenerate
    return best


def is_bounded(ode):
    """If no class can grow for ever, the signs of det(-J) at the states that nothing invades add up to 1."""
    total = 0
    for point in disease_free_points(ode) + endemic_points(ode):
        absent = [name for name in ode.classes if not point[name]]
        if not absent or np.linalg.eigvals(ode.jacobian(point, absent)).real.max() < 0:
            total += np.sign(np.linalg.det(-ode.jacobian(point, ode.classes)))
    return total == 1


def solve(model):
    ode = Totals(model)
    free = chosen_disease_free_point(ode)
    r0 = r0_at(ode, free)
    endemic = [state_at(ode, point) for point in endemic_points(ode)]
    if abs(r0 - 1) < NEAR or not is_bounded(ode):
        raise Degenerate
    for nearby in (Totals(model, 1 - NEAR), Totals(model, 1 + NEAR)):
        counts = [state_at(nearby, point).unstable_roots for point in endemic_points(nearby)]
        if counts != [state.unstable_roots for state in endemic]:
            raise Degenerate
    growth_rate = eigenvalues(ode.jacobian(free, model.infected))[0].real
    return Reference(r0, growth_rate, state_at(ode, free), endemic)

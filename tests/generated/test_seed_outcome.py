"""Each kind of fault, planted in a right answer, gets its class."""

from types import SimpleNamespace

import pytest
from drawn_problem import Problem, Reference, State, Units
from seed_outcome import LOST_STABLE, LOST_UNSTABLE, RIGHT, UNCOVERED, UNDECIDED, WRONG, classify

from spectra import Estimate, Root


def known(infected, unstable_roots, *roots):
    return State(infected, unstable_roots, lambda line: [x for x in roots if x.real > line], essential=(-1,))


# The two endemic states have as many infected, as where an immune response holds them.
PROBLEM = Problem(
    features=[],
    system={},
    units=Units(rate=10, people=100),
    reference=Reference(2, 3, known(0, 1, 3, -1), [known(1, 2, 1 + 1j), known(1, 0, -0.5, -0.7 + 2j, -1)]),
)


def found(kind, infected, stability, unstable_roots, roots, line):
    roots = [Root(root.real, root.imag, 1e-9) for root in roots]
    values = {"kind": kind, "infected": Estimate(infected, 1e-9), "stability": stability, "roots": roots}
    return values | {"unstable_roots": unstable_roots, "complete_right_of": line}


def answer(stable=(), without=None, **changes):
    states = {
        "free": found("disease-free", 0, "unstable", None, [30], 30),
        "stable": found("endemic", 100, "stable", 0, [-5], -6) | dict(stable),
        "unstable": found("endemic", 100, "unstable", 2, [10 + 10j], 0),
    }
    values = {"r0": Estimate(2, 1e-9), "growth_rate": Estimate(30, 1e-9), "threshold": "above"}
    values["equilibria"] = [SimpleNamespace(**state) for name, state in states.items() if name != without]
    return SimpleNamespace(**values | {"settled": True, "shortfalls": ()} | changes)


@pytest.mark.parametrize(
    ("result", "expected"),
    [
        (answer(), RIGHT),
        (answer({"roots": [Root(-5, 0, 0), Root(-7, 20, 0)], "complete_right_of": -12}), RIGHT),
        (answer(r0=Estimate(0, 0)), WRONG),
        (answer(r0=Estimate(float("nan"), 0)), WRONG),
        (answer(r0=Estimate(0, 0), settled=False), WRONG),
        (answer(growth_rate=None), WRONG),
        (answer(threshold="below"), WRONG),
        (answer(without="free"), WRONG),
        (answer({"stability": "unstable"}), WRONG),
        (answer({"stability": "undecided"}), WRONG),
        (answer({"unstable_roots": 2}), WRONG),
        (answer({"infected": Estimate(120, 1e-9)}), WRONG),
        (answer({"complete_right_of": -8}), WRONG),
        (answer({"roots": [Root(-4, 0, 0), Root(-5, 0, 0)]}), WRONG),
        (answer(r0=Estimate(2 + 1e-7, 1e-9)), UNCOVERED),
        (answer({"infected": Estimate(100 + 1e-5, 1e-9)}), UNCOVERED),
        (answer({"roots": [Root(-5, 1e-6, 1e-9)]}), UNCOVERED),
        (answer(without="stable"), LOST_STABLE),
        (answer(without="unstable"), LOST_UNSTABLE),
        (answer({"stability": "undecided"}, r0=Estimate(1.5, 1), settled=False), UNDECIDED),
    ],
)
def test_the_class_of_an_answer(result, expected):
    assert classify(result, PROBLEM)[0] == expected

"""Every model with a known answer: the numbers, their error estimates, the verdicts and the theorems."""

import pytest
from cases import CASES, analysed
from support import assert_covers, endemic


@pytest.mark.solver
@pytest.mark.parametrize("name", CASES)
def test_known_case(name, solver):
    known, result = CASES[name], analysed(name, solver)
    assert result.settled
    assert result.solver.name == solver
    assert_covers(result.r0, known.r0)
    if known.growth_rate is not None:
        assert_covers(result.growth_rate, known.growth_rate)
    for route, value in known.routes.items():
        assert_covers(result.reproduction_numbers[route], value)

    free = [x.stability for x in result.equilibria if x.kind == "disease-free"]
    if known.has_threshold:
        assert (result.threshold, free) == (
            ("above", ["unstable"]) if known.r0 > 1 else ("below", ["stable"])
        )
    else:
        assert (result.threshold, result.growth_rate, free) == (None, None, [])

    for state, (infected, unstable, root) in zip(endemic(result), known.endemic, strict=True):
        assert_covers(state.infected, infected)
        assert (state.stability, state.unstable_roots) == ("unstable" if unstable else "stable", unstable)
        if root is not None:
            assert_covers(state.roots[0], root)
    assert known.theorems.items() <= {x.id: x.applies for x in result.theorems}.items()
    assert not any(x.contradicted for x in result.theorems)

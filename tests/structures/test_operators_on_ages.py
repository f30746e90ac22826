"""For every structure, plain SciPy on the matrices on ages gives R0, the age at infection and the roots."""

from functools import cache

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import simpson
from scipy.sparse.linalg import eigs
from structure_models import MODELS, TOWNS
from support import classes

import spectra

TOL = 1e-4
FAMILIES = {
    "sis-vertical": lambda: spectra.example("sis-vertical"),
    "vector-host": lambda: spectra.example("vector-host"),
    "movement of densities alone": lambda: spectra.System(
        max_age=3,
        infected=["I"],
        groups={"count": 2, "movement": [[0, 0.2], [0.5, 0]], "moves": {"I": "0.4 * (a > 1)"}},
        integrals={"force": "contacts * I(b)"},
        densities=classes(S=(1, "-force * S"), I=(0, "new(force * S) - I")),
        contacts={"by_group": [1, 2]},
    ),
    "seasons, with births, a jump and no end": lambda: spectra.System(
        max_age=np.inf,
        seasons={"period": 1},
        infected=["I"],
        integrals={"force": "2 * (1 + 0.2 * cos(2 * pi * t)) * I(b)", "born": "0.05 * I(b)"},
        densities=classes(S=(1, "-(force + 0.8) * S"), I=("new(born)", "new(force * S) - 1.3 * I")),
        jumps=[{"age": 1, "S": "S * exp(-force)", "I": "0.5 * I + new(S * (1 - exp(-force)))"}],
    ),
    "two terms, and a transition through an integral": lambda: spectra.System(
        max_age=4,
        infected=["E", "I"],
        groups=TOWNS | {"mixes": ["force", "traced"]},
        integrals={"force": "(1 + a * b / 4) * I(b)", "traced": "0.1 * E(b)"},
        densities=classes(
            S=(1, "-force * S"), E=(0, "new(force * S) - 2 * E"), I=(0, "2 * E + traced - I + new(0.1 * I)")
        ),
    ),
}


@cache
def solved(name):
    model = (MODELS | FAMILIES)[name]()
    return spectra.r0(model, tol=TOL, solver="scipy"), spectra.discretise(model, tol=TOL, solver="scipy")


@pytest.fixture(params=[*MODELS, *FAMILIES])
def name(request):
    return request.param


def test_t_has_r0_and_the_age_at_infection(name):
    result, operators = solved(name)
    matrix = operators.next_generation("ages")
    if matrix.shape[0] > 2:
        (radius,), vector = eigs(matrix.to_scipy(), 1, which="LR", v0=np.ones(matrix.shape[0]))
    else:
        values, vectors = np.linalg.eig(matrix.to_scipy().toarray())
        radius, vector = values.max(), vectors[:, values.argmax()]
    assert radius == approx(result.r0.value, rel=TOL)

    rows = matrix.rows
    people = vector.ravel() * np.nan_to_num(rows["weight"], nan=1)
    shares = (people / people.sum()).real
    assert shares.min() > -TOL
    if result.age_at_infection is not None and "time" in rows:  # the mean over the period, by its moments
        end = (
            1 if "no end" in name else result.age_at_infection.max_age
        )  # before the jump, which is no density
        ages, is_before = np.linspace(0, end * (1 - 1e-9), 20_001), rows["age"] < end * (1 - 1e-9)
        reported = [simpson(result.age_at_infection(ages) * ages**k, x=ages) for k in (1, 2)]
        assert [(shares * rows["age"] ** k)[is_before].sum() for k in (1, 2)] == approx(reported, rel=1e-3)
    elif result.age_at_infection is not None:
        is_density = np.isfinite(rows["age"]) & ((rows["weight"] != 1) | (name == "steps"))
        ages, place = np.unique(rows["age"][is_density], return_inverse=True)
        density, reported = (
            np.bincount(place, (shares / rows["weight"])[is_density]),
            result.age_at_infection(ages),
        )
        if name == "sis-vertical":  # its T leaves out those who are born infected
            reported /= reported @ rows["weight"]
        assert density == approx(reported, abs=10 * TOL * density.max(initial=0))


def test_v_has_the_eigenvalue_one_at_a_root_and_the_spectrum_of_the_border(name):
    """Equal traces of two powers stand for equal spectra, whose zeros are ill-conditioned."""
    _, operators = solved(name)
    root = operators._endemics.states[-1].spectrum.roots[0].value  # `analyse` would search for it again
    on_ages, on_border = (operators.characteristic(root, "endemic", x) for x in ("ages", "border"))
    left, right = (factor.to_scipy() for factor in on_ages.factors)
    small, border = (right @ left).toarray(), on_border.to_scipy().toarray()
    assert np.abs(np.linalg.eigvals(small) - 1).min() < TOL
    assert len(on_ages.rows["age"]) == on_ages.shape[0] and len(on_border.rows["age"]) == len(border)
    if name != "movement":  # a scalar's moves are transport on ages, and part of its gain on the border
        assert np.trace(small) == approx(np.trace(border), rel=1e-9)
        assert (small * small.T).sum() == approx((border * border.T).sum(), rel=1e-9)


def test_every_row_has_a_label(name):
    _, operators = solved(name)
    generator = operators.generator()
    on_ages = operators.next_generation("ages")
    for matrix in (*generator, on_ages, *on_ages.factors, operators.next_generation()):
        assert list(matrix.rows)[:4] == ["group", "name", "age", "weight"]
        assert {len(column) for column in matrix.rows.values()} == {matrix.shape[0]}
        assert np.array_equal(np.isnan(matrix.rows["age"]), np.isnan(matrix.rows["weight"]))
    mass, rows = generator.mass.to_scipy().diagonal(), generator.mass.rows
    moves = (mass > 0) & np.isfinite(rows["age"]) & ("time" not in rows)  # a map has no weights in its mass
    assert rows["weight"][moves] == approx(mass[moves])

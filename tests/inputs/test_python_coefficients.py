"""Functions, arrays and data frames as coefficients."""

import numpy as np
import pandas as pd
import pytest
from oracle import BandedSIR
from support import assert_covers, plain_sir

import spectra

MATRIX = np.array([[2.0, 0.3], [0.9, 1.1]])
LABELS = ["0-4", "5-9"]


@pytest.mark.parametrize(
    "changes",
    [
        pytest.param({"recovery": np.array([1.0, 3.0]), "transmission": MATRIX}, id="arrays"),
        pytest.param(
            {
                "recovery": lambda a: np.where(a < 5, 1.0, 3.0),
                "transmission": lambda a, b: MATRIX[(a >= 5).astype(int), (b >= 5).astype(int)],
                "population": lambda age: np.exp(-0.1 * age),
            },
            id="functions",
        ),
        pytest.param(
            {
                "recovery": pd.DataFrame({"age": LABELS, "rate": [1.0, 3.0]}),
                "transmission": {"contact_matrix": pd.DataFrame(5 * MATRIX, LABELS, LABELS)},
            },
            id="data-frames",
        ),
        pytest.param({"recovery": pd.Series([3.0, 1.0], LABELS[::-1]), "transmission": MATRIX}, id="series"),
    ],
)
def test_every_form_gives_the_same_model(changes, solver):
    oracle, result = (
        BandedSIR([0, 5, 10], MATRIX, [1, 3], 1, 0.1),
        spectra.r0(plain_sir(**changes), solver=solver),
    )
    assert_covers(result.r0, oracle.r0(), 1e-12)
    assert_covers(result.growth_rate, oracle.growth_rate(), 1e-12)


def test_a_function_with_a_kink_on_the_diagonal(solver):
    model = spectra.SIR(
        max_age=60,
        mortality=0.015,
        population_size=1,
        recovery=1.5,
        transmission=lambda a, b: 14 * np.exp(-abs(a - b) / 10),
    )
    assert_covers(spectra.r0(model, solver=solver).r0, 2.83807692631)


@pytest.mark.parametrize(
    "recovery",
    [
        lambda a: 5 - a,
        lambda a: np.full_like(a, np.nan),
        lambda a: 1 if a < 5 else 2,
        lambda a, b, c: a,
        np.array([1.0, np.nan]),
        np.ones((2, 3)),
        np.array(["1", "2"]),
        [1, 2],
        1j,
    ],
)
def test_an_unusable_coefficient_is_named(recovery):
    with pytest.raises(spectra.ModelError, match="recovery"):
        plain_sir(recovery=recovery)

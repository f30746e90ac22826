"""Third-party files as their publishers wrote them, against figures found elsewhere."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import trapezoid

from spectra.errors import ModelError
from spectra.tables import read_table

COMIX_BREAKS = [0, 5, 18, 30, 40, 50, 60, 70]
WORKBOOK = "uq4covid/20200327_comix_social_contacts.xlsx"
ONS = "derived/ons_uk_2018-2020_sheet.csv"


def entries(table):
    return table.values * np.diff(table.breaks)


def bands(path):
    if path.stem.endswith("_18"):
        return {"breaks": [*range(0, 85, 5), 84]}
    return {"band_width": 1 if path.stem.endswith("_85") or "age_distribution" in path.stem else 5}


def test_bare_matrices_and_populations(published):
    paths = [*published.glob("mistry2021/*.csv"), *published.glob("epydemix/**/*.csv")]
    assert paths
    for path in paths:
        if "age_distribution" in path.stem:
            kind, skip = "counts", int("epydemix" in path.parts)
            expected = np.loadtxt(path, delimiter=",", usecols=1, skiprows=skip)
        else:
            kind, expected = "contact_matrix", np.loadtxt(path, delimiter=",")
        table = read_table({kind: path, **bands(path)}, published, 100)
        assert_allclose(entries(table), expected, rtol=1e-14)
        assert table.warnings == ()


@pytest.mark.parametrize(
    ("path", "options", "radius"),
    [
        ("prem2021_long/contact_matrix.csv", {}, 18.40059584),
        ("uq4covid/POLYMOD_matrix.csv", {"breaks": COMIX_BREAKS}, 12.34178609),
        ("uq4covid/coMix_matrix.csv", {"breaks": COMIX_BREAKS}, 3.40241810),
        (WORKBOOK, {"sheet": "All_contacts_imputed"}, 3.40241810),
    ],
)
def test_spectral_radii(published, path, options, radius):
    table = read_table({"contact_matrix": path, **options}, published, 90)
    assert abs(np.linalg.eigvals(entries(table))).max() == pytest.approx(radius, abs=1e-8)


def test_long_form_has_participants_as_rows(published):
    table = read_table({"contact_matrix": "prem2021_long/contact_matrix.csv"}, published, 90)
    assert entries(table)[1, 0] == pytest.approx(1.62102)


def test_rows_of_na_are_named(published):
    with pytest.raises(ModelError, match='row 2, column 2.*"NA"'):
        read_table({"contact_matrix": WORKBOOK, "sheet": "All_contacts"}, published, 90)


@pytest.mark.parametrize(
    ("path", "options", "years", "tolerance"),
    [
        ("who_gho/life_table_nigeria_2019.csv", {"column": "Both sexes"}, 62.619, 0.05),
        ("who_gho/life_table_nigeria_2019.csv", {"column": "Both sexes qx"}, 62.619, 0.05),
        # Half live to 85, where the WHO expects 5.77 more years but its death rate implies 6.37.
        ("who_gho/life_table_sweden_2019.csv", {"column": "Both sexes"}, 82.404, 0.32),
        ("who_gho/life_table_sweden.csv", {"column": "2019"}, 82.404, 0.32),
        (ONS, {"column": "Male"}, 79.04, 0.02),
        (ONS, {"column": "Female"}, 82.86, 0.02),
        (ONS, {"column": "Female lx"}, 82.86, 0.02),
        (
            "derived/wpp2019_mxF_6countries.txt",
            {"column": "2015-2020", "where": {"name": "United Kingdom"}},
            82.9,
            0.15,
        ),
    ],
)
def test_life_expectancies(published, path, options, years, tolerance):
    table = read_table({"life_table": path, **options}, published, math.inf)
    ages = np.arange(0, 250, 0.01)
    hazard = table.values[np.searchsorted(table.breaks, ages + 0.005) - 1]
    survival = np.exp(-0.01 * (np.cumsum(hazard) - hazard))
    assert trapezoid(survival, ages) == pytest.approx(years, abs=tolerance)
    assert float(table.reading.split("life expectancy ")[1]) == pytest.approx(
        trapezoid(survival, ages), abs=0.01
    )
    assert table.warnings == ()


def test_fertility_in_per_cent(published):
    spec = {
        "rates": "derived/wpp2019_percentASFR_6countries.txt",
        "column": "2015-2020",
        "where": {"name": "Nigeria"},
    }
    table = read_table(spec, published, 100)
    assert_array_equal(table.breaks, [0, *range(15, 55, 5), 100])
    assert table.values.sum() == pytest.approx(100, abs=1e-3)

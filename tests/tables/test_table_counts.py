"""Counts, and through them the layouts, labels and notations that all kinds share."""

import math
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from spectra.errors import ModelError

CLEAN = "age,people\n0-4,1500\n5-9,2500\n10+,4000\n"


def assert_clean(table):
    assert_array_equal(table.breaks, [0, 5, 10, 20])
    assert_allclose(table.values, [300, 500, 400], rtol=1e-15)


@pytest.mark.parametrize(
    "labels",
    [
        "0-4|5-9|10+",
        "0-5|5-10|10+",
        "0 to 4|5 to 9|10 and over",
        "[0,5)|[5,10)|[10,Inf)",
        "0|5|10",
        "[0, 4]|[5, 9]|>=10",
        "(0,5]|(5,10]|(10,20]",
        "<5 years|5–9  years|10+ years",
        "Under 5|5 — 9|10 plus",
        "X0.4|X5.9|X10.",
        "X.0.5.|X.5.10.|X.10.Inf.",
        "Y_LT5|Y5-9|Y_GE10",
        "age_0_4|age_5_9|age_10_plus",
        "00-04|05-09|>9",
        "0-4|5-9|over 10",
        "0.0|5.0|1.0e1",
        "0-|5-|10-",
        "Aged 0 to 4 years|5-9y|10 years or older",
    ],
)
def test_labels(read, labels):
    rows = [f'"{label}",{count}' for label, count in zip(labels.split("|"), (1500, 2500, 4000), strict=True)]
    assert_clean(read("counts", "\n".join(rows)))
    assert_clean(read("counts", "\n".join(["age,n", *reversed(rows)])))


@pytest.mark.parametrize(
    "text",
    [
        "Census, 2021\nExported,2024-01-05\nRows,3\n\n" + CLEAN + "\nSource: an office, 2021\n",
        "# a comment\n" + CLEAN + ",\n,\nTotal,8000\n",
        "age,people\nAll ages,8000\n0-4,1500\n\n5-9,2500\n10+,4000",
        "sep=;\nAGE;PEOPLE\nyears;persons\n0-4;1.500,0\n5-9;2.500,0\n10+;4.000,0",
        "age\tn\n0-4\t1\u00a0500\n5-9\t2 500\n10+\t4 000",
        "  Age    Total\n  0-4   1500\n  5-9   2500\n  10+   4000",
        "age, n\n0, 1500\n5, 2500\n10, 4000",
        "Name,All ages,Age 0,Age 5,Age 10+\nPeru,8000,1500,2500,4000",
        "people,age,\n1500,0,\n2500,5,\n4000,10,\n",
        '"age" "n"\n"1" "0-4" 1500\n"2" "5-9" 2500\n"3" "10+" 4000',
        ",age,year,n\n0,0,2020,1500\n1,5,2020,2500\n2,10,2020,4000",
        "age_from,age_to,n\n0,4,1500\n5,9,2500\n10,19,4000",
        "age,2020\n[0,5),1500\n[5,10),2500\n10+,4000",
        "country,0-4,5-9,10+\nPeru,1500,2500,4000",
        "0-4,5-9,10+\n1500,2500,4000",
        "0,5,10\n1500,2500,4000",
    ],
)
def test_layouts(read, text):
    table = read("counts", text)
    assert_clean(table)
    assert table.warnings == ()


@pytest.mark.parametrize(
    "text",
    [
        "1500\n2500\n4000",
        "Number of people\n1500\n2500\n4000",
        "1500,2500,4000",
        "0,1500\n1,2500\n2,4000",
        "1,1500\n2,2500\n3,4000",
        CLEAN,
    ],
)
@pytest.mark.parametrize(
    "options",
    [{"band_width": 5}, {"breaks": [0, 5, 10]}, {"breaks": [0, 5, 10, 20]}, {"breaks": [0, 5, 10, math.inf]}],
)
def test_bands_from_options(read, text, options):
    assert_clean(read("counts", text, **options))


def test_where_and_column(read):
    rows = [
        f"{name},{year},{age},1,{count * factor}"
        for name, factor in [("Niger", 2), ("Nigeria", 1)]
        for year in (2012, 2013)
        for age, count in [(0, 1500), (5, 2500), (10, 4000)]
    ]
    text = "\n".join(["name,Year,Age,Male,Female", *rows])
    table = read("counts", text, where={"NAME": "nigeria", "year": 2013}, column="females")
    assert_clean(table)
    assert 'column "Female"' in table.reading and "total 8,000" in table.reading
    with pytest.raises(ModelError, match=r"where = \{ Year = 2012 \}"):
        read("counts", text, where={"name": "Nigeria"}, column="Female")
    with pytest.raises(ModelError, match='did you mean "Nigeria"'):
        read("counts", text, where={"name": "Nigerria"})
    with pytest.raises(ModelError, match='column = "Male"'):
        read("counts", text, where={"name": "Nigeria", "Year": 2013})


@pytest.mark.parametrize(
    ("text", "mark"), [("0;1.500\n5;2.500\n10;4.000", ","), ("0;1,500\n5;2,500\n10;4,000", ".")]
)
def test_a_mark_that_could_be_either_needs_the_option(read, text, mark):
    with pytest.raises(ModelError, match="give decimal"):
        read("counts", text)
    assert_clean(read("counts", text, decimal=mark))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2500", "NA", r't\.csv: line 3, column 2 \("people"\) is "NA"'),
        ("1500", "", "line 2, column 2.*empty"),
        ("4000", "", "line 4, column 2.*empty"),
        ("1500", "about 1500", "line 2.*not a number"),
        ("4000", "4000²", "line 4.*not a number"),
        ("2500", "-1", "negative"),
        ("2500", "1e999", "too large"),
        ("2500", "2,500", "line 3 has 3 cells"),
        ("2500", '"2500', "quotation mark"),
        ("5-9", "05-Sep", "line 3.*date"),
        ("5-9", "45905", "date"),
        ("5-9", "6-9", "gap"),
        ("5-9", "3-9", "overlap"),
        ("0-4", "infants", "line 2.*not an age"),
        ("10+", "elderly", "line 4.*not an age"),
        ("0-4", "0-59 months", "not an age"),
    ],
)
def test_damage_is_refused_by_cell(read, old, new, message):
    with pytest.raises(ModelError, match=message):
        read("counts", CLEAN.replace(old, new))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bandwidth": 5}, 'did you mean "band_width"'),
        ({"rows": "contact"}, "not a key"),
        ({"rates": "t.csv"}, "exactly one"),
        ({"band_width": 4}, "remove band_width"),
        ({"band_width": True}, "positive number"),
        ({"band_width": 10**400}, "positive number"),
        ({"breaks": [0, 10, 5]}, "must rise"),
        ({"breaks": [0, 5]}, "3 bands"),
        ({"breaks": [0, 5, 10], "band_width": 5}, "not both"),
        ({"sheet": "a"}, "not a workbook"),
        ({"where": "Year"}, "one value for each column"),
        ({"column": "peple"}, 'did you mean "people"'),
    ],
)
def test_bad_options(read, options, message):
    with pytest.raises(ModelError, match=message):
        read("counts", CLEAN, **options)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (CLEAN.replace("2500", "0"), {}, "line 3.*nobody is aged 5 to 10"),
        (CLEAN + "Total,9000", {}, "add up to 8000"),
        (CLEAN.replace("10+", "10-14"), {}, "ends at 15"),
        ("0,1\n1,1\n2,1\n4,1\n5,1\n6,1", {}, "is a row missing"),
        ("1\n\n2\n3", {"band_width": 5}, "is a value missing"),
        ('0,"1,500"\n5,"2,500"', {}, "read as 1500"),
    ],
)
def test_warnings(read, text, options, message):
    assert any(re.search(message, warning) for warning in read("counts", text, **options).warnings)


@pytest.mark.parametrize("first", ["12%", "about 12", "1O", "5-Sep"])
def test_a_damaged_first_value_is_not_taken_for_a_heading(read, first):
    with pytest.raises(ModelError, match="line 1"):
        read("counts", f"{first}\n2\n3", band_width=5)


def test_band_numbers_are_not_taken_for_ages(read):
    with pytest.raises(ModelError, match="may number the bands"):
        read("counts", "0,10\n1,20\n2,30", max_age=80)


def test_people_above_max_age_are_reported(read):
    table = read("counts", CLEAN, max_age=7)
    assert_array_equal(table.breaks, [0, 5, 7])
    assert_array_equal(table.values, [300, 500])
    assert "68.8%" in table.warnings[0]  # 4000 + 3/5 of 2500, out of 8000


def test_infinite_max_age_needs_a_final_edge(read):
    with pytest.raises(ModelError, match="final edge"):
        read("counts", CLEAN, max_age=math.inf)
    table = read("counts", CLEAN, max_age=math.inf, breaks=[0, 5, 10, 20])
    assert_array_equal(table.breaks, [0, 5, 10, 20, np.inf])
    assert_array_equal(table.values, [300, 500, 400, 0])


def test_too_many_bands(read):
    with pytest.raises(ModelError, match="limit is 2,000"):
        read("counts", "1\n" * 2001, band_width=0.001)

"""Adding a column, a total or a heading never silently changes what is read.

The table is then read as before, or refused, or the change comes with a warning that the plain one lacks.
"""

import csv
import io
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from spectra.errors import ModelError
from spectra.tables import read_table

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)

LABELS = [
    lambda low, high: low,
    lambda low, high: f"{low}-{high - 1}" if high else f"{low}+",
    lambda low, high: f"{low}-{high - 1}" if high else f"{low} en ouder",
    lambda low, high: f"{low}-{high - 1}" if low and high else f"{low}+" if low else f"unter {high}",
    lambda low, high: f"de {low} a {high - 1} años" if high else f"{low} y más",
    None,
]
AGE_HEADINGS = ["Age", "age_group", "x", "Leeftijd", "Age of person", "Age at last birthday"]
VALUE_HEADINGS = {
    "counts": ["n", "Number in age band", "Population by age", "Year 2020", "2020", "Total", "Cohort"],
    "rates": ["rate", "Births in age group", "2015-2020"],
    "life_table": ["qx", "Probability of dying between ages x and x+1"],
}
NEW_HEADINGS = [
    "",
    "Percent",
    "age",
    "Age weight",
    "age_end",
    "id",
    "Year",
    "M(x)",
    "mx",
    "lx",
    "Total",
    "km2",
]
TOTALS = [
    "Total",
    "All ages",
    "Insgesamt",
    "Samtals",
    "Σύνολο",
    "",
    "999",
    "9999",
    "99",
    "-1",
    "0+",
    "TOT_15",
]
TITLES = [["Table 3"], ["Population by age, 2020"], ["Year", "2020"], ["Age", "Persons"], ["", "thousands"]]
TITLES += [["Ages 0 to 100"], ["Updated", "2024-01-05"], ["Death rates"], ["", "Age"], ["Age"], ["2020"]]


@dataclass
class Example:
    kind: str
    headings: list[str]
    rows: list[list[object]]
    options: dict[str, object]
    values: np.ndarray  # a row for each row of the table
    starts: list[int]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("additions")


@st.composite
def examples(draw):
    kind = draw(st.sampled_from([*VALUE_HEADINGS, "contact_matrix"]))
    starts = [0, *np.cumsum(draw(st.lists(st.integers(2, 10), min_size=3, max_size=5))).tolist()]
    rng, size = np.random.default_rng(draw(st.integers(0, 999))), len(starts)
    if kind == "counts":
        values = rng.integers(1, draw(st.sampled_from([100, 2400, 10**6])), (size, 1))
    else:
        values = rng.integers(1, 200, (size, size if kind == "contact_matrix" else 1)) / 10_000
    label, options = draw(st.sampled_from(LABELS)), {}
    names = [label(low, high) for low, high in zip(starts, [*starts[1:], 0], strict=True)] if label else []
    headings = names if kind == "contact_matrix" else [draw(st.sampled_from(VALUE_HEADINGS[kind]))]
    rows = values.tolist()
    if label:
        headings = [draw(st.sampled_from(AGE_HEADINGS)), *headings]
        rows = [[name, *row] for name, row in zip(names, rows, strict=True)]
    elif headings == ["2020"]:  # over a bare column, nothing tells a year from a count
        headings = []
    if not label or draw(st.booleans()):
        options["breaks"] = [*starts, 60][: size + draw(st.booleans())]
    if label and kind != "contact_matrix" and draw(st.booleans()):
        options["column"] = headings[-1]
    return Example(kind, headings, rows, options, values, starts)


def attempt(folder, example, rows):
    stream = io.StringIO()
    csv.writer(stream).writerows(row for row in rows if row)
    (folder / "t.csv").write_text(stream.getvalue(), encoding="utf-8")
    return read_table({example.kind: "t.csv", **example.options}, folder, 60)


def check(folder, example, changed):
    plain = attempt(folder, example, [example.headings, *example.rows])
    widths = np.diff([*example.starts, 60])
    expected = example.values if example.kind == "contact_matrix" else example.values[:, 0]
    if example.kind == "life_table":
        assert_allclose(plain.values[:-1], -np.log(1 - expected[:-1]) / widths[:-1], rtol=1e-9)
    else:
        assert_allclose(plain.values * (1 if example.kind == "rates" else widths), expected, rtol=1e-12)
    try:
        table = attempt(folder, example, changed)
    except ModelError:
        return
    same = np.array_equal(table.breaks, plain.breaks) and np.array_equal(table.values, plain.values)
    assert same or len(table.warnings) > len(plain.warnings), (changed, table.reading)


@seeded
@given(examples(), st.sampled_from(NEW_HEADINGS), st.data())
def test_adding_a_column(folder, example, heading, data):
    size, first = len(example.rows), example.values[:, 0]
    cells = data.draw(
        st.sampled_from(
            [
                np.round(100 * first / first.sum(), 1).tolist(),
                np.cumsum(first[::-1])[::-1].tolist(),
                example.values.sum(axis=1).tolist(),
                [*range(size)],
                [*range(1, size + 1)],
                [2020] * size,
                [start + 1 for start in example.starts],
                ["Peru"] * size,
                [f"R{n}" for n in range(size)],
                [*range(21_000, 0, -3_000)][:size],
            ]
        )
        | st.lists(st.integers(0, 99), min_size=size, max_size=size)
    )
    place = data.draw(st.integers(0, len(example.rows[0])))
    headings = example.headings and [*example.headings[:place], heading, *example.headings[place:]]
    rows = [[*row[:place], cell, *row[place:]] for row, cell in zip(example.rows, cells, strict=True)]
    check(folder, example, [headings, *rows])


@seeded
@given(examples(), st.sampled_from(TOTALS), st.booleans(), st.booleans())
def test_adding_a_total(folder, example, name, comes_first, has_margin):
    is_labelled = len(example.rows[0]) > example.values.shape[1]
    total = [name] * is_labelled + np.round(example.values.sum(axis=0), 4).tolist()
    headings, rows = example.headings, [total, *example.rows] if comes_first else [*example.rows, total]
    if has_margin and example.kind == "contact_matrix":
        headings = headings and [*headings, name]
        rows = [[*row, round(sum(row[is_labelled:]), 4)] for row in rows]
    check(folder, example, [headings, *rows])


@seeded
@given(examples(), st.sampled_from(TITLES), st.booleans())
def test_adding_a_heading(folder, example, title, is_padded):
    title = title + [""] * (len(example.rows[0]) - len(title)) * is_padded
    check(folder, example, [title, example.headings, *example.rows])

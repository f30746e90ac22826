"""Any form of a table reads back the same, and any input gives a table or our own error."""

import csv
import io
import math
import warnings
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from spectra.errors import ModelError, ModelWarning
from spectra.tables import KINDS, read_group_values, read_table
from spectra.tables.kinds.mixing import read_mixing

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)

LABELS = [
    lambda low, high: f"{low}-{high - 1}" if high else f"{low}+",
    lambda low, high: f"{low} to {high - 1} years" if high else f"{low} and over",
    lambda low, high: f"{low}–{high}" if high else f"{low}+",
    lambda low, high: f"[{low},{high or 'Inf'})",
    lambda low, high: f"X{low}.{high - 1}" if high else f"X{low}.",
]
NOTATIONS = [str.maketrans("", "", ","), {}, str.maketrans(".,", ",."), str.maketrans(".,", ", ")]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("tables")


@st.composite
def saved(draw, rows):
    """The bytes of a table whose floats have two decimals."""
    notation, stream = draw(st.sampled_from(NOTATIONS)), io.StringIO()
    writer = csv.writer(
        stream,
        delimiter=draw(st.sampled_from(",;\t| ")),
        lineterminator=draw(st.sampled_from(["\n", "\r\n", "\r"])),
        quoting=draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])),
    )
    rows = [[f"{c:,.2f}".translate(notation) if isinstance(c, float) else c for c in row] for row in rows]
    rows.insert(draw(st.integers(1, len(rows))), [])
    titles = draw(st.sampled_from([[], [["A survey of 2020, revised"], []], [["Table 1"]]]))
    writer.writerows(titles + rows)
    return stream.getvalue().encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"])))


@seeded
@given(
    st.data(),
    st.lists(st.integers(2, 15), min_size=1, max_size=5),
    st.sampled_from(LABELS),
    st.sampled_from(["counts", "wide", "long"]),
)
def test_every_form_reads_back_the_same(folder, data, widths, label, layout):
    starts = [0, *np.cumsum(widths).tolist()]
    labels = [label(low, high) for low, high in zip(starts, [*starts[1:], None], strict=True)]
    values = np.random.default_rng(data.draw(st.integers(0, 99))).integers(1, 10**6, (len(starts),) * 2) / 100
    down, across = (data.draw(st.permutations(range(len(starts)))) for _ in range(2))
    if layout == "counts":
        rows = [["Age", "People"], *([labels[i], values[0, i]] for i in down)]
    elif layout == "wide":
        rows = [["age", *(labels[j] for j in across)], *([labels[i], *values[i, across]] for i in down)]
    else:
        rows = [
            ["participant", "contact", "mean"],
            *([labels[i], labels[j], values[i, j]] for j in across for i in down),
        ]
    (folder / "t.csv").write_bytes(data.draw(saved(rows)))
    table = read_table({"counts" if layout == "counts" else "contact_matrix": "t.csv"}, folder, 100)
    assert_array_equal(table.breaks, [*starts, 100])
    assert_allclose(
        table.values * np.diff(table.breaks), values[0] if layout == "counts" else values, rtol=1e-14
    )


CELLS = [
    "0",
    "1",
    "2",
    "5",
    "0.5",
    "1,5",
    "1e308",
    "-1",
    "2019",
    "",
    "NA",
    "0-4",
    "5-9",
    "5+",
    "10+",
    "<1",
    "4-",
]
CELLS += ["5-Sep", "age", "mx", "qx", "lx", "Total", "a", "b", "i", "j", '"', "#"]
OPTIONS = [
    {},
    {"band_width": 5},
    {"breaks": [0, 5]},
    {"column": "qx"},
    {"column": 2},
    {"where": {"a": 1}},
    {"decimal": ","},
]
grids = st.integers(1, 4).flatmap(
    lambda n: st.lists(st.lists(st.sampled_from(CELLS), min_size=n, max_size=n), max_size=5)
)
texts = st.builds(lambda rows, mark: "\n".join(map(mark.join, rows)).encode(), grids, st.sampled_from(",; "))


@seeded
@given(texts | st.binary(max_size=40), st.sampled_from(OPTIONS), st.sampled_from([3, 80, math.inf]))
def test_any_input_gives_a_table_or_our_error(folder, content, options, max_age):
    (folder / "t.csv").write_bytes(content)
    for kind in KINDS:
        with suppress(ModelError):
            table = read_table({kind: "t.csv", **options}, folder, max_age)
            assert table.breaks[0] == 0 and table.breaks[-1] == max_age and (np.diff(table.breaks) > 0).all()
            assert set(table.values.shape) == {len(table.breaks) - 1}
            assert np.isfinite(table.values).all() and (table.values >= 0).all()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)
        for names in (["a", "b"], ["1", "2", "3"]):
            with suppress(ModelError):
                assert read_group_values("t.csv", folder, names, options)[0].shape == (len(names),)
            with suppress(ModelError):
                assert (
                    read_mixing({"matrix": "t.csv", **options}, folder, names)[0].shape == (len(names),) * 2
                )

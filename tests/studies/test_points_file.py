"""Tables of points as samplers and spreadsheets write them, and the figure of R0's distribution."""

import gzip

import numpy as np
import pytest
from matplotlib import pyplot
from support import SIR_FILE, constant_r0, plain_sir

import spectra

STAN = """# model = fit
lp__,accept_stat__,recovery,transmission,log_lik.1
# Adaptation terminated
-7.3,0.9,1.5,2.5e-1,nan
-6.1,1,2,0.75,-inf
#  Elapsed Time: 0.005 seconds
"""


def swept(points, **options):
    return spectra.sweep(plain_sir(), points=points, only="r0", solver="scipy", **options)


@pytest.mark.parametrize(
    ("content", "ignore"),
    [
        (STAN.encode(), ["*__", "log_lik.*"]),
        (gzip.compress(STAN.encode()), ["*"]),
        (b'"","recovery","transmission"\n"1",1.5,0.25\n"2",2,0.75\n', ["unnamed"]),
        ("recovery;transmission;\r\n1,5;0,25;\r\n2;0,75;\r\n;;\r\n".encode("utf-16"), []),
        (b"chain  transmission recovery\nfirst  .25 1.5\nsecond  .75 2\n", "chain"),
    ],
    ids=["Stan", "packed", "R", "spreadsheet", "spaces"],
)
def test_what_programs_write(content, ignore, model_file):
    result = swept(model_file(content, "draws.csv"), ignore=ignore)
    assert [(row["recovery"], row["transmission"]) for row in result.rows] == [(1.5, 0.25), (2, 0.75)]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (STAN, "--ignore lp__ accept_stat__ log_lik.1"),
        (",recovery\n0,1.5\n", "--ignore unnamed"),
        ("recovry\n1.5\n", "Did you mean 'recovery'"),
        ("recovery,recovery\n1,2\n", "2 columns are headed 'recovery'"),
        ("recovery,transmission\n1,2\n3,NA\n", "line 3, column 2"),
        ("recovery,transmission\n1,2\n3\n", "line 3 has 1 cell"),
        ("recovery\n1,5\n2,5\n", "line 2 has 2 cell"),
        ("recovery;transmission\n1.500;2\n", "decimal points"),
        ('recovery,transmission\n"1,500",2\n', "two ways"),
        ("# recovery transmission\n1 2\n3 4\n", "must name the parameters"),
        ("recovery,transmission\n", "a row for each point"),
    ],
)
def test_a_doubtful_file_is_refused(content, words, command, model_file, tmp_path):
    points = model_file(content, "draws.csv")
    done = command("sweep", model_file(SIR_FILE), "--points", points, "--out", tmp_path / "out.csv")
    assert done.code == 2
    assert words in " ".join(done.err.split())
    assert "draws.csv" in done.err
    assert not (tmp_path / "out.csv").exists()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "either a grid"),
        ({"vary": {"recovery": [1]}, "points": {"recovery": [1]}}, "either a grid"),
        ({"vary": {"recovery": [1]}, "ignore": ["chain"]}, "a grid has none"),
        ({"points": {"recovery": [1]}, "only": "growth"}, "only must be"),
        ({"points": {"recovery": [1, 2], "transmission": [1]}}, "recovery has 2, transmission has 1"),
        ({"points": {"recovery": [[1, 2], [3, 4]]}}, "one flat list"),
        ({"points": {"recovery": [1, np.nan]}}, "finite"),
        ({"points": np.ones((3, 2))}, "points must be"),
    ],
)
def test_a_doubtful_call_is_refused(options, words):
    with pytest.raises(spectra.ModelError, match=words):
        spectra.sweep(plain_sir(), solver="scipy", **options)


def test_a_column_that_changes_nothing_draws_a_warning():
    with pytest.warns(spectra.ModelWarning, match="'mortality' changes nothing"):
        swept({"mortality": [0.1, 0.2], "recovery": [1, 2]})


def test_the_points_are_never_overwritten(model_file):
    points = model_file("recovery\n1\n", "draws.csv")
    with pytest.raises(spectra.ModelError, match="points itself"):
        swept(points, out=points, overwrite=True)
    assert points.read_text() == "recovery\n1\n"


def test_the_figure_counts_every_point_that_has_an_r0():
    beta = np.r_[np.linspace(0.1, 1, 40), -1]
    exact, result = constant_r0(beta[:-1], 2, 0.1, 10), swept({"transmission": beta})
    figure = result.plot()
    (ax,) = figure.axes
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert sum(bar.get_height() for bar in ax.containers[0]) == 40
    assert "40 of 41" in ax.get_title("left")
    assert f"median {np.median(exact):.4g}" in labels
    assert f"{(exact > 1).sum() / 41:.1%} are above the threshold" in labels
    pyplot.close(figure)
    with pytest.raises(spectra.ModelError, match="plot_distribution"):
        result.plot_column()

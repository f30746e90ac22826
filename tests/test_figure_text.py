"""Users' names stay text in a figure, whatever Matplotlib would make of them."""

import io
import re

import matplotlib
import pytest
from matplotlib import pyplot

import spectra

matplotlib.use("Agg")
pytestmark = pytest.mark.filterwarnings("error::UserWarning")

NAMES = ["$x^$", "$10k to $20k", r"under \$5"]


def words_drawn(figure):
    """SVG keeps plain text whole, and splits what is typeset into letters."""
    stream = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(stream, format="svg")
    pyplot.close(figure)
    return re.findall(r">([^<>]+)</text>", stream.getvalue())


def load(tmp_path, text):
    (tmp_path / "model.toml").write_text(text)
    return spectra.load(tmp_path / "model.toml")


@pytest.fixture
def towns(tmp_path):
    names = ", ".join(f"'{name}'" for name in NAMES)
    return load(
        tmp_path,
        f"""model = "sir"
        max_age = 10
        groups = {{ names = [{names}], mixing = [[1, 0.1, 0], [0.1, 1, 0.1], [0, 0.1, 1]] }}
        parameters = {{ population = 1, recovery = 1, transmission = {{ by_group = [0.2, 0.3, 0.4] }} }}""",
    )


def test_groups_in_a_legend(towns):
    drawn = words_drawn(spectra.simulate(towns, until=1, tol=1e-2).plot_totals().figure)
    assert {f"infected in {name}" for name in NAMES} <= set(drawn)


def test_a_group_in_a_title(towns):
    assert "Contact and transmission, in $x^$" in words_drawn(
        spectra.r0(towns, tol=1e-3).plot_contacts().figure
    )


def test_a_class_whose_name_begins_with_an_underscore(tmp_path):
    model = load(
        tmp_path,
        """model = "system"
        max_age = 10
        infected = ["I"]
        integrals = { force = "I(b)" }
        [densities]
        _S = { birth = 1, change = "-force * _S" }
        I = { birth = 0, change = "new(force * _S) - 5 * I" }""",
    )
    assert "_S" in words_drawn(spectra.simulate(model, until=1, tol=1e-2).plot_totals().figure)

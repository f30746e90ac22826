"""The bundled model files."""

from pathlib import Path

import pytest
from paper_support import example

from spectra import examples
from spectra.errors import ModelError
from spectra.models.catalogue import FAMILIES


def test_every_file_is_listed():
    assert set(examples.names()) == {path.stem for path in Path(examples.__file__).parent.glob("*.toml")}


@pytest.mark.filterwarnings("error")
def test_every_example_loads_and_every_family_has_one():
    assert {example(name).kind for name in examples.names()} == set(FAMILIES)


@pytest.mark.parametrize("name", examples.names())
def test_an_example_says_what_it_is_and_where_its_figures_come_from(name):
    assert 20 < len(examples.names()[name]) < 90
    assert "synthetic" in examples.text(name) or "Model and figures:" in examples.text(name)


@pytest.mark.parametrize(
    ("typed", "mend"), [("measels", "Did you mean 'measles'"), ("../x", "The examples are")]
)
def test_an_unknown_name_is_refused(typed, mend):
    with pytest.raises(ModelError, match=mend):
        examples.text(typed)

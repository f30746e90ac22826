"""The bundled model files. The first line of each is its description."""

from pathlib import Path

from spectra.errors import ModelError
from spectra.suggestions import nearest

# From the simplest to the most general.
_NAMES = (
    "measles",
    "contact-matrix",
    "towns",
    "sir-unstable",
    "sir-three-states",
    "sis-vertical",
    "sis-infection-age",
    "sis-infection-age-unstable",
    "sirs-infection-age",
    "sis-discrete",
    "seir",
    "vaccination",
    "two-doses",
    "backward",
    "vector-host",
    "seirs-ode",
    "fixed-immunity",
    "delayed-immunity",
    "generation-interval",
    "growing",
    "waning",
    "seasonal-vector",
    "biennial",
    "school-terms",
    "moving",
)


def names() -> dict[str, str]:
    """Each example's name, and its description in one line."""
    return {name: text(name).partition("\n")[0].removeprefix("# ") for name in _NAMES}


def text(name: str) -> str:
    """The model file of an example."""
    if name not in _NAMES:
        mend = nearest(name, _NAMES) or f" The examples are: {', '.join(_NAMES)}."
        raise ModelError(f"there is no example '{name}'.{mend}")
    return Path(__file__).with_name(f"{name}.toml").read_text(encoding="utf-8")

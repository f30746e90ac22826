"""Calling the libraries that read binary formats."""

import importlib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType

from spectra.errors import ModelError


def from_extra(module: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ModelError(
            f"reading it needs {module.partition('.')[0]} ({error}); "
            f'run pip install ".[{extra}]" in the clone of agespectra, or save the table as CSV'
        ) from error


@contextmanager
def reading(what: str, mend: str = "fetch or save it again") -> Iterator[None]:
    """On a damaged file, these libraries let out whatever their parsers raise."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles, extensions and other things that are not read
            yield
    except ModelError:
        raise
    except Exception as error:
        raise ModelError(f"it is not a readable {what}; {mend}") from error

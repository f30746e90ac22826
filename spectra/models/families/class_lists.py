"""Reading the keys of a discrete model as one number for each age class."""

from collections.abc import Mapping

import numpy as np

from spectra.errors import ModelError, naming
from spectra.formulas.evaluation import Evaluator
from spectra.models.stated.parameters import Parameters
from spectra.models.stated.values import MOST_BANDS, is_number, numbers


def count_classes(given: Mapping[str, object]) -> int:
    """The length that all the lists among the parameters share."""
    lengths = {}
    for name, value in given.items():
        if not (is_number(value) or isinstance(value, str | Mapping) or callable(value)):
            with naming(f"parameters.{name}"):
                array = numbers(value, "the list")
                if array.ndim != 1 or not 2 <= len(array) <= MOST_BANDS:
                    raise ModelError(f"it must be a flat list of 2 to {MOST_BANDS:,} numbers, one a class.")
            lengths[name] = len(array)
    if not lengths:
        raise ModelError("no parameter is a list, so the number of classes is not known. Give one as a list.")
    usual = max(lengths, key=lambda name: list(lengths.values()).count(lengths[name]))
    for name, length in lengths.items():
        if length != lengths[usual]:
            raise ModelError(
                f"parameters.{name}: it has {length} entries, but {usual} has {lengths[usual]}. "
                "Give one for each class, from class 0."
            )
    return lengths[usual]


def by_class(parameters: Parameters, name: str) -> np.ndarray:
    """A single number stands for every class, and in a formula a is the number of the class."""
    tree = parameters.formula(name)
    if tree.ages - {"a"}:
        raise ModelError(f"parameters.{name}: it depends on b or c, but may only use a, the class.")
    values = np.array(Evaluator(a=np.arange(int(parameters.max_age)))(tree)[0], dtype=float)
    require(np.isfinite(values) & (values >= 0), name, values, "must be finite and not negative.")
    return values


def require(fine: np.ndarray, name: str, values: np.ndarray, demand: str) -> None:
    """Name the first class in which `fine` is false."""
    if not fine.all():
        first = int(np.argmin(fine))
        raise ModelError(f"parameters.{name}: it is {values[first]:.6g} in class {first}, but {demand}")

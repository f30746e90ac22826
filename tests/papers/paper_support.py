"""What the tests of the five families share."""

from pathlib import Path

from spectra import examples
from spectra.models.catalogue import load
from spectra.models.theory import Findings


def example(name, **values):
    model = load(Path(examples.__file__).with_name(f"{name}.toml"))
    return model.with_values(**values) if values else model


def beside(model, quantity):
    """The values of the closed forms that are shown beside a computed quantity."""
    return [form.value for form in model._closed_forms() if form.quantity == quantity]


def named(model, words):
    (value,) = [form.value for form in model._closed_forms() if words in form.name]
    return value


def theorems(model, threshold="above", forces=()):
    findings = Findings(None, threshold, tuple({"force": force} for force in forces))
    return {theorem.id: theorem for theorem in model._theorems(findings)}


def applying(model, threshold="above", forces=()):
    return {name for name, theorem in theorems(model, threshold, forces).items() if theorem.applies}


def failing(theorem):
    return " | ".join(hypothesis.says for hypothesis in theorem.hypotheses if not hypothesis.holds)

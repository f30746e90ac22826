"""The papers' formulas, evaluated without the discretisation so that each can check the other."""

from spectra.models.theory import ClosedForm


def known(*forms: tuple[str, float | complex | None, str | None]) -> list[ClosedForm]:
    """The closed forms, each as (name, value, quantity), without those that have no value."""
    return [ClosedForm(name, value, quantity) for name, value, quantity in forms if value is not None]


def known_root(name: str, root: complex | None) -> ClosedForm | None:
    return None if root is None else ClosedForm(name, root, "root")

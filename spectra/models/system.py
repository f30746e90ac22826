"""The user's own equations."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from spectra.errors import ModelError, naming
from spectra.formulas.coefficient import Coefficient
from spectra.formulas.parser import canonical, plain_factors_in
from spectra.models.compiler import compile_equations
from spectra.models.equations import Equations
from spectra.models.model import Model, take_period
from spectra.models.stated.groups import list_of_names


class System(Model):
    """Densities u with (d/dt + d/da) u = change and u(0) = birth, scalars v with v' = change, and integrals.

    The arguments are the tables of a model file. Parameters may also be given as keywords.
    """

    kind = "system"
    _sections = ("infected", "integrals", "densities", "scalars", "groups")

    def __init__(
        self,
        *,
        max_age: float | None = None,
        infected: Sequence[str],
        densities: Mapping[str, Mapping[str, float | str]] | None = None,
        integrals: Mapping[str, str] | None = None,
        scalars: Mapping[str, Mapping[str, float | str]] | None = None,
        parameters: Mapping[str, object] | None = None,
        groups: Mapping[str, object] | None = None,
        **more_parameters: object,
    ) -> None:
        equations = {"infected": infected, "densities": densities, "integrals": integrals, "scalars": scalars}
        period = take_period(more_parameters)
        named = {**(parameters or {}), **more_parameters}
        self._open(
            {"max_age": max_age, "period": period, "groups": groups, "parameters": named, **equations}, None
        )

    def _read_max_age(self) -> float:
        has_age = self._document.get("densities") or self._document.get("max_age") is not None
        return super()._read_max_age() if has_age else math.inf

    def _state_equations(self) -> Equations:
        tables = {key: self._document.get(key, {}) for key in ("densities", "integrals", "scalars")}
        for key, table in tables.items():
            if not isinstance(table, Mapping):
                raise ModelError(f"{key} must be a table, headed [{key}].")
            for name in table:
                if canonical(str(name)) in self._parameters:
                    raise ModelError(f"'{name}' is both a parameter and under [{key}]. Rename one of them.")
        infected = list_of_names(self._document.get("infected"), "infected")
        equations = compile_equations(self._parameters, self._groups, infected=infected, **tables)
        self._check_rates(tables)
        return equations

    def _remarks(self) -> list[str]:
        assert isinstance(self._equations, Equations)
        mixed = sorted({name.partition("#")[0] for name in self._equations.mixed})
        return [f"The groups mix through: {', '.join(mixed)}."] if self._groups else []

    def _check_rates(self, tables: Mapping[str, Mapping[str, Any]]) -> None:
        """A parameter that is a term or a factor of an equation is a rate.

        One inside exp(...) need not be.
        """
        entries = [*tables["densities"].values(), *tables["scalars"].values(), tables["integrals"]]
        texts = [text for entry in entries for text in entry.values() if isinstance(text, str)]
        for name in sorted(set().union(*map(plain_factors_in, texts))):
            if name in self._parameters:
                with naming(f"parameters.{name}"):
                    Coefficient(
                        self._parameters[name], "ab", self.max_age, self._parameters.period
                    ).require_non_negative()

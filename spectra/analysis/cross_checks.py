"""Setting what the papers say beside what was computed. Nothing here changes a verdict."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from spectra.analysis.results import Equilibrium, Estimate
from spectra.models.statement import Paper
from spectra.models.theory import ClosedForm, Findings, Theorem


@dataclass(frozen=True)
class Comparison:
    """A value from a paper's formula, and the computed value of the same `quantity` if there is one."""

    name: str
    value: float | complex
    quantity: str | None
    computed: float | complex | None

    @property
    def difference(self) -> float | None:
        return None if self.computed is None else abs(self.computed - self.value)


def compare(
    paper: Paper, numbers: Mapping[str, Estimate | None], equilibria: Sequence[Equilibrium]
) -> tuple[Comparison, ...]:
    endemic = [state for state in equilibria if state.kind == "endemic"]
    computed: dict[str | None, list[float | complex]] = {name: [x.value] for name, x in numbers.items() if x}
    computed["infected"] = [state.infected.value for state in endemic]
    computed["root"] = [root.value for state in endemic for root in state.roots]
    forms = list(paper.closed_forms())
    if len(endemic) == 1 and endemic[0].roots:
        forms += filter(None, [paper.check_root(endemic[0].roots[0].value)])

    def beside(form: ClosedForm) -> Comparison:
        nearest = min(computed.get(form.quantity, []), key=lambda x: abs(x - form.value), default=None)
        return Comparison(form.name, form.value, form.quantity, nearest)

    return tuple(beside(form) for form in forms if equilibria or form.quantity not in ("infected", "root"))


def check_theorems(
    paper: Paper, r0: Estimate | None, threshold: str | None, equilibria: Sequence[Equilibrium]
) -> tuple[Theorem, ...]:
    endemic = [state for state in equilibria if state.kind == "endemic"]
    findings = Findings(
        r0.value if r0 else None, threshold, tuple({**x.profiles, **x.scalars} for x in endemic)
    )

    def is_contradicted(theorem: Theorem) -> bool:
        unstable = any(state.kind == theorem.stable and state.stability == "unstable" for state in equilibria)
        return theorem.applies and (unstable or theorem.endemic_states not in (None, len(endemic)))

    return tuple(
        replace(theorem, contradicted=is_contradicted(theorem)) for theorem in paper.theorems(findings)
    )

"""Elasticities: by parameter, by age at infection, and by the cell of a contact matrix."""

from matplotlib.axes import Axes

from spectra.report.figures import ages, heat, style
from spectra.report.figures.canvas import explained, labelled
from spectra.studies.sensitivity import Sensitivities
from spectra.suggestions import require_known

_NAMES = {"r0": "R0", "growth_rate": "the growth rate", "rightmost_root": "the leading root's real part"}
_MOST_BARS = 14


def draw_bars(result: Sensitivities, ax: Axes | None, of: str) -> Axes:
    require_known([of], list(_NAMES), "of")
    ax = labelled(ax, "By parameter", f"elasticity of {_NAMES[of]}", "parameter")
    known = {name: x.real for name, x in result.elasticities.get(of, {}).items() if x is not None}
    if not known:
        return explained(ax, f"There is no elasticity of {_NAMES[of]} to any numeric parameter.")
    names = sorted(known, key=lambda name: -round(abs(known[name]), 7))[:_MOST_BARS]
    if len(names) < len(known):
        ax.set_ylabel(f"the {len(names)} of {len(known)} parameters that matter most")
    values = [known[name] for name in names]
    bars = ax.barh(names, values, 0.6, color=[style.BLUE if x > 0 else style.ORANGE for x in values])
    largest = abs(values[0]) or 1
    texts = [f"{x:+.3g}" if abs(x) > 1e-6 * largest else "0" for x in values]
    ax.bar_label(bars, texts, padding=3, fontsize="small")
    ax.axvline(0, color="black", linewidth=0.8)
    ax.set_xlim(min(*values, 0) - 0.4 * largest, max(*values, 0) + 0.4 * largest)
    ax.set_ylim(len(names) - 0.4, -0.6)
    return ax


def draw_by_age(result: Sensitivities, ax: Axes | None) -> Axes:
    ax = labelled(
        ax, "By age at infection", result._conventions.age_name, "elasticity of R0, per unit of age"
    )
    density = result.elasticity_by_age
    if density is None:
        return explained(ax, "R0 is 0 or not defined, so it has no elasticity.")
    at = ages.samples(density, result._conventions)
    values = density(at)
    if not values.any():
        return explained(ax, "No new infection has an age above 0.")
    if result._conventions.whole_steps:
        ax.bar(at, values, color=style.BLUE)
        ages.whole_numbers(ax.xaxis)
        return ax
    ax.plot(at, values, color=style.BLUE)
    ax.fill_between(at, values, color=style.BLUE, alpha=0.12, linewidth=0)
    ax.margins(x=0.02)
    ax.set_ylim(bottom=min(values.min(), 0))
    return ax


def draw_cells(result: Sensitivities, ax: Axes | None, of: str | None) -> Axes:
    matrices = result.contact_elasticities
    require_known([] if of is None else [of], list(matrices), "of")
    name = of or next(iter(matrices), None)
    ax = labelled(ax, f"By cell of {name or 'a matrix'}", "age of the column, b", "age of the row, a")
    if name is None:
        return explained(ax, "R0 depends on no matrix of age bands here.")
    edges = heat.closed(matrices[name].breaks)
    return heat.draw(ax, edges, edges, matrices[name].values, "elasticity of R0")

"""The rows of a sweep of R0 alone.

The points are cut into stacks by their numbers, and a stack is always solved whole. So a row does not depend
on interruptions or on the ranks. What a stack leaves out is then solved one point at a time.
"""

from spectra.analysis import Estimate, Session, Study, stacked_r0
from spectra.errors import ConvergenceError, ModelError
from spectra.models.model import Model
from spectra.studies.sweep_file import Row
from spectra.studies.sweep_points import Columns

STACK = 1000  # points: enough to hide the cost of setting up, and few enough to share among ranks


def stacked_rows(model: Model, points: Columns, stack: range, session: Session) -> dict[int, Row]:
    columns = {name: values[stack.start : stack.stop] for name, values in points.items()}
    # A column with one value may be a zero or an age, which only a plain number can be.
    fixed = {name: float(values[0]) for name, values in columns.items() if (values == values[0]).all()}
    if len(fixed) < len(columns):
        columns = {name: values for name, values in columns.items() if name not in fixed}
    try:
        model = model.with_values(**fixed) if fixed else model
        found = session.run(model, lambda single: stacked_r0(model, single, columns, session.tolerance))
    except (ModelError, ConvergenceError):  # with its own values, which the points may well mend
        return {}
    return {stack[k]: _row(r0, threshold, "stacked", []) for k, (r0, threshold) in sorted(found.items())}


def single_row(study: Study) -> Row:
    outbreak = study.outbreak
    numbers = filter(None, [outbreak.all_routes, outbreak.headline])
    missed = ["R0 did not reach the tolerance."] * any(not x.reached for x in numbers)
    return _row(outbreak.r0, outbreak.threshold, "single", study.doubts + missed)


def _row(r0: Estimate | None, threshold: str | None, method: str, shortfalls: list[str]) -> Row:
    return {
        "r0": r0.value if r0 else None,
        "r0_error": r0.error if r0 else None,
        "threshold": threshold,
        "method": method,
        "status": "unsettled" if shortfalls or threshold == "undecided" else "ok",
        "message": " ".join(shortfalls) or None,
    }

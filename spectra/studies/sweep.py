"""The analysis on a grid of one or two parameters.

The grid is cut into blocks of neighbours, which the ranks take in turn. A point starts from the one before
it in its block and from nothing else, so the table does not depend on interruptions or on the ranks.
"""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path

import numpy as np

from spectra.analysis import Endemics, Named, Session, SolverUsed, Study, carried_endemics, find_endemics
from spectra.errors import ConvergenceError, ModelError, ModelWarning
from spectra.models.conventions import Conventions
from spectra.models.fingerprint import fingerprint
from spectra.models.model import Model, require_parameters, statement_of
from spectra.models.stated.values import numbers
from spectra.progress import counting
from spectra.solvers.failures import aborting_on_surprise
from spectra.studies.sweep_file import COLUMNS, Row, SweepFile, parameter_column

MOST_POINTS = 1_000_000
_DENSE = 24  # along an axis with fewer points, neighbours are too far apart to vouch for one another
_BLOCKS_ON_AN_AXIS, _LONGEST_BLOCK = 8, 25


@dataclass(frozen=True, repr=False)
class Grid:
    """`rows` are those of the CSV file, with the last parameter varying fastest."""

    model: str
    axes: Mapping[str, tuple[float, ...]]
    rows: tuple[Mapping[str, float | int | str | None], ...]
    resumed: int
    solver: SolverUsed
    tol: float
    _conventions: Conventions = field(default=Conventions(), kw_only=True)

    @property
    def settled(self) -> bool:
        return all(row["status"] == "ok" for row in self.rows)

    def column(self, name: str) -> np.ndarray:
        """One column in the shape of the grid. A missing number is NaN."""
        if name not in self.rows[0]:
            raise ModelError(f"a sweep has no column {name!r}. Its columns are: {', '.join(self.rows[0])}.")
        kind = object if COLUMNS.get(name) is str else float
        return np.array([row[name] for row in self.rows], kind).reshape([len(x) for x in self.axes.values()])


def run_sweep(
    model: Model,
    vary: Mapping[str, Sequence[float] | np.ndarray],
    session: Session,
    out: Path | None,
    overwrite: bool,
) -> Grid:
    axes, world = _axes(model, vary), session.world
    points = [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]
    run = "run-" + fingerprint(model, list(axes.items()), session.tolerance)
    with world.together():
        file = SweepFile(out if world.rank == 0 else None, list(axes), run, overwrite=overwrite)
    done = world.broadcast(set(file.rows))
    blocks = [
        block for block in _blocks(len(points), len(list(axes.values())[-1])) if not done.issuperset(block)
    ]
    # Dealt back and forth, since the cost of a point tends to drift along an axis.
    turns = (world.rank, 2 * world.size - 1 - world.rank)
    mine = [block for k, block in enumerate(blocks) if k % (2 * world.size) in turns]
    rows = (
        {
            **{parameter_column(k): v for k, v in points[index].items()},
            **dict.fromkeys(COLUMNS),
            **found,
            "point": index,
            "run": run,
        }
        for block in mine
        for index, found in _block(model, points, block, session.alone())
        if index not in done
    )
    with world.together(), aborting_on_surprise(world):
        if world.rank:
            for row in rows:
                world.post(row)
        else:
            _collect(rows, file, len(points), session)
    used = SolverUsed(session.solver, world.size, min(world.size, len(blocks)))
    return Grid(
        model.kind,
        Named(axes),
        tuple(map(Named, world.broadcast(file.in_order()))),
        len(done),
        used,
        session.tolerance,
        _conventions=statement_of(model).conventions,
    )


def _collect(own: Iterator[Row], file: SweepFile, total: int, session: Session) -> None:
    """Rank 0 works too, and writes what the others have sent between its own points."""
    received, failure = len(file.rows), None
    with counting(total, received) as count:
        while received < total:
            mine = next(own, None)
            for row in [*([mine] if mine else []), *session.world.collect(wait=mine is None)]:
                received += 1
                count()
                try:
                    file.add(row)
                except OSError as error:
                    # The other ranks are still sending, and the rows are safe in memory.
                    failure = error
    file.rewrite()
    if failure:
        warnings.warn(f"rows could not be written as they finished: {failure}", ModelWarning, stacklevel=2)


def _axes(model: Model, vary: Mapping[str, Sequence[float] | np.ndarray]) -> dict[str, tuple[float, ...]]:
    if not isinstance(vary, Mapping) or len(vary) not in (1, 2):
        raise ModelError("a sweep varies one parameter or two, as in vary={'recovery': [1, 2, 3]}.")
    require_parameters(model, vary)
    axes = {
        name: tuple(numbers(list(np.ravel(values)), f"the values of {name}").tolist())
        for name, values in vary.items()
    }
    if np.prod([float(len(values)) for values in axes.values()]) > MOST_POINTS:
        raise ModelError(f"the grid has over {MOST_POINTS:,} points.")
    return axes


def _blocks(points: int, along: int) -> list[list[int]]:
    count = along if along < _DENSE else max(_BLOCKS_ON_AN_AXIS, -(-along // _LONGEST_BLOCK))
    return [
        block.tolist()
        for line in np.arange(points).reshape(-1, along)
        for block in np.array_split(line, count)
    ]


def _block(
    model: Model, points: list[dict[str, float]], block: list[int], session: Session
) -> Iterator[tuple[int, Row]]:
    """Both ends get the full search for endemic states.

    If it is simple at both, the state is carried between.
    """
    ends = {}
    for index in dict.fromkeys([block[0], block[-1]]):
        row, ends[index] = _point(model, points[index], session, None, carry=False)
        yield index, row
    simple, previous = all(x and x.search.simple for x in ends.values()), ends[block[0]]
    for index in block[1:-1]:
        row, previous = _point(model, points[index], session, previous, carry=simple)
        yield index, row


def _point(
    model: Model, values: dict[str, float], session: Session, near: Endemics | None, *, carry: bool
) -> tuple[Row, Endemics | None]:
    def work(study: Study) -> tuple[Row, Endemics]:
        roots = [root.value for root in near.states[-1].spectrum.roots] if near and near.states else []
        if near and carry and (endemics := carried_endemics(study, near, roots)):
            return _row(study, endemics, "carried"), endemics
        endemics = find_endemics(study, near=roots)
        return _row(study, endemics, "full"), endemics

    try:
        return session.study(model.with_values(**values), work)
    except Exception as error:  # whatever goes wrong at one point, the others are still worth having
        known = isinstance(error, ModelError | ConvergenceError)
        reason = str(error).removeprefix(f"{statement_of(model).source}: ") if known else repr(error)
        return {"status": "failed", "message": " ".join(reason.split())}, None


def _row(study: Study, endemics: Endemics, search: str) -> Row:
    outbreak = study.outbreak
    verdicts, shortfalls = [x.stability for x in endemics.states], study.shortfalls + endemics.shortfalls
    row: Row = {
        "threshold": outbreak.threshold,
        "endemic_states": len(verdicts),
        "stable_states": verdicts.count("stable"),
    }
    estimates = {"r0": outbreak.r0, "growth_rate": outbreak.growth and outbreak.growth.estimate}
    if endemics.states:
        last = endemics.states[-1]
        estimates["infected"] = last.infected
        row |= {"stability": last.stability, "unstable_roots": last.unstable_roots}
        for root in last.spectrum.roots[:1]:
            row |= {"root_re": root.re, "root_im": root.im, "root_error": root.error}
    for name, number in estimates.items():
        if number:
            row |= {name: number.value, f"{name}_error": number.error}
    settled = not shortfalls and "undecided" not in (outbreak.threshold, *verdicts)
    return row | {
        "search": search,
        "status": "ok" if settled else "unsettled",
        "message": " ".join(shortfalls) or None,
    }

"""The CSV file of a sweep. Every row names its run, so the file alone says whether it can be resumed."""

import csv
import os
import warnings
from collections.abc import Sequence
from pathlib import Path

from spectra.errors import ModelError, ModelWarning
from spectra.files import csv_text, require_writable, write_csv

Row = dict[str, float | int | str | None]
COLUMNS: dict[str, type] = {
    "r0": float,
    "r0_error": float,
    "growth_rate": float,
    "growth_rate_error": float,
    "threshold": str,
    "endemic_states": int,
    "stable_states": int,
    "infected": float,
    "infected_error": float,
    "stability": str,
    "unstable_roots": int,
    "root_re": float,
    "root_im": float,
    "root_error": float,
    "search": str,
    "status": str,
    "message": str,
    "point": int,
    "run": str,
}


def parameter_column(name: str) -> str:
    return f"parameter {name}" if name in COLUMNS else name


class SweepFile:
    """Rows are appended as they finish, and put in the order of the grid at the end."""

    def __init__(self, path: Path | None, names: Sequence[str], run: str, *, overwrite: bool) -> None:
        self._path, self._kinds = path, dict.fromkeys(map(parameter_column, names), float) | COLUMNS
        self.rows: dict[int, Row] = {}
        if path is not None:
            require_writable(path)
            if path.is_file() and path.stat().st_size and not overwrite:
                self._resume(path, run)
            self.rewrite()

    def add(self, row: Row) -> None:
        self.rows[int(row["point"] or 0)] = row
        if self._path is not None:
            with self._path.open("a", encoding="utf-8", newline="") as file:
                file.write(csv_text([[row[key] for key in self._kinds]]))
                file.flush()
                os.fsync(file.fileno())

    def in_order(self) -> list[Row]:
        return [self.rows[point] for point in sorted(self.rows)]

    def rewrite(self) -> None:
        if self._path is not None:
            write_csv(
                self._path,
                [list(self._kinds), *([row[key] for key in self._kinds] for row in self.in_order())],
            )

    def _resume(self, path: Path, run: str) -> None:
        refusal = (
            f"{path} exists and {{}}. Choose another file, or add --overwrite (overwrite=True) to replace it."
        )
        header, *lines = path.read_text(encoding="utf-8-sig", errors="replace").split("\n")
        if header + "\n" != csv_text([list(self._kinds)]):
            raise ModelError(refusal.format("is not a sweep over these parameters"))
        unfinished = lines.pop() if lines else ""
        lines += [unfinished] if unfinished.endswith(run) else []
        for number, line in enumerate(lines, 2):
            try:
                cells = zip(self._kinds.items(), next(csv.reader([line])), strict=True)
                row: Row = {key: kind(cell) if cell else None for (key, kind), cell in cells}
            except (ValueError, csv.Error):
                raise ModelError(refusal.format(f"its line {number} is not a row of a sweep")) from None
            if row["run"] != run:
                raise ModelError(refusal.format("comes from another model, grid or tolerance"))
            self.rows[int(row["point"] or 0)] = row
        if unfinished and not unfinished.endswith(run):
            warnings.warn(
                f"{path} ends in the middle of a row, which will be computed again.",
                ModelWarning,
                stacklevel=2,
            )

"""The CSV file of a sweep. Every row names its run, so the file alone says whether it can be resumed."""

import csv
import os
import time
import warnings
from collections.abc import Mapping
from pathlib import Path

import numpy as np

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
R0_COLUMNS: dict[str, type] = {
    "r0": float,
    "r0_error": float,
    "threshold": str,
    "method": str,
    "status": str,
    "message": str,
    "point": int,
    "run": str,
}
# In seconds. A row that is written outlives the process at once, and the machine after the next sync.
_BETWEEN_SYNCS = 1.0


class SweepFile:
    """Rows are appended as they finish, and put in the order of the points at the end."""

    def __init__(
        self,
        path: Path | None,
        points: Mapping[str, np.ndarray],
        columns: dict[str, type],
        run: str,
        *,
        overwrite: bool,
    ) -> None:
        self._points = {f"parameter {k}" if k in columns else k: x.tolist() for k, x in points.items()}
        self._path, self._kinds = path, dict.fromkeys(self._points, float) | columns
        self._blank: Row = {**dict.fromkeys(self._kinds), "run": run}
        self._synced = time.monotonic()
        self.rows: dict[int, Row] = {}
        if path is not None:
            require_writable(path)
            if path.is_file() and path.stat().st_size and not overwrite:
                self._resume(path, run)
            self.rewrite()

    def __len__(self) -> int:
        """The number of points, done or not."""
        return len(next(iter(self._points.values())))

    def add(self, found: Mapping[int, Row]) -> None:
        for point, results in found.items():
            values = {name: column[point] for name, column in self._points.items()}
            self.rows[point] = {**self._blank, **values, **results, "point": point}
        if self._path is not None and found:
            with self._path.open("a", encoding="utf-8", newline="") as file:
                file.write(csv_text([self.rows[point][key] for key in self._kinds] for point in found))
                if time.monotonic() - self._synced > _BETWEEN_SYNCS:
                    file.flush()
                    os.fsync(file.fileno())
                    self._synced = time.monotonic()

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
            raise ModelError(refusal.format("is not a sweep over these parameters, with these columns"))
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

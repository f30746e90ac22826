"""Writing results: whole or not at all, and with text that a spreadsheet leaves as text."""

import csv
import io
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from spectra.errors import ModelError

_MONTHS = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?"
_NOT_LEFT_AS_TEXT = re.compile(rf"[=+\-@\t\r].*|({_MONTHS})\d+|true|false", re.IGNORECASE | re.DOTALL)


def require_writable(path: Path) -> None:
    """So that a long job does not fail at its very end."""
    if path.is_dir():
        raise ModelError(f"{path} is a folder. Give a file name.")
    if not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
        raise ModelError(f"cannot write {path}: the folder {path.parent} is missing or read-only.")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a file beside `path`, which takes its place once the block has ended well."""
    require_writable(path)
    if path.exists() and not path.is_file():  # a pipe or a device, which must stay what it is
        yield path
        return
    path = path.resolve()
    draft = path.with_name(f".{path.stem}.{os.getpid()}.part{path.suffix}")
    try:
        yield draft
        draft.replace(path)
    except OSError as error:
        raise ModelError(f"cannot write {path}: {error.strerror or error}.") from error
    finally:
        draft.unlink(missing_ok=True)


def csv_text(rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([_cell(value) for value in row] for row in rows)
    return text.getvalue()


def write_csv(path: Path, rows: Iterable[Sequence[object]]) -> None:
    with replacing(path) as draft:
        draft.write_text(csv_text(rows), encoding="utf-8", newline="")


def _cell(value: object) -> object:
    if isinstance(value, str):
        return "'" * bool(_NOT_LEFT_AS_TEXT.fullmatch(value)) + " ".join(value.split())
    return repr(float(value)) if isinstance(value, float) else value

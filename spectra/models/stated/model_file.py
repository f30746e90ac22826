"""Reading the TOML of a model file."""

import tomllib
from pathlib import Path
from typing import Any

from spectra.errors import ModelError
from spectra.tables.formats.text import read_text

FORMAT = 1
LARGEST = 16 * 2**20


def read_document(path: Path) -> dict[str, Any]:
    text = read_text(path, LARGEST)
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        cause = "it is nested too deeply" if isinstance(error, RecursionError) else str(error)
        raise ModelError(f"{path}: this is not valid TOML: {cause}.{_hint(text, cause)}") from None
    version = document.pop("format", FORMAT)
    if version != FORMAT or isinstance(version, bool):
        raise ModelError(f"{path}: format = {version!r}, but this release reads format {FORMAT}. Upgrade.")
    return document


def _hint(text: str, cause: str) -> str:
    if any(quote in text for quote in "\u201c\u201d\u2018\u2019"):
        return ' Replace curly quotes with straight ones (").'
    if "\u00a0" in text:
        return " The file has a no-break space. Type an ordinary one."
    if "```" in text:
        return " Remove the lines with ```."
    if "\\" in text and any(word in cause.lower() for word in ("escape", "hex value", "backslash")):
        return " Write paths with / or in single quotes."
    if "Invalid value" in cause or "Expected newline" in cause:
        return ' A formula goes in quotes, as in recovery = "365 / 8", and a number has a decimal point.'
    return ""

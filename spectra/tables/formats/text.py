"""Text from a file, however the user's editor or spreadsheet saved it."""

import codecs
import re
from pathlib import Path

from spectra.errors import ModelError

MAX_BYTES = 100_000_000

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x1f]")


def read_text(path: Path, limit: int = MAX_BYTES) -> str:
    """The text of a file of at most `limit` bytes, with every line ending made a line feed."""
    return decode(read_bytes(path, limit), str(path))


def read_bytes(path: Path, limit: int = MAX_BYTES) -> bytes:
    """The bytes of an ordinary file of at most `limit` bytes."""
    try:
        if path.is_dir():
            raise ModelError(f"{path} is a folder; name a file in it")
        if not path.exists():
            raise ModelError(f"{path} does not exist; check the name and the folder")
        if not path.is_file():  # a pipe or a device might never end
            raise ModelError(f"{path} is not an ordinary file; save its contents in one")
        if (size := path.stat().st_size) > limit:
            raise ModelError(f"{path} has {size:,} bytes, and the limit is {limit:,}; keep only what is used")
        return path.read_bytes()
    except OSError as error:
        raise ModelError(f"{path} cannot be read: {error.strerror}") from None


def decode(data: bytes, name: str) -> str:
    """Decode Unicode in any form, and otherwise the Western Windows code page."""
    encoding = _declared_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise ModelError(f"{name} is damaged or is not {encoding} text; save it again as UTF-8") from None
        # The code pages agree on digits and separators, so a wrong one can garble only names.
        text = data.decode("cp1252", errors="replace")
    text = text.lstrip("\ufeff").removesuffix("\x1a")  # DOS programs end a file with Ctrl-Z
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if found := _CONTROL_CHARACTER.search(text):
        line = text.count("\n", 0, found.start()) + 1
        raise ModelError(
            f"{name} is not a text file: line {line} has a control character; save it as plain text"
        )
    return text


def _declared_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 without a mark shows itself by a zero in every other byte.
    even, odd = data[0:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2 and 0 not in even:
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and 0 not in odd:
        return "utf-16-be"
    return None

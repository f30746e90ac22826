"""Compressed files and zip archives, unpacked in memory and never past a limit."""

import bz2
import gzip
import io
import lzma
from collections.abc import Callable
from pathlib import PurePosixPath
from typing import Any
from zipfile import ZipFile

from spectra.errors import ModelError
from spectra.tables.formats.libraries import reading
from spectra.tables.formats.text import MAX_BYTES
from spectra.tables.wording import fold, listing, quoted, suggestion

COMPRESSIONS: dict[str, Callable[[io.BytesIO], Any]] = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}
_PIECE = 2**18  # bytes
_NOT_DATA = (".", "readme", "licence", "license")


def check_unpacked(size: int) -> None:
    if size > MAX_BYTES:
        raise ModelError(f"it unpacks to more than {MAX_BYTES:,} bytes, the limit; keep only what is used")


def decompress(data: bytes, compression: str) -> bytes:
    unpacked = bytearray()
    with reading(f"{compression} file"), COMPRESSIONS[compression](io.BytesIO(data)) as stream:
        while piece := stream.read(_PIECE):
            unpacked += piece
            check_unpacked(len(unpacked))
    return bytes(unpacked)


def open_zip(data: bytes) -> ZipFile:
    with reading("workbook or zip archive", "fetch it again, or save it as .xlsx or CSV"):
        return ZipFile(io.BytesIO(data))


def unzip(archive: ZipFile, members: list[str]) -> list[bytes]:
    # The declared sizes can be trusted: zipfile never unpacks more than a member declares.
    check_unpacked(sum(archive.getinfo(member).file_size for member in members))
    with reading("zip archive", "unpack it yourself, or fetch it again"):
        return [archive.read(member) for member in members]


def pick_member(archive: ZipFile, wanted: str | None) -> tuple[str, str | None]:
    """The file that `wanted` begins with, and the rest of `wanted`, which picks within that file."""
    files = [name for name in archive.namelist() if not name.endswith("/")]
    if not files:
        raise ModelError("the archive is empty")
    parts = wanted.split("/") if wanted else []
    for count in range(len(parts), 0, -1):
        start = fold("/".join(parts[:count]))
        exact = [name for name in files if fold(name) == start]
        if found := exact or [name for name in files if fold(name).endswith(f"/{start}")]:
            return _only(found), "/".join(parts[count:]) or None
    data = [name for name in files if not fold(PurePosixPath(name).name).startswith(_NOT_DATA)] or files
    if wanted and len(data) > 1:
        raise ModelError(f"it has no file {quoted(wanted)}; {suggestion(wanted, data)}")
    return _only(data), wanted


def _only(files: list[str]) -> str:
    if len(files) > 1:
        raise ModelError(
            f'it holds several files; pick one, as in object = "{files[0]}". They are {listing(files, 30)}'
        )
    return files[0]

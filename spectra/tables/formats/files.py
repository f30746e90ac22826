"""From a file's bytes to the one table in it, through any packing."""

from dataclasses import dataclass
from pathlib import PurePosixPath

from scipy import sparse

from spectra.errors import ModelError
from spectra.tables.formats.archives import COMPRESSIONS, decompress, open_zip, pick_member, unzip
from spectra.tables.formats.json_data import load_json
from spectra.tables.formats.objects import pick_table
from spectra.tables.formats.parquet import split_parquet
from spectra.tables.formats.r_data import load_r
from spectra.tables.formats.saved_arrays import load_matlab, load_npy, load_npz
from spectra.tables.formats.signatures import format_of
from spectra.tables.formats.text import decode
from spectra.tables.formats.workbook import split_old_workbook, split_workbook
from spectra.tables.grid import Grid

_MOST_PACKINGS = 3  # such as a gzipped .rds file in a zip archive
_LOADERS = {"r": load_r, "matlab": load_matlab, "npy": load_npy, "npz": load_npz, "parquet": split_parquet}


@dataclass(frozen=True)
class Source:
    name: str  # of the file, followed by what was picked in it
    content: Grid | str | sparse.spmatrix  # text is yet to be split


def open_file(data: bytes, name: str, wanted: str | None, sheet: str | int | None) -> Source:
    """`wanted` and `sheet` are the options `object` and `sheet`."""
    data, name, wanted = _unpacked(data, name, wanted)
    content = _content(data, name, sheet)
    if sheet is not None and not (isinstance(content, Grid) and content.sheet):
        raise ModelError("it is not a workbook; remove sheet, and pick with object or where")
    if not isinstance(content, Grid | str):
        address, table = pick_table(content, wanted)
        return Source(f"{name}/{address}" if address else name, table)
    if wanted is not None:
        raise ModelError(f'it has no object "{wanted}"; remove object, and pick with sheet or where')
    return Source(name, content)


def _unpacked(data: bytes, name: str, wanted: str | None) -> tuple[bytes, str, str | None]:
    for _ in range(_MOST_PACKINGS + 1):
        kind = _format(data, name)
        if kind in COMPRESSIONS:
            data = decompress(data, kind)
        elif kind == "zip":
            archive = open_zip(data)
            member, wanted = pick_member(archive, wanted)
            data, name = unzip(archive, [member])[0], f"{name}/{PurePosixPath(member).name}"
        else:
            return data, name, wanted
    raise ModelError(f"it is packed more than {_MOST_PACKINGS} times over; unpack it")


def _format(data: bytes, name: str) -> str:
    """Several formats are zip archives, and differ in their members."""
    if (kind := format_of(data, name)) != "zip":
        return kind
    files = open_zip(data).namelist()
    if "xl/workbook.bin" in files or {"mimetype", "content.xml"} <= set(files):
        raise ModelError("it is an .ods or .xlsb workbook, and is not read; save it as .xlsx or CSV")
    if "[Content_Types].xml" in files:
        return "xlsx"
    return "npz" if files and all(file.endswith(".npy") for file in files) else "zip"


def _content(data: bytes, name: str, sheet: str | int | None) -> object:
    match _format(data, name):
        case "xlsx":
            return split_workbook(data, sheet)
        case "xls":
            return split_old_workbook(data, sheet)
        case "text":
            text = decode(data, "it")
            return load_json(text, name) or text
        case kind:
            return _LOADERS[kind](data)

"""Telling a file's format from its first bytes, since a name such as .xls is often wrong."""

import re
from pathlib import PurePath

from spectra.errors import ModelError

_READ = {
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh\d1AY&SY",
    "xz": rb"\xfd7zXZ\0",
    "zip": rb"PK(\x03\x04|\x05\x06)",
    "xls": rb"\xd0\xcf\x11\xe0",
    "r": rb"RD[XAB][23]\r?\n|X\n\0\0\0|B\n[\x02\x03]\0|A\r?\n[23]\r?\n\d{6}\r?\n(131840|197888)\r?\n",
    "matlab": rb"MATLAB 5\.0 MAT-file",
    "npy": rb"\x93NUMPY",
    "parquet": rb"PAR1\x15",
}
_NOT_READ = [
    (rb"MATLAB 7\.3", "a MATLAB file of version 7.3", "save it again with save(name, '-v7')"),
    (
        rb"\x89HDF|CDF[\x01\x02\x05]",
        "an HDF5 or NetCDF file",
        "save the table as .npy or CSV with h5py or xarray",
    ),
    (
        rb"\x80[\x02-\x05]",
        "a pickle, which could run code",
        "if you trust it, load it and save the table as CSV",
    ),
    (rb"ARROW1|FEA1", "an Arrow or Feather file", "convert it with pandas.read_feather(name).to_csv(...)"),
    (
        rb"<stata_dta>|[n-s][\x01\x02]\x01\0",
        "a Stata file",
        "convert it with pandas.read_stata(name).to_csv(...)",
    ),
    (rb"\$FL[23]@", "an SPSS file", "convert it with pandas.read_spss(name).to_csv(...)"),
    (rb"\0{12}\xc2\xea|HEADER RECORD\*", "a SAS file", "convert it with pandas.read_sas(name).to_csv(...)"),
    (rb"SQLite format 3", "an SQLite database", "export the table with sqlite3 -csv -header"),
    (rb"%PDF-", "a PDF document", "copy the table into a spreadsheet, and save that as CSV"),
    (
        rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|.{257}ustar[\0 ]",
        "a 7z, rar, zstd or tar archive",
        "unpack it",
    ),
    (rb"(?:CHARSET|AXIS-VERSION)=\"", "a PC-Axis file", "download the table as CSV"),
    (
        rb"(?i:(\xef\xbb\xbf)?\s*<(!doctype|html|table|\?xml))",
        "a web page or XML",
        "download the data file itself, or open this one in a spreadsheet and save it as CSV",
    ),
]


def format_of(data: bytes, name: str) -> str:
    """A key of `_READ`, or "text". A format that is known but not read is refused by name."""
    start = data[:512]
    for known, signature in _READ.items():
        if re.match(signature, start):
            return known
    for signature, what, mend in _NOT_READ:
        if re.match(signature, start, re.DOTALL):
            raise ModelError(f"it is {what}, and is not read; {mend}")
    # MATLAB's version 4 has no signature, but begins with a small number.
    return "matlab" if PurePath(name).suffix.lower() == ".mat" and b"\0\0" in start[:4] else "text"

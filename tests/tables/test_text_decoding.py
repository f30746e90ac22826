import pytest

from spectra.errors import ModelError
from spectra.tables.formats.text import read_text


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_endings(tmp_path, encoding, newline):
    (tmp_path / "f").write_bytes(f"âge{newline}0–4{newline}".encode(encoding))
    assert read_text(tmp_path / "f") == "âge\n0–4\n"


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"\x89PNG\r\n\x1a\n\0\0", "not a text file"),
        (b"\xff\xfea\0b", "damaged"),
        (b"1" * 101, "limit is 100"),
    ],
)
def test_refusals(tmp_path, data, message):
    (tmp_path / "f").write_bytes(data)
    with pytest.raises(ModelError, match=message):
        read_text(tmp_path / "f", limit=100)


@pytest.mark.parametrize("name", ["absent", ".", "a\0b", "x" * 5000])
def test_paths_that_are_no_file(tmp_path, name):
    with pytest.raises(ModelError):
        read_text(tmp_path / name)

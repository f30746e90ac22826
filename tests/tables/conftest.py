"""Fixtures that write a small table and read it back."""

from pathlib import Path

import pytest

from spectra.tables import read_table


@pytest.fixture
def read(tmp_path):
    def read(kind, content, max_age=20.0, population=None, name="t.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table({kind: name, **options}, tmp_path, max_age, population)

    return read


@pytest.fixture
def published():
    folder = Path(__file__).resolve().parents[3] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the third-party files in ../shared/data are absent")
    return folder

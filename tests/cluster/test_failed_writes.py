"""A file is replaced by a whole one with the same permissions, or not at all."""

import errno
import os
import resource
import stat

import pytest
from support import plain_sir

import spectra
from spectra.files import replacing, write_csv


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("kind", ["mtx", pytest.param("petsc", marks=pytest.mark.solver)])
def test_an_export_that_is_cut_off_replaces_no_file(kind, request, tmp_path):
    if kind == "petsc":
        request.getfixturevalue("petsc")
    spectra.export(plain_sir(), tmp_path, format=kind, solver="scipy")
    before, limits = contents(tmp_path), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2000, limits[1]))  # enough for T and V
    try:
        with pytest.raises(spectra.ModelError, match=r"cannot write .*generator"):
            spectra.export(plain_sir(recovery=3), tmp_path, format=kind, solver="scipy")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert contents(tmp_path) == before


def test_a_disk_that_fails_only_at_the_sync_replaces_no_file(tmp_path, monkeypatch):
    def full(_descriptor):
        raise OSError(errno.EDQUOT, "Disk quota exceeded")

    (tmp_path / "table.csv").write_text("good")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(spectra.ModelError, match="quota"):
        write_csv(tmp_path / "table.csv", [[1]])
    assert contents(tmp_path) == {"table.csv": b"good"}


@pytest.mark.parametrize("mode", [0o600, 0o664, 0o444])
def test_a_replaced_file_keeps_its_permissions(mode, tmp_path):
    (path := tmp_path / "table.csv").write_text("old")
    group = 1 if os.geteuid() == 0 else max(os.getgroups(), default=os.getegid())
    os.chown(path, -1, group)
    path.chmod(mode)
    with replacing(path) as draft:
        assert not draft.stat().st_mode & (stat.S_IRWXG | stat.S_IRWXO)
        draft.write_text("new")
    assert (path.read_text(), stat.S_IMODE(path.stat().st_mode), path.stat().st_gid) == ("new", mode, group)


def test_a_new_file_has_the_usual_permissions(tmp_path):
    write_csv(tmp_path / "table.csv", [[1]])
    (tmp_path / "usual").touch()
    assert (tmp_path / "table.csv").stat().st_mode == (tmp_path / "usual").stat().st_mode

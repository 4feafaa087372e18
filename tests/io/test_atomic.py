import csv
import os

import pytest

from napari_surepsf import InputError
from napari_surepsf.io import atomic_path, write_csv, write_text


def test_a_failed_write_keeps_the_old_file_and_leaves_nothing(tmp_path):
    path = tmp_path / "a.txt"
    path.write_text("old")

    def write():
        with atomic_path(path, overwrite=True) as draft:
            draft.write_text("half")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write()
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("a.txt", "old")]


def test_nothing_is_overwritten_unasked(tmp_path):
    write_text(tmp_path / "a", "first")
    with pytest.raises(InputError, match="exists"):
        write_text(tmp_path / "a", "second")
    assert (tmp_path / "a").read_text() == "first"
    with pytest.raises(InputError, match="no folder"):
        write_text(tmp_path / "missing" / "a", "")


def test_a_folder_replaces_a_folder(tmp_path):
    for name in ("old", "new"):
        with atomic_path(tmp_path / "a.zarr", overwrite=True) as draft:
            draft.mkdir()
            (draft / name).touch()
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["a.zarr", "new"]


def test_text_in_a_table_is_no_formula(tmp_path):
    write_csv(tmp_path / "a.csv", [["=1+1", " @x", "a,µ", -2.5]])
    lines = (tmp_path / "a.csv").read_text("utf-8-sig").splitlines()
    assert list(csv.reader(lines)) == [["'=1+1", "' @x", "a,µ", "-2.5"]]


def test_every_file_of_a_folder_is_on_disk_before_it_has_its_name(tmp_path, monkeypatch):
    flushed = {}
    monkeypatch.setattr(
        os, "fsync", lambda file: flushed.update({os.fstat(file).st_ino: (tmp_path / "a").exists()})
    )
    with atomic_path(tmp_path / "a") as draft:
        (draft / "0").mkdir(parents=True)
        for name in ("0/0", "0/1", ".zattrs"):
            (draft / name).write_text("pixels")
    assert [flushed[file.stat().st_ino] for file in tmp_path.rglob("*") if file.is_file()] == [False] * 3

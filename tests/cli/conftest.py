import csv
from pathlib import Path

import pytest

from napari_surepsf.cli import main


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def rows_of():
    """Runs the command, and gives the rows of its summary."""

    def run(*words, status=0):
        assert main(["run", *words, "-o", "out", "--method", "wiener"]) == status
        return list(csv.DictReader(Path("out/summary.csv").read_text("utf-8-sig").splitlines()))

    return run

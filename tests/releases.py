"""The earlier releases, by what each stored in its folder. See release_*/make.py."""

import csv
import json
from pathlib import Path

import pytest

FIRST, SECOND, THIRD = (Path(__file__).parent / f"release_{number}" for number in (1, 2, 3))
EVERY_RELEASE = pytest.mark.parametrize("release", [FIRST, SECOND, THIRD], ids=lambda folder: folder.name)


def stored(path):
    return json.loads(Path(path).read_text("utf-8"))


def table(path):
    return list(csv.DictReader(Path(path).read_text("utf-8-sig").splitlines()))

"""The compiler's cache only saves time, so nothing that befalls it may stop a run."""

import errno
import runpy

import numba
import pytest

SOURCE = """
from napari_surepsf.restore._compiled import compiled

@compiled
def twice(x):
    return 2 * x
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr("napari_surepsf.restore._compiled._LOOPS", [])
    (tmp_path / "loop.py").write_text(SOURCE)
    return lambda: runpy.run_path(str(tmp_path / "loop.py"), run_name="tests")["twice"]


def test_a_full_disk_is_harmless(load, monkeypatch):
    attempts = []

    def full(*arguments):
        attempts.append(arguments)
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("numba.core.caching.IndexDataCacheFile.save", full)
    assert load()(2) == 4
    assert attempts


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_entry_is_harmless(load, tmp_path, suffix):
    load()(2)
    (entry,) = tmp_path.rglob(f"*.{suffix}")
    entry.write_bytes(entry.read_bytes()[:20])
    assert load()(3) == 6

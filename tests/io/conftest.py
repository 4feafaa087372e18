import numpy as np
import pytest

from napari_surepsf.io import _read


@pytest.fixture
def pixels():
    """Makes 16-bit pixels that all differ enough to show any mix-up."""
    return lambda *shape: np.random.default_rng(0).integers(1, 2**16, shape, np.uint16)


@pytest.fixture(params=["loaded", "lazy"])
def read(request, monkeypatch):
    """Every format is tried as a small file and as a large one."""
    if request.param == "lazy":
        monkeypatch.setattr(_read, "_LOADED_BYTES", 0)
    return _read.read_scenes

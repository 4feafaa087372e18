import numpy as np
import pytest
from numpy.testing import assert_array_equal

from napari_surepsf import InputError


@pytest.mark.parametrize(("dtype", "order"), [("<u2", "C"), (">f4", "C"), ("<f8", "F")])
def test_any_layout(read, pixels, tmp_path, dtype, order):
    np.save(tmp_path / "a.npy", data := pixels(9, 20, 30).astype(dtype, order=order))
    (stack,) = read(tmp_path / "a.npy")
    assert_array_equal(stack.read({"Z": 4, "X": slice(3, 9)}, "YX"), data[4, :, 3:9])
    assert_array_equal(stack.data, data)


@pytest.mark.parametrize(
    "data", [np.full((20, 30), None), np.full((20, 30), "a"), np.ones(5), np.ones((0, 5))]
)
def test_what_is_no_image_is_refused_and_nothing_is_unpickled(read, tmp_path, data):
    np.save(tmp_path / "a.npy", data)
    with pytest.raises(InputError, match=r"a\.npy"):
        read(tmp_path / "a.npy")

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_surepsf import InputError
from napari_surepsf._stack import Stack, checked_axes, guess_axes


@pytest.mark.parametrize(
    ("shape", "axes"),
    [
        ((64, 64), "YX"),
        ((64, 3), "YX"),
        ((64, 64, 3), "YXS"),
        ((64, 64, 2), "YXC"),
        ((3, 64, 64), "CYX"),
        ((30, 64, 64), "ZYX"),
        ((1, 64, 64), "TYX"),
        ((17, 2, 64, 64), "ZCYX"),
        ((2, 17, 64, 64), "CZYX"),
        ((50, 17, 64, 64), "TZYX"),
        ((50, 3, 17, 64, 64), "TCZYX"),
        ((9, 50, 3, 17, 64, 64), "TPCZYX"),
    ],
)
def test_guess_from_lengths(shape, axes):
    assert guess_axes(shape) == axes


def test_labels_come_before_lengths():
    assert guess_axes((3, 64, 64), ["Time", "-2", "-1"]) == "TYX"
    assert guess_axes((64, 64, 30), ["x", "y", "z"]) == "XYZ"
    assert guess_axes((64, 64, 3), rgb=False) == "YXC"


@settings(derandomize=True, deadline=None)
@given(
    st.lists(st.sampled_from([1, 2, 3, 5, 40]), min_size=2, max_size=7),
    st.lists(st.sampled_from(["t", "c", "z", "y", "x", "0", "other"]), max_size=7),
)
def test_a_guess_is_usable_or_refused(shape, labels):
    try:
        axes = guess_axes(shape, labels)
    except InputError:
        assert labels
    else:
        assert checked_axes(axes, shape) == axes


@pytest.mark.parametrize(
    ("axes", "message"),
    [("YX", "one letter per axis"), ("YYX", "repeat"), ("TZX", "lack Y"), ("SYX", "colours")],
)
def test_wrong_axes_are_refused(axes, message):
    with pytest.raises(InputError, match=message):
        Stack(data=np.zeros((2, 8, 8)), axes=axes)


def test_selection_keeps_axes_and_the_channels_metadata():
    data = np.arange(2 * 3 * 4 * 5).reshape(2, 3, 4, 5)
    stack = Stack(data=data, axes="CZYX", channel_names=("a", "b"), wavelengths=(0.4, 0.5))
    part = stack.select({"C": 1, "Z": 2})
    np.testing.assert_array_equal(part.data, data[1:, 2:])
    assert (part.channel_names, part.wavelengths) == (("b",), (0.5,))
    with pytest.raises(InputError, match="Z 0 to 2"):
        stack.select({"Z": 3})

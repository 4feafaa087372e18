import gc

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_surepsf._lazy import Source, at_position, window

DATA = np.arange(4 * 9 * 11).reshape(4, 9, 11)


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.tuples(*[st.integers(-side, side - 1) | st.slices(side) for side in DATA.shape]))
def test_a_window_is_what_numpy_gives(index):
    lazy = Source().array(DATA.shape, DATA.dtype, DATA.__getitem__, (1, 4, 4))
    np.testing.assert_array_equal(window(lazy, index), DATA[index], strict=True)


def test_only_the_window_is_read_and_the_file_closes_with_its_last_array():
    source, reads, closed = Source(), [], []
    source.resources.callback(closed.append, True)
    lazy = source.array(DATA.shape, DATA.dtype, lambda box: reads.append(DATA[box]) or DATA[box], DATA.shape)
    plane = at_position(lazy, {0: 2})
    del source, lazy
    gc.collect()
    window(plane, (slice(1, 3), slice(5, 8)))
    np.testing.assert_array_equal(reads, [DATA[2:3, 1:3, 5:8]])
    np.testing.assert_array_equal(plane + 1, DATA[2] + 1)
    assert not closed
    del plane
    gc.collect()
    assert closed

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_surepsf.pipeline._chunks import cut, divide, equal_tiles, spread

seeded = settings(derandomize=True, deadline=None)
shapes = st.tuples(st.integers(1, 400), st.integers(1, 400))


@seeded
@given(shapes, st.integers(0, 20), st.integers(80**2, 200**2))
def test_chunks_cover_once_and_stay_within_the_limit(shape, margin, most):
    covered = np.zeros(shape, int)
    for chunk in cut(shape, divide(shape, (margin,) * 2, most), (margin,) * 2):
        covered[chunk.core] += 1
        assert covered[chunk.outer].size <= most
        for core, outer, side in zip(chunk.core, chunk.outer, shape, strict=True):
            assert (outer.start, outer.stop) == (max(0, core.start - margin), min(side, core.stop + margin))
    assert (covered == 1).all()


def test_chunks_at_the_border_need_no_margin_there_so_fewer_are_cut():
    shape, margin = (60, 2048, 2048), (132,) * 3
    chunks = cut(shape, divide(shape, margin, 60 * 1156 * 859), margin)
    assert len(chunks) == 6
    assert sum(chunk.pixels for chunk in chunks) == 60 * (2048 + 2 * 132) * (2048 + 4 * 132)


@seeded
@given(shapes, st.integers(20, 200))
def test_tiles_are_alike_and_cover_the_box(shape, side):
    covered = np.zeros(np.add(shape, 7), bool)
    for tile in equal_tiles(tuple(slice(7, 7 + n) for n in shape), (side, side)):
        assert covered[tile].shape == tuple(np.minimum(shape, side))
        covered[tile] = True
    assert covered.sum() == covered[7:, 7:].size == covered[7:, 7:].sum()


def test_a_sample_of_a_grid_does_not_keep_to_one_column():
    rows, columns = np.divmod(spread(64, 8), 8)
    assert list(rows) == list(range(8))
    assert len(set(columns)) >= 6

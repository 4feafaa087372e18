import struct

import mrcfile
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from napari_surepsf import InputError


@pytest.mark.parametrize("dtype", ["<u2", ">i2", "i1", "<f4"])
def test_mrc_sizes_are_in_angstroms(read, pixels, tmp_path, dtype):
    data = pixels(5, 20, 30).astype(dtype)
    mrcfile.write(tmp_path / "a.mrc", data, voxel_size=(650, 700, 2000))
    (stack,) = read(tmp_path / "a.mrc")
    assert_array_equal(stack.data, data)
    assert (stack.axes, stack.spacing, stack.notes) == ("ZYX", {"Z": 0.2, "Y": 0.07, "X": 0.065}, ())


def test_a_stack_of_volumes_without_a_size_and_one_cut_short(read, pixels, tmp_path):
    mrcfile.write(path := tmp_path / "a.mrc", data := pixels(2, 5, 20, 30), voxel_size=1)
    (stack,) = read(path)
    assert_array_equal(stack.data, data)
    assert (stack.axes, stack.spacing) == ("TZYX", {})
    path.write_bytes(path.read_bytes()[:-2])
    with pytest.raises(InputError, match="cut short"):
        read(path)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(("sequence", "axes"), list(enumerate(["CTZ", "TZC", "TCZ"])))
def test_deltavision(read, pixels, tmp_path, order, sequence, axes):
    data = pixels(*({"T": 3, "C": 2, "Z": 5}[letter] for letter in axes), 20, 30)
    index = dict(zip(axes, np.indices(data.shape[:3]), strict=True))
    per_plane = np.zeros((*data.shape[:3], 40), order + "f4")
    per_plane[..., 8 + 1], per_plane[..., 8 + 10] = 4 * index["T"] + index["Z"] / 8, 390 + 85 * index["C"]
    header = bytearray(1024)
    for at, kinds, *values in [
        (0, "4i", 30, 20, 30, 6),
        (40, "3f", 0.065, 0.065, 0.2),
        (92, "ih", per_plane.nbytes, -16224),
        (128, "2h", 8, 32),
        (180, "2h", 3, sequence),
        (196, "3h", 2, 435, 525),
    ]:
        struct.pack_into(order + kinds, header, at, *values)
    (tmp_path / "a.dv").write_bytes(header + per_plane.tobytes() + data.astype(order + "u2").tobytes())
    (stack,) = read(tmp_path / "a.dv")
    assert_array_equal(stack.data, data)
    assert (stack.axes, stack.spacing, stack.time_step) == (
        axes + "YX",
        {"Z": 0.2, "Y": 0.065, "X": 0.065},
        4,
    )
    assert (stack.wavelengths, stack.excitations) == ((0.435, 0.525), (0.39, 0.475))


@pytest.mark.parametrize(("sequence", "axes"), [(0, "PCTZ"), (4, "TPCZ"), (9, "TCZP")])
def test_deltavision_panels_are_scenes(read, pixels, tmp_path, sequence, axes):
    data = pixels(*({"P": 4, "T": 3, "C": 2, "Z": 5}[letter] for letter in axes), 20, 30)
    header = bytearray(1024)
    for at, kinds, *values in [
        (0, "4i", 30, 20, 120, 6),
        (96, "h", -16224),
        (160, "h", 100),
        (180, "2h", 3, sequence),
        (196, "3h", 2, 525, -50),
        (880, "i", 4),
    ]:
        struct.pack_into("<" + kinds, header, at, *values)
    (tmp_path / "a.dv").write_bytes(header + data.astype("<u2").tobytes())
    stacks = read(tmp_path / "a.dv")
    assert_array_equal([stack.data for stack in stacks], np.moveaxis(data, axes.index("P"), 0))
    assert (stacks[0].axes, stacks[0].modalities) == (axes.replace("P", "") + "YX", (None, "transmitted"))

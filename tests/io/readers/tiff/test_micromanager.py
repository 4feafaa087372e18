import json
import shutil
import struct

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal

from napari_surepsf import InputError

SUMMARY = {
    "MicroManagerVersion": "1.4.22",
    "z-step_um": -0.3,
    "Interval_ms": 1500,
    "ChNames": ["DAPI", "GFP"],
    "ChColors": [-16776961, -16711936],
    **{"Frames": 3, "Slices": 4, "Channels": 2, "Positions": 1},
}


def write_stack(path, planes, pixel=0.1):
    """`planes` is by (position, time, channel, slice). TIFF's header is followed by Micro-Manager's."""
    summary, note = json.dumps(SUMMARY).encode(), json.dumps({"PixelSizeUm": pixel}).encode() + b"\0"
    text = b"ImageJ=1.51s\nunit=um\n\0"
    file = (
        bytearray(40) + summary.ljust(1000) + text.ljust(100) + note.ljust(100) + struct.pack("<II", 10**5, 1)
    )
    link, index = 4, b""
    for (position, time, channel, depth), plane in planes.items():
        rows, columns = plane.shape
        tags = [(256, 4, 1, columns), (257, 4, 1, rows), (258, 3, 1, 16), (259, 3, 1, 1), (262, 3, 1, 1)]
        tags += [
            (270, 2, len(text), 1040),
            (273, 4, 1, len(file) + 162),
            (277, 3, 1, 1),
            (279, 4, 1, plane.nbytes),
        ]
        tags += [(282, 5, 1, 1240), (283, 5, 1, 1240), (296, 3, 1, 3), (51123, 2, len(note), 1140)]
        struct.pack_into("<I", file, link, len(file))
        link, index = len(file) + 158, index + struct.pack("<5I", channel, depth, time, position, len(file))
        file += struct.pack("<H" + "HHII" * 13 + "I", 13, *np.ravel(tags), 0) + plane.tobytes()
    display = len(file) + 8 + len(index)
    struct.pack_into("<4s", file, 0, b"II*\0")
    struct.pack_into("<8I", file, 8, 54773648, len(file), 483765892, display, 0, 0, 2355492, len(summary))
    file += struct.pack("<II", 3453623, len(planes)) + index + struct.pack("<II", 347834724, 2) + b"{}"
    path.write_bytes(file)
    return path


def planes_of(data, position=0):
    return {(position, *index): data[index] for index in np.ndindex(data.shape[:3])}


@pytest.fixture
def data(pixels):
    return pixels(3, 2, 4, 20, 30)


def test_calibration_and_channels(read, data, tmp_path):
    (stack,) = read(write_stack(tmp_path / "a_MMStack.ome.tif", planes_of(data)))
    assert_array_equal(stack.data, data.swapaxes(1, 2))
    assert (stack.axes, stack.spacing, stack.time_step) == ("TZCYX", {"Z": 0.3, "Y": 0.1, "X": 0.1}, 1.5)
    assert (stack.channel_names, stack.colours, stack.notes) == (("DAPI", "GFP"), ("#0000ff", "#00ff00"), ())
    assert "X" not in read(write_stack(tmp_path / "b_MMStack.ome.tif", planes_of(data), pixel=0))[0].spacing


def test_positions_and_continued_files_but_neither_copies_nor_results(read, data, tmp_path):
    first, second = list(planes_of(data).items()), planes_of(data[::-1], position=1)
    write_stack(tmp_path / "[a]_MMStack_Pos0.ome.tif", dict(first[:10]))
    write_stack(tmp_path / "[a]_MMStack_Pos0_1.ome.tif", dict(first[10:]))
    path = write_stack(tmp_path / "[a]_MMStack_Pos1.ome.tif", second)
    shutil.copy(path, tmp_path / "[a]_MMStack_Pos1 - Copy.ome.tif")
    tifffile.imwrite(tmp_path / "[a]_MMStack_Pos0_deconvolved.ome.tif", data[0, 0, 0])
    stacks = read(path)
    assert_array_equal([stack.data for stack in stacks], np.swapaxes([data, data[::-1]], 2, 3))
    assert [len(stack.files) for stack in stacks] == [2, 1]


def test_a_stopped_acquisition_keeps_its_whole_time_points(read, data, tmp_path):
    (stack,) = read(write_stack(tmp_path / "a_MMStack.ome.tif", dict(list(planes_of(data).items())[:-3])))
    assert_array_equal(stack.data, data[:2].swapaxes(1, 2))
    assert "Only 2 of 3 time points" in stack.notes[0]


def test_a_channel_that_was_taken_less_often_is_a_scene_of_its_own(read, data, tmp_path):
    planes = {at: plane for at, plane in planes_of(data).items() if at[2] == 0 or (at[3] == 1 and at[1] != 1)}
    volumes, single = read(write_stack(tmp_path / "a_MMStack.ome.tif", planes))
    assert_array_equal(volumes.data, data[:, 0])
    assert_array_equal(single.data, data[::2, 1, 1])
    assert (single.axes, single.channel_names, single.time_step) == ("TYX", ("GFP",), 3)


def test_a_hole_is_refused(read, data, tmp_path):
    planes = planes_of(data)
    del planes[0, 1, 0, 2]
    with pytest.raises(InputError, match="missing from the middle"):
        read(write_stack(tmp_path / "a_MMStack.ome.tif", planes))


def test_a_pixel_size_that_only_the_ome_xml_states(read, data, tmp_path, monkeypatch):
    xml = '<OME><Image><Pixels PhysicalSizeX="0.13" PhysicalSizeY="0.13"/></Image></OME>'
    monkeypatch.setattr(tifffile.TiffFile, "ome_metadata", xml)
    (stack,) = read(write_stack(tmp_path / "a_MMStack.ome.tif", planes_of(data), pixel=0))
    assert stack.spacing == {"Z": 0.3, "Y": 0.13, "X": 0.13}

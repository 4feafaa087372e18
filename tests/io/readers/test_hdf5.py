import json

import h5py
import imagecodecs
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from napari_surepsf import InputError


def test_images_are_scenes_and_tables_are_not(read, pixels, tmp_path):
    data = pixels(5, 20, 30)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["a/plain"], file["table"], file["text"], file["loop"] = (
            data,
            np.ones((99, 3)),
            "words",
            file["/"],
        )
        file["a/plain"].attrs["element_size_um"] = [0.3, 0.2, 0.1]
        tags = json.dumps({"axes": [{"key": key} for key in "tyx"]})
        file.create_dataset("b", data=data[::-1], compression="gzip").attrs["axistags"] = tags
    plain, tagged = read(tmp_path / "a.h5")
    assert_array_equal([plain.data, tagged.data], [data, data[::-1]])
    assert (plain.name, plain.spacing, len(plain.notes)) == ("a/plain", {"Z": 0.3, "Y": 0.2, "X": 0.1}, 1)
    assert (tagged.axes, tagged.notes) == ("TYX", ())


def test_a_virtual_dataset_without_its_source_is_refused(read, tmp_path):
    layout = h5py.VirtualLayout((20, 30), "u2")
    layout[:] = h5py.VirtualSource("gone.h5", "a", (20, 30))
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_virtual_dataset("a", layout)
    with pytest.raises(InputError, match=r"gone\.h5, which belongs to it, is missing"):
        read(tmp_path / "a.h5")


def test_imaris_without_its_padding(read, pixels, tmp_path):
    def describe(name, **texts):
        for key, text in texts.items():
            file.require_group(name).attrs[key] = np.frombuffer(str(text).encode(), "S1")

    data = pixels(2, 2, 5, 20, 30)
    with h5py.File(tmp_path / "a.ims", "w") as file:
        for time, channel in np.ndindex(2, 2):
            group = f"DataSet/ResolutionLevel 0/TimePoint {time}/Channel {channel}"
            file[f"{group}/Data"] = np.pad(data[time, channel], [(0, 3), (0, 12), (0, 2)])
            describe(group, ImageSizeX=30, ImageSizeY=20, ImageSizeZ=5)
        extent = {"ExtMin0": 10, "ExtMax0": 13, "ExtMin1": 0, "ExtMax1": 2, "ExtMin2": -1, "ExtMax2": 0.5}
        describe(
            "DataSetInfo/Image", Unit="um", NumericalAperture=1.3, MicroscopeMode="Spinning Disk", **extent
        )
        describe(
            "DataSetInfo/Channel 0", Name="GFP", Color="0.000 1.000 0.000", LSMEmissionWavelength="525 nm"
        )
        describe(
            "DataSetInfo/Channel 1",
            Name="(name not specified)",
            Color="1 0 0",
            LSMEmissionWavelength="580-620",
        )
        describe(
            "DataSetInfo/TimeInfo", TimePoint1="2024-01-01 23:59:59.000", TimePoint2="2024-01-02 00:00:01.500"
        )
    (stack,) = read(tmp_path / "a.ims")
    assert_array_equal(stack.data, data)
    assert (stack.axes, stack.spacing, stack.time_step) == ("TCZYX", {"Z": 0.3, "Y": 0.1, "X": 0.1}, 2.5)
    assert stack.position == pytest.approx({"Z": -0.85, "Y": 0.05, "X": 10.05})
    assert (stack.channel_names, stack.colours) == (("GFP", ""), ("#00ff00", "#ff0000"))
    assert (stack.wavelengths, stack.na, stack.modality) == ((0.525, 0.6), 1.3, "spinning-disk")


def test_imaris_with_lz4_and_its_placeholder_for_a_wavelength(read, pixels, tmp_path):
    data = pixels(5, 20, 30) // 4096
    with h5py.File(tmp_path / "a.ims", "w") as file:
        name = "DataSet/ResolutionLevel 0/TimePoint 0/Channel 0/Data"
        lz4 = {"chunks": data.shape, "compression": 32004, "allow_unknown_filter": True}
        stored = file.create_dataset(name, data.shape, data.dtype, **lz4)
        stored.id.write_direct_chunk((0, 0, 0), imagecodecs.lz4h5_encode(data.tobytes()))
        file.create_group("DataSetInfo/Image").attrs.update({"Z": "5", "Y": "20", "X": "30"})
        file.create_group("DataSetInfo/Channel 0").attrs["LSMEmissionWavelength"] = "500"
    (stack,) = read(tmp_path / "a.ims")
    assert_array_equal(stack.data, data)
    assert stack.wavelengths == ()

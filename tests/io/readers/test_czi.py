from xml.etree import ElementTree

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from napari_surepsf.io.readers import _czi


@pytest.mark.parametrize("compression", ["uncompressed:", "zstd0:", "zstd1:PreProcess=HiLoByteUnpack"])
def test_czi_scenes_mosaics_and_compression(read, pixels, tmp_path, compression):
    czi = pytest.importorskip("pylibCZIrw.czi")
    data, path = pixels(2, 2, 3, 20, 30), tmp_path / "a.czi"
    with czi.create_czi(str(path), compression_options=compression) as file:
        for scene, channel, plane in np.ndindex(data.shape[:3]):
            for left in (0, 14):
                tile = data[scene, channel, plane, :, left : left + 16, None].copy()
                file.write(tile, (100 * scene + left, -5), {"C": channel, "Z": plane}, scene=scene)
        file.write_metadata(channel_names={0: "DAPI", 1: "GFP"}, scale_x=1e-7, scale_y=1e-7, scale_z=3e-7)
    stacks = read(path)
    assert_array_equal([stack.data for stack in stacks], data)
    assert_array_equal(stacks[1].data[1, 2, 3:9, 10:20], data[1, 1, 2, 3:9, 10:20])
    assert (stacks[0].axes, stacks[0].channel_names) == ("CZYX", ("DAPI", "GFP"))
    assert stacks[0].spacing == {"Z": 0.3, "Y": 0.1, "X": 0.1}


@pytest.mark.parametrize("compression", ["uncompressed:", "zstd1:"])
def test_czi_colours_come_as_rgb(read, pixels, tmp_path, compression):
    czi = pytest.importorskip("pylibCZIrw.czi")
    data = pixels(20, 30, 3).astype(np.uint8)
    with czi.create_czi(str(tmp_path / "a.czi"), compression_options=compression) as file:
        file.write(data[..., ::-1].copy())
    assert_array_equal(read(tmp_path / "a.czi")[0].data, data)


def write(path, planes, letters):
    czi = pytest.importorskip("pylibCZIrw.czi")
    with czi.create_czi(str(path)) as file:
        for index, plane in planes:
            file.write(plane[..., None].copy(), plane=dict(zip(letters, index, strict=True)))
    return path


def test_the_elements_of_a_raw_detector_are_summed_and_the_user_is_told(read, pixels, tmp_path, monkeypatch):
    writer = pytest.importorskip("pylibCZIrw.czi").CziWriter
    monkeypatch.setattr(writer, "_create_plane", staticmethod(lambda plane, scene: plane))  # it drops H
    data = pixels(2, 32, 20, 30)
    (stack,) = read(write(tmp_path / "a.czi", [(at, data[at]) for at in np.ndindex(2, 32)], "ZH"))
    assert_array_equal(stack.data, data.sum(axis=1))
    assert "32 phases were summed" in stack.notes[0]


def test_a_stopped_acquisition_is_not_filled_with_zeros(read, pixels, tmp_path):
    data = pixels(3, 4, 20, 30)
    (stack,) = read(write(tmp_path / "a.czi", [(at, data[at]) for at in np.ndindex(3, 4)][:-1], "TZ"))
    assert_array_equal(stack.data, data[:2])
    assert "Only 2 of 3 time points" in stack.notes[0]


@pytest.mark.parametrize(
    ("kind", "elements", "expected"),
    [
        ("Unspecified", 1, ("confocal", 1.1, None)),
        ("AiryScanRawSr", 32, ("confocal", None, None)),
        ("AiryScanFast3D", 1, (None, None, "Airyscan")),
    ],
)
def test_optics(kind, elements, expected):
    xml = f"""<ImageDocument><Metadata><Information><Image><Dimensions><Channels><Channel Id="a">
        <AcquisitionMode>LaserScanningConfocalMicroscopy</AcquisitionMode><ChannelType>{kind}</ChannelType>
        <PinholeSizeAiry>1.1</PinholeSizeAiry><ExcitationWavelength>488</ExcitationWavelength>
        <DetectionWavelength><Ranges>500-540</Ranges></DetectionWavelength></Channel></Channels></Dimensions>
        </Image><Instrument><Objectives><Objective><LensNA>1.2</LensNA><Immersion>Water</Immersion></Objective>
        </Objectives></Instrument></Information><DisplaySetting><Channels><Channel Id="a">
        <Color>#FF00FF5B</Color></Channel></Channels></DisplaySetting></Metadata></ImageDocument>"""
    known = _czi._described(ElementTree.fromstring(xml), elements)
    assert (known["modality"], known["pinhole"], known["super_resolution"]) == expected
    assert (known["wavelengths"], known["excitations"], known["colours"]) == ((0.52,), (0.488,), ("#00ff5b",))
    assert (known["na"], known["immersion_index"], "notes" in known) == (1.2, 1.333, elements > 1)


@pytest.mark.parametrize(
    ("stated", "ranges", "emission"),
    [
        (517, "495-630", 0.517),  # a dye's
        (597.5, "495-700", 0.53),  # the middle
        (488, "415-480,496-560", 0.528),  # the notch for the laser
        (488, "", None),
        (600, "600-600", None),
        (525, "525-525", 0.525),
        (610, "", 0.61),
    ],
)
def test_the_emission_is_not_the_middle_of_a_wide_band_or_a_notch(stated, ranges, emission):
    xml = f"""<Channel><ExcitationWavelength>488</ExcitationWavelength>
        <EmissionWavelength>{stated}</EmissionWavelength>
        <DetectionWavelength><Ranges>{ranges}</Ranges></DetectionWavelength></Channel>"""
    assert _czi._emission(ElementTree.fromstring(xml)) == emission

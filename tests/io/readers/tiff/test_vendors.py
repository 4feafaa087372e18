import struct

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal

from napari_surepsf.io.readers.tiff import _lsm


def meta_series(**values):
    kinds = {bool: "bool", float: "float", str: "string"}
    text = {True: "on", False: "off"}
    entries = "".join(
        f'<prop id="{key}" type="{kinds[type(v)]}" value="{text[v] if isinstance(v, bool) else v}"/>'
        for key, v in values.items()
    )
    return f"<MetaData><PlaneInfo>{entries}</PlaneInfo></MetaData>"


@pytest.mark.parametrize("calibrated", [True, False])
def test_metamorph_pages(read, pixels, tmp_path, calibrated):
    sizes = {"state": calibrated, "x": 108.0, "y": 108.0, "units": "nm"}
    common = {f"spatial-calibration-{key}": value for key, value in sizes.items()}
    common |= {"_MagNA_": 1.2, "_MagRI_": 1.33, "wavelength": 525.0, "_IllumSetting_": "FITC"}
    with tifffile.TiffWriter(tmp_path / "a.tif") as tiff:
        for depth, plane in enumerate(data := pixels(5, 20, 30)):
            description = meta_series(**common, **{"z-position": 100 - 0.5 * depth})
            tiff.write(plane, description=description, software="MetaSeries", metadata=None)
    (stack,) = read(tmp_path / "a.tif")
    assert_array_equal(stack.data, data)
    assert stack.spacing == {"Z": 0.5, **({"Y": 0.108, "X": 0.108} if calibrated else {})}
    assert (stack.axes, stack.notes, stack.channel_names) == ("ZYX", (), ("FITC",))
    assert (stack.na, stack.immersion_index, stack.wavelengths) == (1.2, 1.33, (0.525,))


def test_metamorph_stk(read, pixels, tmp_path):
    """One page, with the other planes behind it. Tag 33628 lists (key, value or offset), 33629 the planes."""
    data = pixels(5, 20, 30)
    extras = struct.pack("<2I", 13, 100) + struct.pack("<I", 3) + b"um\0\0"
    settings = struct.pack("<8I", 3, 1, 4, 8, 5, 8, 6, 16)
    planes = b"".join(struct.pack("<6I", 2, 5, 2459000, 1000 * z, 2459000, 1000 * z) for z in range(5))
    body = extras + settings + planes + data.tobytes()
    tags = [(256, 4, 1, 30), (257, 4, 1, 20), (258, 3, 1, 16), (262, 3, 1, 1), (273, 4, 1, 176)]
    tags += [(279, 4, 1, 1200), (33628, 4, 4, 24), (33629, 5, 5, 56)]
    directory = struct.pack("<H" + "HHII" * len(tags) + "I", len(tags), *np.ravel(tags), 0)
    (tmp_path / "a.stk").write_bytes(b"II*\0" + struct.pack("<I", 8 + len(body)) + body + directory)
    (stack,) = read(tmp_path / "a.stk")
    assert_array_equal(stack.data, data)
    assert (stack.axes, stack.spacing) == ("ZYX", {"Z": 0.4, "Y": 0.13, "X": 0.13})


def test_lsm_tracks_give_channels():
    def track(lasers, *bands, **more):
        detectors = [{"SpiWavelengthStart": low, "SpiWavelengthStop": high} for low, high in bands]
        lit = [{"Wavelength": laser, "Aquire": 1} for laser in lasers]
        return {"DetectionChannels": detectors, "IlluminationChannels": lit, **more}

    tracks = [
        track([405, 561], (420, 460), (570, 700)),
        track([633], (640, 700), Acquire=0),
        track([488], (500, 550)),
    ]
    known = _lsm.described(
        {
            **{"VoxelSizeX": 1e-7, "VoxelSizeY": 1e-7, "VoxelSizeZ": 1e-19, "TimeStamps": [5.0, 7.0, 9.0]},
            "ChannelColors": {"Colors": [[0, 0, 255, 0]], "ColorNames": ["Ch1"]},
            "ScanInformation": {"Objective": "C-Apochromat 40x/1.20 W Korr M27", "Tracks": tracks},
        }
    )
    assert (known["spacing"], known["time_step"], known["colours"]) == ({"Y": 0.1, "X": 0.1}, 2, ("#0000ff",))
    assert (known["wavelengths"], known["excitations"]) == ((0.44, 0.605, 0.525), (0.405, 0.561, 0.488))
    assert (known["modality"], known["na"], known["immersion_index"]) == ("confocal", 1.2, 1.333)


def test_lsm_lists_the_bands_of_detectors_behind_filters():
    lit = [{"Wavelength": laser, "Acquire": 1} for laser in (488, 561)]
    track = {"DetectionChannels": [{"SpiWavelengthStart": 0}] * 2, "IlluminationChannels": lit}
    bands = np.array([[505e-9, 545e-9], [575e-9, 750e-9]])
    known = _lsm.described({"ScanInformation": {"Tracks": [track]}, "ChannelWavelength": bands})
    assert (known["wavelengths"], known["excitations"]) == ((0.525, 0.61), (0.488, 0.561))
    assert _lsm.described({"ChannelWavelength": bands})["wavelengths"] == (0.525, 0.61)


@pytest.fixture
def scanimage(read, pixels, tmp_path):
    def opened(frames, first=1, **settings):
        settings = {"hChannels_channelSave": "[1;2]", **settings}
        text = "".join(f"SI.{key.replace('_', '.')} = {value}\n" for key, value in settings.items())
        with tifffile.TiffWriter(tmp_path / "a.tif", bigtiff=True) as tiff:
            for plane in (data := pixels(frames, 2, 20, 30)).reshape(-1, 20, 30):
                tiff.write(
                    plane, software=text, description=f"frameNumberAcquisition = {first}", metadata=None
                )
        (stack,) = read(tmp_path / "a.tif")
        return stack, data

    return opened


def test_scanimage_volumes_without_their_flyback_frames(scanimage):
    fast = {"hFastZ_enable": "true", "hFastZ_numDiscardFlybackFrames": 1, "hRoiManager_scanFramePeriod": 0.5}
    stack, data = scanimage(15, hStackManager_numSlices=4, hStackManager_zs="[6 4 2 0]", **fast)
    assert_array_equal(stack.data, data.reshape(3, 5, 2, 20, 30)[:, :4])
    assert (stack.axes, stack.spacing, stack.time_step, stack.notes) == ("TZCYX", {"Z": 2}, 2.5, ())
    # A later file of the acquisition, which begins and ends within a volume.
    stack, data = scanimage(15, first=104, hStackManager_numSlices=4, **fast)
    assert_array_equal(stack.data, data[2:12].reshape(2, 5, 2, 20, 30)[:, :4])
    assert "5 frames belong to volumes that are not whole" in stack.notes[0]


def test_scanimage_frames_that_were_averaged(scanimage):
    slow = {
        "hStackManager_numSlices": 1,
        "hStackManager_actualNumSlices": 6,
        "hStackManager_framesPerSlice": 10,
    }
    stack, data = scanimage(6, first=10, hScan2D_logAverageFactor=10, **slow)
    assert (stack.axes, stack.notes) == ("ZCYX", ())
    assert_array_equal(stack.data, data)
    stack, data = scanimage(12, first=5, hScan2D_logAverageFactor=5, **slow)
    assert_array_equal(stack.data, data.reshape(6, 2, 2, 20, 30).swapaxes(0, 1))
    assert "axes" in scanimage(15, hScan2D_logAverageFactor=4, **slow)[0].notes[0]
    assert scanimage(12, hStackManager_enable="false", **slow)[0].axes == "TCYX"
    assert scanimage(12, hStackManager_framesPerSlice="Inf")[0].axes == "TCYX"

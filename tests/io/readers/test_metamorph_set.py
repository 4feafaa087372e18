import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal

from napari_surepsf import InputError
from napari_surepsf.batch._inputs import inputs_of

SETTINGS = """"NDInfoFile", Version 2.0
"Description", two
lines
"DoTimelapse", TRUE
"NTimePoints", 3
"DoStage", TRUE
"NStagePositions", 2
"Stage1", "left"
"Stage2", "right"
"DoWave", TRUE
"NWavelengths", 2
"WaveName1", "405_quad"
"WaveDoZ1", TRUE
"WaveName2", "DIC"
"WaveDoZ2", TRUE
"DoZSeries", TRUE
"NZSteps", 4
"ZStepSize", 0,5
"WaveInFileName", TRUE
"EndFile"
"""


@pytest.fixture
def data(pixels, tmp_path):
    (tmp_path / "a.nd").write_text(SETTINGS)
    data = pixels(2, 3, 2, 4, 20, 30)
    for stage, time, wave in np.ndindex(data.shape[:3]):
        name = f"a_w{wave + 1}{('405-quad', 'DIC')[wave]}_s{stage + 1}_t{time + 1}.TIF"
        tifffile.imwrite(tmp_path / name, data[stage, time, wave], photometric="minisblack", metadata=None)
    return data


def test_positions_are_scenes_and_a_folder_holds_the_set_once(read, data, tmp_path):
    for stacks in (read(tmp_path / "a.nd"), read(tmp_path)):
        assert_array_equal([stack.data for stack in stacks], data)
    left, right = read(tmp_path / "a.nd")
    assert (left.axes, left.spacing, left.channel_names) == ("TCZYX", {"Z": 0.5}, ("405_quad", "DIC"))
    assert (right.name, right.notes) == ("right", ())
    first, *others = inputs_of([tmp_path], None, tmp_path / "out")
    assert first.path.name == "a.nd"
    assert {each.path for each in others} <= {*left.files, *right.files}  # so a batch skips them


def test_a_wavelength_without_depth_and_a_stopped_acquisition(read, data, tmp_path):
    for file in tmp_path.glob("a_w2*"):
        tifffile.imwrite(file, data[0, 0, 1, 0])
    (tmp_path / "a_w2DIC_s1_t3.TIF").unlink()
    volumes, planes, *_ = read(tmp_path / "a.nd")
    assert_array_equal(volumes.data, data[0, :2, 0])
    assert (planes.axes, planes.channel_names) == ("TYX", ("DIC",))
    assert "Only 2 of 3 time points" in volumes.notes[0]


def test_settings_without_their_images_are_refused(read, tmp_path):
    (tmp_path / "a.nd").write_text(SETTINGS)
    with pytest.raises(InputError, match="a file that belongs to it is missing"):
        read(tmp_path / "a.nd")

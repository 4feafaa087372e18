import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from scipy import ndimage

from napari_surepsf import InputError
from napari_surepsf.io import image_files, read_scenes, series_among


def write(folder, pattern, data, first=0, **options):
    for index in np.ndindex(data.shape[: pattern.count("{")]):
        tifffile.imwrite(folder / pattern.format(*np.add(index, first)), data[index], **options)


def test_the_letters_in_the_names_give_the_axes(read, pixels, tmp_path):
    data = pixels(2, 11, 2, 20, 30)
    write(
        tmp_path, "day3_ch{}_z{}_t{}.tif", data, 1, imagej=True, resolution=(10, 10), metadata={"unit": "um"}
    )
    (tmp_path / "._day3_ch1_z1_t1.tif").write_text("left by macOS")
    (stack,) = read(tmp_path)
    assert (stack.axes, stack.spacing, stack.notes) == (
        "TCZYX",
        {"Y": 0.1, "X": 0.1},
        ("44 files were joined as TCZYX.",),
    )
    assert_array_equal(stack.data, data.transpose(2, 0, 1, 3, 4))


def test_wells_and_sites_are_scenes_and_each_channel_keeps_its_light(read, pixels, tmp_path):
    data = pixels(2, 2, 2, 20, 30)
    for well, site, channel in np.ndindex(2, 2, 2):
        metadata = {"Channel": {"Name": "ab"[channel], "EmissionWavelength": 500 + 100 * channel}}
        tifffile.imwrite(
            tmp_path / f"p_C0{well}_s{site}_w{channel}.ome.tif", data[well, site, channel], metadata=metadata
        )
    stacks = read(tmp_path)
    assert_array_equal([stack.data for stack in stacks], data.reshape(4, 2, 20, 30))
    assert (stacks[3].axes, stacks[3].channel_names, stacks[3].wavelengths) == ("CYX", ("a", "b"), (0.5, 0.6))


@pytest.mark.parametrize("related", [True, False])
def test_a_bare_number_is_depth_only_if_neighbours_look_alike(read, pixels, tmp_path, related):
    data = ndimage.gaussian_filter(pixels(9, 128, 128), (1.5 * related, 1.5, 1.5))
    write(tmp_path, "image{:03}.tif", data)
    stacks = read(tmp_path)
    assert_array_equal([stack.data for stack in stacks], [data] if related else data)
    assert ("taken for ZYX" in " ".join(stacks[0].notes)) == related


@pytest.mark.parametrize(
    ("pattern", "axes", "order"),
    [("{}_{}.tif", "TZYX", (0, 1)), ("z{}_t{}.tif", "TZYX", (1, 0)), ("t{}_{}.tif", "ZTYX", (1, 0))],
)
def test_stated_axes_join_files(pixels, tmp_path, pattern, axes, order):
    write(tmp_path, pattern, data := pixels(2, 3, 20, 30))
    assert len(series_among(image_files(tmp_path), "YX", by_names=True)) == 6
    (series,) = series_among(image_files(tmp_path), axes, by_names=False)
    (stack,) = read_scenes(series)
    assert stack.axes == axes
    assert_array_equal(stack.data, data.transpose(*order, 2, 3))


def test_stacks_join_along_time(read, pixels, tmp_path):
    write(tmp_path, "t{}.tif", data := pixels(3, 5, 20, 30), imagej=True, metadata={"axes": "ZYX"})
    assert_array_equal(read(list(tmp_path.iterdir()))[0].data, data)


def test_an_unfinished_end_is_dropped_and_any_other_gap_refused(read, pixels, tmp_path):
    write(tmp_path, "t{}_z{}.tif", data := pixels(3, 4, 20, 30))
    (tmp_path / "t2_z3.tif").unlink()
    assert_array_equal(read(tmp_path)[0].data, data[:2])
    tifffile.imwrite(tmp_path / "t1_z1.tif", data[0, 0, :10])
    with pytest.raises(InputError, match=r"t1_z1\.tif differs in size"):
        np.asarray(read(tmp_path)[0].data)
    (tmp_path / "t1_z1.tif").unlink()
    with pytest.raises(InputError, match="missing from the middle"):
        read(tmp_path)
    for time in (0, 2):
        (tmp_path / f"t{time}_z1.tif").unlink()
    with pytest.raises(InputError, match="number 1 is missing"):
        read(tmp_path)


@pytest.mark.parametrize(
    ("name", "shape", "axes"), [("a.tif", (3, 5, 20, 30), "TZYX"), ("a.ome.tif", (9, 20, 30), "ZYX")]
)
def test_stated_axes_join_the_scenes_of_one_file(read, pixels, tmp_path, name, shape, axes):
    with tifffile.TiffWriter(tmp_path / name) as tiff:
        for part in (data := pixels(*shape)):
            tiff.write(part)
    assert len(read(tmp_path / name)) == len(data)
    assert_array_equal([stack.data for stack in read(tmp_path / name, axes=axes)], [data])


def test_stated_axes_keep_appended_pictures_apart(read, pixels, tmp_path):
    for plane in (data := pixels(9, 20, 30)):
        tifffile.imwrite(tmp_path / "a.tif", plane, append=True)
    assert_array_equal([stack.data for stack in read(tmp_path / "a.tif", axes="yx")], data)


def test_a_viewer_gets_one_plane_at_a_time(pixels, tmp_path):
    write(tmp_path, "t{}.tif", pixels(3, 5, 20, 30), imagej=True, metadata={"axes": "ZYX"})
    assert read_scenes(tmp_path, lazy=True)[0].data.chunksize == (1, 1, 20, 30)


@pytest.mark.parametrize(("axes", "shape"), [(None, (2, 2, 4, 20, 30)), ("ZYX", (4, 20, 30))])
def test_opera_and_operetta_wells_stay_apart(pixels, tmp_path, axes, shape):
    data = pixels(2, 3, 2, 2, 4, 20, 30)
    for row, column, time, channel, plane in np.ndindex(data.shape[:5]):
        name = f"r0{row + 2}c0{column + 5}f01p0{plane + 1}-ch{channel + 1}sk{time + 1}fk1fl1.tiff"
        tifffile.imwrite(tmp_path / name, data[row, column, time, channel, plane])
    stacks = [read_scenes(each)[0] for each in series_among(sorted(tmp_path.iterdir()), axes, by_names=True)]
    assert stacks[0].axes == (axes or "TCZYX")
    assert {stack.data.tobytes() for stack in stacks} == {each.tobytes() for each in data.reshape(-1, *shape)}
    single = series_among(sorted(tmp_path.glob("*p01-ch1sk1*")), axes, by_names=True)
    assert [each.axes for each in single] == [""] * 6

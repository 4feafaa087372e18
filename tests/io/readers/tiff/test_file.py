import logging

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal

from napari_surepsf import InputError
from napari_surepsf.io.readers.tiff import _pages


def test_imagej_big_endian_hyperstack(read, pixels, tmp_path):
    data = pixels(3, 5, 2, 20, 30)
    metadata = {"axes": "TZCYX", "unit": "nm", "spacing": 400, "finterval": 2, "Labels": ["a", "b"] * 15}
    path = tmp_path / "a.TIF"
    tifffile.imwrite(path, data, imagej=True, byteorder=">", resolution=(1 / 100, 1 / 200), metadata=metadata)
    (stack,) = read(path)
    assert_array_equal(stack.data, data)
    assert_array_equal(stack.data[1, ::-2, :, 3:17:3, 4], data[1, ::-2, :, 3:17:3, 4])
    assert (stack.axes, stack.time_step, stack.channel_names, stack.notes) == ("TZCYX", 2, ("a", "b"), ())
    assert stack.spacing == pytest.approx({"Z": 0.4, "Y": 0.2, "X": 0.1})


def test_ome_scenes_and_optics(read, pixels, tmp_path):
    data, path = pixels(2, 2, 20, 30), tmp_path / "a.ome.tif"
    metadata = {
        "axes": "CYX",
        "PhysicalSizeX": 65,
        "PhysicalSizeXUnit": "nm",
        "PhysicalSizeY": 0.065,
        "Channel": {"Name": ["DAPI", "GFP"], "EmissionWavelength": [460, 0.51]},
    }
    with tifffile.TiffWriter(path) as tiff:
        for scene in data:
            tiff.write(scene, metadata=metadata, compression="zlib")
    objectives = '<Objective ID="Objective:0" LensNA="0.3"/><Objective ID="Objective:1" LensNA="1.4"/>'
    xml = tifffile.tiffcomment(path).replace(
        "<Image ", f'<Instrument ID="I">{objectives}</Instrument><Image ', 1
    )
    xml = xml.replace("<Pixels ", '<ObjectiveSettings ID="Objective:1" RefractiveIndex="1.518"/><Pixels ')
    tifffile.tiffcomment(path, xml.encode())
    stacks = read(path)
    assert_array_equal([stack.data for stack in stacks], data)
    stack = stacks[1]
    assert (stack.spacing, stack.channel_names) == ({"Y": 0.065, "X": 0.065}, ("DAPI", "GFP"))
    assert (stack.na, stack.immersion_index, stack.wavelengths) == (1.4, 1.518, (0.46, None))


@pytest.mark.parametrize(
    ("shape", "options", "axes"),
    [
        ((20, 30), {"compression": "lzw", "predictor": True}, "YX"),
        ((20, 30, 3), {"photometric": "rgb"}, "YXS"),
        ((3, 20, 30), {"photometric": "rgb", "planarconfig": "separate", "metadata": None}, "SYX"),
        ((3, 20, 30), {"photometric": "rgb", "planarconfig": "separate"}, "CYX"),
        ((20, 30, 2), {"planarconfig": "contig", "metadata": None}, "YXC"),
        ((9, 40, 50), {"tile": (16, 16), "bigtiff": True}, "ZYX"),
        ((2, 2100, 2100), {"tile": (512, 512), "compression": "zstd"}, "CYX"),
    ],
)
def test_layouts(read, pixels, tmp_path, shape, options, axes):
    tifffile.imwrite(tmp_path / "a.tif", data := pixels(*shape), **options)
    (stack,) = read(tmp_path / "a.tif")
    assert (stack.axes, stack.spacing) == (axes, {})
    assert_array_equal(stack.data, data)


@pytest.mark.parametrize(
    "options",
    [
        {"tile": (16, 32), "compression": "zlib", "predictor": True},
        {"tile": (16, 16), "photometric": "rgb"},
        {"rowsperstrip": 7, "compression": "lzw", "photometric": "rgb", "planarconfig": "separate"},
        {"byteorder": ">"},
    ],
)
def test_a_window_of_a_large_page(read, pixels, tmp_path, monkeypatch, options):
    monkeypatch.setattr(_pages, "CHUNK_SIDE", 8)
    axes = "SYX" if "planarconfig" in options else "YXS" if "photometric" in options else "YX"
    data = pixels(*({"Y": 50, "X": 70, "S": 3}[letter] for letter in axes))
    tifffile.imwrite(tmp_path / "a.ome.tif", data, **options)
    (stack,) = read(tmp_path / "a.ome.tif")
    box = {"Y": slice(17, 50), "X": slice(5, 66), "S": slice(1, 3)}
    assert_array_equal(stack.read(box, axes), data[tuple(map(box.get, axes))])


@pytest.mark.parametrize(("count", "axes"), [(9, "ZYX"), (3, "CYX"), (4, "CYX"), (5, "CYX")])
def test_a_guess_is_reported(read, pixels, tmp_path, count, axes):
    options = {"photometric": "rgb", "planarconfig": "separate"} if count < 5 else {}
    tifffile.imwrite(tmp_path / "a.tif", pixels(count, 20, 30), **options)
    assert f"taken for {axes}" in read(tmp_path / "a.tif")[0].notes[0]


@pytest.mark.parametrize("options", [{}, {"compression": "zlib"}, {"metadata": None}])
def test_pages_that_were_appended_are_one_stack(read, pixels, tmp_path, options):
    for plane in (data := pixels(9, 20, 30)):
        tifffile.imwrite(tmp_path / "a.tif", plane, append=True, **options)
    (stack,) = read(tmp_path / "a.tif")
    assert_array_equal(stack.data, data)
    assert "taken for ZYX" in stack.notes[0]


@pytest.mark.parametrize(
    ("metadata", "step"),
    [({"unit": "micron"}, 1), ({"unit": "um", "spacing": -0.5}, 0.5), ({"unit": "mm"}, None), ({}, None)],
)
def test_imagej_leaves_out_a_z_step_of_one(read, pixels, tmp_path, metadata, step):
    options = {"imagej": True, "resolution": (4, 4), "metadata": {"axes": "ZYX", **metadata}}
    tifffile.imwrite(tmp_path / "a.tif", pixels(5, 20, 30), **options)
    (stack,) = read(tmp_path / "a.tif")
    assert (stack.spacing.get("Z"), len(stack.notes)) == (step, step == 1)


def test_imagej_colours_and_a_file_with_one_page_for_all_planes(read, pixels, tmp_path):
    tables = [np.outer(tint, np.arange(256)).astype(np.uint8) for tint in ([1, 0, 1], [0, 1, 0])]
    path, metadata = tmp_path / "a.tif", {"axes": "ZCYX", "LUTs": tables}
    tifffile.imwrite(path, data := pixels(5, 2, 20, 30), imagej=True, truncate=True, metadata=metadata)
    (stack,) = read(path)
    assert_array_equal(stack.data, data)
    assert stack.colours == ("#ff00ff", "#00ff00")
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(InputError, match="cut short"):
        read(path)


def test_an_imagej_hyperstack_that_was_stopped(read, pixels, tmp_path):
    description = "ImageJ=1.53c\nimages=400\nslices=4\nframes=100\nhyperstack=true\n"
    tifffile.imwrite(tmp_path / "a.tif", data := pixels(10, 20, 30), description=description, metadata=None)
    (stack,) = read(tmp_path / "a.tif")
    assert_array_equal(stack.data, data[:8].reshape(2, 4, 20, 30))
    assert "Only 2 of 100 time points" in stack.notes[0]


def test_one_line_through_depth_is_a_section(read, pixels, tmp_path):
    options = {
        "imagej": True,
        "resolution": (10, 10),
        "metadata": {"axes": "ZYX", "unit": "um", "spacing": 0.3},
    }
    tifffile.imwrite(tmp_path / "a.tif", data := pixels(20, 1, 30), **options)
    (stack,) = read(tmp_path / "a.tif")
    assert (stack.axes, stack.section, stack.spacing) == ("YX", True, {"Y": 0.3, "X": 0.1})
    assert_array_equal(stack.data, data[:, 0])


def test_an_imagej_composite_stored_as_rgb_has_channels(read, pixels, tmp_path):
    description = "ImageJ=1.53c\nchannels=3\nmode=composite\n"
    label = tifffile.imagej_metadata_tag({"Labels": ["Red"]}, "<")
    tifffile.imwrite(
        tmp_path / "a.tif", pixels(20, 30, 3), description=description, metadata=None, extratags=label
    )
    (stack,) = read(tmp_path / "a.tif")
    assert (stack.axes, stack.channel_names) == ("YXC", ())


def test_a_pyramid_is_read_at_full_resolution(read, pixels, tmp_path):
    data = pixels(64, 96)
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as tiff:
        tiff.write(data, subifds=1, tile=(16, 16))
        tiff.write(data[::2, ::2], subfiletype=1, tile=(16, 16))
    (stack,) = read(tmp_path / "a.ome.tif")
    assert_array_equal(stack.data, data)


def test_palettes(read, pixels, tmp_path):
    indices = pixels(20, 30).astype(np.uint8)
    green = (np.arange(256) * [[0], [257], [0]]).astype(np.uint16)
    tifffile.imwrite(tmp_path / "ramp.tif", indices, colormap=green)
    assert_array_equal(read(tmp_path / "ramp.tif")[0].data, indices)
    tifffile.imwrite(tmp_path / "picture.tif", indices, colormap=(shuffled := pixels(3, 256)))
    assert_array_equal(read(tmp_path / "picture.tif")[0].data, shuffled.T[indices])


@pytest.mark.parametrize(
    ("options", "pixel"),
    [
        ({"resolution": (72, 72), "resolutionunit": "inch"}, None),
        ({"resolution": (118.11, 118.11), "resolutionunit": "centimeter"}, None),
        ({"resolution": (5, 5), "resolutionunit": "none"}, None),
        ({"resolution": (1e5, 1e5), "resolutionunit": "centimeter"}, 0.1),
        ({"resolution": (96, 96), "imagej": True, "metadata": {"unit": "inch"}}, None),
        ({"resolution": (2, 2), "imagej": True, "metadata": {"unit": "pixel"}}, None),
        ({"resolution": (2, 2), "imagej": True, "metadata": {"unit": "micron"}}, 0.5),
        (
            {
                "resolution": (1e5, 1e5),
                "resolutionunit": 3,
                "description": "ImageJ=1.5\nunit=um\n",
                "metadata": None,
            },
            0.1,
        ),
        ({"ome": True, "metadata": {"PhysicalSizeX": 352.778, "PhysicalSizeY": 352.778}}, None),
    ],
)
def test_a_placeholder_is_no_pixel_size(read, pixels, tmp_path, options, pixel):
    tifffile.imwrite(tmp_path / "a.tif", pixels(20, 30), **options)
    assert read(tmp_path / "a.tif")[0].spacing.get("X") == pixel


@pytest.mark.parametrize(
    "options", [{}, {"imagej": True}, {"ome": True}, {"compression": "zlib", "metadata": None}]
)
def test_a_file_that_is_cut_short_is_refused(read, pixels, tmp_path, options):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, pixels(9, 40, 50), **options)
    path.write_bytes(path.read_bytes()[:20000])
    with pytest.raises(InputError, match=r"a\.tif cannot be read"):
        read(path)


@pytest.mark.parametrize("beyond", [0, 30, 400])
def test_so_it_is_at_any_place_and_while_logging_is_off(read, pixels, tmp_path, beyond):
    path = tmp_path / "a.tif"
    with tifffile.TiffWriter(path) as tiff:
        for plane in pixels(9, 20, 30):
            tiff.write(plane, metadata=None, contiguous=False)
    with tifffile.TiffFile(path) as tiff:
        end = tiff.pages[8].offset + beyond
    path.write_bytes(path.read_bytes()[:end])
    logging.disable()
    try:
        with pytest.raises(InputError, match="cut short"):
            read(path)
    finally:
        logging.disable(logging.NOTSET)

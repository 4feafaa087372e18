import struct

import imagecodecs
import numpy as np
import pytest
import zarr
from numpy.testing import assert_array_equal
from PIL import Image

from napari_surepsf import InputError


@pytest.mark.parametrize("shape", [(20, 30), (20, 30, 3), (20, 30, 4)])
def test_png_keeps_16_bits(read, pixels, tmp_path, shape):
    (tmp_path / "a.png").write_bytes(imagecodecs.png_encode(data := pixels(*shape)))
    (stack,) = read(tmp_path / "a.png")
    assert stack.axes == "YXS"[: len(shape)]
    assert_array_equal(stack.data, data)


def test_jpeg_and_palette_png(read, pixels, tmp_path):
    ramp = np.add.outer(np.arange(32), np.arange(48)).astype(np.uint8)
    Image.fromarray(ramp).save(tmp_path / "a.jpg", dpi=(72, 72), quality=95)
    (stack,) = read(tmp_path / "a.jpg")
    np.testing.assert_allclose(stack.data.astype(int), ramp, atol=2)
    assert stack.spacing == {}
    reduced = Image.fromarray(pixels(20, 30, 3).astype(np.uint8)).quantize(16)
    reduced.save(tmp_path / "a.png")
    assert_array_equal(read(tmp_path / "a.png")[0].data, reduced.convert("RGB"))


def test_an_ome_zarr_plate_of_version_0_5(read, pixels, tmp_path):
    data, plate = pixels(2, 1, 3, 20, 30), zarr.create_group(tmp_path / "plate")
    axes = [
        {"name": "c", "type": "channel"},
        *({"name": n, "type": "space", "unit": "nanometer"} for n in "zyx"),
    ]
    finest = {"path": "full", "coordinateTransformations": [{"type": "scale", "scale": [1, 300, 65, 65]}]}
    described = {"ome": {"version": "0.5", "multiscales": [{"axes": axes, "datasets": [finest]}]}}
    for well, field in zip(("A/2/0", "A/10/0"), data, strict=True):
        plate.create_group(well, attributes=described).create_array("full", data=field, chunks=(1, 1, 8, 8))
    (tmp_path / "plate" / "notes.txt").touch()
    stacks = read(tmp_path / "plate")
    assert [(stack.name, stack.axes) for stack in stacks] == [("A/2/0", "ZYX"), ("A/10/0", "ZYX")]
    assert_array_equal([stack.data for stack in stacks], data[:, 0])
    assert stacks[0].spacing == {"Z": 0.3, "Y": 0.065, "X": 0.065}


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


def write_lif(path, images):
    """No library writes LIF. This is the least that liffile opens; each image is MZCYX."""
    elements, blocks = "", b""
    for number, data in enumerate(images):
        dimensions = "".join(
            f'<DimensionDescription DimID="{code}" NumberOfElements="{data.shape[axis]}" Origin="0" '
            f'Length="{step * (data.shape[axis] - 1)}" Unit="m" BytesInc="{data.strides[axis]}" BitInc="0"/>'
            for code, axis, step in ((1, 4, 1e-7), (2, 3, 1e-7), (3, 1, -3e-7), (10, 0, 1))
        )
        channels = "".join(
            '<ChannelDescription DataType="0" ChannelTag="0" Resolution="16" NameOfMeasuredQuantity="" '
            'Min="0" Max="1" Unit="" LUTName="Gray" IsLUTInverted="0" '
            f'BytesInc="{c * data.strides[2]}" BitInc="0"/>'
            for c in range(data.shape[2])
        )
        elements += (
            f'<Element Name="Series{number}"><Data><Image><ImageDescription><Channels>{channels}</Channels>'
            f'<Dimensions>{dimensions}</Dimensions></ImageDescription><Attachment Name="HardwareSetting">'
            '<ATLConfocalSettingDefinition NumericalAperture="1.4" RefractionIndex="1.518"/></Attachment>'
            f'</Image></Data><Memory Size="{data.nbytes}" MemoryBlockID="M{number}"/></Element>'
        )
        blocks += struct.pack("<IIBQBI", 0x70, 18, 0x2A, data.nbytes, 0x2A, 2)
        blocks += f"M{number}".encode("utf-16-le") + data.tobytes()
    xml = (
        f'<LMSDataContainerHeader Version="2"><Element Name="project"><Children>{elements}</Children>'
        "</Element></LMSDataContainerHeader>"
    )
    path.write_bytes(
        struct.pack("<IIBI", 0x70, 2 * len(xml) + 5, 0x2A, len(xml)) + xml.encode("utf-16-le") + blocks
    )


def test_lif_images_and_tiles_are_scenes(read, pixels, tmp_path):
    tiles, plane = pixels(2, 4, 2, 20, 30), pixels(1, 1, 1, 10, 12)
    write_lif(tmp_path / "a.lif", [tiles, plane])
    *mosaic, single = stacks = read(tmp_path / "a.lif")
    assert [stack.name for stack in stacks] == ["Series0 M0", "Series0 M1", "Series1"]
    assert_array_equal([stack.data for stack in mosaic], tiles)
    assert_array_equal(single.data, plane[0, 0, 0])
    assert (mosaic[0].axes, mosaic[0].na, mosaic[0].immersion_index) == ("ZCYX", 1.4, 1.518)
    assert mosaic[0].spacing == {"Z": 0.3, "Y": 0.1, "X": 0.1}


@pytest.mark.parametrize("suffix", ["tif", "png", "jpg", "nd2", "czi", "lif", "txt"])
@pytest.mark.parametrize("content", [b"", b"This is no image. " * 40], ids=["empty", "text"])
def test_a_broken_file_is_named(read, tmp_path, suffix, content):
    (tmp_path / f"broken.{suffix}").write_bytes(content)
    with pytest.raises(InputError, match=f"broken.{suffix}"):
        read(tmp_path / f"broken.{suffix}")


def test_a_folder_or_a_missing_file_is_refused(read, tmp_path):
    with pytest.raises(InputError, match="is a folder"):
        read(tmp_path)
    with pytest.raises(InputError, match="no file"):
        read(tmp_path / "a.tif")

import struct

import pytest
from numpy.testing import assert_array_equal

SETTINGS = '<ATLConfocalSettingDefinition NumericalAperture="1.4" RefractionIndex="1.518"/>'


def write_lif(path, images, settings=SETTINGS, kept=1.0):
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
            'Min="0" Max="1" Unit="" IsLUTInverted="0" '
            f'LUTName="{("Green", "Magenta")[c]}" BytesInc="{c * data.strides[2]}" BitInc="0"/>'
            for c in range(data.shape[2])
        )
        raw = data.tobytes()[: round(kept * data.nbytes)]
        elements += (
            f'<Element Name="Series{number}"><Data><Image><ImageDescription><Channels>{channels}</Channels>'
            f'<Dimensions>{dimensions}</Dimensions></ImageDescription><Attachment Name="HardwareSetting">'
            f"{settings}</Attachment></Image></Data>"
            f'<Memory Size="{len(raw)}" MemoryBlockID="M{number}"/></Element>'
        )
        blocks += struct.pack("<IIBQBI", 0x70, 18, 0x2A, len(raw), 0x2A, 2)
        blocks += f"M{number}".encode("utf-16-le") + raw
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


def scan(laser, detector, band, more=""):
    return (
        '<ATLConfocalSettingDefinition NumericalAperture="1.3" Immersion="GLYC" PinholeAiry="1" '
        f'EmissionWavelengthForPinholeAiryCalculation="580" {more}><LaserLineSetting LaserLine="{laser}" '
        'IntensityDev="2"/><LaserLineSetting LaserLine="496" IntensityDev="0"/><Detector Channel="9" '
        f'IsActive="0"/><Detector Channel="{detector}" IsActive="1"/><MultiBand Channel="{detector}" '
        f'LeftWorld="{band}" RightWorld="{band + 40}"/></ATLConfocalSettingDefinition>'
    )


@pytest.mark.parametrize("sted", [0, 1])
def test_sequential_scans_give_the_channels_in_their_order(read, pixels, tmp_path, sted):
    scans = scan(561, 3, 580) + scan(488, 1, 500, f'IsSTEDActive="{sted}"')
    settings = f"{scan(405, 1, 410)}<LDM_Block_Sequential_List>{scans}</LDM_Block_Sequential_List>"
    write_lif(tmp_path / "a.lif", [pixels(1, 1, 2, 20, 30)], settings)
    (stack,) = read(tmp_path / "a.lif")
    assert (stack.wavelengths, stack.excitations) == ((0.6, 0.52), (0.561, 0.488))
    assert (stack.colours, stack.immersion_index) == (("#00ff00", "#ff00ff"), 1.46)
    expected = (None, ("confocal", "STED"), "STED") if sted else ("confocal", (), None)
    assert (stack.modality, stack.modalities, stack.super_resolution) == expected
    assert stack.pinhole == 1.04


@pytest.mark.parametrize(
    ("laser", "band", "modality", "emission"),
    [(488, 465, "confocal", 0.488), (920, 500, "two-photon", 0.52), (633, 500, "confocal", None)],
)
def test_only_an_infrared_laser_excites_with_two_photons(
    read, pixels, tmp_path, laser, band, modality, emission
):
    lamp = '<Detector Channel="100" ScanType="TLD" IsActive="1"/><MultiBand'
    write_lif(tmp_path / "a.lif", [pixels(1, 1, 2, 20, 30)], scan(laser, 1, band).replace("<MultiBand", lamp))
    (stack,) = read(tmp_path / "a.lif")
    assert (stack.modality, stack.modalities[1]) == (modality, "transmitted")
    assert next(iter(stack.wavelengths), None) == emission


def test_a_section_has_its_z_step_along_the_rows(read, pixels, tmp_path):
    write_lif(tmp_path / "a.lif", [data := pixels(1, 20, 1, 1, 30)])
    (stack,) = read(tmp_path / "a.lif")
    assert (stack.axes, stack.section, stack.spacing) == ("YX", True, {"Y": 0.3, "X": 0.1})
    assert_array_equal(stack.data, data.squeeze())


def test_a_stopped_stack_does_not_run_on_into_the_next_image(read, pixels, tmp_path):
    data = pixels(2, 1, 10, 2, 20, 30)
    write_lif(tmp_path / "a.lif", data, kept=0.65)
    stacks = read(tmp_path / "a.lif")
    assert_array_equal([stack.data for stack in stacks], data[:, 0, :6])
    assert "Only 6 of 10 planes" in stacks[0].notes[0]

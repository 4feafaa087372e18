import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal

from napari_surepsf import InputError

OME = '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" UUID="{}">{}</OME>'


def image(content, *, T=1, Z=1, C=1, pixel=0.1, before="", after=""):  # noqa: N803
    return (
        f'<Image ID="Image:0">{before}<Pixels ID="Pixels:0" DimensionOrder="XYCZT" Type="uint16" SizeX="30" '
        f'SizeY="20" SizeZ="{Z}" SizeC="{C}" SizeT="{T}" PhysicalSizeX="{pixel}" PhysicalSizeY="{pixel}">'
        f"{content}</Pixels>{after}</Image>"
    )


def write(path, planes, content, uuid="urn:uuid:own"):
    xml = OME.format(uuid, content)
    tifffile.imwrite(path, planes, description=xml, metadata=None, photometric="minisblack")
    return path


def write_set(folder, data, holder):
    """One file per plane of TZYX. The XML is in `holder`, and the other files point to it."""
    places = list(np.ndindex(data.shape[:2]))
    listed = "".join(
        f'<TiffData FirstT="{t}" FirstZ="{z}" IFD="0">'
        f'<UUID FileName="t{t}z{z}.ome.tif">id{t}{z}</UUID></TiffData>'
        for t, z in places
    )
    whole = image(listed, T=len(data), Z=data.shape[1])
    (folder / holder).write_text(OME.format("id", whole))
    for t, z in places:
        name = f"t{t}z{z}.ome.tif"
        content = whole if name == holder else f'<BinaryOnly MetadataFile="{holder}" UUID="id"/>'
        write(folder / name, data[t, z], content, f"id{t}{z}")


@pytest.mark.parametrize("holder", ["set.companion.ome", "t0z0.ome.tif"])
def test_a_set_opens_whole_from_any_of_its_files(read, pixels, tmp_path, holder):
    write_set(tmp_path, data := pixels(3, 4, 20, 30), holder)
    for name in (holder, "t2z1.ome.tif"):
        (stack,) = read(tmp_path / name)
        assert (stack.axes, stack.spacing["X"], stack.notes) == ("TZYX", 0.1, ())
        assert set(stack.files) == set(tmp_path.iterdir())
        assert_array_equal(stack.data, data)
    assert len(read(tmp_path)) == 1


def test_what_a_set_lacks_is_never_filled_in(read, pixels, tmp_path):
    write_set(tmp_path, data := pixels(3, 4, 20, 30), "set.companion.ome")
    (tmp_path / "t2z3.ome.tif").unlink()
    (stack,) = read(tmp_path / "t0z0.ome.tif")
    assert_array_equal(stack.data, data[:2])
    assert stack.notes[0].is_warning
    assert "t2z3.ome.tif" in stack.notes[0]
    (tmp_path / "t1z0.ome.tif").unlink()
    with pytest.raises(InputError, match=r"t1z0\.ome\.tif, which belongs to it, is missing"):
        read(tmp_path / "t0z0.ome.tif")
    (tmp_path / "set.companion.ome").unlink()
    (stack,) = read(tmp_path / "t0z1.ome.tif")
    assert_array_equal(stack.data, data[0, 1])
    assert stack.notes[0].is_warning


def test_each_image_has_its_own_calibration(read, pixels, tmp_path):
    contents = ["<MetadataOnly/>", '<TiffData IFD="1"/>', '<TiffData IFD="0"/>']
    images = "".join(
        image(content, pixel=size) for content, size in zip(contents, (2, 0.1, 0.2), strict=True)
    )
    stacks = read(write(tmp_path / "a.ome.tif", data := pixels(2, 20, 30), images))
    assert [stack.spacing["X"] for stack in stacks] == [0.1, 0.2]
    assert_array_equal([stack.data for stack in stacks], data[::-1])


def test_a_renamed_file_does_not_read_its_namesake(read, pixels, tmp_path):
    content = image('<TiffData><UUID FileName="old.ome.tif">urn:uuid:own</UUID></TiffData>', Z=2)
    data = pixels(2, 2, 20, 30)
    write(tmp_path / "old.ome.tif", data[0], content)
    assert_array_equal(read(write(tmp_path / "new.ome.tif", data[1], content))[0].data, data[1])


@pytest.mark.parametrize(
    ("sizes", "pages", "shape", "doubted"),
    [({"T": 50, "Z": 3, "C": 2}, 16, (2, 3, 2), False), ({"Z": 9}, 5, (5,), True)],
)
def test_a_stopped_acquisition_keeps_what_is_whole(read, pixels, tmp_path, sizes, pages, shape, doubted):
    (stack,) = read(
        write(tmp_path / "a.ome.tif", data := pixels(pages, 20, 30), image("<TiffData/>", **sizes))
    )
    assert_array_equal(stack.data, data[: np.prod(shape)].reshape(*shape, 20, 30))
    assert f"Only {shape[0]} of {max(sizes.values())}" in stack.notes[0]
    assert stack.notes[0].is_warning == doubted


def test_angles_folded_into_z_are_no_planes(read, pixels, tmp_path):
    fold = '<Modulo><ModuloAlongZ Type="angle"><Label>0</Label><Label>90</Label></ModuloAlongZ></Modulo>'
    content = image("<TiffData/>", Z=6, after='<AnnotationRef ID="A"/>')
    annotation = f'<XMLAnnotation ID="A"><Value>{fold}</Value></XMLAnnotation>'
    content += f"<StructuredAnnotations>{annotation}</StructuredAnnotations>"
    stacks = read(write(tmp_path / "a.ome.tif", data := pixels(6, 20, 30), content))
    assert [(stack.name, stack.notes) for stack in stacks] == [("angle0", ()), ("angle1", ())]
    assert_array_equal([stack.data for stack in stacks], [data[::2], data[1::2]])


@pytest.mark.parametrize(
    ("mode", "size", "expected"),
    [
        ("SpinningDiskConfocal", 50, ("spinning-disk", 1.15, None)),
        ("LaserScanningConfocalMicroscopy", 50, ("confocal", None, None)),
        ("LaserScanningConfocalMicroscopy", 0.5, ("confocal", 1.15, None)),
        ("MultiPhotonMicroscopy", 0, ("two-photon", None, None)),
        ("WideField", 0.5, ("widefield", None, None)),
        ("STED", 0, (None, None, "STED")),
    ],
)
def test_optics(read, pixels, tmp_path, mode, size, expected):
    lens = (
        '<Instrument><Objective ID="O" LensNA="1.4" NominalMagnification="100" Immersion="Oil"/></Instrument>'
    )
    channel = (
        f'<Channel AcquisitionMode="{mode}" PinholeSize="{size}" EmissionWavelength="500" Color="-16776961" '
        'ExcitationWavelength="0.488" ExcitationWavelengthUnit="um"/><TiffData/>'
    )
    content = lens + image(channel, before='<ObjectiveSettings ID="O" RefractiveIndex="1"/>')
    (stack,) = read(write(tmp_path / "a.ome.tif", pixels(20, 30), content))
    assert (stack.modality, stack.pinhole, stack.super_resolution) == expected
    assert (stack.na, stack.immersion_index, stack.excitations, stack.colours) == (
        1.4,
        1.518,
        (0.488,),
        ("#ff0000",),
    )


@pytest.mark.parametrize("axes", ["ZTCYX", "CZTYX", "TCZYXS", "TZSYX"])
def test_any_order_agrees_with_tifffile(read, pixels, tmp_path, axes):
    data = pixels(*({"T": 2, "C": 2, "Z": 5, "Y": 20, "X": 30, "S": 3}[letter] for letter in axes))
    options = {"photometric": "rgb"} if "S" in axes else {}
    tifffile.imwrite(tmp_path / "a.ome.tif", data, metadata={"axes": axes}, **options)
    (stack,) = read(tmp_path / "a.ome.tif")
    assert stack.axes == axes
    assert_array_equal(stack.data, data)


def test_a_file_that_is_cut_within_its_xml_does_not_pass_for_a_bare_stack(read, pixels, tmp_path):
    tifffile.imwrite(path := tmp_path / "a.ome.tif", pixels(5, 2, 20, 30), metadata={"axes": "TCYX"})
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(InputError, match="cut short"):
        read(path)


@pytest.mark.parametrize("channels", ["", '<Channel SamplesPerPixel="1"/>' * 3])
def test_rgb_however_its_channels_are_listed(read, pixels, tmp_path, channels):
    xml = OME.format("", image(channels + "<TiffData/>", Z=2, C=3))
    tifffile.imwrite(tmp_path / "a.ome.tif", data := pixels(2, 20, 30, 3), description=xml, metadata=None)
    (stack,) = read(tmp_path / "a.ome.tif")
    assert (stack.axes, stack.notes) == ("ZYXS", ())
    assert_array_equal(stack.data, data)


def test_samples_that_are_no_colours(read, pixels, tmp_path):
    options = {"photometric": "minisblack", "planarconfig": "contig"}
    tifffile.imwrite(tmp_path / "a.ome.tif", pixels(20, 30, 5), metadata={"axes": "YXS"}, **options)
    assert [stack.axes for stack in read(tmp_path / "a.ome.tif")] == ["YXC"]
    tifffile.imwrite(
        tmp_path / "b.ome.tif", data := pixels(2, 20, 30, 4), metadata={"axes": "CYXS"}, **options
    )
    assert_array_equal([stack.data for stack in read(tmp_path / "b.ome.tif")], np.moveaxis(data, -1, 0))

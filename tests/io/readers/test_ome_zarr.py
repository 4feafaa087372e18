import zarr
from numpy.testing import assert_array_equal


def test_an_ome_zarr_plate_of_version_0_5(read, pixels, tmp_path):
    data, plate = pixels(2, 1, 3, 20, 30), zarr.create_group(tmp_path / "plate")
    axes = [
        {"name": "c", "type": "channel"},
        *({"name": n, "type": "space", "unit": "nanometer"} for n in "zyx"),
    ]
    finest = {"path": "full", "coordinateTransformations": [{"type": "scale", "scale": [1, 300, 65, 65]}]}
    described = {"ome": {"version": "0.5", "multiscales": [{"axes": axes, "datasets": [finest]}]}}
    for well, field in zip(("A/2/0", "A/10/0"), data, strict=True):
        plate.create_group(well, attributes=described)["full"] = field
    (tmp_path / "plate" / "notes.txt").touch()
    stacks = read(tmp_path / "plate")
    assert [(stack.name, stack.axes) for stack in stacks] == [("A/2/0", "ZYX"), ("A/10/0", "ZYX")]
    assert_array_equal([stack.data for stack in stacks], data[:, 0])
    assert stacks[0].spacing == {"Z": 0.3, "Y": 0.065, "X": 0.065}


def described(finest, **more):
    axes = [{"name": name, "type": "space", "unit": "micrometer"} for name in "yx"]
    datasets = [{"path": "0", "coordinateTransformations": finest}]
    return {"multiscales": [{"version": "0.4", "axes": axes, "datasets": datasets, **more}]}


def test_transformations_apply_in_their_order(read, pixels, tmp_path):
    finest = [{"type": "scale", "scale": [1, 2]}, {"type": "translation", "translation": [50, -80]}]
    common = [{"type": "scale", "scale": [0.1, 0.1]}, {"type": "translation", "translation": [1, 0]}]
    attributes = described(finest, coordinateTransformations=common)
    zarr.create_group(tmp_path / "a.zarr", zarr_format=2, attributes=attributes)["0"] = pixels(20, 30)
    (stack,) = read(tmp_path / "a.zarr")
    assert (stack.spacing, stack.position) == ({"Y": 0.1, "X": 0.2}, {"Y": 6, "X": -8})


def test_a_conversion_by_bioformats_has_its_optics_in_xml(read, pixels, tmp_path):
    root = zarr.create_group(tmp_path / "a.zarr", zarr_format=2)
    for name in "01":
        root.create_group(name, attributes=described([]))["0"] = pixels(20, 30)
    root.create_group("OME", attributes={"series": ["1", "0"]})
    images = (f'<Image><Pixels><Channel EmissionWavelength="{nm}"/></Pixels></Image>' for nm in (450, 600))
    (tmp_path / "a.zarr" / "OME" / "METADATA.ome.xml").write_text(f"<OME>{''.join(images)}</OME>")
    assert [stack.wavelengths for stack in read(tmp_path / "a.zarr")] == [(0.6,), (0.45,)]

"""What is known of the microscope: where it is from, whom it belongs to, and how it is kept."""

import json
from pathlib import Path

import numpy as np
import pytest

from napari_surepsf import InputError
from napari_surepsf.gui.panels._saved_microscopes import load_microscopes, store_microscope
from release_2.make import MICROSCOPES

VERSION_1 = """{"format": "napari-surepsf microscopes", "version": 1, "microscopes": {"63× oil": {
"modality": "confocal", "na": 1.4, "wavelength": [0.52, null], "excitation": [0.488],
"immersion_index": 1.515,
"pinhole": 1, "pixel_size": 0.065, "z_step": 0.2}}}"""


def test_typed_values_stay_with_their_image_and_are_saved_by_name(user, two_channels, acquire):
    green, red = user.open(two_channels)
    assert "emission 520, 610 nm, pixels 0.1 µm (from the file). Type the NA" in user.optics
    user.click(user.settings.optics_line.edit)
    assert user.microscope.fields["na"].native.isVisible()
    user.select(red)
    user.type(na="1.3", pixel_size="0.08", wavelength="650")
    assert "NA 1.3, emission 650 nm, pixels 0.08 µm (typed). Choose the kind" in user.optics
    user.microscope.name.value = "<i>Ours</i>"
    user.click(user.microscope.save)

    other = user.viewer.add_image(acquire()[0], name="other", units="µm", scale=(0.2, 0.2))
    assert "pixels 0.2 µm (from the layer). Type the NA" in user.optics
    stack = user.settings.order().selected
    assert (stack.na, stack.wavelengths, stack.steps("YX")) == (None, (), (0.2, 0.2))

    user.select(green, red)
    stack = user.settings.order().selected
    assert (stack.na, stack.wavelengths, stack.steps("YX")) == (1.3, (0.52, 0.65), (0.08, 0.08))
    user.microscope.saved.value = "<i>Ours</i>"
    assert "another number of channels" in user.status
    assert user.settings.order().selected.wavelengths == (0.52, 0.61)

    user.select(other)
    user.microscope.saved.value = "<i>Ours</i>"
    stack = user.settings.order().selected
    assert (stack.na, stack.wavelengths, stack.steps("YX")) == (1.3, (0.65,), (0.08, 0.08))
    user.click(user.microscope.forget)
    assert user.microscope.saved.choices == ("",)

    for typed, expected in (
        ("0.52", "Give it in nm"),
        ("green", "Type a number"),
        ("520, 610", "for 1 channels"),
    ):
        user.type(wavelength=typed)
        user.run(expect=expected)


def test_a_typed_pixel_size_is_applied_to_the_layers(user, acquire):
    source = user.viewer.add_image(acquire(side=128)[0], name="cells", translate=(10, 0))
    assert "nothing is known. Type the pixel size" in user.optics
    user.type(pixel_size="0.05")
    user.settings.restore.upsample.value = 2
    user.run()
    user.click(user.settings.optics_line.edit)
    user.qtbot.wait(20)
    user.click(user.microscope.apply)
    assert tuple(source.scale) == pytest.approx((0.05, 0.05))
    assert {str(unit) for layer in user.viewer.layers for unit in layer.units} == {"micrometer"}
    restored = user.viewer.layers["cells deconvolved"]
    for corner in np.array([(0, 0), (128, 128)]):
        assert restored.data_to_world(2 * corner - 0.5) == pytest.approx(source.data_to_world(corner - 0.5))


def test_version_1_of_the_file_opens_and_survives_another_entry(tmp_path):
    path = tmp_path / "microscopes.json"
    path.write_text(VERSION_1, encoding="utf-8")
    store_microscope(path, "other", {"na": 0.8})
    expected = json.loads(VERSION_1)["microscopes"]["63× oil"] | {
        "wavelength": (0.52, None),
        "excitation": (0.488,),
    }
    assert load_microscopes(path) == {"63× oil": expected, "other": {"na": 0.8}}


@pytest.mark.parametrize("content", [b"", b"\xff\xfe\x00", b"[1]", b'{"format": 3}', VERSION_1[:90].encode()])
def test_a_damaged_file_is_set_aside_and_never_overwritten(tmp_path, content):
    path = tmp_path / "microscopes.json"
    path.write_bytes(content)
    with pytest.raises(InputError, match="damaged"):
        load_microscopes(path)
    assert store_microscope(path, "new", {"na": 1}).read_bytes() == content
    assert load_microscopes(path) == {"new": {"na": 1}}


def test_bad_values_are_passed_over_and_a_newer_file_is_left_alone(tmp_path):
    path, content = tmp_path / "microscopes.json", json.loads(VERSION_1)
    content["microscopes"] = {"a": {"na": "high", "pinhole": 2, "wavelength": 0.5, "modality": []}, "b": 3}
    path.write_text(json.dumps(content))
    assert load_microscopes(path) == {"a": {"pinhole": 2}}
    path.write_text(newer := json.dumps(content | {"version": 2}))
    with pytest.raises(InputError, match="newer"):
        store_microscope(path, "new", {"na": 1})
    assert path.read_text() == newer


def test_the_second_releases_microscopes_open():
    assert load_microscopes(Path(__file__).parents[2] / "release_2" / "microscopes.json") == MICROSCOPES

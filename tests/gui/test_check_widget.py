"""Check the microscope, in a real viewer."""

import csv

import numpy as np
import pytest
from qtpy.QtGui import QTextDocument

import beads

PLACES = beads.grid(3, 72, 10)


@pytest.fixture
def widget(user):
    user.viewer.window.remove_dock_widget("all")
    _, user.widget = user.viewer.window.add_plugin_dock_widget("napari-surepsf", "Check the microscope")
    user.qtbot.waitUntil(user.widget.isVisible)
    return user.widget


def summary(widget):
    document = QTextDocument()
    document.setHtml(widget.results.summary.text())
    return " ".join(document.toPlainText().split())


def test_from_a_file_to_points_a_report_and_a_trend(user, widget, write_ome, tmp_path):
    light = [beads.diffracted((21, 72, 72), PLACES, wavefront={"coma x": 0.06})[0]] * 2
    light[1] = np.roll(light[1], 1, axis=2)
    channels = {"Name": ["GFP", "<b>YFP"], "EmissionWavelength": [520, 520]}
    path = write_ome(tmp_path / "b.ome.tif", beads.recorded(np.array(light)), "CZYX", 0.09, 0.25, **channels)
    green, _ = user.open(path)
    widget.microscope.modality.value = "widefield"
    for name, typed in {"na": "1.1", "immersion_index": "1.33"}.items():
        widget.microscope.fields[name].value = typed
    user.run()

    assert summary(widget).startswith("Passed")
    assert "<b>YFP" in summary(widget)
    assert "Shift x (µm) +0.09" in summary(widget) or "Shift x (µm) +0.089" in summary(widget)
    assert widget.results.check.reference.fit.wavefront["coma x"] == pytest.approx(0.06, abs=0.015)
    points = user.viewer.layers["b GFP beads"]
    world = np.array([points.data_to_world(each) for each in points.data])
    assert abs(world[:, None] - 0.09 * PLACES[:, 1:]).max(axis=2).min(axis=0).max() < 0.06
    assert list(points.features["ratio_y"]) == pytest.approx([1] * 9, abs=0.08)

    table = user.look_at(widget.results.beads)
    table.cellClicked.emit(8, 0)
    assert user.viewer.scene.camera.center[-2:] == pytest.approx(world[8])
    widget.results.channel.value = 1
    assert user.look_at(widget.results.field).figure.axes[-1].get_title().startswith("Shift, up to 0.")

    user.click(widget.save_button)
    assert "Choose a folder" in user.status
    widget.folder.value, widget.name.value = str(tmp_path / "checks"), "Ti2"
    widget.day.value = "2026-02-05"
    user.click(widget.save_button)
    user.wait()
    widget.day.value = "2026-03-05"
    widget.day.native.editingFinished.emit()
    assert (tmp_path / "checks" / "Ti2_b_2026-02-05_check.pdf").exists()
    assert (
        len(list(csv.DictReader((tmp_path / "checks" / "checks.csv").read_text("utf-8").splitlines()))) == 2
    )
    assert len(user.look_at(widget.results.trend).figure.axes[0].lines[0].get_xdata()) == 2
    assert green.visible


def test_a_check_stays_with_its_image_and_a_second_replaces_its_points(user, widget):
    image = beads.recorded(beads.gaussians((1, 72, 72), beads.grid(3, 72), 3)[0])
    slide = user.viewer.add_image(image, name="slide", translate=(100, 0), rotate=90)
    for _ in range(2):
        user.run()
    assert user.layer_names == ["slide", "slide beads"]
    assert summary(widget).startswith("Not judged")
    points = user.viewer.layers["slide beads"]
    assert min(slide.get_value(points.data_to_world(each), world=True) for each in points.data) > 1500

    user.viewer.add_image(np.zeros((40, 40)), name="blank")
    assert (summary(widget), widget.save_button.enabled) == ("", False)
    user.run("No bead could be measured")
    user.select(slide)
    assert "Beads used 9 of 9" in summary(widget)
    user.viewer.layers.remove(slide)
    assert summary(widget) == ""

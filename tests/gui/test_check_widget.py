"""Check the microscope, in a real viewer."""

import csv

import numpy as np
import pytest
from qtpy.QtGui import QTextDocument

import beads

PLACES = beads.grid(3, 72, 10)


@pytest.fixture
def widget(user):
    _, user.widget = user.viewer.window.add_plugin_dock_widget("napari-surepsf", "Check the microscope")
    user.qtbot.waitUntil(user.widget.isVisible)
    return user.widget


def summary(widget):
    document = QTextDocument()
    document.setHtml(widget.results.summary.text())
    return " ".join(document.toPlainText().split())


def test_from_a_file_to_points_a_report_and_a_trend(user, widget, write_ome, tmp_path):
    light, _ = beads.diffracted((21, 72, 72), PLACES, wavefront={"coma x": 0.06})
    user.open(write_ome(tmp_path / "b.ome.tif", beads.recorded(light), "ZYX", 0.09, 0.25))
    widget.microscope.modality.value = "widefield"
    for name, typed in {"na": "1.1", "immersion_index": "1.33", "wavelength": "520"}.items():
        widget.microscope.fields[name].value = typed
    user.run()

    assert summary(widget).startswith("Passed")
    assert widget.window().height() <= 768  # beside the other dock, and not below it
    assert widget.results.check.reference.fit.wavefront["coma x"] == pytest.approx(0.06, abs=0.015)
    points = user.viewer.layers["b beads"]
    world = np.array([points.data_to_world(each) for each in points.data])
    assert abs(world[:, None] - 0.09 * PLACES[:, 1:]).max(axis=2).min(axis=0).max() < 0.06
    assert points.size[0] * points.scale[-1] == pytest.approx(4 * 0.27, rel=0.1)
    assert list(points.features["ratio_y"]) == pytest.approx([1] * 9, abs=0.08)

    table = user.look_at(widget.results.beads)
    table.cellClicked.emit(8, 0)
    assert user.viewer.scene.camera.center[-2:] == pytest.approx(world[8])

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
        len(list(csv.DictReader((tmp_path / "checks" / "checks.csv").read_text("utf-8").splitlines()))) == 1
    )
    assert len(user.look_at(widget.results.trend).figure.axes[0].lines[0].get_xdata()) == 2


def test_channels_show_their_shift_and_a_check_stays_with_its_image(user, widget):
    image = beads.recorded(beads.gaussians((1, 72, 72), beads.grid(3, 72), 3)[0])
    slides = [
        user.viewer.add_image(np.roll(image, shift, axis=1), name=name, translate=(100, 0), rotate=90)
        for shift, name in enumerate(("GFP", "<b>YFP"))
    ]
    user.select(*slides)
    for _ in range(2):
        user.run()
    assert user.layer_names == ["GFP", "<b>YFP", "GFP beads", "<b>YFP beads"]
    assert summary(widget).startswith("Not judged")
    assert "<b>YFP Beads used 9 of 9" in summary(widget)
    assert "Shift x (px) +1.000" in summary(widget)
    widget.results.channel.value = 1
    assert user.look_at(widget.results.field).figure.axes[-1].get_title() == "Shift, up to 1.000 px"
    points = user.viewer.layers["GFP beads"]
    assert min(slides[0].get_value(points.data_to_world(each), world=True) for each in points.data) > 1500

    user.viewer.add_image(np.zeros((40, 40)), name="blank")
    assert (summary(widget), widget.save_button.enabled) == ("", False)
    user.run("No bead could be measured")
    user.select(slides[0])
    assert "Beads used 9 of 9" in summary(widget)
    user.viewer.layers.remove(slides[1])
    assert summary(widget) == ""

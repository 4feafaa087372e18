"""What napari learns about the plugin before it is used, and `surepsf view` as a whole."""

import re
import subprocess
import sys
from pathlib import Path

import npe2
import numpy as np
import pytest

from napari_surepsf import estimate_psf
from napari_surepsf.gui import _samples
from napari_surepsf.gui._reader import UNCLAIMED
from napari_surepsf.gui.layers._ellipses import half_maximum_axes
from napari_surepsf.io import SUFFIXES

MANIFEST = npe2.PluginManifest.from_file(Path(__file__).parents[2] / "napari.yaml")


def run_python(code, *arguments):
    done = subprocess.run(
        [sys.executable, "-c", code, *arguments], capture_output=True, text=True, timeout=180
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_the_first_widget_is_also_in_the_layers_menu():
    widget, _ = MANIFEST.contributions.widgets
    assert [item.command for item in MANIFEST.contributions.menus["napari/layers/filter"]] == [widget.command]


def test_the_reader_offers_every_format_that_can_hold_a_calibration():
    (reader,) = MANIFEST.contributions.readers
    assert set(reader.filename_patterns) == {f"*{suffix}" for suffix in set(SUFFIXES) - set(UNCLAIMED)}


def test_listing_the_plugin_imports_none_of_it():
    code = """
import sys, npe2
npe2.PluginManager.instance().discover()
assert npe2.PluginManager.instance().get_manifest("napari-surepsf").contributions.widgets
print([name for name in sys.modules if name.startswith(("napari_surepsf.", "numba", "pyqtgraph", "scipy"))])
"""
    assert run_python(code) == "[]"


@pytest.mark.parametrize("sample", MANIFEST.contributions.sample_data, ids=lambda sample: sample.key)
def test_the_menu_and_the_layer_state_the_same_true_psf(sample):
    (_, options, _), *_ = getattr(_samples, sample.key)()
    assert re.findall(r"\d+", options["metadata"]["true_psf"]) == re.findall(r"\d+", sample.display_name)


@pytest.mark.parametrize(
    ("sample", "truth"), [(_samples.cells, (420, 300)), (_samples.molecules, (300, 300))]
)
def test_the_stated_psf_is_the_one_in_the_sample(sample, truth):
    diameters = half_maximum_axes(estimate_psf(sample()[0][0]))
    assert 65 * np.linalg.norm(diameters, axis=1) == pytest.approx(truth, rel=0.08)


def test_view_opens_a_file_and_quitting_in_mid_run_is_safe(two_channels, tmp_path, monkeypatch):
    monkeypatch.setenv("NAPARI_CONFIG", str(tmp_path / "settings.yaml"))
    code = """
import sys
from pathlib import Path
import napari
from qtpy.QtCore import QTimer
from napari.qt import get_qapp
from napari_surepsf.gui._launch import view

def press_run_and_quit():
    viewer = napari.current_viewer()
    (widget,) = viewer.window.dock_widgets.values()
    widget.settings.estimate.model.value = "gaussian"
    widget.settings.estimate.solver.value = "fixed-point"
    widget.settings.estimate.exponent.value = "0.0001"
    widget.settings.estimate.parameters.rows["sigma_x"][0].value = "9"
    widget.settings.estimate.max_iterations.value = "100000000"
    widget.run_button.native.click()
    print(widget.source.layer.current_choice, widget.runner.busy)
    QTimer.singleShot(500, viewer.close)

def when_open():
    viewer = napari.current_viewer()
    press_run_and_quit() if viewer and viewer.layers else QTimer.singleShot(100, when_open)

get_qapp()
QTimer.singleShot(100, when_open)
view(Path(sys.argv[1]))
"""
    assert run_python(code, two_channels) == "2 channels of scan True"

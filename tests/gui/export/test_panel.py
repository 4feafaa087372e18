"""What leaves the widget: files, saved fits, and the code that repeats a run."""

import csv
import shlex

import numpy as np
import pypdf
import pytest
import tifffile
from qtpy.QtCore import QCoreApplication, Qt
from qtpy.QtWidgets import QApplication, QFileDialog, QLineEdit

from napari_surepsf import deconvolve
from napari_surepsf.cli import main
from napari_surepsf.gui.views._summary import figure
from napari_surepsf.io._read import read_scenes


@pytest.fixture(autouse=True)
def _dialogs_of_qt(qapp):
    QCoreApplication.setAttribute(Qt.ApplicationAttribute.AA_DontUseNativeDialogs)


def choose_file(user, button, path):
    user.look_at(user.widget.export)
    user.click(button)
    (dialog,) = [each for each in user.widget.findChildren(QFileDialog) if each.isVisible()]
    dialog.findChild(QLineEdit, "fileNameEdit").setText(str(path))
    dialog.accept()
    user.wait()
    return path


def test_files_hold_what_the_widget_shows(finished, tmp_path):
    user, fit, save = finished, finished.fit("cells"), finished.widget.export.save

    (psf,) = read_scenes(choose_file(user, save["psf.ome.tif"], tmp_path / "psf.ome.tif"))
    np.testing.assert_allclose(psf.data.squeeze(), fit.psf, atol=1e-7)
    assert psf.steps("YX") == pytest.approx((0.1, 0.1))
    image = tifffile.imread(choose_file(user, save["deconvolved.ome.tif"], tmp_path / "image.ome.tif"))
    np.testing.assert_array_equal(image, user.viewer.layers["cells deconvolved"].data)

    with choose_file(user, save["history.csv"], tmp_path / "steps.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert [float(row["sure"]) for row in rows] == [step.sure for step in fit.history]
    assert [float(row["angle"]) for row in rows] == [step.params["angle"] for step in fit.history]
    choose_file(user, save["history.csv"], tmp_path / "steps")  # the dialog did not ask about steps.csv
    assert "exists already" in user.status

    (page,) = pypdf.PdfReader(choose_file(user, save["report.pdf"], tmp_path / "report.pdf")).pages
    assert user.status == "Saved report.pdf."
    words = " ".join(page.extract_text().split())
    for expected in ("PSF of cells", *map(figure, (*fit.fwhm, *fit.fwhm_interval[0])), "0.1,0.1", "Sanders"):
        assert expected in words
    sizes = [picture.image.size for picture in page.images]
    assert sizes.count((192, 192)) == 2  # before and after
    assert fit.psf.shape[::-1] in sizes


def test_a_saved_fit_is_applied_to_another_image(finished, acquire, tmp_path):
    user, fit, export = finished, finished.fit("cells"), finished.widget.export
    path = choose_file(user, export.save["fit.json"], tmp_path / "fit.json")
    (tmp_path / "other.json").write_text("[1, 2]")
    choose_file(user, export.load, tmp_path / "other.json")
    assert "other.json" in user.status
    assert user.settings.origin.value == "this image"

    other = acquire(seed=5, side=128)[0]
    user.viewer.add_image(other, name="other", scale=(0.1, 0.1), units="µm")
    choose_file(user, export.load, path)
    user.run()
    restored = user.viewer.layers["other deconvolved"].data
    np.testing.assert_allclose(restored, deconvolve(other, fit, method="wiener"), atol=0.1)
    assert "with the PSF from “fit.json”" in user.result
    assert "spectrum" in user.look_at(user.widget.landscape).excuse.text()
    assert choose_file(user, export.save["report.pdf"], tmp_path / "report.pdf").is_file()


def test_the_copied_command_and_python_call_repeat_the_run(user, acquire, tmp_path, monkeypatch):
    image = acquire()[0]
    tifffile.imwrite(tmp_path / "my cells.tif", image)
    user.viewer.open(tmp_path / "my cells.tif", plugin="napari")
    user.settings.estimate.symmetry.value = "isotropic"
    user.settings.estimate.pixel_size.value = "0.08"
    user.settings.restore.strength.value = "2"
    user.run()
    restored, export = user.viewer.layers["my cells deconvolved"].data, user.look_at(user.widget.export)

    user.click(export.python)
    names = {"image": image}
    exec(QApplication.clipboard().text(), names)
    np.testing.assert_allclose(names["restored"], restored, atol=0.01)

    user.click(export.command)
    monkeypatch.chdir(tmp_path)
    assert main(shlex.split(QApplication.clipboard().text())[1:]) == 0
    written = tifffile.imread(tmp_path / "deconvolved" / "my cells_deconvolved.ome.tif")
    np.testing.assert_allclose(written, restored, atol=0.01)

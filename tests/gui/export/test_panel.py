"""What leaves the widget: files, saved fits, and the code that repeats a run."""

import csv
import shlex
import shutil
from unicodedata import normalize

import numpy as np
import pypdf
import pytest
import tifffile
from qtpy.QtWidgets import QApplication
from scipy import ndimage

from napari_surepsf import deconvolve
from napari_surepsf.cli import main
from napari_surepsf.gui._plot import Plot
from napari_surepsf.gui.views import Figure
from napari_surepsf.gui.views._summary import figure
from napari_surepsf.io import read_scenes
from scenes import gaussian_kernel


def choose_file(user, button, path):
    user.look_at(user.widget.export)
    return user.choose_file(button, path)


def repeated(folder, monkeypatch):
    """The result of the command that is on the clipboard."""
    monkeypatch.chdir(folder)
    assert main(shlex.split(QApplication.clipboard().text())[1:]) == 0
    (path,) = (folder / "deconvolved").glob("*_deconvolved.ome.tif")
    result = tifffile.imread(path)
    shutil.rmtree(path.parent)
    return result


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
    pictures, profiles, searches = (np.array(each.image.convert("RGB")) for each in page.images)
    assert pictures.shape[1] > 360 * 7  # dots per inch, and inches
    assert all((half.max(axis=2) < 128).mean() > 0.1 for half in np.array_split(pictures, 2, axis=1))
    for plots in (profiles, searches):  # their curves are no hairlines
        assert ndimage.binary_erosion((plots == (0xE0, 0x7B, 0x1A)).all(axis=2), np.ones((4, 4))).sum() > 1000


def test_an_exported_image_is_known_as_a_result_when_it_is_opened_again(finished, tmp_path):
    user, fit = finished, finished.fit("cells")
    (layer,) = user.open(
        choose_file(user, user.widget.export.save["deconvolved.ome.tif"], tmp_path / "a.tif")
    )
    assert user.result.startswith("“a” is deconvolved already")
    assert f"x {figure(fit.fwhm[1])}, y {figure(fit.fwhm[0])} µm, SURE {fit.sure:.5g}" in user.result
    user.select(user.viewer.layers["cells"])
    assert user.result.startswith("The result passed")
    assert layer not in user.settings.origin.choices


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
    assert "PSF from “fit.json”" in user.result
    assert "spectrum" in user.look_at(user.widget.landscape).excuse.text()
    assert choose_file(user, export.save["report.pdf"], tmp_path / "report.pdf").is_file()


def test_the_copied_command_and_python_call_repeat_the_run(user, acquire, tmp_path, monkeypatch):
    image = acquire()[0]
    tifffile.imwrite(tmp_path / "my cells.tif", image)
    user.viewer.open(tmp_path / "my cells.tif", plugin="napari")
    user.settings.estimate.symmetry.value = "isotropic"
    user.wait()
    user.type(pixel_size="0.08")
    user.settings.restore.strength.value = "2"
    user.run()
    restored, export = user.viewer.layers["my cells deconvolved"].data, user.look_at(user.widget.export)

    user.click(export.python)
    names = {"image": image}
    exec(QApplication.clipboard().text(), names)
    np.testing.assert_allclose(names["restored"], restored, atol=0.01)

    user.click(export.command)
    np.testing.assert_allclose(repeated(tmp_path, monkeypatch), restored, atol=0.01)


def test_the_command_repeats_a_drawn_region_one_channel_and_what_is_in_no_file(
    user, two_channels, tmp_path, monkeypatch
):
    green, red = user.open(two_channels)
    layers, export = user.viewer.layers, user.widget.export
    painted = np.hypot(*np.mgrid[-70:58, -60:68]) < 55
    user.settings.region.value = user.viewer.add_labels(painted, scale=red.scale, units="µm")
    user.select(red)
    user.type(wavelength="650")
    user.run()
    saved = tifffile.imread(choose_file(user, export.save["region.tif"], tmp_path / "region.tif"))
    np.testing.assert_array_equal(saved != 0, painted)
    choose_file(user, export.command, tmp_path)
    assert f"{two_channels} " in export.copied.text()
    np.testing.assert_allclose(
        repeated(tmp_path, monkeypatch), layers["scan RFP deconvolved"].data, atol=0.01
    )

    green.data = np.asarray(green.data)[::-1].copy()  # no longer what the file holds
    user.viewer.add_image(gaussian_kernel(2, 2), scale=red.scale, units="µm")
    user.select(green, red)
    user.settings.origin.value = layers[-1]
    user.run()
    choose_file(user, export.command, tmp_path)
    results = [layers[f"scan {name} deconvolved"].data for name in ("GFP", "RFP")]
    np.testing.assert_allclose(repeated(tmp_path, monkeypatch), results, atol=0.05)


def test_the_report_has_every_channel_with_a_scale_bar_a_side_view_and_the_methods(
    user, tmp_path, monkeypatch
):
    def render(figure, *arguments):
        printed.append((figure.length.toPlainText(), [each.image.shape[:2] for each in figure.images]))
        Plot.render(figure, *arguments)

    printed = []
    monkeypatch.setattr(Figure, "render", render)
    sources = user.viewer.open_sample("napari-surepsf", "stack")
    user.type(na="1.4")
    user.run()
    export = user.widget.export
    pages = pypdf.PdfReader(choose_file(user, export.save["report.pdf"], tmp_path / "report.pdf")).pages
    user.click(export.methods)
    sentence = QApplication.clipboard().text()
    assert "(NA 1.4, pixels 0.065 µm, z step 0.2 µm) were deconvolved in 3D" in sentence
    assert "wiener" in sentence
    for page, source in zip(pages, sources, strict=True):
        name, words = source.name.split()[-1], " ".join(normalize("NFKC", page.extract_text()).split())
        assert f"{name}: x {figure(user.fit(source.name).fwhm[2])}" in sentence
        for expected in (f"PSF of z-stack, {name}", sentence[:40]):
            assert normalize("NFKC", expected) in words
    assert printed == [("2 µm", [(160, 160), (24, 160)])] * 4  # before and after, for each channel

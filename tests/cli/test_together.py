"""One treatment for the files of an experiment."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from scipy import ndimage

from napari_surepsf import InputError, deconvolve, deconvolve_stack, estimate_together, load_fit, save_fit
from napari_surepsf.cli import main

PLACES = tuple(np.mgrid[12:120:16, 12:56:14].reshape(2, -1))


def field(seed, bodies=False, sigma=1.8, gain=1):
    """The same spots in every field, and in a treated one bright bodies far from them."""
    scene, rng = np.full((128, 144), 20.0), np.random.default_rng(seed)
    scene[PLACES] += 1500
    y, x = np.indices(scene.shape)
    scene += 1500 * bodies * (np.hypot(y % 64 - 32, x - 108) < 18)
    light = rng.poisson(ndimage.gaussian_filter(scene, sigma)) + rng.normal(0, 2, scene.shape)
    return (gain * light + 100).astype(np.uint16)


def peak(result):
    return np.mean(ndimage.maximum_filter(result, 5)[PLACES]) - 120


def write(name, image, pixel=0.1):
    tifffile.imwrite(f"{name}.ome.tif", image, metadata={"PhysicalSizeX": pixel, "PhysicalSizeY": pixel})
    return f"{name}.ome.tif"


def run(*words, out="out"):
    assert main(["run", *words, "-o", out]) == 0
    rows = csv.DictReader(Path(out, "summary.csv").read_text("utf-8-sig").splitlines())
    return {Path(row["file"]).name.removesuffix(".ome.tif"): row for row in rows}


def result(name, out="out"):
    return tifffile.imread(f"{out}/{name}_deconvolved.ome.tif")


@pytest.fixture
def pair():
    return write("control", field(0)), write("treated", field(1, bodies=True))


def test_the_same_spots_come_out_alike_and_the_fit_repeats_that_later(pair, capsys):
    rows = run(*pair, "--together", "--strength", "1.5")
    assert rows["control"]["fwhm_x"] == rows["treated"]["fwhm_x"]
    assert peak(result("treated")) == pytest.approx(peak(result("control")), rel=0.1)
    assert peak(result("control")) > 2 * peak(field(0))
    run(*pair, "--fit", "out/control_fit.json", out="later")
    np.testing.assert_array_equal(result("treated", "later"), result("treated"))
    assert "not for comparing" not in capsys.readouterr().out


def test_a_batch_without_it_says_once_that_its_results_do_not_compare(pair, capsys):
    run(*pair, "--method", "wiener")
    assert capsys.readouterr().out.count("not for comparing") == 1
    run(pair[0], "--method", "wiener", out="one")
    assert "not for comparing" not in capsys.readouterr().out
    assert main(["run", *pair, "--method", "wiener", "--together", "-o", "out"]) == 1
    assert "other options (together)" in capsys.readouterr().err


def test_a_resumed_batch_keeps_its_treatment_for_files_that_came_later(pair):
    run(*pair, "--together")
    run(write("added", field(2, bodies=True)), *pair, "--together")
    earlier, added = (json.loads(Path(f"out/{name}_fit.json").read_text()) for name in ("control", "added"))
    assert added["treatments"] == earlier["treatments"] != []
    assert added["fits"] == earlier["fits"]


def test_other_pixels_and_another_gain_are_kept_apart_and_a_field_out_of_focus_is_named(pair):
    odd = (
        write("zoomed", field(2), 0.05),
        write("gained", field(3, gain=8)),
        write("soft", field(4, sigma=2.8)),
    )
    rows = run(*pair, *odd, write("third", field(5)), "--together", "--method", "wiener")
    assert "another pixel size than control.ome.tif" in rows["zoomed"]["message"]
    assert "another detector gain than control.ome.tif" in rows["gained"]["message"]
    assert "does not fit this field" in rows["soft"]["message"]
    assert [name for name, row in rows.items() if "kept apart" in row["message"]] == ["zoomed", "gained"]
    assert rows["soft"]["fwhm_x"] == rows["control"]["fwhm_x"] != rows["gained"]["fwhm_x"]


def test_only_a_sample_of_many_files_is_measured_and_a_broken_one_fails_alone():
    names = [write(f"well{number}", field(number)) for number in range(8)]
    Path("torn.tif").write_bytes(b"II*\0")
    assert main(["run", "torn.tif", *names, "--together", "--method", "wiener", "-o", "out"]) == 1
    assert len(list(Path("out").glob("*_deconvolved.ome.tif"))) == 8
    assert "measured on 6 images together" in Path("out/summary.csv").read_text("utf-8-sig")


def test_in_python_a_saved_treatment_serves_both_functions_and_no_other_gain():
    images = field(0), field(1, bodies=True)
    save_fit(common := estimate_together(images), "common.json")
    control, treated = (deconvolve(each, load_fit("common.json")) for each in images)
    assert peak(treated) == pytest.approx(peak(control), rel=0.1)
    np.testing.assert_array_equal(deconvolve_stack(images[1], psf=common)[0], treated)
    assert "treatment of its own" in " ".join(deconvolve(field(2, gain=8), common, details=True).warnings)
    with pytest.raises(InputError, match="“image 1” has another detector gain"):
        estimate_together([images[0], field(2, gain=8)])


def test_a_treatment_that_was_changed_is_refused():
    save_fit(estimate_together([field(0)], method="wiener"), path := Path("common.json"))
    document = json.loads(path.read_text())
    document["treatments"][0]["statistics"][0]["sigma"] = 0
    path.write_text(json.dumps(document))
    with pytest.raises(InputError, match="treatment has been changed"):
        load_fit(path)


def test_a_given_psf_gets_a_common_treatment_too():
    point = ndimage.gaussian_filter(np.pad([[1.0]], 9), 1.8)
    images = field(0), field(1, bodies=True)
    common = estimate_together(images, psf=point)
    control, treated = (deconvolve(each, common) for each in images)
    assert peak(treated) == pytest.approx(peak(control), rel=0.1)


def test_the_frames_of_a_movie_come_out_alike():
    frames, _ = deconvolve_stack(np.stack([field(seed, bodies=seed > 0) for seed in range(3)]), axes="TYX")
    assert [peak(each) for each in frames[1:]] == [pytest.approx(peak(frames[0]), rel=0.1)] * 2

"""What earlier releases stored still opens."""

import base64
import json
import os
import shutil
import zlib
from pathlib import Path

import numpy as np
import pypdf
import pytest

import napari_surepsf as surepsf
from napari_surepsf.cli import main
from napari_surepsf.io import read_scenes
from release_1 import make as first
from release_2 import make as second
from release_3 import make as third
from releases import FIRST, SECOND, THIRD, stored, table

FITS = [path for release in (FIRST, SECOND, THIRD) for path in sorted(release.glob("fits/*.json"))]
KINDS = {"map": surepsf.PsfMap, "set": surepsf.FitSet, "measured": surepsf.FitSet}
WAVEFRONTS = ("specimen", "depth", "beads")


def assert_holds(loaded, entry):
    """Compares with the file itself, read as docs/files.md describes it."""
    if isinstance(entry, dict) and "zlib_base64" in entry:
        raw = zlib.decompress(base64.b64decode(entry["zlib_base64"]))
        np.testing.assert_array_equal(
            loaded, np.frombuffer(raw, entry["dtype"]).reshape(entry["shape"]), strict=True
        )
    elif isinstance(entry, dict) and "columns" in entry:
        rows = [
            [step.params[name] if name in step.params else getattr(step, name) for name in entry["columns"]]
            for step in loaded
        ]
        assert_holds(np.array(rows, float), entry["rows"])
    elif isinstance(entry, dict) and entry.get("kind") == "fit":
        # The lens and the settings have no public attribute. A folded kernel has a test of its own.
        folded = {"psf", "psf_core"} if "folded" in entry["psf"] else set()
        for name in entry.keys() - {"kind", "lens", "settings"} - folded:
            assert_holds(getattr(loaded, name), entry[name])
    elif isinstance(entry, dict) and entry.get("kind") == "measured":
        assert_holds(loaded, entry["psf"])
    elif isinstance(entry, dict) and entry.get("kind") == "map":
        for name in entry.keys() - {"kind"}:
            assert_holds(getattr(loaded, name), entry[name])
    elif isinstance(entry, dict):
        assert loaded.keys() == entry.keys()
        for name, each in entry.items():
            assert_holds(loaded[name], each)
    elif isinstance(entry, list):
        for own, each in zip(loaded, entry, strict=True):
            assert_holds(own, each)
    else:
        assert loaded == (float(entry) if entry in ("inf", "-inf") else entry)


def assert_within(then, now):
    if isinstance(then, dict):
        for name, each in then.items():
            assert_within(each, now[name])
    elif isinstance(then, list):
        for each, other in zip(then, now, strict=True):
            assert_within(each, other)
    else:
        assert then == now


@pytest.fixture(params=["as stored", "saved again"])
def load(request, tmp_path):
    def saved_again(path):
        surepsf.save_fit(surepsf.load_fit(path), tmp_path / "again.json", overwrite=True)
        return surepsf.load_fit(tmp_path / "again.json")

    return surepsf.load_fit if request.param == "as stored" else saved_again


@pytest.mark.parametrize("path", FITS, ids=lambda path: f"{path.parents[1].name}-{path.stem}")
def test_a_saved_fit_opens_whole_also_once_saved_again(path, tmp_path):
    document, loaded = stored(path), surepsf.load_fit(path)
    surepsf.save_fit(loaded, tmp_path / "again.json")
    for each in (loaded, surepsf.load_fit(tmp_path / "again.json")):
        assert type(each) is KINDS.get(path.stem, surepsf.Fit)
        if isinstance(each, surepsf.FitSet):
            for key in ("fits", "notes", "channel_names", "psf_spacing"):
                assert_holds(getattr(each, key), document[key])
        else:
            assert_holds(each, document["fits"][0][0])
    then, now = document["fits"], stored(tmp_path / "again.json")["fits"]
    if document["version"] == 1:  # its kernels were not folded
        then, now = settings_in(then), settings_in(now)
    assert_within(then, now)


def settings_in(fits):
    return [[each.get("settings") for each in psf.get("fits", [psf])] for row in fits for psf in row if psf]


@pytest.mark.parametrize("name", [*first.estimates(), *KINDS])
def test_a_fit_of_the_first_release_applies(name):
    loaded = surepsf.load_fit(path := FIRST / "fits" / f"{name}.json")
    image, options = first.estimates().get(name) or (first.plane((64, 100)), {"spacing": (0.1, 0.1)})
    if isinstance(loaded, surepsf.FitSet):
        assert set(stored(path)["notes"]) <= set(loaded.warnings)
        image = np.stack([[image] * 2] * 2)
    restored, _ = surepsf.deconvolve_stack(image, psf=loaded, method="wiener", spacing=options.get("spacing"))
    assert restored.max() > 1.2 * image.max()


@pytest.mark.parametrize("name", [*second.estimates(), "by_hand", "map", "set"])
def test_a_fit_of_the_second_release_has_no_wavefront_and_applies(name):
    loaded = surepsf.load_fit(SECOND / "fits" / f"{name}.json")
    if isinstance(loaded, surepsf.Fit):
        assert (loaded.wavefront, loaded.strehl) == ({}, None)
        chosen = {"sided": ("spherical", "side"), "by_hand": tuple(loaded.params)}
        assert loaded.set_by_user == chosen.get(name, ())
        # Saving again would hide a kernel that is unfolded wrongly in both directions.
        np.testing.assert_array_equal(loaded.psf, np.load(SECOND / "kernels.npz")[name])
    else:
        image = first.plane((64, 100)) if name == "map" else np.stack([[first.plane()] * 2] * 2)
        assert surepsf.deconvolve_stack(image, psf=loaded, method="wiener")[0].max() > 1.2 * image.max()
    if name in second.estimates():
        image, _ = second.estimates()[name]
        assert surepsf.deconvolve(image, loaded, method="wiener").shape == image.shape


def restored(name, fit):
    with np.load(THIRD / "images.npz") as images:
        return surepsf.deconvolve(images[name], fit, method="richardson-lucy", iterations=10)


def likeness(name, picture=None):
    """The correlation with the scene behind the image, of the image itself if no picture is given."""
    with np.load(THIRD / "images.npz") as images:
        picture = images[name] if picture is None else picture
        return np.corrcoef(picture.ravel(), images[f"{name}_scene"].ravel())[0, 1]


@pytest.mark.parametrize("name", WAVEFRONTS)
def test_a_fit_with_a_wavefront_keeps_its_kernel(load, name):
    fit = load(THIRD / "fits" / f"{name}.json")
    assert "spherical" in fit.wavefront
    assert third.checksum(fit.psf) == stored(THIRD / "kernels.json")[name]


@pytest.mark.parametrize("name", WAVEFRONTS)
def test_a_fit_with_a_wavefront_sharpens(name):
    picture = restored(name, surepsf.load_fit(THIRD / "fits" / f"{name}.json"))
    assert likeness(name, picture) > likeness(name) + 0.25


def test_the_kernels_by_depth_are_used(load, tmp_path):
    document = stored(path := THIRD / "fits" / "depth.json")
    document["fits"][0][0]["lens"]["growth"] = None
    (tmp_path / "even.json").write_text(json.dumps(document))
    growing, even = (
        likeness("depth", restored("depth", load(each))) for each in (path, tmp_path / "even.json")
    )
    assert growing > even + 0.01


@pytest.mark.parametrize("name", ["fits/set.json", "batch/out/movie_fit.json"])
def test_a_set_keeps_its_fits_and_the_places_in_its_notes(load, name):
    fits, document = load(THIRD / name), stored(THIRD / name)
    assert isinstance(fits, surepsf.FitSet)
    for key in ("fits", "notes", "channel_names", "psf_spacing"):
        assert_holds(getattr(fits, key), document[key])
    assert list(fits.warnings) == stored(THIRD / "warnings.json")
    blank, unfit = fits.warnings
    assert blank.startswith("In channel 1 (GFP), frame 0: no PSF")
    for warning in (unfit, *fits.fits[3][1].warnings):
        assert (warning.action, warning.remedy) == ("Use the auto model", {"model": "auto"})


def test_a_set_restores_the_frames_that_have_a_psf_and_no_others():
    (movie,) = read_scenes(THIRD / "batch" / "movie.ome.tif")
    image, fits = np.asarray(movie.data), surepsf.load_fit(THIRD / "fits" / "set.json")
    result, _ = surepsf.deconvolve_stack(image, axes=movie.axes, psf=fits, method="wiener")
    np.testing.assert_array_equal(result[:, 2], image[:, 2])
    for place in ((0, 0), (1, 0), (1, 1), (0, 3)):
        assert result[place].max() > 1.2 * image[place].max()


@pytest.mark.parametrize("name", ["result.ome.tif", "result.ome.zarr"])
def test_a_result_opens_with_its_fit_inside(name):
    folder = THIRD / "results"
    (result,), fits = read_scenes(folder / name), surepsf.load_fit(folder / name)
    np.testing.assert_array_equal(result.data, np.load(folder / "pixels.npy"), strict=True)
    assert (result.axes, result.steps("YX")) == ("CYX", pytest.approx((0.1, 0.1)))
    assert result.channel_names == fits.channel_names == ("DAPI", "GFP")
    # Both files hold the same text.
    assert_holds(fits.fits, stored(folder / "result.ome.zarr" / ".surepsf-fit.json")["fits"])


@pytest.fixture
def enter(tmp_path, monkeypatch):
    """Goes into a copy of a release's batch. Git does not keep the inputs' times, as a real folder would."""

    def enter(release, results="out"):
        monkeypatch.chdir(shutil.copytree(release / "batch", tmp_path / "batch"))
        for path in Path(results).glob("*_fit.json"):
            source = stored(path)["run"]["source"]
            os.utime(path.parent / source["from_folder"], (source["modified"],) * 2)

    return enter


@pytest.fixture
def batch(enter):
    enter(FIRST)
    return ["run", "a.tif", "b.ome.tif", "-o", "out", "--method", "wiener"]


def test_a_folder_resumes(batch, capsys):
    Path("out/b_s1_deconvolved.ome.tif").unlink()
    before, rows = (
        {path: path.read_bytes() for path in Path("out").glob("[ab]_[!s]*")},
        table("out/summary.csv"),
    )
    assert main(batch) == 0
    assert capsys.readouterr().out.count("done before") == 2
    assert before == {path: path.read_bytes() for path in before}
    assert Path("out/b_s1_deconvolved.ome.tif").exists()
    for then, now in zip(rows[:2], table("out/summary.csv"), strict=False):
        assert (then | {"file": now["file"]}).items() <= now.items()
    assert len(table("out/summary.csv")) == 3


@pytest.mark.parametrize("new", [["--haze", "auto"], ["--modality", "confocal"], ["--dtype", "uint16"]])
def test_its_results_do_not_pass_for_those_of_a_newer_option(batch, capsys, new):
    assert main(batch + new) == 1
    assert f"other options ({new[0][2:]})" in capsys.readouterr().err


def test_a_result_from_a_misread_pixel_size_does_not_count_as_done(batch, capsys):
    document = json.loads(Path("out/a_fit.json").read_text())
    document["run"]["spacing"] = [1e-5, 1e-5]
    Path("out/a_fit.json").write_text(json.dumps(document))
    assert main(batch) == 1
    assert "another pixel size" in capsys.readouterr().err


def test_a_folder_of_the_second_release_resumes_and_its_table_gains_columns(enter, capsys):
    enter(SECOND)
    before = table("out/summary.csv")
    assert main(["run", "a.tif", "-o", "out", "--method", "wiener"]) == 0
    assert "done before" in capsys.readouterr().out
    untouched, resumed = table("out/summary.csv")
    assert before[1].items() < untouched.items()
    assert (untouched["strehl"], resumed["fwhm_x"]) == ("", before[0]["fwhm_x"])
    assert not Path("out/summary_2.csv").exists()


def test_so_does_one_of_sixteen_bit_zarr_from_a_saved_fit_and_its_result_opens(enter, capsys):
    enter(SECOND, "applied")
    run = stored("applied/a_fit.json")["run"]
    assert main(["run", "a.tif", "-o", "applied", *second.APPLIED]) == 0
    assert "done before" in capsys.readouterr().out
    (result,) = read_scenes("applied/a_deconvolved.ome.zarr")
    assert (result.data.dtype, result.factor, result.steps("YX")) == ("uint16", run["factor"], (0.1, 0.1))


@pytest.mark.parametrize("table_lost", [False, True])
def test_a_folder_resumes_and_each_row_keeps_its_message(enter, capsys, table_lost):
    enter(THIRD)
    before, rows = {path: path.read_bytes() for path in Path("out").glob("movie_*")}, table("out/summary.csv")
    if table_lost:
        Path("out/summary.csv").unlink()
    assert main(["run", "movie.ome.tif", "-o", "out", *third.RUN]) == 0
    assert "done before" in capsys.readouterr().out
    assert {path: path.read_bytes() for path in Path("out").iterdir() if path.name != "summary.csv"} == before
    for then, now in zip(rows, table("out/summary.csv"), strict=True):
        assert (then | {"file": str(Path("movie.ome.tif").resolve())}).items() <= now.items()


def test_the_notes_of_an_applied_set_reach_their_own_rows_only(enter):
    enter(THIRD)
    words = ["--fit", "out/movie_fit.json", "--method", "wiener"]
    assert main(["run", "movie.ome.tif", "-o", "applied", *words]) == 0
    rows = table("applied/summary.csv")
    for text, places in {
        "no PSF was found": [("GFP", "0")],
        "It was skipped": [("RFP", "0"), ("RFP", "1")],
        "too narrow for this model": [("Cy5", "1")],
    }.items():
        assert [(row["channel_name"], row["frame"]) for row in rows if text in row["message"]] == places


def test_a_later_check_adds_to_the_log_and_shows_its_trend(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(shutil.copytree(THIRD / "check", tmp_path / "check"))
    log, names = Path("out/checks.csv"), {path.name for path in Path("out").iterdir()}
    before, rows = log.read_bytes(), table(log)
    third.slide(3.2)
    assert main(["check", "beads.ome.tif", *third.CHECK, "--no-wavefront", "--date", "2020-06-01"]) == 0
    said = capsys.readouterr().out
    assert "first check" not in said
    assert "unclear" not in said

    assert log.read_bytes().startswith(before)
    # The slide is that of the first check, so each figure must land in the column that it had then.
    for then, now in zip(rows[:2], table(log)[len(rows) :], strict=True):
        assert list(now) == list(then)
        assert now["date"] == "2020-06-01"
        for column in ("microscope", "image", "channel_name", "status", "beads", "unit", "shift_from"):
            assert now[column] == then[column]
        for column in ("fwhm_x", "fwhm_z", "ratio_x", "na", "wavelength", "pixel_size"):
            assert float(now[column]) == pytest.approx(float(then[column]), rel=0.03)

    first = [name for name in sorted(names) if third.DAYS[0] in name]
    beads, report = (Path("out", name.replace(third.DAYS[0], "2020-06-01")) for name in first)
    columns = list(table(Path("out", first[0]))[0])
    assert list(table(beads)[0])[: len(columns)] == columns
    # Only the oldest check can stretch the trend's axis to its year.
    assert "2016" in pypdf.PdfReader(report).pages[0].extract_text()

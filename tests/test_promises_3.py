"""Programs for the third release keep working, and what it stored opens. See release_3/make.py."""

import base64
import csv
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
from release_3 import make

THIRD = Path(__file__).parent / "release_3"
WAVEFRONTS = ("specimen", "depth", "beads")
# Behind `**options`, so no signature lists them.
STACK_OPTIONS = {
    **{"mode": "planes", "time": "per-frame", "select": {"T": 0}, "region": (0, 60, 0, 60), "map_tile": None},
    **{"psf": None, "psf_spacing": None, "memory": 1, "skip": (1,), "transmitted": "restore"},
    **{"method": "wiener", "iterations": None, "strength": 1.5, "upsample": 2, "haze": 0.1},
    **{"device": "cpu", "scan_offset": 0},
}
# Checked by the flag's type, so the parser does not list them.
MODALITIES = ("widefield", "confocal", "spinning-disk", "two-photon", "light-sheet", "transmitted")


@pytest.fixture(params=[THIRD], ids=lambda folder: folder.name)
def release(request):
    return request.param


def stored(path):
    return json.loads(Path(path).read_text("utf-8"))


def table(path):
    return list(csv.DictReader(Path(path).read_text("utf-8-sig").splitlines()))


def test_arguments_keep_their_names_places_and_defaults(release):
    now = make.interface()["arguments"]
    for function, arguments in stored(release / "interface.json")["arguments"].items():
        named = {name: how for name, how in arguments.items() if how[0] != "VAR_KEYWORD"}
        assert named.items() <= now[function].items()
        for name in now[function].keys() - named.keys():
            kind, default = now[function][name]
            assert kind == "VAR_KEYWORD" or (kind == "KEYWORD_ONLY" and "_empty" not in default)
        leading = [name for name, (kind, _) in named.items() if kind == "POSITIONAL_OR_KEYWORD"]
        assert list(now[function])[: len(leading)] == leading


def test_a_stack_and_a_map_take_every_keyword(release):
    arguments = stored(release / "interface.json")["arguments"]["estimate_psf"]
    options = {
        name: surepsf.estimate_psf.__kwdefaults__[name] for name in arguments.keys() - {"image", "axes"}
    }
    image = np.array([[make.plane()] * 2])
    restored, fits = surepsf.deconvolve_stack(image, axes="TCYX", **options, **STACK_OPTIONS)
    assert (restored.shape, fits.fits[0][0].model, fits.fits[1]) == ((1, 2, 128, 128), "gaussian", (None,))
    assert surepsf.estimate_psf_map(make.plane((64, 100)), tile=64, **options).shape == (64, 100)


def test_names_and_attributes_stay(release):
    """On real objects, where it does not matter how a class provides them."""
    then, image = stored(release / "interface.json"), make.plane((64, 100))
    assert set(then["names"]) <= {name for name in surepsf.__all__ if hasattr(surepsf, name)}
    field = surepsf.estimate_psf_map(image, tile=64)
    objects = {
        "PsfMap": field,
        "Fit": (fit := field.fits[0]),
        "Iteration": fit.history[0],
        "FitSet": surepsf.deconvolve_stack(image, psf=fit, method="wiener")[1],
        "Restoration": surepsf.deconvolve(image, fit, method="wiener", details=True),
    }
    for name, attributes in then["attributes"].items():
        assert name not in then["names"] or isinstance(objects[name], getattr(surepsf, name))
        assert [each for each in attributes if not hasattr(objects[name], each)] == []


@pytest.mark.parametrize("command", ["run", "check", "view"])
def test_flags_and_choices_stay(release, command):
    flags = stored(release / "interface.json")["flags"][command]
    assert flags.keys() <= make.interface()["flags"][command].keys()
    if "--modality" in flags:
        flags["--modality"] = MODALITIES
    words = [word for flag, choices in flags.items() for choice in choices for word in (flag, choice)]
    # The parser refuses a choice before it gets to --help.
    with pytest.raises(SystemExit, match=r"^0$"):
        main([command, *words, "--help"])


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
        # The lens and the settings have no public attribute. A folded kernel has its checksum instead.
        folded = {"psf", "psf_core"} if "folded" in entry["psf"] else set()
        for name in entry.keys() - {"kind", "lens", "settings"} - folded:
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


@pytest.fixture(params=["as stored", "saved again"])
def load(request, tmp_path):
    def saved_again(path):
        surepsf.save_fit(surepsf.load_fit(path), tmp_path / "again.json", overwrite=True)
        return surepsf.load_fit(tmp_path / "again.json")

    return surepsf.load_fit if request.param == "as stored" else saved_again


def restored(release, name, fit):
    with np.load(release / "images.npz") as images:
        return surepsf.deconvolve(images[name], fit, method="richardson-lucy", iterations=10)


def likeness(release, name, picture=None):
    """The correlation with the scene behind the image, of the image itself if no picture is given."""
    with np.load(release / "images.npz") as images:
        picture = images[name] if picture is None else picture
        return np.corrcoef(picture.ravel(), images[f"{name}_scene"].ravel())[0, 1]


@pytest.mark.parametrize("name", WAVEFRONTS)
def test_a_fit_with_a_wavefront_opens_whole(release, load, name):
    path = release / "fits" / f"{name}.json"
    fit, ((entry,),) = load(path), stored(path)["fits"]
    assert isinstance(fit, surepsf.Fit)
    assert "spherical" in fit.wavefront
    assert_holds(fit, entry)
    assert make.checksum(fit.psf) == stored(release / "kernels.json")[name]


@pytest.mark.parametrize("name", WAVEFRONTS)
def test_a_fit_with_a_wavefront_sharpens(release, name):
    picture = restored(release, name, surepsf.load_fit(release / "fits" / f"{name}.json"))
    assert likeness(release, name, picture) > likeness(release, name) + 0.25


def test_the_kernels_by_depth_are_used(release, load, tmp_path):
    document = stored(path := release / "fits" / "depth.json")
    document["fits"][0][0]["lens"]["growth"] = None
    (tmp_path / "even.json").write_text(json.dumps(document))
    growing, even = (
        likeness(release, "depth", restored(release, "depth", load(each)))
        for each in (path, tmp_path / "even.json")
    )
    assert growing > even + 0.01


@pytest.mark.parametrize("name", ["fits/set.json", "batch/out/movie_fit.json"])
def test_a_set_keeps_its_fits_and_the_places_in_its_notes(release, load, name):
    fits, document = load(release / name), stored(release / name)
    assert isinstance(fits, surepsf.FitSet)
    for key in ("fits", "notes", "channel_names", "psf_spacing"):
        assert_holds(getattr(fits, key), document[key])
    assert list(fits.warnings) == stored(release / "warnings.json")
    blank, unfit = fits.warnings
    assert blank.startswith("In channel 1 (GFP), frame 0: no PSF")
    for warning in (unfit, *fits.fits[3][1].warnings):
        assert (warning.action, warning.remedy) == ("Use the auto model", {"model": "auto"})


def test_a_set_restores_the_frames_that_have_a_psf_and_no_others(release):
    (movie,) = read_scenes(release / "batch" / "movie.ome.tif")
    image, fits = np.asarray(movie.data), surepsf.load_fit(release / "fits" / "set.json")
    result, _ = surepsf.deconvolve_stack(image, axes=movie.axes, psf=fits, method="wiener")
    np.testing.assert_array_equal(result[:, 2], image[:, 2])
    for place in ((0, 0), (1, 0), (1, 1), (0, 3)):
        assert result[place].max() > 1.2 * image[place].max()


@pytest.mark.parametrize("name", ["result.ome.tif", "result.ome.zarr"])
def test_a_result_opens_with_its_fit_inside(release, name):
    folder = release / "results"
    (result,), fits = read_scenes(folder / name), surepsf.load_fit(folder / name)
    np.testing.assert_array_equal(result.data, np.load(folder / "pixels.npy"), strict=True)
    assert (result.axes, result.steps("YX")) == ("CYX", pytest.approx((0.1, 0.1)))
    assert result.channel_names == fits.channel_names == ("DAPI", "GFP")
    # Both files hold the same text.
    assert_holds(fits.fits, stored(folder / "result.ome.zarr" / ".surepsf-fit.json")["fits"])


@pytest.fixture
def batch(release, tmp_path, monkeypatch):
    """Git does not keep the input's time, which a real folder would have."""
    monkeypatch.chdir(shutil.copytree(release / "batch", tmp_path / "batch"))
    os.utime("movie.ome.tif", (stored("out/movie_fit.json")["run"]["source"]["modified"],) * 2)
    return ["run", "movie.ome.tif", "-o", "out", *make.RUN]


@pytest.mark.parametrize("table_lost", [False, True])
def test_a_folder_resumes_and_each_row_keeps_its_message(batch, capsys, table_lost):
    before, rows = {path: path.read_bytes() for path in Path("out").glob("movie_*")}, table("out/summary.csv")
    if table_lost:
        Path("out/summary.csv").unlink()
    assert main(batch) == 0
    assert "done before" in capsys.readouterr().out
    assert {path: path.read_bytes() for path in Path("out").iterdir() if path.name != "summary.csv"} == before
    for then, now in zip(rows, table("out/summary.csv"), strict=True):
        assert (then | {"file": str(Path("movie.ome.tif").resolve())}).items() <= now.items()


def test_a_batch_writes_the_same_names_and_columns(batch):
    names, columns = {path.name for path in Path("out").iterdir()}, list(table("out/summary.csv")[0])
    shutil.rmtree("out")
    assert main(batch) == 0
    assert {path.name for path in Path("out").iterdir()} == names
    assert list(table("out/summary.csv")[0])[: len(columns)] == columns


def test_the_notes_of_an_applied_set_reach_their_own_rows_only(batch):
    words = ["--fit", "out/movie_fit.json", "--method", "wiener"]
    assert main(["run", "movie.ome.tif", "-o", "applied", *words]) == 0
    rows = table("applied/summary.csv")
    for text, places in {
        "no PSF was found": [("GFP", "0")],
        "It was skipped": [("RFP", "0"), ("RFP", "1")],
        "too narrow for this model": [("Cy5", "1")],
    }.items():
        assert [(row["channel_name"], row["frame"]) for row in rows if text in row["message"]] == places


def test_a_later_check_adds_to_the_log_and_shows_its_trend(release, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(shutil.copytree(release / "check", tmp_path / "check"))
    log, names = Path("out/checks.csv"), {path.name for path in Path("out").iterdir()}
    before, rows = log.read_bytes(), table(log)
    make.slide(3.2)
    assert main(["check", "beads.ome.tif", *make.CHECK, "--no-wavefront", "--date", "2020-06-01"]) == 0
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

    first = [name for name in sorted(names) if make.DAYS[0] in name]
    beads, report = (Path("out", name.replace(make.DAYS[0], "2020-06-01")) for name in first)
    columns = list(table(Path("out", first[0]))[0])
    assert list(table(beads)[0])[: len(columns)] == columns
    # Only the oldest check can stretch the trend's axis to its year.
    assert "2016" in pypdf.PdfReader(report).pages[0].extract_text()

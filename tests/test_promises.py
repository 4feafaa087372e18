"""Programs for earlier releases keep working, and what they stored opens. See release_*/make.py."""

import base64
import csv
import json
import os
import shutil
import zlib
from pathlib import Path

import numpy as np
import pytest

import napari_surepsf as surepsf
from napari_surepsf.cli import main
from napari_surepsf.cli._main import _parser
from napari_surepsf.io import read_scenes
from napari_surepsf.psf._fit import model_of
from release_1 import make
from release_2 import make as second

RELEASE, SECOND = (Path(__file__).parent / f"release_{number}" for number in (1, 2))
BOTH = pytest.mark.parametrize("release", [RELEASE, SECOND], ids=lambda folder: folder.name)
KINDS = {"map": surepsf.PsfMap, "set": surepsf.FitSet, "measured": surepsf.FitSet}
# The keywords of `deconvolve_stack` that are not those of `estimate_psf`. Its signature does not list them.
STACK_OPTIONS = {
    **{"mode": "planes", "time": "per-frame", "select": {"T": 0}, "region": (0, 60, 0, 60), "map_tile": None},
    **{"psf": None, "psf_spacing": None, "memory": 1, "scheduler": None},
    **{"method": "richardson-lucy", "iterations": 2, "strength": 1.5, "upsample": 2, "haze": 0.1},
}


def stored(name, release=RELEASE):
    return json.loads((release / name).read_text("utf-8"))


def summary():
    return list(csv.DictReader(Path("out/summary.csv").read_text("utf-8-sig").splitlines()))


@BOTH
def test_arguments_keep_their_names_places_and_defaults(release):
    now = make.interface()["arguments"]
    for function, arguments in stored("interface.json", release)["arguments"].items():
        assert arguments.items() <= now[function].items()
        added = {name: how for name, how in now[function].items() if name not in arguments}
        assert all(kind == "KEYWORD_ONLY" and "_empty" not in default for kind, default in added.values())
        leading = [name for name, (kind, _) in arguments.items() if kind == "POSITIONAL_OR_KEYWORD"]
        assert list(now[function])[: len(leading)] == leading


@BOTH
def test_attributes_flags_and_choices_stay(release):
    then, now = stored("interface.json", release), make.interface()
    for name, attributes in then["attributes"].items():
        assert set(attributes) <= set(now["attributes"][name])
    for command, flags in then["flags"].items():
        assert flags.keys() <= now["flags"][command].keys()
    parser = _parser()
    for flag, choices in then["flags"]["run"].items():
        for choice in choices:
            assert choice in vars(parser.parse_args(["run", "a.tif", "-o", "out", flag, choice])).values()
    assert issubclass(surepsf.InputError, ValueError)


def test_a_stack_takes_every_keyword():
    names = set(stored("interface.json", SECOND)["arguments"]["estimate_psf"]) - {"image", "axes"}
    options = {name: surepsf.estimate_psf.__kwdefaults__[name] for name in names}
    restored, fits = surepsf.deconvolve_stack(make.plane()[None], axes="TYX", **options, **STACK_OPTIONS)
    assert (restored.shape, restored.dtype, fits.fits[0][0].model) == ((1, 128, 128), np.float32, "gaussian")


@pytest.mark.parametrize("name", make.estimates())
def test_each_model_keeps_the_keys_of_its_params(name):
    image, options = make.estimates()[name]
    fit, ((then,),) = surepsf.estimate_psf(image, **options), stored(f"fits/{name}.json")["fits"]
    assert fit.model == then["model"]
    assert set(then["params"]) <= set(fit.params) & set(fit.history[-1].params)
    assert set(then["derived"]) <= set(fit.derived)
    assert {"index", "regularization", "order", "sure"} <= set(vars(fit.history[-1]))


def assert_holds(loaded, entry):
    """Compares with the file itself, read as docs/files.md describes it."""
    if isinstance(entry, dict) and "zlib_base64" in entry:
        raw = zlib.decompress(base64.b64decode(entry["zlib_base64"]))
        np.testing.assert_array_equal(
            loaded, np.frombuffer(raw, entry["dtype"]).reshape(entry["shape"]), strict=True
        )
    elif isinstance(entry, dict) and entry.get("kind") == "measured":
        assert_holds(loaded, entry["psf"])
    elif isinstance(entry, dict) and "columns" in entry:
        rows = [[(vars(step) | step.params)[name] for name in entry["columns"]] for step in loaded]
        assert_holds(np.array(rows, float), entry["rows"])
    elif isinstance(entry, dict):
        fields = loaded if isinstance(loaded, dict) else vars(loaded)
        for name in entry.keys() - {"kind"}:
            assert_holds(loaded._settings.options() if name == "settings" else fields[name], entry[name])
    elif isinstance(entry, list):
        for own, each in zip(loaded, entry, strict=True):
            assert_holds(own, each)
    else:
        assert loaded == (float(entry) if entry in ("inf", "-inf") else entry)


@pytest.mark.parametrize("name", [*make.estimates(), *KINDS])
def test_a_saved_fit_opens_whole_also_once_saved_again_and_applies(name, tmp_path):
    document, loaded = stored(f"fits/{name}.json"), surepsf.load_fit(RELEASE / "fits" / f"{name}.json")
    surepsf.save_fit(loaded, tmp_path / "again.json")
    for each in (loaded, surepsf.load_fit(tmp_path / "again.json")):
        assert type(each) is KINDS.get(name, surepsf.Fit)
        if isinstance(each, surepsf.FitSet):
            assert_holds(
                each, {key: document[key] for key in ("fits", "notes", "channel_names", "psf_spacing")}
            )
            assert set(document["notes"]) <= set(each.warnings)
        else:
            assert_holds(each, document["fits"][0][0])
    image, options = make.estimates().get(name) or (make.plane((64, 100)), {"spacing": (0.1, 0.1)})
    image = np.stack([[image] * 2] * 2) if isinstance(loaded, surepsf.FitSet) else image
    restored, _ = surepsf.deconvolve_stack(image, psf=loaded, method="wiener", spacing=options.get("spacing"))
    assert restored.max() > 1.2 * image.max()


@pytest.fixture
def batch(tmp_path, monkeypatch):
    """Git does not keep the inputs' times, which a real folder would have."""
    monkeypatch.chdir(shutil.copytree(RELEASE / "batch", tmp_path / "batch"))
    for path in Path("out").glob("*_fit.json"):
        source = json.loads(path.read_text())["run"]["source"]
        os.utime(path.parent / source["from_folder"], (source["modified"],) * 2)
    return ["run", "a.tif", "b.ome.tif", "-o", "out", "--method", "wiener"]


def test_a_folder_resumes(batch, capsys):
    Path("out/b_s1_deconvolved.ome.tif").unlink()
    before, rows = {path: path.read_bytes() for path in Path("out").glob("[ab]_[!s]*")}, summary()
    assert main(batch) == 0
    assert capsys.readouterr().out.count("done before") == 2
    assert before == {path: path.read_bytes() for path in before}
    assert Path("out/b_s1_deconvolved.ome.tif").exists()
    for then, now in zip(rows[:2], summary(), strict=False):
        assert (then | {"file": now["file"]}).items() <= now.items()
    assert len(summary()) == 3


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


@BOTH
def test_a_batch_writes_the_same_names_and_columns(release, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(release / "batch", tmp_path / "batch"))
    names, columns = {path.name for path in Path("out").iterdir()}, list(summary()[0])
    shutil.rmtree("out")
    assert main(["run", "*.tif", "-o", "out", "--method", "wiener"]) == 0
    assert {path.name for path in Path("out").iterdir()} == names
    assert list(summary()[0])[: len(columns)] == columns


@pytest.mark.parametrize("name", second.estimates())
def test_each_model_of_the_second_release_keeps_the_keys_of_its_params(name):
    image, options = second.estimates()[name]
    ((then,),) = stored(f"fits/{name}.json", SECOND)["fits"]
    fit = surepsf.estimate_psf(image, **options | {"model": then["model"]}, wavefront=False, max_iterations=1)
    assert set(then["params"]) <= set(fit.params) & set(fit.history[-1].params)
    assert set(then["derived"]) <= set(fit.derived)


@pytest.mark.parametrize("name", [*second.estimates(), "by_hand", "map", "set"])
def test_a_fit_of_the_second_release_opens_whole_without_a_wavefront(name, tmp_path):
    path = SECOND / "fits" / f"{name}.json"
    document, loaded = json.loads(path.read_text("utf-8")), surepsf.load_fit(path)
    assert document["version"] == 2
    surepsf.save_fit(loaded, tmp_path / "again.json")
    again = json.loads((tmp_path / "again.json").read_text("utf-8"))
    assert_within(document["fits"], again["fits"])
    if isinstance(loaded, surepsf.Fit):
        assert (loaded.wavefront, loaded.strehl) == ({}, None)
        chosen = {"sided": ("spherical", "side"), "by_hand": tuple(loaded.params)}
        assert loaded.set_by_user == chosen.get(name, ())
        # Saving again would hide a kernel that is unfolded wrongly in both directions.
        np.testing.assert_array_equal(loaded.psf, np.load(SECOND / "kernels.npz")[name])
    else:
        image = make.plane((64, 100)) if name == "map" else np.stack([[make.plane()] * 2] * 2)
        assert surepsf.deconvolve_stack(image, psf=loaded, method="wiener")[0].max() > 1.2 * image.max()
    if name in second.estimates():
        image, _ = second.estimates()[name]
        assert surepsf.deconvolve(image, loaded, method="wiener").shape == image.shape
        assert set(loaded.params) <= {each.name for each in model_of(loaded)[0].parameters}


def assert_within(then, now):
    if isinstance(then, dict):
        for name, each in then.items():
            assert_within(each, now[name])
    elif isinstance(then, list):
        for each, other in zip(then, now, strict=True):
            assert_within(each, other)
    else:
        assert then == now


def test_a_folder_of_the_second_release_resumes_and_its_table_gains_columns(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(shutil.copytree(SECOND / "batch", tmp_path / "batch"))
    source = json.loads(Path("out/a_fit.json").read_text())["run"]["source"]
    os.utime("a.tif", (source["modified"],) * 2)
    before = summary()
    assert main(["run", "a.tif", "-o", "out", "--method", "wiener"]) == 0
    assert "done before" in capsys.readouterr().out
    untouched, resumed = summary()
    assert before[1].items() < untouched.items()
    assert (untouched["strehl"], resumed["fwhm_x"]) == ("", before[0]["fwhm_x"])
    assert not Path("out/summary_2.csv").exists()


def test_so_does_one_of_sixteen_bit_zarr_from_a_saved_fit_and_its_result_opens(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(shutil.copytree(SECOND / "batch", tmp_path / "batch"))
    run = json.loads(Path("applied/a_fit.json").read_text())["run"]
    os.utime("a.tif", (run["source"]["modified"],) * 2)
    assert main(["run", "a.tif", "-o", "applied", *second.APPLIED]) == 0
    assert "done before" in capsys.readouterr().out
    (result,) = read_scenes("applied/a_deconvolved.ome.zarr")
    assert (result.data.dtype, result.factor, result.steps("YX")) == ("uint16", run["factor"], (0.1, 0.1))

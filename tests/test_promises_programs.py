"""Programs for earlier releases keep working."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import napari_surepsf as surepsf
from napari_surepsf.cli import main
from release_1 import make as first
from release_2 import make as second
from release_3 import make as third
from releases import EVERY_RELEASE, FIRST, SECOND, THIRD, stored, table

# The keywords of `deconvolve_stack` that no signature lists, since they are behind `**options`.
STACK_OPTIONS = {
    **{"mode": "planes", "time": "per-frame", "select": {"T": 0}, "region": (0, 60, 0, 60), "map_tile": None},
    **{
        "psf": None,
        "psf_spacing": None,
        "memory": 1,
        "scheduler": None,
        "skip": (1,),
        "transmitted": "restore",
    },
    **{"method": "richardson-lucy", "iterations": 2, "strength": 1.5, "upsample": 2, "haze": 0.1},
    **{"device": "cpu", "scan_offset": 0},
}
# Checked by the flag's type, so the parser does not list them.
MODALITIES = ("widefield", "confocal", "spinning-disk", "two-photon", "light-sheet", "transmitted")


@EVERY_RELEASE
def test_arguments_keep_their_names_places_and_defaults(release):
    now = first.interface()["arguments"]
    for function, arguments in stored(release / "interface.json")["arguments"].items():
        assert arguments.items() <= now[function].items()
        added = {name: how for name, how in now[function].items() if name not in arguments}
        assert all(kind == "KEYWORD_ONLY" and "_empty" not in default for kind, default in added.values())
        leading = [name for name, (kind, _) in arguments.items() if kind == "POSITIONAL_OR_KEYWORD"]
        assert list(now[function])[: len(leading)] == leading


def test_a_stack_and_a_map_take_every_keyword():
    """Those of the latest release, which has all of the earlier ones."""
    names = stored(THIRD / "interface.json")["arguments"]["estimate_psf"].keys() - {"image", "axes"}
    options = {name: surepsf.estimate_psf.__kwdefaults__[name] for name in names}
    image = np.array([[first.plane()] * 2])
    restored, fits = surepsf.deconvolve_stack(image, axes="TCYX", **options, **STACK_OPTIONS)
    assert (restored.shape, restored.dtype) == ((1, 2, 128, 128), np.float32)
    assert (fits.fits[0][0].model, fits.fits[1]) == ("gaussian", (None,))
    assert surepsf.estimate_psf_map(first.plane((64, 100)), tile=64, **options).shape == (64, 100)


@pytest.fixture(scope="module")
def objects():
    """Real ones, where it does not matter how a class provides its attributes."""
    image = first.plane((64, 100))
    field = surepsf.estimate_psf_map(image, tile=64)
    return {
        "PsfMap": field,
        "Fit": (fit := field.fits[0]),
        "Iteration": fit.history[0],
        "FitSet": surepsf.deconvolve_stack(image, psf=fit, method="wiener")[1],
        "Restoration": surepsf.deconvolve(image, fit, method="wiener", details=True),
    }


@EVERY_RELEASE
def test_names_and_attributes_stay(release, objects):
    then = stored(release / "interface.json")
    assert set(then.get("names", ())) <= {name for name in surepsf.__all__ if hasattr(surepsf, name)}
    for name, attributes in then["attributes"].items():
        assert name == "Iteration" or isinstance(objects[name], getattr(surepsf, name))
        assert [each for each in attributes if not hasattr(objects[name], each)] == []
    assert issubclass(surepsf.InputError, ValueError)


@EVERY_RELEASE
def test_flags_and_choices_stay(release):
    now = first.interface()["flags"]
    for command, flags in stored(release / "interface.json")["flags"].items():
        assert flags.keys() <= now[command].keys()
        if "--modality" in flags:
            flags["--modality"] += MODALITIES
        words = [word for flag, choices in flags.items() for choice in choices for word in (flag, choice)]
        # The parser refuses a choice before it gets to --help.
        with pytest.raises(SystemExit, match=r"^0$"):
            main([command, *words, "--help"])


@pytest.mark.parametrize("name", first.estimates())
def test_each_model_keeps_the_keys_of_its_params(name):
    image, options = first.estimates()[name]
    fit, ((then,),) = surepsf.estimate_psf(image, **options), stored(FIRST / f"fits/{name}.json")["fits"]
    assert fit.model == then["model"]
    assert set(then["params"]) <= set(fit.params) & set(fit.history[-1].params)
    assert set(then["derived"]) <= set(fit.derived)
    assert {"index", "regularization", "order", "sure"} <= set(vars(fit.history[-1]))


@pytest.mark.parametrize("name", second.estimates())
def test_each_model_of_the_second_release_keeps_the_keys_of_its_params(name):
    image, options = second.estimates()[name]
    ((then,),) = stored(SECOND / f"fits/{name}.json")["fits"]
    fit = surepsf.estimate_psf(image, **options | {"model": then["model"]}, wavefront=False, max_iterations=1)
    assert set(then["params"]) <= set(fit.params) & set(fit.history[-1].params)
    assert set(then["derived"]) <= set(fit.derived)


@EVERY_RELEASE
def test_a_batch_writes_the_same_names_and_columns(release, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(release / "batch", tmp_path / "batch"))
    names, columns = {path.name for path in Path("out").iterdir()}, list(table("out/summary.csv")[0])
    shutil.rmtree("out")
    options = third.RUN if release == THIRD else ("--method", "wiener")
    assert main(["run", "*.tif", "-o", "out", *options]) == 0
    assert {path.name for path in Path("out").iterdir()} == names
    assert list(table("out/summary.csv")[0])[: len(columns)] == columns

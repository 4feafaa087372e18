import base64
import json
import tracemalloc
import zlib
from dataclasses import fields, is_dataclass, replace
from pathlib import Path

import numpy as np
import pytest

import scenes
from napari_surepsf import (
    FitSet,
    InputError,
    deconvolve,
    deconvolve_stack,
    estimate_psf,
    estimate_psf_map,
    load_fit,
    save_fit,
)
from napari_surepsf._notes import Note

FORMAT_1 = Path(__file__).parent / "data" / "format_1_fit.json"


def plain(value):
    """Every field but the spectrum, which is not saved."""
    if is_dataclass(value):
        return {f.name: plain(getattr(value, f.name)) for f in fields(value) if f.name != "_problem"}
    if isinstance(value, dict):
        return {name: plain(each) for name, each in value.items()}
    return [plain(each) for each in value] if isinstance(value, tuple | list) else value


def test_everything_comes_back(fit, acquire, tmp_path):
    kernels = np.stack([np.pad(scenes.gaussian_kernel(1, 1), 5), scenes.gaussian_kernel(2, 2)])
    saved = [
        fit,
        replace(fit, fwhm_interval=((0.0, np.inf),) * 2, sure=np.nan, history=()),
        estimate_psf(acquire(1.5), model="mixture", kernels=kernels),
        estimate_psf(acquire(1.5), fixed={"angle": 0}, order="optimize", noise=np.float32(20)),
        estimate_psf_map(acquire(1.5, (128, 200)), tile=128),
        FitSet(fits=((fit, None), (kernels[0], fit)), channel_names=("α", '"'), psf_spacing=(1.0, 2.0)),
    ]
    for number, original in enumerate(saved):
        save_fit(original, tmp_path / f"{number}.json")
        loaded = load_fit(tmp_path / f"{number}.json")
        assert type(loaded) is type(original)
        np.testing.assert_equal(plain(loaded), plain(original))
        json.loads((tmp_path / f"{number}.json").read_text(), parse_constant=pytest.fail)


def test_notes_optics_and_remedies_come_back(acquire, tmp_path):
    optics = {"modality": "confocal", "excitation": 0.488, "pinhole": 1.2}
    fit = estimate_psf(acquire(1.5), model="auto", **optics)
    fit = replace(fit, notes=("Why.",), warnings=(Note.warning("Wrong.", "Mend", model="auto"), "Doubtful."))
    save_fit(FitSet(fits=((fit,),) * 2, notes=("Guessed.", Note.warning("Blank."))), tmp_path / "fit.json")
    loaded = load_fit(tmp_path / "fit.json")
    np.testing.assert_equal(plain(loaded.fits[1][0]), plain(fit))
    blank, wrong, _ = loaded.warnings
    assert (blank, wrong.action, wrong.remedy) == ("Blank.", "Mend", {"model": "auto"})


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.uint16])
@pytest.mark.parametrize(("symmetry", "share"), [("none", 1.4), ("rows", 0.72), ("round", 0.19)])
def test_a_large_kernel_is_kept_exactly_and_each_repeated_value_once(tmp_path, dtype, symmetry, share):
    kernel = (
        np.random.default_rng(0).random((9, 60, 60) if symmetry == "rows" else (9, 61, 61)) * 2**16
    ).astype(dtype)
    if symmetry != "none":
        kernel = np.maximum(kernel, kernel[:, ::-1])
    if symmetry == "round":
        kernel = np.maximum(kernel, kernel[..., ::-1])
        kernel = np.maximum(kernel, kernel.swapaxes(1, 2))
    save_fit(FitSet(fits=((kernel,),)), tmp_path / "fit.json")
    np.testing.assert_array_equal(load_fit(tmp_path / "fit.json").fits[0][0], kernel, strict=True)
    assert (tmp_path / "fit.json").stat().st_size < share * kernel.nbytes


@pytest.mark.parametrize(
    ("shape", "message"), [([9, 9], "does not match its shape"), ([10**6] * 2, "declares")]
)
def test_an_array_is_not_unpacked_beyond_its_shape_or_a_limit(fit, tmp_path, shape, message):
    save_fit(fit, path := tmp_path / "fit.json")
    document = json.loads(path.read_text())
    packed = base64.b64encode(zlib.compress(bytes(2**25), 1)).decode()
    document["fits"][0][0]["psf"] |= {"shape": shape, "zlib_base64": packed}
    path.write_text(json.dumps(document))
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            load_fit(path)
        assert tracemalloc.get_traced_memory()[1] < 2**23
    finally:
        tracemalloc.stop()


def test_format_1_opens_and_applies(acquire):
    """This file must never be changed: users have others like it."""
    fits = load_fit(FORMAT_1)
    (fit,), (psf_map,), (measured,), (blank,) = fits.fits
    assert fits.channel_names == ("fit", "map", "measured", "blank")
    assert (fit.model, fit.spacing, fit.converged, blank) == ("gaussian", (0.1, 0.1), True, None)
    assert fit.fwhm == pytest.approx((0.235, 0.235), rel=0.1)
    assert fit.history[-1].params == pytest.approx(fit.params)
    assert (psf_map.shape, len(psf_map.fits)) == ((64, 64), 1)
    np.testing.assert_allclose(measured, scenes.gaussian_kernel(1, 1))
    image = np.stack([acquire(1, (64, 64))] * 4)
    restored, _ = deconvolve_stack(image, axes="CYX", psf=fits, method="wiener")
    assert (restored[:3].max(axis=(1, 2)) > 1.3 * image.max()).all()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_by_an_editor_opens(fit, acquire, tmp_path, encoding):
    path = tmp_path / "fit.json"
    save_fit(fit, path)
    path.write_text(
        json.dumps(json.loads(path.read_text(), parse_int=float), sort_keys=True, indent=4),
        encoding,
        newline="\r\n",
    )
    assert list(load_fit(path).params) == list(fit.params)
    restored = [deconvolve(acquire(1.5), each, method="wiener") for each in (fit, load_fit(path))]
    np.testing.assert_array_equal(*restored)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 4', '"version": 5', "Update"),
        ('"format"', '"form"', "not a saved fit"),
        ('"fits"', "fits", "not JSON"),
        ('"fwhm":', '"width":', "'fwhm' is missing"),
        ('"zlib_base64": "', '"zlib_base64": "AAAA', "cannot be unpacked"),
        ('"sigma_x": ', '"sigma_x": NaN, "was": ', "has been changed"),
        ('"spacing": [', '"spacing": [1,', "do not match"),
    ],
)
def test_damage_is_named(fit, tmp_path, old, new, message):
    path = tmp_path / "fit.json"
    save_fit(fit, path)
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        load_fit(path)


def test_saving_is_careful(fit, tmp_path):
    path = tmp_path / "fit.json"
    with pytest.raises(InputError, match="cannot be read"):
        load_fit(path)
    with pytest.raises(InputError, match="in that order"):
        save_fit(path, fit)
    save_fit(fit, path)
    with pytest.raises(InputError, match="exists"):
        save_fit(fit, path)
    save_fit(replace(fit, specimen="filaments"), path, overwrite=True)
    assert load_fit(path).specimen == "filaments"

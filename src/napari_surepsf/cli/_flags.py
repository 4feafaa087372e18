"""The options of a job as flags. Names, choices and defaults all come from the settings."""

import argparse
import os
from collections.abc import Callable, Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

from .._arrays import Array
from .._errors import InputError
from .._optics import COVERSLIPS, MODALITIES
from .._stack import TRANSMITTED
from ..io import read_scenes, read_whole
from ..pipeline import MEASURING_ONLY, MODES, TIMES, TRANSMITTED_CHOICES, Job, flag_for, job_from, options_of
from ..psf import BOUNDARIES, MODEL_CHOICES, SOLVERS, SPECIMENS, SYMMETRIES
from ..restore import METHOD_SUMMARIES
from ..saved import for_other_images, read_fit_file, read_psf


def user_path(word: str) -> Path:
    """cmd.exe does not expand ~, and turns the end of "a folder\\" into a quotation mark."""
    return Path(os.path.expanduser(word.removesuffix('"') if os.name == "nt" else word))  # noqa: PTH111


def parsed(expected: str, parse: Callable[[str], Any]) -> Callable[[str], Any]:
    def convert(text: str) -> Any:
        try:
            return parse(text)
        except ValueError:
            raise argparse.ArgumentTypeError(f"{text!r} is not {expected}") from None

    return convert


def _pairs(kind: type) -> Callable[[str], Any]:
    def parse(text: str) -> dict[str, Any]:
        return {name.strip(): kind(value) for name, value in (pair.split("=") for pair in text.split(","))}

    return parsed("a list of NAME=NUMBER with commas", parse)


def _one_or_each(parse: Callable[[str], Any]) -> Callable[[str], Any]:
    return lambda text: (
        tuple(parse(each) if each else None for each in text.split(",")) if "," in text else parse(text)
    )


def _modality(text: str) -> str:
    if text not in (*MODALITIES, TRANSMITTED):
        raise ValueError(text)
    return text


def _channels(text: str) -> tuple[int | str, ...]:
    return tuple(int(each) if each.isdecimal() else each for each in map(str.strip, text.split(",")))


def _noise(text: str) -> str | float | Path:
    return text if text == "auto" else user_path(text) if user_path(text).is_file() else float(text)


_SPACING = parsed(
    "numbers with commas between, such as 0.3,0.1,0.1", lambda t: tuple(map(float, t.split(",")))
)
_REGION = parsed("four whole numbers with commas", lambda text: tuple(map(int, text.split(","))))
_NUMBERS = parsed("a number, or one per channel with commas", _one_or_each(float))
_KINDS = f"one of {', '.join(MODALITIES)}; or one per channel with commas, where {TRANSMITTED} is allowed too"
_NOISE = parsed("a number, auto or a file", _noise)
_HAZE = parsed("a number from 0 to 1, or auto", lambda text: text if text == "auto" else float(text))
_ORDER = parsed("a number or optimize", lambda text: text if text == "optimize" else float(text))

# By section: the option; its choices, or its placeholder and type, or None for a switch; and its help.
_FLAGS: dict[str, list[tuple[str, Collection[str] | tuple[str, Callable[[str], Any]] | None, str]]] = {
    "the image (these override what the file says)": [
        ("axes", ("LETTERS", str), "one of T, C, Z, Y, X, S (RGB) for each axis longer than 1, as in TCYX"),
        ("spacing", ("[Z,]Y,X", _SPACING), "µm per pixel"),
        ("wavelength", ("UM[,UM...]", _NUMBERS), "emission in µm, for all channels or for each"),
        ("na", ("NA", float), "the objective's numerical aperture"),
        ("immersion_index", ("N", float), "the immersion's refractive index"),
        (
            "modality",
            ("KIND[,KIND...]", parsed(_KINDS, _one_or_each(_modality))),
            f"the microscope: {_KINDS}",
        ),
        ("excitation", ("UM[,UM...]", _NUMBERS), "excitation in µm, for all channels or for each"),
        ("pinhole", ("AU", float), "the pinhole's diameter in Airy units"),
        ("mode", MODES, "one 2D PSF for all planes, or a 3D PSF"),
        ("select", ("AXIS=INDEX,...", _pairs(int)), "only this channel, frame or plane, counted from 0"),
        ("skip", ("CHANNEL,...", _channels), "leave these channels as they are: names, or numbers from 0"),
        ("transmitted", TRANSMITTED_CHOICES, "what to do with brightfield, DIC and phase contrast"),
        ("scan_offset", ("PIXELS", float), "of a bidirectional scan's odd lines, instead of measuring it"),
    ],
    "the PSF": [
        ("model", MODEL_CHOICES, "the family of PSFs; if none is named, auto replaces a Gaussian that fails"),
        ("specimen", SPECIMENS, "what the specimen looks like"),
        ("symmetry", SYMMETRIES, "how far the PSF may depart from round"),
        ("wavefront", None, "measure the lens's aberrations; without, the PSF is kept round"),
        ("specimen_index", ("N", float), "the specimen's refractive index"),
        ("coverslip", COVERSLIPS, "the plane that is nearest to the coverslip"),
        ("bead_diameter", ("UM", float), "the size of the beads in the image, to leave out of the PSF"),
        ("noise", ("SIGMA|FILE", _NOISE), "the noise's standard deviation, or its power spectrum"),
        ("time", TIMES, "one PSF from all frames, or one for each"),
        ("region", ("TOP,BOTTOM,LEFT,RIGHT", _REGION), "measure within these pixels, restore all"),
        ("mask", ("FILE", user_path), "measure where this image is not zero, restore all"),
        ("map_tile", ("PIXELS", int), "measure a PSF map with tiles of this side, such as 256"),
        ("fit", ("FILE", user_path), "apply this saved fit instead of measuring"),
        ("psf", ("FILE", user_path), "apply this image of a bead instead of measuring"),
        ("psf_axes", ("LETTERS", str), "the axes of the bead's image, as in ZYX"),
        ("psf_spacing", ("[Z,]Y,X", _SPACING), "µm per pixel of the bead's image"),
    ],
    "the restoration": [
        ("method", METHOD_SUMMARIES, "how to remove the blur"),
        (
            "strength",
            ("FACTOR[,FACTOR...]", _NUMBERS),
            "above 1 is sharper and noisier; for all channels or each",
        ),
        ("iterations", ("COUNT", int), "for the iterative methods, which otherwise stop by themselves"),
        ("upsample", ("FACTOR", int), "2 gives twice the pixels along y and x"),
        ("haze", ("SHARE|auto", _HAZE), "remove out-of-focus light from planes, which changes intensities"),
        ("device", ("NAME", str), "cpu, or a GPU for richardson-lucy: cuda, cuda:1 or mps; needs PyTorch"),
        ("memory", ("GB", float), "memory to work in, instead of half of what is free"),
    ],
    "the solver": [
        ("solver", SOLVERS, "how SURE is minimised"),
        ("boundary", BOUNDARIES, "periodic only for images that wrap around"),
        ("order", ("R|optimize", _ORDER), "the regulariser's order, instead of the specimen's"),
        ("start", ("NAME=VALUE,...", _pairs(float)), "start values of the model's parameters"),
        ("fixed", ("NAME=VALUE,...", _pairs(float)), "parameters to hold at these values"),
        ("kernels", ("FILE", user_path), "a stack of kernels for the mixture model"),
        ("image_spectrum", ("FILE", user_path), "the sharp image's known power spectrum"),
        ("exponent", ("P", float), "the fixed point's exponent"),
        ("ramp", ("COUNT", int), "iterations over which that exponent is ramped up"),
        ("angle_step", ("STEP", float), "a fixed step for the angle"),
        ("max_iterations", ("COUNT", int), "the solver's limit"),
    ],
}


def add_job_flags(parser: argparse.ArgumentParser, only: Collection[str] | None = None) -> None:
    defaults = options_of(Job())
    for title, flags in _FLAGS.items():
        group = parser.add_argument_group(title)
        for name, kind, summary in (flag for flag in flags if only is None or flag[0] in only):
            how: dict[str, Any] = {"choices": kind}
            if kind is None:
                how = {"action": argparse.BooleanOptionalAction}
            elif isinstance(kind, tuple) and callable(kind[-1]):
                how = dict(zip(("metavar", "type"), kind, strict=True))
            default = f" (default: {defaults[name]})" if defaults.get(name) else ""
            group.add_argument(flag_for(name), help=summary + default, **how)


def given_flags(flags: argparse.Namespace) -> dict[str, Any]:
    """The job's options that were typed."""
    names = [name for section in _FLAGS.values() for name, _, _ in section]
    return {name: value for name in names if (value := getattr(flags, name, None)) is not None}


def job_from_flags(flags: argparse.Namespace) -> Job:
    """Reads the files that the flags name."""
    given = given_flags(flags)
    applied = [name for name in ("fit", "psf") if name in given]
    if applied and (idle := applied[1:] + [name for name in MEASURING_ONLY if name in given]):
        raise InputError(
            f"{flag_for(applied[0])} gives the PSF, so {flag_for(idle[0])} would do nothing. Leave one out."
        )
    if "psf" in given:
        given["psf"] = read_psf(given["psf"], given.pop("psf_axes", None))
    elif idle := [flag_for(name) for name in ("psf_axes", "psf_spacing") if name in given]:
        raise InputError(f"{idle[0]} belongs to a bead's image. Give that with --psf, or leave it out.")
    if "fit" in given:
        given["psf"] = for_other_images(read_fit_file(given.pop("fit"))[0])
    job = job_from({name: _array(each) if isinstance(each, Path) else each for name, each in given.items()})
    return replace(job, auto_if_wrong="model" not in given)


def _array(path: Path) -> Array:
    return read_whole(read_scenes(path)[0])

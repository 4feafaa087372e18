"""The flags that are made from the table of options, and how their words are read."""

import argparse
import os
from collections.abc import Callable, Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

from .._arrays import Array
from .._errors import InputError
from .._optics import MODALITIES
from .._stack import TRANSMITTED
from ..io import read_scenes, read_whole
from ..pipeline import DEFAULTS, MEASURING_ONLY, OPTIONS, SECTIONS, Job, Option, Value, flag_for, job_from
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
_NUMBERS = parsed("a number, or one per channel with commas", _one_or_each(float))
_KINDS = f"one of {', '.join(MODALITIES)}; or one per channel with commas, where {TRANSMITTED} is allowed too"
# For the options that are more than a choice, a number, a word or a file.
_PARSERS: dict[str, Callable[[str], Any]] = {
    "spacing": _SPACING,
    "psf_spacing": _SPACING,
    "modality": parsed(_KINDS, _one_or_each(_modality)),
    "select": _pairs(int),
    "start": _pairs(float),
    "fixed": _pairs(float),
    "skip": _channels,
    "region": parsed("four whole numbers with commas", lambda text: tuple(map(int, text.split(",")))),
    "noise": parsed("a number, auto or a file", _noise),
    "haze": parsed("a number from 0 to 1, or auto", lambda text: text if text == "auto" else float(text)),
    "order": parsed("a number or optimize", lambda text: text if text == "optimize" else float(text)),
}
# What holds for the flag, but not for the option's control.
_REMARKS = {
    "modality": f"It is {_KINDS}.",
    "device": "It is cpu, cuda, cuda:1 or mps.",
    "model": "If none is named, auto replaces a Gaussian that fails.",
    "noise": "A file holds the noise's power spectrum.",
}


def add_job_flags(parser: argparse.ArgumentParser, only: Collection[str] = OPTIONS) -> None:
    for section, options in SECTIONS.items():
        group = parser.add_argument_group(section.value)
        for name, option in options.items():
            if name in only:
                group.add_argument(flag_for(name), help=_help(name, option), **_syntax(name, option))


def _help(name: str, option: Option) -> str:
    remark = _REMARKS.get(name, "For all channels, or for each." if option.per_channel else "")
    default = f"(default: {DEFAULTS[name]})" if DEFAULTS.get(name) else ""
    return " ".join(filter(None, (option.explanation, remark, default))).replace("%", "%%")


def _syntax(name: str, option: Option) -> dict[str, Any]:
    """What the flag takes, as arguments of `add_argument`."""
    kind = option.kind
    if option.per_channel:
        word = kind.placeholder if isinstance(kind, Value) else "KIND"
        return {"metavar": f"{word}[,{word}...]", "type": _PARSERS.get(name, _NUMBERS)}
    if not isinstance(kind, Value):
        return {"choices": kind}
    if kind.type is bool:
        return {"action": argparse.BooleanOptionalAction}
    plain = user_path if kind.type is Path else kind.type
    return {"metavar": kind.placeholder, "type": _PARSERS.get(name, plain)}


def given_flags(flags: argparse.Namespace) -> dict[str, Any]:
    """The job's options that were typed."""
    return {name: value for name in OPTIONS if (value := getattr(flags, name, None)) is not None}


def job_from_flags(flags: argparse.Namespace) -> Job:
    """Reads the files that the flags name."""
    given = given_flags(flags)
    applied: list[str] = [name for name in ("fit", "psf") if name in given]
    measuring = [name for name in MEASURING_ONLY if name in given]
    if applied == ["psf"]:  # its beads have a size
        measuring = [name for name in measuring if name != "bead_diameter"]
    if not applied and given.get("theoretical"):
        applied, measuring = ["theoretical"], [name for name in ("model", "start", "fixed") if name in given]
    if applied and (idle := applied[1:] + measuring):
        raise InputError(
            f"{flag_for(applied[0])} gives the PSF, so {flag_for(idle[0])} would do nothing. Leave one out."
        )
    if "psf" in given:
        given["psf"] = read_psf(given["psf"], given.pop("psf_axes", None))
    elif idle := [flag_for(name) for name in ("psf_axes", "psf_spacing") if name in given]:
        raise InputError(f"{idle[0]} belongs to a bead's image. Give that with --psf, or leave it out.")
    if "fit" in given:
        given["psf"] = for_other_images(read_fit_file(given.pop("fit"))[0])
    if "align" in given:
        given["align"] = read_scenes(given["align"])[0]
    if (
        "psf" in given
        and "bead_diameter" in given
        and not (given["psf"].psf_spacing or "psf_spacing" in given)
    ):
        raise InputError(
            "--bead-diameter is in µm, but the beads' pixel size is unknown. Give --psf-spacing."
        )
    job = job_from({name: _array(each) if isinstance(each, Path) else each for name, each in given.items()})
    return replace(job, auto_if_wrong="model" not in given)


def _array(path: Path) -> Array:
    return read_whole(read_scenes(path)[0])

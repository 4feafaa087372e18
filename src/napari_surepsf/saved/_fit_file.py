"""The saved fit: versioned JSON, described in docs/files.md. Every later release must open it."""

import json
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import asdict, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays import Array
from .._errors import InputError
from .._notes import Note, Place, as_notes, by_level
from ..io import StrPath, TooLargeError, decode, embedded_fit, encode, require_loadable, write_text
from ..optics import KNOTS, ZERNIKE, Aberration
from ..pipeline import FitSet, Psf, as_fit_set, entries, notes_on, treatments_of
from ..psf import (
    EstimateSettings,
    Fit,
    Growth,
    Iteration,
    Lens,
    PsfMap,
    lens_of,
    settings_of,
    with_depth_kernels,
)
from ._treatment import read_treatment

_FORMAT, _VERSION = "napari-surepsf fit", 4
_INHERITED = " (This is about the image that the fit was measured on.)"
_NUMBERS = ("noise_sigma", "order", "regularization", "sure")
_HISTORY = ("index", "regularization", "order", "sure")
# As they are in the file: a later change to `Fit` must not change the format unnoticed.
_FIT_FIELDS = (
    *("model", "params", "derived", "spacing", "fwhm", "fwhm_interval", "warnings", "notes"),
    *("converged", "specimen", "gain", "offset", *_NUMBERS),
    *("wavefront", "wavefront_interval", "strehl", "set_by_user"),
)

_Cautions = Mapping[str, Note]


def save_fit(fit: Fit | PsfMap | FitSet, path: StrPath, *, overwrite: bool = False) -> None:
    """Write a fit, a PSF map or the fits of a stack as JSON, with the PSFs and all settings.

    The file is written whole or not at all, and replaces another only with `overwrite=True`.
    """
    if not isinstance(fit, Fit | PsfMap | FitSet):
        raise InputError(f"A {type(fit).__name__} is no fit. Call save_fit(fit, path), in that order.")
    write_text(path, fit_text(as_fit_set(fit)), overwrite=overwrite)


def load_fit(path: StrPath) -> Fit | PsfMap | FitSet:
    """Read what `save_fit`, the widget or `surepsf run` saved, or the fit inside a saved layer's file.

    Returns
    -------
    A `Fit` or a `PsfMap` if the file holds just one. Else, or if it has a treatment, a `FitSet`.
    """
    fits, _ = read_fit_file(path)
    (first, *frames), *channels = fits.fits
    alone = not (frames or channels or treatments_of(fits))
    return first if isinstance(first, Fit | PsfMap) and alone else fits


def fit_text(fits: FitSet, run: Mapping[str, Any] | None = None) -> str:
    """`run` records what `surepsf run` made with these fits, and from what."""
    document = {
        "format": _FORMAT,
        "version": _VERSION,
        "written_by": version("napari-surepsf"),
        "channel_names": fits.channel_names,
        "psf_spacing": fits.psf_spacing,
        "notes": fits.notes,
        "cautions": {each: {"action": each.action, "remedy": each.remedy} for each in _cautions(fits)},
        "places": {note: note.places for note in fits.notes if note.places},
        "fits": [[_stored(psf) for psf in frames] for frames in fits.fits],
        "treatments": [each and asdict(each) for each in treatments_of(fits)],
        "run": run,
    }
    return json.dumps(encode(document), indent=1, allow_nan=False) + "\n"


def _cautions(fits: FitSet) -> list[Note]:
    tiles = [psf.fits if isinstance(psf, PsfMap) else [psf] for _, _, psf in entries(fits)]
    warnings = [warning for own in tiles for fit in own if isinstance(fit, Fit) for warning in fit.warnings]
    return [*by_level(fits.notes)[0], *(warning for warning in as_notes(warnings) if warning.remedy)]


def read_fit_file(path: StrPath) -> tuple[FitSet, dict[str, Any]]:
    """The fits, and the record of the run (empty if there was none) as it stands in the file."""
    path = Path(path)
    document = _document(path)
    try:
        if int(document["version"]) == 1:
            _migrate_from_1(document)
        if int(document["version"]) <= 2:
            _migrate_from_2(document)
        if int(document["version"]) <= 3:
            _migrate_from_3(document)
        cautions = {
            text: Note.warning(text, str(each["action"]), **each["remedy"])
            for text, each in decode(document["cautions"]).items()
        }
        fits = tuple(tuple(_loaded(psf, cautions) for psf in frames) for frames in decode(document["fits"]))
        if len(set(map(len, fits))) != 1 or all(psf is None for frames in fits for psf in frames):
            raise ValueError("PSFs are missing")
        fit_set = FitSet(
            fits=fits,
            channel_names=_sentences(document["channel_names"]),
            psf_spacing=_floats(document["psf_spacing"]) if document["psf_spacing"] else None,
            notes=tuple(
                _placed(note, document["places"].get(note, ()))
                for note in as_notes(_with_remedies(document["notes"], cautions))
            ),
            _treatments=tuple(each and read_treatment(each) for each in decode(document["treatments"])),
        )
        return fit_set, dict(document.get("run") or {})
    except TooLargeError as error:
        raise InputError(f"The saved fit {path.name} declares {error}. Check the file.") from error
    except (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise InputError(f"The saved fit {path.name} is damaged ({cause}). Save it again.") from error


def fits_of_image(path: Path) -> FitSet:
    """Those that a result was made with: inside its file, or beside it if `surepsf run` wrote it."""
    with suppress(InputError):
        return read_fit_file(path)[0]
    stem, _, _ = path.name.rpartition("_deconvolved")
    return read_fit_file(path.with_name(f"{stem}_fit.json"))[0]


def for_other_images(fits: FitSet) -> FitSet:
    """The set's notes are about the image that it was measured on.

    Warnings may bear on the PSFs, so they stay and say whose they are. So does why a channel has no PSF.
    """
    places = [(channel, frame) for channel, frame, psf in entries(fits) if psf is not None]
    on_psfs = {note for place in places for note in notes_on(fits, *place)}
    notes = (
        Note.warning(note.text.removesuffix(_INHERITED) + _INHERITED).at(*note.places)
        if note in on_psfs
        else note
        for note in fits.notes
        if note.is_warning or note not in on_psfs
    )
    return replace(fits, notes=tuple(notes))


def _migrate_from_1(document: dict[str, Any]) -> None:
    """Fits had no notes, and those of the set all counted as warnings. New settings get their defaults."""
    document["cautions"] = {note: {"action": "", "remedy": {}} for note in _sentences(document["notes"])}
    for fit in _stored_fits(document):
        fit["notes"] = []


def _migrate_from_2(document: dict[str, Any]) -> None:
    """Every PSF was round, and no wavefront was looked for."""
    for fit in _stored_fits(document):
        fit |= {"wavefront": {}, "wavefront_interval": {}, "strehl": None, "lens": asdict(Lens())}
        # The warning was all that told of a PSF set by hand, and it did not say which parameters were.
        by_hand = any(str(each).startswith("This PSF was set by hand") for each in fit["warnings"])
        fit["set_by_user"] = list(fit["params"] if by_hand else fit["settings"].get("fixed") or ())


def _migrate_from_3(document: dict[str, Any]) -> None:
    """Only a note's sentence told which channels and frames it concerns. No pupil had maps."""
    document["treatments"] = []
    for fit in _stored_fits(document):
        fit["lens"]["aberration"] |= {"ripples": [], "shading": []}
        fit["lens"] |= {"confirmation": None, "suspected": []}
    name = "|".join([*map(re.escape, _sentences(document["channel_names"])), ".*?"])
    place = re.compile(rf"(?:channel (\d+)(?: \(({name})\))?)?(?:(?:, )?frame (\d+))?([;:]) ", re.DOTALL)
    document["places"] = {}
    for sentence in _sentences(document["notes"]):
        places, found = [], sentence.startswith("In ") and place.match(sentence, len("In "))
        while found:
            channel, frame = (None if each is None else int(each) for each in found.group(1, 3))
            places.append((channel, frame, found[2] or ""))
            if found[4] == ":":
                document["places"][sentence] = places
            found = found[4] == ";" and place.match(sentence, found.end())


def _stored_fits(document: dict[str, Any]) -> list[dict[str, Any]]:
    psfs = filter(None, (psf for frames in document["fits"] for psf in frames))
    return [fit for psf in psfs if psf["kind"] != "measured" for fit in psf.get("fits", [psf])]


def _document(path: Path) -> dict[str, Any]:
    remedy = "Choose a _fit.json from `surepsf run`, or a file from the widget or `save_fit`."
    try:
        if (content := embedded_fit(path)) is None:
            require_loadable(path.stat().st_size)
            content = path.read_bytes()
        document = json.loads(content)  # finds the encoding, should an editor have changed it
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}). {remedy}") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path.name} is not JSON ({error}). {remedy}") from error
    if not isinstance(document, dict) or document.get("format") != _FORMAT:
        raise InputError(f"{path.name} is not a saved fit. {remedy}")
    if str(document.get("version")).removesuffix(".0") not in map(str, range(1, _VERSION + 1)):
        raise InputError(
            f"{path.name} is in format {document.get('version')!r}, and this release reads up to "
            f"{_VERSION}. Update napari-surepsf."
        )
    return document


def _stored(psf: Psf | None) -> dict[str, Any] | None:
    if isinstance(psf, PsfMap):
        grid = {name: getattr(psf, name) for name in ("shape", "tile", "centers", "borrowed")}
        return {"kind": "map", **grid, "fits": [_stored(fit) for fit in psf.fits]}
    if not isinstance(psf, Fit):
        return None if psf is None else {"kind": "measured", "psf": np.asarray(psf)}
    names = list(psf.history[0].params) if psf.history else []
    rows = [[*(getattr(step, n) for n in _HISTORY), *(step.params[n] for n in names)] for step in psf.history]
    return {
        "kind": "fit",
        **{name: getattr(psf, name) for name in _FIT_FIELDS},
        **_split(psf.psf),
        "lens": asdict(lens_of(psf)),
        "settings": settings_of(psf).options(),
        "history": {"columns": [*_HISTORY, *names], "rows": np.array(rows, float)},
    }


def _split(kernel: Array) -> dict[str, Array]:
    """An aberrated kernel is round but for its core. Apart, the rest is stored in an eighth of the space."""
    uneven = (kernel != kernel[..., ::-1]) | (kernel != kernel[..., ::-1, :])
    if kernel.shape[-1] == kernel.shape[-2]:
        uneven |= kernel != kernel.swapaxes(-1, -2)
    if kernel.ndim == 2 or not uneven.any():
        return {"psf": kernel}
    margins = [
        int(min(places.min(), side - 1 - places.max()))
        for places, side in zip(uneven.nonzero(), kernel.shape, strict=True)
    ]
    box, rest = _middle(kernel.shape, margins), kernel.copy()
    rest[box] = 0
    return {"psf": rest, "psf_core": kernel[box]}


def _middle(shape: tuple[int, ...], margins: Iterable[int]) -> tuple[slice, ...]:
    return tuple(slice(margin, side - margin) for side, margin in zip(shape, margins, strict=True))


def _loaded(stored: dict[str, Any] | None, cautions: _Cautions) -> Psf | None:
    if stored is None or stored["kind"] == "measured":
        return None if stored is None else _kernel(stored)
    return _map(stored, cautions) if stored["kind"] == "map" else _fit(stored, cautions)


def _fit(stored: dict[str, Any], cautions: _Cautions) -> Fit:
    known = EstimateSettings().options()
    settings = {name: value for name, value in stored["settings"].items() if name in known}
    # Some programs write every number with a point.
    settings |= {name: int(settings[name]) for name in ("ramp", "max_iterations") if name in settings}
    names = stored["history"]["columns"][len(_HISTORY) :]
    fit = Fit(
        model=str(stored["model"]),
        # In the model's order, even if a tool has sorted the file's keys.
        params={name: float(stored["params"][name]) for name in (*names, *stored["params"])},
        derived={name: float(value) for name, value in stored["derived"].items()},
        psf=_kernel(stored),
        spacing=None if stored["spacing"] is None else _floats(stored["spacing"]),
        fwhm=_floats(stored["fwhm"]),
        fwhm_interval=tuple((float(low), float(high)) for low, high in stored["fwhm_interval"]),
        gain=None if stored["gain"] is None else float(stored["gain"]),
        offset=None if stored["offset"] is None else float(stored["offset"]),
        specimen=str(stored["specimen"]),
        converged=stored["converged"] is True,
        warnings=_with_remedies(stored["warnings"], cautions),
        notes=_sentences(stored["notes"]),
        history=tuple(
            Iteration(
                index=int(index),
                params=dict(zip(names, values, strict=True)),
                regularization=regularization,
                order=order,
                sure=sure,
            )
            for index, regularization, order, sure, *values in stored["history"]["rows"].tolist()
        ),
        noise_sigma=float(stored["noise_sigma"]),
        order=float(stored["order"]),
        regularization=float(stored["regularization"]),
        sure=float(stored["sure"]),
        wavefront={
            name: float(stored["wavefront"][name])
            for name in sorted(stored["wavefront"], key=list(ZERNIKE).index)
        },
        wavefront_interval={
            name: (float(low), float(high)) for name, (low, high) in stored["wavefront_interval"].items()
        },
        strehl=None if stored["strehl"] is None else float(stored["strehl"]),
        set_by_user=_sentences(stored["set_by_user"]),
        _lens=_lens(stored["lens"]),
        _settings=EstimateSettings.of(**settings),
    )
    if settings_of(fit).model not in (fit.model, "auto") or not np.isfinite(list(fit.params.values())).all():
        raise ValueError("its model or a parameter has been changed")
    if {len(fit.fwhm), len(fit.fwhm_interval), len(fit.spacing or fit.fwhm)} != {fit.psf.ndim}:
        raise ValueError("its widths or its spacing do not match its PSF")
    if fit.wavefront.keys() != fit.wavefront_interval.keys():
        raise ValueError("its wavefront and the intervals of it do not match")
    return with_depth_kernels(fit)


def _lens(stored: dict[str, Any]) -> Lens:
    own, growth = stored["aberration"], stored["growth"]
    terms, errors, suspected = (
        tuple((str(name), float(waves)) for name, waves in each)
        for each in (own["terms"], stored["errors"], stored["suspected"])
    )
    (mismatch, primary, secondary), (y, x) = _floats(own["profile"]), _floats(own["drift"])
    aberration = Aberration(
        terms=terms,
        profile=(mismatch, primary, secondary),
        apodisation=float(own["apodisation"]),
        drift=(y, x),
        ripples=_floats(own["ripples"]),
        shading=_floats(own["shading"]),
    )
    numbers = [*(waves for _, waves in terms), *aberration.profile, aberration.apodisation, y, x]
    numbers += [*aberration.ripples, *aberration.shading]
    if growth is not None:
        growth = Growth(
            per_plane=float(growth["per_plane"]), error=float(growth["error"]), planes=int(growth["planes"])
        )
        numbers.append(1 / growth.per_plane)
    if not (
        np.isfinite(numbers).all()
        and any(aberration.profile)
        and {len(aberration.ripples), len(aberration.shading)} in ({0}, {KNOTS**2})
        and dict(terms + errors + suspected).keys() <= ZERNIKE.keys()
    ):
        raise ValueError("its wavefront has been changed")
    shear = stored["shear"] and (float(stored["shear"][0]), float(stored["shear"][1]))
    return Lens(
        shear=shear,
        aberration=aberration,
        errors=errors,
        suspected=suspected,
        growth=growth,
        source=stored["source"] and str(stored["source"]),
        confirmation=stored["confirmation"] and float(stored["confirmation"]),
    )


def _map(stored: dict[str, Any], cautions: _Cautions) -> PsfMap:
    rows, columns = stored["shape"]
    psf_map = PsfMap(
        centers=tuple((float(y), float(x)) for y, x in stored["centers"]),
        fits=tuple(_fit(fit, cautions) for fit in stored["fits"]),
        borrowed=tuple(each is True for each in stored["borrowed"]),
        shape=(int(rows), int(columns)),
        tile=int(stored["tile"]),
    )
    if not len(psf_map.centers) == len(psf_map.fits) == len(psf_map.borrowed) > sum(psf_map.borrowed):
        raise ValueError("tiles of its map are missing")
    return psf_map


def _kernel(stored: dict[str, Any]) -> Array:
    kernel = stored["psf"]
    if (core := stored.get("psf_core")) is not None:
        kernel[_middle(kernel.shape, np.subtract(kernel.shape, core.shape) // 2)] = core
    if not isinstance(kernel, np.ndarray) or kernel.ndim not in (2, 3) or not np.isfinite(kernel).all():
        raise ValueError("its PSF is no picture")
    return kernel


def _floats(values: Any) -> tuple[float, ...]:
    return tuple(map(float, _listed(values)))


def _sentences(values: Any) -> tuple[str, ...]:
    return tuple(map(str, _listed(values)))


def _with_remedies(values: Any, cautions: _Cautions) -> tuple[str, ...]:
    return tuple(cautions.get(sentence, sentence) for sentence in _sentences(values))


def _placed(note: Note, stored: Any) -> Note:
    """The sentence names these places already."""
    places = [Place(*each) for each in stored]
    return note.at(*places, text=note.removeprefix(Note("", places=places)))


def _listed(values: Any) -> Any:
    if not isinstance(values, tuple | list):
        raise TypeError(f"{values!r} is no list")
    return values

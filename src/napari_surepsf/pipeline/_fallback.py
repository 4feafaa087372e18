"""What the command does when no model is named: the Gaussian, unless its own warning asks for "auto"."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

from .._errors import InputError
from .._notes import as_notes
from ..psf import EstimateSettings, Fit, PsfMap
from ._fit_set import measured_fits

Found = TypeVar("Found", Fit, PsfMap)


def or_auto(fit: Callable[[EstimateSettings], Found], settings: EstimateSettings) -> Found:
    """Of a map most tiles must ask. Whoever sets a model's parameters has named it."""
    first = fit(settings)
    tiles = measured_fits(first)
    if 2 * sum(map(_asks_for_auto, tiles)) <= len(tiles) or settings.start or settings.fixed:
        return first
    try:
        better = fit(replace(settings, model="auto"))
    except InputError:  # the first stands, with its warning
        return first
    if (model := measured_fits(better)[0].model) == settings.model:
        return better
    note = (
        f"The {settings.model} model does not suit this image, so the {model} model was used, as with "
        f"--model auto. To insist, give --model {settings.model}."
    )
    return _with_note(better, note)


def _with_note(found: Fit | PsfMap, note: str) -> Any:
    if isinstance(found, PsfMap):
        return replace(found, fits=tuple(_with_note(tile, note) for tile in found.fits))
    return replace(found, notes=(note, *found.notes))


def _asks_for_auto(fit: Fit) -> bool:
    return any(each.remedy.get("model") == "auto" for each in as_notes(fit.warnings))

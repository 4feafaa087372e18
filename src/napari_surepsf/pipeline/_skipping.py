"""Channels that pass through unchanged: those that the user names, and those in transmitted light.

Under a lamp the waves from different parts of the specimen interfere, so the picture is not the specimen
blurred by a PSF, and deconvolving it only adds fringes.
"""

import re
from collections.abc import Collection
from dataclasses import replace

from .._errors import InputError
from .._notes import Note, Place, as_notes
from .._progress import report
from .._stack import TRANSMITTED, Stack
from ..exposure import looks_transmitted
from ._chunks import spread
from ._description import Job, calibrated, prepared
from ._fit_set import FitSet
from ._sample import glanced_side
from ._tasks import READING

_PLAINLY = re.compile(r"bright.?field|transmi(tted|ssion)|phase.?contrast|nomarski|durchlicht|hellfeld", re.I)
# These also occur in the names of labels (trans-Golgi, DIC-GFP, TD-Tomato), so they must stand alone.
_SHORT = {"bf", "dic", "phase", "phc", "trans", "tl", "td", "tpmt", "esid", "chd", "dodt"}
_BY_CASE = {"DIA", "POL", "PH", "Ph1", "Ph2", "PhL"}  # DiA is a dye, and pH, PH3 and Pol2 are labelled
_NEUTRAL = {"t", "w", "x", "c", "ch", "channel", "light", "led", "lamp", "pmt", "cam", "camera", "contrast"}
_NEUTRAL |= {"wf", "widefield", "confocal", "csu", "oil", "air"}
_PLANES = 5  # that are looked at
_WHY = "transmitted light (brightfield, DIC or phase contrast), which no PSF describes"
_REMEDY = "To deconvolve it all the same, set transmitted to 'restore'."


def names_transmitted_light(name: str) -> bool:
    parts = re.findall("[A-Za-z0-9]+", re.sub("T[-_ ]PMT", "TPMT", name, flags=re.I))
    rest = " ".join(part for part in parts if part not in _BY_CASE)
    words = set(re.findall("[a-z]+", rest.lower())) - _NEUTRAL
    return bool(_PLAINLY.search(name) or ((words or _BY_CASE & set(parts)) and words <= _SHORT))


def skipped_channels(whole: Stack, job: Job) -> tuple[set[int], list[Note]]:
    """The channels of the selected stack that get no PSF, and what the user is told about them."""
    stack, named = prepared(whole, job), _named(calibrated(whole, job), job.skip)
    count, side = stack.size("C"), glanced_side(job.memory)
    skipped, notes = set(), []
    for channel in range(count):
        stated = dict(enumerate(stack.modalities)).get(channel) == TRANSMITTED
        stated |= names_transmitted_light(dict(enumerate(stack.channel_names)).get(channel, ""))
        skip = True
        if job.select.get("C", channel) in named:
            note = "It was skipped, and is left as it was."
        elif job.transmitted == "restore":
            skip, note = (
                False,
                Note.warning(f"This is {_WHY}. Do not measure in the result.") if stated else "",
            )
        elif stated:
            note = f"This is {_WHY}, so it is left as it was. {_REMEDY}"
        elif "S" in stack.axes or not _looks_transmitted(stack, channel, side):
            continue
        elif count > 1:
            note = Note.warning(f"This looks like {_WHY}, so it is left as it was. {_REMEDY}")
        else:  # a guess does not cancel all that was asked for
            skip, note = (
                False,
                Note.warning(f"This looks like {_WHY}. If it is, do not measure in the result."),
            )
        skipped |= {channel} if skip else set()
        if note:
            notes += [each.at(Place.among(channel, count, stack.channel_names)) for each in as_notes([note])]
    return skipped, notes


def without_channels(fits: FitSet, skipped: Collection[int], count: int) -> FitSet:
    """Given PSFs, of which one may serve all `count` channels, with none for those that are skipped."""
    if not skipped:
        return fits
    each = fits.fits * count if len(fits.fits) == 1 else fits.fits
    return replace(
        fits,
        fits=tuple((None,) * len(own) if at in skipped else own for at, own in enumerate(each)),
        channel_names=fits.channel_names if len(fits.channel_names) == count else (),
    )


def _named(stack: Stack, skip: tuple[int | str, ...]) -> set[int]:
    names, found = dict(enumerate(stack.channel_names)), set()
    for wanted in skip:
        matches = {
            channel
            for channel in range(stack.size("C"))
            if wanted == channel
            or (isinstance(wanted, str) and wanted.casefold() == names.get(channel, "").casefold())
        }
        if not matches:
            offered = "; ".join(str(Place(each, name=names.get(each, ""))) for each in range(stack.size("C")))
            raise InputError(f"There is no channel {wanted!r} to skip. The image has {offered}.")
        found |= matches
    return found


def _looks_transmitted(stack: Stack, channel: int, side: int) -> bool:
    report(READING)
    middle = {a: slice(max(0, stack.size(a) - side) // 2, (stack.size(a) + side) // 2) for a in "YX"}
    place = stack.locate(channel, stack.frames // 2) | middle
    votes = [looks_transmitted(stack.read(place | {"Z": z}, "YX")) for z in spread(stack.size("Z"), _PLANES)]
    return 2 * sum(votes) > len(votes)

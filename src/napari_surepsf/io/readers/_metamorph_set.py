"""MetaMorph's .nd: settings, beside one TIFF or STK per wavelength, stage position and time point."""

import codecs
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..._arrays import Array, Box
from ..._lazy import Source, window
from ..._stack import Stack
from . import tiff
from ._gaps import CUT_SHORT, Place, assembled
from ._limits import MOST_SCENES, require_at_most
from ._metadata import joined_channels, known_spacing, positive
from ._reopened import Reopened

SUFFIXES = (".nd",)
_SIGNS = "[^A-Za-z0-9]*"


def read(path: Path, source: Source) -> Iterator[Stack]:
    text = path.read_bytes().removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")
    lines = re.findall(r'^"(\w+)",(.*)', text, re.MULTILINE)
    settings = {key: value.strip().strip('"') for key, value in lines}
    if "NDInfoFile" not in settings:
        raise ValueError("it is not MetaMorph's list of settings")
    waves = int(settings.get("NWavelengths", 0)) if settings.get("DoWave") == "TRUE" else 0
    require_at_most(waves, MOST_SCENES, "wavelengths")
    names = [settings.get(f"WaveName{number + 1}", "") for number in range(waves)]
    files, stages = Reopened(source, tiff.read), _members(path, names)
    if not stages:
        raise OSError(CUT_SHORT)
    for stage, members in sorted(stages.items()):
        name = settings.get(f"Stage{stage + 1}", "") if settings.get("DoStage") == "TRUE" else ""
        known = {"name": name, "files": (path, *members.values())}
        yield from _position(members, settings, names, files, source, known)


def _members(path: Path, names: list[str]) -> dict[int, dict[Place, Path]]:
    """By stage position. In a file's name, MetaMorph replaces some signs of the wavelength's."""
    spelled = (_SIGNS + "".join(word + _SIGNS for word in re.findall("[A-Za-z0-9]+", name)) for name in names)
    waves = [f"_w{number}(?:{name})?" for number, name in enumerate(spelled, 1)] or ["(?:_w1.*?)?"]
    stages: dict[int, dict[Place, Path]] = defaultdict(dict)
    beside = sorted(path.parent.iterdir())
    for channel, wave in enumerate(waves):
        wave = f"(?:{wave})?" if len(waves) == 1 else wave
        pattern = re.compile(rf"{re.escape(path.stem)}{wave}(?:_s(\d+))?(?:_t(\d+))?\.(?:tiff?|stk)", re.I)
        for file in beside:
            if match := pattern.fullmatch(file.name):
                stage, time = (int(number or 1) - 1 for number in match.groups())
                stages[stage][Place(T=time, C=channel)] = file
    return stages


def _position(
    members: dict[Place, Path],
    settings: dict[str, str],
    names: list[str],
    files: Reopened,
    source: Source,
    known: dict[str, Any],
) -> Iterator[Stack]:
    earliest = {place.C: file for place, file in sorted(members.items(), reverse=True)}
    firsts = {channel: files.scenes(file)[0] for channel, file in earliest.items()}
    model, through_depth = firsts[min(firsts)], settings.get("DoZSeries") == "TRUE"
    stored = {}
    for place, file in members.items():
        pages = firsts[place.C].data.shape[:-2] or (1,)
        for page in range(pages[0]):  # without a z series, the pages are a stream of frames
            at = place._replace(Z=page) if through_depth else place._replace(T=place.T * pages[0] + page)
            stored[at] = file, page, place.C

    def read_plane(at: tuple[Path, int, int], box: Box) -> Array:
        file, page, channel = at
        data, like = files.scenes(file)[0].data, firsts[channel].data
        if data.ndim > 3 or (data.shape, data.shape[-2:], data.dtype) != (
            like.shape,
            model.data.shape[-2:],
            model.data.dtype,
        ):
            raise OSError(f"{file.name} differs in size or type from the other files of its set")
        return window(data, (page, *box) if data.ndim == 3 else box)

    # A file of few pages is guessed to hold channels, so each is described by its first plane.
    each = (firsts.get(channel, model) for channel in range(max(len(names), 1)))
    planes = [stack.select({"C": 0}) if "C" in stack.axes else stack for stack in each]
    step = positive(settings.get("ZStepSize", "").replace(",", ".").removeprefix("-"))
    known |= joined_channels(planes) | {
        "channel_names": tuple(names),
        "spacing": known_spacing({**model.spacing, "Z": step or model.spacing.get("Z")}),
        "na": model.na,
        "immersion_index": model.immersion_index,
    }
    planned = {
        "T": int(settings.get("NTimePoints", 1)) if settings.get("DoTimelapse") == "TRUE" else 1,
        "C": len(names),
    }
    sizes = list(zip("YX", model.data.shape[-2:], strict=True))
    return assembled(
        stored, read_plane, source, order="TCZ", sizes=sizes, dtype=model.data.dtype, planned=planned, **known
    )

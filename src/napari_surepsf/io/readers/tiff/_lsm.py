"""Zeiss LSM. Each track of the scan has its lasers and detectors, and each detector gives a channel."""

import re
from collections.abc import Sequence
from typing import Any

from .._metadata import (
    colour,
    emission_in,
    excitation_for,
    kind_of_microscope,
    known_spacing,
    micrometres,
    objective,
    positive,
    scanner_for,
    seconds,
)


def described(info: dict[str, Any]) -> dict[str, Any]:
    scan, colours = info.get("ScanInformation", {}), info.get("ChannelColors", {})
    stamps = info.get("TimeStamps", ())
    interval = (stamps[-1] - stamps[0]) / (len(stamps) - 1) if len(stamps) > 1 else info.get("TimeIntervall")
    name = str(scan.get("Objective", ""))  # as in "Plan-Apochromat 40x/1.2 W Korr"
    aperture = re.search(r"x\s*/\s*(\d\.\d+)", name)
    return {
        "spacing": known_spacing({a: micrometres(info.get(f"VoxelSize{a}"), "m") for a in "ZYX"}),
        "time_step": seconds(interval, "s"),
        "channel_names": tuple(colours.get("ColorNames", ())),
        "colours": tuple(colour(*each[:3]) for each in colours.get("Colors", ())),
        **_light(scan.get("Tracks", ()), info.get("ChannelWavelength", ())),
        **objective(aperture and aperture[1], None, re.sub(r"\bW\b", "water", name)),
    }


def _light(tracks: Sequence[dict[str, Any]], listed: Sequence[Sequence[float]]) -> dict[str, Any]:
    """`listed` has each channel's band in metres. A detector's own is stated only if it is a spectral one."""
    detectors = [
        (detector, track)
        for track in tracks
        if track.get("Acquire", 1) and not track.get("IsBleachTrack")
        for detector in track.get("DetectionChannels", ())
        if detector.get("Acquire", 1)
    ]
    if len(listed) not in (0, len(detectors)):  # a spectral scan has many channels to one detector
        detectors = (detectors if len(detectors) == 1 else [({}, {})]) * len(listed)
    emissions, lasers = [], []
    for (detector, track), band in zip(detectors, list(listed) or [(0, 0)] * len(detectors), strict=True):
        low, high = (micrometres(end, "m") for end in band)
        if not (low and high):
            low, high = (micrometres(detector.get(f"SpiWavelength{end}"), "nm") for end in ("Start", "Stop"))
        # The library spells the key both ways.
        lit = [one for one in track.get("IlluminationChannels", ()) if one.get("Acquire", one.get("Aquire"))]
        emissions.append(emission_in(low, high))
        lasers.append(excitation_for(low, [micrometres(one.get("Wavelength"), "nm") for one in lit]))
    kinds = [
        scanner_for(laser, each) if laser else None for laser, each in zip(lasers, emissions, strict=True)
    ]
    return {
        "wavelengths": tuple(emissions),
        "excitations": tuple(lasers),
        "pinhole_sizes": tuple(positive(detector.get("PinholeDiameter")) for detector, _ in detectors),
        **kind_of_microscope(kinds if any(kinds) else ["confocal"]),
    }

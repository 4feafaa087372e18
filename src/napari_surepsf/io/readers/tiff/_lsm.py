"""Zeiss LSM. Each track of the scan has its lasers and detectors, and each detector gives a channel."""

import re
from typing import Any

from .._metadata import (
    colour,
    emission_in,
    excitation_for,
    known_spacing,
    micrometres,
    objective,
    positive,
    seconds,
)

_INFRARED = 0.7  # µm; a laser beyond it excites with two photons


def described(info: dict[str, Any]) -> dict[str, Any]:
    scan, colours = info.get("ScanInformation", {}), info.get("ChannelColors", {})
    bands, lasers, pinholes = [], [], []
    for track in scan.get("Tracks", ()):
        if track.get("Acquire", 1) and not track.get("IsBleachTrack"):
            # The library spells the key both ways.
            lit = [
                each
                for each in track.get("IlluminationChannels", ())
                if each.get("Acquire", each.get("Aquire"))
            ]
            for detector in (each for each in track.get("DetectionChannels", ()) if each.get("Acquire", 1)):
                band = [micrometres(detector.get(f"SpiWavelength{end}"), "nm") for end in ("Start", "Stop")]
                bands.append(emission_in(*band))
                lasers.append(
                    excitation_for(band[0], [micrometres(one.get("Wavelength"), "nm") for one in lit])
                )
                pinholes.append(positive(detector.get("PinholeDiameter")))
    infrared = {laser > _INFRARED for laser in lasers if laser}
    stamps = info.get("TimeStamps", ())
    interval = (stamps[-1] - stamps[0]) / (len(stamps) - 1) if len(stamps) > 1 else info.get("TimeIntervall")
    name = str(scan.get("Objective", ""))  # as in "Plan-Apochromat 40x/1.2 W Korr"
    aperture = re.search(r"x\s*/\s*(\d\.\d+)", name)
    return {
        "spacing": known_spacing({a: micrometres(info.get(f"VoxelSize{a}"), "m") for a in "ZYX"}),
        "time_step": seconds(interval, "s"),
        "channel_names": tuple(colours.get("ColorNames", ())),
        "colours": tuple(colour(*each[:3]) for each in colours.get("Colors", ())),
        "wavelengths": tuple(bands),
        "excitations": tuple(lasers),
        "pinhole_sizes": tuple(pinholes),
        "modality": None if len(infrared) > 1 else "two-photon" if True in infrared else "confocal",
        **objective(aperture and aperture[1], None, re.sub(r"\bW\b", "water", name)),
    }

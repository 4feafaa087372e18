"""A treatment from its part of a saved fit."""

import math
from collections.abc import Mapping
from typing import Any

from ..exposure import Detector, NoiseCorrelation, PowerLaw
from ..restore import LineFilter, PsfError, RestoreSettings, Statistics, Treatment

# As they are in the file: a later change to `Statistics` must not change the format unnoticed.
_NUMBERS = ("level", "sigma", "shot", "background", "attenuation", "contrast", "measured", "actual")


def read_treatment(stored: Mapping[str, Any]) -> Treatment:
    iterations = stored["iterations"] and int(stored["iterations"])
    settings = RestoreSettings(
        method=stored["method"], iterations=iterations, strength=stored["strength"], haze=stored["haze"]
    )
    detector: dict[str, Any] = {name: each and _number(each) for name, each in stored["detector"].items()}
    treatment = Treatment(
        method=settings.chosen_method,
        iterations=iterations,
        strength=float(settings.strength),
        haze=float(settings.haze),
        automatic=tuple(map(_number, stored["automatic"])),
        statistics=tuple(map(_statistics, stored["statistics"])),
        detector=Detector(**detector),
        spacing=stored["spacing"] and tuple(map(_number, stored["spacing"])),
    )
    sizes = [*treatment.automatic, *(each.sigma for each in treatment.statistics)]
    if len(treatment.automatic) != len(treatment.statistics) or min(sizes) <= 0:
        raise ValueError("its treatment has been changed")
    return treatment


def _statistics(stored: Mapping[str, Any]) -> Statistics:
    def numbers(name: str) -> dict[str, float]:
        return {key: _number(value) for key, value in stored[name].items()}

    plain: dict[str, Any] = {name: _number(stored[name]) for name in _NUMBERS}
    return Statistics(
        **plain,
        steps=tuple(map(_number, stored["steps"])),
        power_law=PowerLaw(**numbers("power_law")),
        correlation=NoiseCorrelation(**numbers("correlation")),
        lines=stored["lines"] and LineFilter(**stored["lines"]),
        psf_error=stored["psf_error"] and PsfError(**numbers("psf_error")),
    )


def _number(value: Any) -> float:
    if not math.isfinite(number := float(value)):
        raise ValueError("its treatment has been changed")
    return number

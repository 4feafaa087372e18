"""MetaMorph and ImageXpress: STK, and the later TIFF with XML in each page's description."""

from typing import Any

import numpy as np
import tifffile

from .._metadata import known_spacing, micrometres, objective, positive, seconds

_LEAST_MOVE = 0.01  # µm; less between two planes is the jitter of the focus drive's reading


def described(tiff: Any) -> tuple[dict[str, Any], str | None]:
    """Also what the pages run along, if the file tells."""
    return _stk(tiff.stk_metadata) if tiff.is_stk else _meta_series(tiff)


def _stk(tags: dict[str, Any]) -> tuple[dict[str, Any], None]:
    unit = tags.get("CalibrationUnits") if tags.get("SpatialCalibration", 1) else None
    steps = {letter: micrometres(tags.get(f"{letter}Calibration"), unit) for letter in "YX"}
    steps["Z"] = positive(np.median(np.abs(tags.get("ZDistance", 0))))
    times = np.diff(np.asarray(tags.get("TimeCreated", ()), float))
    movie = len(times) and not steps["Z"]
    return {
        "spacing": known_spacing(steps),
        "time_step": seconds(np.median(times), "ms") if movie else None,
    }, None


def _meta_series(tiff: Any) -> tuple[dict[str, Any], str | None]:
    first, count = _plane_info(tiff.pages.first), len(tiff.pages)
    last = _plane_info(tiff.pages[count - 1].aspage())
    unit = first.get("spatial-calibration-units") if first.get("spatial-calibration-state") else None
    steps = {a: micrometres(first.get(f"spatial-calibration-{a.lower()}"), unit) for a in "YX"}
    same_light = first.get("_IllumSetting_") == last.get("_IllumSetting_")
    if count > 1 and same_light and "z-position" in first.keys() & last.keys():
        step = abs(last["z-position"] - first["z-position"]) / (count - 1)
        steps["Z"] = positive(step) if step >= _LEAST_MOVE else None
    known = {
        "spacing": known_spacing(steps),
        "channel_names": (str(first.get("_IllumSetting_", "")),) * same_light,
        "wavelengths": (micrometres(first.get("wavelength"), "nm"),) * same_light,
        "modality": "spinning-disk" if str(first.get("IXConfocal Module Disk")).startswith("IN") else None,
        **objective(first.get("_MagNA_"), first.get("_MagRI_")),
    }
    return known, "Z" if steps.get("Z") else None


def _plane_info(page: Any) -> dict[str, Any]:
    if not page.description.startswith("<MetaData>"):
        return {}
    info: dict[str, Any] = tifffile.tifffile.metaseries_description_metadata(page.description)
    return dict(info.get("PlaneInfo", {}))

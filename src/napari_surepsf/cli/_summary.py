"""One table for a folder of results: a row per PSF, and one per input that failed."""

import csv
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..estimation import Fit, PsfMap
from ..io import write_csv
from ..pipeline import FitSet, Psf, entries, psf_warnings

_COLUMNS = (
    *("file", "scene", "status", "result", "channel", "channel_name", "frame", "model", "unit"),
    *(f"fwhm_{axis}{part}" for axis in "zyx" for part in ("", "_low", "_high")),
    *("noise_sigma", "converged", "method", "iterations", "message"),
)


@dataclass(frozen=True, kw_only=True)
class Report:
    """What became of one scene, or of a file that could not be opened."""

    path: Path
    scene: int | None = None
    error: str | None = None
    resumed: bool = False
    result: Path | None = None
    fits: FitSet | None = None
    choices: Sequence[dict[str, Any] | None] = ()


def write_summary(folder: Path, reports: Sequence[Report]) -> Path:
    """Rows of files from earlier runs stay. A table that is not in this form is left alone."""
    path, numbers = folder / "summary.csv", itertools.count(2)
    while (earlier := _earlier_rows(path)) is None:
        path = folder / f"summary_{next(numbers)}.csv"
    rows = [[row.get(name) for name in _COLUMNS] for report in reports for row in _rows(report)]
    files = {row[0] for row in rows}
    write_csv(path, [_COLUMNS, *(row for row in earlier if row[0] not in files), *rows], overwrite=True)
    return path


def _earlier_rows(path: Path) -> list[list[str]] | None:
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            header, *rows = csv.reader(file)
    except FileNotFoundError:
        return []
    except (OSError, ValueError, csv.Error):
        return None
    return [row for row in rows if row] if tuple(header) == _COLUMNS else None


def _rows(report: Report) -> Iterator[dict[str, object]]:
    common = {"file": str(report.path.resolve()), "scene": report.scene}
    if report.fits is None or report.result is None:
        yield {**common, "status": "failed", "message": report.error}
        return
    fits = report.fits
    for channel, frame, psf in entries(fits):
        messages = (*fits.notes, *psf_warnings(psf))
        choice = report.choices[channel] or {}
        yield {
            **common,
            "status": "warning" if messages or psf is None else "ok",
            "result": report.result.name,
            "channel": channel,
            "channel_name": dict(enumerate(fits.channel_names)).get(channel),
            "frame": frame if len(fits.fits[0]) > 1 else None,
            "method": choice.get("method"),
            "iterations": choice.get("iterations"),
            "message": " ".join(messages),
            **figures(psf),
        }


def figures(psf: Psf | None) -> dict[str, object]:
    """A map has the mean of its measured tiles, between the narrowest and the widest of them."""
    if isinstance(psf, PsfMap):
        fits = [fit for fit, borrowed in zip(psf.fits, psf.borrowed, strict=True) if not borrowed]
        widths = np.array([fit.fwhm for fit in fits])
        triples = np.column_stack([widths.mean(axis=0), widths.min(axis=0), widths.max(axis=0)])
    elif isinstance(psf, Fit):
        fits, triples = [psf], np.column_stack([psf.fwhm, psf.fwhm_interval])
    else:
        return {} if psf is None else {"model": "measured"}
    return {
        "model": fits[0].model + " map" * isinstance(psf, PsfMap),
        "unit": "px" if fits[0].spacing is None else "µm",
        "noise_sigma": _rounded(np.mean([fit.noise_sigma for fit in fits])),
        "converged": all(fit.converged for fit in fits),
        **{
            f"fwhm_{axis}{part}": _rounded(value)
            for axis, triple in zip("zyx"[-len(triples) :], triples, strict=True)
            for part, value in zip(("", "_low", "_high"), triple, strict=True)
        },
    }


def _rounded(value: Any) -> float:
    return float(f"{value:.4g}")

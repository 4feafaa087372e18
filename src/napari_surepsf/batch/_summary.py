"""One table for a folder of results: a row per PSF, and one per input that failed."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np

from .._notes import by_channel, by_level
from ..io import inert, read_table, write_csv
from ..optics import ZERNIKE
from ..pipeline import FitSet, Psf, entries, measured_fits, notes_on, psf_notes, psf_warnings, remarks
from ..psf import Fit, PsfMap, lens_of

_FIRST_COLUMNS = (
    *("file", "scene", "status", "result", "channel", "channel_name", "frame", "model", "unit"),
    *(f"fwhm_{axis}{part}" for axis in "zyx" for part in ("", "_low", "_high")),
    *("noise_sigma", "converged", "method", "iterations", "message"),
)
_RESOLUTIONS = ("resolution_before", "resolution")
_TERMS = {name: f"wavefront_{name.replace(' ', '_')}" for name in ZERNIKE}
# New columns go at the end, where they disturb no program that reads the table.
COLUMNS = (
    *_FIRST_COLUMNS,
    *(f"{kind}_{axis}" for kind in _RESOLUTIONS for axis in "zyx"),
    *("strehl", "spherical_per_plane"),
    *(column + part for column in _TERMS.values() for part in ("", "_low", "_high")),
)
_WORDS = ("file", "result", "channel_name", "message")  # never numbers, whatever they look like

Row = dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class Report:
    """What became of one scene, or of a file that could not be opened.

    It holds no PSFs: a batch keeps all its reports, and a 3D kernel has tens of megabytes.
    """

    path: Path
    scene: int | None = None
    error: str | None = None
    resumed: bool = False
    result: Path | None = None
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    _rows: tuple[Row, ...] = field(default=(), repr=False)

    @classmethod
    def of(cls, fits: FitSet, run: dict[str, Any], **known: Any) -> Self:
        """From what a saved fit holds, so that a resumed batch reports the same."""
        told = {
            kind: (
                *by_channel([(choice or {}).get(kind, ()) for choice in run["choices"]], fits.channel_names),
                *run.get(kind, ()),
            )
            for kind in ("warnings", "notes")
        }
        return cls(
            warnings=(*fits.warnings, *told["warnings"]),
            notes=(*remarks(fits), *told["notes"]),
            _rows=tuple(_psf_rows(fits, run)),
            **known,
        )

    @property
    def name(self) -> str:
        return str(self.path) if self.scene is None else f"{self.path} (scene {self.scene})"

    @property
    def status(self) -> str:
        return "failed" if self.result is None else "warning" if self.warnings else "ok"

    def rows(self) -> list[Row]:
        """Each with all of `COLUMNS`."""
        common = {**dict.fromkeys(COLUMNS), "file": str(self.path.resolve()), "scene": self.scene}
        if self.result is None:
            return [common | {"status": "failed", "message": self.error}]
        return [common | {"result": self.result.name} | row for row in self._rows]


def write_summary(folder: Path, reports: Sequence[Report]) -> Path:
    """Rows of earlier runs stay. A table that is not in this form is left alone."""
    path, numbers = folder / "summary.csv", itertools.count(2)
    while (earlier := _earlier_rows(path)) is None:
        path = folder / f"summary_{next(numbers)}.csv"
    rows = [row for report in reports for row in report.rows()]
    write_csv(
        path, [COLUMNS, *(list(row.values()) for row in (*_still_true(earlier, rows), *rows))], overwrite=True
    )
    return path


def _still_true(earlier: list[Row], rows: list[Row]) -> Iterator[Row]:
    """A run that fails or is refused leaves the earlier results in place, and so their rows."""
    places = [(row["file"], "" if row["scene"] is None else str(row["scene"])) for row in rows]
    tried, files = set(places), {file for file, _ in places}
    done = {place for place, row in zip(places, rows, strict=True) if row["result"]}
    results = {inert(row["result"]).lstrip() for row in rows if row["result"]}
    for row in earlier:
        place = row["file"], row["scene"]
        if row["status"] == "failed":
            outdated = (
                place in tried or (row["file"], "") in tried or (not row["scene"] and row["file"] in files)
            )
        else:  # the same result under another path is from before a move
            outdated = place in done or row["result"] in results
        if not outdated:
            yield row


def _earlier_rows(path: Path) -> list[Row] | None:
    """None, if rewriting the file would lose something: it is not ours, or has a title or more columns."""
    try:
        table = read_table(path, COLUMNS, _FIRST_COLUMNS)
    except OSError:
        return None
    if table is None:
        return None
    header, *lines = table.lines or [COLUMNS]
    if tuple(header) not in (COLUMNS, _FIRST_COLUMNS) or any(len(line) > len(header) for line in lines):
        return None
    return [
        {
            name: cell if name in _WORDS else table.with_point(cell)
            for name, cell in itertools.zip_longest(COLUMNS, line, fillvalue="")
        }
        for line in lines
    ]


def _psf_rows(fits: FitSet, run: dict[str, Any]) -> Iterator[Row]:
    axes = "zx" if run.get("section") else "zyx"
    channels = range(len(run["choices"]))  # one PSF may have served them all
    names = dict(enumerate(fits.channel_names))
    for channel, frame, psf in entries(fits):
        doubts, told = by_level(notes_on(fits, channel, frame))
        served = [run["choices"][each] or {} for each in (channels if len(fits.fits) == 1 else [channel])]
        warnings, notes = (
            [*(sentence for choice in served for sentence in choice.get(kind, ())), *run.get(kind, ())]
            for kind in ("warnings", "notes")
        )
        warnings = [*doubts, *psf_warnings(psf), *warnings]
        yield {
            "status": "warning" if warnings else "ok",
            "channel": channel,
            "channel_name": names.get(channel),
            "frame": frame if len(fits.fits[0]) > 1 else None,
            "method": served[0].get("method"),
            "iterations": served[0].get("iterations"),
            "message": " ".join(dict.fromkeys([*warnings, *told, *psf_notes(psf), *notes])),
            **_figures(psf, axes),
            **_wavefront(psf),
            **{
                f"{kind}_{axis}": None if width is None else _rounded(width)
                for kind in _RESOLUTIONS
                for axis, width in zip(axes[::-1], list(served[0].get(kind) or ())[::-1], strict=False)
            },
        }


def _figures(psf: Psf | None, axes: str) -> Row:
    """A map has the mean of its measured tiles, between the narrowest and the widest of them."""
    if not (fits := measured_fits(psf)):
        return {} if psf is None else {"model": "measured"}
    if isinstance(psf, Fit):
        triples = np.column_stack([psf.fwhm, psf.fwhm_interval])
    else:
        widths = np.array([fit.fwhm for fit in fits])
        triples = np.column_stack([widths.mean(axis=0), widths.min(axis=0), widths.max(axis=0)])
    return {
        "model": fits[0].model + " map" * isinstance(psf, PsfMap),
        "unit": "px" if fits[0].spacing is None else "µm",
        "noise_sigma": _rounded(np.mean([fit.noise_sigma for fit in fits])),
        "converged": all(fit.converged for fit in fits),
        **{
            f"fwhm_{axis}{part}": _rounded(value)
            for axis, triple in zip(axes[::-1], triples[::-1], strict=False)
            for part, value in zip(("", "_low", "_high"), triple, strict=True)
        },
    }


def _wavefront(psf: Psf | None) -> Row:
    """Empty where a term is not proven. A map has its tiles' mean, least and greatest."""
    if not (fits := [fit for fit in measured_fits(psf) if fit.strehl is not None]):
        return {}
    row: Row = {"strehl": _rounded(np.mean([fit.strehl or 0 for fit in fits]))}
    if rates := [growth.per_plane for fit in fits if (growth := lens_of(fit).growth)]:
        row["spherical_per_plane"] = _rounded(np.mean(rates))
    for name in {name for fit in fits for name in fit.wavefront}:
        waves = np.array([fit.wavefront.get(name, 0) for fit in fits])
        low, high = psf.wavefront_interval[name] if isinstance(psf, Fit) else (waves.min(), waves.max())
        for part, value in (("", waves.mean()), ("_low", low), ("_high", high)):
            row[_TERMS[name] + part] = round(float(value), 4)
    return row


def _rounded(value: Any) -> float:
    return float(f"{value:.4g}")

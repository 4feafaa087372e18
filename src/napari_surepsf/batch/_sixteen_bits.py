"""Results as 16-bit integers. One factor serves a whole folder, so that intensities stay comparable."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays import Array, Box
from .._errors import InputError
from .._lazy import LazyArray, window
from .._notes import Note
from .._progress import Progress, report
from .._stack import Stack
from ..io import all_bands, read_scenes
from ..pipeline import Job, prepared
from ..saved import read_fit_file
from ._inputs import Input
from ._record import describe_source, same_file

_WHITE = 65535
_HEADROOM = 2.0  # for a later image whose peak rises further than the first one's did


@dataclass(frozen=True)
class _Range:
    peak: float = 0.0
    above: int = 0
    below: int = 0


class SixteenBits:
    """The factor is the one given, else that of the folder's earlier results, else one that holds all."""

    def __init__(
        self, factor: float | None, folder: Path, inputs: Sequence[Input], *, overwrite: bool
    ) -> None:
        self._factor, self._folder, self._inputs, self._overwrite = factor, folder, inputs, overwrite

    def converted(self, source: Stack, restored: Stack, job: Job) -> tuple[Stack, list[str]]:
        """The result as it is to be written, and what the user must know about it."""
        self._factor = factor = self._factor or self._earlier() or (self._chosen(source, restored, job))
        found = _range_of(restored, factor)
        told: list[str] = [f"Intensities were multiplied by {factor:g} and rounded to 16 bits."]
        if found.below:
            told.append(f"{found.below} pixels that were negative or no number became 0.")
        if found.above:
            remedy = f"Run the whole batch again with --overwrite --factor {_factor_for(found.peak):g}."
            told.append(
                Note.warning(f"{found.above} pixels were too bright for 16 bits, and clipped. {remedy}")
            )

        def read(box: Box) -> Array:
            scaled = np.nan_to_num(window(restored.data, box) * np.float32(factor))
            return scaled.round().clip(0, _WHITE).astype(np.uint16)

        data = LazyArray(restored.data.shape, np.uint16, read, restored.data.shape)
        return replace(restored, data=data, factor=factor), told

    def _earlier(self) -> float | None:
        existing = [each.path for each in self._inputs if each.path.exists()] if self._overwrite else []
        replaced = [describe_source(path, self._folder) for path in existing]
        for run in self._records():
            if run.get("factor") and not any(same_file(run["source"], source) for source in replaced):
                return float(run["factor"])
        return None

    def _records(self) -> Iterator[dict[str, Any]]:
        for path in sorted(self._folder.glob("*_fit.json")):
            with suppress(InputError):
                yield read_fit_file(path)[1]

    def _chosen(self, source: Stack, restored: Stack, job: Job) -> float:
        """For the batch's brightest pixel, if it rises as far as this image's did."""
        brightest = own = (_range_of(source, 1)).peak
        peak = (_range_of(restored, 1)).peak
        for each in self._inputs:
            with suppress(InputError):  # it fails in its own turn
                for scene in read_scenes(each.series or each.path, axes=job.axes):
                    brightest = max(brightest, (_range_of(prepared(scene, job), 1)).peak)
        return _factor_for(_HEADROOM * brightest * max(1.0, peak / own)) if own else 1.0


def _factor_for(peak: float) -> float:
    """A power of two, which can be undone without loss."""
    return float(2.0 ** math.floor(math.log2(_WHITE / peak)))


def _range_of(stack: Stack, factor: float) -> _Range:
    found = _Range()
    for band in all_bands(stack):
        report(Progress("Fitting the intensities into 16 bits"))
        finite = band[np.isfinite(band)]
        found = _Range(
            max(found.peak, float(finite.max(initial=0))),
            found.above + int(np.count_nonzero(band > (_WHITE + 0.5) / factor)),
            found.below + int(np.count_nonzero(~(band >= -0.5 / factor))),
        )
    return found

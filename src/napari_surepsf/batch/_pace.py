"""How far a batch is, and how long it will still take."""

import time
from dataclasses import dataclass
from pathlib import Path

from .._progress import Progress
from ..pipeline import TimeLeft


@dataclass(frozen=True, kw_only=True)
class BatchProgress(Progress):
    """`fraction` is of the whole batch, `part` of the present activity. `done` and `total` count inputs."""

    path: Path
    part: float | None
    done: int
    total: int
    seconds_left: float | None


class Pace:
    """The scenes to come are expected to take as long as those that were worked on."""

    def __init__(self, inputs: int) -> None:
        self._done, self._total, self._scene, self._scenes = 0, inputs, 0, 1
        self._latest, self._clock, self._fraction = Progress("Opening"), TimeLeft(), 0.0
        self._began, self._durations = time.monotonic(), list[float]()

    def next_input(self) -> None:
        self._done, self._scene = self._done + 1, 0

    def begin_scene(self, number: int, count: int) -> None:
        self._scene, self._scenes, self._began = number, count, time.monotonic()

    def end_scene(self, *, worked: bool) -> None:
        self._durations += [time.monotonic() - self._began] * worked

    def progress(self, path: Path, record: object) -> BatchProgress:
        if isinstance(record, Progress):
            self._latest = record
        activity, part = self._latest.activity, self._latest.fraction
        restoring = part is not None and activity.startswith("Deconvolving")  # where the time goes
        spent, left = time.monotonic() - self._began, self._clock.update(part or 0 if restoring else 1)
        usual = sum(self._durations) / len(self._durations) if self._durations else None
        if left is None or not restoring:
            left = None if usual is None else max(0.0, usual - spent)
        if left is not None:
            to_come = (self._total - self._done) * self._scenes - self._scene - 1
            left += to_come * (usual or spent + left)
        within = (self._scene + (part or 0) * restoring) / self._scenes
        self._fraction = max(self._fraction, (self._done + within) / self._total)
        return BatchProgress(
            activity,
            self._fraction,
            path=path,
            part=part,
            done=self._done,
            total=self._total,
            seconds_left=left,
        )

"""Which images of a batch are treated alike, and the treatment of each such group."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from .._errors import InputError
from .._notes import Note
from .._progress import Progress, relayed, report
from .._stack import Stack
from ..io import read_scenes
from ..pipeline import Conditions, FitSet, Job, conditions_of, sample_of, treat_alike, treatments_of
from ..saved import for_other_images, read_fit_file
from ._inputs import Input
from ._record import describe_source, differences, is_record, same_file

_Member = tuple[Input, int]  # with the number of its scene


@dataclass(eq=False)
class _Group:
    conditions: Conditions
    members: list[_Member] = field(default_factory=list)
    found: FitSet | InputError | None = None


class Groups:
    """Each input is glanced at. A treatment is measured when it is first needed, on a sample of its group."""

    def __init__(self, inputs: Sequence[Input], job: Job, client: Any) -> None:
        self._job, self._client, self._groups = job, client, list[_Group]()
        self._of: dict[tuple[Path, int], _Group] = {}
        for member, conditions in self._glances(inputs):
            alike = (group for group in self._groups if not conditions.difference(group.conditions))
            if (group := next(alike, None)) is None:
                self._groups.append(group := _Group(conditions))
            group.members.append(member)
            self._of[member[0].path, member[1]] = group

    def _glances(self, inputs: Sequence[Input]) -> Iterator[tuple[_Member, Conditions]]:
        covered: set[Path] = set()  # by a set that an earlier file opened
        for item in inputs:
            report(Progress(f"Looking at {item.path.name}"))
            with suppress(Exception):  # it fails in its own turn
                scenes = [] if item.path.resolve() in covered else self._scenes(item)
                covered.update(file.resolve() for stack in scenes for file in stack.files)
                for number, stack in enumerate(scenes):
                    with suppress(InputError):
                        yield (item, number), conditions_of(stack, self._job)

    def _scenes(self, item: Input) -> Sequence[Stack]:
        return read_scenes(item.series or item.path, axes=self._job.axes)

    def resume(self, folder: Path, options: dict[str, Any]) -> None:
        """A group keeps the treatment of any result that one of its images has in the folder already."""
        for path in sorted(folder.glob("*_fit.json")):
            if all(group.found for group in self._groups):
                return
            report(Progress("Looking for an earlier treatment"))
            with suppress(InputError, OSError):
                fits, run = read_fit_file(path)
                if is_record(run) and treatments_of(fits) and (source := self._source_of(run, folder)):
                    group = self._of[source[0].path, source[1]]
                    now = {"source": describe_source(source[0].path, folder), "options": options}
                    if not group.found and not differences(run, run | now):
                        group.found = for_other_images(fits)

    def _source_of(self, run: dict[str, Any], folder: Path) -> _Member | None:
        name, scene = Path(run["source"].get("path", "")).name, run["source"].get("scene") or 0
        named = (
            each for group in self._groups for each in group.members if each[0].path.resolve().name == name
        )
        own = (each for each in named if same_file(run["source"], describe_source(each[0].path, folder)))
        return next((each for each in own if each[1] == scene), None)

    def fits_for(self, item: Input, scene: int, stack: Stack) -> tuple[FitSet, tuple[Note, ...]]:
        """With a warning if it is kept apart from most of the batch."""
        group = self._of.get((item.path, scene)) or _Group(conditions_of(stack, self._job), [(item, scene)])
        if group.found is None:
            try:
                with relayed(partial(_in_common, len(group.members))):
                    sample = [
                        self._scenes(each)[at] for each, at in sample_of(group.members, group.conditions)
                    ]
                    group.found = treat_alike(sample, self._job, self._client)
            except InputError as error:
                group.found = InputError(str(error))  # its traceback would keep the pixels in memory
        if isinstance(group.found, InputError):
            raise InputError(str(group.found))
        if (main := max(self._groups, key=lambda each: len(each.members), default=group)) is group:
            return group.found, ()
        others = len(group.members) - 1
        apart = (
            f"It has {group.conditions.difference(main.conditions) or 'other conditions'} than "
            f"{main.members[0][0].path.name}, so it was kept apart"
            f"{f', with {others} more like it' * bool(others)}. Do not compare it with the rest."
        )
        return group.found, (Note.warning(apart),)


def _in_common(count: int, record: object) -> object:
    activity = record.activity if isinstance(record, Progress) else "Measuring"
    return Progress(f"{activity}, for {count} images together") if count > 1 else record

"""Files that each hold a plane of one stack, told apart by the numbers in their names."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays import Array, Box
from .._errors import InputError
from .._lazy import Source, window
from .._stack import Stack, guessed_axes
from ._file import failures_named, in_plane_folder, open_file
from .readers import Place, Reopened, assembled, joined_channels

_SCENE, _PLATE = "P", "W"  # a well is never an axis, even where one is asked for
_WORDS = {
    "Z": ("z", "slice", "plane", "zstep"),
    "T": ("t", "time", "frame", "tp", "timepoint"),
    "C": ("c", "ch", "channel", "w"),
    _SCENE: ("s", "p", "f", "m", "xy", "pos", "position", "site", "field", "fov", "well", "scene", "tile"),
}
_ROLES = {word: letter for letter, words in _WORDS.items() for word in words}
_WELL = re.compile(r"(?<![A-Za-z0-9])[A-P]\d\d(?![A-Za-z0-9])")
# Opera and Operetta: row, column, field and plane; then channel, and time ("sk").
_HARMONY = re.compile(r"r\d+c\d+f\d+p\d+", re.IGNORECASE)
_HARMONY_ROLES = _ROLES | {
    "r": _PLATE,
    "c": _PLATE,
    "f": _PLATE,
    "p": "Z",
    "sk": "T",
    "fk": _SCENE,
    "fl": _SCENE,
}
_UUID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}", re.IGNORECASE)  # ImageXpress appends one
# Of the detail in two planes: near zero for unrelated fields, near one for neighbours in a stack.
_LEAST_CORRELATION = 0.25
_COMPARED_SIDE, _BINNING = 512, 4


@dataclass(frozen=True)
class Series:
    """`numbers` holds each file's number along each of `axes`. A file that stands alone has none."""

    numbers: Mapping[Path, tuple[int, ...]]
    axes: str = ""
    guessed: bool = False

    @property
    def first(self) -> Path:
        return min(self.numbers, key=self.numbers.__getitem__)


def series_among(paths: Sequence[Path], axes: str | None = None, *, by_names: bool) -> list[Series]:
    """Files are joined where `axes` has more letters than each has axes, or else, if allowed, `by_names`."""
    alike = defaultdict(list)
    for path in paths:
        if not _is_preview(path):
            folder = path.parent.parent if in_plane_folder(path) else path.parent
            alike[folder, re.sub(r"\d+", "#", _name(path))].append(path)
    found = [
        series
        for files in alike.values()
        for series in _split(files, axes and axes.upper(), by_names or in_plane_folder(files[0]))
    ]
    order = {path: at for at, path in enumerate(paths)}
    return sorted(found, key=lambda series: min(map(order.__getitem__, series.numbers)))


def _name(path: Path) -> str:
    folder = f"{path.parent.name}_" * in_plane_folder(path)
    return folder + _UUID.sub("", path.stem) + path.suffix.translate(dict.fromkeys(b"0123456789"))


def _is_preview(path: Path) -> bool:
    """ImageXpress keeps a small one beside each plane."""
    return bool(re.search(f"_thumb{_UUID.pattern}$", path.stem, re.IGNORECASE))


def _split(files: list[Path], axes: str | None, by_names: bool) -> list[Series]:
    alone = [Series({file: ()}) for file in files]
    if len(files) == 1 or not (axes or by_names) or (member := _single_image(files[0])) is None:
        return alone
    numbers = {file: tuple(map(int, re.findall(r"\d+", _name(file)))) for file in files}
    varying = [at for at, column in enumerate(zip(*numbers.values(), strict=True)) if len(set(column)) > 1]
    named = _named_roles(_name(files[0]))
    roles = {at: named[at] for at in varying}
    guessed = not axes and not {"Z", "T"} & {*roles.values(), *member.axes} and None in roles.values()
    wanted = leading_letters(axes, member) if axes else _by_names(roles, member, guessed)
    wanted = re.sub("[^CZ]", "T", wanted)  # any other letter is treated like time
    chosen = _assigned(roles, wanted)
    if not chosen or len(set(numbers.values())) < len(files):
        return alone
    groups: dict[tuple[int, ...], dict[Path, tuple[int, ...]]] = defaultdict(dict)
    for file, own in numbers.items():
        groups[tuple(own[at] for at in varying if at not in chosen)][file] = tuple(own[at] for at in chosen)
    found = [Series(group, wanted, guessed) for group in groups.values()]
    if guessed and not _neighbours_are_alike(found[0]):
        return _split_by_channel(files, roles, member) or alone
    return found


def leading_letters(axes: str, member: Stack) -> str:
    """Those of the stated axes along which several such images would be joined."""
    leading = axes.upper()[: max(0, len(axes) - len(member.axes))]
    return "" if set(leading) & set("YXS") else leading


def _split_by_channel(files: list[Path], roles: dict[int, str | None], member: Stack) -> list[Series]:
    return _split(files, "C" + member.axes, by_names=True) if "C" in _by_names(roles, member, False) else []


def _named_roles(name: str) -> list[str | None]:
    """For each number, by the letters before it."""
    wells = {match.start() + 1 for match in _WELL.finditer(name)}
    roles = _HARMONY_ROLES if _HARMONY.search(name) else _ROLES
    return [
        _PLATE if match.start(2) in wells else roles.get(match[1].lower())
        for match in re.finditer(r"([A-Za-z]*)[-_= ]?(\d+)", name)
    ]


def _by_names(roles: dict[int, str | None], member: Stack, guessed: bool) -> str:
    letters = {*roles.values(), "Z" if guessed else None}
    return "".join(letter for letter in "TCZ" if letter in letters and letter not in member.axes)


def _assigned(roles: dict[int, str | None], wanted: str) -> list[int]:
    """Which number counts along each wanted axis: the one so named, else the last that are left over."""
    named = {role: at for at, role in roles.items() if role and role in wanted}
    spare = [at for at, role in roles.items() if at not in named.values() and role is None]
    if len(spare) < len(wanted) - len(named):
        spare = [at for at, role in roles.items() if at not in named.values() and role != _PLATE]
    if len(spare) < len(wanted) - len(named) or len(set(wanted)) < len(wanted):
        return []
    rest = iter(spare[len(spare) - (len(wanted) - len(named)) :])
    return [named[letter] if letter in named else next(rest) for letter in wanted]


def _single_image(path: Path) -> Stack | None:
    """None for a file with scenes or one of a set, and for a broken one, which then fails by its own name."""
    source = Source()
    try:
        stack, *others = open_file(path, source)
    except InputError:
        return None
    finally:
        source.close()
    return None if others or len(stack.files) > 1 else stack


def _neighbours_are_alike(series: Series) -> bool:
    """A bare number counts the planes of a stack, or just as well unrelated fields."""
    ordered = sorted(series.numbers, key=series.numbers.__getitem__)
    ordered = [file for file in ordered if series.numbers[file][:-1] == series.numbers[ordered[0]][:-1]]
    try:
        one, other = map(_detail, ordered[len(ordered) // 2 - 1 :][:2])
        return bool(np.sum(one * other) > _LEAST_CORRELATION * np.linalg.norm(one) * np.linalg.norm(other))
    except ValueError:  # of different shapes, or broken
        return False


def _detail(path: Path) -> Array:
    source = Source()
    try:
        stack = open_file(path, source)[0]
        middle = {
            a: slice(max(0, (stack.size(a) - _COMPARED_SIDE) // 2), (stack.size(a) + _COMPARED_SIDE) // 2)
            for a in "YX"
        }
        plane = np.nan_to_num(stack.read(dict.fromkeys(stack.axes, 0) | middle, "YX").astype(float))
    finally:
        source.close()
    rows, columns = (side // _BINNING for side in plane.shape)
    binned = plane[: rows * _BINNING, : columns * _BINNING].reshape(rows, _BINNING, columns, _BINNING)
    return np.diff(np.diff(binned.sum(axis=(1, 3)), axis=0), axis=1)


def joined(series: Series, source: Source, files: Reopened) -> Iterator[Stack]:
    """The calibration is the first file's, and each channel's name and light that of its own first file."""
    model = files.scenes(series.first)[0]
    shape, dtype = model.data.shape, model.data.dtype

    def read(path: Path, box: Box) -> Array:
        data = files.scenes(path)[0].data
        if (data.shape, data.dtype) != (shape, dtype):
            raise InputError(f"{path.name} differs in size or type from {series.first.name}. Move it away.")
        return window(data, box)

    known: dict[str, Any] = {field.name: getattr(model, field.name) for field in fields(Stack)}
    with failures_named(series.first):
        stored = _placed(series)
        if "C" in series.axes:
            firsts = {place.C: path for place, path in sorted(stored.items(), reverse=True)}
            channels = [files.scenes(path)[0] for _, path in sorted(firsts.items())]
            known |= joined_channels(channels)
        axes = series.axes + known.pop("axes")
        told = guessed_axes("The files' names do not say what their axes are", axes)
        known["notes"] = [
            *model.notes,
            f"{len(stored)} files were joined as {axes}.",
            *[told] * series.guessed,
        ]
        known |= {"files": tuple(series.numbers), "name": series.first.stem}
        del known["data"]
        sizes = list(model.sizes.items())
        yield from assembled(stored, read, source, order=series.axes, sizes=sizes, dtype=dtype, **known)


def _placed(series: Series) -> dict[Place, Path]:
    ranks = []
    for letter, column in zip(series.axes, zip(*series.numbers.values(), strict=True), strict=True):
        numbers = sorted(set(column))
        step = min((later - earlier for earlier, later in pairwise(numbers)), default=1)
        for earlier, later in pairwise(numbers):
            if letter != "C" and later - earlier > step:
                raise OSError(f"the file with number {earlier + step} is missing from its series")
        ranks.append({number: rank for rank, number in enumerate(numbers)})
    return {
        Place(
            **{letter: rank[number] for letter, rank, number in zip(series.axes, ranks, own, strict=True)}
        ): path
        for path, own in series.numbers.items()
    }
